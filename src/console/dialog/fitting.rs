//! The form for a circuit, its values, the band and the leads.

use std::sync::Arc;

use crate::analysis::series::{AUTO, Series, Treatment};
use crate::analysis::{Circuit, Fit, Weighting};
use crate::input::{Flaw, flaw, read_range, read_si};
use crate::sheet::{Question, Sheet};

const WEIGHTS: [(&str, Weighting); 4] = [
    ("modulus", Weighting::Modulus),
    ("unit", Weighting::Unit),
    ("proportional", Weighting::Proportional),
    ("measured", Weighting::Measured),
];

/// What the form starts from.
pub struct Fitting {
    pub treatment: Arc<Treatment>,
    /// Of the spectrum on the screen, and of its rivals with the best first.
    pub fit: Option<Arc<Fit>>,
    pub rivals: Vec<Arc<Fit>>,
}

/// `offers`, starting at `own`.
fn among(name: &str, own: &str, offers: impl IntoIterator<Item = String>, help: &str) -> Question {
    Question::among(
        name,
        [own.to_owned()].into_iter().chain(offers.into_iter().filter(|offer| offer != own)),
        help,
    )
}

/// A number as it can be typed again.
fn typed(value: f64) -> String {
    if (1e-3..1e6).contains(&value.abs()) || value == 0.0 {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

impl Fitting {
    /// The one that is typed, or else the one that has been chosen.
    fn circuit(&self, text: &str) -> Option<Circuit> {
        if text == AUTO { self.fit.as_ref()?.circuit.parse().ok() } else { text.parse().ok() }
    }

    /// With a field for each parameter of the circuit that `sheet` names.
    pub fn questions(&self, sheet: Option<&Sheet>) -> Vec<Question> {
        let own = &*self.treatment;
        let named = own.circuit.as_deref().unwrap_or(AUTO);
        let mut offers = Vec::from_iter(self.rivals.iter().map(|fit| fit.circuit.clone()));
        if offers.is_empty() {
            offers.extend(Series::rivals().iter().map(Circuit::to_string));
        }
        offers.push(AUTO.into());
        let help =
            "Choose one, or type one such as L0-R0-p(R1,CPE1). `auto` chooses for all the spectra";
        let mut questions = vec![among("Circuit", named, offers, help)];
        let circuit = self.circuit(&sheet.map_or(named.into(), |sheet| sheet.text("Circuit")));
        for (name, description) in circuit.iter().flat_map(|circuit| {
            circuit.parameter_names().iter().zip(circuit.parameter_descriptions())
        }) {
            let fixed = own.fixed.iter().find(|one| one.0 == *name).map(|one| typed(one.1));
            let end = |end: Option<f64>| end.map(typed).unwrap_or_default();
            let bounds = own
                .bounds
                .iter()
                .find(|one| one.0 == *name)
                .map(|one| format!("{}:{}", end(one.1), end(one.2)));
            let fits = self
                .fit
                .iter()
                .filter(|fit| circuit.iter().any(|circuit| circuit.to_string() == fit.circuit));
            let now = fits.flat_map(|fit| &fit.parameters).find(|one| one.name == *name);
            let now = now.map(|one| format!("{}, ", one.value_text())).unwrap_or_default();
            let help =
                format!("{now}{description}. A value such as 4m fixes it, and 2m:5m bounds it");
            questions.push(among(
                name,
                &fixed.or(bounds).unwrap_or("free".into()),
                ["free".into()],
                &help,
            ));
        }
        let number = |name: &str, value: Option<f64>, unit: &str, help: &str| {
            let shown = value.map_or("none".into(), |value| format!("{} {unit}", typed(value)));
            among(name, &shown, ["none".into()], help)
        };
        let weighting = WEIGHTS.iter().find(|one| one.1 == own.weighting).map_or("", |one| one.0);
        let outliers = if own.robust { "left out" } else { "included" };
        questions.extend([
            number(
                "Lowest frequency",
                own.min_frequency_hz,
                "Hz",
                "The points below it are left out",
            ),
            number(
                "Highest frequency",
                own.max_frequency_hz,
                "Hz",
                "The points above it are left out",
            ),
            number(
                "Leads' resistance",
                Some(own.leads_ohm).filter(|ohm| *ohm != 0.0),
                "Ω",
                "Taken off every point, such as 1.5 mΩ",
            ),
            number(
                "Leads' inductance",
                Some(own.leads_h).filter(|henry| *henry != 0.0),
                "H",
                "Taken off every point, such as 300 nH",
            ),
            among(
                "Weights",
                weighting,
                WEIGHTS.map(|one| one.0.into()),
                "What each point's error is divided by",
            ),
            among(
                "Outliers",
                outliers,
                ["left out", "included"].map(String::from),
                "With `auto`, they are always left out",
            ),
        ]);
        questions
    }

    pub fn read(&self, sheet: &Sheet) -> Result<Treatment, Flaw> {
        let given = |name: &str| {
            Some(sheet.text(name)).filter(|text| !["", "none", "free"].contains(&text.as_str()))
        };
        let number = |name: &str, unit: &str| {
            given(name)
                .map(|text| read_si(&text, unit).map_err(|why| flaw!("{name}: {why}")))
                .transpose()
        };
        let weighting = WEIGHTS.iter().find(|one| one.0 == sheet.text("Weights"));
        let text = given("Circuit").unwrap_or(AUTO.into());
        let mut treatment = Treatment {
            circuit: (text != AUTO)
                .then(|| text.parse().map(|circuit: Circuit| circuit.to_string()))
                .transpose()
                .map_err(Flaw::new)?,
            weighting: weighting.ok_or("Choose the weights with ←/→.")?.1,
            robust: sheet.text("Outliers") != "included",
            fixed: Vec::new(),
            bounds: Vec::new(),
            min_frequency_hz: number("Lowest frequency", "Hz")?,
            max_frequency_hz: number("Highest frequency", "Hz")?,
            leads_ohm: number("Leads' resistance", "Ω")?.unwrap_or(0.0),
            leads_h: number("Leads' inductance", "H")?.unwrap_or(0.0),
            ..(*self.treatment).clone()
        };
        if treatment.circuit != self.treatment.circuit {
            treatment.guesses.clear();
        }
        let circuit = self.circuit(&text);
        let names = circuit.iter().flat_map(Circuit::parameter_names);
        // Going back to `auto` frees the values that were held before.
        let is_held = |name: &&String| {
            text != AUTO
                || sheet.questions.iter().any(|one| one.name == **name && one.changed().is_some())
        };
        for (name, text) in names.filter(is_held).filter_map(|name| Some((name, given(name)?))) {
            let unit = circuit.as_ref().map_or("", |circuit| circuit.unit_of(name));
            match read_range(&text, unit).map_err(|why| flaw!("{name}: {why}"))? {
                (Some(low), Some(high)) if low == high => treatment.fixed.push((name.clone(), low)),
                (low, high) => treatment.bounds.push((name.clone(), low, high)),
            }
            treatment.circuit = circuit.as_ref().map(Circuit::to_string);
        }
        treatment.check().map_err(Flaw::new)?;
        Ok(treatment)
    }
}
