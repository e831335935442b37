//! Which instrument does what for one battery, and what follows from that before any is reached.

use plante_protocol::MAX_TAPS;

use super::book::Finding;
use super::part::Make;
pub use super::part::{METER, Part, RIDEN, ZKETECH};
use super::stage::{Ratings, WATCHDOG_S};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::bench::{self, Abilities, Aftermath, Cutoff, HostLoss};
use crate::config::{Channels, Role, Wiring};
use crate::events::{Promise, update};
use crate::input::{Flaw, flaw};
use crate::procedure::{Battery, MAX_CELLS};

const CHANNELS_ON_A_CARD: u16 = 20;
const CARDS: u16 = 3;

#[derive(Clone, Debug)]
pub struct Layout {
    pub wiring: Wiring,
    /// The loads and supplies, and the places in this list of the two that are used.
    pub stages: Vec<Part>,
    pub charger: Option<usize>,
    pub load: Option<usize>,
    pub meter: Option<Part>,
    /// What the meter has to scan for this battery.
    pub channels: Channels,
    /// Whether the battery is within the guardian's range, so that the guardian measures it.
    pub guardian_senses: bool,
    battery: Battery,
}

impl Layout {
    pub fn new(wiring: &Wiring, battery: &Battery) -> Result<Self, Flaw> {
        let parts = wiring.instruments.iter().enumerate().map(|(place, one)| Part::new(place, one));
        let (meters, mut stages): (Vec<_>, Vec<_>) = parts
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .partition(|part| part.role == Role::Meter);
        if stages.is_empty() {
            return Err("a meter alone can run nothing. Add a load or a supply".into());
        }
        stages.sort_by_key(|part| part.role != Role::Load);
        let guardian_senses = wiring.guardian_senses(battery);
        let is_scanned = battery.taps && !(guardian_senses && battery.has_cell_taps());
        let channels = match meters.is_empty() {
            true => Channels::default(),
            false => channels(wiring, battery, if is_scanned { battery.tap_count() } else { 0 })?,
        };
        Ok(Self {
            wiring: wiring.clone(),
            charger: stages.iter().rposition(|part| part.can(Charge)),
            load: stages.iter().position(|part| part.can(Discharge)),
            stages,
            meter: meters.into_iter().next().filter(|_| !channels.all().is_empty()),
            channels,
            guardian_senses,
            battery: battery.clone(),
        })
    }

    pub fn stage(&self, direction: Direction) -> Option<usize> {
        direction.pick(self.charger, self.load)
    }

    pub fn aftermath(&self, place: usize, finding: Finding) -> Aftermath {
        let part = &self.stages[place];
        Aftermath {
            charges: self.charger == Some(place),
            discharges: self.load == Some(place),
            timer_step_s: (part.stops_on_voltage(Discharge) && part.stops_on_time(Discharge))
                .then(|| part.timer_step_s()),
            finding,
        }
    }

    /// What the bench can do at best. The instruments may turn out to be smaller ones.
    pub fn best_abilities(&self) -> Abilities {
        let ratings: Vec<Ratings> = self.stages.iter().map(Part::largest_ratings).collect();
        let max_frequency_hz = plante_firmware::design::MAX_FREQUENCY_HZ.into();
        let guardian = Abilities { taps: MAX_TAPS as u8, max_frequency_hz, ..Abilities::default() };
        self.abilities(&ratings, Some(guardian))
    }

    pub fn abilities(&self, ratings: &[Ratings], guardian: Option<Abilities>) -> Abilities {
        let sensing = guardian.filter(|_| self.guardian_senses);
        let part = |direction| self.stage(direction).map(|place| &self.stages[place]);
        let rated =
            |direction| Some(part(direction)?.ratings(direction, ratings[self.stage(direction)?]));
        let stage = |direction, is_accepted: bool| bench::Stage {
            max_power_w: rated(direction).map(|ratings| ratings.max_power_w),
            max_voltage_v: rated(direction).map(|ratings| ratings.max_voltage_v),
            least_current_a: part(direction).map_or(0.0, Part::least_current_a),
            has_fixed_setpoint: part(direction)
                .is_some_and(|part| part.has_fixed_setpoint(direction)),
            cutoff: if is_accepted { Cutoff::Enough } else { self.cutoff(direction) },
        };
        let slowest_s = self
            .stages
            .iter()
            .map(|part| part.settle_s() + 4.0 * part.pause_s() + 2.0 * part.report_s())
            .fold(0.0, f64::max);
        let scanning_s = self
            .meter
            .as_ref()
            .map_or(0.0, |_| 2.0 * super::meter::scan_s(&self.channels).max(1.0));
        Abilities {
            max_charge_a: rated(Charge).map_or(0.0, |ratings| ratings.max_current_a),
            max_discharge_a: rated(Discharge).map_or(0.0, |ratings| ratings.max_current_a),
            max_voltage_v: ratings
                .iter()
                .map(|ratings| ratings.max_voltage_v)
                .fold(f64::MAX, f64::min),
            taps: sensing
                .map_or(if self.meter.is_some() { MAX_CELLS } else { 0 }, |guardian| guardian.taps),
            block_taps: if self.meter.is_some() { MAX_CELLS } else { 0 },
            temperature: self.wiring.guardian
                || self.channels.temperature.is_some()
                || self.stages.iter().any(|part| matches!(part.make, Make::Riden)),
            max_frequency_hz: sensing.map_or(0.0, |guardian| guardian.max_frequency_hz),
            stray_current_a: 0.2
                + ratings.iter().map(|ratings| 0.003 * ratings.max_current_a.min(1e4)).sum::<f64>(),
            host_loss: HostLoss::OF_INSTRUMENTS,
            retimes: false,
            charger: stage(Charge, self.wiring.accepts_overcharge),
            load: stage(Discharge, self.wiring.accepts_deep_discharge),
            shortest_step_s: (slowest_s + 0.5)
                .max(scanning_s)
                .max(if self.wiring.guardian { 3.0 } else { 0.0 })
                .ceil(),
        }
    }

