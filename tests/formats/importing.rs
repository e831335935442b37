//! `plante import`, and the commands that then work on its log.

use plante::tui::{Console, Look};
use serde_json::{Value, json};

use crate::home::{Home, near, read};

/// A cell's voltage once it has given this share of what it holds.
fn cell_v(share: f64) -> f64 {
    2.05 - 0.15 * share - 0.15 * share.powi(8)
}

/// A logger's file of a 12 V battery that gives `amperes` for `minutes`.
fn discharge(day: &str, amperes: f64, minutes: u32) -> String {
    let row = |minute: u32| {
        format!(
            "{day} {:02}:{:02}:00,{:.4},{},26.7\n",
            minute / 60,
            minute % 60,
            6.0 * cell_v(f64::from(minute) / f64::from(minutes)),
            -amperes
        )
    };
    format!(
        "Timestamp,Voltage (V),Current (A),Temperature (C)\n{}",
        (0..=minutes).map(row).collect::<String>()
    )
}

#[test]
fn imported_tests_are_judged_followed_and_ranked_and_never_pass_for_our_own() {
    let home = Home::new();
    for (name, id, day, minutes) in [
        ("a", "van", "2024-05-01", 600),
        ("b", "van", "2025-05-01", 420),
        ("c", "boat", "2025-05-02", 540),
    ] {
        home.write(&format!("{name}.csv"), discharge(day, 10.0, minutes));
        let facts = "--set capacity=100Ah --set cells=6 --set min_capacity=80% --set full=true";
        home.plante(&format!("import {name}.csv -o {name}.plante --battery {id} {facts}"))
            .expect(0)
            .says("where its load stops");
    }
    let summary = home.json("summary b.plante");
    near(&summary["capacity"]["ah"], 70.0, 1e-6);
    assert_eq!(
        (&summary["verdict"]["result"], &summary["imported"]["files"][0]["name"]),
        (&json!("fail"), &json!("b.csv"))
    );
    let runs = home.json("history van")["measured"]["runs"].as_array().unwrap().clone();
    assert_eq!(
        Vec::from_iter(
            runs.iter().map(|run| (run["verdict"].as_str().unwrap(), run["imported"] == true))
        ),
        [("pass", true), ("fail", true)]
    );
    let ranking = home.plante("history --rank").expect(0).out;
    assert!(ranking.find("boat").unwrap() < ranking.find("van").unwrap(), "{ranking}");
    for command in ["summary b.plante", "report b.plante", "report b.csv"] {
        let text = home.plante(command).expect(0).out;
        assert!(
            text.contains("IMPORTED")
                && text.contains("where its load stops")
                && !text.contains("NaN"),
            "{command}"
        );
    }
    home.plante("export b.plante -o back.csv").expect(0);
    near(&home.json("analyze capacity back.csv")["capacity"]["ah"], 70.0, 1e-6);
    let mut console = Console::replay(home.log("b.plante")).unwrap();
    let screen = format!("{:?}", console.frame((80, 24), Look::default()));
    assert!(screen.contains("IMPORTED") && screen.contains("Imported from b.csv"), "{screen}");
    home.plante("import b.csv -o b.plante").expect(1).says("exists");
    home.plante("resume b.plante --headless").expect(1);
}

#[test]
fn nothing_is_a_share_of_a_rating_that_nobody_gave() {
    let home = Home::new();
    home.write("a.csv", discharge("2025-05-01", 10.0, 600));
    let summary = home.json("summary a.csv");
    assert_eq!([&summary["capacity"]["percent"], &summary["verdict"]], [&Value::Null; 2]);
    assert_eq!(summary["part"], "6 cells, not rated");
    home.plante("summary a.csv --set min_capacity=80%").expect(2).says("--set capacity=");
    home.plante("summary a.csv --set cells=3").expect(2).says("--set cells=6");
    home.plante("summary a.csv --set capacty=9Ah").expect(2).says("capacity");
    // Without `full`, a poor result may be that of a battery that was half empty.
    assert_eq!(
        home.json("summary a.csv --set capacity=150Ah --set min_capacity=80%")["verdict"]["result"],
        "invalid"
    );
}

