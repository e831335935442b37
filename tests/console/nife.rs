//! A whole shortened `nife` from the board to its report, by keys alone, at 80×24.

use plante::runlog::{Log, Status};
use tempfile::tempdir;

use super::frames::SMALL;
use super::pty::{Pty, eventually, plante};

const DOWN: &str = "\x1b[B";
const RIGHT: &str = "\x1b[C";

impl Pty {
    /// Moves down to the field with this name, and types over its value.
    fn fill(&mut self, name: &str, typed: &str) -> &mut Self {
        let pointed = |pty: &Self| {
            pty.parser.screen().contents().lines().find(|line| line.contains('▶')).map(String::from)
        };
        while pointed(self).is_none_or(|line| !line.contains(&format!("▶ {name} "))) {
            let before = pointed(self).map(|line| line.chars().take(24).collect::<String>());
            self.send(DOWN);
            eventually(name, || {
                self.read(20);
                pointed(self).is_some_and(|line| Some(line.chars().take(24).collect()) != before)
            });
        }
        self.send(typed)
    }
}

#[test]
fn an_operator_sees_nife_through_with_a_missed_night_and_a_typo() {
    let home = tempdir().unwrap();
    let (path, mut pty) =
        (home.path().join("n.plante"), Pty::spawn(plante(home.path(), &[]), SMALL, true));
    pty.expect("Start a new run").send("?").expect("Commands").send("new\r").expect("▶ Procedure");
    pty.fill("Battery", "lorica-1")
        .fill("Model", "lorica:soc=100")
        .fill("Readings", RIGHT)
        .fill("Log", "n.plante");
    pty.fill("capacity", "").expect("Nominal capacity");
    for (name, value) in [
        ("longest_charge", "1 h"),
        ("equalize_time", "1 h"),
        ("first_rest", "2 h"),
        ("long_stages", "1"),
        ("long_stage", "2 h"),
        ("short_stages", "0"),
        ("rest", "4 h"),
    ] {
        pty.fill(name, value);
    }
    pty.fill("wait_for_readings", RIGHT)
        .fill("lowest_frequency", "1 Hz")
        .expect("was 10 mHz")
        .send("\r")
        .expect("Start?")
        .send("y");
    pty.expect("Waiting for you: Confirm")
        .send("a")
        .expect("The run is waiting")
        .send("y")
        .expect("Next needed")
        .send("++++");

    pty.expect("Waiting for you: Read the density")
        .send("a")
        .expect("one value for each cell")
        .send("1210 1025 1212\r");
    pty.expect("Is this reading right?")
        .expect("cell 2 is given as 1025")
        .send("n")
        .expect("1210 1025 1212")
        .send("\x151210 1205 1212\r");
    pty.expect("Prompt 2 answered");

    // Nobody comes in the night: the run is told to go on without its second reading.
    let state = || Log::open(&path).unwrap().state().clone();
    eventually("it asks again", || {
        pty.read(20);
        state().prompts.len() == 3
    });
    pty.expect("Waiting for you: Read the density").expect("taken").expect("trend by sweep");
    pty.send("s")
        .expect("Skip this step?")
        .send("y")
        .expect("One reading was missed")
        .expect("Waiting for you: Read the density");
    pty.send("e").expect("missed: ").send("j\r").expect("Prompt 3").send("1110 1104 1112\r");
    pty.expect("When did you take this reading?").send("now\r").expect("Prompt 3 answered");
    pty.send("a").expect("Prompt 4").send("1109 1104 1111\r").expect("COMPLETED");

    pty.send("n").expect("Note").send("cell 2 is cloudy\r").expect("Noted");
    pty.send(":")
        .expect("Commands")
        .send("report\r")
        .expect("n.html")
        .send("\r")
        .expect("Wrote n.html");
    pty.send("w")
        .expect("▶ What")
        .send(RIGHT)
        .expect("n-samples.csv")
        .send("\r")
        .expect("rows to n-samples.csv");
    pty.send("@").expect("Go to").send("step 8\r").expect("REPLAY").expect("Step 8 of");
    // A click on the sixth tab, and a turn of the wheel.
    pty.send("\x1b[<0;55;3M")
        .expect("events")
        .send("\x1b[<64;40;10M")
        .send("q")
        .expect("Start a new run")
        .send("q");
    assert!(pty.exit().success() && pty.is_restored());

    let report = std::fs::read_to_string(home.path().join("n.html")).unwrap();
    for told in ["lorica-1", "1205", "passed with no answer", "is filed there", "cell 2 is cloudy"]
    {
        assert!(report.contains(told), "{told}");
    }
    let state = state();
    assert_eq!(state.status(false), Status::Completed);
    assert!(
        (state.prompts[2].prompt.sample.charge_ah - state.prompts[3].prompt.sample.charge_ah).abs()
            < 0.01
    );
}
