//! What is declared of the part under test, and the `[battery]` table that declares it.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::action::{RATE_FORM, rated_amps, total_volts};
use super::mistake::Mistake;
use super::parameters::Parameters;
use super::plan::MAX_CELLS;
use super::quantity::{Quantity, Unit};
use super::tables::{count, flag, within};
use crate::input::{Flaw, flaw};

/// The most cells in a string of monoblocs.
pub const MAX_CELLS_IN_BLOCKS: u8 = 240;
pub const LEAD_ACID_ONLY: &str =
    "plante is for lead-acid only, and its voltages would harm a battery of any other chemistry";
/// A block of more cells is beyond the meter's range of 100 V.
const MAX_BLOCK_CELLS: u8 = 30;

/// The part under test: a battery, which has a capacity, or a capacitor.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Battery {
    /// In series, without any that have been bypassed.
    pub cells: u8,
    /// Whether each cell, or each block, is wired to the bench.
    pub taps: bool,
    /// The cell, from 1, that holds the cadmium rod.
    pub cadmium_cell: u8,
    pub capacity_ah: Option<f64>,
    pub capacitance_f: Option<f64>,
    pub rated_voltage_v: Option<f64>,
    /// The discharge current at which the battery has its nominal capacity, if it is stated.
    #[serde(default)]
    pub rated_current_a: Option<f64>,
    /// The operator has declared the battery fully charged.
    #[serde(default)]
    pub full: bool,
    /// The operator has declared the battery flat or unformed, so its voltage may be low.
    #[serde(default)]
    pub flat: bool,
    #[serde(default)]
    pub construction: Option<Construction>,
    /// How many monoblocs the cells are in, with any that have been bypassed.
    #[serde(default)]
    pub blocks: Option<u8>,
    /// The cells or blocks, from 1, that have been taken out of the string during the run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bypassed: Vec<u8>,
    /// The end voltage at which the battery has its rating, if it is stated.
    #[serde(default)]
    pub rated_end_cell_v: Option<f64>,
    /// What the operator has read on a thermometer. It counts where no probe measures.
    #[serde(default)]
    pub thermometer_c: Option<f64>,
    /// The charge that was taken out before the run.
    #[serde(default)]
    pub removed_ah: Option<f64>,
    /// The operator accepts a gassing charge, although the battery is sealed.
    #[serde(default)]
    pub allows_gassing: bool,
    /// Nobody has rated the part of an imported log. Its capacity or capacitance is only a rough size.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unrated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Construction {
    Vented,
    Agm,
    Gel,
}

impl Construction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Vented => "vented",
            Self::Agm => "agm",
            Self::Gel => "gel",
        }
    }

    /// Above this a sealed cell loses water, which nobody can put back.
    pub(crate) fn gassing_cell_v(self) -> Option<f64> {
        match self {
            Self::Vented => None,
            Self::Agm => Some(2.50),
            Self::Gel => Some(2.45),
        }
    }
}

