//! Sweeps of the battery models, against their true impedance.

use plante_base::sweep::*;
use plante_equipment::simulator::Fault;
use plante_equipment::simulator::parts::{Network, Part, model};
use plante_protocol::*;

use crate::conformance::host::*;
use crate::conformance::sweeps::{Swept, request, sweep, sweep_beside};

fn rested(spec: &str, seed: u64) -> Host {
    let mut host = Host::ready(circuit(spec, seed));
    host.run(30.0);
    host
}

fn lorica(soc: u32) -> Option<Box<dyn Part>> {
    Some(model(&format!("lorica:soc={soc}")).unwrap().part)
}

fn skips(swept: &Swept) -> Vec<SkipReason> {
    let reason = |output: &Output| match output {
        Output::Skipped { reason, .. } => Some(*reason),
        _ => None,
    };
    swept.outputs.iter().filter_map(reason).collect()
}

#[test]
fn every_cell_is_right_at_every_state_of_charge() {
    for (seed, soc) in [100, 97, 90, 60, 30, 8, 2].into_iter().enumerate() {
        let mut host = rested(&format!("lorica:soc={soc}"), seed as u64);
        let request = SweepRequest { channels: vec![1, 2, 3], cells: 3, ..request(1, 700.0, 0.01) };
        let swept = sweep_beside(&mut host, request.clone(), lorica(soc));
        swept.assert_accurate(&format!("{soc} %"), 3 * 26);
        assert!((swept.seconds / estimated_duration_s(&request) - 1.0).abs() < 0.03);
        assert!(host.truth().charge_as.abs() < 0.0001 * 75.0 * 3600.0);
    }
}

#[test]
fn a_cell_still_relaxing_from_a_discharge_is_right() {
    let mut host = rested("lorica:soc=70", 1);
    host.drive(-15.0);
    host.run(1800.0);
    host.start(Drive::Rest);
    host.run(1800.0);
    sweep(&mut host, request(2, 700.0, 0.01)).assert_accurate("after half an hour's rest", 26);
}

#[test]
fn a_tenth_of_a_millihertz_is_right_and_its_charge_is_small_and_counted() {
    for soc in [97, 60, 10] {
        let mut host = rested(&format!("lorica:soc={soc}"), soc.into());
        let swept = sweep_beside(&mut host, request(2, 0.01, 1e-4), lorica(soc));
        swept.assert_accurate(&format!("{soc} % to 0.1 mHz"), 11);
        let (moved_as, most_as) = (host.truth().charge_as, 0.001 * 75.0 * 3600.0);
        let counted_as = f64::from(host.next_reading().charge_mas) / 1e3;
        println!("moved {moved_as:.1} A·s, counted {counted_as:.1}");
        assert!(moved_as.abs() < most_as && (counted_as - moved_as).abs() < 0.05 * most_as);
    }
}

#[test]
fn uncertainties_cover_the_errors_without_being_idle() {
    // Noise leads at the weak current, and the board's own error on the large cells.
    for (capacity_ah, max_current_a) in [(75, 0.05), (75, 2.0), (300, 2.0), (1000, 2.0)] {
        let mut squares = Vec::new();
        for seed in 0..12 {
            let mut host = rested(&format!("lorica:soc=60,capacity={capacity_ah}"), seed);
            let swept = sweep(&mut host, SweepRequest { max_current_a, ..request(1, 700.0, 1.0) });
            squares.extend(
                swept.points.iter().map(|(p, truth)| {
                    (p.z_ohm - truth).norm_sqr() / p.uncertainty_ohm.powi(2) / 2.0
                }),
            );
        }
        let rms = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        println!(
            "on {capacity_ah} Ah at {max_current_a} A the errors are {rms:.2} of their uncertainties"
        );
        assert!((0.7..1.3).contains(&rms), "{rms}");
    }
}

