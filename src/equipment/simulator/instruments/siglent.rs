//! A Siglent SDL1030X, with the quirks that an owner measured on firmware 1.1.1.23R4.

use rand::Rng;
use rand_pcg::Pcg32;

use super::device::{Device, View};
use super::load::{Load, load_stage};
use super::scpi::{self, Parser};

const HEADERS: &[(&str, &str)] = &[
    ("identity", "*IDN"),
    ("done", "*OPC"),
    ("clear", "*CLS"),
    ("error", "SYSTem:ERRor"),
    ("sense", "SYSTem:SENSe:[STATe]"),
    ("volts", "MEASure:VOLTage:[DC]"),
    ("amps", "MEASure:CURRent:[DC]"),
    ("input", "[SOURce]:INPut:[STATe]"),
    ("function", "[SOURce]:FUNCtion"),
    ("level", "[SOURce]:CURRent:[LEVel]:[IMMediate]"),
    ("range", "[SOURce]:CURRent:IRANGe"),
    ("von", "[SOURce]:VOLTage:[LEVel]:ON"),
    ("latch", "[SOURce]:VOLTage:LATCh:[STATe]"),
    ("battery", "[SOURce]:BATTery:FUNC"),
    ("battery mode", "[SOURce]:BATTery:MODE"),
    ("battery range", "[SOURce]:BATTery:IRANGe"),
    ("voltage range", "[SOURce]:BATTery:VRANGe"),
    ("battery level", "[SOURce]:BATTery:LEVel"),
    ("stop volts", "[SOURce]:BATTery:VOLTage"),
    ("stop mah", "[SOURce]:BATTery:CAPability"),
    ("stop seconds", "[SOURce]:BATTery:TIMer"),
    ("stops on volts", "[SOURce]:BATTery:VOLTage:STATe"),
    ("stops on mah", "[SOURce]:BATTery:CAPability:STATe"),
    ("stops on seconds", "[SOURce]:BATTery:TIMer:STATe"),
    ("counted mah", "[SOURce]:BATTery:DISCHArg:CAPability"),
    ("counted seconds", "[SOURce]:BATTery:DISCHArg:TIMer"),
];
const BIT: [&str; 2] = ["0", "1"];
const MODES: &[&str] = &["CURRENT", "VOLTAGE", "POWER", "RESISTANCE"];

pub struct Siglent {
    load: Load,
    parser: Parser,
    function: &'static str,
    battery_mode: &'static str,
    /// Of the plain current, the battery function's current, and its voltage.
    ranges: [f64; 3],
}

impl Siglent {
    pub fn new(random: &mut Pcg32) -> Self {
        let load = Load::new(30.0, 300.0, 1.5, random);
        Self {
            load,
            parser: Parser::new(HEADERS),
            function: MODES[0],
            battery_mode: MODES[0],
            ranges: [5.0, 5.0, 36.0],
        }
    }

    fn answer(&mut self, line: &[u8], view: &View<'_>) -> Option<String> {
        let (request, load) = (self.parser.parse(line)?, &mut self.load);
        let (fine, whole) =
            (|value: f64| format!("{value:.6}"), |value: f64| format!("{:.0}", value.floor()));
        let range = |value: &mut f64, low: f64, high: f64| {
            let answer = request.number(value, high, whole);
            *value = if *value > low { high } else { low };
            answer
        };
        let answer = match request.name {
            "identity" => {
                Some(format!("Siglent Technologies,SDL1030X,{},1.1.1.23R4", view.serial()))
            }
            "done" => Some("1".into()),
            "error" => Some(
                self.parser.errors.pop_front().map_or("+0, No error".into(), |error| error + "\n"),
            ),
            "clear" => {
                self.parser.errors.clear();
                None
            }
            "sense" => request.switch(&mut load.uses_sense, BIT),
            "volts" => Some(fine(load.volts(view))),
            "amps" => Some(fine(load.amps(view))),
            "input" => {
                let mut is_on = load.is_on;
                let answer = request.switch(&mut is_on, BIT);
                load.switch(is_on, view);
                answer
            }
            "function" | "battery" if !request.is_query => {
                request.word(&mut self.function, MODES);
                (load.is_in_battery_mode, load.is_on) = (request.name == "battery", false);
                None
            }
            "function" => Some(self.function.into()),
            "battery" => Some(BIT[usize::from(load.is_in_battery_mode)].into()),
            "battery mode" => request.word(&mut self.battery_mode, MODES),
            "level" => request.number(&mut load.level_a, self.ranges[0].min(load.most_a), fine),
            "battery level" => {
                request.number(&mut load.battery_level_a, self.ranges[1].min(load.most_a), fine)
            }
            "range" => range(&mut self.ranges[0], 5.0, 30.0),
            "battery range" => range(&mut self.ranges[1], 5.0, 30.0),
            "voltage range" => range(&mut self.ranges[2], 36.0, 150.0),
            "von" => request.number(&mut load.von_v, 150.0, fine),
            "latch" => request.switch(&mut load.is_latching, BIT),
            "stop volts" => request.number(&mut load.stop_v.at, self.ranges[2], fine),
            "stop mah" => {
                let mut mah = (1e3 * load.stop_ah.at).round();
                let answer = request.number(&mut mah, 999_999.0, whole);
                load.stop_ah.at = mah / 1e3;
                answer
            }
            "stop seconds" => request.number(&mut load.stop_s.at, 86_400.0, whole),
            "stops on volts" => request.switch(&mut load.stop_v.is_enabled, BIT),
            "stops on mah" => request.switch(&mut load.stop_ah.is_enabled, BIT),
            "stops on seconds" => request.switch(&mut load.stop_s.is_enabled, BIT),
            "counted mah" => Some(whole(1e3 * load.counted_ah)),
            "counted seconds" => Some(whole(load.counted_s)),
            _ => None,
        };
        load.battery_level_a = load.battery_level_a.min(self.ranges[1]);
        answer.filter(|_| request.is_query)
    }
}

impl Device for Siglent {
    load_stage!();

    fn latency_s(&self, request: &[u8], random: &mut Pcg32) -> f64 {
        match request {
            _ if request.contains(&b'?') => random.random_range(0.005..0.015),
            _ if request.windows(3).any(|word| word.eq_ignore_ascii_case(b"LEV")) => {
                random.random_range(0.15..0.25)
            }
            _ => random.random_range(0.03..0.1),
        }
    }

    fn is_overrun(&self, waiting: usize, _: f64) -> bool {
        waiting > 2
    }

    /// The answers to chained queries run together.
    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        let answers =
            request.split(|byte| *byte == b';').filter_map(|part| self.answer(part, view));
        scpi::line(answers.reduce(|all, next| all + &next), "\n")
    }

    fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        self.load.tick(view, dt_s);
    }
}
