//! Which instruments a simulated bench has: the model's options `bench`, `load`, `supply` and `meter`.

use eyre::{Result, bail};
use plante_protocol::MAX_TAPS;
use rand_pcg::Pcg32;

use super::device::Device;
use super::{ea, korad, meter, riden, rigol, siglent};
use crate::config::{Channels, Instrument, Role, Wiring};
use crate::simulator::parts::Part;

#[derive(Clone, Copy)]
pub struct Make {
    pub name: &'static str,
    role: Role,
    /// `plante sim` serves the others on a pseudo-terminal.
    pub is_on_network: bool,
    pub(super) build: fn(&mut Pcg32) -> Box<dyn Device>,
}

impl Make {
    pub fn is_supply(&self) -> bool {
        self.role == Role::Supply
    }
}

const fn make(
    name: &'static str,
    role: Role,
    is_on_network: bool,
    build: fn(&mut Pcg32) -> Box<dyn Device>,
) -> Make {
    Make { name, role, is_on_network, build }
}

const MAKES: [Make; 7] = [
    make("siglent-sdl1000x", Role::Load, true, |random| Box::new(siglent::Siglent::new(random))),
    make("rigol-dl3000", Role::Load, true, |random| Box::new(rigol::Rigol::new(random))),
    make("korad-kel103", Role::Load, false, |random| Box::new(korad::Korad::new(random))),
    make("riden-rd60xx", Role::Supply, false, |random| Box::new(riden::Riden::new(random))),
    make("ea-ps", Role::Supply, true, |random| Box::new(ea::Ea::new(false, random))),
    make("ea-psb", Role::Supply, true, |random| Box::new(ea::Ea::new(true, random))),
    make("keysight-34970a", Role::Meter, false, |random| Box::new(meter::Meter::new(random))),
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
        let cadmium =
            part.cadmium_v().and(channel(part.cells() + 1).zip(channel(part.cells() + 2)));
        let channels = Channels { cadmium: cadmium.map(Into::into), ..Channels::default() };
        Ok(Self { makes, has_guardian: bench == "guardian", channels })
    }

    /// How a host reaches them, with `address` giving each one's by its place.
    pub fn wiring(&self, address: impl Fn(usize) -> String) -> Wiring {
        let instrument = |(place, make): (usize, &Make)| Instrument {
            role: make.role,
            model: make.name.into(),
            address: address(place),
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
