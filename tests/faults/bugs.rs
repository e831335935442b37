//! Faults of the product, planted from outside it to show that each checker can fail.

use plante::procedure::Plan;
use plante::runlog::{EndReason, Event, EventKind, Record};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    LimitsAreWidened,
    DeadHostPings,
    TripsClearThemselves,
    UnobservedChargeIsForgotten,
    ResumeRestartsTheStep,
    ResumeSkipsTheStep,
    NeverGivesUp,
    AnEventIsNotStored,
    CellsAreNotChecked,
    ChargeHasNoTotalLimit,
    RunawayGuardIsDeaf,
    RunawayGuardIsNervous,
    RestIsNotJudged,
    AnyBatteryIsFull,
    EndVoltageIsForgotten,
    PulsesRunLong,
    ResumeForgetsTheEnergy,
    SetpointNeverMoves,
    SamplesMiscount,
    ReplyIsAssumed,
    SilenceIsTakenForOff,
    BoundIsHalved,
    LateChargeIsLeftOut,
}

impl Bug {
    /// The plan as the faulty product would see it.
    pub fn bend(self, plan: &mut Plan) {
        match self {
            Self::CellsAreNotChecked => plan.battery.flat = true,
            Self::ChargeHasNoTotalLimit => plan.limits.max_total_charge_ah = None,
            Self::RunawayGuardIsDeaf => plan.limits.temperature_rise_k = 99.0,
            Self::RunawayGuardIsNervous => plan.limits.current_rise_a = 0.0,
            Self::RestIsNotJudged => plan.limits.max_temperature_c = None,
            Self::AnyBatteryIsFull => plan.battery.full = true,
            _ => {}
        }
    }

    /// Whether a record, which may be changed, reaches the log.
    pub fn stores(self, record: &mut Record) -> bool {
        match (self, record) {
            (Self::AnEventIsNotStored, Record::Event(event)) => {
                return !matches!(event.kind, EventKind::CadmiumRead { .. });
            }
            (
                Self::EndVoltageIsForgotten,
                Record::Event(Event { kind: EventKind::StepEnded { end }, .. }),
            ) if end.reason == EndReason::Voltage && end.step < 2 => end.reason = EndReason::Time,
            (Self::SamplesMiscount, Record::Sample(sample)) => sample.charge_ah *= 1.05,
            (
                Self::BoundIsHalved,
                Record::Event(Event { kind: EventKind::Unobserved { bound_ah, .. }, .. }),
            ) => *bound_ah /= 2.0,
            (
                Self::LateChargeIsLeftOut,
                Record::Event(Event { kind: EventKind::Unobserved { estimate_ah, .. }, .. }),
            ) => *estimate_ah = 0.0,
            _ => {}
        }
        true
    }
}
