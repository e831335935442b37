//! Stored runs: old, new, damaged and read-only.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;

use nix::sys::signal::Signal;
use plante::runlog::{Channel, Event, Log};

use crate::home::{Home, PROGRAM, near};

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/runs/fixtures").join(name))
        .unwrap()
}

fn hours_of_discharge(home: &Home) -> Vec<u8> {
    home.write(
        "p.toml",
        "steps = [{ repeat = 20, steps = ['Discharge at 5 A for 10 min', 'Rest for 10 min'] }]",
    );
    home.simulate("p.toml --sim --out r.plante", 0);
    std::fs::read(home.path("r.plante")).unwrap()
}

fn stored_events(database: &rusqlite::Connection) -> Vec<Event> {
    let mut query = database.prepare("SELECT json FROM events ORDER BY id").unwrap();
    let texts = query.query_map([], |row| row.get::<_, String>(0)).unwrap();
    texts.map(|text| serde_json::from_str(&text.unwrap()).unwrap()).collect()
}

fn count_samples(log: &Log) -> usize {
    let mut count = 0;
    log.each_sample(0.0, f64::MAX, |_| count += 1).unwrap();
    count
}

/// A simulated run of format 1 that was killed once, resumed, and stopped inside its last step.
#[test]
fn format_1_opens_whole_and_resumes() {
    let home = Home::new();
    home.write("r.plante", fixture("format-1.plante"));
    let mut log = home.log("r.plante");
    let database = rusqlite::Connection::open(home.path("r.plante")).unwrap();
    let rows = |table: &str| {
        database
            .query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, u32>(0))
            .unwrap() as usize
    };
    assert_eq!(count_samples(&log), rows("samples"));
    assert_eq!(log.events(), stored_events(&database));
    assert_eq!(log.raw_samples(1).unwrap().len(), rows("raw_samples"));
    assert!(!log.is_damaged() && log.state().sweeps[0].spectra[0].fit.is_some());
    drop(database);
    let summary = home.json("resume r.plante --headless --speed max");
    assert_eq!((&summary["status"], &summary["spectra"]), (&"completed".into(), &1.into()));
    assert_eq!(summary["readings"][0]["density_g_per_l"][0], 1185.0);
    near(&summary["steps"][1]["charge_ah"], -15.0 * 3.0 / 3600.0, 0.15);
    assert!(log.refresh().unwrap());
    assert_eq!(log.events(), home.log("r.plante").events());
}

#[test]
fn a_newer_log_is_refused_by_name() {
    let home = Home::new();
    home.write("r.plante", fixture("format-1.plante"));
    let change = "PRAGMA user_version = 7; UPDATE about SET value = 'plante 9.1.0'";
    rusqlite::Connection::open(home.path("r.plante")).unwrap().execute_batch(change).unwrap();
    for command in ["summary r.plante", "resume r.plante --headless", "note r.plante hello"] {
        home.plante(command).expect(1).says("format 7").says("plante 9.1.0");
    }
}

#[test]
#[ignore = "slow"]
fn a_damaged_log_yields_what_can_be_read() {
    let home = Home::new();
    let whole = hours_of_discharge(&home);
    let (pages, all) = (whole.len() / 4096, count_samples(&home.log("r.plante")));

    let mut holed = whole.clone();
    holed[pages / 2 * 4096..][..3 * 4096].fill(0xa5);
    home.write("holed.plante", holed);
    assert!((all * 9 / 10..all).contains(&count_samples(&home.log("holed.plante"))));
    home.write("cut.plante", &whole[..whole.len() * 6 / 10 + 100]);
    assert!(count_samples(&home.log("cut.plante")) > all / 3);
    for name in ["holed.plante", "cut.plante"] {
        let summary =
            home.plante(&format!("summary {name} --json")).expect(0).says("damaged").json();
        assert!(summary["steps"].as_array().unwrap().len() >= 10);
        home.plante(&format!("note {name} hello")).expect(1).says("damaged");
    }

    for seed in 1..40_usize {
        let mut mangled = whole.clone();
        (0..200).for_each(|flip| {
            mangled[(seed * 7919 + flip * 104_729 * seed) % whole.len()] ^= 1 << (flip % 8)
        });
        home.write("mangled.plante", mangled);
        let ended = home.plante("summary mangled.plante");
        assert!(matches!(ended.code, Some(0 | 1)), "seed {seed}: {}", ended.err);
    }
}

/// The time, the voltage and the current of each exported row.
fn exported(home: &Home, log: &str) -> BTreeSet<String> {
    let text = home.plante(&format!("export {log}")).expect(0).out;
    text.lines().skip(1).map(|row| row.split(',').take(3).collect::<Vec<_>>().join(",")).collect()
}

