//! The Riden RD60xx supplies, on Modbus RTU.

use std::time::Duration;

use rmodbus::ModbusProto;
use rmodbus::client::ModbusRequest;
use tracing::trace;

use super::line::{Failure, Line, TRIES};
use super::stage::{Measurement, Order, Ratings};
use crate::events::update;
use crate::events::{Accuracy, Counter};
use crate::link::WIRE;

/// Some firmware fails with less between two requests.
pub const PAUSE_S: f64 = 0.5;
pub const LARGEST: Ratings =
    Ratings { max_voltage_v: 60.0, max_current_a: 30.0, max_power_w: 1800.0 };
/// The green post may end a charge below this.
pub const END_A: f64 = 0.1;
const ANSWER_TIME: Duration = Duration::from_millis(1500);
/// An unplugged probe reads far below this.
const COLDEST_C: f64 = -40.0;

const SET_VOLTS: u16 = 8;
const SET_AMPS: u16 = 9;
const VOLTS: u16 = 10;
const AMPS: u16 = 11;
const PROTECTION: u16 = 16;
const OUTPUT: u16 = 18;
const CURRENT_RANGE: u16 = 20;
const BATTERY_SEEN: u16 = 32;
const BATTERY_VOLTS: u16 = 33;
const PROBE_SIGN: u16 = 34;
const PROBE: u16 = 35;
const MAH_HIGH: u16 = 38;
const MAH_LOW: u16 = 39;
const ON_AT_RECALL: u16 = 67;
const MAX_VOLTS: u16 = 82;

pub struct Riden {
    ratings: Ratings,
    per_volt: f64,
    per_amp: f64,
    /// The latest values from `SET_VOLTS` to `MAH_LOW`. One request reads them all.
    registers: Vec<u16>,
    armed: [u16; 2],
}

impl Riden {
    pub async fn find(line: &mut Line) -> Result<(Self, String, Ratings), Failure> {
        let first = read(line, 0, CURRENT_RANGE + 1).await?;
        let (name, max_current_a, per_volt, per_amp) = match first[0] {
            60065 => ("RD6006P", 6.0, 1e3, 1e4),
            60066 => ("RK6006", 6.0, 1e2, 1e3),
            60060..=60064 => ("RD6006", 6.0, 1e2, 1e3),
            60125 if first[usize::from(CURRENT_RANGE)] == 1 => ("RD6012P", 12.0, 1e3, 1e3),
            60125 => ("RD6012P", 6.0, 1e3, 1e4),
            60120..=60124 => ("RD6012", 12.0, 1e2, 1e2),
            60180..=60184 => ("RD6018", 18.0, 1e2, 1e2),
            60240..=60244 => ("RD6024", 24.0, 1e2, 1e2),
            60300..=60304 => ("RD6030", 30.0, 1e2, 1e2),
            model => {
                return Err(Failure::Refused(format!(
                    "{} has the model number {model}, whose scales plante does not know. It takes the RD6006, RD6012, RD6018, RD6024, RD6030 and RK6006",
                    line.name
                )));
            }
        };
        let serial = u32::from(first[1]) << 16 | u32::from(first[2]);
        let identity = format!("Riden,{name},{serial},{:.2}", f64::from(first[3]) / 100.0);
        let ratings = Ratings {
            max_current_a,
            max_power_w: LARGEST.max_voltage_v * max_current_a,
            ..LARGEST
        };
        Ok((
            Self { ratings, per_volt, per_amp, registers: Vec::new(), armed: [0; 2] },
            identity,
            ratings,
        ))
    }

    pub fn accuracy(&self) -> [Accuracy; 2] {
        [(self.per_volt, 0.05, 3.0), (self.per_amp, 0.1, 5.0)].map(|(per_unit, percent, digits)| {
            Accuracy::new(1.0 / per_unit, percent, digits / per_unit)
        })
    }

    fn register(&self, address: u16) -> u16 {
        self.registers.get(usize::from(address - SET_VOLTS)).copied().unwrap_or_default()
    }

    fn codes(&self, volts: f64, amps: f64) -> [u16; 2] {
        [volts.min(self.ratings.max_voltage_v) * self.per_volt, amps * self.per_amp]
            .map(|code| code.round() as u16)
    }

    /// The output must not come on by itself, at a recall or after a power cut.
    pub async fn set_up(&mut self, line: &mut Line) -> Result<(), Failure> {
        if read(line, ON_AT_RECALL, 2).await? != [0, 0] {
            set(line, ON_AT_RECALL, [0, 0], "the output at power-up").await?;
        }
        Ok(())
    }

    pub async fn arm(&mut self, line: &mut Line, order: &Order) -> Result<Order, Failure> {
        let max_a = (1.1 * order.max_current_a + 0.1).min(self.ratings.max_current_a + 0.1);
        set(line, MAX_VOLTS, self.codes(order.max_voltage_v, max_a), "its protection").await?;
        self.armed = self.codes(order.voltage_v, order.current_a);
        set(line, SET_VOLTS, self.armed, "the voltage and current").await?;
        Ok(Order { stop_s: None, stop_ah: None, ..*order })
    }

    /// The next measurement reads it back, which saves a request.
    pub async fn adjust(&mut self, line: &mut Line, order: &Order) -> Result<Duration, Failure> {
        self.armed = self.codes(order.voltage_v, order.current_a);
        write(line, SET_VOLTS, &self.armed).await.map(|()| line.sent_at)
    }

