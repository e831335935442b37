//! A reading by hand against the run: when it was taken, and whether it can be right.

use super::{answer, clock};
use crate::analysis::statistics::median;
use crate::calendar::Tense;
use crate::events::{Answer, Output, Prompt, PromptRecord, Sample, Taken, update};
use crate::formats::ReadOptions;
use crate::input::{Flaw, flaw};
use crate::runlog::Log;
use crate::sequencer::Request;
use crate::state::RunState;

/// A rested cell reads its density in kg/L, plus this.
const REST_OFFSET_V: f64 = 0.845;
/// How far a sound reading can be from that, from its neighbours, and from its last value, in g/L.
/// Acid that has settled in layers is the reason for the first.
const MOST_OFF_G_PER_L: (f64, f64, f64) = (80.0, 50.0, 30.0);
/// The most that the nominal capacity moves a density.
const SWING_G_PER_L: f64 = 200.0;
/// A voltage tells the density only this long after a charge, or after a discharge.
const RESTED_S: (f64, f64) = (23.0 * 3600.0, 3600.0);

pub const WHEN_FORM: &str = "`now`, `asked`, or a time such as 08:15, \"Mon 16:40\" or \"2 h ago\"";

/// Whether nobody can tell which state a first answer to it belongs to.
pub fn needs_time(state: &RunState, asked: &PromptRecord) -> bool {
    asked.answers.is_empty() && state.has_moved_on(asked)
}

/// The request that answers `asked` with `text`, filed under the moment that `at` names.
pub fn request(
    asked: &PromptRecord,
    text: &str,
    at: Option<&str>,
    options: &ReadOptions,
    log: &Log,
) -> Result<(Request, Vec<String>), Flaw> {
    let moment = at.map(|at| moment(asked, at, log)).transpose()?;
    let sample = moment.map_or(asked.prompt.sample, |moment| moment.sample);
    let (mut request, warnings) =
        answer::request(&update!(Prompt { sample, ..asked.prompt.clone() }), text, options)?;
    if let Request::Answer { taken, .. } = &mut request {
        *taken = moment.map(Box::new);
    }
    Ok((request, warnings))
}

fn moment(asked: &PromptRecord, text: &str, log: &Log) -> Result<Taken, Flaw> {
    let state = log.state();
    // A simulation has a calendar of its own.
    let now_s = match state.header.simulation {
        Some(_) => state.time_s,
        None => state.run_time_s(clock::unix_s()).max(state.time_s),
    };
    let time_s = match text.trim() {
        "asked" => asked.time_s,
        text => {
            let read =
                state.header.attendance.zone.read_time(text, state.unix_s(now_s), Tense::Past);
            state.run_time_s(
                read.map_err(|_| flaw!("for the time of the reading, write {WHEN_FORM}"))?,
            )
        }
    };
    if time_s < 0.0 || time_s > now_s + 60.0 {
        return Err(flaw!(
            "that is {}. Give the time at which you took the reading",
            if time_s < 0.0 { "before the run began" } else { "in the future" }
        ));
    }
    // A time is given to the minute, and the minute of the prompt means the prompt.
    let is_asked =
        (asked.time_s - 60.0..=asked.time_s).contains(&time_s) && asked.taken_s.is_none();
    Ok(match is_asked {
        true => {
            Taken { time_s: asked.time_s, step: asked.prompt.step, sample: asked.prompt.sample }
        }
        false => {
            let sample = log
                .sample_at(time_s)
                .map_err(Flaw::new)?
                .ok_or("the bench had read nothing by then")?;
            let step = state
                .steps
                .iter()
                .rfind(|record| record.start_s <= time_s)
                .map_or(0, |record| record.index);
            Taken { time_s: time_s.min(now_s), step, sample }
        }
    })
}

/// Why the densities in `request` may hold a slip. There is at most one reason for each cell.
pub fn doubts(request: &Request, state: &RunState) -> Vec<String> {
    let Request::Answer { prompt, answer: Answer::Density { g_per_l }, taken, .. } = request else {
        return Vec::new();
    };
    let Some(asked) = state.prompt(*prompt) else { return Vec::new() };
    let sample = taken.as_ref().map_or(&asked.prompt.sample, |taken| &taken.sample);
    let (by_voltage, by_others, by_last) = MOST_OFF_G_PER_L;
    let earlier = state
        .prompts
        .iter()
        .filter(|one| one.prompt.id != *prompt && one.prompt.sample.time_s <= sample.time_s);
    let last = earlier
        .filter_map(|one| Some((one.density_g_per_l()?, &one.prompt.sample)))
        .max_by(|a, b| a.1.time_s.total_cmp(&b.1.time_s));
    let usual = median(g_per_l.iter().copied()).filter(|_| g_per_l.len() > 2);
    let doubt = |(place, own): (usize, &f64)| {
        let off = |other: f64, most: f64| Some(other).filter(|other| (own - other).abs() > most);
        let cell_v = rested_cell_v(state, sample, place as u8 + 1);
        let voltage = cell_v.and_then(|volts| {
            let fitting = off(1e3 * (volts - REST_OFFSET_V), by_voltage)?;
            Some(format!("its {volts:.3} V at rest would fit about {fitting:.0}"))
        });
        let others = usual
            .and_then(|usual| off(usual, by_others))
            .map(|usual| format!("the other cells have about {usual:.0}"));
        let before = last.and_then(|(values, then)| {
            let swing = SWING_G_PER_L * (sample.charge_ah - then.charge_ah)
                / state.plan().battery.capacity_ah?;
            // It may have moved by anything from nothing to the whole swing.
            let value = *values.get(place)?;
            off(value + swing / 2.0, by_last + swing.abs() / 2.0)
                .map(|_| format!("it last had {value:.0}"))
        });
        let reasons: Vec<String> = [voltage, others, before].into_iter().flatten().collect();
        (!reasons.is_empty()).then(|| {
            format!("cell {} is given as {own:.0} g/L, but {}", place + 1, reasons.join(", and "))
        })
    };
    g_per_l.iter().enumerate().filter_map(doubt).collect()
}

fn rested_cell_v(state: &RunState, sample: &Sample, cell: u8) -> Option<f64> {
    let mut begun = state.steps.iter().rev().filter(|record| record.start_s < sample.time_s);
    let last = begun.find_map(|record| state.step(record).action.direction());
    let is_rested = last
        .zip(state.rested_s(sample.time_s))
        .is_some_and(|(last, rested_s)| rested_s >= last.pick(RESTED_S.0, RESTED_S.1));
    let battery = &state.plan().battery;
    let own_v = sample.cell(cell).filter(|_| battery.has_cell_taps());
    (is_rested && sample.output == Output::Off)
        .then(|| own_v.unwrap_or(sample.voltage_v / f64::from(battery.cells)))
}
