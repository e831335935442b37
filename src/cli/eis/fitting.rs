//! The flags that say how spectra are fitted.

use clap::{Args, ValueEnum};

use super::inputs::Band;
use crate::analysis::Weighting;
use crate::analysis::series::{AUTO, Omission, Treatment};
use crate::input::{Flaw, flaw, read_range, read_si};

#[derive(Args)]
pub struct Fitting {
    /// What each point's error is divided by [default: modulus]
    #[arg(long, visible_alias = "weights")]
    weight: Option<Weight>,
    /// Also divide the real and the imaginary errors by these, for parts that differ in their noise
    #[arg(long, value_name = "RE,IM", value_parser = deviations)]
    sigma: Option<[f64; 2]>,
    /// Leave the outliers out
    #[arg(long)]
    robust: bool,
    /// Also start from this value, in SI units
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = assignment)]
    guess: Vec<(String, f64)>,
    /// Hold a parameter at this value
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = assignment)]
    fix: Vec<(String, f64)>,
    /// Keep a parameter in this range; either end may be left out
    #[arg(long, value_name = "NAME=LOW:HIGH", value_delimiter = ',', value_parser = bounds)]
    bound: Vec<(String, f64, f64)>,
    /// Search this many times as widely [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1000))]
    effort: Option<u32>,
    /// Leave out these frequencies or bands, such as 50 or 45:65
    #[arg(long, value_name = "HZ[:HZ]", value_delimiter = ',', value_parser = omission)]
    leave_out: Vec<Omission>,
    /// Take the leads' resistance or inductance off every point, such as 1.5mΩ,300nH
    #[arg(long, value_name = "OHM,HENRY", value_delimiter = ',', value_parser = lead)]
    leads: Vec<Lead>,
}

#[derive(Clone, Copy)]
enum Lead {
    Ohm(f64),
    Henry(f64),
}

#[derive(Clone, Copy, ValueEnum)]
enum Weight {
    /// The point's |Z|
    Modulus,
    /// One ohm
    Unit,
    /// The real part for the real error, and the imaginary part for the imaginary one
    Proportional,
    /// The point's own uncertainty, from a run log or an Uncertainty column
    Measured,
}

fn number(text: &str) -> Result<f64, Flaw> {
    let plain = text.trim().parse().ok().filter(|value: &f64| !value.is_nan());
    plain.map_or_else(|| read_si(text, ""), Ok)
}

fn assignment(text: &str) -> Result<(String, f64), Flaw> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as R0=0.004")?;
    Ok((name.trim().to_owned(), number(value)?))
}

fn bounds(text: &str) -> Result<(String, f64, f64), Flaw> {
    let parts = text
        .split_once('=')
        .and_then(|(name, ends)| Some((name, ends.split_once(':').or(ends.split_once(".."))?)));
    let (name, (low, high)) = parts.ok_or("write it as NAME=LOW:HIGH, such as CPE1_1=0.7:1")?;
    let end = |text: &str, open: f64| if text.is_empty() { Ok(open) } else { number(text) };
    Ok((name.trim().to_owned(), end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?))
}

fn deviations(text: &str) -> Result<[f64; 2], Flaw> {
    let (real, imaginary) = text.split_once(',').ok_or("write two numbers, such as 1,3")?;
    match [read_si(real, "Ω")?, read_si(imaginary, "Ω")?] {
        both if both.iter().all(|size| *size > 0.0) => Ok(both),
        _ => Err("both must be above zero".into()),
    }
}

fn omission(text: &str) -> Result<Omission, Flaw> {
    match read_range(text, "Hz")? {
        (Some(low_hz), Some(high_hz)) if low_hz > 0.0 => {
            Ok(Omission { spectrum: None, low_hz, high_hz })
        }
        _ => {
            Err("give both ends, above zero. --min-frequency and --max-frequency cut an end off"
                .into())
        }
    }
}

fn lead(text: &str) -> Result<Lead, Flaw> {
    let (unit, lead): (_, fn(f64) -> Lead) =
        if text.ends_with('H') { ("H", Lead::Henry) } else { ("Ω", Lead::Ohm) };
    match read_si(text, unit)? {
        _ if !text.ends_with(['H', 'Ω', '\u{2126}']) && !text.to_lowercase().contains("ohm") => {
            Err(flaw!("give `{text}` a unit, as in 1.5mohm or 300nH"))
        }
        size => Ok(lead(size)),
    }
}

impl Fitting {
    /// `own`, with what the flags add to it or change.
    pub fn over(&self, mut own: Treatment, circuit: Option<&str>, band: &Band) -> Treatment {
        if let Some(circuit) = circuit {
            own.circuit =
                Some(circuit.trim().to_owned()).filter(|text| !text.eq_ignore_ascii_case(AUTO));
            own.robust = false;
            (own.guesses, own.fixed, own.bounds) = Default::default();
        }
        own.weighting = self.weight.map_or(own.weighting, |weight| match weight {
            Weight::Modulus => Weighting::Modulus,
            Weight::Unit => Weighting::Unit,
            Weight::Proportional => Weighting::Proportional,
            Weight::Measured => Weighting::Measured,
        });
        own.robust |= self.robust || circuit.is_some() && own.circuit.is_none();
        own.part_deviations = self.sigma.unwrap_or(own.part_deviations);
        own.effort = self.effort.unwrap_or(own.effort);
        own.guesses.extend(self.guess.iter().cloned());
        own.fixed.extend(self.fix.iter().cloned());
        let closed = |end: f64| Some(end).filter(|end| end.is_finite());
        own.bounds.extend(
            self.bound.iter().map(|(name, low, high)| (name.clone(), closed(*low), closed(*high))),
        );
        own.min_frequency_hz = band.min_frequency.or(own.min_frequency_hz);
        own.max_frequency_hz = band.max_frequency.or(own.max_frequency_hz);
        own.left_out.extend(&self.leave_out);
        for lead in &self.leads {
            match *lead {
                Lead::Ohm(size) => own.leads_ohm = size,
                Lead::Henry(size) => own.leads_h = size,
            }
        }
        own
    }
}
