//! The real program on bought instruments: served in real time, and simulated in process.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::home::{Home, PROGRAM, wait_until};

const BATTERY: &str = "--set capacity=75Ah --set cells=3";
/// A Siglent used as a plain load, with no stop of its own.
const PLAIN_LOAD: &str = r#"
name = "plain"
kind = "load"
confirm = "*OPC?"
settle_s = 0.3
models = [{ identity = "SDL1030X", volts = 150, amps = 30, watts = 300 }]
voltage = { resolution = 0.001, percent = 0.05, range_percent = 0.02 }
current = { resolution = 0.001, percent = 0.05, range_percent = 0.05 }
discharge = [":FUNC CURR", ":CURR:IRANG {amp_range}", ":CURR {amps}"]
on = [":INP ON"]
off = [":INP OFF"]
read = { is_on = ":INP?", volts = "MEAS:VOLT?", amps = "MEAS:CURR?" }
"#;

pub struct Served {
    process: Child,
    pub flags: String,
}

impl Served {
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.id() as i32), signal).unwrap();
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// It traces its truth to `rack.csv`.
pub fn serve(home: &Home, options: &str) -> Served {
    let mut command = home.program(PROGRAM);
    command.args(format!("sim --link rack --trace rack.csv --model lorica:{options}").split(' '));
    let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let flags = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    Served { process, flags }
}

pub fn true_current_a(home: &Home) -> f64 {
    let rows = home.trace("rack").len();
    wait_until("the trace grows", || home.trace("rack").len() > rows + 1);
    home.trace("rack").last().unwrap().1
}

#[test]
#[ignore = "slow"]
fn probe_prints_a_config_that_runs_a_guarded_bench() {
    let home = Home::new();
    let rack = serve(&home, "bench=guardian,load=korad-kel103");
    let bare = rack.flags.replace("korad-kel103@", "").replace("riden-rd60xx@", "");
    let found = home.json(&format!("probe {bare} --bench shed"));
    assert_eq!(found["instruments"][1]["ratings"]["max_current_a"], 18.0);
    home.write("c.toml", found["config"].as_str().unwrap());
    home.write("p.toml", "steps = ['Discharge at 10 A for 5 s', 'Charge at 5 A for 5 s']");
    let check = home.json("check p.toml --config c.toml --bench shed");
    assert_eq!(check["if_pc_dies"], "If the PC dies, the guardian opens the relays within 3 s.");
    let summary = home.json("run p.toml --config c.toml --bench shed --headless");
    for (step, amps) in [(0, -10.0), (1, 5.0)] {
        assert!(
            (summary["steps"][step]["end_current_a"].as_f64().unwrap() - amps).abs() < 0.05,
            "{summary}"
        );
    }
    assert_eq!(true_current_a(&home), 0.0);
}

#[test]
fn a_described_load_needs_its_risk_accepted_and_then_runs_over_usbtmc() {
    let home = Home::new();
    let rack = serve(&home, "bench=load,load=siglent-sdl1000x");
    home.write("plain.toml", PLAIN_LOAD);
    home.write("p.toml", "steps = ['Discharge at 6 A for 3 s']");
    let run = format!(
        "run p.toml {} --headless --yes",
        rack.flags.replace("siglent-sdl1000x", "plain.toml")
    );
    let refused = home.plante(&run).expect(1).err;
    assert!(
        refused.contains("--accept-deep-discharge-risk")
            && refused.contains("NOTHING ENDS A DISCHARGE"),
        "{refused}"
    );
    let summary = home.json(&format!("{run} --accept-deep-discharge-risk"));
    assert!((summary["steps"][0]["end_current_a"].as_f64().unwrap() + 6.0).abs() < 0.02);
    let wrong = home.plante(&run.replace("plain.toml", "rigol-dl3000")).expect(1).err;
    assert!(wrong.contains("SDL1030X") && wrong.contains("no Rigol DL3000"), "{wrong}");

    // A pseudo-terminal stands in for the kernel's device, which also answers only when it is read.
    drop(rack);
    let _rack = serve(&home, "bench=load,load=korad-kel103");
    std::os::unix::fs::symlink(home.path("rack-load"), home.path("usbtmc0")).unwrap();
    assert_eq!(home.json("probe --load ./usbtmc0")["instruments"][0]["model"], "korad-kel103");
}

