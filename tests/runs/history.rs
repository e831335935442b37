//! One battery over time.

use crate::home::{Home, near};

/// Moves a run's start, as if it had been made that many years after 2020.
fn backdate(home: &Home, log: &str, years: f64) {
    let change =
        "UPDATE events SET json = json_set(json, '$.header.started_unix_s', ?) WHERE id = 1";
    let database = rusqlite::Connection::open(home.path(log)).unwrap();
    database.execute(change, [1_577_836_800.0 + years * 365.25 * 86_400.0]).unwrap();
}

#[test]
fn an_ageing_battery_declines_against_its_baseline() {
    let home = Home::new();
    let check = |model: &str, code| {
        home.simulate(&format!("health-check --sim={model} --battery ups"), code)
    };
    assert_eq!(check("vrla", 0)["verdict"]["result"], "no_baseline");
    // The double layer shows the decline years before the resistance does.
    let early = &check("vrla:age=3", 0)["health"]["change"];
    assert!(
        early["cdl_percent"].as_f64().unwrap() < -15.0
            && early["impedance_percent"].as_f64().unwrap() < 10.0
    );
    assert_eq!(check("vrla-aged", 5)["verdict"]["result"], "fail");
    home.plante("history ups").expect(0).says("SIMULATED").says("at risk");
    home.plante("history usp").expect(1).says("did you mean `ups`");
}

#[test]
#[ignore = "slow"]
fn capacity_is_followed_to_a_projected_end_of_life() {
    let home = Home::new();
    let test = |years: f64, code| {
        let options = "--set equalize_time=1h --set first_rest=1h --battery b";
        home.simulate(
            &format!(
                "nife-capacity --sim=lorica:age={years},ambient=30 {options} --out {years}.plante"
            ),
            code,
        );
        backdate(&home, &format!("{years}.plante"), years);
        home.json("history b")["simulated"].take()
    };
    test(2.0, 0);
    assert!(test(3.0, 0)["end_of_life"].is_null());
    test(3.5, 0);
    let trend = test(4.0, 0);
    assert!(trend["end_of_life"]["date"].as_str().unwrap().starts_with("202"), "{trend}");
    assert_eq!(trend["warnings"].as_array().unwrap().len(), 0);
    let first = &trend["runs"][0];
    near(&first["corrected_capacity_ah"], first["capacity_ah"].as_f64().unwrap() / 1.04, 0.015);
    assert!(first["corrected_density_g_per_l"].as_f64() > first["density_g_per_l"].as_f64());
    assert_eq!(first["weakest_cell"], 2);
    assert!(test(7.0, 5)["warnings"][0].as_str().unwrap().contains("80 %"));
}

#[test]
fn simulated_runs_never_mix_with_measured_ones() {
    let home = Home::new();
    home.simulate("health-check --sim --battery ups --out real.plante", 0);
    // No bench is at hand, so a log is relabelled as if one had made it.
    let relabel = "UPDATE events SET json = json_replace(json, '$.header.simulation', NULL, '$.bench.simulated', json('false'))";
    rusqlite::Connection::open(home.path("real.plante")).unwrap().execute_batch(relabel).unwrap();
    assert_eq!(
        home.simulate("health-check --sim=vrla-aged --battery ups", 0)["verdict"]["result"],
        "no_baseline"
    );
    let history = home.json("history ups");
    for kind in ["measured", "simulated"] {
        assert_eq!(history[kind]["runs"].as_array().unwrap().len(), 1);
        assert_eq!(history[kind]["warnings"].as_array().unwrap().len(), 0);
    }
}
