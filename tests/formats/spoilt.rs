//! A simulated run is exported, spoilt in drawn ways, and read back. Every command must then give
//! the run's own figures. Only a gap may keep it from that, and it must then say so.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::Value;

use crate::home::Home;

const STEPS: &str = "'Rest for 20 min', { repeat = 2, steps = ['Discharge at 2.4 A until 10.5 V', 'Rest for 1 h', 'Hold at 14.4 V limited to 3 A for 7 h', 'Rest for 2 h'] }";
const STAGED: &str = "'Rest for 10 min', 'Hold at 14.4 V limited to 2 A for 1 h', 'Rest for 1 h', { repeat = 3, steps = ['Discharge at 1.2 A for 2 h', 'Rest for 3 h'] }, 'Discharge at 1.2 A until 10.5 V', 'Rest for 1 h'";

#[derive(Clone, Copy)]
struct Row {
    time_s: f64,
    volts: f64,
    amperes: f64,
    celsius: f64,
    step: f64,
    out_ah: f64,
}

fn rows(export: &str) -> Vec<Row> {
    let mut lines = export.lines().map(|line| Vec::from_iter(line.split(',')));
    let headings = lines.next().unwrap();
    let row = |cells: Vec<&str>| {
        let at = |name: &str| {
            cells[headings.iter().position(|heading| heading.starts_with(name)).unwrap()]
                .parse()
                .ok()
        };
        Some(Row {
            time_s: at("Test Time")?,
            volts: at("Voltage")?,
            amperes: at("Current")?,
            celsius: at("Surface")?,
            step: at("Step Count")?,
            out_ah: at("Discharging Capacity")?,
        })
    };
    lines.filter_map(row).collect()
}

struct Spoilt {
    text: String,
    /// What was done, for a failure's message.
    how: String,
    /// Words that the warnings must have.
    named: Vec<&'static str>,
    pace_s: f64,
    has_gap: bool,
}

