use clap::Parser;
use plante::analysis::{Complex64, Spectrum};
use plante::formats::{Imported, ReadOptions, Record, parse_record, parse_spectra};
use serde_json::Value;

/// Frequency, real and imaginary part of the spectrum that most of these tests spell out.
pub const POINTS: [(f64, f64, f64); 3] =
    [(2000.0, 0.011, -0.001), (20.0, 0.015, -0.004), (0.2, 0.025, -0.0125)];

pub fn options(flags: &str) -> ReadOptions {
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        read: ReadOptions,
    }
    Flags::parse_from(["plante"].into_iter().chain(flags.split_whitespace())).read
}

pub fn spectra(bytes: impl AsRef<[u8]>, flags: &str) -> Result<Imported, String> {
    parse_spectra(bytes.as_ref(), "file", &options(flags)).map_err(|error| error.to_string())
}

pub fn record(bytes: impl AsRef<[u8]>, flags: &str) -> Result<Record, String> {
    parse_record(bytes.as_ref(), &options(flags)).map_err(|error| error.to_string())
}

pub fn matches(spectrum: &Spectrum, expected: &[(f64, f64, f64)]) -> bool {
    spectrum.points.len() == expected.len()
        && spectrum.points.iter().zip(expected).all(|(point, &(hz, re, im))| {
            (point.frequency_hz / hz - 1.0).abs() < 1e-4
                && (point.z_ohm / Complex64::new(re, im) - 1.0).norm() < 1e-4
        })
}

#[track_caller]
pub fn assert_usual(bytes: impl AsRef<[u8]>, flags: &str) -> Imported {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    let read = spectra(bytes, flags).unwrap_or_else(|error| panic!("{shown}\n{error}"));
    assert!(read.spectra.len() == 1 && matches(&read.spectra[0], &POINTS), "{shown}\n{read:?}");
    read
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T, String>, words: &str) {
    let message = result.expect_err(words);
    assert!(message.contains(words), "{message}");
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{}", self.err))
    }
}

pub fn run(arguments: &str) -> Ran {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_plante"));
    let ran = command.args(arguments.split_whitespace()).output().unwrap();
    let [out, err] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { code: ran.status.code().unwrap(), out, err }
}

/// `analyze capacity --json` on a file with this content.
pub fn analyze(content: impl AsRef<[u8]>, flags: &str) -> Ran {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    run(&format!("analyze capacity {} --json {flags}", file.path().display()))
}

/// Holds a command's JSON to each of the `right` figures, within 0.2 %.
#[track_caller]
pub fn assert_results(name: &str, ran: &Ran, right: &Value) {
    assert_eq!(ran.code, 0, "{name}\n{}", ran.err);
    let json = ran.json();
    let spectrum = &json["spectra"][0];
    let point = |hz: f64| {
        let at =
            spectrum["frequency_hz"].as_array().unwrap().iter().position(|own| own == hz).unwrap();
        vec![spectrum["real_ohm"][at].clone(), spectrum["imag_ohm"][at].clone()]
    };
    for (key, right) in right.as_object().unwrap() {
        let right = right.as_array().cloned().unwrap_or(vec![right.clone()]);
        let found: Vec<Value> = match key.as_str() {
            "discharges_ah" => {
                json["discharges"].as_array().unwrap().iter().map(|d| d["ah"].clone()).collect()
            }
            "first_wh" => vec![json["capacity"]["wh"].clone()],
            "points" => vec![spectrum["real_ohm"].as_array().unwrap().len().into()],
            "at_100_hz_ohm" => point(100.0),
            "highest" => [vec![right[0].clone()], point(right[0].as_f64().unwrap())].concat(),
            key => vec![json["capacity"][key].clone()],
        };
        let is_near = |(found, right): (&Value, &Value)| {
            found
                .as_f64()
                .is_some_and(|found| (found / right.as_f64().unwrap() - 1.0).abs() < 0.002)
        };
        let all_near = found.len() >= right.len() && found.iter().zip(&right).all(is_near);
        assert!(all_near, "{name}\n{key}: {found:?}, not {right:?}\n{}", ran.err);
    }
}
