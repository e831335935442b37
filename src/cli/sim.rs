//! `plante sim`: a simulated bench on a pty. The emulator takes the same arguments.

use std::path::PathBuf;

use eyre::Result;
use plante_protocol::BenchKind;

use super::output::{self, Exit, UsageError};
use crate::simulator::circuit::Circuit;
use crate::simulator::instruments::Rack;
use crate::simulator::instruments::serve::{Server, TimedMishap, free_number};
use crate::simulator::parts::{Model, Network, model};
use crate::simulator::pty::{Pty, Trace};
use crate::simulator::{Bench, Rig, TimedFault};

#[derive(clap::Args)]
pub struct Args {
    /// Where to put the link that hosts open as their port
    #[arg(long, value_name = "PATH")]
    link: PathBuf,
    /// The simulated part, such as lorica:soc=50, vrla:bench=instruments, supercap-25f, a model file, network, short or resistor:0.01
    #[arg(long, default_value = "lorica")]
    model: String,
    /// Write the true current and voltage to this CSV file, ten rows a second
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Decides the bench's tolerances and noise
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Break something at a time, such as emergency-stop@30 or blown-fuse@60; may be repeated
    #[arg(long, value_name = "NAME@SECONDS")]
    fault: Vec<TimedFault>,
    /// Disturb the instrument that is on: switch, knob, clamp, stall, garble, power-cycle, disconnect, power-limit, wrong-mode, wrong-scale, dead-stops or open-tap
    #[arg(long, value_name = "NAME@SECONDS")]
    instrument_fault: Vec<TimedMishap>,
    /// Serve only a guardian, with no instruments, as for its self-test and its calibration
    #[arg(long)]
    guardian: bool,
    /// Start with an empty calibration, as a new bench does
    #[arg(long)]
    uncalibrated: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    if let Model { rack: Some(choice), part, .. } = part(&args.model)?
        && !args.guardian
    {
        let trace = args.trace.as_deref().map(Trace::create).transpose()?;
        let (mut rack, number) = (Rack::new(&choice, part, args.seed), free_number());
        rack.number = number.as_ref().map_or(0, |(number, _)| *number);
        let mut server = Server::open(&choice, &args.link)?;
        let flags = server
            .wiring
            .instruments
            .iter()
            .map(|one| format!("--{} {}@{}", one.role, one.model, one.address));
        let port = choice.has_guardian.then(|| format!("--port {}", args.link.display()));
        output::tell(&format!(
            "Serving simulated instruments with {}. Stop them with Ctrl-C. Reach them with:",
            args.model
        ));
        output::print(&flags.chain(port).collect::<Vec<_>>().join(" "))?;
        server.serve(&mut rack, trace, &args.fault, &args.instrument_fault)?;
        return Ok(Exit::Done);
    }
    serve(&args, "a simulated", |circuit, seed| Ok(Box::new(Bench::on(circuit, seed))))
}

pub fn serve(
    args: &Args,
    what: &str,
    rig: impl FnOnce(Circuit, u64) -> Result<Box<dyn Rig>>,
) -> Result<Exit> {
    let mut model = part(&args.model)?;
    if args.guardian {
        model.bench = BenchKind::Guardian;
    }
    let mut circuit = model.wire(args.seed);
    circuit.tolerances.calibration.take_if(|_| args.uncalibrated);
    let mut rig = rig(circuit, args.seed)?;
    let trace = args.trace.as_deref().map(Trace::create).transpose()?;
    let mut pty = Pty::create(&args.link)?;
    let link = args.link.display();
    output::tell(&format!(
        "Serving {what} bench with {} at {link}. Stop it with Ctrl-C.",
        args.model
    ));
    pty.serve(&mut *rig, trace, &args.fault)?;
    Ok(Exit::Done)
}

/// The catalogue's models, and the known networks that a bench is calibrated and checked on.
fn part(spec: &str) -> Result<Model, UsageError> {
    let network = match spec.strip_prefix("resistor:") {
        Some(ohms) => {
            let ohm = ohms.parse().ok().filter(|ohm| (1e-4..=1e3).contains(ohm));
            let advice = || {
                UsageError(
                    "give the resistor in ohms, from 0.0001 to 1000, as in resistor:0.01".into(),
                )
            };
            Network::resistor(ohm.ok_or_else(advice)?).with_ladder(plante_protocol::MAX_TAPS)
        }
        None if spec == "short" => Network::resistor(0.0).with_ladder(plante_protocol::MAX_TAPS),
        None if spec == "network" => Network::cell_like(),
        None => return model(spec).map_err(|error| UsageError(error.to_string())),
    };
    Ok(Model::new(Box::new(network), BenchKind::Battery, Vec::new()))
}
