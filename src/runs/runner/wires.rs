//! The real lines to instruments: TCP, serial and USBTMC. Each is opened again whenever it fails.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::net::ToSocketAddrs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use eyre::{Result, bail, eyre};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::JoinSet;

use super::clock::RunClock;
use crate::bench::Wire;
use crate::bench::instruments::layout::Part;
use crate::bench::instruments::task::Task;
use crate::config::{Wiring, data_folder};
use crate::link::open_serial;

const REOPEN: Duration = Duration::from_millis(500);
const CONNECTING_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub enum Address {
    Tcp(String),
    Serial(PathBuf, u32),
    Usbtmc(PathBuf),
}

impl Address {
    /// `HOST`, `HOST:PORT`, `/dev/usbtmcN`, or a serial port with an optional `:BAUD`.
    pub fn of(part: &Part) -> Result<Self> {
        let text = part.address.as_str();
        let suffix = text
            .rsplit_once(':')
            .and_then(|(rest, number)| Some((rest, number.parse::<u32>().ok()?)));
        if text.starts_with('/') {
            let (path, baud) =
                suffix.filter(|(_, baud)| *baud >= 1200).unwrap_or((text, part.baud()));
            let is_usbtmc = |path: &Path| {
                path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("usbtmc"))
            };
            let path = PathBuf::from(path);
            return Ok(
                match is_usbtmc(&path) || path.canonicalize().is_ok_and(|real| is_usbtmc(&real)) {
                    true => Self::Usbtmc(path),
                    false => Self::Serial(path, baud),
                },
            );
        }
        match (suffix, part.tcp_port()) {
            _ if text.is_empty() || text.contains(['/', ' ']) => {}
            (Some((host, 1..=65_535)), _) if !host.is_empty() => return Ok(Self::Tcp(text.into())),
            (None, Some(port)) if !text.contains(':') => {
                return Ok(Self::Tcp(format!("{text}:{port}")));
            }
            _ => {}
        }
        bail!(
            "`{text}` is no address for the {}. Write HOST:PORT, as in 192.168.1.20:5025, or the whole path of a port, as in /dev/ttyUSB0",
            part.role
        )
    }

    /// A second client would disturb the first, before any identity is known. A serial port has a
    /// lock of its own. A disk that takes no lock must not keep an output from being switched off.
    fn lock(&self) -> Result<Vec<File>> {
        let mut names = match self {
            Self::Tcp(address) => {
                let resolved = address.to_socket_addrs().into_iter().flatten();
                resolved.map(|one| one.to_string()).chain([address.clone()]).collect()
            }
            Self::Usbtmc(path) => {
                vec![path.canonicalize().unwrap_or(path.clone()).display().to_string()]
            }
            Self::Serial(..) => Vec::new(),
        };
        names.sort();
        names.dedup();
        let open = |name: &String| {
            let folder = data_folder().ok()?.join("instruments");
            let path = folder.join(name.replace('/', "-"));
            let create = || std::fs::create_dir_all(&folder).and_then(|()| File::create(&path));
            File::open(&path).or_else(|_| create()).ok()
        };
        let lock = |(name, file): (&String, File)| match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("the instrument at {name} is busy: another run uses it. See `plante status`")
            }
            _ => Ok(file),
        };
        names.iter().filter_map(|name| Some((name, open(name)?))).map(lock).collect()
    }
}

enum Order {
    Write(Vec<u8>),
    Reopen,
}

pub enum News {
    Open,
    Bytes(Vec<u8>),
    Closed(String),
}

pub struct Wires {
    orders: Vec<UnboundedSender<Order>>,
    news: UnboundedReceiver<(usize, News)>,
    _locks: Vec<File>,
    _tasks: JoinSet<()>,
}

impl Wires {
    pub fn of(wiring: Option<&Wiring>) -> Result<Self> {
        let instruments = wiring.iter().flat_map(|wiring| &wiring.instruments);
        let parts = instruments
            .enumerate()
            .map(|(place, one)| Part::new(place, one).map_err(|why| eyre!(why)));
        Self::open(&parts.collect::<Result<Vec<_>>>()?)
    }

    /// Call it inside a tokio runtime.
    fn open(parts: &[Part]) -> Result<Self> {
        let ((tell, news), mut tasks) = (unbounded_channel(), JoinSet::new());
        let (mut orders, mut locks) = (Vec::new(), Vec::new());
        for (place, part) in parts.iter().enumerate() {
            let (address, (sender, receiver), tell) =
                (Address::of(part)?, unbounded_channel(), tell.clone());
            locks.extend(address.lock()?);
            orders.push(sender);
            tasks.spawn(keep_open(address, receiver, move |news| drop(tell.send((place, news)))));
        }
        Ok(Self { orders, news, _locks: locks, _tasks: tasks })
    }

    /// Marks a driver's wires as not open yet.
    pub fn adopt(wires: &mut [Wire]) {
        wires.iter_mut().for_each(|wire| {
            wire.trouble =
                Some("it does not take the connection. Check its address, cable and power".into())
        });
    }

