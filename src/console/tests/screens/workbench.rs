use plante_console::Console;
use plante_records::runlog::Log;
use tempfile::tempdir;

use crate::frames::{PLAIN, SMALL, after, holds, keys, live, text};
use crate::story;

fn row<'a>(screen: &'a str, with: &str) -> &'a str {
    screen
        .lines()
        .find(|line| line.contains(with))
        .unwrap_or_else(|| panic!("no `{with}` in\n{screen}"))
}

#[test]
fn the_cursor_reads_out_the_measured_point() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    // The story's points are five to a decade from 700 Hz down, and this one is 0.4 % high.
    let screen = after(&mut console, "3lhhhh");
    let z = 1.004 * story::impedance(&story::values(3, 3), 70.0);
    holds(row(&screen, "70.00 Hz"), &format!("Z {:.3} mΩ", 1e3 * z.re));
    holds(row(&screen, "70.00 Hz"), "residual +0.40");
    holds(&after(&mut console, "v"), "70.00 Hz");
    holds(&after(&mut console, "z"), "zoom ×2");
}

#[test]
fn no_key_waits_for_a_fit_and_each_change_can_be_undone() {
    let folder = tempdir().unwrap();
    let mut console = live(&story::stored(folder.path(), story::END_S));
    let before = after(&mut console, "3l");
    console.input(keys("i").remove(0));
    holds(&text(&console.frame(SMALL, PLAIN)), "Fitting…");
    holds(&after(&mut console, ""), "Left out: 11.09 Hz of sweep 4");
    holds(&after(&mut console, "bllb"), "4.417 Hz left out");
    holds(&after(&mut console, "fR0-p(R1,C1)\n"), "R0-p(R1,C1)\n");
    holds(&after(&mut console, "f\t2m\n"), "2.000 mΩ (fixed)");
    holds(&after(&mut console, "fR0-p(R1\n"), "Circuit");
    let undone = after(&mut console, "\x1buuuuhh");
    assert_eq!(
        row(&undone, " Z ").split("residual").next(),
        row(&before, " Z ").split("residual").next()
    );
    assert!(!undone.contains("Not kept"));
    holds(&after(&mut console, "U"), "Not kept");
    after(&mut console, "q");
    assert!(!console.is_closed());
}

#[test]
fn a_kept_analysis_is_in_the_log_and_the_automatic_one_comes_back() {
    let folder = tempdir().unwrap();
    let path = story::stored(folder.path(), story::END_S);
    let left_out = || Log::open(&path).unwrap().state().treatment().left_out.len();
    for (typed, count) in [("3liK", 1), ("3AK", 0)] {
        let mut console = live(&path);
        after(&mut console, typed);
        assert!(console.finish().iter().all(Result::is_ok));
        assert_eq!(left_out(), count);
    }
    let mut console = live(&path).with_temporary(vec![path.clone()]);
    holds(&after(&mut console, "3liK"), "makes a run of it");
    console.finish();
    assert_eq!(left_out(), 0);
}

#[test]
fn several_runs_lie_over_each_other_and_the_chart_can_be_saved() {
    let folders = [tempdir().unwrap(), tempdir().unwrap()];
    let run = |name: &str, at: usize| {
        (name.to_owned(), Log::open(&story::stored(folders[at].path(), story::END_S)).unwrap())
    };
    let mut console = Console::open(run("old", 0), vec![run("new", 1)]);
    holds(row(&after(&mut console, ""), "−Im Z"), "new");
    let curves = after(&mut console, "o2");
    holds(&curves, "new (2 of 2");
    holds(&curves, "Discharged, Ah");
    let file = folders[0].path().join("chart.svg");
    after(&mut console, &format!("S\t{}\n", file.display()));
    console.finish();
    let figure = std::fs::read_to_string(file).unwrap();
    assert!(
        [">old<", ">new<", "Discharged, Ah", "SIMULATED"]
            .iter()
            .all(|words| figure.contains(words)),
        "{figure}"
    );
}
