//! The real lines to instruments: TCP, serial and USBTMC. Each is opened again whenever it fails.

use std::fs::{File, TryLockError};
use std::net::ToSocketAddrs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use eyre::{Result, bail, eyre};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::JoinSet;
use tokio_serial::Parity;

use super::clock::RunClock;
use super::stream::{News, Order, keep_open};
use crate::bench::Wire;
use crate::bench::instruments::layout::Part;
use crate::bench::instruments::task::Task;
use crate::config::{Wiring, data_folder};

#[derive(Clone, Debug, PartialEq)]
pub enum Address {
    Tcp(String),
    /// With the baud rates to try.
    Serial(PathBuf, Vec<u32>, Parity),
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
            let given = suffix.filter(|(_, baud)| *baud >= 1200);
            let (path, bauds) =
                given.map_or((text, part.bauds()), |(path, baud)| (path, vec![baud]));
            let parity = if part.is_zketech() { Parity::Even } else { Parity::None };
            let is_usbtmc = |path: &Path| {
                path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("usbtmc"))
            };
            let path = PathBuf::from(path);
            return Ok(
                match is_usbtmc(&path) || path.canonicalize().is_ok_and(|real| is_usbtmc(&real)) {
                    true => Self::Usbtmc(path),
                    false => Self::Serial(path, bauds, parity),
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
pub fn converse<T>(part: &Part, task: Task<T>) -> Result<T> {
    converse_until(part, task, std::future::pending())
}

/// As [`converse`], unless `stop` ends first.
pub fn converse_until<T>(
    part: &Part,
    mut task: Task<T>,
    stop: impl Future<Output = Result<T>>,
) -> Result<T> {
    let runtime = super::start::runtime()?;
    let talk = async {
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
    };
    let result = runtime.block_on(async {
        tokio::select! { biased; result = stop => result, result = talk => result }
    });
    runtime.shutdown_background();
    result
}
