//! Results that a log does not hold as events, worked out from its samples and spectra.

use std::borrow::Cow;

use super::{Log, LogError};
use crate::events::{Channel, Tally};
use crate::state::{CircuitTracker, RunState, StepRecord};

const MAX_BUCKETS: f64 = 600.0;

impl Log {
    /// `state` is one of this log's, and `record` one of its steps.
    pub fn tally(&self, state: &RunState, record: &StepRecord) -> Result<Tally, LogError> {
        let end = record.end.as_ref();
        if let Some(tally) = end.and_then(|(_, end)| end.tally) {
            return Ok(tally);
        }
        let end_s = end.map_or(state.time_s, |(end_s, _)| *end_s);
        let (mut tally, moved_ah) = (Tally::default(), state.step_charge_ah(record));
        let count =
            if moved_ah == 0.0 { 1.0 } else { (end_s - record.start_s).ceil().min(MAX_BUCKETS) };
        let (mut counted_ah, mut voltage_v) = (0.0, 0.0);
        for bucket in self.curve(record.start_s..end_s, count as usize, end_s)? {
            let Some((charges_ah, volts)) =
                bucket.range(Channel::Charge).zip(bucket.range(Channel::Voltage))
            else {
                continue;
            };
            let reached_ah =
                if moved_ah < 0.0 { charges_ah.0 } else { charges_ah.1 } - record.start_charge_ah;
            voltage_v = (volts.0 + volts.1) / 2.0;
            tally.energy_wh +=
                (reached_ah - std::mem::replace(&mut counted_ah, reached_ah)) * voltage_v;
            for celsius in bucket.range(Channel::Temperature).into_iter().flat_map(<[f64; 2]>::from)
            {
                tally.note_temperature(Some((celsius * 1e2).round() / 1e2));
            }
        }
        tally.energy_wh += (moved_ah - counted_ah) * voltage_v;
        Ok(tally)
    }

    /// `state`, which is one of this log's, with the run's circuit. The first release logged none,
    /// so for its logs the circuit is chosen here, once, from all of their spectra. So is one whose
    /// analysis has just been kept.
    pub fn with_circuit<'a>(&self, state: &'a RunState) -> Cow<'a, RunState> {
        let (last, mut state) = (self.state(), Cow::Borrowed(state));
        let analysed = || last.complete_spectra().filter(|(_, record)| record.analysed);
        let choose = || {
            let mut tracker = CircuitTracker::new(last);
            analysed().for_each(|(place, record)| tracker.add(place, record.to_spectrum(), false));
            Ok(tracker.update())
        };
        let version = analysed().count() as f64 + 1e7 * last.analysis.count as f64;
        if state.circuit.is_none()
            && state.analysis.count == last.analysis.count
            && state.complete_spectra().any(|(_, record)| record.fit.is_some())
            && let Ok(Some(update)) = self.remember("circuit", version, choose)
        {
            state.to_mut().apply_circuit(&update);
        }
        state
    }
}
