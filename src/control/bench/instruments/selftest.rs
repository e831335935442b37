//! Tries one instrument on a battery at a small current: every command of a run, and every stop.

use std::rc::Rc;
use std::time::Duration;

use super::book::Book;
use super::connect::find_and_switch_off;
use super::line::Failure;
use super::meter::Meter;
use super::part::Part;
use super::stage::{Measurement, Order, Stage, WATCHDOG_S};
use super::survey::at_each_rate;
use super::task::{Context, Task};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::config::{Channels, Role};

/// The voltage may move by this share of the battery's.
const SWING: f64 = 0.08;
const LEAST_V: f64 = 1.0;
/// A stop must act within this time of its cause.
const LATE_S: f64 = 6.0;
const TIMER_S: f64 = 8.0;
const COUNTING_S: f64 = 30.0;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Setup {
    pub current_a: f64,
    pub remote_sense: bool,
    pub channels: Channels,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Check {
    pub name: String,
    pub result: Outcome,
    /// What was measured, or what to look at.
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Passed,
    Failed,
    Skipped,
}

/// Its wire is the task's only one. `show` gets each check as it ends.
pub fn selftest(
    part: Part,
    setup: Setup,
    book: Rc<dyn Book>,
    show: fn(&Check),
) -> Task<Vec<Check>> {
    Task::new(1, |context| async move {
        let (part, mut checks) = (Part { place: 0, ..part }, Vec::new());
        let mut note = |name: &str, tried: Tried| {
            let result = if tried.is_ok() { Outcome::Passed } else { Outcome::Failed };
            checks.push(Check {
                name: name.into(),
                result,
                detail: tried.unwrap_or_else(|why| why.to_string()),
            });
            checks.last().into_iter().for_each(show);
            result == Outcome::Passed
        };
        if part.role == Role::Meter {
            note(
                "scan",
                at_each_rate(&context, &part, async || {
                    scan(&context, &part, &setup.channels).await
                })
                .await,
            );
            return checks;
        }
        match Trial::connect(&context, &part, &setup, &*book).await {
            Ok(trial) => trial.run(&mut note).await,
            Err(why) => drop(note("connection", Err(why))),
        }
        checks
    })
}

type Tried = Result<String, Failure>;

fn fail<T>(why: String) -> Result<T, Failure> {
    Err(Failure::Refused(why))
}

async fn scan(context: &Context, part: &Part, given: &Channels) -> Tried {
    let cells = if given.cells.is_empty() { vec![101] } else { given.cells.clone() };
    let channels = Channels { cells, ..given.clone() };
    let mut meter = Meter::find(context, part, &channels).await?;
    meter.set_up(true).await?;
    let scan = meter.scan().await?;
    let mut read = Vec::new();
    for (channel, volts) in channels.cells.iter().zip(scan.cells_v) {
        match volts.filter(|volts| *volts > super::meter::OPEN_V) {
            Some(volts) => read.push(format!("{channel} reads {volts:.3} V")),
            None => return fail(format!("channel {channel} reads no cell. Check its tap")),
        }
    }
    Ok(format!("{}: {}", meter.identity, read.join(", ")))
}

struct Trial<'a> {
    context: &'a Context,
    part: &'a Part,
    stage: Stage,
    current_a: f64,
    rest_v: f64,
}

impl<'a> Trial<'a> {
    async fn connect(
        context: &'a Context,
        part: &'a Part,
        setup: &Setup,
        book: &dyn Book,
    ) -> Result<Self, Failure> {
        let (mut stage, _) = find_and_switch_off(context, part, setup.remote_sense, book).await?;
        stage.set_up().await?;
        context.sleep(part.settle_s()).await;
        match stage.measure().await?.voltage_v {
            rest_v @ LEAST_V.. => {
                Ok(Self { context, part, stage, current_a: setup.current_a, rest_v })
            }
            rest_v => fail(format!(
                "{} reads {rest_v:.2} V. Connect a battery and the sense leads straight to it, with no guardian between",
                part.name()
            )),
        }
    }

