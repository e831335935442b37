//! A model as a small TOML file, with a comment on each value.

use std::fmt::Write;
use std::ops::RangeInclusive;

use serde::Deserialize;

use super::BatteryModel;
use super::parameters::{Evidence, PARAMETERS};
use crate::text::printable;

pub const MAX_BYTES: u64 = 1 << 16;
pub const MAX_CELLS: usize = 240;
pub const AMBIENT_C: RangeInclusive<f64> = -20.0..=85.0;
pub const NOMINAL_AH: RangeInclusive<f64> = 0.5..=5000.0;
/// Format 1 has no constants of charging.
const FORMAT: u32 = 2;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error(
        "it is not a model file, since it has no line `model_format = {FORMAT}`. `plante model fit` makes one"
    )]
    NotAModel,
    #[error("it has model format {0}, and this release reads up to format {FORMAT}. Update plante")]
    Newer(u32),
    #[error("line {line}: {message}")]
    Syntax { line: usize, message: String },
    #[error("`{key}` is {value}; write a number from {} to {}", range.start(), range.end())]
    OutOfRange { key: &'static str, value: f64, range: RangeInclusive<f64> },
}

#[derive(Deserialize)]
struct Version {
    model_format: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "model_format")]
    _format: u32,
    battery: BatteryModel,
}

/// The model in `text`, rested and full.
pub fn parse(text: &str) -> Result<BatteryModel, FileError> {
    let at_its_line = |error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        FileError::Syntax {
            line: before.matches('\n').count() + 1,
            message: error.message().into(),
        }
    };
    match toml::from_str::<Version>(text).map_err(at_its_line)?.model_format {
        Some(1..=FORMAT) => {}
        Some(newer) if newer > FORMAT => return Err(FileError::Newer(newer)),
        _ => return Err(FileError::NotAModel),
    }
    let model = toml::from_str::<Document>(text).map_err(at_its_line)?.battery;
    let of_the_battery = [
        ("cells", model.cells as f64, 1.0..=MAX_CELLS as f64),
        ("ambient_c", model.ambient_c, AMBIENT_C),
        ("cooling_w_per_k_ah", model.cooling_w_per_k_ah, 0.001..=0.05),
    ];
    let tafel = model.design.tafel_v.map(|volts| ("tafel_v", volts, 0.01..=1.0));
    let of_the_cell = PARAMETERS.iter().map(|p| (p.name, p.of(&model.design), p.range.clone()));
    let mut values = of_the_battery.into_iter().chain(tafel).chain(of_the_cell);
    match values.find(|(_, value, range)| !range.contains(value)) {
        Some((key, value, range)) => Err(FileError::OutOfRange { key, value, range }),
        None => Ok(model),
    }
}

/// The file's text. `notes` head it, and the values that `evidence` determines are marked as fitted.
pub fn to_text(model: &BatteryModel, evidence: &[Evidence], notes: &[String]) -> String {
    let mut text: String = notes.iter().map(|note| format!("# {}\n", printable(note))).collect();
    let _ = write!(
        text,
        "model_format = {FORMAT}\n\n\
         [battery]\ncells = {}\nvented = {}\nambient_c = {:.1}\ncooling_w_per_k_ah = {}\n\n\
         # One cell at 25 °C. Depth is the charge drawn from full, in nominal capacities.\n\
         # A star marks a fitted value. The others are assumed, or follow from a fitted one.\n\
         [battery.cell]\nrecombines = {}\n",
        model.cells,
        model.vented,
        model.ambient_c,
        model.cooling_w_per_k_ah,
        model.design.recombines
    );
    if let Some(volts) = model.design.tafel_v {
        let _ = writeln!(text, "tafel_v = {volts}");
    }
    for parameter in PARAMETERS {
        let value = number(parameter.of(&model.design));
        let entry = match parameter.name.split_once('[') {
            Some((name, "0]")) => {
                let _ = writeln!(text, "{name} = [  # the resistance at each time constant");
                format!("    {value},")
            }
            Some(_) => format!("    {value},"),
            None => format!("{} = {value}", parameter.name),
        };
        let star = if parameter.is_fitted_with(evidence) { '*' } else { ' ' };
        let _ = writeln!(text, "{entry:<30}# {star} {}", parameter.meaning);
    }
    text + "]\n"
}

/// Five significant digits.
fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.4e}").parse().unwrap_or(value))
}
