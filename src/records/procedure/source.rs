//! A procedure's text, built in or from a file.

use std::path::Path;

use super::document::{self, Table};
use super::mistake::{Mistake, Mistakes, unknown};
use super::options;
use super::parameters::{Parameters, Settings};
use super::plan::{Plan, Test};
use super::steps::StepReader;
use super::tables::{self, Reader};
use crate::analysis::Circuit;
use crate::input::Flaw;

const MAX_BYTES: usize = 1 << 20;

macro_rules! built_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../procedures/", $name, ".toml")))),*] };
}

const BUILT_IN: &[(&str, &str)] = &built_in!(
    "nife",
    "nife-capacity",
    "reserve-capacity",
    "formation",
    "health-check",
    "supercap",
    "supercap-cv",
    "supercap-discharge",
    "supercap-leakage",
    "capacity-iec",
    "capacity-ieee",
    "capacity-ieee-rate",
    "service",
    "capacity-20h",
    "quick-capacity",
    "ups-power",
    "dc-resistance",
    "charge-acceptance",
    "charge-iuou",
    "charge-iuia",
    "recharge",
    "cycle-life",
    "endurance-61427"
);

const TESTS: [(&str, Test); 8] = [
    ("capacity", Test::Capacity),
    ("reserve", Test::Reserve),
    ("formation", Test::Formation),
    ("supercap", Test::Supercap),
    ("health", Test::Health),
    ("charge", Test::Charge),
    ("service", Test::Service),
    ("prediction", Test::Prediction),
];

/// The text of a procedure, and the name that its mistakes are reported under.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    /// The files of its profiles, where they must not be read again.
    tables: Option<Vec<(String, String)>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), tables: None }
    }

    /// The procedure that `plan` was made from, which needs no file any more.
    pub(crate) fn of(plan: &Plan, text: &str) -> Self {
        Self { tables: Some(plan.tables.clone()), ..Self::new(&plan.name, text) }
    }

    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    pub fn built_in(name: &str) -> Option<Self> {
        BUILT_IN
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(name, text)| Self::new(*name, *text))
    }

    /// The built-in procedure of that name, or else the file at that path.
    pub fn find(name: &str) -> Result<Self, Mistakes> {
        if let Some(source) = Self::built_in(name) {
            return Ok(source);
        }
        let refuse = |message: String| Mistakes::new(name, "", vec![Mistake::outside(message)]);
        if !Path::new(name).exists() {
            let names: Vec<&str> = Self::built_in_names().collect();
            return Err(refuse(format!(
                "no such file, and an {}",
                unknown("built-in procedure", name, &names)
            )));
        }
        let text = crate::input::text::read_unnamed(Path::new(name), MAX_BYTES as u64);
        Ok(Self::new(name, text.map_err(|error| refuse(error.to_string()))?))
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// A checked plan, whose steps have no times yet.
    #[doc(hidden)]
    pub fn untimed_plan(&self, settings: &Settings) -> Result<Plan, Mistakes> {
        self.build(settings).map_err(|mistakes| Mistakes::new(&self.name, &self.text, mistakes))
    }

    fn build(&self, settings: &Settings) -> Result<Plan, Vec<Mistake>> {
        let one = |mistake: Mistake| vec![mistake];
        if self.text.len() > MAX_BYTES {
            return Err(one(Mistake::outside("a procedure is at most 1 MiB; use repeats")));
        }
        let root = document::parse(&self.text).map_err(one)?;
        let keys = [
            "name",
            "description",
            "test",
            "model",
            "circuit",
            "record",
            "steps",
            "battery",
            "parameters",
            "limits",
            "criteria",
        ];
        root.allow_only(&keys).map_err(one)?;
        let parameters = Parameters::gather(&root, settings).map_err(one)?;
        let mut plan = self.heading(&root, &parameters).map_err(one)?;
        let limits = Reader { table: root.table("limits").map_err(one)?, parameters: &parameters };
        let missing =
            || one(Mistake::at(1, "there are no steps; add steps = [\"Rest for 10 minutes\"]"));
        let list = root.get("steps").ok_or_else(missing)?;
        let recording = Reader { table: &root, parameters: &parameters }
            .read("record", |text| options::recording(text, &plan.battery));
        let mut reader = StepReader {
            parameters: &parameters,
            battery: &plan.battery,
            recording: recording.map_err(one)?,
            folder: Path::new(&self.name).parent().filter(|_| self.tables.is_none()),
            tables: self.tables.clone().unwrap_or_default(),
            profiles: Vec::new(),
            written: Vec::new(),
        };
        let outline = Some(reader.list(list, 0)?).filter(|outline| !outline.is_flat());
        (plan.steps, plan.tables) = (reader.written, reader.tables);
        plan.outline = outline.unwrap_or_default();
        if plan.steps.is_empty() {
            return Err(one(Mistake::at(
                list.line,
                "every step is repeated 0 times; raise a repeat",
            )));
        }
        plan.limits = tables::limits(&limits, &plan.battery, &plan.steps).map_err(one)?;
        plan.keep_needed_samples();
        plan.check_marks().map_err(|(line, why)| one(Mistake::at(line, why)))?;
        plan.write_out();
        plan.parameters = parameters.into_list();
        Ok(plan)
    }

    /// A plan with everything but its steps, limits and parameters.
    fn heading(&self, root: &Table, parameters: &Parameters) -> Result<Plan, Mistake> {
        let reader = Reader { table: root, parameters };
        let text = |key: &str| reader.read(key, |text| Ok(text.to_string()));
        let test = reader.read("test", |text| {
            let found = TESTS.iter().find(|(name, _)| *name == text).map(|(_, test)| *test);
            found.ok_or_else(|| unknown("test", text, &TESTS.map(|(name, _)| name)).into())
        })?;
        let stem =
            || Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy().into();
        let battery = super::battery::read(parameters)?;
        let criteria = Reader { table: root.table("criteria")?, parameters };
        Ok(Plan {
            name: text("name")?.unwrap_or_else(stem),
            description: text("description")?.unwrap_or_default(),
            test,
            model: text("model")?,
            circuit: reader.read("circuit", circuit)?.flatten(),
            parameters: Vec::new(),
            limits: Default::default(),
            criteria: tables::criteria(&criteria, &battery)?,
            battery,
            steps: Vec::new(),
            outline: Default::default(),
            tables: Vec::new(),
        })
    }
}

fn circuit(text: &str) -> Result<Option<String>, Flaw> {
    if text == "auto" {
        return Ok(None);
    }
    text.parse::<Circuit>().map(|_| Some(text.into())).map_err(Flaw::new)
}
