//! A run on the simulated bench inside this process, at any speed.

use std::time::{Duration, Instant};

use eyre::Result;

use super::control::ControlMessage;
use super::run::{Inputs, Run};
use crate::events::{EventKind, Header, Simulation};
use crate::input::Flaw;
use crate::procedure::Action;
use crate::runlog::Log;
use crate::simulator::instruments::Rack;
use crate::simulator::operator::{self, Operator};
use crate::simulator::{Bench, parts};
use crate::state::{Mishap, RunState};

/// The longest that the simulation computes before it stores, shows and listens.
const SLICE: Duration = Duration::from_millis(250);
const SHORTEST_WAIT: Duration = Duration::from_millis(50);
/// By default a long procedure is paced to about this.
const PLEASANT_S: f64 = 180.0;
/// How long a simulation stays at real time for an answer.
const COURTESY_S: f64 = 90.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    Times(f64),
    Max,
}

impl Pace {
    pub fn pleasant(expected_s: f64) -> Self {
        let ideal = (expected_s / PLEASANT_S).max(1.0);
        let decade = 10f64.powf(ideal.log10().floor());
        Self::Times(
            [1.0, 2.0, 5.0, 10.0]
                .map(|step| step * decade)
                .into_iter()
                .find(|round| *round >= ideal)
                .unwrap_or(ideal),
        )
    }

    pub fn factor(self) -> Option<f64> {
        match self {
            Self::Times(factor) => Some(factor),
            Self::Max => None,
        }
    }
}

impl std::str::FromStr for Pace {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        match text.parse() {
            Ok(factor) if (0.01..=1e9).contains(&factor) => Ok(Self::Times(factor)),
            _ if text == "max" => Ok(Self::Max),
            _ => Err("write `max`, or how many times real time, from 0.01 up".into()),
        }
    }
}

/// Slows a simulation to real time when it asks a person, who could not answer in time otherwise.
#[derive(Default)]
struct Courtesy {
    prompts_seen: usize,
    /// The speed to go back to.
    held: Option<f64>,
}

impl Courtesy {
    fn is_due(&self, state: &RunState) -> bool {
        state.header.attendance.by_hand && state.prompts.len() > self.prompts_seen
    }

    /// Gives whether the speed has changed.
    fn follow(&mut self, run: &mut Run<'_>) -> bool {
        let state = run.state();
        let is_asking = state
            .prompts
            .last()
            .is_some_and(|last| last.is_open() && state.time_s - last.time_s < COURTESY_S);
        // A speed that the user has chosen since then stays.
        self.held.take_if(|_| state.speed != Some(1.0));
        let factor = match state.speed.filter(|speed| *speed > 1.0) {
            Some(speed) if is_asking && self.is_due(state) => {
                self.held.insert(speed).min(1.0).into()
            }
            _ => self.held.take_if(|_| !is_asking),
        };
        self.prompts_seen = state.prompts.len();
        factor.inspect(|_| run.emit(EventKind::Speed { factor })).is_some()
    }
}

enum Equipment {
    Nano(Box<Bench>),
    Instruments(Box<Rack>),
}

pub struct SimulatedBench {
    bench: Equipment,
    operator: Operator,
    /// How many of the run's steps the operator has looked at for a battery to charge.
    steps_seen: usize,
}

impl Equipment {
    fn part(&self) -> &dyn parts::Part {
        match self {
            Self::Nano(bench) => bench.part(),
            Self::Instruments(rack) => rack.part(),
        }
    }

    fn part_mut(&mut self) -> &mut dyn parts::Part {
        match self {
            Self::Nano(bench) => &mut **bench.part_mut(),
            Self::Instruments(rack) => rack.part_mut(),
        }
    }
}

