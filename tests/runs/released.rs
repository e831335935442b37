//! What scripts and programs could rely on in earlier releases. The fixtures were made from those.

#[rustfmt::skip]
#[path = "fixtures/released_api.rs"]
mod api;

use serde_json::Value;

use crate::home::Home;

/// Each `$ command` of a fixture, with the words under it.
fn entries(fixture: &str) -> impl Iterator<Item = (&str, Vec<&str>)> {
    fixture.split("$ ").skip(1).map(|entry| {
        let (command, words) = entry.split_once('\n').unwrap();
        (command, words.split_whitespace().collect())
    })
}

#[test]
fn every_released_flag_is_still_there() {
    let home = Home::new();
    for (command, flags) in entries(include_str!("fixtures/released-flags.txt")) {
        let help = home.plante(command).expect(0).out;
        let words: Vec<&str> = help.split([' ', ',', '[', '=', '\n']).collect();
        for flag in flags {
            assert!(words.contains(&flag), "`plante {command}` has lost {flag}");
        }
    }
}

/// Whether a path such as `steps[].kind` leads anywhere.
fn has(value: &Value, path: &str) -> bool {
    match (value, path.strip_prefix("[]")) {
        _ if path.is_empty() => true,
        (Value::Array(items), Some(rest)) => items.iter().any(|item| has(item, rest)),
        _ => {
            let path = path.trim_start_matches('.');
            let (key, rest) = path.split_at(path.find(['.', '[']).unwrap_or(path.len()));
            value.get(key).is_some_and(|inner| has(inner, rest))
        }
    }
}

#[test]
#[ignore = "slow"]
fn every_released_json_key_is_still_there() {
    let home = Home::new();
    home.write("lorica.csv", include_str!("../../examples/lorica-75ah-eis.csv"));
    home.write("loop.csv", include_str!("../../examples/inductive-loop.csv"));
    let mut lost = Vec::new();
    for (command, keys) in entries(include_str!("fixtures/released-keys.txt")) {
        let ended = home.plante(command);
        let result = serde_json::from_str(&ended.out).unwrap_or_default();
        lost.extend(
            keys.into_iter()
                .filter(|key| !has(&result, key))
                .map(|key| format!("{command}: {key}")),
        );
    }
    assert!(lost.is_empty(), "{lost:#?}");
}
