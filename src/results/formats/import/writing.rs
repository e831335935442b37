//! An import's events and samples, in the order in which a run would have stored them.

use std::path::Path;
use std::sync::Arc;

use super::{Chapter, Content, Import, capacitor};
use crate::events::{
    Answer, Ask, CadmiumReading, CircuitUpdate, Event, EventKind, Prompt, RawSample, Sample, update,
};
use crate::formats::analyze::story::{Telling, finish};
use crate::runlog::{Log, LogError, Record, Writer};
use crate::state::RunState;

/// With more rows than this, the rod was wired to the logger, and one reading a step is listed.
const MOST_CADMIUM_BY_HAND: usize = 200;

struct Scribe<'a, 'b> {
    import: &'a Import,
    writer: &'a mut Writer,
    unstored: Option<&'b mut Vec<Event>>,
    last: Sample,
    prompts: u32,
    /// The next rows of the present record's densities and cadmium readings.
    next_rows: (usize, usize),
}

impl Import {
    /// `fit` gives the events that fit a run's spectra. No log is left if this fails.
    pub fn write(
        &self,
        path: &Path,
        fit: impl FnOnce(&RunState) -> Vec<EventKind>,
    ) -> Result<(), LogError> {
        self.store(path, &fit(&self.state_of_sweeps()), None)
    }

    /// The quickest way to a log that can be shown. It has no fits, and holds its events in memory.
    pub fn sketch(&self, path: &Path) -> Result<Log, LogError> {
        let mut events = Vec::new();
        self.store(path, &[], Some(&mut events))?;
        Log::open(path)?.with_unstored(events)
    }

    fn store(
        &self,
        path: &Path,
        fits: &[EventKind],
        unstored: Option<&mut Vec<Event>>,
    ) -> Result<(), LogError> {
        let mut writer = Writer::create(path)?;
        let mut scribe = Scribe {
            import: self,
            writer: &mut writer,
            unstored,
            last: Sample::default(),
            prompts: 0,
            next_rows: (0, 0),
        };
        match scribe.write(fits).and_then(|()| writer.commit()) {
            Ok(()) => writer.close(),
            Err(error) => {
                writer.discard();
                Err(error)
            }
        }
    }

    fn state_of_sweeps(&self) -> RunState {
        let mut state = RunState::new(Arc::clone(&self.header));
        for chapter in &self.chapters {
            if let Content::Sweep(sweep) = &chapter.content {
                let events = sweep.events(
                    chapter.indices[0],
                    &Sample::default(),
                    self.header.plan.battery.cells,
                );
                events.into_iter().for_each(|kind| state.apply(&Event { time_s: 0.0, kind }));
            }
        }
        state
    }
}

impl Scribe<'_, '_> {
    fn tell(&mut self, time_s: f64, kind: EventKind) -> Result<(), LogError> {
        self.note(Event { time_s, kind })
    }

    fn note(&mut self, event: Event) -> Result<(), LogError> {
        match &mut self.unstored {
            Some(events) if !matches!(event.kind, EventKind::Started { .. }) => events.push(event),
            _ => self.writer.append(&Record::Event(event))?,
        }
        Ok(())
    }

    fn write(&mut self, fits: &[EventKind]) -> Result<(), LogError> {
        let (header, mut sweeps, mut end_s) = (&self.import.header, 0, 0.0);
        self.tell(0.0, EventKind::Started { header: Arc::clone(header) })?;
        for chapter in &self.import.chapters {
            end_s = chapter.offset_s + chapter.duration_s();
            match &chapter.content {
                Content::Record(part) => {
                    self.write_record(chapter, Telling { part, offset_s: chapter.offset_s })?
                }
                Content::Sweep(sweep) => {
                    self.last.time_s = end_s;
                    let events =
                        sweep.events(chapter.indices[0], &self.last, header.plan.battery.cells);
                    events
                        .into_iter()
                        .chain(fits_of(sweeps, fits))
                        .try_for_each(|kind| self.tell(end_s, kind))?;
                    sweeps += 1;
                }
            }
        }
        self.note(finish(end_s))
    }

