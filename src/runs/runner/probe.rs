//! What is at the addresses of a bench's instruments, and the config that describes it.

use eyre::{OptionExt, Result, eyre};

use super::choices::{instrument, whole_path};
use super::wires::{Address, converse};
use crate::bench::instruments::Failure;
use crate::bench::instruments::layout::{METER, Part, RIDEN, ZKETECH};
use crate::bench::instruments::survey::{self, Found};
use crate::config::{NamedBench, Role};

/// `what` may be a bare address, and the model is then found by asking.
pub fn probe_instrument(role: Role, what: &str) -> Result<Found> {
    let part = match what.contains('@') {
        true => Part::new(0, &instrument(role, what)?).map_err(|why| eyre!(why))?,
        false => recognise(role, &whole_path(what))?,
    };
    converse(&part, survey::survey(part.clone()))?.map_err(|why| eyre!(why))
}

fn recognise(role: Role, address: &str) -> Result<Part> {
    let built_in = |model| survey::built_in(model, address).ok_or_eyre("no such built-in model");
    let usual: &[&str] = match role {
        Role::Load => &["siglent-sdl1000x", "rigol-dl3000", ZKETECH],
        Role::Supply => &["ea-ps", RIDEN, ZKETECH],
        Role::Meter => &[METER],
    };
    let mut first_failure = None;
    for model in usual {
        let part = built_in(model)?;
        let Ok(line) = Address::of(&part).map_err(|error| first_failure.get_or_insert(error))
        else {
            continue;
        };
        let found = match [RIDEN, ZKETECH].contains(model) {
            true if !matches!(line, Address::Serial(..)) => continue,
            true => converse(&part, survey::survey(part.clone()))?.map(|_| *model),
            false => converse(&part, survey::recognise(part.clone()))?,
        };
        match (found, line) {
            // The port that was tried, which may not be the usual one of the model that answered.
            (Ok(model), Address::Tcp(address)) => return Ok(Part { address, ..built_in(model)? }),
            (Ok(model), _) => return built_in(model),
            (Err(Failure::Refused(why)), _) => return Err(eyre!(why)),
            (Err(failure), _) => drop(first_failure.get_or_insert(eyre!(failure))),
        }
    }
    Err(first_failure.unwrap_or_else(|| eyre!("no instrument is at {address}")))
}

/// A `[benches.NAME]` table, as TOML.
pub fn config_text(name: &str, bench: &NamedBench, found: &[Found]) -> String {
    let entry = |key: String, text: String| format!("{key} = {}\n", toml::Value::from(text));
    let instruments = found
        .iter()
        .map(|one| entry(one.role.to_string(), format!("{}@{}", one.model, one.address)));
    let port =
        bench.port.iter().map(|port| entry("port".into(), whole_path(&port.to_string_lossy())));
    let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let key = if is_bare { name.into() } else { toml::Value::from(name).to_string() };
    format!("[benches.{key}]\n{}", instruments.chain(port).collect::<String>())
}
