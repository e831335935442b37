//! The table of cycles in another cycler's record.

use std::path::Path;

use super::Refusal::Unusable;
use super::{LoadOptions, RecordError, story, with_record};
use crate::analysis::Direction;
use crate::analysis::battery::cycles::Cycle;
use crate::formats::{ReadOptions, Record};
use crate::summary::cycles::cycles_of;

pub fn measure(
    path: &Path,
    read: &ReadOptions,
    load: &LoadOptions,
    opens_with: Option<Direction>,
) -> Result<(Vec<Cycle>, Record), RecordError> {
    with_record(path, read, |part| {
        load.settle(&mut part.record)?;
        part.cut(load, read)?;
        let cycles = story::account(part, opens_with).map(|(state, _)| cycles_of(&state));
        cycles.filter(|cycles| !cycles.is_empty()).ok_or(Unusable(
            "there is no cycle: the current never flows the way that one starts".into(),
        ))
    })
}
