//! Serves a rack in real time: each instrument on loopback or on a pseudo-terminal, as it usually is.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, Instant};

use eyre::{Result, WrapErr};

use super::choice::Line;
use super::{Choice, MISHAPS, Mishap, Rack, Slot};
use crate::config::{Wiring, data_folder};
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
    Network(Socket),
}

/// A second client is accepted and dropped.
struct Socket {
    listener: TcpListener,
    client: Option<(TcpStream, SocketAddr)>,
    /// A client that left while the cable was out. Only a call from its own port shows that it has gone.
    ghost: Option<SocketAddr>,
    boots: u32,
}

impl Outlet {
    /// Writes what the instrument has sent, and gives what has arrived.
    fn exchange(&mut self, slot: &mut Slot, is_away: bool) -> Vec<u8> {
        let outgoing = std::mem::take(&mut slot.outgoing);
        match self {
            Self::Network(socket) => socket.exchange(&outgoing, slot, is_away),
            Self::Serial(pty) => {
                let arrived = pty.exchange(&outgoing, 0).0;
                let is_heard =
                    !matches!(slot.make.line, Line::SerialAt(baud) if baud != pty.host_baud());
                if is_heard { arrived } else { Vec::new() }
            }
        }
    }
}

impl Socket {
    fn exchange(&mut self, outgoing: &[u8], slot: &Slot, is_away: bool) -> Vec<u8> {
        let has_booted = std::mem::replace(&mut self.boots, slot.boots) != slot.boots;
        if has_booted || is_away && slot.make.line != Line::StickyNetwork {
            (self.client, self.ghost) = (None, None);
        }
        let mut buffer = [0; 1024];
        let read = self
            .client
            .as_mut()
            .map(|(stream, _)| stream.write_all(outgoing).and_then(|()| stream.read(&mut buffer)));
        let count = match read {
            Some(Ok(count @ 1..)) => count,
            Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => 0,
            None => 0,
            Some(_) => {
                self.ghost = self.client.take().map(|(_, address)| address).filter(|_| is_away);
                0
            }
        };
        if let Ok((stream, address)) = self.listener.accept()
            && !is_away
            && self.client.is_none()
            && self.ghost.is_none_or(|ghost| ghost == address)
            && stream.set_nonblocking(true).and_then(|()| stream.set_nodelay(true)).is_ok()
        {
            (self.client, self.ghost) = (Some((stream, address)), None);
        }
        buffer[..count].into()
    }
}

/// The lowest number that no other served rack of this user has. It is held while the file is open.
pub fn free_number() -> Option<(u8, File)> {
    let folder = data_folder().ok()?.join("instruments");
    std::fs::create_dir_all(&folder).ok()?;
    (0..90).find_map(|number| {
        let file = File::create(folder.join(format!("simulated-{number}"))).ok()?;
        file.try_lock().ok().map(|()| (number, file))
    })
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
            if make.is_on_network() {
                let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
                    .wrap_err("cannot listen on loopback")?;
                listener.set_nonblocking(true)?;
                instrument.address = listener.local_addr()?.to_string();
                outlets.push(Outlet::Network(Socket {
                    listener,
                    client: None,
                    ghost: None,
                    boots: 0,
                }));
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
                let arrived = outlet.exchange(slot, slot.is_away(time));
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