#[test]
#[ignore = "slow"]
fn whichever_page_is_lost_every_other_row_is_exported() {
    let home = Home::new();
    home.write("p.toml", "steps = [{ repeat = 150, steps = ['Discharge at 5 A for 20 s', 'Charge at 5 A for 20 s'] }]");
    home.simulate("p.toml --sim=lorica:soc=50 --out r.plante", 0);
    let (whole, all) = (std::fs::read(home.path("r.plante")).unwrap(), exported(&home, "r.plante"));
    let pages = whole.len() / 4096;
    for page in (0..12).chain((12..pages).step_by(pages / 12)) {
        for part in [0..4096, 2048..2560] {
            let mut holed = whole.clone();
            holed[page * 4096..][part].fill(0);
            home.write("holed.plante", holed);
            let left = exported(&home, "holed.plante");
            assert!(
                left.is_subset(&all) && left.len() + 120 > all.len(),
                "page {page}: {}",
                left.len()
            );
        }
    }
    for tenths in [1, 5, 9] {
        home.write("cut.plante", &whole[..whole.len() * tenths / 10]);
        let left = exported(&home, "cut.plante");
        assert!(left.is_subset(&all) && left.len() + all.len() / 15 > all.len() * tenths / 10);
        home.plante("summary cut.plante").expect(0).says("damaged");
    }
    home.write("late.plante", &whole[100..]);
    assert_eq!(exported(&home, "late.plante"), all);
    home.write("back.plante", [&vec![0; pages / 2 * 4096], &whole[pages / 2 * 4096..]].concat());
    assert!(exported(&home, "back.plante").len() > all.len() * 45 / 100);
    home.plante("summary back.plante").expect(1).says("`plante export`");
}

#[test]
fn a_journal_is_read_past_a_damaged_frame() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    let run = home.spawn("run p.toml --sim --speed 20 --headless --out r.plante");
    home.wait_for("r.plante", "some is done", |state| state.time_s > 20.0);
    run.signal(Signal::SIGKILL);
    run.end();
    let [log, mut journal] =
        ["r.plante", "r.plante-wal"].map(|name| std::fs::read(home.path(name)).unwrap());
    assert_eq!(home.json("summary r.plante")["damaged"], false);
    journal[32..][..4120].fill(0);
    home.write("d.plante", log);
    home.write("d.plante-wal", journal);
    assert_eq!(exported(&home, "d.plante"), exported(&home, "r.plante"));
    assert_eq!(home.json("summary d.plante")["damaged"], true);
}

#[test]
fn finished_and_killed_logs_open_from_a_read_only_folder() {
    let home = Home::new();
    std::fs::create_dir(home.path("disc")).unwrap();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    home.simulate("p.toml --sim --out disc/finished.plante", 0);
    assert_eq!(home.path("disc").read_dir().unwrap().count(), 1);
    let run = home.spawn("run p.toml --sim --speed 100 --headless --out disc/killed.plante");
    home.wait_for("disc/killed.plante", "some is done", |state| state.time_s > 60.0);
    run.signal(Signal::SIGKILL);
    run.end();
    std::fs::remove_file(home.path("disc/killed.plante-shm")).unwrap();
    std::fs::copy(PROGRAM, home.path("plante")).unwrap();
    let set_mode = |name: &str, mode| {
        std::fs::set_permissions(home.path(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    set_mode("", 0o755);
    set_mode("disc", 0o555);

    for (log, status) in
        [("disc/finished.plante", "completed"), ("disc/killed.plante", "interrupted")]
    {
        let mut command = home.program(home.path("plante").to_str().unwrap());
        command.args(["summary", "--json", log]);
        // Permissions do not bind root.
        if nix::unistd::geteuid().is_root() {
            command.uid(65_534);
        }
        let mut output = None;
        // Another test's fork can hold the fresh copy open for writing for an instant.
        crate::home::wait_until("the copy runs", || {
            output = command.output().ok();
            output.is_some()
        });
        let output = output.unwrap();
        let summary: serde_json::Value =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        assert!(
            summary["status"] == status && summary["duration_s"].as_f64().unwrap() > 60.0,
            "{summary}"
        );
    }
    set_mode("disc", 0o755);
}

#[test]
fn a_thinned_curve_keeps_every_extreme_and_none_of_the_future() {
    let home = Home::new();
    hours_of_discharge(&home);
    let log = home.log("r.plante");
    for (span_s, count, until_s) in
        [(0.0..24_100.0, 3, 1e9), (100.0..20_000.0, 70, 9000.5), (590.0..640.0, 80, 1e9)]
    {
        let mut extremes = (f64::MAX, f64::MIN);
        let note = |extremes: (f64, f64), (low, high): (f64, f64)| {
            (extremes.0.min(low), extremes.1.max(high))
        };
        log.each_sample(span_s.start, f64::min(span_s.end, until_s), |sample| {
            let volts = f64::from(sample.voltage_v as f32);
            extremes = note(extremes, (volts, volts));
        })
        .unwrap();
        let buckets = log.curve(span_s, count, until_s).unwrap();
        let drawn = buckets
            .iter()
            .filter_map(|bucket| bucket.range(Channel::Voltage))
            .fold((f64::MAX, f64::MIN), note);
        assert_eq!(drawn, extremes);
    }
}

/// Simulated runs on the `runaway` model, each stopped in a hold whose current has been learnt.
#[test]
fn a_hold_of_either_format_resumes_with_its_guard() {
    for name in ["format-1-in-a-hold.plante", "format-2.plante"] {
        let home = Home::new();
        home.write("r.plante", fixture(name));
        let database = rusqlite::Connection::open(home.path("r.plante")).unwrap();
        // With its clock in the future, the run has had no time away.
        let no_outage = "UPDATE events SET json = json_set(json, '$.clock.unix_s', 1e11, '$.clock.boot_id', NULL) WHERE kind = 'clock'";
        database.execute(no_outage, []).unwrap();
        let ended = home.plante("resume r.plante --headless --speed max").expect(3);
        ended.says("Resumed after 0 s").says("the temperature has risen from 22.");
        let format: u32 =
            database.pragma_query_value(None, "user_version", |row| row.get(0)).unwrap();
        assert_eq!(format, 2);
    }
}
