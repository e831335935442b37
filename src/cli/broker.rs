//! The options that name an MQTT broker.

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::output::{self, UsageError};
use crate::config::Config;
use crate::lab::{Address, Broker};

#[derive(Args)]
pub struct BrokerChoice {
    /// The laboratory's MQTT broker, as mqtt://HOST:PORT, or mqtts://USER@HOST:PORT with TLS and a
    /// user [default: `broker` under [mqtt] in the config]
    #[arg(long, value_name = "URL")]
    mqtt: Option<Option<String>>,
    /// A file whose first line is the user's password on the broker
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// The PEM certificate of whoever signed the broker's [default: the system's list]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl BrokerChoice {
    pub fn is_given(&self) -> bool {
        self.mqtt.is_some() || self.password_file.is_some() || self.ca_file.is_some()
    }

    pub fn broker(&self, config: &Config) -> Result<Broker> {
        let usage = |why: &str| UsageError(why.into());
        let configured = config.mqtt.broker.as_deref().map(str::parse::<Address>);
        let address = match (self.mqtt.as_ref().and_then(Option::as_ref), &configured) {
            (Some(text), _) => text.parse().map_err(UsageError::from)?,
            (None, Some(configured)) => {
                configured.clone().map_err(|why| usage(&format!("in the config, {why}")))?
            }
            (None, None) => Err(usage(
                "no broker is named. Give --mqtt mqtt://HOST:PORT, or set `broker` under [mqtt] in the config",
            ))?,
        };
        // The config's password is for the config's broker, and goes to no other.
        let is_configured = configured.is_none_or(|configured| configured.as_ref() == Ok(&address));
        let file = |given: &Option<PathBuf>, usual: &Option<PathBuf>| {
            let usual = usual.as_ref().filter(|_| is_configured);
            given.clone().or(usual.map(|path| config.resolve(path)))
        };
        let password_file = file(&self.password_file, &config.mqtt.password_file);
        let ca_file = file(&self.ca_file, &config.mqtt.ca_file);
        if password_file.is_some() && address.user.is_none() {
            Err(usage(&format!("a password needs a user. Write USER@{address} in the address")))?;
        }
        if ca_file.is_some() && !address.tls {
            Err(usage("a CA file is for TLS. Begin the broker's address with mqtts://"))?;
        }
        let broker = Broker { address, password_file, ca_file };
        if broker.exposes_password() {
            output::warn("the password crosses the network as plain text. mqtts:// would hide it");
        }
        Ok(broker)
    }
}
