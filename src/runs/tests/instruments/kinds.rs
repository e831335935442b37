//! The kinds of bench of bought instruments, for the conformance suite and the seeded faults.

/// What a bench promises for an output when the PC dies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Promised {
    OffWithin(f64),
    OwnStops,
    Nothing,
}

#[derive(Clone, Copy, Debug)]
pub struct Kind {
    pub options: &'static str,
    pub discharge: Promised,
    /// None on a bench that cannot charge.
    pub charge: Option<Promised>,
}

impl Kind {
    pub fn has_guardian(&self) -> bool {
        self.options.contains("guardian")
    }

    /// It reports every two seconds, takes its settings only with a start, and times whole minutes.
    pub fn is_zketech(&self) -> bool {
        self.options.contains("zketech")
    }
}

const fn kind(options: &'static str, discharge: Promised, charge: Option<Promised>) -> Kind {
    Kind { options, discharge, charge }
}

const WATCHDOG: Promised = Promised::OffWithin(5.3);
const GUARDED: Promised = Promised::OffWithin(3.0);
pub const KINDS: [Kind; 11] = [
    kind("bench=load,load=siglent-sdl1000x", Promised::OwnStops, None),
    kind("bench=load,load=korad-kel103", Promised::OwnStops, None),
    kind("bench=load", Promised::OwnStops, None),
    kind("bench=instruments", Promised::OwnStops, Some(WATCHDOG)),
    kind(
        "load=siglent-sdl1000x,supply=riden-rd60xx,meter=none",
        Promised::OwnStops,
        Some(Promised::Nothing),
    ),
    kind("load=none,supply=ea-psb", WATCHDOG, Some(WATCHDOG)),
    kind("supply=zketech-ebc-a20", Promised::OwnStops, Some(Promised::Nothing)),
    kind("bench=guardian,supply=zketech-ebc-a20", GUARDED, Some(GUARDED)),
    kind("bench=guardian", GUARDED, Some(GUARDED)),
    kind("bench=guardian,load=korad-kel103,supply=ea-ps", GUARDED, Some(GUARDED)),
    kind(
        "bench=guardian,cells=12,load=siglent-sdl1000x,supply=riden-rd60xx",
        GUARDED,
        Some(GUARDED),
    ),
];
