//! `plante analyze predict`

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::{Result, WrapErr, bail};
use serde_json::json;

use crate::analysis::battery::prediction::{Calibration, Curve, MIN_CURVES};
use crate::cli::eis::positive;
use crate::cli::import::{Declared, Opened};
use crate::cli::output::{self, Exit, UsageError};
use crate::cli::sections;
use crate::config::Config;
use crate::formats::calibration;
use crate::procedure::quantity::Unit;
use crate::runlog::Log;
use crate::state::Discharge;
use crate::summary::prediction::{Predicted, curve, whole_curves};
use crate::summary::{Section, Table, or_dash};
use crate::text::si;

const DEPTHS: [f64; 4] = [0.1, 0.2, 0.35, 0.5];
const USUAL_DEPTH: f64 = 0.2;

/// Learn from whole discharges, or predict a capacity from the start of one
#[derive(Args)]
#[command(after_help = "Examples:
  plante analyze predict whole/*.csv --cutoff 10.5V --save agm.json
  plante analyze predict today.csv --calibration agm.json")]
pub struct Predict {
    /// Records or run logs, of one battery each. To predict, the last discharge of one file is used
    #[arg(required = true, value_name = "RECORD")]
    files: Vec<PathBuf>,
    /// Save what is learnt
    #[arg(long, value_name = "FILE", conflicts_with = "calibration")]
    save: Option<PathBuf>,
    /// Predict from this saved calibration
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Use only this much of the discharge [default: all, or a fifth of one that is whole]
    #[arg(long, value_name = "AH", requires = "calibration", value_parser = |text: &str| positive(text, Unit::AmpHours))]
    up_to: Option<f64>,
    /// The battery's temperature, if the records have none
    #[arg(long, value_name = "CELSIUS", allow_hyphen_values = true, value_parser = crate::cli::eis::celsius(-40.0..=80.0))]
    temperature: Option<f64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    declared: Declared,
}

pub fn predict(arguments: &Predict, config: &dyn Fn() -> Result<Config>) -> Result<Exit> {
    match (&arguments.calibration, &arguments.files[..]) {
        (None, _) => arguments.learn(config),
        (Some(saved), [file]) => arguments.apply(&calibration::load_capacity(saved)?, file, config),
        _ => Err(UsageError("--calibration predicts for one record at a time".into()).into()),
    }
}

impl Predict {
    fn open(&self, file: &Path, config: &dyn Fn() -> Result<Config>) -> Result<Opened> {
        let opened = self.declared.open(file, Log::open_whole, config)?;
        // The others are about a rating, a date and a verdict, and none of those is used.
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let assumptions =
            opened.log.state().header.imported.iter().flat_map(|from| &from.assumptions);
        let is_of_the_file = |text: &&String| {
            text.starts_with(&*name)
                && !text.contains("the load still on")
                && !text.contains("above the cutoff")
        };
        assumptions.filter(is_of_the_file).for_each(|text| output::warn(text));
        Ok(opened)
    }

    fn at_temperature(&self, curve: Curve) -> Curve {
        Curve { temperature_c: curve.temperature_c.or(self.temperature), ..curve }
    }

    fn learn(&self, config: &dyn Fn() -> Result<Config>) -> Result<Exit> {
        let (mut curves, mut warnings) = (Vec::new(), Vec::new());
        for file in &self.files {
            let (opened, name) = (self.open(file, config)?, file.display().to_string());
            let own_id =
                opened.log.state().header.battery_id.as_ref().filter(|_| opened.folder.is_none());
            let own = whole_curves(&opened.log, own_id.unwrap_or(&name))?;
            warnings.extend(own.is_empty().then(|| {
                format!(
                    "{name} has no whole discharge from full at a steady current, so it is not used"
                )
            }));
            curves.extend(own.into_iter().map(|curve| self.at_temperature(curve)));
        }
        let learnt = Calibration::learn(curves, self.declared.cutoff, &mut warnings);
        warnings.iter().for_each(|warning| output::warn(warning));
        let learnt = learnt?;
        if let Some(path) = &self.save {
            calibration::save_capacity(path, &learnt)
                .wrap_err_with(|| format!("cannot save {}", path.display()))?;
            output::tell(&format!("Saved the calibration as {}.", path.display()));
        }
        let (errors, simulated) =
            (DEPTHS.map(|depth| (depth, learnt.left_out_error(depth))), learnt.curves[0].simulated);
        if self.json {
            let each = learnt.curves.iter().map(|one| json!({ "battery": one.battery, "ah": one.ah, "current_a": one.current_a, "temperature_c": one.temperature_c }));
            let errors = errors.map(|(depth, (rms, withheld))| json!({ "depth_percent": 100.0 * depth, "rms_percent": rms, "withheld": withheld }));
            let all = json!({ "simulated": simulated, "cutoff_v": learnt.cutoff_v, "discharges": Vec::from_iter(each), "left_out": errors, "warnings": warnings });
            return output::print_json(&all).map(|()| Exit::Done);
        }
        let mut section =
            Section::new(if simulated { "Calibration (simulated)" } else { "Calibration" });
        let (count, usual) = (learnt.curves.len(), si(learnt.usual_ah(), "Ah"));
        section.row(
            "Learnt from",
            format!("{count} whole discharges to {:.2} V, of about {usual}", learnt.cutoff_v),
        );
        let row = |(depth, (rms, withheld)): (f64, (Option<f64>, usize))| {
            vec![
                format!("{:.0} %", 100.0 * depth),
                or_dash(rms, |percent| format!("{percent:.1} %")),
                format!("{withheld} of {count}"),
            ]
        };
        match count > MIN_CURVES {
            true => {
                section.table =
                    Some(Table::new(&["Depth", "RMS error, left out", "Withheld"], errors.map(row)))
            }
            false => section.row(
                "Error",
                "not known, since that takes one more discharge. Its intervals will be wide",
            ),
        }
        sections::print(&[section]).map(|()| Exit::Done)
    }

    fn apply(
        &self,
        learnt: &Calibration,
        file: &Path,
        config: &dyn Fn() -> Result<Config>,
    ) -> Result<Exit> {
        if self.declared.cutoff.is_some_and(|volts| (volts / learnt.cutoff_v - 1.0).abs() > 0.005) {
            let why = format!(
                "the calibration predicts the capacity to {:.2} V; learn another one for this --cutoff",
                learnt.cutoff_v
            );
            return Err(UsageError(why).into());
        }
        let Opened { log, folder: _folder } = self.open(file, config)?;
        let state = log.state();
        // What goes on below a cutoff is the tail of the discharge before it.
        let is_tail = |two: &[Discharge]| {
            two[0].steps.last().map(|last| last + 1) == two[1].steps.first().copied()
        };
        let tails = state.discharges.windows(2).rev().take_while(|two| is_tail(two)).count();
        let Some(discharge) = state.discharges.iter().rev().nth(tails) else {
            bail!("{} has no discharge", file.display())
        };
        let curve = curve(&log, state, discharge, "")?.map(|curve| self.at_temperature(curve));
        let measured_ah =
            curve.as_ref().filter(|curve| curve.end_v <= 1.005 * learnt.cutoff_v).map(|curve| {
                let below = curve.points.iter().find(|point| point.1 < 0.998 * learnt.cutoff_v);
                below.map_or(curve.ah, |point| point.0)
            });
        let drawn_ah = curve.as_ref().map_or(0.0, |curve| curve.ah);
        let up_to_ah =
            self.up_to.or(measured_ah.map(|_| USUAL_DEPTH * learnt.usual_ah())).unwrap_or(drawn_ah);
        let found = Predicted::of(learnt, curve.as_ref(), up_to_ah.min(drawn_ah));
        let lacking = match curve.as_ref().and_then(|curve| curve.temperature_c) {
            _ if learnt.curves.iter().all(|known| known.temperature_c.is_none()) => {
                Some("the calibration")
            }
            None => Some("this record"),
            Some(_) => None,
        };
        if let Some(which) = lacking.filter(|_| found.latest.is_some()) {
            output::warn(&format!(
                "{which} has no temperature, so both are taken to be equally warm. Give --temperature when you read it"
            ));
        }
        let simulated = log.state().simulated();
        if self.json {
            let Predicted { latest, withheld, earlier, cutoff_v } = found;
            let all = json!({ "prediction": latest, "withheld": withheld, "earlier": earlier, "cutoff_v": cutoff_v, "measured_ah": measured_ah, "simulated": simulated });
            return output::print_json(&all).map(|()| Exit::Done);
        }
        let mut section = found.section();
        section.title = if simulated { "Prediction (simulated)" } else { section.title };
        measured_ah.iter().for_each(|ah| section.row("Measured", si(*ah, "Ah")));
        sections::print(&[section]).map(|()| Exit::Done)
    }
}
