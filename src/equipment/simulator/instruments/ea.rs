//! An EA PS 9040-40, or a PSB 10200-70, which also sinks. Their sense leads are on the battery.

use rand_pcg::Pcg32;

use super::device::{Demand, Device, Error, Touch, View};
use super::scpi::{self, Parser};
use super::slot::Mishap;

const HEADERS: &[(&str, &str)] = &[
    ("identity", "*IDN"),
    ("error", "SYSTem:ERRor"),
    ("lock", "SYSTem:LOCK"),
    ("owner", "SYSTem:LOCK:OWNer"),
    ("rated volts", "SYSTem:NOMinal:VOLTage"),
    ("rated amps", "SYSTem:NOMinal:CURRent"),
    ("rated watts", "SYSTem:NOMinal:POWer"),
    ("all", "MEASure:[SCALar]:ARRay"),
    ("volts", "MEASure:[SCALar]:VOLTage:[DC]"),
    ("amps", "MEASure:[SCALar]:CURRent:[DC]"),
    ("condition", "STATus:OPERation:CONDition"),
    ("output", "OUTPut"),
    ("set volts", "[SOURce]:VOLTage"),
    ("set amps", "[SOURce]:CURRent"),
    ("set watts", "[SOURce]:POWer"),
    ("sink amps", "SINK:CURRent"),
    ("sink watts", "SINK:POWer"),
    ("protection", "[SOURce]:VOLTage:PROTection:[LEVel]"),
    ("after remote", "POWer:STAGe:AFTer:REMote"),
    ("watchdog seconds", "SYSTem:COMMunicate:MONitoring:TIMeout"),
    ("watchdog", "SYSTem:COMMunicate:MONitoring:ACTion"),
    ("restore", "SYSTem:CONFig:OUTPut:RESTore"),
    ("under volts", "SYSTem:CONFig:UVD"),
    ("under action", "SYSTem:CONFig:UVD:ACTion"),
];
const WORDS: [&str; 2] = ["OFF", "ON"];

pub struct Ea {
    parser: Parser,
    sinks: bool,
    rated: [f64; 3],
    is_remote: bool,
    is_on: bool,
    set_v: f64,
    /// For the source, and for the sink.
    set_a: [f64; 2],
    set_w: [f64; 2],
    most_a: f64,
    most_w: f64,
    has_dead_stops: bool,
    protection_v: f64,
    under_v: f64,
    under_action: &'static str,
    /// What the output does when remote control ends, and after a power cut.
    after_remote: &'static str,
    restore: &'static str,
    watchdog_s: f64,
    has_watchdog: bool,
    has_timed_out: bool,
    heard_s: f64,
    /// Of its voltage and its current. It regulates by what it measures.
    errors: [Error; 2],
}

impl Ea {
    pub fn new(sinks: bool, random: &mut Pcg32) -> Self {
        let rated = if sinks { [200.0, 70.0, 5000.0] } else { [40.0, 40.0, 1500.0] };
        Self {
            parser: Parser::new(HEADERS),
            sinks,
            rated,
            is_remote: false,
            is_on: false,
            set_v: 0.0,
            set_a: [0.0; 2],
            set_w: [rated[2]; 2],
            most_a: rated[1],
            most_w: rated[2],
            has_dead_stops: false,
            protection_v: 1.1 * rated[0],
            under_v: 0.0,
            under_action: "NONE",
            after_remote: "AUTO",
            restore: "AUTO",
            watchdog_s: 5.0,
            has_watchdog: false,
            has_timed_out: false,
            heard_s: 0.0,
            errors: [Error::draw(random, 0.03, 0.008), Error::draw(random, 0.05, 0.008)],
        }
    }

    fn leave_remote(&mut self) {
        self.is_remote = false;
        self.is_on &= self.after_remote != "OFF";
    }

