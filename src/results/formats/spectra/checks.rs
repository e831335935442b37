//! Physics as a check on the reading: a misread spectrum is seldom one that a real part could have.

use crate::analysis::kramers_kronig::{Verdict, check};
use crate::analysis::{Complex64, Point, Spectrum};
use crate::formats::{Result, refuse};

/// Where |Z| falls with frequency the phase is negative, and where it rises, positive.
pub fn looks_flipped(spectrum: &Spectrum) -> bool {
    let points = spectrum.ascending();
    let stride = (points.len() / 8).max(1);
    let agreement = points
        .windows(stride + 1)
        .filter(|span| span[stride].frequency_hz > span[0].frequency_hz)
        .map(|span| {
            let (low, high) = (span[0].z_ohm, span[stride].z_ohm);
            (high.norm() / low.norm()).ln() * (low.arg() + high.arg())
        });
    // Votes, so that one misprint cannot decide. Flat stretches have none.
    let votes: Vec<f64> = agreement.filter(|product| product.abs() > 1e-6).collect();
    votes.len() >= 2
        && 10 * votes.iter().filter(|&&product| product < 0.0).count() >= 7 * votes.len()
}

pub fn about_sign(spectra: &[Spectrum], flipped_already: bool) -> Option<String> {
    let fix = if flipped_already {
        "try without --flip-sign"
    } else {
        "if the file counts capacitive as positive, read it with --flip-sign"
    };
    let suspects: Vec<&Spectrum> =
        spectra.iter().filter(|spectrum| looks_flipped(spectrum)).collect();
    let which = match suspects.len() {
        0 => return None,
        all if all == spectra.len() => String::new(),
        some => format!(" in {some} of {} spectra, first in {}", spectra.len(), suspects[0].label),
    };
    Some(format!(
        "the sign of the phase looks reversed{which}: it is positive where |Z| falls with frequency; {fix}"
    ))
}

/// Refuses three bare columns that do not behave as frequency, real and imaginary part.
pub fn check_assumed_order(spectra: &[Spectrum]) -> Result<()> {
    let Some(spectrum) = spectra.iter().max_by_key(|spectrum| spectrum.points.len()) else {
        return Ok(());
    };
    let reread = |read: fn(f64, f64, f64) -> (f64, Complex64)| {
        let point = |point: &Point| read(point.frequency_hz, point.z_ohm.re, point.z_ohm.im);
        Spectrum::new(
            "",
            spectrum.points.iter().map(point).map(|(hz, z)| Point::new(hz, z)).collect(),
        )
    };
    let span = |value: fn(&Point) -> f64| {
        let values = spectrum.points.iter().map(value);
        crate::analysis::statistics::range(values)
            .map_or(1.0, |(low, high)| if low > 0.0 { high / low } else { 0.0 })
    };
    let frequencies = span(|point| point.frequency_hz);
    if spectrum.points.len() > 2
        && span(|point| point.z_ohm.re).max(span(|point| point.z_ohm.im)) > 10.0 * frequencies
        && frequencies < 100.0
    {
        return refuse(
            "the columns have no headings, and the first does not look like a frequency; name them in order, as in --columns real,imag,frequency",
        );
    }
    let conjugate = reread(|hz, re, im| (hz, Complex64::new(re, -im)));
    let polar =
        reread(|hz, modulus, degrees| (hz, Complex64::from_polar(modulus, degrees.to_radians())));
    let sound = |spectrum: &Spectrum| check(spectrum).verdict == Verdict::Pass;
    let could_be_polar =
        spectrum.points.iter().all(|point| point.z_ohm.re > 0.0 && point.z_ohm.im.abs() <= 180.0);
    // A reactance that dwarfs the resistance means a capacitor, whose |Z| spans decades.
    let dwarfs =
        spectrum.points.iter().filter(|point| point.z_ohm.im.abs() > 20.0 * point.z_ohm.re).count();
    let implausible = 2 * dwarfs > spectrum.points.len()
        && span(|point| point.z_ohm.im.abs()) < frequencies.sqrt();
    if could_be_polar && !sound(spectrum) && !sound(&conjugate) && (implausible || sound(&polar)) {
        return refuse(
            "the columns have no headings, and look like modulus and phase; confirm with --columns frequency,modulus,phase, or say frequency,real,imag",
        );
    }
    Ok(())
}
