//! The MQTT topics: `plante/PC/RUN/status`, `plante/PC/RUN/events` and `plante/PC/ACCOUNT/publisher`.

use serde::{Deserialize, Serialize};

pub const STATUS: &str = "status";
pub const EVENTS: &str = "events";
pub const PUBLISHER: &str = "publisher";
pub const MAX_PC_BYTES: usize = 64;

#[derive(Debug, PartialEq, Eq)]
pub struct Topic<'a> {
    pub pc: String,
    /// A run's ID, or an account's.
    pub id: &'a str,
    pub kind: &'a str,
}

/// What a publisher says of itself. Its last will is the default value.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Presence {
    pub online: bool,
    pub as_of: Option<String>,
    /// All of its runs, so that a reader who missed the end of one can drop it.
    pub runs: Option<Vec<String>>,
}

/// `id` may be the wildcard `+`. No name of a PC can be one, or add a level.
pub fn topic(pc: &str, id: &str, kind: &str) -> String {
    let escaped = |c: char| match c.is_alphanumeric() || "-_.".contains(c) {
        true => c.to_string(),
        false => c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
    };
    format!("plante/{}/{id}/{kind}", pc.chars().map(escaped).collect::<String>())
}

pub fn on_every_pc(kind: &str) -> String {
    format!("plante/+/+/{kind}")
}

impl<'a> Topic<'a> {
    pub fn parse(topic: &'a str) -> Option<Self> {
        match topic.split('/').collect::<Vec<_>>()[..] {
            ["plante", pc, id, kind] => Some(Self { pc: unescaped(pc), id, kind }),
            _ => None,
        }
    }
}

/// A run's ID begins with that of the account that runs it.
pub fn account_of(run_id: &str) -> &str {
    run_id.split_once('-').map_or(run_id, |(account, _)| account)
}

/// A `%` that no two hexadecimal digits follow stands for itself.
pub fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let digits = piece.get(..2).filter(|digits| !digits.starts_with('+'));
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_is_one_level_and_comes_back_whole() {
        for pc in ["a/b", "+", "#", "100%25", "$SYS", "sala 3, Planté", "\0\n\u{ffff}", "%é"] {
            let text = topic(pc, "run", STATUS);
            assert!(!text.contains(['+', '#', '$', ' ', '\0', '\n', '\u{ffff}']), "{text}");
            assert_eq!(Topic::parse(&text), Some(Topic { pc: pc.into(), id: "run", kind: STATUS }));
        }
        assert_eq!(unescaped("5%é%+1%4"), "5%é%+1%4");
    }
}
