//! One run's chapter: the results first, then the evidence, then how it was made.

use eyre::Result;

use super::{Block, DATE, Run, curves, records, spectra};
use crate::plot::{self, cycles, electrodes};
use crate::study::Study;
use crate::text::local_time;

pub fn blocks(run: &Run<'_>) -> Result<Vec<Block>> {
    let (log, summary, state) = (run.log, &run.summary, run.log.state());
    let with_circuit = log.with_circuit(state);
    let study = Study::of_run("", &with_circuit);
    let mut facts = summary.run_section();
    if let Some((_, started)) = facts.rows.iter_mut().find(|(label, _)| label == "Started") {
        *started = local_time(state.header.started_unix_s, DATE);
    }
    facts.row("Log", log.path().file_name().unwrap_or_default().to_string_lossy());
    let mut blocks = vec![Block::from(facts)];
    for section in summary.sections() {
        let mut block = Block::from(section);
        match block.section.title {
            "Supercapacitor" => {
                block.figure("", 260.0, summary.overlay.as_ref().map(plot::overlay))
            }
            "Cadmium electrode" => {
                block.figure("", 220.0, electrodes::cadmium(state));
                block.section.table = Some(records::cadmium(state));
            }
            "Cycles" => {
                block.figure("", 250.0, [cycles::capacity(summary)]);
                block.figure("", 200.0, [cycles::efficiency(summary)]);
                block.figure(
                    "",
                    200.0,
                    [cycles::end_voltage(summary), cycles::temperature(summary)],
                );
            }
            "Prediction" => {
                block.figure("", 200.0, summary.prediction.as_ref().map(plot::traits::prediction))
            }
            "Pulses" => block.figure("", 200.0, [plot::traits::pulses(&summary.traits)]),
            "Rested voltages" => block.figure("", 200.0, [plot::traits::rested(&summary.traits)]),
            "Impedance" => block.figure("", 220.0, spectra::trends(&study)),
            "Readings" => block.figure("", 220.0, [electrodes::density(&summary.readings)]),
            _ => {}
        }
        blocks.push(block);
    }
    let is_headline = |block: &&Block| {
        block.figures.is_empty()
            || ["Prediction", "Supercapacitor", "Cycles"].contains(&block.section.title)
    };
    let headlines = blocks.iter().take_while(is_headline).count();
    let incidents = Block { is_signed: true, ..records::incidents(log) };
    blocks.splice(headlines..headlines, [curves::discharges(log)?, incidents]);

    blocks.extend([
        spectra::across_states(&study, plot::cells::limiting(state).map(usize::from)),
        spectra::plots(state, &study),
        spectra::fits(&with_circuit, &study),
        curves::whole_run(log)?,
        records::bench(log),
        records::calibration(state),
    ]);
    blocks.extend(records::procedure(state));
    Ok(blocks)
}
