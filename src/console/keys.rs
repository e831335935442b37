//! Every key of the run screen, once. Dispatch, the help and the footer all read this table.

use crossterm::event::KeyCode::{
    BackTab, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab, Up,
};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::view::View;

/// One line of the list of commands.
pub struct Command<T> {
    pub keys: String,
    pub does: String,
    pub target: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Quit,
    Help,
    Commands,
    Write,
    Replay,
    GoTo,
    NextView,
    GoToView,
    OutputsOff,
    Answer,
    Correct,
    Note,
    Pause,
    Resume,
    Skip,
    Abort,
    Change,
    Speed,
    Play,
    Seek,
    Ends,
    JumpStep,
    JumpSweep,
    JumpAlarm,
    Scroll,
    Page,
    TopBottom,
    Cursor,
    Zoom,
    Pan,
    Reset,
    Channels,
    Sweep,
    Cell,
    Plot,
    Compare,
    Parameter,
    Against,
    Pin,
    LeaveOut,
    Band,
    Fit,
    Undo,
    Automatic,
    Keep,
    Save,
    NextRun,
    Search,
    Details,
    Open,
}

/// An action, and which of its keys was pressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Press {
    pub action: Action,
    pub choice: usize,
}

impl Press {
    /// Keys come in pairs: back, then forward.
    pub fn direction(self) -> isize {
        if self.choice.is_multiple_of(2) { -1 } else { 1 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    In(&'static [View]),
    Live,
    Simulation,
    Replay,
    /// Live, finished or replayed.
    Run,
    Always,
}

/// What is on the screen, which decides the keys in force.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    pub view: View,
    pub replay: bool,
    /// A live simulation, whose speed can change.
    pub paced: bool,
}

pub struct Binding {
    pub scope: Scope,
    keys: &'static [KeyCode],
    pub action: Action,
    /// A word for the footer, or nothing.
    pub hint: &'static str,
    pub help: &'static str,
}

const fn bind(
    scope: Scope,
    keys: &'static [KeyCode],
    action: Action,
    hint: &'static str,
    help: &'static str,
) -> Binding {
    Binding { scope, keys, action, hint, help }
}

const CURVES: Scope = Scope::In(&[View::Curves]);
const IMPEDANCE: Scope = Scope::In(&[View::Impedance]);
const EVENTS: Scope = Scope::In(&[View::Events]);
const LISTS: Scope =
    Scope::In(&[View::Electrodes, View::Procedure, View::Events, View::Results, View::Cycles]);
const VERTICAL: &[KeyCode] = &[Up, Down, Char('k'), Char('j')];
const DIGITS: &[KeyCode] =
    &[Char('1'), Char('2'), Char('3'), Char('4'), Char('5'), Char('6'), Char('7'), Char('8')];
/// With Ctrl, so that it works while typing too.
pub const OFF_KEY: KeyEvent = control('o');
pub const OFF_NAME: &str = "Ctrl-O";

/// The first binding that is in force and has the key takes it.
#[rustfmt::skip]
const BINDINGS: &[Binding] = &[
    bind(CURVES, &[Left, Right, Char('h'), Char('l')], Action::Cursor, "cursor", "move the cursor"),
    bind(CURVES, &[Up, Down, Char('k'), Char('j'), Char('z'), Char('Z')], Action::Zoom, "zoom", "zoom in, out"),
    bind(CURVES, &[Char('H'), Char('L'), PageUp, PageDown], Action::Pan, "pan", "pan"),
    bind(CURVES, &[Char('v')], Action::Plot, "Ah", "against time, or Ah"),
    bind(CURVES, &[Char('c')], Action::Channels, "channels", "all channels, or each"),
    bind(CURVES, &[Char('0'), Esc], Action::Reset, "", "whole run, no cursor"),
    bind(IMPEDANCE, VERTICAL, Action::Sweep, "sweep", "earlier, later sweep"),
    bind(IMPEDANCE, &[Left, Right, Char('h'), Char('l')], Action::Cursor, "cursor", "move the cursor"),
    bind(IMPEDANCE, &[Char('v')], Action::Plot, "plot", "next plot"),
    bind(IMPEDANCE, &[Char('f')], Action::Fit, "fit", "circuit, values, leads"),
    bind(IMPEDANCE, &[Char('i')], Action::LeaveOut, "ignore", "leave out the point"),
    bind(IMPEDANCE, &[Char('c')], Action::Cell, "cell", "next cell"),
    bind(IMPEDANCE, &[Char('m')], Action::Compare, "compare", "overlay states, cells"),
    bind(IMPEDANCE, &[Char('t')], Action::Parameter, "trend", "next parameter's trend"),
    bind(IMPEDANCE, &[Char('T')], Action::Against, "", "trend by SoC, or time"),
    bind(IMPEDANCE, &[Char('M')], Action::Pin, "", "pin for the overlay"),
    bind(IMPEDANCE, &[Char('z'), Char('Z')], Action::Zoom, "zoom", "zoom in, out"),
    bind(IMPEDANCE, &[Char('b')], Action::Band, "band", "leave out a band"),
    bind(IMPEDANCE, &[Char('u'), Char('U')], Action::Undo, "undo", "undo, redo"),
    bind(IMPEDANCE, &[Char('A')], Action::Automatic, "", "automatic analysis"),
    bind(IMPEDANCE, &[Char('K')], Action::Keep, "keep", "keep the analysis"),
    bind(IMPEDANCE, &[PageUp, PageDown], Action::Page, "", "ten spectra back, on"),
    bind(IMPEDANCE, &[Char('g'), Char('G')], Action::TopBottom, "", "first, last sweep"),
    bind(IMPEDANCE, &[Char('0'), Esc], Action::Reset, "", "latest, no cursor"),
    bind(Scope::In(&[View::Cycles]), &[Char('v')], Action::Plot, "plot", "next plot"),
    bind(LISTS, VERTICAL, Action::Scroll, "scroll", "scroll"),
    bind(LISTS, &[PageUp, PageDown], Action::Page, "", "by pages"),
    bind(LISTS, &[Char('g'), Char('G'), Home, End], Action::TopBottom, "", "top, bottom"),
    bind(EVENTS, &[Char('/')], Action::Search, "search", "search"),
    bind(EVENTS, &[Char('d')], Action::Details, "details", "show minor events too"),
    bind(EVENTS, &[Enter], Action::Open, "open", "the event in full"),
    bind(LISTS, &[Esc], Action::Reset, "", "back to the present"),
    bind(Scope::Live, &[Char('!')], Action::OutputsOff, "", "outputs off at once"),
    bind(Scope::Simulation, &[Char('-'), Char('+'), Char('_'), Char('=')], Action::Speed, "speed", "slower, faster"),
    bind(Scope::Live, &[Char('a'), Enter], Action::Answer, "", "answer the prompt"),
    bind(Scope::Live, &[Char('p'), Char(' ')], Action::Pause, "pause", "pause, or continue"),
    bind(Scope::Live, &[Char('r')], Action::Resume, "", "resume a stopped run"),
    bind(Scope::Live, &[Char('s')], Action::Skip, "skip", "skip this step"),
    bind(Scope::Live, &[Char('C')], Action::Change, "", "change the run"),
    bind(Scope::Live, &[Char('x')], Action::Abort, "abort", "abort the run"),
    bind(Scope::Replay, &[Char(' '), Char('p')], Action::Play, "play/pause", "pause, play"),
    bind(Scope::Replay, &[Left, Right, Char('h'), Char('l'), Char(','), Char('.')], Action::Seek, "seek", "seek back, forward"),
    bind(Scope::Replay, &[Char('-'), Char('+'), Char('_'), Char('=')], Action::Speed, "speed", "slower, faster"),
    bind(Scope::Replay, &[Char('['), Char(']')], Action::JumpStep, "step", "previous, next step"),
    bind(Scope::Replay, &[Char('{'), Char('}')], Action::JumpSweep, "sweep", "previous, next sweep"),
    bind(Scope::Replay, &[Char('('), Char(')')], Action::JumpAlarm, "alarm", "previous, next alarm"),
    bind(Scope::Replay, &[Char('<'), Char('>'), Char('g'), Char('G'), Home, End], Action::Ends, "", "start, end"),
    bind(Scope::Run, &[Char('w')], Action::Write, "write", "write report, export"),
    bind(Scope::Run, &[Char('S')], Action::Save, "", "save the charts shown"),
    bind(Scope::Run, &[Char('o')], Action::NextRun, "", "next of the open runs"),
    bind(Scope::Run, &[Char('e')], Action::Correct, "correct", "enter, correct reading"),
    bind(Scope::Run, &[Char('n')], Action::Note, "note", "add a note"),
    bind(Scope::Run, &[Char('R')], Action::Replay, "replay", "replay, or back to now"),
    bind(Scope::Run, &[Char('@')], Action::GoTo, "", "go to a time or event"),
    bind(Scope::Always, DIGITS, Action::GoToView, "", "go to a view"),
    bind(Scope::Always, &[BackTab, Tab, Left, Right, Char('h'), Char('l')], Action::NextView, "", "previous, next view"),
    bind(Scope::Always, &[Char(':')], Action::Commands, "", "find any command"),
    bind(Scope::Always, &[Char('?'), KeyCode::F(1)], Action::Help, "", "this help"),
    bind(Scope::Always, &[Char('q')], Action::Quit, "", "leave; run continues"),
];

pub const fn control(letter: char) -> KeyEvent {
    KeyEvent::new(Char(letter), KeyModifiers::CONTROL)
}

/// A key's code, unless Ctrl or Alt makes it another key.
pub fn bare(key: KeyEvent) -> Option<KeyCode> {
    (!key.modifiers.intersects(KeyModifiers::CONTROL | KeyModifiers::ALT)).then_some(key.code)
}

/// What `key` does in a list that stands alone, such as one in a dialog.
pub fn list_press(key: KeyCode) -> Option<Press> {
    Context { view: View::Results, replay: false, paced: false }.press(key)
}

impl Context {
    pub fn bindings(self) -> impl Iterator<Item = &'static Binding> {
        BINDINGS.iter().filter(move |binding| match binding.scope {
            Scope::In(views) => views.contains(&self.view),
            Scope::Live => !self.replay,
            Scope::Simulation => self.paced,
            Scope::Replay => self.replay,
            Scope::Run | Scope::Always => true,
        })
    }

    pub fn press(self, key: KeyCode) -> Option<Press> {
        self.bindings().find_map(|binding| {
            let choice = binding.keys.iter().position(|known| *known == key)?;
            Some(Press { action: binding.action, choice })
        })
    }

    /// The names of the keys that reach `binding` here, a back and forward pair as one.
    pub fn names(self, binding: &Binding) -> Vec<String> {
        let reaches =
            |key: &&KeyCode| self.press(**key).is_some_and(|p| p.action == binding.action);
        let names: Vec<String> =
            binding.keys.iter().filter(reaches).map(|key| name(*key)).collect();
        match binding.action {
            Action::GoToView => vec![format!("1-{}", names.len())],
            Action::OutputsOff => [OFF_NAME.into()].into_iter().chain(names).collect(),
            Action::Answer | Action::Pause | Action::Play | Action::Reset | Action::Help => names,
            _ => names.chunks(2).map(|pair| pair.join("/")).collect(),
        }
    }

    /// Every action of every view, with the view that it needs. Of a pair of keys, the second is pressed.
    pub fn commands(self) -> Vec<Command<(View, Press)>> {
        let command = |context: Self, binding: &Binding, does: String| {
            let keys = context.names(binding).into_iter().next().unwrap_or_default();
            let press = Press {
                action: binding.action,
                choice: usize::from(
                    keys.len() > 1
                        && keys.contains('/')
                        && ![Action::Undo, Action::Zoom].contains(&binding.action),
                ),
            };
            Command { keys, does, target: (context.view, press) }
        };
        let is_general = |one: &&Binding| {
            !matches!(one.scope, Scope::In(_))
                && ![Action::GoToView, Action::Commands].contains(&one.action)
        };
        let mut commands = Vec::from_iter(
            self.bindings().filter(is_general).map(|one| command(self, one, one.help.into())),
        );
        for (choice, view) in View::ALL.into_iter().enumerate() {
            let (context, press) =
                (Self { view, ..self }, Press { action: Action::GoToView, choice });
            commands.push(Command {
                keys: (choice + 1).to_string(),
                does: format!("view: {view:?}"),
                target: (view, press),
            });
            let own = context.bindings().filter(|one| {
                matches!(one.scope, Scope::In(_)) && (one.scope != LISTS || view == self.view)
            });
            commands
                .extend(own.map(|one| command(context, one, format!("{view:?}: {}", one.help))));
        }
        commands
    }

    /// The first key for `action`, to name in a sentence.
    pub fn key_for(self, action: Action) -> Option<String> {
        self.names(self.bindings().find(|binding| binding.action == action)?).into_iter().next()
    }
}

fn name(key: KeyCode) -> String {
    match key {
        Left => "←".into(),
        Right => "→".into(),
        Up => "↑".into(),
        Down => "↓".into(),
        PageUp => "PgUp".into(),
        PageDown => "PgDn".into(),
        BackTab => "S-Tab".into(),
        key => key.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_letter_has_one_meaning_and_the_list_of_commands_has_every_action() {
        let contexts = [(true, false), (false, true)].map(|(replay, paced)| Context {
            view: View::Overview,
            replay,
            paced,
        });
        for letter in ('a'..='z').chain('A'..='Z').filter(|letter| !"hlp".contains(*letter)) {
            let [replayed, live] = contexts.map(|context| context.press(Char(letter)));
            assert!(replayed.zip(live).is_none_or(|(a, b)| a == b), "{letter}");
        }
        let listed = contexts
            .into_iter()
            .flat_map(|context| Context { view: View::Events, ..context }.commands());
        let listed: Vec<Action> = listed.map(|one| one.target.1.action).collect();
        assert!(
            BINDINGS
                .iter()
                .all(|one| listed.contains(&one.action) || one.action == Action::Commands)
        );
    }

    #[test]
    fn no_binding_is_hidden_by_others() {
        for view in View::ALL {
            for (replay, paced) in [(true, false), (false, true)] {
                let context = Context { view, replay, paced };
                for binding in context.bindings() {
                    assert!(!context.names(binding).is_empty(), "{} in {context:?}", binding.help);
                }
            }
        }
    }
}
