//! A live run's records, and the rule that an instrument serves one run at a time.

use std::cell::RefCell;
use std::fs::File;
use std::path::Path;
use std::rc::Rc;

use super::record::{Owner, Record, RecordPage, Records};
use crate::bench::OUTPUT_MAY_BE_ON;
use crate::bench::instruments::Failure;
use crate::bench::instruments::book::{Book, Claim, Entry, Page, has_serial_number};
use crate::bench::instruments::layout::Part;
use crate::config::Wiring;

pub struct RunBook {
    records: Records,
    owner: Owner,
    wiring: Wiring,
    held: RefCell<Vec<Held>>,
}

struct Held {
    page: Rc<RecordPage>,
    /// Whether the instrument has answered this process, and no other run was found to have it.
    is_granted: bool,
    _claim: File,
}

impl RunBook {
    /// Takes over the records that the run has already. None if another process has them.
    pub fn open(records: Records, owner: Owner, wiring: Wiring) -> Option<Self> {
        let mut held = Vec::new();
        for record in records.of_run(&owner.run) {
            let _turn = record.take_turn();
            if record.exists() {
                let _claim = record.claim()?;
                let record = records.draft(&owner, &record.instrument, record.identity);
                let _ = record.save();
                held.push(Held { page: records.page(&record), is_granted: false, _claim });
            }
        }
        Some(Self { records, owner, wiring, held: held.into() })
    }

    /// Removes the records, once the log has all that they say.
    pub fn close(&self) {
        let held = self.held.take();
        held.iter().filter(|one| !one.page.read().is_on()).for_each(|one| one.page.record.remove());
    }

    /// Writes the record before it looks for others, so that two runs cannot both miss each other.
    fn hold(&self, part: &Part, identity: &str, now_s: f64) -> std::io::Result<Held> {
        let instruments = &self.wiring.instruments;
        let instrument = instruments.iter().find(|one| one.role == part.role);
        let instrument = instrument.ok_or(std::io::ErrorKind::NotFound)?;
        let mut owner = self.owner.clone();
        owner.simulated |= crate::bench::instruments::is_simulated(identity);
        let record = self.records.draft(&owner, instrument, Some(identity.into()));
        record.save()?;
        let mut held = self.held.borrow_mut();
        let earlier =
            held.extract_if(.., |one| one.page.record.instrument.role == part.role).next();
        let page = self.records.page(&record);
        if earlier.as_ref().is_some_and(|earlier| earlier.page.record.is_other_than(identity)) {
            page.write(Entry::Blank, now_s)?;
        }
        let claim = earlier.map(|earlier| earlier._claim).or_else(|| record.claim());
        Ok(Held { page, is_granted: false, _claim: claim.ok_or(std::io::ErrorKind::ResourceBusy)? })
    }

    fn other_claim(
        &self,
        part: &Part,
        identity: &str,
        now_s: f64,
    ) -> Result<Option<Claim>, Failure> {
        let (name, is_unique) = (part.name(), has_serial_number(identity));
        let mut others = self.records.all();
        others.retain(|one| {
            one.owner.run != self.owner.run && one.identity.as_deref() == Some(identity)
        });
        // Without a serial number, only the lock on the address can tell a live run's instrument.
        if let Some(live) = others.iter().find(|other| is_unique && other.is_claimed()) {
            return Err(Failure::Refused(format!(
                "{name} is busy: the run {} uses it as {}. See `plante status`",
                live.owner.log.display(),
                live.instrument.address
            )));
        }
        let Some(left) = others.iter().find(|other| other.is_left_on()) else { return Ok(None) };
        let (log, address) = (left.owner.log.display(), &left.instrument.address);
        let real = |address: &str| Path::new(address).canonicalize().unwrap_or(address.into());
        if !is_unique && real(address) != real(&part.address) {
            return Err(Failure::Refused(format!(
                "{name} has no serial number, and may be the one that the run {log} left on at {address}. Run `plante off` first"
            )));
        }
        let refusal = Failure::Refused(format!(
            "the run {log} had left {name} on. It is off now, and nothing was started. Resume or abort that run, or repeat this command"
        ));
        Ok(Some(self.records.claim_left_on(left, now_s, Some(refusal))))
    }
}

impl Book for RunBook {
    fn claim(&self, part: &Part, identity: &str, now_s: f64) -> Result<Claim, Failure> {
        for Held { page, is_granted, .. } in self.held.borrow().iter() {
            match page.record.is_other_than(identity) {
                _ if page.record.instrument.role != part.role => {}
                false if *is_granted => return Ok(Claim::Granted(page.clone())),
                true if page.read().is_on() => {
                    return Err(Failure::Refused(format!(
                        "{OUTPUT_MAY_BE_ON}, because {}. Switch that one off by hand, and say so with `plante off --output-is-off`",
                        page.record.mismatch(part, identity)
                    )));
                }
                _ => {}
            }
        }
        let mut held = self.hold(part, identity, now_s).map_err(|error| {
            Failure::Refused(format!(
                "{} cannot be put on record: {error}. Check the free space in your home folder, or set XDG_DATA_HOME",
                part.name()
            ))
        })?;
        let other = self.other_claim(part, identity, now_s);
        held.is_granted = matches!(other, Ok(None));
        let own = Claim::Granted(held.page.clone());
        self.held.borrow_mut().push(held);
        Ok(other?.unwrap_or(own))
    }

    fn has_output_on(&self) -> bool {
        self.held.borrow().iter().any(|one| one.page.read().is_on())
    }
}

impl Records {
    pub(super) fn claim_left_on(
        &self,
        left: &Record,
        now_s: f64,
        refusal: Option<Failure>,
    ) -> Claim {
        let offset_s = left.run_time_s(&(self.clock)()).unwrap_or(0.0) - now_s;
        Claim::LeftOn { page: self.page(left), offset_s, refusal }
    }
}

impl Record {
    pub(super) fn is_other_than(&self, identity: &str) -> bool {
        self.identity.as_deref().is_some_and(|known| known != identity)
    }

    pub(super) fn mismatch(&self, part: &Part, identity: &str) -> String {
        let known = self.identity.as_deref().unwrap_or_default();
        format!("{} is now `{identity}`, and the run left `{known}` on", part.name())
    }
}