    async fn run(mut self, note: &mut impl FnMut(&str, Tried) -> bool) {
        let part = self.part;
        note("connection", Ok(format!("{} reads {:.3} V", self.stage.identity, self.rest_v)));
        for direction in [Discharge, Charge].into_iter().filter(|direction| part.can(*direction)) {
            let what = direction.pick("charge", "discharge");
            let kinds = [
                (what, true),
                ("voltage stop", part.stops_on_voltage(direction)),
                ("time stop", part.stops_on_time(direction)),
                ("charge stop", part.stops_on_charge(direction)),
                ("end current", part.is_zketech() && direction == Charge),
                ("watchdog", part.has_watchdog(direction)),
            ];
            for (name, _) in kinds.into_iter().filter(|(_, has_it)| *has_it) {
                let tried = self.attempt(name, direction).await;
                let off = self.stage.switch_off().await;
                let is_lost = off.is_err();
                // A stop proves nothing on an output that does not work.
                if !note(name, off.and(tried)) && (is_lost || name == what) {
                    return;
                }
            }
        }
    }

    async fn attempt(&mut self, name: &str, direction: Direction) -> Tried {
        let (amps, rest_v) = (self.current_a, self.rest_v);
        let order = Order {
            current_a: direction.sign() * amps,
            voltage_v: (1.0 + direction.sign() * SWING) * rest_v,
            max_voltage_v: (1.0 + 2.0 * SWING) * rest_v + 0.5,
            max_current_a: amps,
            stop_s: Some(3.0 * COUNTING_S),
            ..Order::default()
        };
        match name {
            "voltage stop" => {
                let voltage_v = 1.02 * rest_v + 0.05;
                self.await_stop(
                    Order { voltage_v, ..order },
                    Some(0.0),
                    &format!("a stop at {voltage_v:.2} V"),
                )
                .await
            }
            "time stop" => {
                self.await_stop(Order { stop_s: Some(TIMER_S), ..order }, None, "its timer").await
            }
            "charge stop" => {
                let mah = (amps * TIMER_S / 3.6).ceil();
                let order = Order { stop_ah: Some(mah / 1e3), ..order };
                self.await_stop(order, Some(3.6 * mah / amps), &format!("a stop at {mah} mAh"))
                    .await
            }
            "end current" => {
                let order = Order { voltage_v: 0.98 * rest_v, stop_a: 0.5 * amps, ..order };
                self.await_stop(order, Some(0.0), "its end current").await
            }
            "watchdog" => self.starve_watchdog(&order).await,
            _ => self.drive(order).await,
        }
    }

    async fn read(&mut self) -> Result<Measurement, Failure> {
        self.context.sleep(self.part.settle_s().max(0.5)).await;
        self.stage.measure().await
    }

    /// Waits for the current of `order`. A full battery takes less, at the supply's voltage.
    async fn expect(&mut self, order: &Order) -> Result<Measurement, Failure> {
        let band_a =
            0.05 * order.current_a.abs() + self.stage.accuracy(order)[1].of(order.current_a);
        let deadline = self.context.now() + Duration::from_secs_f64(LATE_S);
        loop {
            let found = self.read().await?;
            let is_held = order.current_a > found.current_a
                && found.voltage_v > 0.99 * order.voltage_v
                && order.current_a > 0.0
                && found.current_a > 0.0;
            if found.is_on && ((found.current_a - order.current_a).abs() <= band_a || is_held) {
                return Ok(found);
            }
            if self.context.now() > deadline {
                return fail(format!(
                    "it was set to {:.2} A, and is {} at {:.2} A and {:.2} V. Check the fuse and the leads, and compare that with its display",
                    order.current_a,
                    if found.is_on { "on" } else { "off" },
                    found.current_a,
                    found.voltage_v
                ));
            }
        }
    }

