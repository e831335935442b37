//! The models that `--sim=NAME:OPTION=VALUE,…` can name.

use std::ops::RangeInclusive;

use color_eyre::eyre::{Result, bail, eyre};
use plante_protocol::BenchKind;

use super::Part;
use super::capacitor::Capacitor;
use super::unformed::Unformed;
use crate::model::{Battery, BatteryModel, CellDesign, LORICA, STARTER, VRLA};
use crate::text::closest;

pub const MODELS: &[(&str, &str)] = &[
    ("lorica", "vented 6 V, 75 Ah, partly discharged"),
    ("weak-positive", "the Lórica with worn positive plates"),
    ("weak-negative", "the Lórica with worn negative plates"),
    ("starter", "vented 12 V, 145 Ah"),
    ("starter-weak-positive", "the starter with worn positive plates"),
    ("starter-weak-negative", "the starter with worn negative plates"),
    ("unformed", "a starter battery before its formation charge"),
    ("vrla", "sealed 12 V, 100 Ah, on float"),
    ("vrla-aged", "the sealed battery after seven years"),
    ("runaway", "a sealed battery that overheats at constant voltage"),
    ("supercap-5f", "Maxwell 5 F, measured as 4.67 F and 91.3 mΩ"),
    ("supercap-25f", "Eaton 25 F, measured as 22.53 F and 32.4 mΩ"),
    ("supercap-400f", "Eaton 400 F, measured as 346.98 F and 12.0 mΩ"),
];

