//! What the operator types for a prompt, checked for units and plausibility.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::analysis::battery::cadmium::SUM_TOLERANCE_V;
use crate::analysis::statistics::range;
use crate::analysis::{Point, Spectrum};
use crate::events::{Answer, Ask, Prompt};
use crate::formats::spectra::looks_flipped;
use crate::formats::{ReadOptions, read_spectra};
use crate::input::{Flaw, flaw};
use crate::sequencer::{ImportedSpectrum, Request};
use crate::text::si;

const DENSITY_G_PER_L: RangeInclusive<f64> = 1000.0..=1400.0;
const POSITIVE_V: RangeInclusive<f64> = 1.0..=2.9;
const NEGATIVE_V: RangeInclusive<f64> = -0.6..=1.0;
/// A pair further than this from its cell's voltage is a slip. Nearer ones are stored and flagged.
const MAX_MISMATCH_V: f64 = 0.25;
const MAX_IMPORTED_POINTS: usize = 3000;

/// The request that answers `prompt` with `text`, and any warnings about it.
pub fn request(
    prompt: &Prompt,
    text: &str,
    options: &ReadOptions,
) -> Result<(Request, Vec<String>), Flaw> {
    let mut warnings = Vec::new();
    #[deny(clippy::wildcard_enum_match_arm)]
    let answer = match &prompt.ask {
        Ask::Confirm { .. } => match text.trim().to_lowercase().as_str() {
            "" | "y" | "yes" | "ok" | "done" | "sim" => Answer::Confirmed,
            _ => return Err("answer `yes` when it is so; to give the run up, abort it".into()),
        },
        Ask::Density { cells } => Answer::Density { g_per_l: densities(text, *cells)? },
        Ask::Cadmium { cell, .. } => {
            let cell_v = prompt.sample.cell(*cell);
            let answer = cadmium(text, cell_v)?;
            warnings.extend(mismatch(&answer, cell_v, SUM_TOLERANCE_V).map(|how| {
                format!("{how}, so the diagnosis leaves this pair out. Read again, and correct prompt {}", prompt.id)
            }));
            answer
        }
        Ask::SpectrumFile => return import(prompt, &files(text.trim()), options),
        _ => return Err("this prompt cannot be answered here".into()),
    };
    Ok((answered(prompt, answer, Vec::new()), warnings))
}

fn answered(prompt: &Prompt, answer: Answer, spectra: Vec<ImportedSpectrum>) -> Request {
    Request::Answer { prompt: prompt.id, answer, by: "the operator".into(), spectra, taken: None }
}

/// One path, or several: those of the cells in order, or each as `CELL=PATH`.
fn files(text: &str) -> Vec<(Option<u8>, String)> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let numbered = |word: &str| {
        word.split_once('=')
            .and_then(|(cell, path)| Some((Some(cell.parse().ok()?), path.to_string())))
    };
    let is_list = words
        .iter()
        .any(|word| numbered(word).is_some() || words.len() > 1 && Path::new(word).exists());
    if Path::new(text).exists() || !is_list {
        return vec![(None, text.into())];
    }
    (1..=u8::MAX)
        .zip(words)
        .map(|(place, word)| numbered(word).unwrap_or((Some(place), word.into())))
        .collect()
}

/// The request that answers `prompt` with these files, each of one cell if that is given.
pub fn import(
    prompt: &Prompt,
    files: &[(Option<u8>, String)],
    options: &ReadOptions,
) -> Result<(Request, Vec<String>), Flaw> {
    let (taps, mut spectra, mut warnings) = (prompt.sample.cell_v().len(), Vec::new(), Vec::new());
    for (cell, path) in files {
        let (mut read, told) = read_file(Path::new(path), options, taps)?;
        if cell.is_some() && read.len() > 1 {
            return Err(flaw!(
                "{path} holds {} spectra, so it is not of one cell; give it alone",
                read.len()
            ));
        }
        read.iter_mut().for_each(|spectrum| spectrum.cell = cell.or(spectrum.cell));
        spectra.extend(read);
        warnings.extend(told);
    }
    let mut cells: Vec<Option<u8>> =
        spectra.iter().map(|spectrum: &ImportedSpectrum| spectrum.cell).collect();
    cells.sort_unstable();
    match cells[..] {
[] => return Err("name the analyser's file".into()),
[None] if taps > 1 => warnings.push("this spectrum is taken to be of the whole battery. If it is of one cell, give it again for that cell, as in 2=FILE".into()),
[None, _, ..] => return Err("give either the whole battery or its cells, and not both".into()),
_ if cells.windows(2).any(|two| two[0] == two[1]) => return Err("two spectra are for one cell; give each cell once".into()),
_ => {}
}
    if spectra.iter().map(|spectrum| spectrum.points.len()).sum::<usize>() > MAX_IMPORTED_POINTS {
        return Err(flaw!("a state takes at most {MAX_IMPORTED_POINTS} points; export fewer"));
    }
    let name = files.iter().map(|(_, path)| path.as_str()).collect::<Vec<_>>().join(", ");
    Ok((answered(prompt, Answer::File { name }, spectra), warnings))
}

