//! A run's entry in words.

use super::entry::parse_utc;
use super::{Concern, RunEntry, State, Unreadable};
use crate::events::GlitchCount;
use crate::runner::client;
use crate::summary::Section;
use crate::text::{duration, local_time, signed};

const MAY_BE_ON: &str = "The output may still be on. Run `plante off`, or switch it off by hand.";

impl Unreadable {
    pub fn section(&self) -> Section {
        let mut section = Section::new("Run");
        self.pc.iter().for_each(|pc| section.row("PC", pc));
        section.row(if self.pc.is_some() { "ID" } else { "Log" }, &self.run);
        section.row("Status", format!("UNREADABLE: {}", self.why));
        if self.pc.is_none() {
            section.row("Next", format!("plante abort {} takes it off this list", self.run));
        }
        section
    }
}

impl RunEntry {
    /// Such as `nife on van`.
    pub fn title(&self) -> String {
        let battery = self.battery.as_ref().map_or(String::new(), |id| format!(" on {id}"));
        format!("{}{battery}", self.procedure)
    }

    /// One sentence on its [`concern`](Self::concern).
    pub fn need(&self) -> Option<String> {
        let why = self.detail.as_deref();
        let question = |blocks| {
            let prompt = self.prompts.iter().find(|prompt| prompt.blocks == blocks);
            prompt.map_or("", |prompt| &prompt.question)
        };
        Some(match self.concern()? {
            Concern::OutputMayBeOn => MAY_BE_ON.into(),
            Concern::Tripped => format!("Tripped: {}.", why.unwrap_or("see its events")),
            Concern::Silent => format!("{}.", self.status_text()),
            Concern::NoReading => match self.silent_s {
                Some(silent_s) => format!("No reading for {}.", duration(silent_s)),
                None => "The readings have stopped.".into(),
            },
            Concern::Interrupted => format!("Stopped: {}.", why.unwrap_or("its process has died")),
            Concern::QueueStopped => self.queue_stopped.clone().unwrap_or_default(),
            Concern::NoLink => "No link to the bench.".into(),
            Concern::Waiting => format!("Waiting for you: {}.", question(true)),
            Concern::LowDisk => {
                let free_mb = self.disk_free_bytes.unwrap_or(0) / 1_000_000;
                format!("The log's disk is nearly full: {free_mb} MB are left.")
            }
            Concern::Paused => "Paused.".into(),
            Concern::Prompt => format!("When you can: {}.", question(false)),
        })
    }

    /// Such as `Mon 28 Dec 08:00: Read the cell's density`.
    pub fn next_needed(&self) -> Option<String> {
        let visit = self.next_visit.as_ref()?;
        Some(format!("{}: {}", self.on_its_calendar(&visit.time)?, visit.what))
    }

    /// When a run that waits for its start will begin.
    pub fn start_text(&self) -> Option<String> {
        self.on_its_calendar(self.starts.as_ref()?)
    }

    /// A simulation's calendar runs ahead of the PC's, by which its end is told.
    fn on_its_calendar(&self, utc: &str) -> Option<String> {
        let whose = if self.simulated { " (simulated time)" } else { "" };
        Some(local_time(parse_utc(utc)?, "%a %-d %b %R") + whose)
    }

    fn status_text(&self) -> String {
        let why = self.detail.as_ref().map(|why| format!(": {why}"));
        if let Some(last) = self.last_status {
            let time = self.silent_s.map_or(String::new(), |s| format!(" for {}", duration(s)));
            let why = why.unwrap_or_default();
            return format!("SILENT, no news from its PC{time}. Before that, it was {last}{why}");
        }
        let link = match self.silent_s {
            Some(silent_s) => format!(", but NO READING for {}", duration(silent_s)),
            None if self.status == State::Running && !self.link_up => {
                ", waiting for the bench".into()
            }
            None if self.concern() == Some(Concern::Waiting) => ", and waiting for you".into(),
            None => String::new(),
        };
        format!("{}{}", self.status, why.unwrap_or(link))
    }

