//! Runs the commands of two pages of the guide, and compares their output with the page's.
//!
//! A `console` block holds commands after `$ `, each followed by its output. A `toml` block whose
//! first line is `# NAME` is saved as that file. In output, `…` stands for any text within a line,
//! and a line of only `…` stands for any number of lines.

use std::path::Path;

use crate::home::{Home, PROGRAM, read};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const GAP: &str = "…";

fn follow(page: &str) -> Home {
    let (home, mut last_code) = (Home::new(), 0);
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), home.path("examples")).unwrap();
    for block in
        read(&Path::new(ROOT).join("docs/guide").join(page)).split("```").skip(1).step_by(2)
    {
        match block.split_once('\n').unwrap() {
            ("toml", text) => home.write(&text.lines().next().unwrap()["# ".len()..], text),
            ("console", text) => {
                for example in format!("\n{text}").split("\n$ ").skip(1) {
                    let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
                    let printed;
                    (printed, last_code) = run(&home, command, last_code);
                    assert!(matches(shown, &printed), "`{command}` now prints:\n{printed}");
                }
            }
            // Installing, and the full-screen console, have their own checks.
            (language, _) => assert_eq!(language, "sh"),
        }
    }
    home
}

/// To renew the pictures, set `PLANTE_DRAW=1`.
#[test]
fn the_thesis_is_drawn_as_its_page_shows() {
    let (home, folder) = (follow("thesis.md"), Path::new(ROOT).join("docs/guide/figures"));
    let page = read(&folder.with_file_name("thesis.md"));
    let names = Vec::from_iter(
        page.split("](figures/").skip(1).map(|rest| rest.split_once(')').unwrap().0),
    );
    assert_eq!(names.len(), 6);
    for name in names {
        if std::env::var_os("PLANTE_DRAW").is_some() {
            std::fs::copy(home.path(name), folder.join(name)).unwrap();
        }
        // The last digit of a place may differ between machines.
        let [shown, drawn] = [folder.join(name), home.path(name)].map(|path| {
            Vec::from_iter(
                read(&path)
                    .split("</text>")
                    .map(|part| part.rsplit('>').next().unwrap().to_owned()),
            )
        });
        assert!(shown.len() > 10);
        assert_eq!(shown, drawn, "{name}");
    }
}

#[test]
fn the_tutorial_shows_what_its_commands_print() {
    let report = read(&follow("tutorial.md").path("first.html"));
    for promised in ["PASS", "SIMULATED", "Cleaned the terminals", "Tested by", "Approved by"] {
        assert!(report.contains(promised), "the report has no `{promised}`");
    }
}

#[test]
fn only_a_gap_lets_output_differ() {
    for (shown, expected) in [
        ("at 12:00\n81.2 Ah\ndone", true),
        ("at …\n… Ah\ndone", true),
        ("…\ndone", true),
        ("at …\n81.3 Ah\ndone", false),
        ("at …\ndone", false),
        ("…\n81.2 Ah", false),
        ("…\n81.2\ndone", false),
    ] {
        assert_eq!(matches(shown, "at 12:00\n81.2 Ah\ndone\n"), expected, "{shown}");
    }
}

/// Gives what a terminal would show, and the exit code. The shell starts with `$?` at `last_code`.
fn run(home: &Home, command: &str, last_code: i32) -> (String, i32) {
    let folder = Path::new(PROGRAM).parent().unwrap().display();
    let mut shell = home.program("sh");
    shell.env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()));
    shell.args(["-c", &format!("exec 2>&1; (exit {last_code}); {command}")]);
    let output = shell.output().unwrap();
    (String::from_utf8(output.stdout).unwrap(), output.status.code().unwrap())
}

fn matches(shown: &str, printed: &str) -> bool {
    let [shown, printed] = [shown, printed].map(|text| text.trim_end().lines().collect::<Vec<_>>());
    matches_with_gaps(&shown, &printed, &|line| *line == GAP, &|shown, printed| {
        let [shown, printed] = [shown, printed].map(|line| line.chars().collect::<Vec<_>>());
        matches_with_gaps(&shown, &printed, &|c| GAP.contains(*c), &|a, b| a == b)
    })
}

fn matches_with_gaps<T>(
    shown: &[T],
    printed: &[T],
    is_gap: &dyn Fn(&T) -> bool,
    is_same: &dyn Fn(&T, &T) -> bool,
) -> bool {
    let Some((first, rest)) = shown.split_first() else { return printed.is_empty() };
    let rest_matches = |from: usize| matches_with_gaps(rest, &printed[from..], is_gap, is_same);
    match is_gap(first) {
        true => (0..=printed.len()).any(rest_matches),
        false => printed.first().is_some_and(|item| is_same(first, item)) && rest_matches(1),
    }
}
