//! Makes scans without blocking: on the ADS1115s, or on the basic bench the Nano's own converter.

use plante_firmware::design::{BASIC, BATTERY, SLOW_SCAN_MS};
use plante_firmware::{Pace, Scan};
use plante_protocol::{Trip, channel};

use crate::clock::Moment;
use crate::{adc, ads1115};

const FIRST_ADDRESS: u8 = 0x48;
const UNUSED: u8 = u8::MAX;
/// The channel on AIN0, AIN1 and AIN2 of each chip. The chips convert together, AIN0 last, so
/// that the current and the whole voltage are simultaneous and fresh.
const WIRING: [[u8; 3]; 4] = [
    [channel::CURRENT as u8, channel::TEMPERATURE as u8, UNUSED],
    [channel::TOTAL as u8, channel::CADMIUM_POSITIVE as u8, channel::CADMIUM_NEGATIVE as u8],
    [channel::FIRST_CELL as u8, channel::FIRST_CELL as u8 + 1, channel::FIRST_CELL as u8 + 2],
    [channel::FIRST_CELL as u8 + 3, channel::FIRST_CELL as u8 + 4, channel::FIRST_CELL as u8 + 5],
];
/// A slow conversion on a slow chip, and a little more.
const LONGEST_CONVERSION_MS: u16 = 150;
/// The basic bench's slow scan is the mean of its last so many fast ones.
const SLOW_CONVERSIONS: u8 = 64;
const FAST_SCANS_IN_A_SLOW: u8 = (SLOW_SCAN_MS / BASIC.fast_scan_ms) as u8;

#[derive(Clone, Copy)]
enum Step {
    /// A conversion cannot be cut short, so an abandoned scan's must end first.
    Draining,
    Waiting,
    Converting {
        input: u8,
        chip: u8,
    },
}

pub struct Scanner {
    pace: Pace,
    step: Step,
    /// How many ADS1115s there are.
    chips: u8,
    act_at: Moment,
    give_up_at: Moment,
    next_scan_at: Moment,
    conversions: u8,
    sums: [u16; 2],
    scan: Scan,
}

impl Scanner {
    pub fn new(chips: u8) -> Self {
        let now = Moment::now();
        Self {
            pace: Pace::Slow,
            step: Step::Draining,
            chips,
            act_at: now,
            give_up_at: now.after(LONGEST_CONVERSION_MS),
            next_scan_at: now,
            conversions: 0,
            sums: [0; 2],
            scan: [i16::MAX; channel::COUNT],
        }
    }

    pub fn restart(&mut self, pace: Pace) {
        self.pace = pace;
        self.drain_at(Moment::now());
        (self.conversions, self.sums) = (0, [0; 2]);
    }

    fn drain_at(&mut self, moment: Moment) {
        self.step = Step::Draining;
        self.act_at = moment;
        self.give_up_at = moment.after(LONGEST_CONVERSION_MS);
    }

    /// True once a slow period, for a bench that can scan nothing.
    pub fn poll_idle(&mut self) -> bool {
        let is_due = self.act_at.has_come();
        if is_due {
            self.act_at = self.act_at.after(SLOW_SCAN_MS);
        }
        is_due
    }

    pub fn poll_basic(&mut self) -> Option<Scan> {
        if !self.act_at.has_come() {
            return None;
        }
        self.act_at = self.act_at.after(BASIC.fast_scan_ms);
        let codes = [adc::convert(adc::BASIC_CURRENT), adc::convert(adc::BASIC_VOLTAGE)];
        let [current, voltage] = if self.pace == Pace::Fast {
            [codes[0] << 5, codes[1] << 5]
        } else {
            self.conversions += 1;
            if self.conversions > FAST_SCANS_IN_A_SLOW - SLOW_CONVERSIONS {
                self.sums = [self.sums[0] + codes[0], self.sums[1] + codes[1]];
            }
            if self.conversions < FAST_SCANS_IN_A_SLOW {
                return None;
            }
            self.conversions = 0;
            let sums = core::mem::take(&mut self.sums);
            [sums[0] >> 1, sums[1] >> 1]
        };
        self.scan[channel::CURRENT] = current as i16 - (512 << 5);
        self.scan[channel::TOTAL] = voltage as i16;
        Some(self.scan)
    }

    /// Deals with one chip a call at most, so that a capture's samples never wait long.
    pub fn poll_battery(&mut self) -> Option<Result<Scan, Trip>> {
        if !self.act_at.has_come() {
            return None;
        }
        match self.advance() {
            Ok(is_whole) => is_whole.then_some(Ok(self.scan)),
            Err(trip) => {
                self.drain_at(Moment::now().after(SLOW_SCAN_MS));
                Some(Err(trip))
            }
        }
    }

    fn advance(&mut self) -> Result<bool, Trip> {
        match self.step {
            Step::Draining => {
                for chip in 0..self.chips {
                    if !ads1115::is_idle(FIRST_ADDRESS + chip)? {
                        return self.ask_again();
                    }
                }
                self.next_scan_at = Moment::now();
                self.step = Step::Waiting;
            }
            Step::Waiting => {
                let period_ms =
                    if self.pace == Pace::Fast { BATTERY.fast_scan_ms } else { SLOW_SCAN_MS };
                self.next_scan_at = self.next_scan_at.after(period_ms);
                self.start_round(2)?;
            }
            Step::Converting { input, chip } => {
                let Some(code) = ads1115::result(FIRST_ADDRESS + chip, input)? else {
                    return self.ask_again();
                };
                let index = WIRING[usize::from(chip & 3)].get(usize::from(input));
                if let Some(slot) = index.and_then(|&index| self.scan.get_mut(usize::from(index))) {
                    *slot = code;
                }
                if chip + 1 < self.chips {
                    self.step = Step::Converting { input, chip: chip + 1 };
                } else if input > 0 {
                    self.start_round(input - 1)?;
                } else {
                    self.step = Step::Waiting;
                    self.act_at = self.next_scan_at;
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether a poll would find work without waiting.
    pub fn is_due(&self) -> bool {
        self.act_at.has_come()
    }

    fn start_round(&mut self, input: u8) -> Result<(), Trip> {
        for chip in 0..self.chips {
            ads1115::start(FIRST_ADDRESS + chip, input, self.pace)?;
        }
        self.step = Step::Converting { input, chip: 0 };
        self.act_at = Moment::now().after(ads1115::conversion_ms(self.pace));
        self.give_up_at = Moment::now().after(LONGEST_CONVERSION_MS);
        Ok(())
    }

    fn ask_again(&mut self) -> Result<bool, Trip> {
        self.act_at = Moment::now().after(1);
        if self.give_up_at.has_come() { Err(Trip::BusStuck) } else { Ok(false) }
    }
}
