//! The config file, and the folders where plante keeps things.

mod benches;
mod values;

use crate::calendar::Hours;
use crate::input::Flaw;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use directories::ProjectDirs;
use eyre::{OptionExt, Result, bail, eyre};
use serde::Deserialize;

pub use benches::{Channels, Instrument, NamedBench, Role, Wiring};
pub use values::{Amps, PartFacts, Seconds};

pub const EXAMPLE: &str = include_str!("../config.example.toml");
const MAX_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub bench: BenchSettings,
    pub benches: BTreeMap<String, NamedBench>,
    pub battery: UsualBattery,
    pub batteries: BTreeMap<String, PartFacts>,
    pub logs: Logs,
    pub operator: Operator,
    pub notify: Notify,
    pub mqtt: Mqtt,
    pub display: Display,
    /// The file's text, which a run log keeps.
    #[serde(skip)]
    pub text: String,
    /// The file, if there is one.
    #[serde(skip)]
    pub path: Option<PathBuf>,
    /// Whether the user named it.
    #[serde(skip)]
    pub chosen: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BenchSettings {
    pub port: Option<PathBuf>,
    pub reconnect_for: Seconds,
    pub max_current: Option<Amps>,
    pub temperature_probe: bool,
}

impl Default for BenchSettings {
    fn default() -> Self {
        Self {
            port: None,
            reconnect_for: Seconds(600.0),
            max_current: None,
            temperature_probe: true,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UsualBattery {
    pub capacity: values::AmpHours,
    pub cells: u8,
    pub blocks: Option<u8>,
    pub construction: Option<String>,
    pub chemistry: Option<String>,
    pub taps: Option<bool>,
    pub cadmium_cell: Option<u8>,
    pub soc_calibration: Option<PathBuf>,
    /// A model's name or file, as `--sim` takes it.
    pub model: Option<String>,
}

impl Default for UsualBattery {
    fn default() -> Self {
        Self {
            capacity: values::AmpHours(75.0),
            cells: 3,
            blocks: None,
            construction: None,
            chemistry: None,
            taps: None,
            cadmium_cell: None,
            soc_calibration: None,
            model: None,
        }
    }
}

impl UsualBattery {
    pub fn parameters(&self) -> Vec<(String, String)> {
        let count = |count: Option<u8>| count.map(|count| count.to_string());
        let facts = [
            ("capacity", Some(format!("{} Ah", self.capacity.0))),
            ("cells", count(Some(self.cells))),
            ("blocks", count(self.blocks)),
            ("construction", self.construction.clone()),
            ("chemistry", self.chemistry.clone()),
            ("taps", self.taps.map(|taps| taps.to_string())),
            ("cadmium_cell", count(self.cadmium_cell)),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Logs {
    pub folder: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Operator {
    pub hours: Option<Hours>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Notify {
    #[serde(deserialize_with = "values::command_words")]
    pub command: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mqtt {
    pub broker: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub pc: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Display {
    pub ascii: bool,
}

impl Config {
    /// Reads `chosen`, or else the usual file if there is one.
    pub fn load(chosen: Option<&Path>) -> Result<Self> {
        let path = match chosen {
            Some(path) if !path.exists() => {
                bail!(
                    "there is no config file {}. `plante config` prints one to start from",
                    path.display()
                )
            }
            Some(path) => std::path::absolute(path)?,
            None => match Self::usual_path().ok().filter(|path| path.exists()) {
                Some(path) => path,
                None => return Ok(Self::default()),
            },
        };
        let text = crate::input::text::read(&path, MAX_BYTES)?;
        let config = Self::parse(&text).map_err(|why| eyre!("{}, {why}", path.display()))?;
        Ok(Self { path: Some(path), chosen: chosen.is_some(), ..config })
    }

    pub fn parse(text: &str) -> Result<Self, Flaw> {
        let config: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            format!("line {line}: {}. `plante config` shows every key", error.message())
        })?;
        Ok(Self { text: text.into(), ..config })
    }

    /// Adds `[group.name]` to the end of the file, which keeps its comments, and gives the new config.
    #[doc(hidden)]
    pub fn add_entry(&self, group: &str, name: &str, values: &[(String, String)]) -> Result<Self> {
        let path = self.path.clone().map_or_else(Self::usual_path, Ok)?;
        let values = values.iter().map(|(key, value)| (key.as_str(), value));
        let entry =
            BTreeMap::from([(group, BTreeMap::from([(name, BTreeMap::from_iter(values))]))]);
        // The file may have been edited since it was read.
        let before =
            if path.exists() { crate::input::text::read(&path, MAX_BYTES)? } else { String::new() };
        let text = format!("{before}\n{}", toml::to_string(&entry)?);
        let refused = |why: String| eyre!("`{name}` cannot be added to {} ({why})", path.display());
        let config = Self::parse(&text).map_err(|why| refused(why.to_string()))?;
        let target = path.canonicalize().unwrap_or(path.clone());
        let draft = target.with_extension("toml.new");
        target
            .parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| std::fs::write(&draft, text))
            .and_then(|()| {
                target
                    .metadata()
                    .map_or(Ok(()), |old| std::fs::set_permissions(&draft, old.permissions()))
            })
            .and_then(|()| std::fs::rename(&draft, &target))
            .map_err(|error| refused(error.to_string()))?;
        Ok(Self { path: Some(path), chosen: self.chosen, ..config })
    }

    pub fn usual_path() -> Result<PathBuf> {
        Ok(folders()?.config_dir().join("config.toml"))
    }

    pub fn log_folder(&self) -> Result<PathBuf> {
        match &self.logs.folder {
            Some(folder) => Ok(self.resolve(folder)),
            None => Ok(data_folder()?.join("runs")),
        }
    }

    /// A path from the file, which is relative to the file, or to home after `~/`.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        match (path.strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ => self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).join(path),
        }
    }
}

fn folders() -> Result<ProjectDirs> {
    ProjectDirs::from("", "", "plante").ok_or_eyre("there is no home folder; set HOME")
}

pub fn data_folder() -> Result<PathBuf> {
    Ok(folders()?.data_dir().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_holds_the_defaults() {
        let example = Config::parse(EXAMPLE).unwrap();
        assert_eq!(Config { text: String::new(), ..example }, Config::default());
    }

    #[test]
    fn the_examples_commented_keys_are_all_the_others() {
        let is_key = |line: &&str| line.starts_with("# [") || line.split(' ').nth(2) == Some("=");
        let lines = EXAMPLE
            .lines()
            .map(|line| if is_key(&line) { line.trim_start_matches("# ") } else { line });
        let config = Config::parse(&lines.collect::<Vec<_>>().join("\n")).unwrap();
        let shown =
            format!("{:?}", Config { path: Some("".into()), text: String::new(), ..config });
        assert!(!shown.contains("None") && shown.contains("ups-7"), "{shown}");
    }

    #[test]
    fn an_entry_is_added_once_and_the_comments_stay() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("config.toml");
        std::fs::write(&path, "# mine\n[batteries.old]\ncells = 6").unwrap();
        let (config, facts) =
            (Config::load(Some(&path)).unwrap(), [("capacity".into(), "7 Ah".into())]);
        let added = config.add_entry("batteries", "van \"1\".a", &facts).unwrap();
        assert_eq!(added, Config::load(Some(&path)).unwrap());
        assert!(added.text.starts_with("# mine") && added.batteries["van \"1\".a"].0 == facts);
        assert!(config.add_entry("batteries", "old", &facts).is_err());
        assert_eq!(added, Config::load(Some(&path)).unwrap());
    }

    #[test]
    fn mistakes_name_their_line() {
        let error = Config::parse("[bench]\nreconnect_for = '10 V'").unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("such as 30 min"), "{error}");
        let error = Config::parse("\n[bench]\nprot = 'x'").unwrap_err().to_string();
        assert!(error.contains("line 3") && error.contains("`port`"), "{error}");
        let error = Config::parse("[notify]\ncommand = 'mail root'").unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("a list of words"), "{error}");
    }
}