#[test]
fn check_refuses_what_the_instruments_cannot_do_safely() {
    let home = Home::new();
    let timer_only =
        concat!("--load ", env!("CARGO_MANIFEST_DIR"), "/examples/itech-it8800.toml@/dev/ttyUSB9");
    home.write("typo.toml", PLAIN_LOAD.replace("{amps}", "{amp}"));
    home.write("blind.toml", PLAIN_LOAD.replace("\":CURR {amps}\"", "{ send = \":CURR {amps}\" }"));
    home.write("charge.toml", "steps = ['Hold at 2.4 V/cell limited to 2 A until 0.1 A']");
    home.write("deep.toml", "steps = ['Discharge at 5 A for 2 h']");
    let cases = [
        ("nife --load ea-psb@/dev/x --supply riden-rd60xx@/dev/y", "--accept-overcharge-risk"),
        ("reserve-capacity --load siglent-sdl1000x@/dev/x", "from a load of 300 W"),
        ("nife --supply ea-ps@/dev/x", "cannot discharge"),
        ("nife --load riden-rd60xx@/dev/x", "Give it as the supply"),
        ("nife --load siglent@/dev/x", "siglent-sdl1000x"),
        ("nife --load korad-kel103@somewhere", "HOST:PORT"),
        ("nife --meter keysight-34970a@/dev/x", "a meter alone"),
        ("nife --bench shed", "no [benches.shed]"),
        ("nife --load typo.toml@/dev/x", "Did you mean {amps}?"),
        ("nife --load blind.toml@/dev/x", "read it back"),
        (&format!("nife {timer_only}"), "timer ends it"),
        (&format!("deep.toml {timer_only} {BATTERY}"), "--accept-deep-discharge-risk"),
        (&format!("charge.toml --load rigol-dl3000@/dev/x {BATTERY}"), "cannot charge"),
        ("charge-acceptance --load rigol-dl3000@/dev/x", "cannot charge"),
        ("endurance-61427 --load rigol-dl3000@/dev/x", "1.03 I10"),
    ];
    for (line, words) in cases {
        let said = home.plante(&format!("check {line}")).expect(1).err;
        assert!(said.contains(words), "{line}: {said}");
    }
    home.write("timed.toml", "steps = ['Discharge at 5 A for 1 min']");
    home.plante(&format!("check timed.toml {timer_only} {BATTERY}")).expect(0);
    let unmeasured = home.plante("check capacity-20h --load rigol-dl3000@/dev/x").expect(0).err;
    assert!(unmeasured.contains("will be invalid"), "{unmeasured}");
    let sealed = "run capacity-iec --sim=vrla:blocks=1,bench=instruments --set blocks=6 --set taps=true --headless --speed max";
    assert!(home.plante(sealed).err.contains("channel 101, for cell 1"));
    let imports = home.json("check nife --load rigol-dl3000@/dev/x --sweeps import");
    let kinds: Vec<_> =
        imports["steps"].as_array().unwrap().iter().map(|step| step["kind"].clone()).collect();
    assert_eq!(kinds[1..6], ["recharge", "left_out", "rest", "density", "import"]);
}

#[test]
#[ignore = "slow"]
fn every_bench_measures_the_capacity_that_the_nano_does() {
    let home = Home::new();
    let text = "steps = ['Hold at 2.4 V/cell limited to 7.5 A until 1.5 A', 'Rest for 10 min', \
                'Sweep from 100 Hz to 10 Hz', 'Read cadmium', 'Discharge at 30 A until 1.75 V/cell']";
    let run = |options: &str| home.try_procedure(text, &format!("--sim=lorica:soc=97{options}"), 0);
    let own_ah = run("")["capacity"]["ah"].as_f64().unwrap();
    for (bench, spectra) in [("load", 0), ("instruments", 0), ("guardian", 3)] {
        let summary = run(&format!(",bench={bench}"));
        let capacity = &summary["capacity"];
        // A load alone ends on the mean cell, and the operator's charger fills the battery further.
        let share = if bench == "load" { 0.06 } else { 0.005 };
        assert!(
            (capacity["ah"].as_f64().unwrap() / own_ah - 1.0).abs() < share,
            "{bench}: {capacity}, {own_ah}"
        );
        assert_eq!(
            (&capacity["declared_full"], &summary["spectra"]),
            (&(bench == "load").into(), &spectra.into())
        );
        assert!((0.05..0.2).contains(&capacity["uncertainty_ah"].as_f64().unwrap()), "{capacity}");
        for step in summary["steps"].as_array().unwrap() {
            let [start_s, end_s, powered_s] =
                ["start_s", "end_s", "powered_s"].map(|key| step[key].as_f64().unwrap());
            assert!(powered_s <= end_s - start_s + 0.01, "{bench}: {step}");
        }
    }
}

#[test]
fn a_long_string_is_stored_and_reported_by_its_weakest_cells() {
    let home = Home::new();
    let summary = home.try_procedure(
        "steps = ['Discharge at 15 A until 1.8 V/cell']",
        "--sim=lorica:cells=24,soc=15",
        0,
    );
    assert_eq!(home.log("r.plante").state().sample.unwrap().cell_v().len(), 24);
    home.plante("report r.plante -o r.html").expect(0);
    let page = std::fs::read_to_string(home.path("r.html")).unwrap();
    let named =
        (1..=24).filter(|cell| page.contains(&format!(">cell {cell}<"))).collect::<Vec<_>>();
    home.plante("plot cells r.plante -o cells.csv").expect(0);
    let data = std::fs::read_to_string(home.path("cells.csv")).unwrap();
    assert!((1..=24).all(|cell| data.contains(&format!(",cell {cell},"))));
    assert!(
        named.len() == 4 && named.contains(&summary["capacity"]["limiting_cell"].as_i64().unwrap()),
        "{named:?}"
    );
    assert!(page.contains("If the PC dies, a watchdog"));
}
