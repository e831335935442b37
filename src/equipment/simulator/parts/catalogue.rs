//! The models that `--sim=NAME:OPTION=VALUE,…` can name.

use eyre::{Result, bail, eyre};
use plante_protocol::{BenchKind, MAX_TAPS};

use super::Part;
use super::battery::Wired;
use super::capacitor::Capacitor;
use super::spec::{self, Options};
use super::unformed::Unformed;
use crate::model::{Battery, BatteryModel, CellDesign, LORICA, STARTER, VRLA, file};
use crate::procedure::{MAX_CELLS, MAX_CELLS_IN_BLOCKS};
use crate::simulator::Tolerances;
use crate::simulator::circuit::Circuit;
use crate::simulator::instruments::Choice;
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
    /// The equations and the stated start of a formed battery, which forecasts may use.
    pub battery: Option<BatteryModel>,
    /// The text of the model's file, if it came from one.
    pub file_text: Option<String>,
    /// Set for a bench of bought instruments.
    pub rack: Option<Choice>,
    /// The output of every DAC at code 0, if it is not left to the seed.
    pub dac_offset_v: Option<f64>,
    /// The cell from 1 that holds the cadmium rod, whatever a run declares.
    rod_cell: Option<u8>,
}

impl Model {
    pub fn new(
        part: Box<dyn Part>,
        bench: BenchKind,
        nameplate: Vec<(&'static str, String)>,
    ) -> Self {
        Self {
            part,
            bench,
            nameplate,
            battery: None,
            file_text: None,
            rack: None,
            dac_offset_v: None,
            rod_cell: None,
        }
    }

    /// Puts the rod in the cell from 1 that a run declares, unless the model names another.
    pub fn place_rod(&mut self, declared: u8) {
        self.part.place_rod(usize::from(self.rod_cell.unwrap_or(declared).max(1)) - 1);
    }

    /// The kind that its label gives. A procedure's own word comes first, since a model has no gel.
    pub fn construction(&self) -> &'static str {
        if self.battery.is_some_and(|battery| battery.design.recombines) { "agm" } else { "vented" }
    }

    /// The part on its bench. The seed decides the bench's tolerances.
    pub fn wire(self, seed: u64) -> Circuit {
        let mut tolerances = Tolerances::draw(self.bench, seed);
        if let Some(offset_v) = self.dac_offset_v {
            tolerances.dac_offsets_v = [offset_v; 3];
        }
        Circuit::new(self.bench, self.part, tolerances)
    }
}

/// The model that `spec` names, such as `lorica`, `vrla:age=3,ambient=30` or `mine.toml:soc=50`.
pub fn model(spec: &str) -> Result<Model> {
    saved_model(spec, None)
}

/// As [`model`], but `file_text` stands in for the model's file.
pub fn saved_model(spec: &str, file_text: Option<&str>) -> Result<Model> {
    let (name, options) = spec::split(spec);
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
            let chosen =
                BatteryModel { cooling_w_per_k_ah: 0.002, on_float: false, ..sealed(design) };
            battery(chosen, &mut options)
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
        _ if file_text.is_some() || spec::is_path(name) || std::path::Path::new(name).is_file() => {
            from_file(name, file_text, &mut options)
        }
        _ => Err(unknown_model(name)),
    }?;
    let given = ["load", "supply", "meter"].map(|role| options.take(role));
    let needs_instruments = model.part.cells() > MAX_TAPS || given.iter().any(Option::is_some);
    let has_blocks = (2..model.part.cells()).contains(&model.part.taps());
    match options.take("bench").or((needs_instruments || has_blocks).then_some("instruments")) {
        Some(bench @ ("load" | "instruments" | "guardian")) => {
            model.rack = Some(Choice::new(bench, given, &*model.part)?)
        }
        Some("basic" | "battery") if needs_instruments => bail!(
            "a Nano's own bench takes {MAX_TAPS} cells, and no instruments. Write bench=instruments or bench=guardian"
        ),
        Some("basic") => model.bench = BenchKind::Basic,
        Some("battery") => model.bench = BenchKind::Battery,
        Some(other) => bail!(
            "the model's bench is `{other}`; write bench=basic, battery, load, instruments or guardian"
        ),
        None => {}
    }
    let offset_mv = options.number("dac_offset", f64::NAN, 0.0..=100.0)?;
    model.dac_offset_v = offset_mv.is_finite().then_some(offset_mv / 1e3);
    let rod_cell = options.number("cadmium_cell", f64::NAN, 1.0..=model.part.cells() as f64)?;
    if rod_cell.is_finite() {
        model.place_rod(rod_cell as u8);
        model.rod_cell = Some(rod_cell as u8);
    }
    if let Some((unused, _)) = options.given.first() {
        bail!("model `{name}` has no option `{unused}`; it takes {}", options.known.join(", "));
    }
    Ok(model)
}

