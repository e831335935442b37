use tempfile::tempdir;

use super::{printed, simulate};
use crate::story;

#[track_caller]
fn check(page: &str, wanted: &[&str]) {
    for text in wanted {
        assert!(page.contains(text), "no `{text}` in the page");
    }
    // A namespace is a name, and nothing is loaded from it.
    let page = page.replace(r#"xmlns="http://www.w3.org/2000/svg""#, "");
    for unwanted in ["NaN", "<script", "src=", "href=", "url(", "http:", "https:", "\x1b", "\u{9b}"]
    {
        assert!(!page.contains(unwanted), "`{unwanted}` is in the page");
    }
}

#[test]
fn a_report_tells_the_whole_story_and_escapes_it() {
    let folder = tempdir().unwrap();
    story::stored(folder.path(), story::END_S);
    let page = printed(folder.path(), &["report", "story.plante"]);
    check(
        &page,
        &[
            "<title>SIMULATED: stages on =lab &lt;b&gt;3",
            "stamp pass",
            "20.00 Ah",
            "bench 00000007",
            "+0.100 %",
            "-0.50 mV",
            "Link lost: unplugged",
            "(it was density 1290, 1186, 1192",
            "&lt;script&gt;alert(1)",
            "Cells: Voltage, V against Discharged, Ah",
            "Cd(−), V against Discharged",
            "Density, g/L against",
            "Spectra across the states",
            "Residuals: ",
            "DRT: ",
            "The Cs line",
            "Approved by",
        ],
    );
    assert_eq!(page.matches("aria-label=\"Nyquist").count(), 5);
    assert_eq!(page.matches("aria-label=\"Bode").count(), 8);
}

#[test]
fn a_report_follows_each_parameter_of_the_circuit_across_the_states() {
    let folder = tempdir().unwrap();
    story::stored(folder.path(), story::END_S);
    let page = printed(folder.path(), &["report", "story.plante"]);
    let (_, fits) = page.split_once("<h2>Fitted parameters").unwrap();
    let fits = fits.split("<h2>").next().unwrap();
    let names = |before: &str, after: char| {
        Vec::from_iter(fits.split(before).skip(1).map(|rest| rest.split(after).next().unwrap()))
    };
    let mut listed = names("<dt>", '<');
    listed.retain(|name| !["Circuit", "Table"].contains(name));
    assert!(listed.contains(&"R0"), "{listed:?}");
    let mut drawn = names("aria-label=\"", ':');
    drawn.retain(|name| !name.starts_with("Legend"));
    assert_eq!(drawn, listed);
}

#[test]
fn a_run_that_has_barely_begun_has_a_report() {
    for until_s in [0.0, 1.0, 1690.0] {
        let folder = tempdir().unwrap();
        story::stored(folder.path(), until_s);
        check(&printed(folder.path(), &["report", "story.plante"]), &["INTERRUPTED"]);
    }
}

#[test]
#[ignore = "slow"]
fn every_test_is_reported_alone_and_overlaid() {
    let folder = tempdir().unwrap();
    let short = ["--set", "equalize_time=1h", "--set", "first_rest=1h"];
    let tests: [(&str, &[&str], &[&str]); 8] = [
        ("nife-capacity", &short, &["<h2>Capacity", "<h2>Readings", "<h2>Discharge curves"]),
        (
            "reserve-capacity",
            &[],
            &["<h2>Reserve capacity", "<h2>Discharge curves", "reference band"],
        ),
        ("formation", &["--set", "time=3h"], &["<h2>Cadmium electrode", "reference band"]),
        ("health-check", &[], &["<h2>Health", "aria-label=\"Nyquist"]),
        ("supercap", &[], &["<h2>Supercapacitor", ">predicted</text>"]),
        ("supercap-cv", &[], &["<h2>Supercapacitor", ">predicted</text>"]),
        ("supercap-discharge", &[], &["<h2>Supercapacitor", ">predicted</text>"]),
        ("supercap-leakage", &[], &["<h2>Supercapacitor", "Leakage"]),
    ];
    let logs = tests.map(|(procedure, settings, wanted)| {
        let log = simulate(folder.path(), procedure, settings);
        check(&printed(folder.path(), &["report", &log]), wanted);
        log
    });
    let arguments: Vec<&str> =
        ["report"].into_iter().chain(logs.iter().map(String::as_str)).collect();
    let page = printed(folder.path(), &arguments);
    check(&page, &["8 runs compared", "Run 8: supercap-leakage"]);
    let overlaid =
        page.split("<h2>Discharge</h2>").nth(1).unwrap().split("</figure>").next().unwrap();
    assert!(overlaid.contains("run 1 (simulated)") && overlaid.contains("run 2 (simulated)"));
}
