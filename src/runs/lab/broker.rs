//! Where the MQTT broker is, and how to prove who is at each end.

use std::io::{self, Read, Write};
use std::net::{IpAddr, TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::topic::unescaped;
use crate::input;
use crate::input::{Flaw, flaw};

/// How long the broker may take over anything.
pub const PATIENCE: Duration = Duration::from_secs(6);
const MAX_PASSWORD_FILE_BYTES: u64 = 16 << 10;
const MAX_CA_FILE_BYTES: u64 = 4 << 20;
const FORM: &str = "Write it as mqtt://HOST:PORT, or as mqtts://USER@HOST:PORT with TLS and a user";

#[derive(Debug, thiserror::Error)]
pub enum BrokerError {
    /// Trying again will not help until somebody changes something.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Unreachable(String),
}

/// `mqtt[s]://[USER@]HOST[:PORT]`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub tls: bool,
    pub user: Option<String>,
    host: String,
    port: u16,
}

/// Its files are read for each connection, so that a new password needs no restart.
#[derive(Clone, Debug)]
pub struct Broker {
    pub address: Address,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
}

pub trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

impl FromStr for Address {
    type Err = Flaw;

    /// No error repeats the text, which may hold a password.
    fn from_str(text: &str) -> Result<Self, Flaw> {
        let (scheme, rest) = text.trim().split_once("://").unwrap_or_default();
        let (tls, usual_port) = match scheme.to_lowercase().as_str() {
            "mqtt" => (false, 1883),
            "mqtts" => (true, 8883),
            _ => {
                return Err(flaw!(
                    "the broker's address must begin with mqtt:// or mqtts://. {FORM}"
                ));
            }
        };
        let (user, place) =
            rest.rsplit_once('@').map_or((None, rest), |(user, at)| (Some(user), at));
        if user.is_some_and(|user| user.contains(':')) {
            return Err("the broker's address holds a password, which other users could read. \
                        Put it in a file, and name that with --password-file or `password_file`"
                .into());
        }
        let place = place.strip_suffix('/').unwrap_or(place);
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0)),
            None => (place, Some(usual_port)),
        };
        let port = port.ok_or(flaw!("the broker's port is not from 1 to 65535. {FORM}"))?;
        let is_name = |host: &&str| host.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
        let host = match host.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')) {
            Some(inner) => Some(inner).filter(|inner| inner.parse::<IpAddr>().is_ok()),
            None => Some(host).filter(|host| !host.is_empty()).filter(is_name),
        };
        let host = host.ok_or(flaw!("the broker's address has no valid host. {FORM}"))?;
        if user.is_some_and(|user| user.is_empty() || user.len() > 1024) {
            return Err(flaw!("the user's name must have 1 to 1024 bytes. {FORM}"));
        }
        Ok(Self { tls, user: user.map(unescaped), host: host.to_lowercase(), port })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

impl Broker {
    /// Whether its password would cross a network as plain text.
    pub fn exposes_password(&self) -> bool {
        let Address { tls, host, .. } = &self.address;
        let is_here = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        self.password_file.is_some() && !tls && !is_here
    }

    pub(super) fn password(&self) -> Result<String, BrokerError> {
        let Some(path) = &self.password_file else { return Ok(String::new()) };
        match read(path, MAX_PASSWORD_FILE_BYTES)?.lines().next() {
            Some(line) if !line.is_empty() => Ok(line.into()),
            _ => refuse(format!("{} has no password on its first line", path.display())),
        }
    }

