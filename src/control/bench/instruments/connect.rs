//! Finding the instruments and switching them off, at first and after every failure.

use std::rc::Rc;
use std::time::Duration;

use futures_lite::future::{or, zip};

use super::book::{Book, Claim, Finding};
use super::layout::{Layout, Part};
use super::line::Failure;
use super::meter::{self, Meter};
use super::session::Session;
use super::stage::{Order, Stage};
use super::task::{Context, Task};
use super::{Shared, limits};
use crate::analysis::Direction::{Charge, Discharge};
use crate::bench::{Command, Event};
use crate::events::update;
use crate::events::{BenchInfo, InstrumentInfo};
use crate::procedure::{Battery, Limits};

const RETRY_S: f64 = 0.5;
const GUARDIAN_TIME: Duration = Duration::from_secs(5);
/// What the identity of each of our simulated instruments has in its serial number.
const SIMULATED_MARKS: [&str; 2] = ["SIMULATED", ",42949672"];

pub fn is_simulated(identity: &str) -> bool {
    SIMULATED_MARKS.iter().any(|mark| identity.contains(mark))
}

pub async fn keep_connected(context: Context, mailbox: Shared, layout: Layout, book: Rc<dyn Book>) {
    loop {
        let mut was_found = false;
        let failure = one_session(&context, &mailbox, &layout, &*book, &mut was_found).await;
        {
            let mut mailbox = mailbox.borrow_mut();
            if mailbox.guardian.abilities.is_some() {
                mailbox.guardian.send(Command::Stop);
            }
            mailbox.why_silent = failure.to_string();
            mailbox.events.extend(was_found.then(|| Event::Dropped(failure.to_string())));
            if let Failure::Refused(why) = failure {
                mailbox.events.push_back(Event::Refused(why));
            }
        }
        start_afresh(&context, &layout.stages).await;
        // After a session, the instruments that still answer must be switched off at once.
        context.sleep(if was_found { 0.0 } else { RETRY_S }).await;
    }
}

/// Switches off `part`, which is on the task's only wire. It gives up after the try that passes `patience`.
pub fn switch_off(
    part: Part,
    book: Rc<dyn Book>,
    patience: Duration,
) -> Task<Result<Finding, Failure>> {
    Task::new(1, |context| async move {
        let parts = [Part { place: 0, ..part }];
        loop {
            let found = find_and_switch_off(&context, &parts[0], false, &*book).await;
            start_afresh(&context, &parts).await;
            match found {
                Err(Failure::Lost(_)) if context.now() < patience => context.sleep(RETRY_S).await,
                found => return found.map(|(_, finding)| finding),
            }
        }
    })
}

/// An instrument that gives no answer may still hear. Our questions would then feed its watchdog.
async fn start_afresh(context: &Context, stages: &[Part]) {
    let given_up = context.with(|world| std::mem::take(&mut world.given_up));
    for part in stages.iter().filter(|part| given_up.contains(&part.place)) {
        let _ = Stage::switch_off_blindly(context, part).await;
    }
    context
        .with(|world| given_up.iter().for_each(|place| world.wires[*place].wants_reopening = true));
}

async fn one_session(
    context: &Context,
    mailbox: &Shared,
    layout: &Layout,
    book: &dyn Book,
    was_found: &mut bool,
) -> Failure {
    let session = async {
        let find = async |place: usize| {
            let Some(part) = layout.stages.get(place) else { return Ok(None) };
            let (stage, finding) =
                find_and_switch_off(context, part, layout.wiring.remote_sense, book).await?;
            let event = Event::SwitchedOff(layout.aftermath(place, finding));
            mailbox.borrow_mut().events.push_back(event);
            Ok(Some(stage))
        };
        let (first, second) = zip(find(0), find(1)).await;
        let mut stages: Vec<Stage> = [first?, second?].into_iter().flatten().collect();
        let mut meter = match &layout.meter {
            Some(part) => Some(Meter::find(context, part, &layout.channels).await?),
            None => None,
        };
        let guardian =
            wait_for_guardian(context, mailbox, layout, |guardian| guardian.abilities).await?;
        let ratings: Vec<_> = stages.iter().map(|stage| stage.ratings).collect();
        let abilities = layout.abilities(&ratings, guardian);
        mailbox.borrow_mut().commands.clear();
        mailbox.borrow_mut().events.push_back(Event::Found(abilities));
        *was_found = true;

        let next =
            context.until(Duration::MAX, |_| mailbox.borrow_mut().commands.pop_front()).await;
        let Some(Command::Prepare { battery, limits, clear_trip }) = next else {
            return Err(Failure::Lost("the instruments were given no limits".into()));
        };
        let guardian =
            prepare_guardian(context, mailbox, layout, (&battery, &limits), clear_trip).await?;
        for stage in &mut stages {
            stage.set_up().await?;
        }
        for (stage, _) in stages.iter().zip(&layout.stages).filter(|(_, part)| part.is_zketech()) {
            let volts = stage.last.map_or(0.0, |(_, last)| last.voltage_v);
            if let Some(why) = limits::wrong_voltage_scale(volts, &battery) {
                return Err(Failure::Refused(format!("{} {why}", stage.line.name)));
            }
        }
        if let Some(meter) = &mut meter {
            meter.set_up(battery.taps && battery.cells_per_tap() > 1).await?;
        }
        let info = describe(layout, &stages, meter.as_ref(), guardian, (&battery, &limits));
        mailbox.borrow_mut().events.push_back(Event::Ready { info, times_steps: true });
        let session = Session::new(context, mailbox, layout, stages, (battery, limits), abilities);
        or(keep_scanning(context, mailbox, meter), session.serve()).await
    };
    let Err(failure) = session.await;
    failure
}