    pub fn write(&mut self, wires: &mut [Wire]) {
        for (wire, orders) in wires.iter_mut().zip(&self.orders) {
            let bytes = Some(std::mem::take(&mut wire.outgoing)).filter(|bytes| !bytes.is_empty());
            if std::mem::take(&mut wire.wants_reopening) && wire.trouble.is_none() {
                // What a dead connection still holds must not arrive later.
                wire.trouble =
                    Some("it does not answer. Check its address, cable and power".into());
                let _ = orders.send(Order::Reopen);
            } else if let Some(bytes) = bytes {
                let _ = orders.send(Order::Write(bytes));
            }
        }
    }

    /// Waits for news of any line, which [`Self::deliver`] then takes.
    pub async fn next(&mut self) -> (usize, News) {
        match self.news.recv().await {
            Some(news) => news,
            None => std::future::pending().await,
        }
    }

    pub fn deliver(wires: &mut [Wire], (place, news): (usize, News)) {
        match news {
            News::Open => wires[place].trouble = None,
            News::Bytes(bytes) => wires[place].incoming.extend(bytes),
            News::Closed(why) => wires[place].trouble = Some(why),
        }
    }

    /// One turn of a loop that has nothing else to wait for.
    pub async fn turn(&mut self, wires: &mut [Wire], wait: Duration) {
        self.write(wires);
        if let Ok(news) = tokio::time::timeout(wait, self.next()).await {
            Self::deliver(wires, news);
        }
    }
}

/// Runs a task that talks to `part` alone.
pub fn converse<T>(part: &Part, mut task: Task<T>) -> Result<T> {
    let runtime = super::start::runtime()?;
    let result = runtime.block_on(async {
        let (mut wires, clock) =
            (Wires::open(std::slice::from_ref(part))?, RunClock::from(Duration::ZERO));
        Wires::adopt(&mut task.wires);
        loop {
            if let Some(result) = task.poll(clock.now()) {
                return Ok(result);
            }
            let wait = task.deadline().saturating_sub(clock.now());
            wires.turn(&mut task.wires, wait).await;
        }
    });
    runtime.shutdown_background();
    result
}

async fn keep_open(address: Address, mut orders: UnboundedReceiver<Order>, tell: impl Fn(News)) {
    loop {
        let why = match Stream::open(&address).await {
            Ok(mut stream) => {
                while orders.try_recv().is_ok() {}
                tell(News::Open);
                let error = stream.pump(&mut orders, &tell).await.err();
                error.map(|error| format!("the connection was lost ({error}). Check its cable and power, and close other programs that use it"))
            }
            Err(why) => Some(why),
        };
        why.into_iter().for_each(|why| tell(News::Closed(why)));
        tokio::time::sleep(REOPEN).await;
    }
}

enum Stream {
    Tcp(TcpStream),
    Serial(tokio_serial::SerialStream),
    Usbtmc(Arc<File>),
}

impl Stream {
    async fn open(address: &Address) -> Result<Self, String> {
        match address {
            Address::Serial(path, baud) => open_serial(path, *baud)
                .map(|(stream, _)| Self::Serial(stream))
                .map_err(|error| error.to_string()),
            Address::Usbtmc(path) => match File::options().read(true).write(true).open(path) {
                Ok(file) => Ok(Self::Usbtmc(file.into())),
                Err(error) => Err(format!(
                    "{error}. Plug it in, and let your user write to it with a udev rule"
                )),
            },
            Address::Tcp(address) => {
                let connect = async {
                    let stream = tokio::time::timeout(CONNECTING_TIME, TcpStream::connect(address))
                        .await??;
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
        tell: &impl Fn(News),
    ) -> io::Result<()> {
        let mut buffer = [0; 2048];
        loop {
            tokio::select! {
                count = self.read(&mut buffer) => tell(News::Bytes(buffer[..count?].into())),
                order = orders.recv() => match order {
                    Some(Order::Write(bytes)) => self.write(bytes).await?.into_iter().for_each(|answer| tell(News::Bytes(answer))),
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
                tokio::task::spawn_blocking(move || ask_usbtmc(&file, &bytes)).await?
            }
        }
    }
}

fn ask_usbtmc(mut file: &File, messages: &[u8]) -> io::Result<Option<Vec<u8>>> {
    messages
        .split_inclusive(|byte| *byte == b'\n')
        .try_for_each(|message| file.write_all(message))?;
    if !messages.contains(&b'?') {
        return Ok(None);
    }
    let mut buffer = [0; 4096];
    match file.read(&mut buffer) {
        // The end of a message is marked on the bus, so it may have no line feed.
        Ok(count) => Ok(Some([&buffer[..count], b"\n"].concat())),
        Err(error) if error.kind() == io::ErrorKind::TimedOut => Ok(None),
        Err(error) => Err(error),
    }
}