    fn write_record(&mut self, chapter: &Chapter, telling: Telling<'_>) -> Result<(), LogError> {
        let (part, mut charge_ah) = (telling.part, self.last.charge_ah);
        self.next_rows = (0, 0);
        for (place, (step, &index)) in part.steps.all.iter().zip(&chapter.indices).enumerate() {
            telling.opening(step, index, charge_ah).try_for_each(|event| self.note(event))?;
            let own = &part.record.samples[step.rows.clone()];
            let moved = |row: usize| {
                row.checked_sub(1).map_or(0.0, |before| {
                    (own[before].current_a + own[row].current_a)
                        * (own[row].time_s - own[before].time_s)
                })
            };
            // The step's charge may be the file's own count, so its rows only share that out.
            let edge = |at: &crate::analysis::Sample, edge_s: f64| {
                2.0 * at.current_a * (at.time_s - edge_s).abs()
            };
            let mut sum = edge(&own[0], step.start_s);
            let whole = sum
                + (0..own.len()).map(moved).sum::<f64>()
                + edge(&own[own.len() - 1], step.end_s);
            let per_moved = Some(step.ah / whole).filter(|ratio| ratio.is_finite()).unwrap_or(0.0);
            for (row, at) in own.iter().enumerate() {
                sum += moved(row);
                if part.record.lines[step.rows.start + row] > 0 {
                    self.write_row(
                        telling,
                        index,
                        telling.reading(at, step, charge_ah + per_moved * sum),
                        row + 1 == own.len(),
                    )?;
                }
            }
            if let Some(power) =
                self.import.header.plan.steps[index].action.power().filter(|power| power.raw)
            {
                let raw =
                    &part.record.samples[capacitor::window(part, place, power.hold_v.is_some())];
                for at in raw {
                    let sample = RawSample {
                        time_s: at.time_s - raw[0].time_s,
                        voltage_v: at.voltage_v,
                        current_a: at.current_a,
                    };
                    self.writer.append(&Record::Raw {
                        step: index,
                        stream_s: telling.offset_s + step.start_s,
                        sample,
                    })?;
                }
            }
            charge_ah += step.ah;
            self.note(telling.ending(step, index, charge_ah))?;
        }
        self.last.charge_ah = charge_ah;
        Ok(())
    }

    /// With the readings by hand that were taken up to it.
    fn write_row(
        &mut self,
        telling: Telling<'_>,
        step: usize,
        mut sample: Sample,
        ends_step: bool,
    ) -> Result<(), LogError> {
        let (record, time_s) = (&telling.part.record, sample.time_s);
        let is_due = |times_s: &[f64], row: usize| {
            times_s.get(row).is_some_and(|own_s| telling.offset_s + own_s <= time_s)
        };
        while is_due(&record.cadmium.times_s, self.next_rows.1) {
            let plates_v = [0, 1].map(|plate| record.cadmium.columns[plate][self.next_rows.1]);
            sample.cadmium_v =
                Some(plates_v).filter(|both| !both.iter().any(|volts| volts.is_nan()));
            self.next_rows.1 += 1;
        }
        self.writer.append(&Record::Sample(sample))?;
        if let Some(plates_v) = sample
            .cadmium_v
            .filter(|_| ends_step || record.cadmium.times_s.len() <= MOST_CADMIUM_BY_HAND)
        {
            let (cell, under_load) =
                (self.import.header.plan.battery.cadmium_cell, sample.output != Default::default());
            self.tell(
                time_s,
                EventKind::CadmiumRead {
                    reading: CadmiumReading::at(&sample, step, cell, plates_v, under_load),
                },
            )?;
        }
        while is_due(&record.densities.times_s, self.next_rows.0) {
            let g_per_l = Vec::from_iter(record.densities.row(self.next_rows.0));
            self.next_rows.0 += 1;
            if !g_per_l.iter().any(|density| density.is_nan()) {
                self.prompts += 1;
                let prompt = Prompt::new(
                    self.prompts,
                    step,
                    Ask::Density { cells: g_per_l.len() as u8 },
                    sample,
                );
                self.tell(time_s, EventKind::Prompted { prompt })?;
                self.tell(
                    time_s,
                    EventKind::Answered {
                        prompt: self.prompts,
                        answer: Answer::Density { g_per_l },
                        by: "import".into(),
                    },
                )?;
            }
        }
        self.last = sample;
        Ok(())
    }
}

/// So that a replay shows each fit with its sweep.
fn fits_of(number: usize, fits: &[EventKind]) -> impl Iterator<Item = EventKind> {
    fits.iter().filter_map(move |kind| match kind {
        EventKind::Fitted { sweep, .. } => (*sweep == number).then(|| kind.clone()),
        EventKind::CircuitFitted { update } => {
            let fits =
                Vec::from_iter(update.fits.iter().filter(|fit| fit.sweep == number).cloned());
            Some(EventKind::CircuitFitted {
                update: Arc::new(update!(CircuitUpdate {
                    fits,
                    changed: number == 0,
                    ..(**update).clone()
                })),
            })
        }
        _ => None,
    })
}
