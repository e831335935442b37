use std::time::Duration;

use plante_protocol::{Command, Decoder, MAX_FRAME_BYTES, Reply, Report, Request, encode};

use super::*;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn sent(link: &mut Link, now: Duration) -> Vec<Request> {
    link.tick(now);
    let mut decoder = Decoder::new();
    link.outgoing().drain(..).filter_map(|byte| decoder.push(byte)).map(Result::unwrap).collect()
}

fn hear(link: &mut Link, report: Report, now: Duration) {
    link.receive(encode(&report, &mut [0; MAX_FRAME_BYTES]).unwrap(), now);
}

fn connected() -> Link {
    let mut link = Link::new(7);
    let hello = sent(&mut link, ms(0))[0];
    // An identity of zeros, but for its session.
    let mut bytes = [0; MAX_FRAME_BYTES];
    bytes[0] = 7;
    let reply = Reply::Identity(postcard::from_bytes(&bytes).unwrap());
    hear(&mut link, Report::Reply { sequence: hello.sequence, reply }, ms(10));
    assert!(matches!(link.next_event(), Some(LinkEvent::Up(_))));
    link
}

#[test]
fn a_command_is_repeated_under_its_number_until_answered() {
    let mut link = connected();
    link.send(Command::Zero);
    link.send(Command::ClearTrip);
    let first = sent(&mut link, ms(20));
    assert_eq!(sent(&mut link, ms(100)), []);
    assert_eq!(sent(&mut link, ms(220)), first);
    hear(&mut link, Report::Reply { sequence: first[0].sequence, reply: Reply::Done }, ms(230));
    assert_eq!(sent(&mut link, ms(230))[0].command, Command::ClearTrip);
}

#[test]
fn off_overtakes_everything() {
    let mut link = connected();
    link.send(Command::Zero);
    link.send(Command::ClearTrip);
    sent(&mut link, ms(20));
    link.send(Command::Off);
    assert_eq!(sent(&mut link, ms(21))[0].command, Command::Off);
}

#[test]
fn silence_and_a_reset_each_start_a_new_session() {
    let mut link = connected();
    assert_eq!(sent(&mut link, ms(2600))[0].command, Command::Hello { session: 8 });
    assert_eq!(link.next_event(), Some(LinkEvent::Down(LossCause::Silence)));
    let mut link = connected();
    hear(&mut link, Report::Booted, ms(50));
    assert_eq!(link.next_event(), Some(LinkEvent::Down(LossCause::Reset)));
}

#[test]
fn the_clock_rate_survives_jitter_a_wrap_and_a_stall() {
    let mut clock = ClockEstimate::default();
    for second in 0..120u64 {
        let late_ms = if second == 50 { 900 } else { second * 7 % 16 };
        let device_ms = (u32::MAX - 30_000).wrapping_add(second as u32 * 1000);
        clock.observe(device_ms, ms(second * 1005 + late_ms));
    }
    assert!((clock.ratio() - 1.005).abs() < 1e-4, "{}", clock.ratio());
}

#[test]
fn udev_links_are_found_for_a_device_unless_clones_share_them() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().canonicalize().unwrap();
    std::fs::create_dir(root.join("by-id")).unwrap();
    for (device, link) in [
        ("ttyUSB0", "by-id/nano"),
        ("ttyUSB0", "by-id/usb-1a86_USB_Serial-if00-port0"),
        ("ttyUSB1", "by-id/modem"),
    ] {
        std::fs::write(root.join(device), "").unwrap();
        std::os::unix::fs::symlink(root.join(device), root.join(link)).unwrap();
    }
    assert_eq!(port::stable_names(&root.join("ttyUSB0"), &root), [root.join("by-id/nano")]);
}
