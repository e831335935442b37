//! `plante eis circuits`

use clap::Args;
use eyre::Result;
use serde_json::json;

use super::results::{table, titled};
use crate::analysis::{PRESETS, element_formulas};
use crate::cli::output::{self, Exit};

/// List the preset circuits, and the elements that circuits are made of
#[derive(Args)]
pub struct Circuits {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn circuits(arguments: &Circuits) -> Result<Exit> {
    if arguments.json {
        let presets: Vec<_> = PRESETS
            .iter()
            .map(|p| json!({ "name": p.name, "circuit": p.circuit, "about": p.about }))
            .collect();
        let elements: Vec<_> = element_formulas()
            .map(|[symbol, name, z]| json!({ "symbol": symbol, "name": name, "impedance": z }))
            .collect();
        output::print_json(&json!({ "presets": presets, "elements": elements }))?;
    } else {
        let presets = PRESETS
            .iter()
            .map(|preset| [preset.name, preset.circuit, preset.about].map(String::from).into());
        let elements = element_formulas().map(|row| row.map(String::from).into());
        let paragraphs = [
            titled("Presets", [table(&["Name", "Circuit", "Models"], presets)]),
            titled("Elements", [table(&["Symbol", "Element (parameters, in order)", "Impedance"], elements)]),
            "`-` joins in series, and p(a,b) in parallel. CPE1's parameters are named CPE1_0 and CPE1_1.".to_owned(),
        ];
        output::print(&paragraphs.join("\n\n"))?;
    }
    Ok(Exit::Done)
}