/// One line that shows whether this is the spectrum that was meant.
pub fn preview(spectrum: &ImportedSpectrum) -> String {
    let span = |values: Option<(f64, f64)>, unit| {
        values.map_or("nothing".into(), |(low, high)| {
            format!("{} to {}", si(low, unit), si(high, unit))
        })
    };
    let points = &spectrum.points;
    format!(
        "{}: {} points, {}, |Z| {}",
        spectrum.cell.map_or("Whole battery".into(), |cell| format!("Cell {cell}")),
        points.len(),
        span(range(points.iter().map(|point| point.frequency_hz)), "Hz"),
        span(range(points.iter().map(|point| point.real_ohm.hypot(point.imag_ohm))), "Ω")
    )
}

/// Whether an answer holds a spectrum that may be upside down.
pub fn looks_upside_down(request: &Request) -> bool {
    let Request::Answer { spectra, .. } = request else { return false };
    let points = |imported: &ImportedSpectrum| imported.points.iter().map(Point::from).collect();
    spectra.iter().any(|imported| looks_flipped(&Spectrum::new("", points(imported))))
}

/// Each number of `text` with its unit in lower case. A comma is decimal unless a space follows.
fn values(text: &str) -> Result<Vec<(f64, String)>, Flaw> {
    let is_unit = |word: &str| word.contains('/') || word.chars().count() <= 2;
    let mut values: Vec<(f64, String)> = Vec::new();
    for word in
        text.replace('−', "-").split([' ', '\t', ';']).map(|word| word.trim_end_matches(','))
    {
        let (digits, unit) = word.split_at(word.find(char::is_alphabetic).unwrap_or(word.len()));
        match (digits.replace(',', ".").parse::<f64>(), values.last_mut()) {
            (Ok(value), _) => values.push((value, unit.to_lowercase())),
            (Err(_), _) if word.is_empty() => {}
            (Err(_), Some((_, last))) if digits.is_empty() && last.is_empty() && is_unit(unit) => {
                *last = unit.to_lowercase()
            }
            (Err(_), _) => {
                return Err(flaw!("`{word}` is not a number; put spaces between the values"));
            }
        }
    }
    // `150 140 mV`: one unit at the end serves them all.
    if let [earlier @ .., (_, last)] = values.as_mut_slice()
        && earlier.iter().all(|(value, unit)| unit.is_empty() && value.abs() > 10.0)
    {
        earlier.iter_mut().for_each(|(_, unit)| unit.clone_from(last));
    }
    Ok(values)
}

fn densities(text: &str, cells: u8) -> Result<Vec<f64>, Flaw> {
    let values = values(text)?;
    if values.len() != usize::from(cells) {
        return Err(flaw!(
            "give {cells} densities, one a cell, with spaces between; this has {}",
            values.len()
        ));
    }
    let density = |(cell, (value, unit)): (u8, (f64, String))| {
        let g_per_l = match unit.replace('³', "3").as_str() {
            "" if value < 10.0 => value * 1e3,
            "" | "g/l" | "g/dm3" | "kg/m3" => value,
            "kg/l" | "g/ml" | "g/cm3" | "kg/dm3" | "sg" => value * 1e3,
            _ => return Err(flaw!("`{unit}` is not a unit of density; use g/L or kg/L")),
        };
        match DENSITY_G_PER_L.contains(&g_per_l) {
            true => Ok((g_per_l * 100.0).round() / 100.0),
            false => Err(flaw!(
                "cell {cell}: {g_per_l} g/L is not battery acid, which lies between 1000 and 1400 g/L (1.000 and 1.400 kg/L)"
            )),
        }
    };
    (1..=cells).zip(values).map(density).collect()
}

