//! When a step is over. The run, the forecast and the estimate all ask here.

use super::battery::Battery;
use super::plan::{Ends, Power, Stability, Step};
use crate::analysis::Direction;
use crate::analysis::statistics::range;

/// Logs count whole milliseconds.
pub const TIME_SLACK_S: f64 = 6e-4;
/// End voltages this near to each other are the same.
pub(crate) const SAME_CELL_V: f64 = 0.005;
/// The highest end voltage that data sheets give a capacity for.
const EMPTY_CELL_V: f64 = 1.85;
/// The lowest that they give: up to 1 C, and above it.
const DEEPEST_CELL_V: (f64, f64) = (1.6, 1.3);
/// Above the highest, a cell's voltage under load falls about evenly from one of these to the other.
const SLOPE_CELL_V: (f64, f64) = (2.05, 1.8);

/// One of a step's [`Ends`]. Match it whole, so that a new one cannot be forgotten.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Seconds(f64),
    AmpHours(f64),
    /// [`Removal::settled`] turns it into `AmpHours` when the step starts.
    ReturnedShare(f64),
    WattHours(f64),
    Celsius(f64),
    CellVolts(f64),
    Volts(f64),
    Amps(f64),
    Stable(Stability),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Terminals {
    pub current_a: f64,
    pub voltage_v: f64,
    /// The lowest cell in a discharge and the highest in a charge, or the mean without taps.
    pub leading_cell_v: f64,
    pub cells: u8,
}

/// How far a step has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub terminals: Terminals,
    pub powered_s: f64,
    pub moved_ah: f64,
    pub moved_wh: f64,
    pub temperature_c: Option<f64>,
    /// Whether a hold's current is the battery's answer to its voltage, and no passing value.
    pub is_steady: bool,
    /// The last three readings toward `until stable`, when one has just been taken.
    pub plateau_v: Option<[f64; 3]>,
}

impl Ends {
    /// Of several that are met at once, the first names the end.
    #[doc(hidden)]
    #[inline]
    pub fn each(&self) -> impl Iterator<Item = End> + use<> {
        let Self {
            duration_s,
            cell_v,
            total_v,
            current_a,
            charge_ah,
            stable,
            energy_wh,
            returned_share,
            temperature_c,
        } = *self;
        let all = [
            duration_s.map(End::Seconds),
            charge_ah.map(End::AmpHours),
            returned_share.map(End::ReturnedShare),
            energy_wh.map(End::WattHours),
            temperature_c.map(End::Celsius),
            cell_v.map(End::CellVolts),
            total_v.map(End::Volts),
            current_a.map(End::Amps),
            stable.map(End::Stable),
        ];
        all.into_iter().flatten()
    }
}

impl End {
    #[inline]
    pub fn is_met(self, direction: Direction, now: &Progress) -> bool {
        let is_reached = || self.gap(direction, &now.terminals).is_some_and(|gap| gap <= 0.0);
        match self {
            Self::Seconds(seconds) => now.powered_s + TIME_SLACK_S >= seconds,
            Self::AmpHours(ah) => now.moved_ah.abs() >= ah,
            Self::ReturnedShare(_) => false,
            Self::WattHours(wh) => now.moved_wh.abs() >= wh,
            Self::Celsius(celsius) => now.temperature_c >= Some(celsius),
            Self::CellVolts(_) | Self::Volts(_) => is_reached(),
            Self::Amps(_) => now.is_steady && is_reached(),
            Self::Stable(rule) => now.plateau_v.and_then(range).is_some_and(|(low_v, high_v)| {
                low_v >= rule.above_v && high_v - low_v <= rule.within_v
            }),
        }
    }

    /// Whether a charge with this end goes on until the battery is full.
    pub fn awaits_full(self) -> bool {
        match self {
            Self::Amps(_) | Self::Stable(_) => true,
            Self::ReturnedShare(share) => share >= 1.0,
            Self::Seconds(_)
            | Self::AmpHours(_)
            | Self::WattHours(_)
            | Self::Celsius(_)
            | Self::CellVolts(_)
            | Self::Volts(_) => false,
        }
    }

