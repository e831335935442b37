//! The arguments that choose a bench, which `run`, `check`, `resume` and `probe` share.

use std::path::PathBuf;

use clap::Args;

use crate::config::{Instrument, NamedBench};
use crate::runner::choices::{BenchChoices, Sweeps, instrument};

#[derive(Args)]
pub struct Instruments {
    /// A bought load: MODEL@HOST:PORT or MODEL@/dev/…. The models are siglent-sdl1000x, rigol-dl3000, korad-kel103, or a description file
    #[arg(long, value_name = "WHAT", help_heading = "Bench")]
    load: Option<String>,
    /// A bought supply: riden-rd60xx, ea-ps, ea-psb or zketech-ebc-a20 (these two also discharge), or a description file
    #[arg(long, value_name = "WHAT", help_heading = "Bench")]
    supply: Option<String>,
    /// A scanning meter for taps, cadmium and temperature: keysight-34970a
    #[arg(long, value_name = "WHAT", help_heading = "Bench")]
    meter: Option<String>,
}

impl Instruments {
    /// Those that are named, as new addresses for a run's own.
    pub fn moved(&self) -> eyre::Result<Vec<Instrument>> {
        self.given().instruments().map(|(role, what)| instrument(role, what)).collect()
    }

    pub fn given(&self) -> NamedBench {
        NamedBench {
            load: self.load.clone(),
            supply: self.supply.clone(),
            meter: self.meter.clone(),
            ..NamedBench::default()
        }
    }
}

#[derive(Args)]
pub struct Bench {
    /// A [benches.NAME] table of the config
    #[arg(long, value_name = "NAME", help_heading = "Bench", conflicts_with = "sim")]
    bench: Option<String>,
    /// A Nano's serial port, instead of the configured one. With instruments, it is their guardian
    #[arg(long, value_name = "PATH", help_heading = "Bench", conflicts_with = "sim")]
    port: Option<PathBuf>,
    #[command(flatten)]
    instruments: Instruments,
    /// The load has no sense leads, so its voltage includes the drop in its power leads
    #[arg(long, help_heading = "Bench")]
    no_remote_sense: bool,
    /// The bench has no temperature probe, so nothing guards against heat
    #[arg(long, help_heading = "Bench", conflicts_with = "sim")]
    no_temperature_probe: bool,
    /// What to do in place of each sweep [default on a bench that cannot sweep: omit]
    #[arg(long, value_name = "WHAT", help_heading = "Bench")]
    sweeps: Option<Sweeps>,
    /// Allow a charge that nothing would end if the PC died
    #[arg(long, help_heading = "Bench")]
    accept_overcharge_risk: bool,
    /// Allow a discharge that nothing would end if the PC died
    #[arg(long, help_heading = "Bench")]
    accept_deep_discharge_risk: bool,
}

impl Bench {
    pub fn choices(&self) -> BenchChoices {
        BenchChoices {
            name: self.bench.clone(),
            given: NamedBench {
                port: self.port.clone(),
                remote_sense: self.no_remote_sense.then_some(false),
                temperature_probe: self.no_temperature_probe.then_some(false),
                ..self.instruments.given()
            },
            sweeps: self.sweeps,
            wired: None,
            accepts_overcharge: self.accept_overcharge_risk,
            accepts_deep_discharge: self.accept_deep_discharge_risk,
        }
    }
}
