//! The record of each output. It is written before the output goes on, and when off has been read back.
//!
//! The driver only makes the entries. Where they are kept is up to the [`Book`]. Times are run time.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::layout::Part;
use super::line::Failure;
use super::stage::Measurement;
use crate::events::Counter;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    #[default]
    Blank,
    /// The time is none unless this run switched it on.
    On(Option<f64>),
    Off(Finding),
}

impl Entry {
    pub fn is_on(&self) -> bool {
        matches!(self, Self::On(_))
    }
}

/// How an output ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// When this run switched it on. Without that, the rest may tell of somebody else's output.
    pub on_s: Option<f64>,
    /// The last reading before it was switched off, and the time of that.
    pub last: Option<(f64, Measurement)>,
    /// When it had read back as off.
    pub off_s: f64,
    pub counter: Option<Counter>,
}

/// The record of one instrument in one run.
pub trait Page {
    fn read(&self) -> Entry;
    /// An entry that is on must survive a power cut once this returns.
    fn write(&self, entry: Entry, now_s: f64) -> std::io::Result<()>;
}

pub enum Claim {
    Granted(Rc<dyn Page>),
    /// A dead run has left it on. It is switched off in that run's `page`, whose time is `offset_s`
    /// ahead of the task's. Then comes the `refusal`, if there is one.
    LeftOn {
        page: Rc<dyn Page>,
        offset_s: f64,
        refusal: Option<Failure>,
    },
}

pub trait Book {
    /// Asked when an instrument has given its identity, and before anything is changed on it.
    fn claim(&self, part: &Part, identity: &str, now_s: f64) -> Result<Claim, Failure>;
    /// Whether one of the run's outputs has not been seen off.
    fn has_output_on(&self) -> bool;
}

/// For instruments that end with the process, as simulated ones inside it do.
#[derive(Default)]
pub struct InMemory(RefCell<Vec<Rc<Cell<Entry>>>>);

impl Page for Cell<Entry> {
    fn read(&self) -> Entry {
        self.get()
    }

    fn write(&self, entry: Entry, _: f64) -> std::io::Result<()> {
        self.set(entry);
        Ok(())
    }
}

impl Book for InMemory {
    fn claim(&self, part: &Part, _: &str, _: f64) -> Result<Claim, Failure> {
        let mut pages = self.0.borrow_mut();
        let count = pages.len().max(part.place + 1);
        pages.resize_with(count, Rc::default);
        Ok(Claim::Granted(pages[part.place].clone()))
    }

    fn has_output_on(&self) -> bool {
        self.0.borrow().iter().any(|page| page.get().is_on())
    }
}

/// Without a serial number, two units of one model cannot be told apart.
pub fn has_serial_number(identity: &str) -> bool {
    let is_number = |field: &str| field.contains(|c: char| c.is_ascii_alphanumeric() && c != '0');
    identity.contains("SN:") || identity.split(',').nth(2).is_some_and(is_number)
}
