//! A Rigol DL3031A.

use rand_pcg::Pcg32;

use super::device::{Device, View};
use super::load::{Load, load_stage};
use super::scpi::{self, Parser};

const HEADERS: &[(&str, &str)] = &[
    ("identity", "*IDN"),
    ("done", "*OPC"),
    ("error", "SYSTem:ERRor"),
    ("sense", "[SOURce]:SENSe"),
    ("volts", "MEASure:VOLTage:[DC]"),
    ("amps", "MEASure:CURRent:[DC]"),
    ("counted mah", "FETCh:CAPability"),
    ("input", "[SOURce]:INPut:[STATe]"),
    ("function", "[SOURce]:FUNCtion"),
    ("mode", "[SOURce]:FUNCtion:MODE"),
    ("level", "[SOURce]:CURRent:[LEVel]:[IMMediate]"),
    ("range", "[SOURce]:CURRent:RANGe"),
    ("von", "[SOURce]:CURRent:VON"),
    ("von", "[SOURce]:BATTary:VON"),
    ("range", "[SOURce]:BATTary:RANGe"),
    ("battery level", "[SOURce]:BATTary:[LEVel]:[IMMediate]"),
    ("stop volts", "[SOURce]:BATTary:VSTop"),
    ("stop mah", "[SOURce]:BATTary:CSTop"),
    ("stop seconds", "[SOURce]:BATTary:TIMestop"),
    ("stops on volts", "[SOURce]:BATTary:VENabstop"),
    ("stops on mah", "[SOURce]:BATTary:CENabstop"),
    ("stops on seconds", "[SOURce]:BATTary:TENabstop"),
];
const BIT: [&str; 2] = ["0", "1"];
const READING_PERIOD_S: f64 = 1.0;

pub struct Rigol {
    load: Load,
    parser: Parser,
    /// On RS-232 a line ends with CR LF.
    is_serial: bool,
    range_a: f64,
    /// Its latest reading: the time, the volts and the amps.
    reading: (f64, f64, f64),
}

impl Rigol {
    pub fn new(is_serial: bool, random: &mut Pcg32) -> Self {
        let load = Load::new(60.0, 350.0, 0.2, random);
        Self {
            load,
            parser: Parser::new(HEADERS),
            is_serial,
            range_a: 6.0,
            reading: (f64::MIN, 0.0, 0.0),
        }
    }

    fn answer(&mut self, line: &[u8], view: &View<'_>) -> Option<String> {
        let (request, load) = (self.parser.parse(line)?, &mut self.load);
        let fine = |value: f64| format!("{value:.6}");
        let most_a = self.range_a.min(load.most_a);
        let answer = match request.name {
            "identity" => {
                Some(format!("RIGOL TECHNOLOGIES,DL3031A,{},00.01.05.00.01", view.serial()))
            }
            "done" => Some("1".into()),
            "error" => Some(self.parser.errors.pop_front().unwrap_or("0,\"No error\"".into())),
            "sense" => request.switch(&mut load.uses_sense, BIT),
            "volts" => Some(fine(self.reading.1)),
            "amps" => Some(fine(self.reading.2)),
            "input" => {
                let mut is_on = load.is_on;
                let answer = request.switch(&mut is_on, BIT);
                load.switch(is_on, view);
                answer
            }
            "counted mah" => Some(fine(1e3 * load.counted_ah)),
            "function" if request.is_query => {
                let plain = if load.is_at_constant_voltage { "CV" } else { "CC" };
                Some(if load.is_in_battery_mode { "NONE" } else { plain }.into())
            }
            "function" | "mode" if !request.is_query && load.modes_to_ignore > 0 => {
                load.modes_to_ignore -= u32::from(request.name == "mode");
                None
            }
            "function" => {
                load.is_at_constant_voltage = request.argument.to_uppercase().starts_with("VOLT");
                (load.is_in_battery_mode, load.is_on) = (false, false);
                None
            }
            // The answer to this query has been seen to be wrong.
            "mode" if request.is_query => Some("FIX".into()),
            "mode" => {
                (load.is_in_battery_mode, load.is_on) =
                    (request.argument.to_uppercase().starts_with("BATT"), false);
                None
            }
            "range" if load.is_on && !request.is_query => {
                self.parser.fail("-221,\"Settings conflict\"");
                None
            }
            "range" => {
                let answer = request.number(&mut self.range_a, 60.0, fine);
                self.range_a = if self.range_a > 6.0 { 60.0 } else { 6.0 };
                answer
            }
            "level" => request.number(&mut load.level_a, most_a, fine),
            "battery level" => request.number(&mut load.battery_level_a, most_a, fine),
            "von" => request.number(&mut load.von_v, 150.0, fine),
            "stop volts" => request.number(&mut load.stop_v.at, 150.0, fine),
            "stop mah" => {
                let mut mah = (1e3 * load.stop_ah.at).round();
                let answer = request.number(&mut mah, 999_999.0, fine);
                load.stop_ah.at = mah / 1e3;
                answer
            }
            "stop seconds" => request.number(&mut load.stop_s.at, 99_999.0, fine),
            "stops on volts" => request.switch(&mut load.stop_v.is_enabled, BIT),
            "stops on mah" => request.switch(&mut load.stop_ah.is_enabled, BIT),
            "stops on seconds" => request.switch(&mut load.stop_s.is_enabled, BIT),
            _ => None,
        };
        answer.filter(|_| request.is_query)
    }
}

impl Device for Rigol {
    load_stage!();

    fn latency_s(&self, _: &[u8], _: &mut Pcg32) -> f64 {
        0.01
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        let ending = if self.is_serial { "\r\n" } else { "\n" };
        let is_ended = request.ends_with(ending.as_bytes());
        scpi::line(is_ended.then(|| self.answer(request, view)).flatten(), ending)
    }

    fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        if view.time_s >= self.reading.0 + READING_PERIOD_S {
            self.reading = (view.time_s.floor(), self.load.volts(view), self.load.amps(view));
        }
        self.load.tick(view, dt_s);
    }
}
