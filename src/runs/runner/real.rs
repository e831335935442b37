//! A run on a Nano's port and on instruments' lines, in real time.

use super::awake::Awake;
use std::path::PathBuf;
use std::time::Duration;

use super::clock::{self, RunClock};
use super::control::ControlMessage;
use super::run::{Inputs, Run};
use super::wires::Wires;
use crate::events::EventKind;
use crate::link::Port;

const REOPEN: Duration = Duration::from_millis(500);
/// The calendar has been set if it has moved this far against run time.
const CALENDAR_SHIFT_S: f64 = 5.0;

/// `port` is none if it has yet to appear under one of `names`.
pub async fn drive(
    run: &mut Run<'_>,
    inputs: &mut Inputs,
    mut port: Option<Port>,
    mut names: Vec<PathBuf>,
    mut wires: Wires,
    start: Duration,
) {
    Wires::adopt(run.controller.wires());
    let (clock, mut awake) = (RunClock::from(start), Awake::keep());
    let (mut buffer, mut received, mut reopen_at) = ([0; 4096], 0, start);
    loop {
        let now = clock.now();
        if port.is_none() && !names.is_empty() && now >= reopen_at {
            reopen_at = now + REOPEN;
            let opened = Port::open_any(&names);
            run.controller.set_port_trouble(opened.as_ref().err().map(ToString::to_string));
            port = opened.ok();
        }
        run.controller.step(&buffer[..std::mem::take(&mut received)], now);
        // Only names that have led to the right bench are worth keeping.
        if let Some(port) = port.as_ref().filter(|_| run.controller.sequencer.is_connected())
            && !port.names().iter().all(|name| run.state().port_names.contains(name))
        {
            names = port.names().to_vec();
            run.emit(EventKind::Port { names: names.clone() });
        }
        if (run.state().unix_s(now.as_secs_f64()) - clock::unix_s()).abs()
            > CALENDAR_SHIFT_S + (clock.now() - now).as_secs_f64()
        {
            run.emit(EventKind::Clock { clock: clock::wall_clock() });
        }
        awake.warning().into_iter().for_each(|text| run.emit(EventKind::Warning { text }));
        run.publish(now);
        let outgoing = std::mem::take(run.controller.outgoing());
        let mut trouble = port
            .as_mut()
            .filter(|_| !outgoing.is_empty())
            .and_then(|port| port.write(&outgoing).err());
        wires.write(run.controller.wires());
        if run.controller.sequencer.is_over() {
            return;
        }

        if trouble.is_none() {
            let wait = run.controller.deadline().saturating_sub(clock.now());
            tokio::select! {
                read = read(&mut port, &mut buffer) => match read {
                    Ok(count) => received = count,
                    Err(error) => trouble = Some(error),
                },
                news = wires.next() => Wires::deliver(run.controller.wires(), news),
                input = inputs.next() => run.handle(input, clock.now(), |run, order| match order {
                    ControlMessage::Port(_) if run.controller.sequencer.is_connected() => Ok("The bench is connected; its port stays.".into()),
                    ControlMessage::Port(name) => {
                        (names, port) = (vec![name], None);
                        Ok("Looking for the bench on that port.".into())
                    }
                    _ => Err("only a simulation has a speed".into()),
                }),
                () = tokio::time::sleep(wait) => {}
            }
        }
        if let Some(error) = trouble {
            port = None;
            run.controller
                .set_port_trouble(Some(format!("the port failed ({error}). Check the cable")));
        }
    }
}

async fn read(port: &mut Option<Port>, buffer: &mut [u8]) -> std::io::Result<usize> {
    match port {
        Some(port) => port.read(buffer).await,
        None => std::future::pending().await,
    }
}
