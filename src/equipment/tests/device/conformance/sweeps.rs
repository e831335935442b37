use std::time::Duration;

use plante_base::sweep::{Method, Output, Sweep, SweepPoint, SweepRequest};
use plante_equipment::simulator::Rig;
use plante_equipment::simulator::parts::{Network, Part};
use plante_protocol::*;

use super::host::*;

pub fn request(channel: u8, highest_hz: f64, lowest_hz: f64) -> SweepRequest {
    SweepRequest {
        channels: vec![channel],
        cells: 1,
        highest_hz,
        lowest_hz,
        points_per_decade: 5,
        method: Method::Stepped,
        capacity_ah: 75.0,
        max_current_a: 7.5,
    }
}

#[derive(Default)]
pub struct Swept {
    pub outputs: Vec<Output>,
    /// Each point, with the part's true impedance at that moment.
    pub points: Vec<(SweepPoint, num_complex::Complex64)>,
    pub excitations: Vec<Excitation>,
    pub blocks: usize,
    pub seconds: f64,
}

impl Swept {
    /// The worst errors: of size as a share, and of phase in degrees.
    pub fn errors(&self) -> (f64, f64) {
        let ratios = || self.points.iter().map(|(point, truth)| point.z_ohm / truth);
        (worst(ratios().map(|r| r.norm()), 1.0), worst(ratios().map(|r| r.arg().to_degrees()), 0.0))
    }

    pub fn assert_accurate(&self, what: &str, count: usize) {
        let (size, degrees) = self.errors();
        println!("{what}: within {:.3} % and {degrees:.3}° in {:.0} s", size * 100.0, self.seconds);
        let table = self.points.iter().map(|(point, truth)| {
            let ratio = point.z_ohm / truth;
            format!(
                "{:.4} Hz {:.3} A {:.4} {:.3}°\n",
                point.frequency_hz,
                point.amplitude_a,
                ratio.norm(),
                ratio.arg().to_degrees()
            )
        });
        // The goal of 1 % and 0.5° is for 3 mV on 3 mΩ. The null's noise weighs more on a smaller
        // response. On a smaller impedance, so do the 4.8 nH that no calibration removes.
        let is_close = |(point, truth): &(SweepPoint, num_complex::Complex64)| {
            let weakness = (0.003 / (point.amplitude_a * truth.norm())).max(1.0);
            let left = std::f64::consts::TAU * point.frequency_hz * 4.8e-9 / truth.norm();
            let ratio = point.z_ohm / truth;
            (ratio.norm() - 1.0).abs() < 0.01 * weakness
                && ratio.arg().abs() < (0.5f64.to_radians() * weakness).max(0.002 + left)
        };
        assert!(
            self.points.iter().all(is_close) && self.points.len() == count,
            "{what}:\n{}",
            table.collect::<String>()
        );
    }
}

/// Compares with the part on the bench, which is right for a linear one.
pub fn sweep(host: &mut Host, request: SweepRequest) -> Swept {
    sweep_beside(host, request, None)
}

/// Compares with `twin`, a copy of the part that rests meanwhile and so is not disturbed.
pub fn sweep_beside(
    host: &mut Host,
    request: SweepRequest,
    mut twin: Option<Box<dyn Part>>,
) -> Swept {
    let mut twin_time = Duration::ZERO;
    let first_program = host.program(Drive::Rest).id.wrapping_mul(1000);
    let leads = host.leads();
    let mut sweep = Sweep::new(request, &host.identity.unwrap(), leads, first_program).unwrap();
    let (mut swept, from) = (Swept::default(), host.now);
    while swept.outputs.last() != Some(&Output::Finished) {
        for report in host.reports.drain(..) {
            swept.blocks += usize::from(matches!(report, Report::Capture(_)));
            sweep.take(&report, host.clock.ratio());
        }
        if let Some(command) = sweep.tick(host.now, host.clock.ratio()) {
            host.link.send(command);
            if let Command::Excite(excitation) = command {
                swept.excitations.push(excitation);
            }
        }
        while let Some(output) = sweep.next_output() {
            if let Output::Point(point) = output {
                if let Some(twin) = &mut twin {
                    twin.advance(
                        0.0,
                        (host.now - std::mem::replace(&mut twin_time, host.now)).as_secs_f64(),
                    );
                }
                let part = twin.as_ref().unwrap_or(&host.rig.circuit().part);
                let cells =
                    (0..part.cells()).filter(|cell| [0, cell + 1].contains(&point.channel.into()));
                swept.points.push((
                    point,
                    cells.map(|cell| part.cell_impedance_ohm(cell, point.frequency_hz)).sum(),
                ));
            }
            swept.outputs.push(output);
        }
        host.step(host.now + Duration::from_secs(1));
    }
    swept.seconds = (host.now - from).as_secs_f64();
    swept
}