    fn goes_on(&self, direction: Direction) -> Option<&Part> {
        let part = &self.stages[self.stage(direction)?];
        Some(part).filter(|part| !self.wiring.guardian && !part.has_watchdog(direction))
    }

    fn cutoff(&self, direction: Direction) -> Cutoff {
        match self.goes_on(direction).filter(|part| !part.stops_on_voltage(direction)) {
            None => Cutoff::Enough,
            Some(part) if part.stops_on_time(direction) => Cutoff::Timer,
            Some(part) if part.is_zketech() => Cutoff::EndCurrent,
            Some(_) => Cutoff::Nothing,
        }
    }

    pub fn promise(&self) -> Promise {
        let noun = self.battery.noun();
        let clause = |direction: Direction| {
            let (what, who) = direction.pick(("charge", "supply"), ("discharge", "load"));
            self.stage(direction)?;
            Some(match (self.goes_on(direction), self.cutoff(direction)) {
                (None, _) => format!("a watchdog ends a {what} within {WATCHDOG_S} s"),
                (Some(part), Cutoff::Enough) => {
                    let time = if part.stops_on_time(Discharge) { ", its time" } else { "" };
                    format!(
                        "a discharge goes on until the load stops it at the step's end voltage{time} or the lower limit, with no guard on single cells or on heat"
                    )
                }
                (Some(_), Cutoff::Timer) => format!(
                    "a {what} goes on until the {who}'s timer ends it, whatever the voltage"
                ),
                (Some(_), Cutoff::EndCurrent) => {
                    "a charge holds its voltage until the current has fallen, which a failing battery's never does".into()
                }
                (Some(_), Cutoff::Nothing) if direction == Charge => {
                    format!("NOTHING ENDS A CHARGE, so the {noun} can overcharge and overheat")
                }
                (Some(_), Cutoff::Nothing) => {
                    format!("NOTHING ENDS A DISCHARGE, so the {noun} can be ruined")
                }
            })
        };
        let clauses: Vec<String> = [Discharge, Charge].into_iter().filter_map(clause).collect();
        let [charge_goes_on, discharge_goes_on] =
            Direction::BOTH.map(|direction| self.goes_on(direction).is_some());
        let outcome = match (self.wiring.guardian, charge_goes_on || discharge_goes_on) {
            (true, _) => "the guardian opens the relays within 3 s".into(),
            (false, false) => format!("a watchdog switches the output off within {WATCHDOG_S} s"),
            (false, true) => clauses.join("; and "),
        };
        update!(Promise {
            sentence: format!("If the PC dies, {outcome}."),
            charge_goes_on,
            discharge_goes_on,
            ..Default::default()
        })
    }
}

/// The configured channels, or else the usual ones, for `tapped` of the battery's cells or blocks.
fn channels(wiring: &Wiring, battery: &Battery, tapped: u8) -> Result<Channels, Flaw> {
    let given = &wiring.channels;
    let usual = || {
        (1..=CARDS)
            .flat_map(|card| (1..=CHANNELS_ON_A_CARD).map(move |channel| 100 * card + channel))
    };
    let taps: Vec<u16> = if given.cells.is_empty() {
        usual().take(battery.tap_count().into()).collect()
    } else {
        given.cells.clone()
    };
    if taps.len() < tapped.into() {
        return Err(flaw!(
            "the battery has {tapped} {}s, and `channels` names {}. Add the others, or run it with --set taps=false",
            battery.tap_noun(),
            taps.len()
        ));
    }
    let is_free = |channel: &u16| {
        taps.iter().all(|tap| tap < channel)
            && !given.cadmium.iter().flatten().any(|used| used == channel)
    };
    let channels = Channels {
        temperature: given.temperature.or(usual().find(is_free)).filter(|_| !wiring.guardian),
        cells: taps[..tapped.into()].to_vec(),
        cadmium: given.cadmium,
    };
    match channels.all().windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => {
            Err(flaw!("`channels` uses channel {} twice. Give each input its own", pair[0]))
        }
        None => Ok(channels),
    }
}
