//! The image behind Arduino's own two bootloaders.

use std::time::Duration;

use plante::link::Link;
use plante::setup::flash::{Bootloader, Image};
use plante::simulator::Rig;
use plante_emulator::{Emulator, Flash, line};
use plante_protocol::*;

use crate::conformance::host::*;
use crate::place::Place;

/// How long the host's port says nothing after it opens.
const QUIET_S: f64 = plante::link::QUIET.as_secs_f64();

fn behind(bootloader: Bootloader) -> Host {
    let flash = Flash::new(&Image::built_in(), Some(bootloader)).unwrap();
    let mut host = Host::silent(Emulator::new(&flash, circuit("lorica", 1), 1));
    greet_after_quiet(&mut host);
    host
}

fn greet_after_quiet(host: &mut Host) -> Identity {
    host.speaks = false;
    host.reports.clear();
    host.run(QUIET_S);
    assert!(host.reports.contains(&Report::Booted), "the bootloader outlasted the quiet");
    host.speaks = true;
    host.await_greeting()
}

fn discharge(host: &mut Host) {
    let limits = host.usual_limits();
    host.set_limits(limits);
    host.drive(-15.0);
}

#[test]
fn a_reset_is_safe_behind_each_bootloader_and_its_cause_is_never_wrong() {
    for (bootloader, causes) in [
        (Bootloader::New, [ResetCause::Unknown; 2]),
        (Bootloader::Old, [ResetCause::External, ResetCause::BrownOut]),
    ] {
        let mut host = behind(bootloader);
        for (reset, cause) in [Emulator::reboot, Emulator::brown_out].into_iter().zip(causes) {
            discharge(&mut host);
            reset(&mut host.rig);
            let before_as = host.truth().charge_as;
            assert_eq!(greet_after_quiet(&mut host).reset_cause, cause);
            assert_eq!(host.truth().charge_as, before_as);
        }
    }
}

#[test]
fn after_a_hang_optiboot_comes_back_and_the_old_bootloader_stays_off() {
    for bootloader in [Bootloader::New, Bootloader::Old] {
        let mut host = behind(bootloader);
        discharge(&mut host);
        host.rig.hang(true);
        assert!(host.time_to_off() < 0.3);
        host.reports.clear();
        assert!(host.watch(2.5).iter().all(|truth| !truth.outputs_on));
        assert_eq!(host.reports.contains(&Report::Booted), bootloader == Bootloader::New);
    }
}

#[test]
fn a_host_that_greets_at_once_can_hold_the_old_bootloader() {
    // To that bootloader `d` means that a page follows.
    let sounds_like_a_page = |session: &u32| {
        let mut link = Link::new(*session);
        link.tick(Duration::ZERO);
        let heard = line::receive(link.outgoing(), f64::from(BAUD) / 58_824.0);
        matches!(heard[..], [_, first, length, ..] if first.byte == b'd' && length.byte > 0)
    };
    let session =
        (1..).map(|n: u32| n.wrapping_mul(0x9e37_79b9)).take(100_000).find(sounds_like_a_page);
    let mut host = behind(Bootloader::Old);
    host.rig.reboot();
    host.speaks = false;
    host.run(0.3);
    (host.link, host.speaks, host.identity) = (Link::new(session.unwrap()), true, None);
    host.run(4.0);
    assert_eq!(host.identity, None);
    host.rig.reboot();
    greet_after_quiet(&mut host);
}

fn flash_through(bootloader: &str) {
    let place = Place::new();
    // A new Nano's program, which here is one endless loop.
    std::fs::write(place.file("new.hex"), ":02000000FFCF30\n:00000001FF\n").unwrap();
    let _server = place.serve(&format!("--image new.hex --bootloader {bootloader}"));
    assert_eq!(place.json("flash --port port --json")["bootloader"], bootloader);
    let probe = place.json("probe --port port --readings 1 --json");
    assert_eq!(probe["bench"]["calibrated"], true);
}

#[test]
#[ignore = "needs avrdude, and takes real time"]
fn avrdude_flashes_through_each_bootloader_and_the_calibration_stays() {
    ["new", "old"].into_iter().for_each(flash_through);
}
