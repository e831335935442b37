//! What a process holds while it runs a procedure, so that no output is left on if it ends.

use std::path::Path;
use std::rc::Rc;

use eyre::{Context, Result};

use super::keeper::Keeper;
use super::{Owner, Records, RunBook};
use crate::bench::instruments::book::{Book, InMemory};
use crate::config::{Config, Wiring};
use crate::runlog::LogError;
use crate::state::RunState;

pub struct Custody {
    book: Option<Rc<RunBook>>,
    keeper: Option<Keeper>,
}

impl Custody {
    /// `wiring` has the addresses that this process will use.
    pub fn take(
        state: &RunState,
        wiring: Option<&Wiring>,
        log: &Path,
        config: &Config,
    ) -> Result<Self> {
        let owner = Owner::of(state, log, &config.notify.command);
        Self::of(owner, wiring.filter(|_| state.has_real_instruments()))
    }

    pub fn of(owner: Owner, wiring: Option<&Wiring>) -> Result<Self> {
        let open = |wiring: &Wiring| {
            let book = RunBook::open(Records::of_user(), owner.clone(), wiring.clone());
            book.map(Rc::new).ok_or(LogError::InUse(owner.log.clone()))
        };
        let book = wiring.map(open).transpose()?;
        let is_needed = book.is_some() || !owner.notify.is_empty();
        let keeper = is_needed.then(|| Keeper::start(&owner)).transpose();
        Ok(Self { book, keeper: keeper.wrap_err("cannot start the process that guards this run")? })
    }

    pub fn book(&self) -> Rc<dyn Book> {
        self.book.clone().map_or(Rc::new(InMemory::default()), |book| book)
    }

    /// The log has all that the records say.
    pub fn close_book(&self) {
        self.book.iter().for_each(|book| book.close());
    }

    /// Keeps the keeper waiting until this process ends, so that it can tell of a queue that stopped.
    pub fn outlast(mut self) {
        if let Some(mut keeper) = self.keeper.take() {
            keeper.say_goodbye();
            std::mem::forget(keeper);
        }
    }
}

impl Drop for Custody {
    fn drop(&mut self) {
        self.keeper.iter_mut().filter(|_| !std::thread::panicking()).for_each(Keeper::say_goodbye);
    }
}
