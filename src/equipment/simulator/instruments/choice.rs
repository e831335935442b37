//! Which instruments a simulated bench has: the model's options `bench`, `load`, `supply` and `meter`.

use eyre::{Result, bail};
use plante_protocol::MAX_TAPS;
use rand_pcg::Pcg32;

use super::device::Device;
use super::{ea, korad, meter, riden, rigol, siglent, zketech};
use crate::config::{Channels, Instrument, Role, Wiring};
use crate::simulator::parts::Part;

#[derive(Clone, Copy)]
pub struct Make {
    pub name: &'static str,
    /// Its name for the driver, which several makes may share.
    pub model: &'static str,
    role: Role,
    pub line: Line,
    pub(super) build: fn(&mut Pcg32) -> Box<dyn Device>,
}

/// How `plante sim` serves it.
#[derive(Clone, Copy, PartialEq)]
pub enum Line {
    Network,
    /// It does not notice that a client has gone while the cable was out.
    StickyNetwork,
    Serial,
    /// It hears nothing at another baud rate.
    SerialAt(u32),
}

impl Make {
    pub fn is_supply(&self) -> bool {
        self.role == Role::Supply
    }

    pub fn is_meter(&self) -> bool {
        self.role == Role::Meter
    }

    pub fn is_on_network(&self) -> bool {
        matches!(self.line, Line::Network | Line::StickyNetwork)
    }

    /// A relay of its own parts its capacitors from the battery while it is off.
    pub fn has_relay(&self) -> bool {
        [RIDEN, ZKETECH].contains(&self.model)
    }

    const fn like(self, model: &'static str) -> Self {
        Self { model, ..self }
    }
}

const fn make(
    name: &'static str,
    role: Role,
    line: Line,
    build: fn(&mut Pcg32) -> Box<dyn Device>,
) -> Make {
    Make { name, model: name, role, line, build }
}

const RIDEN: &str = "riden-rd60xx";
const ZKETECH: &str = "zketech-ebc-a20";
#[rustfmt::skip]
const MAKES: [Make; 13] = [
    make("siglent-sdl1000x", Role::Load, Line::StickyNetwork, |random| Box::new(siglent::Siglent::new(random))),
    make("rigol-dl3000", Role::Load, Line::Network, |random| Box::new(rigol::Rigol::new(false, random))),
    make("rigol-rs232", Role::Load, Line::Serial, |random| Box::new(rigol::Rigol::new(true, random))).like("rigol-dl3000"),
    make("korad-kel103", Role::Load, Line::Serial, |random| Box::new(korad::Korad::new(random))),
    make(RIDEN, Role::Supply, Line::Serial, |random| Box::new(riden::Riden::new(riden::RD6018, random))),
    make("riden-rd6006p", Role::Supply, Line::Serial, |random| Box::new(riden::Riden::new(riden::RD6006P, random))).like(RIDEN),
    make("riden-rd6030", Role::Supply, Line::Serial, |random| Box::new(riden::Riden::new(riden::RD6030, random))).like(RIDEN),
    make("riden-rk6006", Role::Supply, Line::Serial, |random| Box::new(riden::Riden::new(riden::RK6006, random))).like(RIDEN),
    make("ea-ps", Role::Supply, Line::Network, |random| Box::new(ea::Ea::new(false, random))),
    make("ea-psb", Role::Supply, Line::Network, |random| Box::new(ea::Ea::new(true, random))),
    make(ZKETECH, Role::Supply, Line::Serial, |random| Box::new(zketech::Zketech::new(random))),
    make("keysight-34970a", Role::Meter, Line::Serial, |random| Box::new(meter::Meter::new(random))),
    make("keysight-57600", Role::Meter, Line::SerialAt(57_600), |random| Box::new(meter::Meter::new(random))).like("keysight-34970a"),
];

#[derive(Clone)]
pub struct Choice {
    pub makes: Vec<Make>,
    pub has_guardian: bool,
    channels: Channels,
}

impl Choice {
    /// `bench` is `load`, `instruments` or `guardian`. `given` has a load, a supply and a meter.
    pub fn new(bench: &str, given: [Option<&str>; 3], part: &dyn Part) -> Result<Self> {
        let usual = match (bench, part.cells() > MAX_TAPS) {
            // It is bought to be the whole bench.
            _ if given[1] == Some(ZKETECH) => ["none"; 3],
            ("load", _) => ["rigol-dl3000", "none", "none"],
            (_, true) => ["none", "ea-psb", "keysight-34970a"],
            ("guardian", false) => ["rigol-dl3000", "riden-rd60xx", "none"],
            (_, false) => ["rigol-dl3000", "ea-ps", "keysight-34970a"],
        };
        let mut makes = Vec::new();
        for (role, name) in [Role::Load, Role::Supply, Role::Meter]
            .into_iter()
            .zip(given.into_iter().zip(usual).map(|(given, usual)| given.unwrap_or(usual)))
        {
            let of_role = || MAKES.iter().filter(|make| make.role == role);
            match of_role().find(|make| make.name == name) {
                Some(make) => makes.push(*make),
                None if name == "none" => {}
                None => bail!(
                    "there is no simulated {role} `{name}`; write {}, or none",
                    of_role().map(|make| make.name).collect::<Vec<_>>().join(", ")
                ),
            }
        }
        let channel =
            |place: usize| (place < 60).then(|| (101 + 100 * (place / 20) + place % 20) as u16);
        let cadmium = part.cadmium_v().and(channel(part.taps() + 1).zip(channel(part.taps() + 2)));
        let channels = Channels { cadmium: cadmium.map(Into::into), ..Channels::default() };
        Ok(Self { makes, has_guardian: bench == "guardian", channels })
    }

    /// How a host reaches them, with `address` giving each one's by its place.
    pub fn wiring(&self, address: impl Fn(usize) -> String) -> Wiring {
        let instrument = |(place, make): (usize, &Make)| Instrument {
            role: make.role,
            model: make.model.into(),
            // The driver tells a serial line by its path.
            address: if make.name.ends_with("rs232") {
                format!("/{}", address(place))
            } else {
                address(place)
            },
            description: None,
        };
        Wiring {
            instruments: self.makes.iter().enumerate().map(instrument).collect(),
            guardian: self.has_guardian,
            remote_sense: true,
            channels: self.channels.clone(),
            ..Wiring::default()
        }
    }
}
