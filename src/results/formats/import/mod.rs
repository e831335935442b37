//! A run log from other instruments' records and spectra.

mod capacitor;
mod declared;
mod sweeps;
mod writing;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::analyze::story::{self, Story};
use super::analyze::{Cutoff, LoadOptions, Part, RecordError, Refusal};
use super::record::parse_whole_record;
use super::{ReadOptions, parse_spectra, source, text};
use crate::analysis::Direction;
use crate::analysis::battery::steps::Ending;
use crate::events::{Header, Provenance, SourceFile};
use crate::procedure::Plan;
use crate::text::local_time;
use sweeps::Sweep;

/// A log holds its whole plan, and every reader loads that.
const MAX_STEPS: usize = 100_000;
const MAX_ASSUMPTIONS: usize = 60;

#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    pub battery_id: Option<String>,
    /// What the config says of that battery.
    pub facts: Vec<(String, String)>,
    pub set: Vec<(String, String)>,
    /// A procedure whose battery, criteria and parameters apply.
    pub procedure: Option<String>,
    /// The discharge that the criteria are about, from 1.
    pub judged: Option<usize>,
    pub started_unix_s: Option<f64>,
    pub opens_with: Option<Direction>,
    pub load: LoadOptions,
    pub read: ReadOptions,
}

enum Content {
    Record(Box<Part>),
    Sweep(Box<Sweep>),
}

/// One record or one sweep, and its place in the run.
struct Chapter {
    file: PathBuf,
    content: Content,
    offset_s: f64,
    /// Of its steps in the plan.
    indices: Vec<usize>,
}

/// What one file holds.
pub struct File {
    chapters: Vec<Chapter>,
    from: Provenance,
}

impl File {
    pub fn read_all(paths: &[PathBuf], read: &ReadOptions) -> Vec<Result<Self, RecordError>> {
        paths.par_iter().map(|path| read_file(path, read)).collect()
    }

    pub fn is_one_sweep(&self) -> bool {
        matches!(&self.chapters[..], [only] if only.part().is_none())
    }
}

/// Make it [`of`](Self::of) some files, show its assumptions, and [`write`](Self::write) it.
pub struct Import {
    header: Arc<Header>,
    chapters: Vec<Chapter>,
}

impl Chapter {
    fn part(&self) -> Option<&Part> {
        match &self.content {
            Content::Record(part) => Some(part),
            Content::Sweep(_) => None,
        }
    }

    fn duration_s(&self) -> f64 {
        self.part().and_then(|part| part.record.samples.last()).map_or(0.0, |last| last.time_s)
    }
}

