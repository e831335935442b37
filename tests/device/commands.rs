//! The set-up commands as a user runs them, against `plante sim` on a pty.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use plante::simulator::Tolerances;
use plante_protocol::BenchKind;
use serde_json::Value;

use super::place::{Place, Running, stderr, wait_for};

impl Place {
    fn fails(&self, arguments: &str, code: i32, advice: &str) {
        let output = self.plante(arguments).output().unwrap();
        assert!(
            output.status.code() == Some(code) && stderr(&output).contains(advice),
            "{arguments}: {output:?}"
        );
    }
}

/// The device's end of a pty at `port`, and the other end, which keeps it open.
fn bare_pty(place: &Place) -> nix::pty::OpenptyResult {
    let pair = nix::pty::openpty(None, None).unwrap();
    std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave).unwrap(), place.file("port"))
        .unwrap();
    pair
}

#[test]
#[ignore = "slow"]
fn the_simulator_outlives_a_killed_host_and_serves_the_next() {
    let place = Place::new();
    let mut sim = place.serve("--model network");
    let mut command = place.plante("calibrate current --port port");
    let mut host = Running(command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    host.0.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    wait_for("current", || place.true_currents_a().last() > Some(&0.7));
    place.fails("probe --port port", 1, "busy");
    drop(host);
    wait_for("the watchdog", || place.true_currents_a().last() == Some(&0.0));

    let probe = place.json("probe --port port --readings 1 --json");
    assert_eq!(
        (&probe["bench"]["bench"], &probe["bench"]["simulated"]),
        (&"battery".into(), &true.into())
    );
    assert!(probe["bench"]["last_reset"].as_str().unwrap().contains("reset line"));
    assert!((probe["readings"][0]["voltage_v"].as_f64().unwrap() - 2.0).abs() < 0.003);

    let trace = fs::read_to_string(place.file("trace.csv")).unwrap();
    assert!(trace.starts_with("Test Time / s,Current / A,Voltage / V\n0.0,0.00000,2.00000\n0.1,"));
    nix::sys::signal::kill(
        nix::unistd::Pid::from_raw(sim.0.id() as i32),
        nix::sys::signal::SIGTERM,
    )
    .unwrap();
    assert!(sim.0.wait().unwrap().success() && !place.file("port").is_symlink());
}

#[test]
fn a_guardian_shows_no_current() {
    let place = Place::new();
    let _sim = place.serve("--guardian");
    let reading = &place.json("probe --port port --readings 1 --json")["readings"][0];
    assert!(reading["current_a"].is_null() && reading["voltage_v"].is_number(), "{reading}");
}

#[test]
fn the_simulator_replaces_only_its_own_kind_of_link() {
    let place = Place::new();
    drop(place.serve(""));
    assert!(place.file("port").is_symlink());
    let _sim = place.serve("--seed 2");
    fs::write(place.file("notes"), "mine").unwrap();
    place.fails("sim --link notes", 1, "another path");
    assert_eq!(fs::read_to_string(place.file("notes")).unwrap(), "mine");
    place.fails("sim --link other --model lorika", 2, "Did you mean `lorica`");
    place.fails("sim --link other --fault fire", 2, "emergency-stop");
}

#[test]
fn probe_names_a_missing_chip_and_shows_no_readings() {
    let place = Place::new();
    let _sim = place.serve("--fault missing-chip");
    let output = place.plante("probe --port port --readings 1").output().unwrap();
    let shown = String::from_utf8_lossy(&output.stdout);
    assert!(shown.contains("0x49  MISSING") && shown.contains("nothing measured"), "{shown}");
    assert!(output.status.code() == Some(3) && stderr(&output).contains("address 0x49"));
}

#[test]
fn a_missing_port_says_what_to_do() {
    let place = Place::new();
    place.fails("probe", 2, "--port");
    place.fails("probe --port port", 1, "plante ports");
    assert!(place.json("ports --json")["ports"].is_array());
}

#[test]
#[ignore = "slow"]
fn a_port_is_quiet_at_first_and_is_opened_again_if_it_stays_silent() {
    let place = Place::new();
    let pair = bare_pty(&place);
    let mut device = File::from(pair.master);
    let started = std::time::Instant::now();
    let probe = place.plante("probe --port port --verbose").stderr(Stdio::piped()).spawn().unwrap();
    std::io::Read::read_exact(&mut device, &mut [0]).unwrap();
    assert!(started.elapsed() >= plante::link::QUIET);
    let said = stderr(&probe.wait_with_output().unwrap());
    assert!(
        said.matches("opening the port").count() > 1 && said.contains("does not answer"),
        "{said}"
    );
}

#[test]
#[ignore = "slow"]
fn another_protocol_version_says_to_flash() {
    let place = Place::new();
    let pair = bare_pty(&place);
    let mut probe = place.plante("probe --port port").stderr(Stdio::piped()).spawn().unwrap();
    let mut device = File::from(pair.master);
    wait_for("probe to give up", || {
        // `Booted`, in version 9.
        device.write_all(&[0x00, 0x05, 0x09, 0x03, 0xf4, 0x97, 0x00]).unwrap();
        probe.try_wait().unwrap().is_some()
    });
    let said = stderr(&probe.wait_with_output().unwrap());
    assert!(said.contains("protocol 9") && said.contains("plante flash"), "{said}");
}

#[test]
#[ignore = "slow"]
fn the_amplifier_is_calibrated_on_a_resistor_through_the_port() {
    let place = Place::new();
    let _sim = place.serve("--model resistor:0.005 --uncalibrated");
    fs::write(place.file("answers"), "\r\nfive\r\n5\r\n5 mohm\r\n").unwrap();
    let mut command = place.plante("calibrate impedance --port port");
    let output = command.stdin(File::open(place.file("answers")).unwrap()).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    let stored = &place.json("probe --port port --readings 1 --json")["bench"]["calibration"];
    // With no short before it, the leads' coupling passes for a delay.
    let truth = Tolerances::draw(BenchKind::Battery, 1);
    let coupling_h = truth.leads[0].shorted.inductance_h + truth.leads[0].left.inductance_h;
    let true_ns = (truth.amplifier_delay_s - coupling_h / 0.005) * 1e9;
    assert!(
        (stored["front_end"]["delay_ns"].as_f64().unwrap() - true_ns).abs() < 1000.0,
        "{stored}"
    );
}

/// Stands in for avrdude on a board that has the old bootloader.
fn install_avrdude(folder: &Path) {
    let script = "#!/bin/sh\necho \"$@\" >> calls\ncase \"$*\" in *57600*) ;; *) echo 'not in sync' >&2; exit 1;; esac\n";
    fs::write(folder.join("script"), script).unwrap();
    // A copy by another process, since a file that a forking process has open cannot be run.
    assert!(
        Command::new("cp")
            .args(["script", "avrdude"])
            .current_dir(folder)
            .status()
            .unwrap()
            .success()
    );
    fs::set_permissions(folder.join("avrdude"), fs::Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn flash_checks_the_image_and_tries_both_bootloaders() {
    let place = Place::new();
    let _sim = place.serve("");
    place.fails("flash --port port --image none.hex", 1, "the built-in one");
    for (image, advice) in [
        (&b"\x7fELF\xff"[..], "line 1"),
        (b":02000000FFCF31\n:00000001FF\n", "line 1"),
        (b":02000000FFCF30\n", "cut short"),
        (b":027FFE00FFCFB3\n:00000001FF\n", "32768 bytes"),
    ] {
        fs::write(place.file("image.hex"), image).unwrap();
        place.fails("flash --port port --image image.hex", 1, advice);
    }
    fs::write(place.file("image.hex"), ":02000000FFCF30\r\n:00000001FF\r\n").unwrap();
    let flash = |more: &str| {
        let mut command =
            place.plante(format!("flash --port port --image image.hex {more}").trim());
        command.env("PATH", place.0.path()).output().unwrap()
    };
    assert!(stderr(&flash("")).contains("avrdude is not installed"));
    install_avrdude(place.0.path());
    assert!(stderr(&flash("--bootloader new")).contains("not in sync"));
    let flashed: Value = serde_json::from_slice(&flash("--json").stdout).unwrap();
    assert_eq!((&flashed["bootloader"], &flashed["bytes"]), (&"old".into(), &2.into()));
    let calls = fs::read_to_string(place.file("calls")).unwrap();
    let bauds: Vec<bool> = calls.lines().map(|call| call.contains("-b 115200")).collect();
    assert_eq!(bauds, [true, true, false]);
}

#[test]
fn a_battery_in_place_of_the_resistor_gets_no_current() {
    let place = Place::new();
    let _sim = place.serve("--model lorica");
    let output = place.plante("selftest --port port").output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.code() == Some(5) && said.contains("Disconnect the battery"),
        "{output:?}"
    );
    assert!(place.true_currents_a().iter().all(|amperes| *amperes == 0.0));
    assert_eq!(place.json("selftest --sim=guardian --resistor 2ohm --json")["passed"], true);
}