impl Battery {
    /// What to call it in a message.
    #[doc(hidden)]
    pub fn noun(&self) -> &'static str {
        if self.capacity_ah.is_some() { "battery" } else { "capacitor" }
    }

    /// The same, as a label.
    #[doc(hidden)]
    pub fn label(&self) -> &'static str {
        if self.capacity_ah.is_some() { "Battery" } else { "Capacitor" }
    }

    /// The capacity that a result may be given as a share of.
    #[doc(hidden)]
    pub fn nominal_ah(&self) -> Option<f64> {
        self.capacity_ah.filter(|_| !self.is_unrated)
    }

    pub fn is_sealed(&self) -> bool {
        self.construction.is_some_and(|construction| construction != Construction::Vented)
    }

    /// The voltage that no charge of this battery may pass for long, if it has one.
    pub(crate) fn gassing_cell_v(&self) -> Option<f64> {
        self.construction?.gassing_cell_v().filter(|_| !self.allows_gassing)
    }

    /// Refuses a charge that stays at this voltage of a cell, if that would dry the battery out.
    pub(crate) fn bears_charge_to(&self, cell_v: f64) -> Result<(), Flaw> {
        match self.construction.zip(self.gassing_cell_v()) {
            Some((kind, most_v)) if cell_v > most_v + 1e-6 => Err(flaw!(
                "this is a gassing charge, to about {cell_v:.2} V/cell, and a sealed battery ({}) loses its water above {most_v:.2} V/cell. \
                 Charge it with a `Hold` at its maker's voltage. If the maker asks for this charge, add --set allow_gassing=true",
                kind.name()
            )),
            _ => Ok(()),
        }
    }

    /// How many cells or blocks can have a tap, with any that have been bypassed.
    pub fn tap_count(&self) -> u8 {
        self.blocks.unwrap_or(self.cells.saturating_add(self.bypassed.len() as u8))
    }

    pub fn cells_per_tap(&self) -> u8 {
        let in_string = self.tap_count().saturating_sub(self.bypassed.len() as u8);
        (self.cells / in_string.max(1)).max(1)
    }

    /// Whether there is a tap on every single cell.
    #[doc(hidden)]
    pub fn has_cell_taps(&self) -> bool {
        self.taps && self.cells_per_tap() == 1
    }

    /// `cell` or `block`.
    #[doc(hidden)]
    pub fn tap_noun(&self) -> &'static str {
        if self.cells_per_tap() > 1 { "block" } else { "cell" }
    }

    /// The same, as a label.
    #[doc(hidden)]
    pub fn tap_label(&self) -> &'static str {
        if self.cells_per_tap() > 1 { "Block" } else { "Cell" }
    }
}

impl std::fmt::Display for Battery {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.capacity_ah, self.capacitance_f.zip(self.rated_voltage_v)) {
            (Some(_), _) if self.is_unrated => write!(
                f,
                "{} cell{}, not rated",
                self.cells,
                if self.cells == 1 { "" } else { "s" }
            ),
            (None, Some((_, volts))) if self.is_unrated => {
                write!(f, "{volts} V capacitor, not rated")
            }
            (Some(ah), _) if self.cells == 1 => write!(f, "{ah} Ah, 1 cell"),
            (Some(ah), _) => write!(f, "{ah} Ah, {} cells", self.cells),
            (None, Some((farads, volts))) => write!(f, "{farads} F, {volts} V capacitor"),
            (None, None) => write!(f, "unknown part"),
        }
    }
}

struct Facts<'a>(&'a Parameters);

impl Facts<'_> {
    fn read<T>(
        &self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, Flaw>,
    ) -> Result<Option<T>, Mistake> {
        let Some((text, line)) = self.0.of_battery(name) else { return Ok(None) };
        let mistake = |why| Mistake { line, message: format!("`{name}` is `{text}`: {why}") };
        parse(text).map(Some).map_err(mistake)
    }

    fn number(
        &self,
        name: &str,
        unit: Unit,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, Mistake> {
        self.read(name, |text| within(Quantity::parse_in(text, unit)?, range))
    }

    fn is_set(&self, name: &str) -> Result<bool, Mistake> {
        Ok(self.read(name, flag)?.unwrap_or(false))
    }

    fn mistake(&self, key: &str, fix: &str) -> Mistake {
        Mistake { line: self.0.get(key).and_then(|(_, line)| line), message: fix.into() }
    }
}