    /// What `plante status` prints.
    pub fn section(&self) -> Section {
        let mut section = Section::new("Run");
        if self.output_may_be_on {
            section.row("Warning", MAY_BE_ON);
        }
        let simulated = if self.simulated { " (SIMULATED)" } else { "" };
        section.row("Procedure", format!("{}{simulated}", self.title()));
        self.pc.iter().for_each(|pc| section.row("PC", pc));
        self.bench.iter().for_each(|bench| section.row("Bench", bench));
        section.row("Log", &self.log);
        section.row("Status", self.status_text());
        self.queue_stopped.iter().for_each(|why| section.row("Queue", format!("STOPPED. {why}")));
        if self.steps == 0 {
            return section;
        }
        if let Some((number, count)) = self.cycle.zip(self.cycles) {
            section.row("Cycle", format!("{number} of {count}"));
        }
        self.start_text().iter().for_each(|start| section.row("Starts", start));
        if let Some(text) = &self.step_text {
            section.row("Step", format!("{} of {}: {text}", self.step, self.steps));
        }
        let ends = self.ends_unix_s().map_or(String::new(), |ends_s| {
            format!(", ends about {}", local_time(ends_s, "%a %F %R"))
        });
        section.row(
            "Progress",
            format!(
                "{:.0} %, {} done, {} left{ends}",
                self.progress_percent.floor(),
                duration(self.duration_s),
                duration(self.remaining_s)
            ),
        );
        if let Some(reading) = &self.reading {
            let temperature =
                reading.temperature_c.map_or(String::new(), |celsius| format!(", {celsius:.1} °C"));
            section.row(
                if self.present_reading().is_some() { "Reading" } else { "Last reading" },
                format!(
                    "{:.3} V, {} A, {} Ah{temperature}",
                    reading.voltage_v,
                    signed(reading.current_a, 2),
                    signed(reading.charge_ah, 3)
                ),
            );
        }
        match self.glitches {
            Some(count) => section.row("Glitches", count.to_string()),
            None if self.port.is_some() && self.reading.is_some() => {
                section.row("Glitches", GlitchCount::UNKNOWN)
            }
            None => {}
        }
        if self.concern() == Some(Concern::LowDisk) {
            section.row("Warning", self.need().unwrap_or_default());
        }
        // A command is never made from the network's text, since somebody might paste it.
        let is_here = self.pc.is_none();
        for prompt in &self.prompts {
            let label = if prompt.blocks { "WAITING" } else { "Prompt" };
            let how = format!(" (plante answer --prompt {} {})", prompt.id, prompt.form);
            let how = if is_here { how.as_str() } else { "" };
            let left = prompt.left_s.map(|left_s| format!(", within {}", duration(left_s)));
            let left = left.or(prompt.late.then(|| ", which is late".into())).unwrap_or_default();
            section.row(label, format!("{}: {}{left}{how}", prompt.id, prompt.question));
        }
        self.next_needed().iter().for_each(|visit| section.row("Next needed", visit));
        if is_here {
            self.advise(&mut section);
        }
        section
    }

    fn advise(&self, section: &mut Section) {
        if let Some(process_id) = self.process_id.filter(|_| self.silent_s.is_some()) {
            let advice = client::if_hung(process_id);
            section.row(
                "Next",
                format!(
                    "`plante attach` shows any sensor fault. Otherwise the run has hung. {advice}"
                ),
            );
        }
        match self.status {
            State::Interrupted | State::Paused => {
                section.row("Next", format!("plante resume {}", self.log))
            }
            State::Tripped => section.row(
                "Next",
                format!("plante resume --clear-trip {0}, or plante abort {0}", self.log),
            ),
            _ if self.queue_stopped.is_some() => {
                section.row("Next", format!("plante resume {0}, or plante abort {0}", self.log))
            }
            _ => {}
        }
    }
}
