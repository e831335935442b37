//! What plante knows of a SCPI load or supply. The built-in ones are such files too.

use serde::Deserialize;

use crate::analysis::Direction::{self, Charge, Discharge};
use crate::events::Accuracy;
use crate::input::{Flaw, flaw};
use crate::text::closest;

pub const BUILT_IN: [(&str, &str); 5] = [
    ("siglent-sdl1000x", include_str!("descriptions/siglent-sdl1000x.toml")),
    ("rigol-dl3000", include_str!("descriptions/rigol-dl3000.toml")),
    ("korad-kel103", include_str!("descriptions/korad-kel103.toml")),
    ("ea-ps", include_str!("descriptions/ea-ps.toml")),
    ("ea-psb", include_str!("descriptions/ea-psb.toml")),
];
pub const MAX_BYTES: u64 = 64 << 10;
const MAX_SETTINGS: usize = 40;
const MAX_PAUSE_S: f64 = 0.5;
const MAX_SETTLE_S: f64 = 3.0;
const PLACEHOLDERS: [&str; 17] = [
    "amps",
    "volts",
    "max_volts",
    "floor_volts",
    "amp_range",
    "volt_range",
    "watts",
    "rated_watts",
    "sense",
    "watchdog_seconds",
    "stop_volts",
    "stop_seconds",
    "stop_minutes",
    "stop_ah",
    "stop_mah",
    "stops_on_time",
    "stops_on_charge",
];

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Description {
    pub name: String,
    pub kind: Kind,
    pub tcp_port: Option<u16>,
    pub baud: Option<u32>,
    /// Whether a command on a serial line ends with CR LF.
    #[serde(default)]
    pub serial_crlf: bool,
    /// The least time between two commands.
    #[serde(default)]
    pub pause_s: f64,
    /// A query that follows every setting, and is answered once the setting is done.
    pub confirm: Option<String>,
    /// From a switch until the readings show it.
    #[serde(default = "usual_settle_s")]
    pub settle_s: f64,
    pub firmware_above: Option<String>,
    #[serde(default)]
    pub has_fixed_setpoint: bool,
    pub models: Vec<Model>,
    pub voltage: Scale,
    pub current: Scale,
    #[serde(default)]
    pub longest: Longest,
    #[serde(default)]
    pub connect: Vec<Setting>,
    #[serde(default)]
    pub prepare: Vec<Setting>,
    #[serde(default)]
    pub charge: Vec<Setting>,
    #[serde(default)]
    pub discharge: Vec<Setting>,
    pub on: Vec<Setting>,
    pub off: Vec<Setting>,
    pub read: Queries,
}

fn usual_settle_s() -> f64 {
    1.0
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Load,
    Supply,
    TwoWay,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    /// A part of the answer to `*IDN?`.
    pub identity: String,
    pub volts: Option<f64>,
    pub amps: Option<f64>,
    pub watts: Option<f64>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scale {
    pub resolution: f64,
    pub percent: f64,
    pub range_percent: f64,
    /// Those below the instrument's rating.
    #[serde(default)]
    pub ranges: Vec<f64>,
}

impl Scale {
    /// The smallest range that holds `needed`.
    pub fn range(&self, needed: f64, rating: f64) -> f64 {
        self.ranges.iter().copied().filter(|range| *range >= needed).fold(rating, f64::min)
    }

    pub fn accuracy(&self, range: f64) -> Accuracy {
        let offset = range * self.range_percent / 100.0;
        Accuracy::new(self.resolution, self.percent, offset)
    }
}

/// The most that the stops on time and charge can be set to.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Longest {
    pub seconds: f64,
    pub ah: f64,
}

impl Default for Longest {
    fn default() -> Self {
        Self { seconds: 36_000.0, ah: 99.0 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Queries {
    pub is_on: String,
    pub volts: Option<String>,
    pub amps: Option<String>,
    pub volts_and_amps: Option<String>,
    pub error: Option<String>,
    pub counted_ah: Option<Scaled>,
    pub counted_seconds: Option<Scaled>,
    pub ratings: Option<RatingQueries>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scaled {
    pub ask: String,
    pub times: f64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RatingQueries {
    pub volts: String,
    pub amps: String,
    pub watts: String,
}

/// A command, and the query and answer that show that it has taken effect.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Setting {
    pub send: Option<String>,
    pub check: Option<(String, String)>,
    /// Its command only stores a value, so it is not needed if the value is there already.
    pub is_plain: bool,
}

impl TryFrom<toml::Value> for Setting {
    type Error = Flaw;

    fn try_from(value: toml::Value) -> Result<Self, Flaw> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            send: Option<String>,
            ask: Option<String>,
            expect: Option<String>,
        }
        if let Some(text) = value.as_str() {
            let (header, value) = text.trim().split_once(' ').ok_or_else(|| {
                flaw!("`{text}` has no value to read back. Write it as {{ send = \"{text}\" }}")
            })?;
            let check = Some((format!("{header}?"), value.into()));
            return Ok(Self { send: Some(text.into()), check, is_plain: true });
        }
        match value.try_into().map_err(|error: toml::de::Error| error.message().to_string())? {
            Table { send, ask: Some(ask), expect: Some(expect) } => {
                Ok(Self { send, check: Some((ask, expect)), is_plain: false })
            }
            Table { send: send @ Some(_), ask: None, expect: None } => {
                Ok(Self { send, check: None, is_plain: false })
            }
            _ => Err("a setting has `send`, or `ask` and `expect`, or all three".into()),
        }
    }
}

impl Setting {
    fn texts(&self) -> impl Iterator<Item = &String> {
        self.send.iter().chain(self.check.iter().flat_map(|(ask, expect)| [ask, expect]))
    }

    pub fn reads_back(&self, placeholder: &str) -> bool {
        self.check.iter().any(|(_, expect)| placeholders(expect).any(|name| name == placeholder))
    }
}

pub fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    text.split('{').skip(1).map(|rest| rest.split('}').next().unwrap_or(rest))
}

impl Description {
    pub fn parse(text: &str) -> Result<Self, Flaw> {
        let description: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            format!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        description.check_numbers()?;
        description.check_commands()?;
        Ok(description)
    }