#[test]
fn a_record_in_two_files_is_one_discharge_and_standard_input_is_a_file() {
    let home = Home::new();
    let whole = discharge("2025-05-01", 10.0, 600);
    let lines = Vec::from_iter(whole.lines());
    home.write("second.csv", [&lines[..1], &lines[501..]].concat().join("\n") + "\n");
    home.write("first.csv", lines[..=500].join("\n") + "\n");
    home.write("later.csv", discharge("2025-05-03", 10.0, 540));
    home.plante("import later.csv second.csv first.csv -o r.plante")
        .expect(0)
        .says("charged between");
    let discharges = home.json("summary r.plante")["discharges"].clone();
    near(&discharges[0]["ah"], 100.0, 0.002);
    near(&discharges[1]["ah"], 90.0, 1e-6);
    home.plante("import later.csv later.csv -o twice.plante").expect(1).says("the same time");
    for command in ["analyze capacity - --json", "summary - --json"] {
        let file = std::fs::File::open(home.path("later.csv")).unwrap();
        let ran = home
            .program(env!("CARGO_BIN_EXE_plante"))
            .args(command.split(' '))
            .stdin(file)
            .output()
            .unwrap();
        near(&serde_json::from_slice::<Value>(&ran.stdout).unwrap()["capacity"]["ah"], 90.0, 1e-6);
    }
}

#[test]
fn a_technicians_sheet_gives_its_cells_densities_and_plates() {
    let home = Home::new();
    let row = |half_hours: u32| {
        let share = f64::from(half_hours) / 10.0;
        let cells_v = [share * 0.9, share * 1.04, share * 0.8].map(cell_v);
        let by_hand = match half_hours % 5 {
            0 => format!(
                "{0:.3};{0:.3};{0:.3};{1:.3};{2:.3}",
                1.21 - 0.1 * share,
                cells_v[1] + 0.17,
                0.17
            ),
            _ => ";;;;".into(),
        };
        format!(
            "{};{:.3};{:.3};{:.3};25;{by_hand}\n",
            30 * half_hours,
            cells_v[0],
            cells_v[1],
            cells_v[2]
        )
        .replace('.', ",")
    };
    let headings = "Tempo (min);Elemento 1 (V);Elemento 2 (V);Elemento 3 (V);Temp (C);Densidade 1;Densidade 2;Densidade 3;Cd+ (V);Cd- (V)";
    home.write(
        "sheet.csv",
        format!("Bank 7\n{headings}\n{}", (0..=10).map(row).collect::<String>()),
    );
    let flags = "--current 15A --decimal comma --set capacity=75Ah --set cutoff=1.75V/cell --set full=true --set min_capacity=80%";
    home.plante(&format!("import sheet.csv -o r.plante {flags}"))
        .expect(0)
        .says("sum of its 3 cells");
    let summary = home.json("summary r.plante");
    near(&summary["capacity"]["ah"], 75.0 / 1.04, 0.01);
    assert_eq!(
        (&summary["capacity"]["limiting_cell"], &summary["verdict"]["result"]),
        (&json!(2), &json!("pass"))
    );
    near(&summary["cells"][2]["start_v"], 2.05, 1e-6);
    assert_eq!(summary["readings"][1]["density_g_per_l"], json!([1160.0, 1160.0, 1160.0]));
    near(&summary["readings"][1]["discharged_ah"], 37.5, 1e-3);
    assert_eq!(
        (summary["cadmium"].as_array().unwrap().len(), &summary["cadmium"][2]["negative_v"]),
        (3, &json!(0.17))
    );
    home.plante("report r.plante -o r.html").expect(0);
    assert!(!read(&home.path("r.html")).contains("NaN"));
}

#[test]
fn a_string_of_blocks_is_known_by_its_columns() {
    let home = Home::new();
    let row = |minute: u32| {
        let blocks_v =
            [0.7, 0.8, 1.0, 0.75].map(|depth| 6.0 * cell_v(depth * f64::from(minute) / 60.0));
        format!(
            "{minute},{:.2},-50,{}\n",
            blocks_v.iter().sum::<f64>(),
            blocks_v.map(|volts| format!("{volts:.2}")).join(",")
        )
    };
    home.write(
        "ups.csv",
        format!(
            "Time (min),String voltage (V),Current (A),Block 1,Block 2,Block 3,Block 4\n{}",
            (0..=60).map(row).collect::<String>()
        ),
    );
    let summary = home.json("summary ups.csv");
    assert_eq!(
        (&summary["part"], &summary["capacity"]["limiting_cell"]),
        (&json!("24 cells, not rated"), &json!(3))
    );
    near(&summary["cells"][2]["end_v"], 10.5, 1e-6);
}

