//! What has happened, searchable.

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, Text, span};
use crate::dialog::{Dialog, Outcome, Purpose};
use crate::events::Event;
use crate::keys::{Action, Press};
use crate::list::Scroll;
use crate::look::{ALARM, BOLD, FAINT, PLAIN, WARNING};
use crate::scene::Scene;
use crate::state::Severity;
use crate::text::elapsed;

#[derive(Default)]
pub struct Events {
    query: String,
    with_details: bool,
    scroll: Scroll,
    /// The places of the listed events, among the first `searched`.
    listed: Vec<usize>,
    searched: usize,
}

impl Events {
    pub fn search(&mut self, query: String) {
        *self = Self { query, with_details: self.with_details, ..Self::default() };
    }

    /// Looks only at the events that are new, since putting all of them in words is slow.
    fn update(&mut self, scene: &Scene) {
        let (events, query) = (&scene.log.timeline, self.query.to_lowercase());
        self.listed.truncate(self.listed.partition_point(|place| *place < scene.happened));
        let is_listed = |event: &Event| {
            (self.with_details || event.severity() > Severity::Detail)
                && (query.trim().is_empty()
                    || event.describe(&scene.state).to_lowercase().contains(query.trim()))
        };
        self.listed
            .extend((self.searched..scene.happened).filter(|place| is_listed(&events.get(*place))));
        self.searched = scene.happened;
    }

    /// The time of the event under the pointer.
    pub fn chosen_s(&mut self, scene: &Scene) -> Option<f64> {
        self.update(scene);
        let last = self.listed.len().saturating_sub(1);
        Some(scene.log.timeline.get(*self.listed.get(self.scroll.settle(last, last, 1))?).time_s)
    }

    pub fn act(&mut self, press: Press, scene: &Scene) -> Outcome {
        self.update(scene);
        let last = self.listed.len().saturating_sub(1);
        match press.action {
            Action::Search => return Outcome::Open(Dialog::form(Purpose::Search, &self.query)),
            Action::Open => {
                let Some(place) = self.listed.get(self.scroll.settle(last, last, 1)) else {
                    return Outcome::Stay;
                };
                let event = scene.log.timeline.get(*place);
                let (time, since) =
                    (scene.calendar(event.time_s, "%a %F %T"), elapsed(event.time_s));
                let text = format!("{time}, run time {since}. {}", event.describe(&scene.state));
                return Outcome::Open(Dialog::text("Event", text));
            }
            Action::Details => {
                self.with_details = !self.with_details;
                self.search(self.query.clone());
            }
            Action::Reset => self.search(String::new()),
            _ => drop(self.scroll.act(press)),
        }
        Outcome::Stay
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        self.update(scene);
        let count = self.listed.len();
        let remark = match self.query.trim() {
            "" => String::new(),
            query => format!("with \"{query}\"; Esc shows all"),
        };
        area.cut_left(1);
        canvas.heading(
            &mut area,
            &format!("{count} event{}", if count == 1 { "" } else { "s" }),
            &remark,
        );
        let format = if area.width >= 110 { "%a %F %T" } else { "%a %T" };
        self.scroll.draw_choice(canvas, area, count, usize::MAX, |place| {
            line(&scene.log.timeline.get(self.listed[place]), scene, format)
        });
    }
}

fn line(event: &Event, scene: &Scene, format: &str) -> Text {
    let (mark, style) = match event.severity() {
        Severity::Alarm => ("✗ ", ALARM.patch(BOLD)),
        Severity::Attention => ("! ", WARNING),
        Severity::Info => ("", PLAIN),
        Severity::Detail => ("", FAINT),
    };
    let text = format!("  {mark}{}", event.describe(&scene.state));
    vec![span(scene.calendar(event.time_s, format), FAINT), span(text, style)].into()
}

pub fn latest(scene: &Scene, count: usize) -> Vec<Text> {
    let newest_first = (0..scene.happened).rev().map(|place| scene.log.timeline.get(place));
    let telling = newest_first.filter(|event| event.severity() > Severity::Detail);
    let mut lines: Vec<_> = telling.take(count).map(|event| line(&event, scene, "%a %R")).collect();
    lines.reverse();
    lines
}