    /// The settings for one direction, in order.
    pub fn settings(&self, direction: Direction) -> impl Iterator<Item = &Setting> {
        self.prepare.iter().chain(direction.pick(&self.charge, &self.discharge))
    }

    /// Whether a direction's settings give the instrument one of these values.
    pub fn sets(&self, direction: Direction, names: &[&str]) -> bool {
        self.settings(direction).any(|setting| names.iter().any(|name| setting.reads_back(name)))
    }

    fn check_numbers(&self) -> Result<(), Flaw> {
        let is_positive = |value: &f64| (1e-9..1e9).contains(value);
        let is_rated = |model: &Model| {
            [model.volts, model.amps, model.watts]
                .iter()
                .all(|rating| rating.map_or(self.read.ratings.is_some(), |r| is_positive(&r)))
        };
        let is_sound = |scale: &Scale| {
            scale.ranges.iter().chain([&scale.resolution]).all(is_positive)
                && [scale.percent, scale.range_percent].iter().all(|p| (0.0..=10.0).contains(p))
        };
        let factors =
            self.read.counted_ah.iter().chain(&self.read.counted_seconds).map(|c| c.times);
        let mistakes = [
            (self.models.is_empty() || self.models.iter().any(|model| model.identity.trim().is_empty()), "`models` needs at least one entry, each with an `identity`".into()),
            (!self.models.iter().all(is_rated), "each model needs `volts`, `amps` and `watts` above zero, unless [read] has `ratings`".into()),
            (!is_sound(&self.voltage) || !is_sound(&self.current), "`voltage` and `current` need a resolution above zero, and percentages from 0 to 10".into()),
            (!(0.0..=MAX_PAUSE_S).contains(&self.pause_s), format!("`pause_s` goes from 0 to {MAX_PAUSE_S}")),
            (!(0.0..=MAX_SETTLE_S).contains(&self.settle_s), format!("`settle_s` goes from 0 to {MAX_SETTLE_S}")),
            (!factors.chain([self.longest.seconds, self.longest.ah]).all(|value| is_positive(&value)), "`times` and the values of `longest` must be above zero".into()),
        ];
        mistakes
            .into_iter()
            .find(|(is_wrong, _)| *is_wrong)
            .map_or(Ok(()), |(_, why)| Err(why.into()))
    }

    fn check_commands(&self) -> Result<(), Flaw> {
        let lists =
            [&self.connect, &self.prepare, &self.charge, &self.discharge, &self.on, &self.off];
        if lists.iter().any(|list| list.len() > MAX_SETTINGS) {
            return Err(flaw!("a list has at most {MAX_SETTINGS} settings"));
        }
        for text in lists.into_iter().flatten().flat_map(Setting::texts) {
            if text.contains(char::is_control) {
                return Err(flaw!(
                    "{text:?} has a control character. Write one command in each setting"
                ));
            }
            if let Some(name) = placeholders(text).find(|name| !PLACEHOLDERS.contains(name)) {
                let advice = closest(name, PLACEHOLDERS)
                    .map_or(format!("Use one of {}", PLACEHOLDERS.join(", ")), |near| {
                        format!("Did you mean {{{near}}}?")
                    });
                return Err(flaw!("`{text}` has the unknown value {{{name}}}. {advice}"));
            }
        }
        if self.on.is_empty() || self.off.is_empty() {
            return Err("`on` and `off` each need a command".into());
        }
        let has_value = |setting: &Setting, allowed| {
            setting.texts().flat_map(|text| placeholders(text)).any(|name| name != allowed)
        };
        if self.on.iter().chain(&self.off).any(|s| has_value(s, ""))
            || self.connect.iter().any(|s| has_value(s, "sense"))
        {
            return Err("`on` and `off` take no {value}, and `connect` takes only {sense}".into());
        }
        if self.read.volts_and_amps.is_none()
            && (self.read.volts.is_none() || self.read.amps.is_none())
        {
            return Err("[read] needs `volts` and `amps`, or `volts_and_amps`".into());
        }
        for (direction, list, needed) in
            [(Charge, "charge", &["amps", "volts"][..]), (Discharge, "discharge", &["amps"])]
        {
            if self.kind == direction.pick(Kind::Load, Kind::Supply) {
                continue;
            }
            let sent = self
                .settings(direction)
                .flat_map(|setting| &setting.send)
                .flat_map(|text| placeholders(text));
            if let Some(name) =
                needed.iter().copied().chain(sent).find(|name| !self.sets(direction, &[name]))
            {
                return Err(flaw!("`{list}` must set {{{name}}}, and read it back"));
            }
        }
        Ok(())
    }
}
