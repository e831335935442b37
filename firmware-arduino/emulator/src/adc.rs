//! The ATmega328P's converter, with the data sheet's timing, its trigger from timer 1, and the
//! conversion that it starts as the CPU falls asleep.

use crate::cpu::register::{ADCH, ADCL, ADCSRA, ADCSRB, ADMUX};

const ADEN: u8 = 0x80;
const ADSC: u8 = 0x40;
const ADATE: u8 = 0x20;
const ADIF: u8 = 0x10;
const TIMER_1_COMPARE_B: u8 = 0b101;
const SUPPLY_REFERENCE: u8 = 0b01;

struct Conversion {
    /// The multiplexer is latched at the start.
    admux: u8,
    holds_at: u64,
    ends_at: u64,
    code: Option<u16>,
}

#[derive(Default)]
pub struct Adc {
    conversion: Option<Conversion>,
    warmed_up: bool,
    /// Those that came while it was busy.
    pub triggers_lost: u32,
}

impl Adc {
    pub fn write_control(&mut self, value: u8, data: &mut [u8; 0x100], cycle: u64) {
        // Writing a one clears the flag, and writing a zero to the start bit does nothing.
        data[ADCSRA] = value & !ADIF | data[ADCSRA] & (ADSC | !value & ADIF);
        if value & ADEN == 0 {
            *self = Self { triggers_lost: self.triggers_lost, ..Self::default() };
            data[ADCSRA] &= !ADSC;
        } else if value & ADSC != 0 {
            self.start(data, cycle, (3, 26));
        }
    }

    pub fn timer_matched(&mut self, data: &mut [u8; 0x100], cycle: u64) {
        if data[ADCSRA] & (ADEN | ADATE) == ADEN | ADATE && data[ADCSRB] & 7 == TIMER_1_COMPARE_B {
            self.triggers_lost += u32::from(self.conversion.is_some());
            self.start(data, cycle, (4, 27));
        }
    }

    pub fn fell_asleep(&mut self, data: &mut [u8; 0x100], cycle: u64) {
        if data[ADCSRA] & ADEN != 0 {
            self.start(data, cycle, (3, 26));
        }
    }

    /// The hold and the end are in halves of the converter's clock. A start while busy is lost.
    fn start(&mut self, data: &mut [u8; 0x100], cycle: u64, usual: (u64, u64)) {
        if self.conversion.is_none() {
            let (hold, end) =
                if std::mem::replace(&mut self.warmed_up, true) { usual } else { (27, 50) };
            let half_clock = 1 << ((data[ADCSRA] & 7).max(1) - 1);
            let (holds_at, ends_at) = (cycle + hold * half_clock, cycle + end * half_clock);
            self.conversion =
                Some(Conversion { admux: data[ADMUX], holds_at, ends_at, code: None });
            data[ADCSRA] |= ADSC;
        }
    }

    pub fn next_event_at(&self) -> Option<u64> {
        self.conversion.as_ref().map(|c| if c.code.is_none() { c.holds_at } else { c.ends_at })
    }

    /// Call it at [`Self::next_event_at`]. `level` gives a pin's voltage as a share of the supply.
    pub fn act(&mut self, data: &mut [u8; 0x100], level: impl FnOnce(u8) -> f64) {
        let Some(conversion) = &mut self.conversion else { return };
        let Some(code) = conversion.code else {
            let is_sound = conversion.admux >> 6 == SUPPLY_REFERENCE;
            let level = if is_sound { level(conversion.admux & 0x0f) } else { 1.0 };
            conversion.code = Some((level * 1024.0).round().clamp(0.0, 1023.0) as u16);
            return;
        };
        let left_adjusted = data[ADMUX] & 0x20 != 0;
        [data[ADCL], data[ADCH]] = (code << if left_adjusted { 6 } else { 0 }).to_le_bytes();
        data[ADCSRA] = data[ADCSRA] & !ADSC | ADIF;
        self.conversion = None;
    }
}