impl Import {
    /// The files follow each other in the order given, or by their dates if all are dated records.
    pub fn of(
        files: Vec<File>,
        options: &ImportOptions,
        now_unix_s: f64,
    ) -> Result<Self, RecordError> {
        let (mut chapters, mut from) = (Vec::new(), Provenance::default());
        for file in files {
            chapters.extend(file.chapters);
            from.assumptions.extend(file.from.assumptions);
            from.files.extend(file.from.files);
            from.simulated |= file.from.simulated;
        }
        let started = |chapter: &Chapter| chapter.part()?.record.started_unix_s;
        if chapters.iter().all(|chapter| started(chapter).is_some()) {
            chapters
                .sort_by(|a, b| started(a).unwrap_or(0.0).total_cmp(&started(b).unwrap_or(0.0)));
        }
        let (mut plan, text) = declared::plan(&chapters, options, &mut from.assumptions)?;
        let cutoff = declared::cutoff(&plan)?;
        for Chapter { file, content, .. } in &mut chapters {
            let Content::Record(part) = content else { continue };
            from.declares_current |= !part.record.has_current;
            cut(part, &plan, cutoff, options)
                .map_err(|refusal| refusal.about(file, &part.record))?;
            from.assumptions.extend(
                part.record.warnings.iter().map(|warning| format!("{}: {warning}", name(file))),
            );
        }
        let parts = || chapters.iter().filter_map(Chapter::part);
        if plan.battery.is_unrated && plan.battery.capacity_ah.is_some() {
            plan.battery.capacity_ah = Some(story::rough_ah(parts()));
        }
        if cutoff.is_none()
            && plan.battery.capacity_ah.is_some()
            && parts().any(|part| !part.discharges.is_empty())
        {
            from.assumptions.push("each discharge is taken to end where its load stops; --set cutoff=VOLTS ends it there".into());
        }
        if parts()
            .any(|part| part.steps.all.iter().any(|step| step.direction == Some(Direction::Charge)))
            && plan.battery.capacity_ah.is_some()
        {
            from.assumptions.push(
                "a charge that tapers to about C/20 at 2.3 V/cell or more is taken as full".into(),
            );
        }
        join(&mut chapters, cutoff.is_some(), &mut from.assumptions)?;
        let started_unix_s = options.started_unix_s.or(chapters.first().and_then(started)).unwrap_or_else(|| {
            let saved = chapters.last().and_then(|last| last.file.metadata().ok()?.modified().ok()?.duration_since(std::time::UNIX_EPOCH).ok());
            let end_s = chapters.last().map_or(0.0, |last| last.offset_s + last.duration_s());
            let guess = saved.map_or(now_unix_s, |since| since.as_secs_f64()) - end_s;
            from.assumptions.push(format!("there is no date, so the start is taken as {}, by when the file was saved; --at gives the real one", local_time(guess, "%F %R")));
            guess
        });
        let mut story = Story::new(plan, options.opens_with);
        for chapter in &mut chapters {
            chapter.indices = match &chapter.content {
                Content::Record(part) => story.add(part),
                Content::Sweep(sweep) => vec![sweep.add_to(&mut story.plan)],
            };
            if story.plan.steps.len() > MAX_STEPS {
                return Err(RecordError::plain(format!(
                    "the files have more than the limit of {MAX_STEPS} steps; import them in parts"
                )));
            }
        }
        capacitor::keep_raw_samples(&mut story.plan, &chapters);
        mark(&mut story.plan, &chapters, options.judged)?;
        let more = from.assumptions.len().saturating_sub(MAX_ASSUMPTIONS);
        from.assumptions.truncate(MAX_ASSUMPTIONS);
        from.assumptions
            .extend((more > 0).then(|| format!("and {more} more, which `plante analyze` lists")));
        let mut header = story.into_header(from, &text, started_unix_s);
        header.battery_id.clone_from(&options.battery_id);
        Ok(Self { header: header.into(), chapters })
    }

    pub fn assumptions(&self) -> impl Iterator<Item = &String> {
        self.header.imported.iter().flat_map(|from| &from.assumptions)
    }
}

fn name(path: &Path) -> String {
    match path.file_name().unwrap_or(path.as_os_str()).to_string_lossy() {
        name if name == "-" => "standard input".into(),
        name => name.into(),
    }
}

fn read_file(path: &Path, read: &ReadOptions) -> Result<File, RecordError> {
    let (mut chapters, mut from) = (Vec::new(), Provenance::default());
    let unreadable = |error: super::ReadError| RecordError::plain(error.in_file(path));
    let bytes = text::read_bytes(path, source::MAX_BYTES).map_err(unreadable)?;
    let chapter =
        |content| Chapter { file: path.into(), content, offset_s: 0.0, indices: Vec::new() };
    // An analyser's table often has times and voltages too, so spectra come first.
    let (format, simulated) = match parse_spectra(&bytes, &name(path), read) {
        Ok(spectra)
            if !spectra.warnings.iter().any(|warning| warning.contains("no headings"))
                || parse_whole_record(&bytes, read).is_err() =>
        {
            from.assumptions.extend(
                spectra.warnings.iter().map(|warning| format!("{}: {warning}", name(path))),
            );
            let about = (spectra.format, spectra.simulated);
            chapters.extend(
                Sweep::gather(spectra, &name(path))
                    .into_iter()
                    .map(|sweep| chapter(Content::Sweep(sweep.into()))),
            );
            about
        }
        other => {
            let record = parse_whole_record(&bytes, read).map_err(|error| match other {
                Err(of_spectra) if error.0.contains("does have frequency") => {
                    unreadable(of_spectra)
                }
                _ => unreadable(error),
            })?;
            drop(bytes);
            let mut part = Part { record, ..Part::default() };
            part.check(read).map_err(|refusal| refusal.about(path, &part.record))?;
            part.record.drop_blind_samples();
            let about = (part.record.format, part.record.simulated);
            chapters.push(chapter(Content::Record(part.into())));
            about
        }
    };
    from.simulated |= simulated;
    from.files.push(SourceFile { name: name(path), format: format.into() });
    Ok(File { chapters, from })
}

