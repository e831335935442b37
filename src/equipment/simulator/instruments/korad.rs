//! A Korad KEL103. Its answers carry units, and it has no queue of errors.

use rand_pcg::Pcg32;

use super::device::{Device, View};
use super::load::{Load, Stop, load_stage};
use super::scpi::{self, Parser};

const HEADERS: &[(&str, &str)] = &[
    ("identity", "*IDN"),
    ("sense", "SYSTem:COMPensate"),
    ("volts", "MEASure:VOLTage"),
    ("amps", "MEASure:CURRent"),
    ("input", "INPut"),
    ("function", "FUNCtion"),
    ("level", "CURRent"),
    ("cap", "CURRent:UPPer"),
    ("store", "BATTery"),
    ("recall", "RCL:BATTery"),
    ("counted ah", "BATTery:CAPacity"),
    ("counted minutes", "BATTery:TIMe"),
];
const WORDS: [&str; 2] = ["OFF", "ON"];
const UNITS: [&str; 5] = ["A", "A", "V", "AH", "M"];
/// A command that follows another sooner than this is lost.
const SHORTEST_GAP_S: f64 = 0.04;

pub struct Korad {
    load: Load,
    parser: Parser,
    cap_a: f64,
    /// Each has a range, a current, and stops in volts, Ah and minutes.
    slots: [[f64; 5]; 10],
    recalled: [f64; 5],
}

/// Five digits, as on its display.
fn show(value: f64, unit: &str) -> String {
    let decimals = 4 - value.abs().max(1.0).log10().floor().min(4.0) as usize;
    format!("{value:.decimals$}{unit}")
}

impl Korad {
    pub fn new(random: &mut Pcg32) -> Self {
        let load = Load::new(30.0, 300.0, 0.2, random);
        Self {
            load,
            parser: Parser::new(HEADERS),
            cap_a: 30.0,
            slots: Default::default(),
            recalled: [0.0; 5],
        }
    }

    fn answer(&mut self, line: &[u8], view: &View<'_>) -> Option<String> {
        let (request, load) = (self.parser.parse(line)?, &mut self.load);
        let mut values = request.argument.split(',').map(|text| scpi::number(text, 0.0));
        let mut slot = || (values.next()?? as usize).checked_sub(1).filter(|slot| *slot < 10);
        let answer = match request.name {
            "identity" => Some(format!("KORAD-KEL103 V3.30 SN:{}", view.serial())),
            "sense" => request.switch(&mut load.uses_sense, WORDS),
            "volts" => Some(show(load.volts(view), "V")),
            "amps" => Some(show(load.amps(view), "A")),
            "input" => {
                let mut is_on = load.is_on;
                let answer = request.switch(&mut is_on, WORDS);
                load.switch(is_on, view);
                answer
            }
            "function" if request.is_query => {
                Some(if load.is_in_battery_mode { "BATTERY" } else { "CC" }.into())
            }
            "function" => {
                (load.is_in_battery_mode, load.is_on) = (false, false);
                None
            }
            "level" => request.number(&mut load.level_a, self.cap_a, |amps| show(amps, "A")),
            "cap" => request.number(&mut self.cap_a, 30.0, |amps| show(amps, "A")),
            "store" => {
                let slot = slot()?;
                self.slots[slot] = values.collect::<Option<Vec<f64>>>()?.try_into().ok()?;
                self.slots[slot][1] = self.slots[slot][1].min(load.most_a);
                None
            }
            "recall" if request.is_query => {
                let fields =
                    self.recalled.iter().zip(UNITS).map(|(value, unit)| show(*value, unit));
                Some(fields.collect::<Vec<_>>().join(", "))
            }
            "recall" => {
                self.recalled = self.slots[slot()?];
                let [_, amps, volts, ah, minutes] = self.recalled;
                [load.stop_v, load.stop_ah, load.stop_s] =
                    [volts, ah, 60.0 * minutes].map(|at| Stop { at, is_enabled: true });
                (load.battery_level_a, load.is_in_battery_mode, load.is_on) = (amps, true, false);
                None
            }
            "counted ah" => Some(show(load.counted_ah, "AH")),
            "counted minutes" => Some(show(load.counted_s / 60.0, "M")),
            _ => None,
        };
        answer.filter(|_| request.is_query)
    }
}

impl Device for Korad {
    load_stage!();

    fn latency_s(&self, _: &[u8], _: &mut Pcg32) -> f64 {
        0.05
    }

    fn is_overrun(&self, waiting: usize, quiet_s: f64) -> bool {
        waiting > 3 && quiet_s < SHORTEST_GAP_S
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        scpi::line(self.answer(request, view), "\n")
    }

    fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        self.load.tick(view, dt_s);
    }
}