fn spoil(whole: &[Row], seed: u64) -> Spoilt {
    let random = &mut Pcg64::seed_from_u64(seed);
    let (every, rest_every) = (random.random_range(10..60), [1, 1, 8][random.random_range(0..3)]);
    // A cycler writes a row at each end of a step, and a logger only by its clock.
    let has_steps = random.random_bool(0.5);
    let is_edge = |at: usize| {
        whole
            .get(at.wrapping_sub(1))
            .into_iter()
            .chain(whole.get(at + 1))
            .any(|other| other.step != whole[at].step)
    };
    let is_kept = |at: &usize| {
        let pace =
            if has_steps && whole[*at].amperes.abs() < 0.05 { every * rest_every } else { every };
        at.is_multiple_of(pace) || has_steps && is_edge(*at)
    };
    let mut rows = Vec::from_iter((0..whole.len()).filter(is_kept).map(|at| whole[at]));
    let (mut how, mut named) =
        (format!("every {every} s, rests x{rest_every}, steps {has_steps}"), Vec::new());
    let steady = Vec::from_iter((20..rows.len() - 20).filter(|at| {
        rows[at - 10..at + 10].iter().all(|row| row.amperes < -1.0 && row.volts > 11.6)
    }));
    // Each fault gets a place of its own.
    let mut places = (0..).map(|nth| {
        steady[(steady.len() * (1 + nth) / 9 + seed as usize % 7).min(steady.len() - 1)]
    });
    let mut draws = |share: f64, what: &str, random: &mut Pcg64| {
        random.random_bool(share).then(|| how += &format!(", {what}")).is_some()
    };

    if draws(0.4, "an offset", random) {
        let offset_a = random.random_range(-0.015..0.015);
        rows.iter_mut()
            .filter(|row| row.amperes.abs() < 0.005 && row.volts < 14.39)
            .for_each(|row| row.amperes = offset_a + random.random_range(-0.002..0.002));
    }
    if draws(0.3, "a current's sentinel", random) {
        let (at, value) = (
            places.next().unwrap(),
            [3276.6, -3276.8, 6553.5, -999.0, 1234.5][random.random_range(0..5)],
        );
        rows[at..at + random.random_range(1..5)].iter_mut().for_each(|row| row.amperes = value);
        named.push("impossible");
    }
    if draws(0.3, "a voltage's sentinel", random) {
        let (at, value) =
            (places.next().unwrap(), [65.535, 0.0, 327.67, -9999.0][random.random_range(0..4)]);
        rows[at..at + random.random_range(1..5)].iter_mut().for_each(|row| row.volts = value);
        named.push("the voltage");
    }
    if draws(0.3, "a dead current", random) {
        let at = places.next().unwrap();
        rows[at..at + 8].iter_mut().for_each(|row| row.amperes = 0.0);
        named.push("dead channel");
    }
    if draws(0.3, "a probe's sentinel", random) {
        let at =
            [0, rows.iter().position(|row| row.amperes < -1.0).unwrap()][random.random_range(0..2)];
        rows[at].celsius = [85.0, -127.0, 0.0, 327.67][random.random_range(0..4)];
        named.push("the temperature reads");
    }

    let stray_at = draws(0.25, "a stray time", random).then(|| places.next().unwrap());
    named.extend(stray_at.map(|_| "stray time"));
    let turn_s = rows[places.next().unwrap()].time_s.round();
    // It comes last, since a change of the clock within a gap leaves no trace.
    let gap_at = draws(0.15, "a gap", random).then(|| places.next().unwrap());
    let clock = random.random_range(0..7);
    named.extend(
        [
            None,
            None,
            None,
            None,
            Some("summer time begins"),
            Some("summer time ends"),
            Some("wrapped"),
        ][clock],
    );
    let has_counter = draws(0.4, "a counter", random);
    let sign = if draws(0.3, "discharge positive", random) { -1.0 } else { 1.0 };
    let (volt, per_v) = [("V", 1.0), ("mV", 1e3)][random.random_range(0..2)];
    let (ampere, per_a) = [("A", 1.0), ("mA", 1e3), ("µA", 1e6)][random.random_range(0..3)];
    let stray_s = [-2e4, 3e5, 4e7][random.random_range(0..3)];

    let time = |row: &Row, is_stray: bool| {
        let time_s = row.time_s + if is_stray { stray_s } else { 0.0 };
        let dated = |at: &str, shift_s: f64| {
            let since = time_s - turn_s + if row.time_s.round() >= turn_s { shift_s } else { 0.0 };
            (at.parse::<jiff::civil::DateTime>().unwrap()
                + jiff::SignedDuration::from_secs(since.round() as i64))
            .strftime("%F %T")
            .to_string()
        };
        match clock {
            0 => format!("{time_s:.1}"),
            1 => format!("{:.4}", time_s / 60.0),
            2 => format!("{:.6}", time_s / 3600.0),
            3 => dated("2025-06-11T12:00", 0.0),
            4 => dated("2025-03-30T02:00", 3600.0),
            5 => dated("2025-10-26T03:00", -3600.0),
            _ => format!(
                "{:.0}",
                (1e3 * (row.time_s - turn_s) + 1.0).rem_euclid(2f64.powi(32))
                    + if is_stray { 1e3 * stray_s } else { 0.0 }
            ),
        }
    };
    let heading =
        ["Time (s)", "Time (min)", "Time (h)", "Timestamp", "Timestamp", "Timestamp", "Time (ms)"]
            [clock];
    let mut text = format!(
        "{heading},Voltage ({volt}),Current ({ampere}),Temperature (C){}{}\n",
        if has_steps { ",Step" } else { "" },
        if has_counter { ",Capacity (mAh)" } else { "" }
    );
    for (at, row) in rows.iter().enumerate() {
        if gap_at.is_some_and(|from| (from..from + 4000 / every).contains(&at))
            && stray_at.is_none_or(|stray| stray.abs_diff(at) > 4)
        {
            continue;
        }
        text += &format!(
            "{},{:.4},{:.4},{:.2}",
            time(row, stray_at == Some(at)),
            per_v * row.volts,
            sign * per_a * row.amperes,
            row.celsius
        );
        text += &if has_steps { format!(",{}", row.step) } else { String::new() };
        // In tenths of a milliampere-hour, in 16 bits.
        text += &if has_counter {
            format!(",{:.1}\n", (1e4 * row.out_ah).round() % 65_536.0 / 10.0)
        } else {
            "\n".into()
        };
    }
    Spoilt {
        text,
        how: format!("seed {seed}: {how}, clock {clock}"),
        named,
        pace_s: every as f64,
        has_gap: gap_at.is_some(),
    }
}

