//! The table of cycles, the same for a run of ours and for another cycler's record.

use serde::Serialize;

use crate::analysis::Direction;

/// A discharge of less than this share of its cycle's so far is a pulse, and says nothing of the end voltage.
const PULSE_SHARE: f64 = 0.002;
/// A cycle that gives more than this has drawn on charge from before it, so it has no efficiency.
const MOST_OUT_OVER_IN: f64 = 1.5;

/// Charges and energies are sizes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Cycle {
    /// From 1.
    pub number: u32,
    pub start_s: f64,
    pub end_s: f64,
    pub discharge_ah: f64,
    pub charge_ah: f64,
    pub discharge_wh: f64,
    pub charge_wh: f64,
    /// Out over in. These three are none until the cycle is complete, and if it put little back.
    pub coulombic_efficiency_percent: Option<f64>,
    pub energy_efficiency_percent: Option<f64>,
    /// In over out.
    pub charge_factor: Option<f64>,
    /// The last voltage under current.
    pub discharge_end_v: Option<f64>,
    pub charge_end_v: Option<f64>,
    /// The lowest cell, from 1, at the end of the discharge. None without taps.
    pub weakest_cell: Option<u8>,
    pub weakest_cell_v: Option<f64>,
    pub max_temperature_c: Option<f64>,
    pub complete: bool,
    /// Its discharge began with the battery partly empty, so it shows no capacity.
    pub emptying: bool,
}

/// One step, or one stretch of current in one direction.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stretch {
    pub start_s: f64,
    pub end_s: f64,
    /// None for a rest.
    pub direction: Option<Direction>,
    pub ah: f64,
    pub wh: f64,
    pub end_v: Option<f64>,
    pub lowest_cell: Option<(u8, f64)>,
    pub max_temperature_c: Option<f64>,
    /// The operator ended it early.
    pub is_cut_short: bool,
    pub is_emptying: bool,
}

/// Numbers cycles by the current alone: a new one starts when it turns back to its first direction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Turns {
    /// What cycles open with. The first current decides, unless this is set.
    opens_with: Option<Direction>,
    has_turned: bool,
    number: u32,
}

impl Turns {
    pub fn opening_with(opens_with: Option<Direction>) -> Self {
        Self { opens_with, ..Self::default() }
    }
    /// The cycle of the next stretch. A rest before the first current has none.
    pub fn next(&mut self, direction: Option<Direction>) -> Option<u32> {
        if let Some(direction) = direction {
            let is_turned = direction != *self.opens_with.get_or_insert(direction);
            self.number += u32::from(!is_turned && (self.has_turned || self.number == 0));
            self.has_turned = is_turned;
        }
        (self.number > 0).then_some(self.number)
    }
}

/// Gathers numbered stretches into cycles. `is_last_whole` says whether the last has reached its end.
pub fn gather(
    stretches: impl IntoIterator<Item = (u32, Stretch)>,
    is_last_whole: impl FnOnce(&Cycle) -> bool,
) -> Vec<Cycle> {
    let (mut cycles, mut opens_with) = (Vec::<Cycle>::new(), None);
    for (number, stretch) in stretches {
        opens_with = opens_with.or(stretch.direction);
        if cycles.last().is_none_or(|last| last.number != number) {
            cycles.push(Cycle {
                number,
                start_s: stretch.start_s,
                complete: true,
                ..Cycle::default()
            });
        }
        cycles.last_mut().into_iter().for_each(|cycle| cycle.add(&stretch));
    }
    if let Some(last) = cycles.last_mut() {
        last.complete &= is_last_whole(last);
    }
    for (place, cycle) in cycles.iter_mut().enumerate() {
        // A charge that opens the record puts back a discharge that nobody measured.
        cycle.finish(place > 0 || opens_with != Some(Direction::Charge));
    }
    cycles
}

impl Cycle {
    fn add(&mut self, stretch: &Stretch) {
        self.end_s = stretch.end_s;
        self.complete &= !stretch.is_cut_short;
        self.emptying |= stretch.is_emptying;
        let temperatures_c = self.max_temperature_c.into_iter().chain(stretch.max_temperature_c);
        self.max_temperature_c = temperatures_c.reduce(f64::max);
        let (ah, wh, end_v) = match stretch.direction {
            None => return,
            Some(Direction::Charge) => {
                (&mut self.charge_ah, &mut self.charge_wh, &mut self.charge_end_v)
            }
            Some(Direction::Discharge)
                if stretch.ah.abs() < PULSE_SHARE * self.discharge_ah
                    && stretch.end_v > self.discharge_end_v =>
            {
                (&mut self.discharge_ah, &mut self.discharge_wh, &mut None)
            }
            Some(Direction::Discharge) => {
                (self.weakest_cell, self.weakest_cell_v) = stretch.lowest_cell.unzip();
                (&mut self.discharge_ah, &mut self.discharge_wh, &mut self.discharge_end_v)
            }
        };
        (*ah, *wh, *end_v) = (*ah + stretch.ah.abs(), *wh + stretch.wh.abs(), stretch.end_v);
    }

    fn finish(&mut self, has_ratios: bool) {
        let totals = [
            &mut self.discharge_ah,
            &mut self.charge_ah,
            &mut self.discharge_wh,
            &mut self.charge_wh,
        ];
        totals.into_iter().for_each(|total| *total = (*total * 1e6).round() / 1e6);
        if has_ratios
            && self.complete
            && self.charge_wh > 0.0
            && self.charge_ah > 0.0
            && self.discharge_ah > 0.0
            && self.discharge_ah < MOST_OUT_OVER_IN * self.charge_ah
        {
            self.coulombic_efficiency_percent = Some(100.0 * self.discharge_ah / self.charge_ah);
            self.energy_efficiency_percent = Some(100.0 * self.discharge_wh / self.charge_wh);
            self.charge_factor = Some(self.charge_ah / self.discharge_ah);
        }
    }
}

/// The last whole discharge, and its share of the first. An emptying one is nobody's 100 %.
pub fn last_of_first(cycles: &[Cycle]) -> Option<(f64, f64)> {
    let mut whole =
        cycles.iter().filter(|cycle| cycle.complete && !cycle.emptying && cycle.discharge_ah > 0.0);
    let (first, last) = (whole.next()?, whole.next_back()?);
    Some((last.discharge_ah, 100.0 * last.discharge_ah / first.discharge_ah))
}

/// At most `most` places among `count`, evenly spread, with the first and the last.
pub fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let shown = count.min(most);
    (0..shown).map(move |place| (place * (count - 1) + (shown - 1) / 2) / (shown - 1).max(1))
}
