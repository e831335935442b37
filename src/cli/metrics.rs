//! `plante metrics`

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};

use clap::{Args, ValueEnum};
use eyre::{Result, eyre};

use super::output::{self, Exit};
use crate::config::Config;
use crate::input::{Flaw, flaw};
use crate::lab;

const LOOPBACK: &str = "127.0.0.1";

/// Serve the readings and the state of your runs to Prometheus, until it is stopped
#[derive(Args)]
#[command(after_help = "Examples:
  plante metrics
  plante metrics --listen 0.0.0.0:9859
  plante metrics --print alerts > plante-alerts.yml

It only reads the runs' logs. `plante systemd metrics` prints a unit that keeps it running.")]
pub struct Metrics {
    /// Where to serve /metrics. A port alone is on loopback. It asks for no password
    #[arg(long, value_name = "[ADDRESS:]PORT", default_value = "127.0.0.1:9859", value_parser = address)]
    listen: SocketAddr,
    /// Print this, and serve nothing
    #[arg(long, value_name = "WHAT", conflicts_with = "listen")]
    print: Option<Printed>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Printed {
    /// The metrics as they are now
    Metrics,
    /// Alert rules for Prometheus
    Alerts,
    /// A dashboard for Grafana
    Dashboard,
}

fn address(text: &str) -> Result<SocketAddr, Flaw> {
    let found = match text.strip_prefix(':').unwrap_or(text).parse::<u16>() {
        Ok(port) => (LOOPBACK, port).to_socket_addrs(),
        Err(_) => text.to_socket_addrs(),
    };
    let first = found.ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    first.ok_or(flaw!("write an address of this PC and a port, such as {LOOPBACK}:9859"))
}

pub fn metrics(arguments: &Metrics, config: &Config) -> Result<Exit> {
    let mut metrics = lab::Metrics::new(config.log_folder()?);
    let text = match arguments.print {
        Some(Printed::Metrics) => metrics.page(),
        Some(Printed::Alerts) => include_str!("../../monitoring/alerts.yml").into(),
        Some(Printed::Dashboard) => include_str!("../../monitoring/dashboard.json").into(),
        None => match lab::serve(listen(arguments.listen)?, metrics)? {},
    };
    output::print(&text).map(|()| Exit::Done)
}

fn listen(address: SocketAddr) -> Result<TcpListener> {
    let listener = TcpListener::bind(address).map_err(|error| {
        eyre!("cannot listen on {address}: {error}. Choose another address or port with --listen")
    })?;
    if !address.ip().is_loopback() {
        output::warn("whoever can reach this address can read the names and readings of your runs");
    }
    output::tell(&format!("Serving http://{}/metrics", listener.local_addr()?));
    Ok(listener)
}
