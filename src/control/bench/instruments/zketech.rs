//! The ZKETECH EBC-A20. It answers nothing, and sends a report every two seconds.
//!
//! A frame is `fa`, its body, a check byte and `f8`. A number is two digits of base 240.

use std::time::Duration;

use tracing::trace;

use super::line::{Failure, Line, TRIES};
use super::stage::{Measurement, Order, Ratings};
use crate::events::{Accuracy, Counter, update};
use crate::link::WIRE;

pub const BAUD: u32 = 9600;
pub const PAUSE_S: f64 = 0.1;
pub const REPORT_S: f64 = 2.0;
pub const DISCHARGING: Ratings =
    Ratings { max_voltage_v: 30.0, max_current_a: 20.0, max_power_w: 85.0 };
pub const CHARGING: Ratings =
    Ratings { max_voltage_v: 18.0, max_current_a: 5.0, max_power_w: 90.0 };
/// Of a setpoint, and of an end current.
pub const LEAST_A: f64 = 0.1;
pub const TIMER_STEP_S: f64 = 60.0;
pub const ACCURACY: [Accuracy; 2] =
    [Accuracy::new(0.001, 0.2, 0.01), Accuracy::new(0.01, 0.2, 0.01)];
const MOST_MINUTES: f64 = 999.0;
const REPORT_BYTES: usize = 19;
const EBC_A20: u8 = 9;

const DISCHARGE: u8 = 0x01;
const STOP: u8 = 0x02;
const CONNECT: u8 = 0x05;
const ADJUST: u8 = 0x07;
const CHARGE: u8 = 0x21;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Report {
    measured: Measurement,
    counted_ah: f64,
    /// The current and the voltage that it is set to. Some reports have its firmware's version instead.
    set: Option<[u16; 2]>,
    model: u8,
    /// A real unit has 0 here.
    spare: u16,
}

#[derive(Default)]
pub struct Zketech {
    report: Report,
    /// The report by which it was found is also its first reading.
    is_unread: bool,
    /// The command that starts the output, which carries every setting.
    start: (u8, [u16; 3]),
    /// How many reports in a row have shown other settings. One may have been on its way.
    mismatches: u8,
}

fn check_byte(body: &[u8]) -> u8 {
    body.iter().fold(0, |sum, byte| sum ^ byte) % 240
}

/// The sources disagree on a check byte above 239. A capture of the maker's program has it modulo 240.
fn frame(command: u8, values: [u16; 3]) -> Vec<u8> {
    let digits = values.map(|value| [value / 240, value % 240].map(|digit| digit as u8));
    let body = [&[command], digits.as_flattened()].concat();
    [&[0xfa], &body[..], &[check_byte(&body), 0xf8]].concat()
}

pub fn off_frame() -> Vec<u8> {
    frame(STOP, [0; 3])
}

impl Report {
    fn parse(frame: &[u8]) -> Option<Self> {
        let [0xfa, body @ .., check, 0xf8] = frame else { return None };
        let [state, digits @ .., model] = body else { return None };
        let (mode, phase) = (state % 10, state / 10 % 10);
        if frame.len() != REPORT_BYTES || check % 240 != check_byte(body) || mode > 2 || phase > 2 {
            return None;
        }
        let number = |place: usize, mask: u8| {
            u16::from(digits[2 * place] & mask) * 240 + u16::from(digits[2 * place + 1])
        };
        // The top bits of a large reading choose a coarser unit.
        let reading = |place: usize| match digits[2 * place] {
            0xe0.. => (f64::from(number(place, 0x3f)) - 7168.0) / 10.0,
            0x80.. => (f64::from(number(place, 0x7f)) - 2048.0) / 100.0,
            _ => f64::from(number(place, 0x7f)) / 1e3,
        };
        let amps = f64::from(number(0, 0xff)) / 100.0;
        Some(Self {
            measured: Measurement {
                is_on: phase == 1,
                voltage_v: reading(1),
                current_a: if mode == 2 { amps } else { 0.0 - amps },
                temperature_c: None,
            },
            counted_ah: reading(2),
            set: (*state < 100).then(|| [number(4, 0xff), number(5, 0xff)]),
            model: *model,
            spare: number(3, 0xff),
        })
    }

    /// The latest whole report in `bytes`, and where it ends.
    fn latest(bytes: &[u8]) -> Option<(Self, usize)> {
        let mut frames = bytes.windows(REPORT_BYTES).enumerate().rev();
        frames.find_map(|(at, frame)| Some((Self::parse(frame)?, at + REPORT_BYTES)))
    }
}

impl Zketech {
    pub async fn find(line: &mut Line) -> Result<(Self, String, Ratings), Failure> {
        let mut unit = Self { is_unread: true, ..Self::default() };
        send(line, CONNECT, [0; 3]).await?;
        // What the line has kept from an earlier process is no news.
        line.context.sleep(PAUSE_S).await;
        line.send_bytes(&[]).await?;
        unit.listen(line, 1).await?;
        if unit.report.model != EBC_A20 {
            return Err(Failure::Refused(format!(
                "{} is a ZKETECH of type {}, whose scales plante does not know. It takes the EBC-A20",
                line.name, unit.report.model
            )));
        }
        let mark = if unit.report.spare == 239 * 241 { ",SIMULATED" } else { "" };
        Ok((unit, format!("ZKETECH,EBC-A20,0{mark}"), DISCHARGING))
    }

