use clap::Parser;
use plante_base::analysis::{Complex64, Spectrum};
use plante_results::formats::{Imported, ReadOptions, Record, parse_record, parse_spectra};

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
