//! Digatron cyclers. Their impedance is in milliohms, though the row of units says only `[EIS]`.

use super::rewrite_lines;

const HEADINGS: [(&str, &str); 4] = [
    ("u1", "EIS voltage (V)"),
    ("actfreq", "Frequency (Hz)"),
    ("zreal1", "Zreal (mOhm)"),
    ("zimg1", "Zimag (mOhm)"),
];

pub fn table(text: &str) -> String {
    rewrite_lines(text, |line| {
        let lower = line.to_lowercase();
        if lower.contains("actfreq") {
            HEADINGS.iter().fold(lower, |line, (theirs, ours)| line.replace(theirs, ours)).into()
        } else if lower.contains("[eis]") {
            lower.replace("[eis]", "[]").into()
        } else {
            line.into()
        }
    })
}
