//! `plante procedures`

use clap::Args;
use eyre::{Result, eyre};
use serde_json::json;

use super::output::{self, Exit};
use super::sections;
use crate::procedure::{Settings, Source};
use crate::simulator::parts::MODELS;
use crate::summary::{Section, Table};
use crate::text::{closest, duration};

/// List the built-in procedures and simulated models, or print a procedure to edit
#[derive(Args)]
#[command(after_help = "Example:\n  plante procedures nife > my-nife.toml")]
pub struct Procedures {
    /// The procedure to print
    name: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn procedures(arguments: &Procedures) -> Result<Exit> {
    let Some(name) = &arguments.name else { return list(arguments.json).map(|()| Exit::Done) };
    let source =
        Source::built_in(name).ok_or_else(|| match closest(name, Source::built_in_names()) {
            Some(near) => eyre!("there is no built-in procedure `{name}`; did you mean `{near}`?"),
            None => {
                eyre!("there is no built-in procedure `{name}`. `plante procedures` lists them")
            }
        })?;
    match arguments.json {
        true => output::print_json(&json!({ "name": name, "text": source.text() }))?,
        false => output::print(source.text())?,
    }
    Ok(Exit::Done)
}

fn list(json: bool) -> Result<()> {
    let sources = Source::built_in_names().filter_map(Source::built_in);
    let plans =
        sources.map(|source| source.plan(&Settings::default())).collect::<Result<Vec<_>, _>>()?;
    if json {
        let procedures = plans.iter().map(|p| json!({ "name": p.name, "description": p.description, "duration_s": p.expected_s() }));
        let models =
            MODELS.iter().map(|(name, about)| json!({ "name": name, "description": about }));
        return output::print_json(
            &json!({ "procedures": procedures.collect::<Vec<_>>(), "models": models.collect::<Vec<_>>() }),
        );
    }
    let procedures = plans
        .iter()
        .map(|plan| vec![plan.name.clone(), duration(plan.expected_s()), plan.description.clone()]);
    let models = MODELS.iter().map(|(name, about)| vec![name.to_string(), about.to_string()]);
    sections::print(&[
        Section {
            table: Some(Table::new(&["Name", "Duration", "Description"], procedures)),
            ..Section::new("Procedures")
        },
        Section {
            table: Some(Table::new(&["Name", "Description"], models)),
            ..Section::new("Models for --sim=NAME")
        },
    ])
}