fn unknown_model(name: &str) -> eyre::Report {
    let names = || MODELS.iter().map(|(name, _)| *name);
    let guess = closest(name, names()).map_or(String::new(), |n| format!(" Did you mean `{n}`?"));
    eyre!(
        "no simulated model `{name}`.{guess} The models are {}, or a file from `plante model fit`",
        names().collect::<Vec<_>>().join(", ")
    )
}

fn vented(design: CellDesign, cells: usize, charge_percent: f64) -> BatteryModel {
    BatteryModel { cells, discharged: 1.0 - charge_percent / 100.0, ..BatteryModel::of(design) }
}

fn sealed(design: CellDesign) -> BatteryModel {
    BatteryModel { ambient_c: 22.0, on_float: true, ..BatteryModel::of(design) }
}

fn from_file(path: &str, saved_text: Option<&str>, options: &mut Options) -> Result<Model> {
    let read = || crate::input::text::read(path.as_ref(), file::MAX_BYTES);
    let text = saved_text.map_or_else(read, |text| Ok(text.into()))?;
    let fitted = file::parse(&text).map_err(|error| eyre!("{path}: {error}"))?;
    Ok(Model { file_text: Some(text), ..battery(fitted, options)? })
}

fn battery(usual: BatteryModel, options: &mut Options) -> Result<Model> {
    let nominal_ah = options.number("capacity", usual.design.nominal_ah, 0.5..=5000.0)?;
    let charge_percent = options.number("soc", 100.0 * (1.0 - usual.discharged), 0.0..=100.0)?;
    let blocks = Some(options.number("blocks", 0.0, 1.0..=MAX_CELLS.into())? as usize)
        .filter(|count| *count > 0);
    let most_cells = blocks.map_or(MAX_CELLS, |_| MAX_CELLS_IN_BLOCKS);
    let chosen = BatteryModel {
        design: usual.design.resized(nominal_ah).aged(options.number("age", 0.0, 0.0..=12.0)?),
        cells: options.number("cells", usual.cells as f64, 1.0..=most_cells.into())? as usize,
        ambient_c: options.ambient_c(usual.ambient_c)?,
        discharged: 1.0 - charge_percent / 100.0,
        cycle_life: options.number("cycle_life", usual.cycle_life, 1.0..=1e9)?,
        on_float: usual.on_float && charge_percent == 100.0,
        ..usual
    };
    if let Some(blocks) = blocks.filter(|blocks| !chosen.cells.is_multiple_of(*blocks)) {
        bail!(
            "the simulated model's {} cells do not make {blocks} equal blocks. `cells` counts the whole string",
            chosen.cells
        );
    }
    let mut nameplate = battery_nameplate(
        chosen.cells,
        nominal_ah,
        blocks.map_or(chosen.vented, |blocks| blocks > 1),
    );
    nameplate.extend(blocks.map(|blocks| ("blocks", blocks.to_string())));
    let mut battery = Battery::new(chosen);
    let (weak, kept_percent) =
        (options.take("weak_cell"), options.number("weak_capacity", 60.0, 5.0..=100.0)?);
    for number in weak.iter().flat_map(|list| list.split('+')) {
        let Some(cell) = number.parse().ok().filter(|cell| (1..=chosen.cells).contains(cell))
        else {
            bail!(
                "the simulated model's weak_cell is `{number}`; it takes cells from 1 to {}, as in weak_cell=2 or 2+5",
                chosen.cells
            );
        };
        battery.weaken(cell - 1, kept_percent / 100.0);
    }
    let part = Box::new(Wired::new(battery, blocks));
    Ok(Model { battery: Some(chosen), ..Model::new(part, BenchKind::Battery, nameplate) })
}

fn unformed(options: &mut Options) -> Result<Model> {
    let nominal_ah = options.number("capacity", STARTER.nominal_ah, 0.5..=5000.0)?;
    let cells = options.number("cells", 6.0, 1.0..=MAX_CELLS.into())? as usize;
    let part = Box::new(Unformed::new(cells, nominal_ah, options.ambient_c(25.0)?));
    Ok(Model::new(part, BenchKind::Battery, battery_nameplate(cells, nominal_ah, true)))
}

fn battery_nameplate(cells: usize, nominal_ah: f64, taps: bool) -> Vec<(&'static str, String)> {
    vec![
        ("cells", cells.to_string()),
        ("capacity", format!("{nominal_ah} Ah")),
        ("taps", taps.to_string()),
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
    Ok(Model::new(Box::new(part), BenchKind::Basic, nameplate))
}
