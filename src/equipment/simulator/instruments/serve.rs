//! Serves a rack in real time: each instrument on loopback or on a pseudo-terminal, as it usually is.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, Instant};

use eyre::{Result, WrapErr};

use super::{Choice, MISHAPS, Mishap, Rack};
use crate::config::Wiring;
use crate::input::{Flaw, flaw};
use crate::simulator::TimedFault;
use crate::simulator::pty::{self, Pty, Trace};

const SLICE: Duration = Duration::from_millis(4);

/// A mishap of the instrument whose output is on, or else of the first, written `NAME@SECONDS`.
#[derive(Clone, Copy, Debug)]
pub struct TimedMishap(Mishap, Duration);

impl FromStr for TimedMishap {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let (name, seconds) = text.split_once('@').unwrap_or((text, "0"));
        let Some((_, mishap)) = MISHAPS.iter().find(|(known, _)| *known == name) else {
            return Err(flaw!("the faults are {}", MISHAPS.map(|(name, _)| name).join(", ")));
        };
        let at = seconds.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Ok(Self(*mishap, at.ok_or(flaw!("give the time in seconds, as in {name}@30"))?))
    }
}

enum Outlet {
    Serial(Pty),
    /// A second client is accepted and dropped.
    Network(TcpListener, Option<TcpStream>),
}

impl Outlet {
    /// Writes `outgoing`, and gives what has arrived.
    fn exchange(&mut self, outgoing: &[u8], is_away: bool) -> Vec<u8> {
        let (listener, client) = match self {
            Self::Serial(pty) => return pty.exchange(outgoing, 0).0,
            Self::Network(listener, client) => (listener, client),
        };
        let mut buffer = [0; 1024];
        let read = client
            .as_mut()
            .map(|stream| stream.write_all(outgoing).and_then(|()| stream.read(&mut buffer)));
        let count = match read {
            Some(Ok(count @ 1..)) if !is_away => count,
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock && !is_away => 0,
            _ => {
                *client = None;
                0
            }
        };
        if let Ok((stream, _)) = listener.accept()
            && client.is_none()
            && stream.set_nonblocking(true).and_then(|()| stream.set_nodelay(true)).is_ok()
        {
            *client = Some(stream);
        }
        buffer[..count].into()
    }
}

pub struct Server {
    outlets: Vec<Outlet>,
    guardian: Option<Pty>,
    pub wiring: Wiring,
}

impl Server {
    /// The guardian is at `link`, and a serial instrument at `link` with its role added.
    pub fn open(choice: &Choice, link: &Path) -> Result<Self> {
        let (mut outlets, mut wiring) = (Vec::new(), choice.wiring(|_| String::new()));
        for (make, instrument) in choice.makes.iter().zip(&mut wiring.instruments) {
            if make.is_on_network {
                let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
                    .wrap_err("cannot listen on loopback")?;
                listener.set_nonblocking(true)?;
                instrument.address = listener.local_addr()?.to_string();
                outlets.push(Outlet::Network(listener, None));
            } else {
                instrument.address =
                    format!("{}-{}", std::path::absolute(link)?.display(), instrument.role);
                outlets.push(Outlet::Serial(Pty::create(&PathBuf::from(&instrument.address))?));
            }
        }
        Ok(Self {
            outlets,
            guardian: choice.has_guardian.then(|| Pty::create(link)).transpose()?,
            wiring,
        })
    }

    /// Runs until SIGINT or SIGTERM.
    pub fn serve(
        &mut self,
        rack: &mut Rack,
        mut trace: Option<Trace>,
        faults: &[TimedFault],
        mishaps: &[TimedMishap],
    ) -> Result<()> {
        let (started, mut faults, mut mishaps) =
            (Instant::now(), faults.to_vec(), mishaps.to_vec());
        let (mut row_at, mut from_guardian) = (Duration::ZERO, Vec::new());
        pty::catch_signals()?;
        while !pty::is_stopping() {
            let time = rack.advance(started.elapsed().min(row_at), &mut from_guardian);
            if time >= row_at {
                faults
                    .extract_if(.., |fault| fault.at <= time)
                    .for_each(|due| rack.inject(due.fault));
                for TimedMishap(mishap, _) in mishaps.extract_if(.., |mishap| mishap.1 <= time) {
                    rack.suffer(
                        rack.slots.iter().position(|slot| slot.is_on()).unwrap_or(0),
                        mishap,
                    );
                }
                trace.as_mut().map(|trace| trace.add_row(row_at, rack.truth())).transpose()?;
                row_at += pty::TRACE_PERIOD;
            }
            for (outlet, slot) in self.outlets.iter_mut().zip(&mut rack.slots) {
                let arrived =
                    outlet.exchange(&std::mem::take(&mut slot.outgoing), slot.is_away(time));
                slot.receive(&arrived, time);
            }
            if let Some((pty, guardian)) = self.guardian.as_mut().zip(rack.guardian()) {
                let (arrived, was_opened) = pty.exchange(&std::mem::take(&mut from_guardian), 0);
                if was_opened {
                    guardian.reboot();
                }
                guardian.receive(&arrived);
            }
            if started.elapsed() < time + SLICE {
                std::thread::sleep(SLICE);
            }
        }
        Ok(())
    }
}
