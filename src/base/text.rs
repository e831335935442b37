//! Small pieces of text that every screen and message shares.

/// `text` with every control or direction-changing character made visible, so that
/// users' words cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| match c {
            '\n' | '\t' => ' ',
            c if is_unsafe(c) => '\u{fffd}',
            c => c,
        })
        .collect()
}

/// As [`printable`], keeping line breaks.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// A duration in its two largest units, such as `3 d 4 h` or `25 min 10 s`.
pub fn duration(seconds: f64) -> String {
    if seconds > 0.0 && seconds < 0.9995 {
        return format!("{:.0} ms", seconds * 1e3);
    }
    let pair = |count: f64, per: u64, large: &str, small: &str| {
        let count = count.round() as u64;
        match count % per {
            0 => format!("{} {large}", count / per),
            rest => format!("{} {large} {rest} {small}", count / per),
        }
    };
    match seconds {
        s if s < 59.5 => format!("{:.0} s", s.max(0.0)),
        s if s < 3599.5 => pair(s, 60, "min", "s"),
        s if s < 100.0 * 3600.0 => pair(s / 60.0, 60, "h", "min"),
        s => pair(s / 3600.0, 24, "d", "h"),
    }
}

/// A run time as hours, minutes and seconds, such as `102:36:04`.
pub fn elapsed(seconds: f64) -> String {
    let whole_s = seconds as u64;
    format!("{}:{:02}:{:02}", whole_s / 3600, whole_s / 60 % 60, whole_s % 60)
}

/// `value` to four significant figures with an SI prefix, such as `32.40 mΩ`.
pub fn si(value: f64, unit: &str) -> String {
    const PREFIXES: [&str; 9] = ["p", "n", "µ", "m", "", "k", "M", "G", "T"];
    if value == 0.0 || !value.is_finite() {
        return format!("{value} {unit}");
    }
    // Round first, so that 999.96 becomes 1.000 k and not 1000.0.
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    let exponent = (rounded.abs().log10() + 1e-9).floor() as i32;
    let group = exponent.div_euclid(3);
    match usize::try_from(group + 4).ok().and_then(|i| PREFIXES.get(i)) {
        Some(prefix) => {
            let decimals = (3 - exponent.rem_euclid(3)) as usize;
            format!("{:.decimals$} {prefix}{unit}", rounded / 1e3f64.powi(group))
        }
        None => format!("{value:.3e} {unit}"),
    }
}

/// `value` with its sign, such as `+7.50`. What rounds to zero has no direction, and so no sign.
pub fn signed(value: f64, decimals: usize) -> String {
    let text = format!("{value:+.decimals$}");
    if text.parse() == Ok(0.0) { text[1..].into() } else { text }
}

fn timestamp(unix_s: f64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(unix_s as i64).unwrap_or_default()
}

/// A calendar time for scripts, such as `2026-03-01T07:00:00Z`.
pub fn utc(unix_s: f64) -> String {
    timestamp(unix_s).to_string()
}

/// A calendar time in the user's zone, in a `strftime` format.
pub fn local_time(unix_s: f64, format: &str) -> String {
    timestamp(unix_s).to_zoned_datetime(jiff::tz::TimeZone::system()).strftime(format).to_string()
}

/// `text` as one word of a shell's command.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+:@,".contains(c);
    match text.chars().all(is_plain) {
        true => text.into(),
        false => format!("'{}'", text.replace('\'', "'\\''")),
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .map(|c| (strsim::normalized_damerau_levenshtein(&word, &c.to_lowercase()), c))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_never_pass() {
        assert_eq!(printable("a\x1b[2Jb\u{9b}\n"), "a\u{fffd}[2Jb\u{fffd} ");
    }

    #[test]
    fn durations_round_into_the_next_unit() {
        assert_eq!(duration(59.7), "1 min");
        assert_eq!(duration(19_500.0), "5 h 25 min");
        assert_eq!(duration(72.0 * 3600.0), "72 h");
        assert_eq!(duration(219.0 * 3600.0), "9 d 3 h");
    }

    #[test]
    fn zero_has_no_sign() {
        assert_eq!(
            [-0.004, 0.0, -0.006, 7.5].map(|a| signed(a, 2)),
            ["0.00", "0.00", "-0.01", "+7.50"]
        );
    }

    #[test]
    fn prefixes_follow_rounding() {
        assert_eq!(si(0.0324, "Ω"), "32.40 mΩ");
        assert_eq!(si(999.96, "Hz"), "1.000 kHz");
        assert_eq!(si(-1e-3, "A"), "-1.000 mA");
    }
}
