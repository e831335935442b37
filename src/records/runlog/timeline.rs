//! A log's events in memory.
//!
//! An [`Event`] has room for a sample of the longest string. The kinds that a run stores by the
//! thousand need a tenth of that, so they are kept packed.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::RangeBounds;

use crate::events::{
    ChargeWatch, EndReason, Event, EventKind, MeasuredPoint, Output, Sample, StepEnd, Tally,
};
use crate::state::{RunState, Severity};

enum Kept {
    Whole(Box<Event>),
    Step { step: usize, charge_ah: f64, temperature_c: Option<f64> },
    Output,
    Point { cell: Option<u8>, point: MeasuredPoint },
    Watch(ChargeWatch),
    End(Box<PackedEnd>),
}

/// A [`StepEnd`] whose sample has room only for its own cells.
struct PackedEnd {
    end: (usize, EndReason, f64, f64, Option<u8>, f64, Option<Tally>),
    last: Option<PackedSample>,
}

type PackedSample = ([f64; 4], Output, Option<f64>, Option<[f64; 2]>, Box<[f64]>);

impl PackedEnd {
    fn of(whole: &StepEnd) -> Self {
        let StepEnd { step, reason, charge_ah, powered_s, cell, ref last, clock_ratio, tally } =
            *whole;
        let last = last.as_ref().map(|one| {
            let numbers = [one.time_s, one.current_a, one.voltage_v, one.charge_ah];
            (numbers, one.output, one.temperature_c, one.cadmium_v, one.cell_v().into())
        });
        Self { end: (step, reason, charge_ah, powered_s, cell, clock_ratio, tally), last }
    }

    fn unpacked(&self) -> StepEnd {
        let (step, reason, charge_ah, powered_s, cell, clock_ratio, tally) = self.end;
        let last =
            self.last.as_ref().map(|&(numbers, output, temperature_c, cadmium_v, ref cells_v)| {
                let [time_s, current_a, voltage_v, charge_ah] = numbers;
                let Sample { taps, tap_v, .. } = Sample::with_cells(cells_v.iter().copied());
                Sample {
                    time_s,
                    output,
                    current_a,
                    voltage_v,
                    charge_ah,
                    temperature_c,
                    cadmium_v,
                    taps,
                    tap_v,
                }
            });
        StepEnd { step, reason, charge_ah, powered_s, cell, last, clock_ratio, tally }
    }
}

/// Events in the order of their times. A place counts from 0.
#[derive(Default)]
pub struct Timeline {
    kept: Vec<(f64, Kept)>,
    /// The places of the few events that every frame looks through.
    notable: Vec<usize>,
    /// Made only for a caller that asks for a slice.
    unpacked: OnceCell<Vec<Event>>,
}

impl Timeline {
    pub(super) fn push(&mut self, event: Event) {
        if let Some(unpacked) = self.unpacked.get_mut() {
            unpacked.push(event.clone());
        }
        if event.severity() >= Severity::Attention
            || matches!(event.kind, EventKind::Changed { .. })
        {
            self.notable.push(self.len());
        }
        let time_s = event.time_s;
        let kept = match event.kind {
            EventKind::StepStarted { step, charge_ah, temperature_c } => {
                Kept::Step { step, charge_ah, temperature_c }
            }
            EventKind::OutputStarted => Kept::Output,
            EventKind::PointMeasured { cell, point } => Kept::Point { cell, point },
            EventKind::ChargeWatched { watch } => Kept::Watch(watch),
            EventKind::StepEnded { ref end } => Kept::End(PackedEnd::of(end).into()),
            _ => Kept::Whole(event.into()),
        };
        self.kept.push((time_s, kept));
    }

    pub fn get(&self, place: usize) -> Cow<'_, Event> {
        let (time_s, kept) = &self.kept[place];
        let kind = match *kept {
            Kept::Whole(ref event) => return Cow::Borrowed(event),
            Kept::Step { step, charge_ah, temperature_c } => {
                EventKind::StepStarted { step, charge_ah, temperature_c }
            }
            Kept::Output => EventKind::OutputStarted,
            Kept::Point { cell, point } => EventKind::PointMeasured { cell, point },
            Kept::Watch(ref watch) => EventKind::ChargeWatched { watch: watch.clone() },
            Kept::End(ref end) => EventKind::StepEnded { end: end.unpacked() },
        };
        Cow::Owned(Event { time_s: *time_s, kind })
    }

    pub fn len(&self) -> usize {
        self.kept.len()
    }

    /// How many events happened up to and including `time_s`.
    pub fn len_at(&self, time_s: f64) -> usize {
        self.kept.partition_point(|(at_s, _)| *at_s <= time_s)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Cow<'_, Event>> {
        (0..self.len()).map(|place| self.get(place))
    }

    /// The operator's changes, and all that asks for attention, among `places`.
    pub fn notable(
        &self,
        places: impl RangeBounds<usize>,
    ) -> impl DoubleEndedIterator<Item = Cow<'_, Event>> {
        self.notable
            .iter()
            .filter(move |place| places.contains(place))
            .map(|place| self.get(*place))
    }

    /// Applies the first `count` events.
    pub(super) fn replay(&self, count: usize, state: &mut RunState) {
        for (place, (time_s, kept)) in self.kept[..count].iter().enumerate() {
            match kept {
                Kept::Point { cell, point } => state.add_point(*time_s, *cell, point),
                _ => state.apply(&self.get(place)),
            }
        }
    }

    pub(super) fn as_slice(&self) -> &[Event] {
        self.unpacked.get_or_init(|| self.iter().map(Cow::into_owned).collect())
    }
}
