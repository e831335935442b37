//! Which model a run simulates, and which it forecasts with.

use crate::analysis::Direction;
use crate::model::forecast::Forecast;
use crate::model::{BatteryModel, VRLA};
use crate::procedure::{MAX_CELLS, Plan};
use crate::simulator::parts::{self, Model, spec};

/// The model that `--sim` chose, or else the `named` one at the plan's size, wired as the plan needs.
pub fn to_simulate(chosen: Option<&str>, named: Option<&str>, plan: &Plan) -> String {
    let battery = &plan.battery;
    let usual = battery.capacity_ah.map_or("supercap-25f", |_| usual_model(battery.is_sealed()));
    let mut model = chosen.map_or_else(|| sized(named.unwrap_or(usual), plan), String::from);
    let is_sealed = || {
        parts::model(&model).is_ok_and(|found| found.battery.is_some() && !found.part.has_taps())
    };
    if !spec::has_option(&model, "blocks")
        && (battery.cells_per_tap() > 1 || battery.taps && is_sealed())
    {
        model = spec::with_option(&model, &format!("blocks={}", battery.tap_count()));
    }
    let discharges = plan.powers().any(|power| power.direction() == Direction::Discharge);
    if plan.battery.capacitance_f.is_some() && discharges && !spec::has_option(&model, "bench") {
        model = spec::with_option(&model, "bench=battery");
    }
    if plan.criteria.resistor_ohm > 0.0 && !spec::has_option(&model, "resistor") {
        model = spec::with_option(&model, &format!("resistor={}", plan.criteria.resistor_ohm));
    }
    model
}

fn usual_model(is_sealed: bool) -> &'static str {
    if is_sealed { "vrla" } else { "lorica" }
}

/// Uses only what `spec` states. The simulated battery itself is never read.
pub fn forecast_simulated(plan: &mut Plan, spec: &str, model: &Model) -> Option<Forecast> {
    let battery =
        model.battery.filter(|battery| battery.cells == usize::from(plan.battery.cells))?;
    forecast(plan, spec, battery, true, true)
}

/// A forecast is only advice, so a model that cannot be used gives a warning, and the run goes on.
pub fn forecast_real(
    plan: &mut Plan,
    named: Option<&str>,
    warnings: &mut Vec<String>,
) -> Option<Forecast> {
    plan.battery.capacity_ah?;
    if let Some(Err(error)) = named.map(parts::model) {
        warnings.push(format!("the forecast cannot use the battery's model: {error}"));
        return forecast_real(plan, None, warnings);
    }
    let battery = &plan.battery;
    let is_sealed = battery.construction.map_or(!battery.has_cell_taps(), |_| battery.is_sealed());
    let spec = sized(named.unwrap_or(usual_model(is_sealed)), plan);
    let model = parts::model(&spec).ok()?;
    let mut battery = BatteryModel { on_float: false, ..model.battery? };
    let is_start_stated = spec::has_option(&spec, "soc");
    if !is_start_stated {
        battery.discharged = plan.assumed_discharged();
    }
    let is_own_model = model.file_text.is_some();
    let caveats = caveats(plan, &battery, is_own_model);
    forecast(plan, &spec, battery, is_own_model, is_start_stated)
        .map(|found| Forecast { caveats, ..found })
}

fn caveats(plan: &Plan, model: &BatteryModel, is_own_model: bool) -> Vec<String> {
    let has = |direction| plan.powers().any(|power| power.direction() == direction);
    let charging = model.design.charging();
    let all = [
        (
            has(Direction::Discharge) && !is_own_model,
            "its discharges are those of another, new battery",
        ),
        (
            has(Direction::Charge) && charging == [0.0; 4],
            "its charges rest on no measured data, and may take twice as long",
        ),
        (
            has(Direction::Charge) && charging == VRLA.charging(),
            "its charges are those of new 7 Ah AGM batteries",
        ),
    ];
    all.into_iter().filter(|one| one.0).map(|one| one.1.into()).collect()
}

fn forecast(
    plan: &mut Plan,
    spec: &str,
    mut battery: BatteryModel,
    is_own_model: bool,
    is_start_stated: bool,
) -> Option<Forecast> {
    plan.powers().next()?;
    if plan.battery.full {
        battery.discharged = 0.0;
    }
    let mut forecast = Forecast {
        model: spec.into(),
        is_own_model,
        start_soc_percent: (100.0 * (1.0 - battery.discharged)).round(),
        is_start_stated: is_start_stated || plan.battery.full,
        approaches: Vec::new(),
        is_extrapolated: false,
        caveats: Vec::new(),
    };
    forecast.follow(plan, &battery);
    Some(forecast)
}

/// The model, made the size of the battery that the procedure is set up for.
fn sized(name: &str, plan: &Plan) -> String {
    // An option can depend on the size, as a weak cell's number does.
    let bare = || parts::model(spec::split(name).0);
    let label =
        parts::model(name).or_else(|_| bare()).map(|model| model.nameplate).unwrap_or_default();
    let differs = |key: &str, value: String| {
        label.iter().any(|(name, label)| *name == key && *label != value)
    };
    let (mut model, battery) = (name.to_string(), &plan.battery);
    if let Some(ah) = battery.capacity_ah.filter(|ah| differs("capacity", format!("{ah} Ah"))) {
        model = spec::with_option(&model, &format!("capacity={ah}"));
    }
    if differs("cells", battery.cells.to_string()) {
        model = spec::with_option(&model, &format!("cells={}", battery.cells));
    }
    if let Some(blocks) = battery.blocks.filter(|_| battery.cells > MAX_CELLS) {
        model = spec::with_option(&model, &format!("blocks={blocks}"));
    }
    model
}
