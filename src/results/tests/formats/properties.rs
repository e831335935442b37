//! Seeded. `PROPTEST_CASES=1000000` turns these into a round of fuzzing.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{matches, record, spectra, utf16};
use crate::{cyclers, instruments, workbooks};

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds: Vec<Vec<u8>> =
        instruments::samples().into_iter().map(|sample| sample.2.into_bytes()).collect();
    let opening = |text: &str| text.split_inclusive('\n').take(20).collect::<String>().into_bytes();
    seeds.extend(
        cyclers::samples().iter().map(|sample| opening(&sample.1)).filter(|s| s.len() < 9000),
    );
    seeds.push(workbooks::workbook(&[("Data", workbooks::SHEET)]));
    let texts = [
        "SoC;Cell;Frequência (kHz);|Z| (mΩ);Fase (°)\n50;1;1.000,5;18,2;-4\n50;1;10;19;-5\n50;2;\"1\";2e1;-9\n",
        "1000 0.011 -0.001\n100 0.012 -0.002\n10 0.015 -0.004\n1 0.02 -0.008\n0.1 0.03 -0.01\n0.01 0.04 -0.02\n",
        "Date,Time,V,I (mA),T (°C)\n03/04/2025,11:59:59.5 PM,12.6,5,\n4 Apr 2025,00:00:01+01:00,12.5,5,21\n",
        "elapsed\tvalue\n1d 23:59:00\t2.7\n48:00:01\t2.6\n",
    ];
    seeds.extend(texts.map(|text| text.as_bytes().to_vec()));
    seeds
}

const PIECES: [&str; 24] = [
    "",
    "\n",
    ",",
    ";",
    "\t",
    " ",
    "\"",
    "-",
    ".",
    ":",
    "/",
    "(",
    ")",
    "#",
    "e308",
    "e-320",
    "0",
    "99999999999",
    "NaN",
    "Ω",
    "İ",
    "−",
    "\0",
    "=",
];

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damaged_files_give_sound_values_or_an_error(
        mut bytes in prop::sample::select(seeds()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..6usize, 0..PIECES.len()), 1..8),
        flags in prop::sample::select(&["", "", "--columns frequency,real,-imag", "--columns time=1,voltage=V --decimal comma"][..]),
    ) {
        for (place, removed, piece) in edits {
            let at = place.index(bytes.len() + 1);
            bytes.splice(at..(at + removed).min(bytes.len()), PIECES[piece].bytes());
        }
        for spectrum in spectra(&bytes, flags).map(|read| read.spectra).unwrap_or_default() {
            prop_assert!(!spectrum.points.is_empty());
            prop_assert!(spectrum.points.iter().all(|point| point.frequency_hz > 0.0 && point.z_ohm.is_finite()));
        }
        let samples = record(&bytes, flags).map(|read| read.samples).unwrap_or_default();
        prop_assert!(samples.is_sorted_by(|a, b| a.time_s <= b.time_s));
        prop_assert!(samples.iter().all(|sample| (sample.time_s + sample.voltage_v + sample.current_a).is_finite()));
    }

    #[test]
    fn a_table_reads_the_same_however_it_is_saved(
        ohms in prop::collection::vec((1e-4..1e4f64, -1e4..1e4f64), 2..12),
        order in Just(vec![0, 1, 2]).prop_shuffle(),
        separator in prop::sample::select(&[",", ";", "\t", "|", "   "][..]),
        ending in prop::sample::select(&["\n", "\r\n", "\r", "\r\n\r\n"][..]),
        [comma, title, polar, milli, wide, quoted] in any::<[bool; 6]>(),
    ) {
        let points: Vec<(f64, f64, f64)> = ohms.iter().zip(0..).map(|(&(re, im), k)| (1e4 * 0.4f64.powi(k), re, im)).collect();
        let (unit, scale) = if milli { ("mΩ", 1e3) } else { ("ohm", 1.0) };
        let headings = match polar {
            true => ["Frequência (Hz)".to_owned(), format!("|Z| ({unit})"), "Fase (°)".to_owned()],
            false => ["freq/Hz".to_owned(), format!("Re(Z)/{unit}"), format!("-Im(Z)/{unit}")],
        };
        let quote = quoted || (comma && separator == ",") || (polar && separator == "|");
        let line = |cells: [String; 3]| {
            let cells = order.iter().map(|&i| if quote { format!("\"{}\"", cells[i]) } else { cells[i].clone() });
            cells.collect::<Vec<_>>().join(separator) + ending
        };
        let mut text = if title { format!("Battery 7, 25 °C{ending}") } else { String::new() } + &line(headings);
        for &(hz, re, im) in &points {
            let values = if polar { [hz, re.hypot(im) * scale, im.atan2(re).to_degrees()] } else { [hz, re * scale, -im * scale] };
            text += &line(values.map(|value| format!("{value:.9}").replace('.', if comma { "," } else { "." })));
        }
        let read = spectra(if wide { utf16(&text, u16::to_le_bytes) } else { text.clone().into_bytes() }, "");
        prop_assert!(read.as_ref().is_ok_and(|read| read.spectra.len() == 1 && matches(&read.spectra[0], &points)), "{text}\n{read:?}");
    }
}