#[test]
fn a_series_of_spectra_is_a_run_with_no_voltage_made_up() {
    let home = Home::new();
    let table = include_str!("../../examples/lorica-75ah-eis.csv");
    let is_kept =
        |line: &&str| ["State", "100,", "25,"].iter().any(|start| line.starts_with(start));
    home.write(
        "lorica.csv",
        table.lines().filter(is_kept).map(|line| format!("{line}\n")).collect::<String>(),
    );
    home.plante("import lorica.csv -o r.plante --set circuit=L0-R0-Pe1")
        .expect(0)
        .says("3 lead-acid cells");
    let states = home.json("summary r.plante")["impedance"]["states"].as_array().unwrap().clone();
    assert_eq!(
        Vec::from_iter(states.iter().map(|state| state["soc_percent"].as_f64().unwrap())),
        [100.0, 25.0]
    );
    assert!(
        states
            .iter()
            .all(|state| state["open_circuit_v"].is_null() && state["fits"][2]["best"].is_object())
    );
    let points = |name: &str| {
        Vec::from_iter(
            home.json(&format!("eis show {name}"))["spectra"]
                .as_array()
                .unwrap()
                .iter()
                .map(|one| one["real_ohm"].clone()),
        )
    };
    assert_eq!(points("r.plante"), points("lorica.csv"));
    assert!(!home.plante("report r.plante").expect(0).out.contains("0.000 V"));
}

#[test]
fn a_loggers_file_gives_reserve_minutes() {
    let home = Home::new();
    home.write("a.csv", discharge("2025-05-01", 25.0, 120));
    for flags in [
        "--set reserve=120min",
        "--as reserve-capacity --set rated=120min --set capacity=70Ah --set cells=6",
    ] {
        let summary = home.json(&format!("summary a.csv --set full=true {flags}"));
        near(&summary["reserve"]["corrected_minutes"], 120.0, 0.002);
        assert_eq!(summary["verdict"]["result"], "pass", "{flags}");
    }
}

fn curve(headings: &str, step_s: f64, rows: impl Iterator<Item = String>) -> String {
    format!(
        "{headings}\n{}",
        (0..)
            .zip(rows)
            .map(|(count, row): (u32, _)| format!("{:.2},{row}\n", step_s * f64::from(count)))
            .collect::<String>()
    )
}

#[test]
fn a_capacitors_charge_through_a_resistor_and_its_leakage_come_from_voltage_alone() {
    let home = Home::new();
    let charged_v =
        |count: u32| 2.5 * (1.0 - (-0.5 * f64::from(count.saturating_sub(10)) / 250.0).exp());
    home.write(
        "cv.csv",
        curve(
            "Time (s),Voltage (V)",
            0.5,
            (0..2000).map(|count| format!("{:.4}", charged_v(count))),
        ),
    );
    let part = "--set capacitance=25F --set rated_voltage=2.7V";
    near(
        &home.json(&format!("summary cv.csv {part} --set resistor=10ohm"))["supercap"]["capacitance_f"],
        25.0,
        0.002,
    );
    home.plante(&format!("summary cv.csv {part}")).expect(2).says("--set resistor=");
    let left_v = |count: u32| 2.7 * (-60.0 * f64::from(count) / (25.0 * 20e3)).exp();
    home.write(
        "leak.csv",
        curve("Time (s),Voltage (V)", 60.0, (0..1440).map(|count| format!("{:.4}", left_v(count)))),
    );
    let summary = home.json(&format!("summary leak.csv {part} --set min_leakage=10kohm"));
    near(&summary["supercap"]["leakage"]["resistance_ohm"]["value"], 20e3, 0.002);
    assert_eq!(summary["verdict"]["result"], "pass");
}