fn check(home: &Home, own: &Value, spoilt: &Spoilt) -> Result<(), String> {
    home.write("spoilt.csv", &spoilt.text);
    let list = |value: &Value, key: &str, field: &str| {
        Vec::from_iter(
            value[key]
                .as_array()
                .unwrap()
                .iter()
                .map(|one| one[field].as_f64().unwrap_or(f64::NAN)),
        )
    };
    for command in
        ["analyze capacity", "analyze cycles", "summary --set cells=6 --set capacity=12Ah"]
    {
        let ran = home.plante(&format!("{command} spoilt.csv --json"));
        let said = ran.err.clone() + &ran.out;
        if spoilt.has_gap && ["--gaps", "without a row"].iter().any(|words| said.contains(words)) {
            continue;
        }
        let fail = |what: String| Err(format!("{}: {command}: {what}\n{}", spoilt.how, ran.err));
        let Ok(found) = serde_json::from_str::<Value>(&ran.out) else {
            return fail("no result".into());
        };
        if let Some(words) =
            spoilt.named.iter().find(|words| !spoilt.has_gap && !said.contains(**words))
        {
            return fail(format!("`{words}` is not said"));
        }
        // Each edge of a step lies somewhere between two rows.
        let edges_ah = 2.0 * 3.0 * spoilt.pace_s / 3600.0;
        let figures = [
            ("discharges", "ah", edges_ah),
            ("discharges", "corrected_ah", edges_ah + 0.02),
            ("cycles", "discharge_ah", edges_ah),
            ("cycles", "discharge_wh", 13.0 * edges_ah),
            ("cycles", "charge_ah", edges_ah + 0.1),
            ("cycles", "discharge_end_v", 0.01 + 0.004 * spoilt.pace_s),
            ("cycles", "charge_end_v", 0.1),
            ("cycles", "max_temperature_c", 0.5),
        ];
        for (key, field, slack) in figures.into_iter().filter(|(key, ..)| found[*key].is_array()) {
            let (right, got) = (list(own, key, field), list(&found, key, field));
            if right.len() != got.len()
                || !right.iter().zip(&got).all(|(a, b)| (a - b).abs() <= slack)
            {
                return fail(format!("{key}.{field} is {got:?}, and the run's is {right:?}"));
            }
        }
    }
    Ok(())
}

fn try_seeds(seeds: std::ops::Range<u64>) {
    let mut failures = Vec::new();
    for steps in [STEPS, STAGED] {
        let home = Home::new();
        let text = format!(
            "steps = [{steps}]\nbattery = {{ capacity = '12 Ah', cells = 6, taps = false }}"
        );
        let own = home.try_procedure(&text, "--sim=vrla:capacity=12,soc=100", 0);
        let whole = rows(&home.plante("export r.plante").expect(0).out);
        failures.extend(
            seeds.clone().filter_map(|seed| check(&home, &own, &spoil(&whole, seed)).err()),
        );
    }
    assert!(
        failures.is_empty(),
        "{} failed:\n{}",
        failures.len(),
        failures[..failures.len().min(12)].join("\n")
    );
}

#[test]
fn a_spoilt_export_gives_the_runs_own_figures() {
    try_seeds(0..15);
}

#[test]
#[ignore = "slow"]
fn and_so_do_many_more() {
    let count = std::env::var("PLANTE_SPOILT").map_or(100, |count| count.parse().unwrap());
    try_seeds(15..15 + count);
}
