//! A file's spectra as the sweeps of a run: one for each state, with a spectrum for each cell.

use crate::analysis::Measurement;
use crate::events::{EndReason, EventKind, Output, Sample, StepEnd, Tally, update};
use crate::formats::Imported;
use crate::procedure::{Action, MAX_CELLS, Plan, Step};

pub struct Sweep {
    file: String,
    cells: Vec<Measurement>,
}

fn cell(one: &Measurement) -> Option<u8> {
    u8::try_from(one.spectrum.cell?).ok().filter(|cell| (1..=MAX_CELLS).contains(cell))
}

impl Sweep {
    pub fn gather(spectra: Imported, file: &str) -> Vec<Self> {
        let mut sweeps: Vec<Self> = Vec::new();
        for one in spectra.into_measurements() {
            let has_room = |sweep: &&mut Self| {
                sweep.cells[0].spectrum.soc_percent == one.spectrum.soc_percent
                    && sweep
                        .cells
                        .iter()
                        .all(|other| cell(other).zip(cell(&one)).is_some_and(|(a, b)| a != b))
            };
            let recent = sweeps.len().saturating_sub(1000);
            match sweeps[recent..].iter_mut().find(has_room) {
                Some(sweep) => sweep.cells.push(one),
                None => sweeps.push(Self { file: file.into(), cells: vec![one] }),
            }
        }
        sweeps
    }

    pub fn highest_cell(&self) -> Option<u8> {
        self.cells.iter().filter_map(cell).max()
    }

    /// Gives the index of its step.
    pub fn add_to(&self, plan: &mut Plan) -> usize {
        let state = self.cells[0]
            .spectrum
            .soc_percent
            .map_or(String::new(), |percent| format!(" at {percent} %"));
        plan.steps.push(Step::new(format!("Import a spectrum{state}"), 0, Action::ImportSpectrum));
        plan.steps.len() - 1
    }

    /// `last` is the run's latest reading, at the time of this sweep.
    pub fn events(&self, step: usize, last: &Sample, cells: u8) -> Vec<EventKind> {
        let first = &self.cells[0];
        let own_v = |number: Option<u8>| {
            self.cells.iter().find(|one| cell(one) == number)?.spectrum.open_circuit_v
        };
        let tapped = self.highest_cell().map_or(0, |highest| highest.max(cells.min(MAX_CELLS)));
        let known_v = Vec::from_iter((1..=tapped).map(|number| own_v(Some(number))));
        let sum_v = known_v.iter().copied().sum::<Option<f64>>().filter(|_| tapped > 0);
        let rested = Some(last).filter(|last| last.output == Output::Off);
        let voltage_v = own_v(None)
            .map(|volts| volts * f64::from(cells))
            .or(sum_v)
            .or(rested.map(|last| last.voltage_v));
        let at_rest = update!(Sample {
            time_s: last.time_s,
            charge_ah: last.charge_ah,
            voltage_v: voltage_v.unwrap_or(0.0),
            temperature_c: first.temperature_c.or(last.temperature_c),
            ..Sample::with_cells(known_v.iter().map(|volts| volts.unwrap_or(0.0)))
        });
        let (charge_ah, temperature_c) = (last.charge_ah, at_rest.temperature_c);
        let mut events = vec![
            EventKind::StepStarted { step, charge_ah, temperature_c },
            EventKind::SweepStarted { at_rest, file: Some(self.file.clone()) },
        ];
        events.extend(
            first.spectrum.soc_percent.map(|soc_percent| EventKind::StateGiven { soc_percent }),
        );
        for one in &self.cells {
            events.extend(
                one.spectrum.points.iter().map(|point| EventKind::PointMeasured {
                    cell: cell(one),
                    point: (*point).into(),
                }),
            );
            events.push(EventKind::SpectrumDone { cell: cell(one) });
        }
        let end = update!(StepEnd {
            charge_ah,
            tally: Some(Tally::default()),
            ..StepEnd::new(step, EndReason::Done)
        });
        events.push(EventKind::StepEnded { end });
        events
    }
}
