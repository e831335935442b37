//! Making one sample of what the instruments, the meter and the guardian read.

use super::super::limits;
use super::super::line::Failure;
use super::super::stage::{Measurement, Stage};
use super::Session;
use crate::analysis::Direction::Discharge;
use crate::events::update;
use crate::events::{Output, Sample};

/// A reading that moves by more than these shares is taken again, since it may be garbled.
const SURPRISE: [f64; 2] = [0.02, 0.1];

/// What the meter or the guardian has for a sample.
pub(super) enum Sensors {
    Waiting,
    Fresh,
    Open(String),
}

pub(super) async fn measure(
    stage: Option<&mut Stage>,
    previous: Option<Measurement>,
) -> Result<Option<Measurement>, Failure> {
    let Some(stage) = stage else { return Ok(None) };
    let is_like = |a: &Measurement, b: &Measurement| {
        (a.voltage_v - b.voltage_v).abs() <= SURPRISE[0] * b.voltage_v.abs() + 0.05
            && (a.current_a - b.current_a).abs() <= SURPRISE[1] * b.current_a.abs() + 0.1
            && a.is_on == b.is_on
    };
    let first = stage.measure().await?;
    if previous.is_none_or(|previous| is_like(&first, &previous)) {
        return Ok(Some(first));
    }
    stage.measure().await.map(Some)
}

/// A replay must fold the very numbers that the run has judged.
fn as_stored(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

impl Session<'_> {
    pub(super) fn has_sensors(&self) -> bool {
        self.layout.meter.is_some() || self.layout.wiring.guardian
    }

    pub(super) fn has_fresh_scan(&self) -> bool {
        self.mail(|mailbox| match self.layout.meter {
            Some(_) => mailbox.scan.as_ref().is_some_and(|scan| scan.began >= mailbox.switched_at),
            None => {
                mailbox.guardian.reading.is_some_and(|(at, _)| at >= self.watch.guardian_settled_at)
            }
        })
    }

    pub(super) fn take_sensors(&mut self) -> Sensors {
        let is_fresh = self.has_fresh_scan() || !self.has_sensors();
        let (reading, scan, switched_at) = self.mail(|mailbox| {
            (mailbox.guardian.reading.take(), mailbox.scan.take(), mailbox.switched_at)
        });
        if let Some((_, reading)) = reading.filter(|(at, _)| *at >= self.watch.guardian_settled_at)
        {
            self.watch.guardian = reading;
            if reading.is_none() {
                return Sensors::Open(
                    "a sense lead of the guardian is open. Check its leads".into(),
                );
            }
        }
        if let Some(scan) = scan.filter(|scan| scan.began >= switched_at) {
            let is_open = |(cell, volts): &(u8, &Option<f64>)| {
                volts.is_none() && !self.battery.bypassed.contains(cell)
            };
            if let Some((cell, _)) = (1..).zip(&scan.cells_v).find(is_open) {
                return self.open_tap(cell);
            }
            let mut cells =
                Sample::with_cells(scan.cells_v.iter().map(|volts| volts.map_or(0.0, as_stored)));
            cells.forget_cells(&self.battery.bypassed);
            self.watch.scan = Some(update!(Sample {
                cadmium_v: scan.cadmium_v.map(|plates_v| plates_v.map(as_stored)),
                temperature_c: scan.temperature_c.map(|celsius| (celsius * 1e2).round() / 1e2),
                ..cells
            }));
        }
        let lacks_guardian = self.layout.wiring.guardian && self.watch.guardian.is_none();
        if is_fresh && !lacks_guardian { Sensors::Fresh } else { Sensors::Waiting }
    }

    fn open_tap(&self, cell: u8) -> Sensors {
        Sensors::Open(format!(
            "the meter's channel {}, for {} {cell}, is open or beyond its range. Check the taps, and \
             `channels` in the config. For a battery with no taps, use --set taps=false",
            self.layout.channels.cells[usize::from(cell - 1)],
            self.battery.tap_noun()
        ))
    }

    /// An open channel reads about 0 V, as if its cell were empty.
    pub(super) fn check_taps(&self, sensors: Sensors, sample: &Sample) -> Sensors {
        let half_v = sample.voltage_v / sample.each_cell().count() as f64 / 2.0;
        let is_scanned =
            matches!(sensors, Sensors::Fresh) && !self.layout.channels.cells.is_empty();
        let open = limits::unconfirmed_cell(sample, Discharge, half_v).filter(|_| is_scanned);
        open.map_or(sensors, |cell| self.open_tap(cell))
    }

    pub(super) fn sample(&self, measured: &[Option<Measurement>; 2]) -> Sample {
        let all = || measured.iter().flatten();
        let own = self.running.as_ref().and_then(|running| measured[running.stage]);
        let (guardian, scan) = (self.watch.guardian, self.watch.scan.unwrap_or_default());
        let sensing = guardian.filter(|_| self.layout.guardian_senses);
        // The load comes first. It reads the battery itself, by its sense leads or its idle power leads.
        let is_parted = self.layout.wiring.guardian && !self.layout.wiring.remote_sense;
        let voltmeter = own.filter(|_| is_parted).or(measured[0]).unwrap_or_default();
        let current_a =
            own.map_or_else(|| all().map(|one| one.current_a).sum(), |own| own.current_a);
        let temperatures_c =
            [guardian.and_then(|reading| reading.temperature_c), scan.temperature_c];
        let idle = if self.is_sweeping { Output::Exciting } else { Output::Off };
        update!(Sample {
            output: self.running.as_ref().map_or(idle, |running| running.output(current_a)),
            current_a: as_stored(current_a),
            voltage_v: sensing.map_or(as_stored(voltmeter.voltage_v), |reading| reading.voltage_v),
            temperature_c: temperatures_c
                .into_iter()
                .chain(
                    all()
                        .map(|one| one.temperature_c)
                        .filter(|_| !self.has_sensors() || self.lacks_probe()),
                )
                .flatten()
                .next(),
            cadmium_v: scan.cadmium_v.or(sensing.and_then(|reading| reading.cadmium_v)),
            ..sensing.filter(|_| self.layout.channels.cells.is_empty()).unwrap_or(scan)
        })
    }

    /// A supply's probe counts only where nothing else measures the temperature.
    fn lacks_probe(&self) -> bool {
        !self.layout.wiring.guardian && self.layout.channels.temperature.is_none()
    }
}
