//! The control socket: one JSON line in, one out, for its owner alone.

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{mpsc, oneshot};

use crate::sequencer::Request;

const MAX_BYTES: u64 = 4 << 20;
const PATIENCE: Duration = Duration::from_secs(30);

/// What another process sends to a run: an operator's request, or a setting of the process itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ControlMessage {
    Run(Request),
    /// For a simulation; none for as fast as possible.
    Speed(Option<f64>),
    /// Where to look for a bench that has come back under another name.
    Port(PathBuf),
}

/// What was done, or why it was not.
pub type Reply = Result<String, String>;

pub struct ControlSocket {
    pub path: PathBuf,
    pub orders: mpsc::Receiver<(ControlMessage, oneshot::Sender<Reply>)>,
}

impl ControlSocket {
    /// Listens at `path`. Whatever is there was left by a dead process.
    pub fn listen(path: &Path) -> io::Result<Self> {
        let _ = std::fs::remove_file(path);
        let listener = by_short_name(path, |name| UnixListener::bind(name))?;
        std::fs::set_permissions(path, Permissions::from_mode(0o600))?;
        let (sender, orders) = mpsc::channel(16);
        tokio::spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => drop(tokio::spawn(tokio::time::timeout(
                        PATIENCE,
                        serve(stream, sender.clone()),
                    ))),
                    // Out of descriptors, most likely.
                    Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
                }
            }
        });
        Ok(Self { path: path.into(), orders })
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

async fn serve(
    mut stream: UnixStream,
    orders: mpsc::Sender<(ControlMessage, oneshot::Sender<Reply>)>,
) -> io::Result<()> {
    let reply = if stream.peer_cred()?.uid() == nix::unistd::geteuid().as_raw() {
        let mut line = String::new();
        BufReader::new((&mut stream).take(MAX_BYTES)).read_line(&mut line).await?;
        match serde_json::from_str(&line) {
            Ok(order) => {
                let (sender, reply) = oneshot::channel();
                let _ = orders.send((order, sender)).await;
                reply.await.unwrap_or_else(|_| Err("the run has ended".into()))
            }
            Err(error) => Err(format!(
                "the run did not understand the order ({error}); use the release that started it"
            )),
        }
    } else {
        Err("this run belongs to another user".into())
    };
    stream.write_all(&serde_json::to_vec(&reply)?).await
}

/// A socket's name has room for about 100 bytes, so a longer one goes by its open folder.
pub fn by_short_name<T>(path: &Path, act: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    match path.parent().zip(path.file_name()) {
        Some((folder, name)) if path.as_os_str().len() >= 100 => {
            let folder = File::open(folder)?;
            act(&Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(name))
        }
        _ => act(path),
    }
}
