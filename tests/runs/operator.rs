//! Planning around the operator, and readings that belong to the moment when they were taken.

use jiff::civil::Weekday;
use jiff::tz::TimeZone;
use plante::runlog::{Ask, EventKind};
use serde_json::Value;

use crate::home::{Ended, Home, PROGRAM, near, read};

/// Summer time begins on Sunday, 28 March 2027, and on the last Sunday of each later March.
const BERLIN: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
const HOURS: &str = "--hours=Mon-Fri,08:00-17:00";
const STAGES: &str = "record = 'every 10 min'\nbattery = { capacity = '10 Ah', cells = 3, full = true }\nparameters.rest = '9 h'\n\
    steps = [{ repeat = 4, until = 'empty', steps = ['Discharge at 4 A for 1 h or until 1.75 V/cell', 'Rest for {rest}', 'Read density'] }]";

fn in_berlin(home: &Home, line: &str) -> Ended {
    let output = home.program(PROGRAM).env("TZ", BERLIN).args(line.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ended { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

fn is_at_work(unix_s: f64) -> bool {
    let time = TimeZone::posix(BERLIN)
        .unwrap()
        .to_datetime(jiff::Timestamp::from_second(unix_s.round() as i64).unwrap());
    (8..17).contains(&time.hour())
        && ![Weekday::Saturday, Weekday::Sunday].contains(&time.weekday())
}

fn unix_s(time: &Value) -> f64 {
    time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second() as f64
}

#[test]
fn every_visit_of_nife_is_in_the_hours_whenever_it_starts() {
    let home = Home::new();
    // These starts cross both changes of the clock.
    for hours in (0..8700).step_by(347) {
        let found =
            in_berlin(&home, &format!("check nife {HOURS} --at=+{hours}h --json")).expect(0).json();
        let visits = found["visits"].as_array().unwrap();
        assert_eq!(
            visits.iter().filter(|one| one["what"].to_string().contains("density")).count(),
            14
        );
        assert!(
            visits[1..].iter().all(|one| is_at_work(unix_s(&one["time"]))),
            "{hours} h: {visits:?}"
        );
        assert!(is_at_work(unix_s(&found["best_start"])) && found["waits_s"].as_f64() > Some(5e5));
    }
    in_berlin(&home, &format!("check nife {HOURS} --battery a,b;c --calendar v.ics"))
        .says("which add")
        .says("stand empty");
    let file = read(&home.path("v.ics"));
    assert!(
        file.contains("nife on a\\,b\\;c: Read the density")
            && file.split("\r\n").all(|line| line.len() <= 75)
    );
    assert_eq!(
        file.matches("BEGIN:VEVENT").count(),
        home.json("check nife")["visits"].as_array().unwrap().len()
    );
}

#[test]
fn a_run_keeps_to_the_hours_as_it_was_foretold_and_shortens_no_rest() {
    let home = Home::new();
    home.write("p.toml", STAGES);
    home.write(
        "c.toml",
        "operator.hours = 'Mon-Fri 08:00-17:00'\nnotify.command = ['sh', '-c', 'cat >> told']",
    );
    let line = "p.toml --sim=lorica:capacity=10,soc=100 --at=15:00 --config c.toml --json";
    let foretold = in_berlin(&home, &format!("check {line}")).json();
    let summary = in_berlin(&home, &format!("run {line} --speed max --headless --out r.plante"))
        .expect(0)
        .says("sulphates while it waits")
        .json();
    let log = home.log("r.plante");
    let (state, visits) = (log.state(), foretold["visits"].as_array().unwrap());
    assert_eq!((state.prompts.len(), visits.len()), (3, 3));
    for ((asked, visit), row) in
        state.prompts.iter().zip(visits).zip(summary["readings"].as_array().unwrap())
    {
        assert!(
            is_at_work(state.unix_s(asked.time_s))
                && row["rested_s"].as_f64() >= Some(9.0 * 3600.0 - 2.0)
        );
        assert!((state.unix_s(asked.time_s) - unix_s(&visit["time"])).abs() < 600.0, "{visit}");
        let announces = |event: &&plante::runlog::Event| matches!(event.kind, EventKind::VisitDue { step, .. } if step == asked.prompt.step);
        let ahead_s = Vec::from_iter(
            log.events().iter().filter(announces).map(|event| asked.time_s - event.time_s),
        );
        assert!(matches!(ahead_s[..], [1700.0..=1801.0]), "{ahead_s:?}");
    }
    assert_eq!(state.unix_s(state.steps[0].start_s).round() % 3600.0, 0.0);
    assert!(read(&home.path("told")).contains("operator_soon"));
}

#[test]
fn a_wait_for_the_operator_survives_a_restart_and_a_change() {
    let home = Home::new();
    home.write("p.toml", STAGES.replace("repeat = 4", "repeat = 2").replace("1 h or", "1 min or"));
    let hour = (jiff::Timestamp::now().as_second() / 3600 % 24) as u8;
    let hours = format!("{:02}:00-{:02}:30", (hour + 3) % 24, (hour + 3) % 24);
    let mut run = home.program(PROGRAM);
    run.env("TZ", "UTC").args(
        format!(
            "run p.toml --sim --speed 60 --detach --set rest=1s --hours {hours} --out r.plante"
        )
        .split(' '),
    );
    assert!(run.output().unwrap().status.success());
    home.wait_for("r.plante", "it waits", |state| {
        state.steps.last().is_some_and(|one| one.lengthened_to_s.is_some())
    });
    let status = home.plante("status").says("Next needed").says("density");
    let process = home.json("status r.plante")["process_id"].as_i64().expect(&status.out);
    home.plante("change --set rest=2s --yes").expect(0);
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(process as i32), nix::sys::signal::SIGKILL)
        .unwrap();
    crate::home::wait_until("it is dead", || !home.log("r.plante").is_live());
    let resumed = home
        .program(PROGRAM)
        .env("TZ", "UTC")
        .args(["resume", "r.plante", "--speed", "max", "--headless"])
        .output();
    assert!(resumed.unwrap().status.success());
    let log = home.log("r.plante");
    for asked in &log.state().prompts {
        let of_day_s = log.state().unix_s(asked.time_s).round() % 86_400.0;
        assert_eq!((of_day_s / 1800.0).floor(), f64::from((hour + 3) % 24 * 2));
    }
    assert_eq!(log.state().prompts.len(), 2);
}

#[test]
fn a_rest_ends_at_a_time_of_day() {
    let home = Home::new();
    home.write(
        "p.toml",
        "record = 'every 1 h'\nsteps = ['Rest until 08:00', 'Rest until 07:30 or for at most 2 h']",
    );
    let summary = in_berlin(&home, "run p.toml --sim --speed max --headless --json --out r.plante")
        .expect(0)
        .json();
    let log = home.log("r.plante");
    let end_s = log.state().unix_s(log.state().steps[1].start_s).round();
    let time = TimeZone::posix(BERLIN)
        .unwrap()
        .to_datetime(jiff::Timestamp::from_second(end_s as i64).unwrap());
    assert_eq!((time.hour(), time.minute()), (8, 0));
    near(&summary["duration_s"], log.state().steps[1].start_s + 7200.0, 1e-4);
    home.write("p.toml", "steps = ['Rest until 8:75']");
    home.plante("check p.toml").expect(1).says("Rest until 08:00");
}

#[test]
fn a_late_reading_is_filed_where_it_was_taken() {
    let home = Home::new();
    let steps = "record = 'every 1 min'\nsteps = ['Discharge at 1 A for 1 min', 'Rest for 2 h', 'Read density', 'Discharge at 15 A for 2 h', 'Rest for 2 h', 'Read density', 'Discharge at 15 A for 1 h']";
    home.try_procedure(steps, "--sim=lorica:soc=100 --by-hand", 0);
    home.plante("answer r.plante 1170 1168 1171").expect(1).says("--at");
    home.plante("answer r.plante --at=+1h 1170 1168 1171").expect(1).says("future");
    home.plante("answer r.plante --at now 1155 1153 1156").expect(0);
    home.plante("answer r.plante --prompt 1 --at asked 1210 1025 1212")
        .expect(0)
        .says("cell 2 is given as 1025")
        .says("at rest would fit")
        .says("the other cells");
    assert_eq!(home.plante("answer r.plante --prompt 1 1210 1205 1212").expect(0).err, "");
    let rows = &home.json("summary r.plante")["readings"];
    near(&rows[1]["discharged_ah"], 45.0, 0.01);
    assert_eq!((&rows[1]["timed"], &rows[0]["density_g_per_l"][1]), (&true.into(), &1205.0.into()));
    home.plante("answer r.plante --prompt 2 1310 1305 1312 --at now").says("it last had 1210");
    assert!(home.plante("report r.plante").out.contains("is filed there, in step 7"));
}

#[test]
fn prompts_come_by_urgency_and_a_procedure_can_wait_for_one() {
    let home = Home::new();
    let steps = "steps = [{ do = 'Discharge at 5 A for 2 s', cadmium = 'at the end' }, 'Read density', 'Read cadmium', { do = 'Read density', wait = true }, 'Discharge at 5 A for 2 s']";
    home.write("p.toml", steps);
    let run =
        home.spawn("run p.toml --sim=vrla:cells=1 --speed 1 --by-hand --headless --out r.plante");
    home.wait_for("r.plante", "it asks", |state| state.prompts.len() == 3);
    let prompts = &home.json("status r.plante")["prompts"];
    assert_eq!(
        [&prompts[0]["id"], &prompts[1]["id"], &prompts[2]],
        [&3.into(), &2.into(), &Value::Null]
    );
    near(&prompts[0]["left_s"], 290.0, 0.1);
    assert!(matches!(
        home.log("r.plante").state().prompts[0].prompt.ask,
        Ask::Cadmium { under_load: true, .. }
    ));
    home.plante("answer --prompt 3 2.3 0.15").expect(0);
    home.wait_for("r.plante", "it asks again", |state| state.prompts.len() == 4);
    home.plante("status").says("WAITING");
    home.plante("answer 1300").expect(0);
    run.end().expect(0);
}

#[test]
fn an_import_is_given_its_cells_and_can_be_replaced() {
    let home = Home::new();
    for (name, ohm) in [("a", 1), ("b", 2), ("c", 3)] {
        home.write(name, format!("f (Hz),Re (ohm),Im (ohm)\n100,{ohm},-1\n10,4,-2\n1,8,-4\n"));
    }
    home.write("p.toml", "steps = ['Import a spectrum']");
    let run = home.spawn("run p.toml --sim --speed 1 --headless --out r.plante");
    home.wait_for("r.plante", "it asks", |state| state.prompts.len() == 1);
    home.plante("answer 2=a 2=b").expect(1).says("each cell once");
    home.plante("answer 9=a").expect(1).says("no cell 9");
    home.plante("answer b").expect(0).says("Whole battery: 3 points").says("2=FILE");
    run.end().expect(0);
    home.plante("answer r.plante --prompt 1 a b c").expect(0).says("Cell 3: 3 points");
    let spectra = home.log("r.plante").state().spectra();
    let found =
        Vec::from_iter(spectra.iter().map(|one| (one.cell, one.at(100.0).unwrap().re.round())));
    assert_eq!(found, [(Some(1), 1.0), (Some(2), 2.0), (Some(3), 3.0)]);
    assert_eq!(home.json("summary r.plante")["impedance"]["states"].as_array().unwrap().len(), 1);
}

#[test]
fn no_sound_density_is_queried() {
    for model in ["lorica", "weak-negative:ambient=12", "starter:capacity=40,age=4"] {
        let home = Home::new();
        let steps = "record = 'every 10 min'\nsteps = ['Hold at 2.45 V/cell limited to 8 A for 10 h', 'Read density', 'Rest for 24 h', 'Read density',\
            { repeat = 5, until = 'empty', steps = ['Discharge at 0.2 C for 90 min or until 1.75 V/cell', 'Read density', 'Rest for 1 h', 'Read density'] }]";
        for row in
            home.try_procedure(steps, &format!("--sim={model}"), 0)["readings"].as_array().unwrap()
        {
            let typed =
                row["density_g_per_l"].to_string().replace(',', " ").replace(['[', ']'], "");
            assert_eq!(
                home.plante(&format!("answer r.plante --prompt {} {typed}", row["prompt"]))
                    .expect(0)
                    .err,
                "",
                "{model}"
            );
        }
    }
}