pub struct Model {
    pub part: Box<dyn Part>,
    pub bench: BenchKind,
    /// What the part's label says, as procedure parameters. These are not its true values.
    pub nameplate: Vec<(&'static str, String)>,
}

/// The model that `spec` names, such as `lorica` or `vrla:age=3,ambient=30`.
pub fn model(spec: &str) -> Result<Model> {
    let (name, options) = spec.split_once(':').unwrap_or((spec, ""));
    let mut options = Options::parse(options)?;
    let weak_positive =
        |design: CellDesign| CellDesign { positive: design.positive * 0.72, ..design };
    let weak_negative =
        |design: CellDesign| CellDesign { negative: design.negative * 0.68, ..design };
    let mut model = match name.to_lowercase().as_str() {
        "lorica" | "lórica" => battery(vented(LORICA, 3, 70.0), &mut options),
        "weak-positive" => battery(vented(weak_positive(LORICA), 3, 70.0), &mut options),
        "weak-negative" => battery(vented(weak_negative(LORICA), 3, 70.0), &mut options),
        "starter" => battery(vented(STARTER, 6, 95.0), &mut options),
        "starter-weak-positive" => battery(vented(weak_positive(STARTER), 6, 95.0), &mut options),
        "starter-weak-negative" => battery(vented(weak_negative(STARTER), 6, 95.0), &mut options),
        "unformed" => unformed(&mut options),
        "vrla" => battery(sealed(VRLA), &mut options),
        "vrla-aged" => battery(sealed(VRLA.aged(7.0)), &mut options),
        "runaway" => {
            let design = CellDesign { self_discharge_c: 3.0e-3, ..VRLA };
            let setup =
                BatteryModel { cooling_w_per_k_ah: 0.002, on_float: false, ..sealed(design) };
            battery(setup, &mut options)
        }
        "supercap-5f" => {
            capacitor(4.67, 0.0913, ["5 F", "2.7 V", "2.3 A", "4 F", "170 mΩ"], &mut options)
        }
        "supercap-25f" | "supercap" => {
            capacitor(22.53, 0.0324, ["25 F", "2.7 V", "3.4 A", "22.5 F", "27 mΩ"], &mut options)
        }
        "supercap-400f" => {
            capacitor(346.98, 0.012, ["400 F", "2.7 V", "5 A", "380 F", "3.2 mΩ"], &mut options)
        }
        _ => Err(unknown_model(name)),
    }?;
    match options.take("bench") {
        Some("basic") => model.bench = BenchKind::Basic,
        Some("battery") => model.bench = BenchKind::Battery,
        Some(other) => bail!("the model's bench is `{other}`; write bench=basic or bench=battery"),
        None => {}
    }
    if let Some((unused, _)) = options.given.first() {
        bail!("model `{name}` has no option `{unused}`; it takes {}", options.known.join(", "));
    }
    Ok(model)
}

fn unknown_model(name: &str) -> color_eyre::Report {
    let names = || MODELS.iter().map(|(name, _)| *name);
    let guess = closest(name, names()).map_or(String::new(), |n| format!(" Did you mean `{n}`?"));
    eyre!(
        "no simulated model `{name}`.{guess} The models are {}",
        names().collect::<Vec<_>>().join(", ")
    )
}

fn vented(design: CellDesign, cells: usize, charge_percent: f64) -> BatteryModel {
    BatteryModel {
        design,
        cells,
        discharged: 1.0 - charge_percent / 100.0,
        ambient_c: 25.0,
        cooling_w_per_k_ah: 0.008,
        vented: true,
        on_float: false,
    }
}

fn sealed(design: CellDesign) -> BatteryModel {
    BatteryModel { ambient_c: 22.0, vented: false, on_float: true, ..vented(design, 6, 100.0) }
}

fn battery(usual: BatteryModel, options: &mut Options) -> Result<Model> {
    let nominal_ah = options.number("capacity", usual.design.nominal_ah, 0.5..=5000.0)?;
    let charge_percent = options.number("soc", 100.0 * (1.0 - usual.discharged), 0.0..=100.0)?;
    let setup = BatteryModel {
        design: usual.design.resized(nominal_ah).aged(options.number("age", 0.0, 0.0..=12.0)?),
        cells: options.number("cells", usual.cells as f64, 1.0..=6.0)? as usize,
        ambient_c: options.ambient_c(usual.ambient_c)?,
        discharged: 1.0 - charge_percent / 100.0,
        on_float: usual.on_float && charge_percent == 100.0,
        ..usual
    };
    let nameplate = battery_nameplate(setup.cells, nominal_ah, setup.vented);
    Ok(Model { part: Box::new(Battery::new(setup)), bench: BenchKind::Battery, nameplate })
}

fn unformed(options: &mut Options) -> Result<Model> {
    let nominal_ah = options.number("capacity", STARTER.nominal_ah, 0.5..=5000.0)?;
    let cells = options.number("cells", 6.0, 1.0..=6.0)? as usize;
    Ok(Model {
        part: Box::new(Unformed::new(cells, nominal_ah, options.ambient_c(25.0)?)),
        bench: BenchKind::Battery,
        nameplate: battery_nameplate(cells, nominal_ah, true),
    })
}

fn battery_nameplate(cells: usize, nominal_ah: f64, vented: bool) -> Vec<(&'static str, String)> {
    vec![
        ("cells", cells.to_string()),
        ("capacity", format!("{nominal_ah} Ah")),
        ("taps", vented.to_string()),
    ]
}

fn capacitor(farads: f64, esr_ohm: f64, label: [&str; 5], options: &mut Options) -> Result<Model> {
    let part = Capacitor {
        capacitance_f: farads,
        series_ohm: esr_ohm + options.number("resistor", 0.0, 0.0..=1000.0)?,
        // Leakage grows with size, so every part loses a like share each day.
        leakage_ohm: 1.2e6 / farads,
        ambient_c: options.ambient_c(25.0)?,
        stored_v: options.number("volts", 0.0, 0.0..=3.0)?,
        current_a: 0.0,
    };
    let names = ["capacitance", "rated_voltage", "current", "min_capacitance", "max_esr"];
    let nameplate = names.into_iter().zip(label.map(String::from)).collect();
    Ok(Model { part: Box::new(part), bench: BenchKind::Basic, nameplate })
}

struct Options<'a> {
    given: Vec<(&'a str, &'a str)>,
    known: Vec<&'static str>,
}

impl<'a> Options<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let pair = |item: &'a str| {
            item.split_once('=')
                .ok_or_else(|| eyre!("model option `{item}` has no value; write it like soc=50"))
        };
        let given = text.split(',').filter(|item| !item.is_empty()).map(pair);
        Ok(Self { given: given.collect::<Result<_>>()?, known: Vec::new() })
    }

    /// The last value given for `name`.
    fn take(&mut self, name: &'static str) -> Option<&'a str> {
        self.known.push(name);
        let value = self.given.iter().rfind(|(key, _)| *key == name).map(|(_, value)| *value);
        self.given.retain(|(key, _)| *key != name);
        value
    }

    fn number(
        &mut self,
        name: &'static str,
        usual: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        let Some(text) = self.take(name) else { return Ok(usual) };
        text.parse().ok().filter(|value| range.contains(value)).ok_or_else(|| {
            let (low, high) = (range.start(), range.end());
            eyre!(
                "the simulated model's {name} is `{text}`; it takes a number from {low} to {high}"
            )
        })
    }

    fn ambient_c(&mut self, usual_c: f64) -> Result<f64> {
        self.number("ambient", usual_c, -20.0..=60.0)
    }
}