fn cut(
    part: &mut Part,
    plan: &Plan,
    cutoff: Option<Cutoff>,
    options: &ImportOptions,
) -> Result<(), Refusal> {
    let (record, ImportOptions { load, read, .. }) = (&mut part.record, options);
    if !plan.battery.taps {
        record.taps = Default::default();
    }
    if plan.battery.capacity_ah.is_none() {
        capacitor::settle(record, plan, load)?;
        return part.cut(load, read);
    }
    let unread = (0..record.densities.times_s.len())
        .filter(|row| record.densities.row(*row).any(f64::is_nan))
        .count();
    record.warnings.extend((unread > 0).then(|| {
        format!("{unread} rows have the densities of only some cells, and those are left out")
    }));
    part.cutoff = cutoff
        .map(|cutoff| Cutoff { on_each_tap: cutoff.on_each_tap && plan.battery.taps, ..cutoff });
    load.settle(record)?;
    part.cut(load, read)?;
    part.check_unit_of_time()
}

/// Lays the chapters end to end, and settles what happened to the battery between two records.
fn join(
    chapters: &mut [Chapter],
    has_cutoff: bool,
    assumptions: &mut Vec<String>,
) -> Result<(), RecordError> {
    if chapters.iter().any(|chapter| chapter.part().is_none()) {
        assumptions.push("spectra have no times, so they follow each other, and any record before them, one second apart".into());
    }
    for place in 1..chapters.len() {
        let [before, now] = &mut chapters[place - 1..=place] else { continue };
        let dated = |chapter: &Chapter| chapter.part()?.record.started_unix_s;
        let apart_s = dated(now).zip(dated(before)).map(|(now_s, before_s)| now_s - before_s);
        let [first, second] = [&before.file, &now.file].map(|file| name(file));
        if apart_s.is_some_and(|apart_s| apart_s < before.duration_s()) {
            return Err(RecordError::plain(format!(
                "{first} and {second} cover the same time, so they are not one run; import each by itself"
            )));
        }
        now.offset_s = before.offset_s + apart_s.unwrap_or(0.0).max(before.duration_s() + 1.0);
        let (Content::Record(before), Content::Record(now)) =
            (&mut before.content, &mut now.content)
        else {
            continue;
        };
        assumptions.extend(
            apart_s.is_none().then(|| format!("{second} is taken to follow {first} at once")),
        );
        let opening = now.steps.all.iter_mut().find(|step| step.direction.is_some());
        let Some(opening) = opening.filter(|step| step.direction == Some(Direction::Discharge))
        else {
            continue;
        };
        let is_last = |places: &&std::ops::Range<usize>| {
            before.steps.all[places.end..]
                .iter()
                .all(|step| step.direction != Some(Direction::Charge))
        };
        let Some(places) = before.steps.discharges.last().filter(is_last).cloned() else {
            continue;
        };
        let (began_v, opens_v) = (
            before.record.samples[before.steps.all[places.start].rows.start].voltage_v,
            now.record.samples[opening.rows.start].voltage_v,
        );
        let last = &mut before.steps.all[places.end - 1];
        opening.follows_unseen_charge = opens_v - last.last.voltage_v
            > 0.7 * (began_v - last.last.voltage_v).max(0.02 * began_v);
        if opening.follows_unseen_charge {
            assumptions.push(format!("{second} begins at a higher voltage than {first} ends, so the battery is taken to have been charged between them"));
        } else if !has_cutoff || last.ending == Ending::Unfinished {
            last.ending = Ending::Plain;
        }
    }
    Ok(())
}

fn mark(plan: &mut Plan, chapters: &[Chapter], judged: Option<usize>) -> Result<(), RecordError> {
    let Some(number) = judged else { return Ok(()) };
    let each = chapters.iter().flat_map(|chapter| {
        chapter
            .part()
            .into_iter()
            .flat_map(|part| &part.steps.discharges)
            .map(|places| &chapter.indices[places.clone()])
    });
    let missing = || RecordError {
        needs_flag: true,
        ..RecordError::plain(format!(
            "--judge {number}: the files have {} discharges",
            each.clone().count()
        ))
    };
    for index in each.clone().nth(number.wrapping_sub(1)).ok_or_else(missing)? {
        plan.steps[*index].judged =
            plan.steps[*index].action.direction() == Some(Direction::Discharge);
    }
    Ok(())
}
