//! Which serial ports might be a bench. Nothing is opened, since that would reset a Nano.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};
use serde::Serialize;
use tokio_serial::{SerialPortInfo, SerialPortType};

use crate::link::stable_names;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct PortInfo {
    pub path: PathBuf,
    /// A name that survives unplugging, where the system gives one.
    pub lasting_path: Option<PathBuf>,
    pub description: String,
    /// Its USB adapter is one that Nanos are built with.
    pub likely: bool,
    pub permitted: bool,
}

/// The USB serial ports, the likely ones first.
pub fn likely_ports() -> Vec<PortInfo> {
    // The search panics in a container that has no sysfs.
    let can_search = !cfg!(target_os = "linux") || Path::new("/sys/class/tty").is_dir();
    let found =
        if can_search { tokio_serial::available_ports().unwrap_or_default() } else { Vec::new() };
    rank(found)
}

fn rank(found: Vec<SerialPortInfo>) -> Vec<PortInfo> {
    let mut ports: Vec<PortInfo> = found.into_iter().filter_map(describe).collect();
    ports.sort_by(|a, b| (!a.likely, &a.path).cmp(&(!b.likely, &b.path)));
    ports
}

fn describe(port: SerialPortInfo) -> Option<PortInfo> {
    let SerialPortType::UsbPort(usb) = port.port_type else { return None };
    let adapter = match (usb.vid, usb.pid) {
        (0x1a86, 0x7522 | 0x7523 | 0x5523) => Some("CH340, as on most Nano clones"),
        (0x0403, 0x6001) => Some("FT232R, as on the original Nano"),
        (0x10c4, 0xea60) => Some("CP210x, as on some Nano clones"),
        (0x2341 | 0x2a03, _) => Some("an Arduino"),
        _ => None,
    };
    let name =
        adapter.map(String::from).or(usb.product).unwrap_or_else(|| "a USB serial port".into());
    let path = PathBuf::from(port.port_name);
    Some(PortInfo {
        lasting_path: stable_names(&path, Path::new("/dev/serial")).pop(),
        description: format!("{name} ({:04x}:{:04x})", usb.vid, usb.pid),
        likely: adapter.is_some(),
        permitted: access(&path, AccessFlags::R_OK | AccessFlags::W_OK).is_ok(),
        path,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nano_adapters_come_first_and_built_in_ports_are_left_out() {
        let usb = |name: &str, vid, pid| SerialPortInfo {
            port_name: name.into(),
            port_type: SerialPortType::UsbPort(tokio_serial::UsbPortInfo {
                vid,
                pid,
                serial_number: None,
                manufacturer: None,
                product: Some("Modem".into()),
            }),
        };
        let built_in =
            SerialPortInfo { port_name: "none/ttyS0".into(), port_type: SerialPortType::PciPort };
        let ports = rank(vec![
            built_in,
            usb("none/ttyACM0", 0x12d1, 1),
            usb("none/ttyUSB3", 0x1a86, 0x7523),
        ]);
        let seen: Vec<_> =
            ports.iter().map(|port| (port.likely, port.description.as_str())).collect();
        assert_eq!(
            seen,
            [(true, "CH340, as on most Nano clones (1a86:7523)"), (false, "Modem (12d1:0001)")]
        );
    }
}