#[test]
fn a_sum_of_sines_measures_a_battery_on_float_within_a_minute() {
    for spec in ["vrla", "vrla-aged"] {
        let mut host = rested(spec, 3);
        let request = SweepRequest { cells: 6, capacity_ah: 100.0, ..request(0, 700.0, 1.0) };
        sweep(&mut host, request.clone()).assert_accurate(spec, 16);
        let swept = sweep(&mut host, SweepRequest { method: Method::SumOfSines, ..request });
        swept.assert_accurate(spec, 16);
        let excitation = swept.excitations.last().unwrap();
        let crest = f64::from(excitation.peak_ua) / (f64::from(excitation.tone_ua) * 8f64.sqrt());
        println!("crest factor {crest:.2}");
        assert!(swept.seconds < 30.0 && crest < 2.7);
        let frequencies: Vec<f64> =
            swept.points.iter().map(|(point, _)| point.frequency_hz).collect();
        assert!(
            (frequencies[0] / 700.0 - 1.0).abs() < 0.01 && (frequencies[15] - 1.0).abs() < 0.05
        );
        assert!(
            frequencies[..13].windows(2).all(|pair| pair[0] / pair[1] < 1.61),
            "{frequencies:?}"
        );
    }
}

#[test]
fn clipping_lowers_the_amplitude() {
    let mut host = Host::ready(wired(BenchKind::Battery, Box::new(Network::resistor(0.1)), 1));
    host.run(20.0);
    let swept = sweep(&mut host, request(0, 100.0, 10.0));
    assert!(swept.excitations.len() > 6 && swept.points.len() == 6);
    assert!(swept.errors().0 < 0.02);
}

#[test]
fn what_always_clips_is_skipped_and_left_off() {
    let mut host =
        Host::ready(wired(BenchKind::Battery, Box::new(Network::resistor(10.0).behind(1.5)), 1));
    let swept = sweep(&mut host, SweepRequest { max_current_a: 0.05, ..request(0, 0.1, 0.1) });
    assert_eq!((skips(&swept), swept.excitations.len()), (vec![SkipReason::Clipped], 5));
    assert!(host.time_to_off() < 0.1);
}

#[test]
fn lost_blocks_are_retried_a_bounded_number_of_times() {
    for (lost_each, points) in [(150, 6), (3, 0)] {
        let mut host = rested("lorica", 1);
        let mut blocks = 0;
        host.line = Box::new(move |bytes| {
            blocks += usize::from(bytes.len() > 70);
            if bytes.len() > 70 && blocks % lost_each == 0 {
                bytes[20] ^= 4;
            }
        });
        let swept = sweep(&mut host, request(1, 100.0, 10.0));
        assert_eq!(swept.points.len(), points);
        assert_eq!(skips(&swept), vec![SkipReason::SamplesLost; 6 - points]);
        assert!((7..=30).contains(&swept.excitations.len()));
    }
}

#[test]
fn a_blown_fuse_skips_the_whole_channel_at_once() {
    let mut host = rested("lorica", 1);
    host.inject(Fault::OpenCircuit);
    let swept = sweep(&mut host, request(1, 700.0, 0.01));
    assert_eq!((skips(&swept), swept.excitations.len()), (vec![SkipReason::NoCurrent; 26], 1));
}

#[test]
fn impossible_sweeps_are_refused_by_name() {
    let battery = Host::on("lorica").identity.unwrap();
    let basic = Host::on("supercap-5f").identity.unwrap();
    for (request, identity, error) in [
        (request(1, 700.0, 1.0), basic, SweepError::NoFrontEnd),
        (request(7, 700.0, 1.0), battery, SweepError::NoTap(7)),
        (request(1, 1e4, 1.0), battery, SweepError::TooHigh(700)),
        (request(1, 1.0, 700.0), battery, SweepError::Band),
        (request(1, 700.0, f64::NAN), battery, SweepError::Band),
        (request(1, 700.0, 1e-5), battery, SweepError::Band),
        (
            SweepRequest { method: Method::SumOfSines, ..request(0, 700.0, 0.01) },
            battery,
            SweepError::TooWide,
        ),
    ] {
        assert_eq!(Sweep::new(request, &identity, Leads::default(), 1).err(), Some(error));
    }
}