    /// The stream to talk through, and the socket under it, which holds the time limits.
    pub(super) fn connect(&self) -> Result<(Box<dyn Stream>, TcpStream), BrokerError> {
        let tls = self.address.tls.then(|| self.tls()).transpose()?;
        let connect = || {
            let mut socket = self.socket()?;
            socket.set_nodelay(true)?;
            socket.set_read_timeout(Some(PATIENCE))?;
            socket.set_write_timeout(Some(PATIENCE))?;
            let handle = socket.try_clone()?;
            let Some(mut tls) = tls else { return Ok((Box::new(socket) as _, handle)) };
            tls.complete_io(&mut socket)?;
            Ok::<(Box<dyn Stream>, _), io::Error>((Box::new(StreamOwned::new(tls, socket)), handle))
        };
        let address = &self.address;
        connect().map_err(|error| match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(why)) if why.to_string().contains("UnsupportedCertVersion") => {
                BrokerError::Refused(format!(
                    "the broker at {address} has a version 1 certificate, as the recipe in mosquitto-tls(7) makes. \
                     Sign it again with a subjectAltName for this host name, which makes it version 3"
                ))
            }
            Some(rustls::Error::InvalidCertificate(why)) => BrokerError::Refused(format!(
                "the certificate of the broker at {address} is not trusted ({why}). It must be for \
                 this host name, and its signer must be in --ca-file or the system's list"
            )),
            _ if address.tls && error.kind() != io::ErrorKind::ConnectionRefused => {
                BrokerError::Unreachable(format!(
                    "cannot reach the broker at {address} with TLS: {error}. Check the address, and that this port uses TLS"
                ))
            }
            _ => BrokerError::Unreachable(format!(
                "cannot reach the broker at {address}: {error}. Check the address, and that the broker is running"
            )),
        })
    }

    fn socket(&self) -> io::Result<TcpStream> {
        let mut socket = Err(io::Error::other("the host has no address"));
        for address in (self.address.host.as_str(), self.address.port).to_socket_addrs()? {
            socket = socket.or_else(|_| TcpStream::connect_timeout(&address, PATIENCE));
        }
        socket
    }

    fn tls(&self) -> Result<ClientConnection, BrokerError> {
        let certificates = match &self.ca_file {
            Some(path) => {
                let text = read(path, MAX_CA_FILE_BYTES)?;
                CertificateDer::pem_slice_iter(text.as_bytes()).flatten().collect()
            }
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        if roots.is_empty() {
            let place =
                self.ca_file.as_ref().map_or("this system".into(), |path| path.to_string_lossy());
            return refuse(format!(
                "{place} holds no certificate to trust. Name the PEM file of the broker's signer with --ca-file"
            ));
        }
        let Ok(name) = ServerName::try_from(self.address.host.clone()) else {
            return refuse(format!("no certificate can be for `{}`. {FORM}", self.address.host));
        };
        #[allow(deprecated, reason = "its post-quantum successor needs minutes to build")]
        let ring = Arc::new(rustls::crypto::ring::default_provider());
        let start = || {
            let config = ClientConfig::builder_with_provider(ring)
                .with_safe_default_protocol_versions()?
                .with_root_certificates(roots);
            ClientConnection::new(Arc::new(config.with_no_client_auth()), name)
        };
        start().or_else(|error| refuse(error.to_string()))
    }
}

fn read(path: &Path, limit_bytes: u64) -> Result<String, BrokerError> {
    input::text::read(path, limit_bytes).or_else(|error| refuse(error.to_string()))
}

fn refuse<T>(why: String) -> Result<T, BrokerError> {
    Err(BrokerError::Refused(why))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_or_refused_without_echo() {
        let read = |text: &str| {
            text.parse::<Address>().map(|found| (found.tls, found.to_string(), found.user))
        };
        assert_eq!(read("mqtt://Lab.local"), Ok((false, "lab.local:1883".into(), None)));
        assert_eq!(read("mqtt://[::1]:9/"), Ok((false, "[::1]:9".into(), None)));
        assert_eq!(
            read("mqtts://a@b%3A@[::1]"),
            Ok((true, "[::1]:8883".into(), Some("a@b:".into())))
        );
        let wrong = ["secret:1883", "http://secret", "mqtt://", "mqtt://a:secret", "mqtt://a:0"];
        for text in wrong.iter().chain(&["mqtt://a:secret@b", "mqtt://a/secret", "mqtt://@a"]) {
            assert!(read(text).is_err_and(|why| !why.to_string().contains("secret")), "{text}");
        }
    }
}
