//! `plante metrics` and the broker's options. `.ci/laboratory` tries both against real servers.

use std::io::{Read, Write};
use std::net::TcpStream;

use nix::sys::signal::Signal;

use super::names::start;
use crate::home::{Home, wait_until};

fn ask(address: &str, request: &[u8]) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(request).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

/// The value of the first series whose line starts with `name` and holds `label`.
fn value(page: &str, name: &str, label: &str) -> Option<f64> {
    let line = page.lines().find(|line| line.starts_with(name) && line.contains(label))?;
    line.rsplit(' ').next()?.parse().ok()
}

#[test]
fn a_reading_is_served_only_while_it_is_measured() {
    let home = Home::new();
    let server = home.spawn("metrics --listen 0");
    wait_until("it listens", || server.said().contains("/metrics"));
    let address = server.said().split('/').nth(2).unwrap().to_string();
    assert!(address.starts_with("127.0.0.1:"), "{address}");
    let _idle_client = TcpStream::connect(&address).unwrap();
    let scrape = || ask(&address, b"GET /metrics HTTP/1.1\r\nHost: here\r\n\r\n");
    assert_eq!(value(&scrape(), "plante_runs", ""), Some(0.0));

    let run = start(&home, "run", r#"--battery a"}\"#);
    let battery = r#"battery="a\"}\\","#;
    wait_until("it serves the current", || {
        value(&scrape(), "plante_current_amperes", battery).is_some_and(|a| (a + 1.0).abs() < 0.05)
    });
    run.signal(Signal::SIGSTOP);
    wait_until("it is silent", || value(&scrape(), "plante_run_silent", battery) == Some(1.0));
    assert_eq!(value(&scrape(), "plante_voltage_volts", ""), None);
    drop(run);
    assert_eq!(value(&scrape(), "plante_run_status", "interrupted"), Some(1.0));
    home.write("run.plante", "no longer a log");
    home.write("run.plante-wal", "");
    assert_eq!(value(&scrape(), "plante_unreadable_logs", ""), Some(1.0));

    assert!(ask(&address, b"POST /metrics HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 405"));
    assert!(ask(&address, b"GET /../etc HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 404"));
    assert!(ask(&address, &[b'a'; 20_000]).starts_with("HTTP/1.1 400"));
    home.plante(&format!("metrics --listen {address}")).expect(1).says("--listen");
}

#[test]
fn a_mistake_in_naming_the_broker_is_refused_before_any_connection() {
    let home = Home::new();
    home.plante("publish").expect(2).says("--mqtt mqtt://HOST:PORT");
    home.plante("status --mqtt").expect(2).says("[mqtt]");
    home.plante("--mqtt mqtt://127.0.0.1 status").expect(2).says("after the command");
    home.plante("publish --mqtt mqtt://127.0.0.1 --password-file p").expect(2).says("USER@");
    home.plante("publish --mqtt mqtt://127.0.0.1 --ca-file ca").expect(2).says("mqtts://");
    home.plante("publish --mqtt mqtt://me@127.0.0.1 --password-file lost").expect(1).says("lost");
    home.write("ca", "not a certificate");
    home.plante("publish --mqtt mqtts://127.0.0.1 --ca-file ca").expect(1).says("no certificate");
}