fn cadmium(text: &str, cell_v: Option<f64>) -> Result<Answer, Flaw> {
    let volts = |(value, unit): (f64, String)| match unit.as_str() {
        "" | "v" => Ok(value),
        "mv" => Ok(value / 1e3),
        _ => Err(flaw!("`{unit}` is not a unit of voltage; use V or mV")),
    };
    let plates_v = values(text)?.into_iter().map(volts).collect::<Result<Vec<_>, _>>()?;
    let [positive_v, negative_v] = plates_v[..] else {
        return Err(
            "give two voltages against the rod: the positive plate's, then the negative's".into()
        );
    };
    if POSITIVE_V.contains(&-positive_v) {
        return Err("the meter's leads look reversed; put its common lead on the rod".into());
    }
    if POSITIVE_V.contains(&negative_v.abs()) && NEGATIVE_V.contains(&positive_v) {
        return Err("the two look swapped; give the positive plate first".into());
    }
    if !POSITIVE_V.contains(&positive_v) || !NEGATIVE_V.contains(&negative_v) {
        return Err("Cd(+) lies between 1.0 and 2.9 V, and Cd(−) between −0.6 and 1.0 V; add mV if that is the unit".into());
    }
    let answer = Answer::Cadmium { positive_v, negative_v };
    match mismatch(&answer, cell_v, MAX_MISMATCH_V) {
        Some(how) => Err(flaw!("{how}; check the sign of Cd(−), and read again")),
        None => Ok(answer),
    }
}

fn mismatch(answer: &Answer, cell_v: Option<f64>, tolerance_v: f64) -> Option<String> {
    let Answer::Cadmium { positive_v, negative_v } = answer else { return None };
    let sum_v = positive_v - negative_v;
    let cell_v = cell_v.filter(|cell_v| (sum_v - cell_v).abs() > tolerance_v)?;
    Some(format!("Cd(+) − Cd(−) is {sum_v:.3} V, and the cell read {cell_v:.3} V"))
}

/// One spectrum is of the whole battery, and several are of its cells in order, unless they say.
fn read_file(
    path: &Path,
    options: &ReadOptions,
    taps: usize,
) -> Result<(Vec<ImportedSpectrum>, Vec<String>), Flaw> {
    let read = read_spectra(path, options).map_err(Flaw::new)?;
    let (count, most) = (read.spectra.len(), taps.max(1));
    if count > most {
        return Err(flaw!(
            "the file holds {count} spectra, and a state takes at most {most}, one a tapped cell; save this state's alone"
        ));
    }
    if (2..taps).contains(&count) && read.spectra.iter().any(|spectrum| spectrum.cell.is_none()) {
        return Err(flaw!(
            "the file holds {count} spectra, and the battery has {taps} cells; save one spectrum of the whole battery, or add a `Cell` column"
        ));
    }
    let spectra = (1..).zip(read.spectra).map(|(place, spectrum)| ImportedSpectrum {
        cell: spectrum
            .cell
            .and_then(|cell| u8::try_from(cell).ok())
            .or((count > 1).then_some(place)),
        points: spectrum.points.into_iter().map(Into::into).collect(),
    });
    Ok((spectra.collect(), read.warnings))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn densities_come_in_any_usual_form() {
        for text in
            ["1210 1205 1200", "1,210 1,205 1,2", "1.21, 1.205, 1.2 kg/L", "1210g/dm³; 1205; 1200"]
        {
            assert_eq!(densities(text, 3).unwrap(), [1210.0, 1205.0, 1200.0], "{text}");
        }
        for (text, fix) in [
            ("1210 1205", "give 3"),
            ("1210 121 1200", "cell 2"),
            ("1 1 1 V", "unit of density"),
            ("1210,1205,1200", "spaces"),
        ] {
            assert!(densities(text, 3).unwrap_err().to_string().contains(fix), "{text}");
        }
    }

    #[test]
    fn a_pair_that_the_diagnosis_will_leave_out_is_stored_with_a_warning() {
        let sample = crate::events::Sample::with_cells([2.028; 3]);
        let prompt = Prompt::new(4, 0, Ask::Cadmium { cell: 2, under_load: false }, sample);
        let warnings = |text| request(&prompt, text, &ReadOptions::default()).unwrap().1;
        assert!(warnings("2.3 0.15")[0].contains("is 2.150 V, and the cell read 2.028 V"));
        assert!(warnings("2.18 0.15").is_empty());
    }

    #[test]
    fn cadmium_slips_are_named() {
        let read = |text| cadmium(text, Some(1.95));
        assert_eq!(read("2,12 170 mV"), Ok(Answer::Cadmium { positive_v: 2.12, negative_v: 0.17 }));
        for (text, fix) in [
            ("-2.12 -0.17", "reversed"),
            ("0.17 2.12", "swapped"),
            ("2.12 -0.17", "sign"),
            ("2120 170", "mV"),
        ] {
            assert!(read(text).unwrap_err().to_string().contains(fix), "{text}");
        }
    }
}