    fn answer(&mut self, line: &[u8], view: &View<'_>) -> Option<String> {
        let request = self.parser.parse(line)?;
        if !request.is_query && !self.is_remote && request.name != "lock" {
            self.parser.fail("-221,\"Settings conflict\"");
            return None;
        }
        let volts = |value: f64| format!("{value:.2} V");
        let amps = |value: f64| format!("{value:.2} A");
        let watts = |value: f64| format!("{value:.0} W");
        let (read_v, read_a) =
            (self.errors[0].apply(view.battery_v), self.errors[1].apply(view.current_a));
        let [rated_v, rated_a, rated_w] = self.rated;
        let answer = match request.name {
            "identity" => {
                let model = if self.sinks { "PSB 10200-70" } else { "PS 9040-40" };
                Some(format!(
                    "EA Elektro-Automatik GmbH & Co. KG, {model}, {}, V3.09",
                    view.serial()
                ))
            }
            "error" => Some(self.parser.errors.pop_front().unwrap_or("0,\"No error\"".into())),
            "lock" => {
                let mut is_remote = self.is_remote;
                let answer = request.switch(&mut is_remote, WORDS);
                match is_remote {
                    true => (self.is_remote, self.has_timed_out) = (true, false),
                    false if self.is_remote => self.leave_remote(),
                    false => {}
                }
                answer
            }
            "owner" => Some(if self.is_remote { "REMOTE" } else { "NONE" }.into()),
            "rated volts" => Some(volts(rated_v)),
            "rated amps" => Some(amps(rated_a)),
            "rated watts" => Some(watts(rated_w)),
            "all" => Some([volts(read_v), amps(read_a), watts(read_v * read_a)].join(", ")),
            "volts" => Some(volts(read_v)),
            "amps" => Some(amps(read_a)),
            "condition" => Some((u8::from(self.has_timed_out) << 7).to_string()),
            "output" => request.switch(&mut self.is_on, WORDS),
            "set volts" => request.number(&mut self.set_v, rated_v, volts),
            "set amps" => request.number(&mut self.set_a[0], self.most_a, amps),
            "set watts" => request.number(&mut self.set_w[0], self.most_w, watts),
            "sink amps" if self.sinks => request.number(&mut self.set_a[1], self.most_a, amps),
            "sink watts" if self.sinks => request.number(&mut self.set_w[1], self.most_w, watts),
            "protection" => request.number(&mut self.protection_v, 1.1 * rated_v, volts),
            "after remote" => request.word(&mut self.after_remote, &["OFF", "AUTO"]),
            "restore" => request.word(&mut self.restore, &["OFF", "AUTO"]),
            "watchdog seconds" => {
                request.number(&mut self.watchdog_s, 36_000.0, |seconds| format!("{seconds:.0}"))
            }
            "watchdog" => request.switch(&mut self.has_watchdog, WORDS),
            "under volts" => request.number(&mut self.under_v, rated_v, volts),
            "under action" => {
                request.word(&mut self.under_action, &["NONE", "SIGNAL", "WARNING", "ALARM"])
            }
            _ => {
                self.parser.fail("-100,\"Command error\"");
                None
            }
        };
        answer.filter(|_| request.is_query)
    }
}

impl Device for Ea {
    fn latency_s(&self, _: &[u8], _: &mut Pcg32) -> f64 {
        0.008
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        self.heard_s = view.time_s;
        scpi::line(self.answer(request, view), "\n")
    }

    fn tick(&mut self, view: &View<'_>, _: f64) {
        if self.has_dead_stops {
            return;
        }
        if self.is_remote && self.has_watchdog && view.time_s > self.heard_s + self.watchdog_s {
            self.has_timed_out = true;
            self.leave_remote();
        }
        let volts = self.errors[0].apply(view.battery_v);
        self.is_on &=
            volts <= self.protection_v && !(self.under_action == "ALARM" && volts < self.under_v);
    }

    fn demand(&self) -> Option<Demand> {
        let [source_a, sink_a] =
            [0, 1].map(|side| self.set_a[side].min(self.set_w[side] / self.set_v.max(1.0)));
        let voltage_v = Some(2.0 * self.set_v - self.errors[0].apply(self.set_v));
        self.is_on.then_some(Demand { voltage_v, source_a, sink_a, senses_battery: true })
    }

    fn suffer(&mut self, mishap: Mishap) {
        self.is_remote &= !matches!(mishap, Mishap::Touch(_));
        match mishap {
            Mishap::Touch(Touch::Switch) => self.is_on = !self.is_on,
            Mishap::Touch(Touch::HalveCurrent) => self.set_a = self.set_a.map(|amps| amps / 2.0),
            Mishap::Clamp { amps } => self.most_a = amps,
            Mishap::LimitPower { watts } => (self.most_w, self.set_w) = (watts, [watts; 2]),
            Mishap::DeadStops => self.has_dead_stops = true,
            _ => {}
        }
    }
}