    /// How far away an end is that the terminals show: in amperes, or in volts a cell.
    #[inline]
    pub fn gap(self, direction: Direction, now: &Terminals) -> Option<f64> {
        match self {
            Self::CellVolts(volts) => Some(direction.sign() * (volts - now.leading_cell_v)),
            Self::Volts(volts) => {
                Some(direction.sign() * (volts - now.voltage_v) / f64::from(now.cells))
            }
            Self::Amps(amps) => Some(now.current_a - amps),
            Self::Seconds(_)
            | Self::AmpHours(_)
            | Self::ReturnedShare(_)
            | Self::WattHours(_)
            | Self::Celsius(_)
            | Self::Stable(_) => None,
        }
    }
}

impl Power {
    #[doc(hidden)]
    #[inline]
    pub fn direction(&self) -> Direction {
        Direction::of(self.current_a)
    }

    /// The end voltage of the mean cell. Of two, the one that a discharge meets first.
    #[doc(hidden)]
    pub fn end_cell_v(&self, battery: &Battery) -> Option<f64> {
        let mean_v = self.ends.total_v.map(|volts| volts / f64::from(battery.cells));
        self.ends.cell_v.into_iter().chain(mean_v).reduce(f64::max)
    }

    /// Whether a discharge's end voltage is too high to empty the battery.
    pub(crate) fn leaves_charge(&self, battery: &Battery) -> bool {
        let rated_v = battery.rated_end_cell_v.map_or(0.0, |volts| volts + SAME_CELL_V);
        self.end_cell_v(battery).is_some_and(|volts| volts >= discharging_cell_v(0.0).max(rated_v))
    }

    /// The lowest end voltage that makers rate a battery to at this discharge's current.
    pub(crate) fn deepest_cell_v(&self, battery: &Battery) -> f64 {
        let is_heavy = battery.capacity_ah.is_some_and(|ah| -self.typical_a(battery) > ah);
        let usual_v = if is_heavy { DEEPEST_CELL_V.1 } else { DEEPEST_CELL_V.0 };
        battery.rated_end_cell_v.map_or(usual_v, |rated_v| rated_v.min(usual_v))
    }

    /// The time after which the step ends whatever the battery does.
    pub(crate) fn time_limit_s(&self) -> f64 {
        let by_charge = self.ends.charge_ah.filter(|_| self.is_constant_current());
        let by_charge = by_charge.map(|ah| 3600.0 * ah / self.current_a.abs());
        self.ends.duration_s.into_iter().chain(by_charge).reduce(f64::min).unwrap_or(self.guard_s)
    }

    pub(crate) fn is_constant_current(&self) -> bool {
        self.hold_v.is_none() && self.load.is_none()
    }
}

/// About where a cell's voltage is under load while it has this share of its charge left.
pub fn discharging_cell_v(share_left: f64) -> f64 {
    let (full_v, empty_v) = SLOPE_CELL_V;
    (empty_v + (full_v - empty_v) * share_left).max(EMPTY_CELL_V + 1e-6)
}

impl Step {
    /// Whether the battery, and not the clock, is expected to end this step.
    pub(crate) fn ends_on_its_goal(&self) -> bool {
        let is_early = |power: &Power| self.expected_s < 0.9999 * power.time_limit_s();
        self.expected_s > 0.0 && self.action.power().is_some_and(is_early)
    }
}

/// What the latest discharge removed, and what has been put back since.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Removal {
    pub removed_ah: f64,
    pub returned_ah: f64,
}

impl Removal {
    /// Takes the charge of a step that has ended, which is positive when charging.
    pub fn add(&mut self, moved_ah: f64) {
        if moved_ah < 0.0 && self.returned_ah > 0.0 {
            *self = Self::default();
        }
        *(if moved_ah < 0.0 { &mut self.removed_ah } else { &mut self.returned_ah }) +=
            moved_ah.abs();
    }

    /// `power`, with its end on the charge removed turned into a plain charge.
    pub fn settled(&self, power: &Power) -> Power {
        let mut settled = power.clone();
        let owed_ah = |share: f64| (share * self.removed_ah - self.returned_ah).max(0.0);
        let ends_ah =
            power.ends.returned_share.map(owed_ah).into_iter().chain(power.ends.charge_ah);
        settled.ends.charge_ah = ends_ah.reduce(f64::min);
        settled
    }
}