    async fn drive(&mut self, mut order: Order) -> Tried {
        self.stage.arm(&order).await?;
        self.stage.switch_on().await?;
        let first = self.expect(&order).await?;
        let mut told = format!("{:.3} A at {:.3} V", first.current_a, first.voltage_v);
        let (before, mut seen_at, mut moved_ah) =
            (self.stage.counter().await?, self.context.now(), 0.0);
        let until = seen_at + Duration::from_secs_f64(COUNTING_S);
        while before.is_some() && seen_at < until {
            let (amps, now) = (self.read().await?.current_a, self.context.now());
            moved_ah +=
                amps.abs() * (now - std::mem::replace(&mut seen_at, now)).as_secs_f64() / 3600.0;
        }
        if let Some((before, after)) = before.zip(self.stage.counter().await?) {
            let counted_ah = after.ah - before.ah;
            let counted = format!("counted {:.1} mAh of {:.1}", 1e3 * counted_ah, 1e3 * moved_ah);
            let seconds = after.seconds.zip(before.seconds).map(|(after, before)| after - before);
            if (counted_ah - moved_ah).abs() > 0.0012 + 0.15 * moved_ah
                || seconds.is_some_and(|seconds| (seconds - COUNTING_S).abs() > LATE_S)
            {
                return fail(format!(
                    "in {COUNTING_S} s it {counted}, or another time, so its counter has another unit than plante expects"
                ));
            }
            told += &format!(", {counted}");
        }
        if !self.part.has_fixed_setpoint(Direction::of(order.current_a))
            && self.stage.measure().await?.is_on
        {
            order.current_a *= 0.6;
            self.stage.adjust(&order).await?;
            told += &format!(", moved to {:.3} A", self.expect(&order).await?.current_a);
        }
        if let Some(change) = self.stage.changed_setting(true).await? {
            return fail(format!("it did not keep a setting: {change}"));
        }
        self.stage.switch_off().await?;
        self.read().await?;
        match self.read().await?.current_a {
            amps if amps.abs() < 0.5 * self.current_a => Ok(told + ", and off"),
            amps => fail(format!(
                "it says that it is off, and reads {amps:.2} A. Disconnect the battery NOW"
            )),
        }
    }

    /// The output must end by itself after `due_s`, or else when its timer does.
    async fn await_stop(&mut self, order: Order, due_s: Option<f64>, stop: &str) -> Tried {
        let armed = self.stage.arm(&order).await?;
        let (due_s, on_at) = (due_s.or(armed.stop_s).unwrap_or(0.0), self.stage.switch_on().await?);
        loop {
            let is_on = self.read().await?.is_on;
            let on_s = (self.context.now() - on_at).as_secs_f64();
            match is_on {
                true if on_s <= 1.1 * due_s + LATE_S + self.part.report_s() => {}
                true => {
                    return fail(format!(
                        "{stop} has NOT switched it off after {on_s:.0} s. Do not leave it alone without a guardian"
                    ));
                }
                false if on_s < 0.7 * due_s => {
                    return fail(format!(
                        "{stop} switched it off after {on_s:.0} s, and not {due_s:.0} s"
                    ));
                }
                false => return Ok(format!("{stop} switched it off within {on_s:.0} s")),
            }
        }
    }

    async fn starve_watchdog(&mut self, order: &Order) -> Tried {
        self.stage.arm(order).await?;
        self.stage.switch_on().await?;
        self.expect(order).await?;
        let silent_s = WATCHDOG_S + 1.0;
        self.context.sleep(silent_s).await;
        match self.stage.measure().await?.is_on {
            true => fail(format!(
                "it is STILL ON after {silent_s} s of silence. Do not leave it alone without a guardian"
            )),
            false => Ok(format!("it was off after {silent_s} s of silence")),
        }
    }
}