pub(super) fn read(parameters: &Parameters) -> Result<Battery, Mistake> {
    let facts = Facts(parameters);
    facts.read("chemistry", chemistry)?;
    let construction = facts.read("construction", construction)?;
    let capacity_ah = facts.number("capacity", Unit::AmpHours, 0.1..=1e4)?;
    let capacitance_f = facts.number("capacitance", Unit::Farads, 0.1..=1e5)?;
    let rated_voltage_v = facts.number("rated_voltage", Unit::Volts, 0.5..=60.0)?;
    let most = facts.0.of_battery("blocks").map_or(MAX_CELLS, |_| MAX_CELLS_IN_BLOCKS);
    let cells = facts.read("cells", |text| count(text, 1..=most.into()))?;
    let cells = match (capacity_ah, capacitance_f, cells) {
        (Some(_), None, _) if rated_voltage_v.is_some() => {
            let fix = "`rated_voltage` is a capacitor's; give a battery's `cells`, as in cells = 6 for 12 V";
            return Err(facts.mistake("rated_voltage", fix));
        }
        (Some(_), None, Some(cells)) => cells as u8,
        (Some(_), None, None) => {
            return Err(facts.mistake("capacity", "add the battery's `cells`, as in cells = 6"));
        }
        (None, Some(_), _) if rated_voltage_v.is_some() => 1,
        (None, ..) => {
            let fix = "a capacitor needs `capacitance` and `rated_voltage`; add both";
            return Err(facts.mistake("capacitance", fix));
        }
        (Some(_), Some(_), _) => {
            return Err(Mistake::outside(
                "the procedure does not suit what it is run on: one is a battery and the other a capacitor. \
                 Choose another procedure, battery or model",
            ));
        }
    };
    let cadmium_cell = facts.read("cadmium_cell", |text| count(text, 1..=cells.into()))?;
    let mut battery = Battery {
        cells,
        cadmium_cell: cadmium_cell.map_or(cells.min(2), |cell| cell as u8),
        capacity_ah,
        capacitance_f,
        rated_voltage_v,
        full: facts.is_set("full")?,
        flat: facts.is_set("flat")?,
        construction: construction.filter(|_| capacity_ah.is_some()),
        blocks: facts.read("blocks", |text| blocks(text, cells))?,
        thermometer_c: facts.number("thermometer", Unit::Celsius, -40.0..=80.0)?,
        removed_ah: facts.number("removed", Unit::AmpHours, 0.0..=3e4)?,
        allows_gassing: facts.is_set("allow_gassing")?,
        ..Battery::default()
    };
    // Nobody can reach the cells of one sealed box.
    let is_reachable = battery.blocks.map_or(!battery.is_sealed(), |blocks| blocks > 1);
    battery.taps = facts.read("taps", flag)?.unwrap_or(is_reachable) && capacity_ah.is_some();
    if battery.full && battery.flat {
        return Err(facts.mistake("flat", "a battery cannot be both `full` and `flat`; remove one"));
    }
    battery.rated_current_a = facts.read("rated_at", |text| {
        rated_amps(Quantity::parse(text).map_err(|_| RATE_FORM)?, &battery)
    })?;
    battery.rated_end_cell_v = facts.read("rated_to", |text| {
        let total_v = total_volts(Quantity::parse(text)?.on(&battery)?, &battery)?;
        within(total_v / f64::from(cells), 0.5..=2.1).map_err(|why| flaw!("{why} V a cell"))
    })?;
    Ok(battery)
}

fn letters(text: &str) -> String {
    text.to_lowercase().replace([' ', '-', '_'], "")
}

fn chemistry(text: &str) -> Result<(), Flaw> {
    match letters(text).as_str() {
        "leadacid" => Ok(()),
        "pb" | "lead" | "vrla" | "sla" | "agm" | "gel" | "vented" | "flooded" => {
            Err("write `lead-acid`, and give its kind as `construction`".into())
        }
        _ => Err(flaw!("{LEAD_ACID_ONLY}. Test this one with equipment that is made for {text}")),
    }
}

fn construction(text: &str) -> Result<Construction, Flaw> {
    match letters(text).as_str() {
        "vented" | "flooded" | "wet" => Ok(Construction::Vented),
        "agm" => Ok(Construction::Agm),
        "gel" => Ok(Construction::Gel),
        "vrla" | "sealed" | "sla" => Err("say which kind of sealed battery: `agm` or `gel`".into()),
        _ => Err(flaw!("write `vented`, `agm` or `gel`. {LEAD_ACID_ONLY}")),
    }
}

fn blocks(text: &str, cells: u8) -> Result<u8, Flaw> {
    let blocks = count(text, 1..=MAX_CELLS.into())? as u8;
    if !cells.is_multiple_of(blocks) {
        return Err(flaw!(
            "{cells} cells do not make {blocks} equal blocks. `cells` counts the whole string, so four blocks of 12 V are cells = 24"
        ));
    }
    if cells / blocks > MAX_BLOCK_CELLS {
        return Err(flaw!("a block has at most {MAX_BLOCK_CELLS} cells; give more blocks"));
    }
    Ok(blocks)
}
