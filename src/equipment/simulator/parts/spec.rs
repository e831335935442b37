//! The text that chooses a model: a name or a file, then `:OPTION=VALUE,…`.

use std::ops::RangeInclusive;
use std::path::Path;

use eyre::{Result, eyre};

use crate::model::file::AMBIENT_C;

/// The name or path, and the options.
pub fn split(spec: &str) -> (&str, &str) {
    match spec.split_once(':') {
        Some((name, options)) if !is_path(name) && !options.contains(".toml") => (name, options),
        // A path may have colons of its own.
        _ => spec
            .rsplit_once(':')
            .filter(|(path, options)| path.ends_with(".toml") || options.contains('='))
            .unwrap_or((spec, "")),
    }
}

/// No built-in model has a dot or a slash in its name.
pub fn is_path(name: &str) -> bool {
    name.contains(['.', '/'])
}

pub fn has_option(spec: &str, name: &str) -> bool {
    split(spec)
        .1
        .split(',')
        .any(|option| option.split_once('=').is_some_and(|(key, _)| key == name))
}

pub fn with_option(spec: &str, option: &str) -> String {
    match split(spec) {
        (name, "") => format!("{name}:{option}"),
        _ => format!("{spec},{option}"),
    }
}

/// `spec`, with its path passed through `resolve` if it names a file.
pub fn resolved(spec: &str, resolve: impl FnOnce(&Path) -> std::path::PathBuf) -> String {
    match split(spec).0 {
        path if is_path(path) => {
            format!("{}{}", resolve(path.as_ref()).display(), &spec[path.len()..])
        }
        _ => spec.into(),
    }
}

pub struct Options<'a> {
    pub given: Vec<(&'a str, &'a str)>,
    pub known: Vec<&'static str>,
}

impl<'a> Options<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let pair = |item: &'a str| {
            item.split_once('=')
                .ok_or_else(|| eyre!("model option `{item}` has no value; write it like soc=50"))
        };
        let given = text.split(',').filter(|item| !item.is_empty()).map(pair);
        Ok(Self { given: given.collect::<Result<_>>()?, known: Vec::new() })
    }

    /// The last value given for `name`.
    pub fn take(&mut self, name: &'static str) -> Option<&'a str> {
        self.known.push(name);
        let value = self.given.iter().rfind(|(key, _)| *key == name).map(|(_, value)| *value);
        self.given.retain(|(key, _)| *key != name);
        value
    }

    pub fn number(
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

    pub fn ambient_c(&mut self, usual_c: f64) -> Result<f64> {
        self.number("ambient", usual_c, AMBIENT_C)
    }
}