#[test]
fn each_cycle_of_a_capacitor_that_bends_and_fades_is_measured_alike_by_both_commands() {
    let home = Home::new();
    let (mut rows, mut stored_v) = (Vec::new(), 0.1f64);
    let farads = |cycle: u32, volts: f64| (1.0 - 0.05 * f64::from(cycle)) * (4.0 + 6.0 * volts);
    for (cycle, amperes, end_v) in
        (0..4).flat_map(|cycle| [(cycle, 1.0, 2.65), (cycle, 0.0, 0.0), (cycle, -1.0, 0.3)])
    {
        let first = rows.len();
        while if amperes == 0.0 {
            rows.len() < first + 100
        } else {
            amperes * (end_v - stored_v) > 0.0
        } {
            rows.push((stored_v + 0.05 * amperes, amperes));
            stored_v += 0.02 * amperes / farads(cycle, stored_v);
        }
    }
    home.write(
        "both.csv",
        curve(
            "Time (s),Voltage (V),Current (A)",
            0.02,
            rows.iter().map(|(v, a)| format!("{v:.5},{a}")),
        ),
    );
    home.write(
        "volts.csv",
        curve("Time (s),Voltage (V)", 0.02, rows.iter().map(|(v, _)| format!("{v:.5}"))),
    );
    for file in ["both.csv", "volts.csv --current 1A"] {
        for command in ["analyze supercap --rated-voltage 2.7V", "summary --set rated_voltage=2.7V"]
        {
            let found = home.json(&format!("{command} {file}"))["supercap"].clone();
            assert_eq!(found["cycles"].as_array().unwrap().len(), 4, "{command} {file}: {found}");
            for cycle in 0..4 {
                near(
                    &found["cycles"][cycle as usize]["capacitance_f"],
                    farads(cycle, 0.6 * 2.7 + 0.05),
                    0.003,
                );
                near(&found["cycles"][cycle as usize]["esr_ohm"], 0.05, 0.04);
            }
            let bands = found["by_voltage"].as_array().unwrap();
            let [high, low] =
                [&bands[0], &bands[6]].map(|band| band["capacitance_f"].as_f64().unwrap());
            near(
                &json!(high / low),
                farads(0, 0.85 * 2.7 + 0.05) / farads(0, 0.25 * 2.7 + 0.05),
                0.01,
            );
        }
    }
}

#[test]
fn a_profile_is_read_as_any_other_table() {
    let home = Home::new();
    home.write(
        "p.txt",
        "Duty 4\n\"Time\"  \"Load [mA]\"\n0:00:00  1500\n0:02:00  500\n0:05:00  0\n",
    );
    home.write("p.toml", "steps = [{ do = 'Discharge by profile', profile = 'p.txt' }]");
    assert_eq!(
        home.json("check p.toml")["steps"][0]["action"]["power"]["load"]["profile"]["rows"],
        json!([[0.0, 1.5], [120.0, 0.5]])
    );
}

#[test]
#[ignore = "needs ../shared"]
fn real_logs_give_the_same_cycles_to_every_command() {
    let (home, data) =
        (Home::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/cycling"));
    let cases: Value =
        serde_json::from_str(&read(format!("{data}/expected.json").as_ref())).unwrap();
    for (name, right) in cases.as_object().unwrap() {
        let analysed = home.json(&format!("analyze cycles {data}/{name}"));
        let summary = home.json(&format!("summary {data}/{name} --set capacity=7.85Ah"));
        assert_eq!(
            (&analysed["cycles"], &analysed["assumptions"]),
            (&summary["cycles"], &json!([])),
            "{name}"
        );
        assert!(
            right["cycles"] == summary["cycles"].as_array().unwrap().len()
                && summary["capacity"]["from_full"] == true,
            "{name}"
        );
        assert!(summary["started"].as_str().unwrap().starts_with("2025"), "{name}");
        near(&summary["capacity"]["ah"], right["ah"].as_f64().unwrap(), 0.002);
        near(&summary["steps"][9]["powered_s"], 3600.0 * right["bulk_h"].as_f64().unwrap(), 0.002);
    }
}

#[test]
fn a_stored_import_still_opens() {
    let home = Home::new();
    home.write("old.plante", include_bytes!("../runs/fixtures/format-3.plante"));
    let summary = home.json("summary old.plante");
    near(&summary["capacity"]["ah"], 10.0, 1e-6);
    assert_eq!(summary["imported"]["files"][0]["name"], "probe-85.csv");
    assert_eq!(summary["impedance"]["states"][0]["soc_percent"], 25.0);
}
