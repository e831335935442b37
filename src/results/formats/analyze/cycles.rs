//! The table of cycles in another cycler's record.

use std::path::Path;

use super::{LoadOptions, RecordError, Refusal, with_record};
use crate::analysis::Direction;
use crate::analysis::battery::cycles::{Cycle, of_record};
use crate::analysis::battery::discharge::working_current_a;
use crate::formats::{ReadOptions, Record};

/// Less than this share of the usual current is a sensor's offset, unless `--idle` says otherwise.
const IDLE_SHARE: f64 = 0.002;

pub fn measure(
    path: &Path,
    read: &ReadOptions,
    load: &LoadOptions,
    opens_with: Option<Direction>,
) -> Result<(Vec<Cycle>, Record), RecordError> {
    with_record(path, read, |record| {
        load.settle(record)?;
        let usual_a = || IDLE_SHARE * working_current_a(&record.samples, |amps| amps != 0.0);
        let idle_a = load.idle.unwrap_or_else(usual_a);
        let cycles = of_record(&record.samples, &record.temperatures, idle_a, opens_with);
        match cycles.is_empty() {
            true => Err(Refusal::Unusable(
                "there is no cycle: the current never flows the way that one starts".into(),
            )),
            false => Ok(cycles),
        }
    })
}
