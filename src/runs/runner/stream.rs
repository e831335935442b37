//! One real line to an instrument, which is opened again whenever it fails.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use nix::libc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream, lookup_host};
use tokio::sync::mpsc::UnboundedReceiver;

use super::registry::lasting_hash;
use super::usbtmc;
use super::wires::Address;
use crate::link::open_serial;

const REOPEN: Duration = Duration::from_millis(500);
const CONNECTING_TIME: Duration = Duration::from_secs(2);
/// Above those that Linux hands out.
const OWN_PORTS: std::ops::Range<u64> = 61_000..65_000;
/// An old connection that stays silent this often is reset after all.
const MOST_RETURNS: u32 = 100;

pub enum Order {
    Write(Vec<u8>),
    Reopen,
}

pub enum News {
    Open,
    Bytes(Vec<u8>),
    Closed(String),
}

/// Some instruments drop every new client while they think that the old one is there, and a reset
/// is lost in an outage. So a silent connection is kept as a spare, until a new one has answered.
pub async fn keep_open(
    mut address: Address,
    mut orders: UnboundedReceiver<Order>,
    tell: impl Fn(News),
) {
    let (mut spare, mut returns, mut was_dropped) = (None::<TcpStream>, 0, false);
    loop {
        // If it has bytes that are not delivered, its next try at them may be minutes away.
        let old = spare
            .take_if(|_| was_dropped)
            .filter(|old| returns < MOST_RETURNS && !has_backlog(old));
        let is_old = old.is_some();
        returns += u32::from(is_old);
        let opened = match old {
            Some(old) => Ok(Stream::Tcp(old)),
            None => Stream::open(&address).await,
        };
        let mut has_answered = false;
        let ended = match opened {
            Ok(mut stream) => {
                while orders.try_recv().is_ok() {}
                tell(News::Open);
                let mut hear = |bytes| {
                    (spare, returns, has_answered) = (None, 0, true);
                    tell(News::Bytes(bytes));
                };
                let ended = stream.pump(&mut orders, &mut hear).await;
                was_dropped = ended.is_err();
                if let (Stream::Tcp(silent), Ok(())) = (stream, &ended)
                    && (has_answered || is_old)
                {
                    spare = Some(silent);
                }
                ended.map_err(|error| format!("the connection was lost ({error}). Check its cable and power, and close other programs that use it"))
            }
            Err(why) => {
                was_dropped = !was_dropped;
                Err(why)
            }
        };
        match (ended, &mut address) {
            (Err(why), _) => tell(News::Closed(why)),
            (Ok(()), Address::Serial(_, bauds, _)) if !has_answered => bauds.rotate_left(1),
            (Ok(()), _) => {}
        }
        tokio::time::sleep(REOPEN).await;
    }
}

fn has_backlog(stream: &TcpStream) -> bool {
    let mut bytes: libc::c_int = 0;
    // SAFETY: this request writes one integer.
    unsafe { libc::ioctl(stream.as_raw_fd(), libc::TIOCOUTQ, &raw mut bytes) };
    bytes > 0
}

/// Calls from the same port each time. That ends a connection which a dead PC has left half open.
async fn connect(address: &str) -> io::Result<TcpStream> {
    let from_own_port = async |to: SocketAddr| {
        let hash = lasting_hash(to.to_string().as_bytes());
        let port = OWN_PORTS.start + hash % (OWN_PORTS.end - OWN_PORTS.start);
        let socket = TcpSocket::new_v4()?;
        socket.set_reuseaddr(true)?;
        socket.bind((Ipv4Addr::UNSPECIFIED, port as u16).into())?;
        socket.connect(to).await
    };
    if let Some(to) = lookup_host(address).await?.find(SocketAddr::is_ipv4)
        && let Ok(stream) = from_own_port(to).await
    {
        return Ok(stream);
    }
    TcpStream::connect(address).await
}

enum Stream {
    Tcp(TcpStream),
    Serial(tokio_serial::SerialStream),
    Usbtmc(Arc<std::fs::File>),
}

impl Stream {
    async fn open(address: &Address) -> Result<Self, String> {
        match address {
            Address::Serial(path, bauds, parity) => open_serial(path, bauds[0], *parity)
                .map(|(stream, _)| Self::Serial(stream))
                .map_err(|error| error.to_string()),
            Address::Usbtmc(path) => {
                let path = path.clone();
                let open =
                    || async { tokio::task::spawn_blocking(move || usbtmc::open(&path)).await? };
                open().await.map(|file| Self::Usbtmc(file.into())).map_err(|error| {
                    format!("{error}. Plug it in, and let your user write to it with a udev rule")
                })
            }
            Address::Tcp(address) => {
                let connect = async {
                    let stream = tokio::time::timeout(CONNECTING_TIME, connect(address)).await??;
                    // A reset drops commands that were never delivered, and frees an instrument that takes one client.
                    stream.set_nodelay(true).and_then(|()| stream.set_zero_linger())?;
                    io::Result::Ok(Self::Tcp(stream))
                };
                connect
                    .await
                    .map_err(|error| format!("{error}. Check its address, cable and power"))
            }
        }
    }

    /// Ends without an error when it is told to reopen.
    async fn pump(
        &mut self,
        orders: &mut UnboundedReceiver<Order>,
        hear: &mut impl FnMut(Vec<u8>),
    ) -> io::Result<()> {
        let mut buffer = [0; 2048];
        loop {
            tokio::select! {
                count = self.read(&mut buffer) => hear(buffer[..count?].into()),
                order = orders.recv() => match order {
                    Some(Order::Write(bytes)) => self.write(bytes).await?.into_iter().for_each(&mut *hear),
                    Some(Order::Reopen) | None => return Ok(()),
                },
            }
        }
    }

    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self {
            Self::Tcp(stream) => stream.read(buffer).await?,
            Self::Serial(stream) => AsyncReadExt::read(stream, buffer).await?,
            Self::Usbtmc(_) => std::future::pending().await,
        };
        if count == 0 { Err(io::Error::other("it hung up")) } else { Ok(count) }
    }

    /// USBTMC gives an answer only when it is asked for one, so that comes back from here.
    async fn write(&mut self, bytes: Vec<u8>) -> io::Result<Option<Vec<u8>>> {
        match self {
            Self::Tcp(stream) => stream.write_all(&bytes).await.map(|()| None),
            Self::Serial(stream) => AsyncWriteExt::write_all(stream, &bytes).await.map(|()| None),
            Self::Usbtmc(file) => {
                let file = Arc::clone(file);
                tokio::task::spawn_blocking(move || usbtmc::ask(&mut &*file, &bytes)).await?
            }
        }
    }
}