    /// Judges by the latest measurement.
    pub async fn changed_setting(
        &mut self,
        _: &mut Line,
        _: bool,
    ) -> Result<Option<String>, Failure> {
        let found = [SET_VOLTS, SET_AMPS].map(|address| self.register(address));
        let show = |[volts, amps]: [u16; 2]| {
            format!(
                "{} V and {} A",
                f64::from(volts) / self.per_volt,
                f64::from(amps) / self.per_amp
            )
        };
        Ok(match self.register(PROTECTION) {
            1 => Some("its over-voltage protection has tripped".into()),
            2 => Some("its over-current protection has tripped".into()),
            _ => (found != self.armed)
                .then(|| format!("it shows {}, and was set to {}", show(found), show(self.armed))),
        })
    }

    pub async fn switch(&mut self, line: &mut Line, is_on: bool) -> Result<Duration, Failure> {
        write(line, OUTPUT, &[is_on.into()]).await.map(|()| line.sent_at)
    }

    pub async fn is_on(&mut self, line: &mut Line) -> Result<bool, Failure> {
        Ok(self.measure(line).await?.is_on)
    }

    pub async fn measure(&mut self, line: &mut Line) -> Result<Measurement, Failure> {
        self.registers = read(line, SET_VOLTS, MAH_LOW - SET_VOLTS + 1).await?;
        let value = |address| f64::from(self.register(address));
        let is_on = self.register(OUTPUT) != 0;
        // With the output off, its relay parts the green post from the output's meter.
        let voltage_v = match !is_on && self.register(BATTERY_SEEN) != 0 {
            // Every model counts this in 10 mV.
            true => value(BATTERY_VOLTS) / 100.0,
            false => value(VOLTS) / self.per_volt,
        };
        let celsius = if self.register(PROBE_SIGN) == 0 { value(PROBE) } else { -value(PROBE) };
        Ok(Measurement {
            is_on,
            voltage_v,
            current_a: value(AMPS) / self.per_amp,
            temperature_c: Some(celsius).filter(|celsius| *celsius > COLDEST_C),
        })
    }

    /// As of the latest measurement.
    pub async fn counter(&mut self, _: &mut Line) -> Result<Option<Counter>, Failure> {
        let mah = u32::from(self.register(MAH_HIGH)) << 16 | u32::from(self.register(MAH_LOW));
        Ok(Some(update!(Counter { ah: f64::from(mah) / 1e3, ..Counter::default() })))
    }
}

pub fn off_frame() -> Vec<u8> {
    let mut frame = Vec::new();
    let _ = ModbusRequest::new(1, ModbusProto::Rtu).generate_set_holding(OUTPUT, 0, &mut frame);
    frame
}

async fn set(line: &mut Line, first: u16, values: [u16; 2], what: &str) -> Result<(), Failure> {
    write(line, first, &values).await?;
    match read(line, first, 2).await? {
        found if found == values => Ok(()),
        found => Err(Failure::Refused(format!(
            "{} did not take {what}: registers {first} and {} hold {found:?}, and should hold {values:?}. \
             It may have clamped the value. Check its input voltage and the limits in its menus",
            line.name,
            first + 1
        ))),
    }
}

async fn read(line: &mut Line, first: u16, count: u16) -> Result<Vec<u16>, Failure> {
    let (mut request, mut frame) = (ModbusRequest::new(1, ModbusProto::Rtu), Vec::new());
    let _ = request.generate_get_holdings(first, count, &mut frame);
    let parse = |answer: &[u8]| {
        let mut values = Vec::new();
        request
            .parse_u16(answer, &mut values)
            .ok()
            .filter(|()| values.len() == usize::from(count))
            .map(|()| values)
    };
    exchange(line, &frame, 5 + 2 * usize::from(count), &format!("read register {first}"), parse)
        .await
}

async fn write(line: &mut Line, first: u16, values: &[u16]) -> Result<(), Failure> {
    let (mut request, mut frame) = (ModbusRequest::new(1, ModbusProto::Rtu), Vec::new());
    let _ = match values {
        [value] => request.generate_set_holding(first, *value, &mut frame),
        _ => request.generate_set_holdings_bulk(first, values, &mut frame),
    };
    // A late answer to another write names another register.
    let parse = |answer: &[u8]| {
        request.parse_ok(answer).ok().filter(|()| answer.get(..6) == frame.get(..6))
    };
    exchange(line, &frame, 8, &format!("write register {first}"), parse).await
}

async fn exchange<T>(
    line: &mut Line,
    frame: &[u8],
    answer_bytes: usize,
    what: &str,
    parse: impl Fn(&[u8]) -> Option<T>,
) -> Result<T, Failure> {
    let mut heard = None;
    for _ in 0..TRIES {
        line.send_bytes(frame).await?;
        trace!(target: WIRE, "{:.3} to {}: {what}: {frame:02x?}", line.sent_at.as_secs_f64(), line.name);
        let is_whole = |bytes: &[u8]| (bytes.len() >= answer_bytes).then_some(answer_bytes);
        let answer = line.receive(line.sent_at + ANSWER_TIME, is_whole).await?;
        trace!(target: WIRE, "{:.3} from {}: {answer:02x?}", line.context.now().as_secs_f64(), line.name);
        if let Some(value) = answer.as_deref().and_then(&parse) {
            return Ok(value);
        }
        heard = answer.map(|answer| format!("{answer:02x?}"));
        line.count_retry();
    }
    Err(line.give_up(what, heard.as_deref()))
}