impl SimulatedBench {
    /// The simulated part dies with its process, so for `earlier` it relives that log's currents.
    pub fn new(
        header: &Header,
        simulation: &Simulation,
        earlier: Option<(&Log, f64)>,
    ) -> Result<Self> {
        let mut model = parts::saved_model(&simulation.model, header.model_text.as_deref())?;
        model.place_rod(header.plan.battery.cadmium_cell);
        if let Some((log, now_s)) = earlier {
            let mut last = (0.0, 0.0);
            let (state, battery) = (log.state(), &log.state().plan().battery);
            let recharged =
                state.steps.iter().filter(|record| state.step(record).action == Action::Recharge);
            let mut recharged_s: Vec<f64> =
                recharged.filter_map(|record| Some(record.end.as_ref()?.0)).collect();
            let mut incidents = state.incidents.iter().peekable();
            let mut relive = |time_s: f64, charge_ah: f64| {
                while let Some(incident) = incidents.next_if(|one| one.time_s <= time_s) {
                    if let Mishap::Bypass(number) = incident.what {
                        operator::bypass(&mut *model.part, battery, number);
                    }
                }
                recharged_s
                    .extract_if(.., |at_s| *at_s <= time_s)
                    .for_each(|_| operator::recharge(&mut *model.part, battery));
                if time_s > last.0 {
                    model.part.advance(
                        3600.0 * (charge_ah - last.1) / (time_s - last.0),
                        time_s - last.0,
                    );
                    last = (time_s, charge_ah);
                }
            };
            log.each_sample(0.0, f64::MAX, |sample| relive(sample.time_s, sample.charge_ah))?;
            relive(now_s, log.state().sample.map_or(0.0, |sample| sample.charge_ah));
        }
        let seed = simulation.seed;
        let steps_seen = earlier.map_or(0, |(log, _)| {
            log.state().steps.iter().filter(|record| record.end.is_some()).count()
        });
        let bench = match model.rack.take() {
            Some(choice) => Equipment::Instruments(Rack::new(&choice, model.part, seed).into()),
            None => Equipment::Nano(Bench::on(model.wire(seed), seed).into()),
        };
        Ok(Self { bench, operator: Operator::new(seed), steps_seen })
    }

    pub async fn drive(&mut self, run: &mut Run<'_>, inputs: &mut Inputs, start: Duration) {
        let (mut now, mut paced_from) = (start, (Instant::now(), start));
        let mut courtesy = Courtesy::default();
        while !run.controller.sequencer.is_over() {
            if courtesy.follow(run) {
                paced_from = (Instant::now(), now);
            }
            let speed = run.state().speed;
            let due_at = |now: Duration| {
                speed.map(|factor| paced_from.0 + (now - paced_from.1).div_f64(factor))
            };
            let slice_end = Instant::now() + SLICE;
            // The steps are the same at every speed, so the results are too.
            for step in 0_u32.. {
                let is_ahead =
                    speed.is_some() && due_at(now).is_some_and(|due| due > Instant::now());
                if is_ahead
                    || courtesy.is_due(run.state())
                    || run.controller.sequencer.is_over()
                    || (step % 64 == 0 && Instant::now() > slice_end)
                {
                    break;
                }
                now = self.step(run, start);
            }
            run.publish(now);
            let lead = due_at(now)
                .map_or(Duration::ZERO, |due| due.saturating_duration_since(Instant::now()));
            let wait = if lead.is_zero() { Duration::ZERO } else { lead.max(SHORTEST_WAIT) };
            tokio::select! {
                input = inputs.next() => {
                    paced_from = (Instant::now(), now);
                    run.handle(input, now, set_speed);
                }
                () = tokio::time::sleep(wait) => {}
            }
        }
    }

    /// Runs the bench until it speaks or the controller is due, and gives the run time reached.
    fn step(&mut self, run: &mut Run<'_>, start: Duration) -> Duration {
        let battery = &run.state().plan().battery;
        battery
            .bypassed
            .iter()
            .for_each(|number| operator::bypass(self.bench.part_mut(), battery, *number));
        // The one buffer carries the bytes both ways.
        let mut bytes = std::mem::take(run.controller.outgoing());
        let until = run.controller.deadline().saturating_sub(start);
        let reached = match &mut self.bench {
            Equipment::Nano(bench) => {
                bench.receive(&bytes);
                bytes.clear();
                bench.advance(until, &mut bytes)
            }
            Equipment::Instruments(rack) => rack.turn(&mut bytes, run.controller.wires(), until),
        };
        let now = start + reached;
        run.controller.step(&bytes, now);
        bytes.clear();
        bytes.append(run.controller.outgoing());
        *run.controller.outgoing() = bytes;
        let state = run.state();
        let new_steps = &state.steps
            [std::mem::replace(&mut self.steps_seen, state.steps.len()).min(state.steps.len())..];
        if let Equipment::Instruments(rack) = &mut self.bench
            && new_steps.iter().any(|record| state.step(record).action == Action::Recharge)
        {
            operator::recharge(rack.part_mut(), &state.plan().battery);
        }
        while let Some(answer) = self.operator.answer(run.state(), self.bench.part()) {
            let _ = run.controller.request(answer, now);
        }
        run.store(now, true);
        now
    }
}

fn set_speed(run: &mut Run<'_>, order: ControlMessage) -> super::control::Reply {
    match order {
        ControlMessage::Speed(factor)
            if factor.is_none_or(|factor| (0.01..=1e9).contains(&factor)) =>
        {
            run.emit(EventKind::Speed { factor });
            Ok("Speed changed.".into())
        }
        ControlMessage::Speed(_) => Err("the speed goes from 0.01 times real time up".into()),
        _ => Err("a simulation has no port".into()),
    }
}
