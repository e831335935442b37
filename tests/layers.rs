//! The order of the folders inside each crate. The compiler holds the order of the crates.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A folder uses only those before it. `docs/development/architecture.md` has the same order.
const CRATES: [(&str, &str); 6] = [
    ("base", "text input calendar analysis physics sweep"),
    ("records", "procedure config model events state judging rehearsal change runlog"),
    ("control", "link bench sequencer"),
    ("equipment", "simulator setup"),
    ("results", "summary formats study plot figure report"),
    ("runs", "runner history lab"),
];

fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|ending| ending == "rs") => {
            let text = std::fs::read_to_string(path).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            vec![(path.into(), code.collect::<Vec<_>>().join("\n"))]
        }
        Err(_) => Vec::new(),
    }
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The first name of each path that follows `prefix`, also inside `{…}`.
fn names_after<'a>(code: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    let name =
        |path: &'a str| path.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    let paths = code.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(name).collect()
}

fn top_name(path: &Path, under: &Path) -> String {
    let first = path.strip_prefix(under).unwrap().iter().next().unwrap();
    first.to_string_lossy().trim_end_matches(".rs").into()
}

#[test]
fn a_folder_uses_only_those_below_it() {
    for (name, order) in CRATES {
        let folder = root().join(name);
        let place = |name: &str| order.split(' ').position(|other| other == name);
        for (path, code) in sources(&folder) {
            let own = top_name(&path, &folder);
            if ["lib", "tests"].contains(&own.as_str()) {
                continue;
            }
            let own = place(&own).unwrap_or_else(|| panic!("give `{own}` a place in CRATES"));
            let above = names_after(&code, "crate::").into_iter().find(|u| place(u) > Some(own));
            assert_eq!(above, None, "{} uses a folder above it", path.display());
        }
    }
}

#[test]
fn only_the_nano_driver_knows_the_wire() {
    for (path, code) in sources(&root().join("control/sequencer")) {
        let knows =
            ["plante_protocol", "plante_firmware", "nano::"].map(|name| code.contains(name));
        assert!(!knows.contains(&true), "{} knows the Nano", path.display());
    }
}

#[test]
fn the_parts_of_the_console_import_each_other_in_no_loop() {
    let folder = root().join("console");
    let mut uses = BTreeMap::<String, BTreeSet<String>>::new();
    let is_source = |(path, _): &(PathBuf, String)| !path.starts_with(folder.join("tests"));
    for (path, code) in sources(&folder).into_iter().filter(is_source) {
        let is_at_top = path.parent() == Some(&folder) || path.ends_with("mod.rs");
        let siblings = names_after(&code, if is_at_top { "super::" } else { "super::super::" });
        let used = siblings.into_iter().chain(names_after(&code, "crate::"));
        uses.entry(top_name(&path, &folder)).or_default().extend(used.map(String::from));
    }
    assert!(uses["console"].contains("scene"));
    let is_leaf = |name: &String, uses: &BTreeMap<String, BTreeSet<String>>| {
        uses[name].iter().all(|used| used == name || !uses.contains_key(used))
    };
    while let Some(leaf) = uses.keys().find(|name| is_leaf(name, &uses)).cloned() {
        uses.remove(&leaf);
    }
    assert!(uses.is_empty(), "these are in a loop, or use one: {:?}", uses.keys());
}