/// The output may be on from an earlier process, so it goes off before anything else is done.
pub(super) async fn find_and_switch_off(
    context: &Context,
    part: &Part,
    remote_sense: bool,
    book: &dyn Book,
) -> Result<(Stage, Finding), Failure> {
    let mut stage = Stage::find(context, part, remote_sense).await?;
    match book.claim(part, &stage.identity, context.now().as_secs_f64())? {
        Claim::Granted(page) => stage.take_over(page, 0.0).await.map(|finding| (stage, finding)),
        Claim::LeftOn { page, offset_s, refusal } => {
            let finding = stage.take_over(page, offset_s).await?;
            refusal.map_or(Ok((stage, finding)), Err)
        }
    }
}

async fn wait_for_guardian<T>(
    context: &Context,
    mailbox: &Shared,
    layout: &Layout,
    find: impl Fn(&super::Guardian) -> Option<T>,
) -> Result<Option<T>, Failure> {
    if !layout.wiring.guardian {
        return Ok(None);
    }
    let found =
        context.until(context.now() + GUARDIAN_TIME, |_| find(&mailbox.borrow().guardian)).await;
    found.map(Some).ok_or(Failure::Lost("the guardian does not answer. Check its cable".into()))
}

async fn prepare_guardian(
    context: &Context,
    mailbox: &Shared,
    layout: &Layout,
    (battery, limits): (&Battery, &Limits),
    clear_trip: bool,
) -> Result<Option<BenchInfo>, Failure> {
    let mut battery = battery.clone();
    if !layout.guardian_senses {
        (battery.cells, battery.taps) = (0, false);
    }
    if layout.wiring.guardian {
        mailbox.borrow_mut().guardian.send(Command::Prepare {
            battery,
            limits: limits.clone(),
            clear_trip,
        });
    }
    match wait_for_guardian(context, mailbox, layout, |guardian| guardian.info.clone()).await? {
        Some(info) if info.kind != "guardian" => Err(Failure::Refused(format!(
            "the Nano on that port is a {} bench, and only a guardian can hold the relays of instruments. \
             Leave out the port, or leave out the instruments",
            info.kind
        ))),
        info => Ok(info),
    }
}

fn describe(
    layout: &Layout,
    stages: &[Stage],
    meter: Option<&Meter>,
    guardian: Option<BenchInfo>,
    battery: (&Battery, &Limits),
) -> BenchInfo {
    let describe_stage = |(place, stage): (usize, &Stage)| {
        let [voltage, current] = stage.accuracy(&Order::ranges(
            battery,
            if layout.load == Some(place) { Discharge } else { Charge },
        ));
        update!(InstrumentInfo {
            role: layout.stages[place].role.to_string(),
            identity: stage.identity.clone(),
            charges: layout.charger == Some(place),
            discharges: layout.load == Some(place),
            voltage,
            current: Some(current),
            ..Default::default()
        })
    };
    let describe_meter = |meter: &Meter| {
        update!(InstrumentInfo {
            role: "meter".into(),
            identity: meter.identity.clone(),
            voltage: meter::ACCURACY,
            ..InstrumentInfo::default()
        })
    };
    let instruments: Vec<_> =
        stages.iter().enumerate().map(describe_stage).chain(meter.map(describe_meter)).collect();
    let identities: String = instruments.iter().map(|one| one.identity.as_str()).collect();
    let own = guardian.unwrap_or(update!(BenchInfo {
        kind: "instruments".into(),
        calibrated: true,
        ..BenchInfo::default()
    }));
    update!(BenchInfo {
        // Another instrument at the same address makes it another bench.
        serial: identities
            .bytes()
            .fold(own.serial, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(16_777_619)),
        simulated: own.simulated || is_simulated(&identities),
        sample_period_s: Some(
            layout
                .stages
                .iter()
                .map(Part::report_s)
                .fold(meter::scan_s(&layout.channels).max(1.0), f64::max)
        ),
        instruments,
        ..own
    })
}

/// Scans once a second, or as fast as the channels allow.
async fn keep_scanning(
    context: &Context,
    mailbox: &Shared,
    meter: Option<Meter>,
) -> Result<std::convert::Infallible, Failure> {
    let Some(mut meter) = meter else { return std::future::pending().await };
    loop {
        let scan = meter.scan().await?;
        let began = scan.began;
        mailbox.borrow_mut().scan = Some(scan);
        let has_switched = |_: &mut _| (mailbox.borrow().switched_at > began).then_some(());
        context.until(began + Duration::from_secs(1), has_switched).await;
    }
}
