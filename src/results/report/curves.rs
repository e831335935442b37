//! Discharge curves, and every channel through the whole run.

use eyre::Result;

use super::Block;
use crate::plot::timeline::{self, Pane};
use crate::plot::{cells, discharge};
use crate::runlog::Log;

pub fn discharges(log: &Log) -> Result<Block> {
    let (state, mut block) = (log.state(), Block::new("Discharge curves"));
    let Some(last) = state.discharges.last().filter(|_| state.plan().battery.capacity_ah.is_some())
    else {
        return Ok(block);
    };
    let (whole, cells) = (discharge::battery(log, state)?, discharge::cells(log, state)?);
    let caption = if last.steps.len() > 1 {
        "The curves show the voltage under load. Each gap is a rest."
    } else {
        ""
    };
    if state.discharges.len() == 1 {
        block.figure(caption, 250.0, [whole, cells]);
    } else {
        block.figure(caption, 230.0, [whole]);
        block.figure("The last discharge.", 230.0, [cells]);
    }
    if last.steps.len() == 1 && last.cutoff.is_some() {
        block.figure("", 180.0, [discharge::differential(log, state)?]);
    }
    if let Some(bars) = cells::bars(state) {
        block.figure("Each cell at the end of the last discharge.", 200.0, [bars]);
    }
    Ok(block)
}

pub fn whole_run(log: &Log) -> Result<Block> {
    let (mut block, mut panes) = (Block::new("The whole run"), Pane::of(log.state()));
    panes.retain(|pane| {
        [Pane::Voltage, Pane::Cells, Pane::Current, Pane::Temperature].contains(pane)
    });
    for chart in timeline::whole(log, &panes)? {
        block.figure("", 170.0, [chart]);
    }
    Ok(block)
}