fn on_the_network() -> Host {
    let mut circuit = wired(BenchKind::Battery, Box::new(Network::cell_like()), 7);
    circuit.tolerances.clock_rate = 0.995;
    let mut host = Host::ready(circuit);
    // The host has to learn the clock's rate first.
    host.run(5.0);
    host
}

fn assert_nothing_lost(host: &Host, swept: &Swept) {
    let asked: usize =
        swept.excitations.iter().map(|excitation| usize::from(excitation.blocks)).sum();
    assert_eq!((swept.blocks, host.link.quality().corrupt_frames), (asked, 0));
}

#[test]
fn a_known_network_is_swept_from_700_hz_to_100_mhz_with_no_sample_lost() {
    let mut host = on_the_network();
    assert_eq!(host.identity.unwrap().abilities.max_frequency_hz, 700);
    let swept = sweep(&mut host, request(0, 700.0, 0.1));
    swept.assert_accurate("stepped sweep of the network", 21);
    assert_nothing_lost(&host, &swept);
    assert_eq!(host.truth().clashes, 0);
}

#[test]
fn a_sum_of_sixteen_sines_measures_the_network_with_no_sample_lost() {
    let mut host = on_the_network();
    let swept =
        sweep(&mut host, SweepRequest { method: Method::SumOfSines, ..request(0, 700.0, 1.0) });
    swept.assert_accurate("sum of sines on the network", 16);
    assert_nothing_lost(&host, &swept);
}

#[test]
fn mains_hum_does_not_spoil_the_points_beside_it() {
    for mains_hz in [49.95, 60.05] {
        let mut host = on_the_network();
        let hum_v = &mut host.rig.circuit().tolerances.hum_v;
        (hum_v.frequency_hz, hum_v.peak) = (mains_hz, 100e-6);
        let tone_hz = f64::round(mains_hz);
        sweep(&mut host, request(0, tone_hz, tone_hz * 0.9)).assert_accurate("beside the hum", 2);
    }
}

#[test]
fn limits_and_the_watchdog_hold_during_a_capture() {
    let mut tones = [Tone::default(); MAX_TONES];
    tones[0].step = 5000;
    let excitation = Excitation {
        id: 9,
        channel: 0,
        tone_ua: 500_000,
        peak_ua: 500_000,
        decimation: 1,
        blocks: 5000,
        tones,
    };
    for heat_k in [0.0, 40.0] {
        let mut host = Host::ready(wired(BenchKind::Battery, Box::new(Network::cell_like()), 7));
        assert_eq!(host.ask(Command::Excite(excitation)), Reply::Done);
        host.run(1.5);
        host.speaks = false;
        host.inject(plante_equipment::simulator::Fault::Heat { kelvin: heat_k });
        assert!(host.time_to_off() < if heat_k > 0.0 { 1.1 } else { 3.0 });
        let expected = if heat_k > 0.0 {
            Activity::Tripped(Trip::OverTemperature)
        } else {
            Activity::Ended(EndCause::HostSilent)
        };
        assert_eq!(host.outcome(0.1).activity, expected);
    }
}
