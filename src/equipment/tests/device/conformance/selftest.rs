use plante_equipment::setup::selftest::rehearsal::rehearse;
use plante_equipment::setup::selftest::{Check, Outcome};
use plante_equipment::simulator::Fault;
use plante_equipment::simulator::parts::Network;
use plante_protocol::BenchKind;

use super::host::wired;

/// On a new bench, which has no calibration.
pub fn selftest(kind: BenchKind, ohm: f64, fault: Option<Fault>) -> Vec<Check> {
    let mut circuit = wired(kind, Box::new(Network::resistor(ohm)), 3);
    circuit.tolerances.calibration = None;
    fault.into_iter().for_each(|fault| circuit.inject(fault));
    rehearse(crate::rig(circuit, 3), ohm, |_| {}).unwrap()
}

#[test]
fn a_sound_bench_passes_its_selftest() {
    for (kind, count) in
        [(BenchKind::Basic, 6), (BenchKind::Guardian, 13), (BenchKind::Battery, 12)]
    {
        let checks = selftest(kind, 1.0, None);
        let passed = checks.iter().filter(|check| check.result == Outcome::Passed);
        assert_eq!(passed.count(), count, "{checks:#?}");
    }
}