    /// Takes the latest report that is new, or waits for one.
    async fn listen(&mut self, line: &mut Line, lost_reports: usize) -> Result<(), Failure> {
        let patience = Duration::from_secs_f64(REPORT_S * (lost_reports as f64 + 1.25));
        let end = |bytes: &[u8]| Report::latest(bytes).map(|(_, end)| end);
        let bytes = line.receive(line.context.now() + patience, end).await?.unwrap_or_default();
        trace!(target: WIRE, "{:.3} from {}: {bytes:02x?}", line.context.now().as_secs_f64(), line.name);
        (self.report, _) = Report::latest(&bytes).ok_or_else(|| line.give_up("connect", None))?;
        if let Some(set) = self.report.set {
            self.mismatches =
                if set == self.start.1[..2] { 0 } else { self.mismatches.saturating_add(1) };
        }
        Ok(())
    }

    pub async fn set_up(&mut self, _: &mut Line) -> Result<(), Failure> {
        Ok(())
    }

    /// It takes its settings only with a start, so its first report reads them back.
    pub async fn arm(&mut self, _: &mut Line, order: &Order) -> Result<Order, Failure> {
        let hundredths = |value: f64| (100.0 * value).round() as u16;
        let amps = hundredths(order.current_a.abs().max(LEAST_A));
        let mut armed = Order { stop_s: None, stop_ah: None, ..*order };
        self.start = if order.current_a > 0.0 {
            let volts = order.voltage_v.min(CHARGING.max_voltage_v);
            (CHARGE, [amps, hundredths(volts), hundredths(order.stop_a.max(LEAST_A))])
        } else {
            let minutes = order.stop_s.map(|s| (s / TIMER_STEP_S).ceil().clamp(1.0, MOST_MINUTES));
            armed.stop_s = minutes.map(|minutes| minutes * TIMER_STEP_S);
            (DISCHARGE, [amps, hundredths(order.voltage_v), minutes.unwrap_or(0.0) as u16])
        };
        self.mismatches = 0;
        Ok(armed)
    }

    pub async fn adjust(&mut self, line: &mut Line, order: &Order) -> Result<Duration, Failure> {
        self.arm(line, order).await?;
        send(line, ADJUST, self.start.1).await
    }

    pub async fn changed_setting(
        &mut self,
        _: &mut Line,
        _: bool,
    ) -> Result<Option<String>, Failure> {
        let show = |set: &[u16]| {
            format!("{} A and {} V", f64::from(set[0]) / 100.0, f64::from(set[1]) / 100.0)
        };
        let found = self.report.set.filter(|_| self.mismatches > 1);
        Ok(found.map(|found| {
            format!("it shows {}, and was set to {}", show(&found), show(&self.start.1))
        }))
    }

    pub async fn switch(&mut self, line: &mut Line, is_on: bool) -> Result<Duration, Failure> {
        let (command, values) = if is_on { self.start } else { (STOP, [0; 3]) };
        let sent_at = send(line, command, values).await?;
        // A report that crossed the command still shows the state before it.
        line.send_bytes(&[]).await.map(|()| sent_at)
    }

    pub async fn is_on(&mut self, line: &mut Line) -> Result<bool, Failure> {
        self.is_unread = false;
        Ok(self.measure(line).await?.is_on)
    }

    /// The first report after a stop still has the current from before it.
    pub async fn measure(&mut self, line: &mut Line) -> Result<Measurement, Failure> {
        if !std::mem::take(&mut self.is_unread) {
            self.listen(line, TRIES - 1).await?;
        }
        Ok(self.report.measured)
    }

    pub async fn counter(&mut self, _: &mut Line) -> Result<Option<Counter>, Failure> {
        Ok(Some(update!(Counter { ah: self.report.counted_ah, ..Counter::default() })))
    }
}

async fn send(line: &mut Line, command: u8, values: [u16; 3]) -> Result<Duration, Failure> {
    let frame = frame(command, values);
    line.send_bytes(&frame).await?;
    trace!(target: WIRE, "{:.3} to {}: {frame:02x?}", line.sent_at.as_secs_f64(), line.name);
    Ok(line.sent_at)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(hex: &str) -> Vec<u8> {
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect()
    }

    /// The values are those captured in issue 1 of JOGAsoft/EBC-controller, and in FRAMES.md of
    /// Kazhuu/ebc-battery-tester.
    #[test]
    fn the_frames_are_those_of_real_units() {
        assert_eq!(frame(DISCHARGE, [20, 330, 0])[..8], bytes("fa010014015a0000"));
        assert_eq!(frame(CHARGE, [100, 420, 10]), bytes("fa21006401b4000a0af8"));
        assert_eq!(off_frame(), bytes("fa0200000000000002f8"));
        let read = |hex: &str| {
            let Report { measured, counted_ah, set, .. } = Report::parse(&bytes(hex)).unwrap();
            (measured.is_on, measured.voltage_v, measured.current_a, counted_ah, set)
        };
        assert_eq!(
            read("fa0200003518000000000214000600140922f8"),
            (false, 12.744, 0.0, 0.0, Some([500, 6]))
        );
        assert_eq!(read("fa7a0000351800000000013e0c7d08b809a0f8"), (false, 12.744, 0.0, 0.0, None));
        assert_eq!(
            read("fa0c005e117800020000006401b4000a09ebf8"),
            (true, 4.2, 0.94, 0.002, Some([100, 420]))
        );
    }

    #[test]
    fn a_report_with_any_wrong_bit_is_passed_over() {
        let good = bytes("fa0c005e117800020000006401b4000a09ebf8");
        for bit in 0..8 * good.len() {
            let mut bad = good.clone();
            bad[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(Report::latest(&[&good[..], &bad].concat()).unwrap().1, good.len());
        }
    }
}
