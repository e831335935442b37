//! The overview's large readings, and a sparkline for each channel.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::{Modifier, Style};

use crate::analysis::statistics::range;
use crate::canvas::{Canvas, Cut, span};
use crate::digits;
use crate::dots::{Dots, Layer};
use crate::events::Channel;
use crate::look::{self, ALARM, BOLD, FAINT};
use crate::plot::timeline::{Pane, Quantity, trace};
use crate::plot::{Axis, Scale};
use crate::runlog::Envelope;
use crate::scene::Scene;
use crate::state::Status;
use crate::text::{duration, si, signed};

const WINDOWS_S: [f64; 8] = [30.0, 120.0, 600.0, 3600.0, 7200.0, 21_600.0, 43_200.0, 86_400.0];

fn value_style(scene: &Scene) -> Style {
    match scene.is_stale() {
        true => FAINT.add_modifier(Modifier::DIM),
        false => BOLD,
    }
}

/// Whether readings have stopped although the run has not come to its end.
fn is_cut_off(scene: &Scene) -> bool {
    scene.is_stale() && !matches!(scene.status(), Status::Completed | Status::Aborted)
}

pub fn draw_large(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
    let Some(sample) = scene.state.sample else {
        return canvas.placeholder(area, "no reading yet");
    };
    draw_charge(canvas, area.cut_right(16), scene);
    let shown = [(Channel::Voltage, 20), (Channel::Current, 21), (Channel::Temperature, 15)];
    let spare = area.width.saturating_sub(56) / 3;
    for (channel, width) in shown {
        let (mut block, quantity) = (area.cut_left(width + spare), Quantity::of(channel));
        let Some(value) = sample.value(channel).filter(|_| block.width >= width) else { continue };
        let stale = if is_cut_off(scene) { " STALE" } else { "" };
        let name = if channel == Channel::Temperature && !stale.is_empty() {
            "Temp."
        } else {
            &quantity.name
        };
        canvas.line(block.cut_top(1), vec![span(name, FAINT), span(stale, ALARM.patch(BOLD))]);
        let style = if scene.is_stale() { value_style(scene) } else { look::hue(quantity.hue) };
        let mut rest = block;
        for row in digits::large(&quantity.number(value), canvas.look.ascii) {
            rest = canvas.line(block.cut_top(1), span(row, style));
        }
        canvas.line(rest, span(format!(" {}", quantity.unit), style));
    }
}

/// The state of charge by the last sweep. A question mark follows it if it comes with a warning.
fn estimate(scene: &Scene) -> Option<String> {
    let estimate = scene.summary()?.impedance.as_ref()?.soc_estimate.as_ref()?;
    let mark = if estimate.out_of_range || estimate.ambiguous { "?" } else { "" };
    Some(estimate.soc_percent.map_or("none".into(), |percent| format!("{percent:.0} %{mark}")))
}

fn predicted(scene: &Scene) -> Option<String> {
    let found = scene.summary()?.prediction.as_ref()?.latest?;
    Some(format!(
        "{:.*}±{:.0}%",
        usize::from(found.ah < 100.0),
        found.ah,
        50.0 * (found.high_ah - found.low_ah) / found.ah
    ))
}

fn draw_charge(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
    let state = &scene.state;
    let ah = |ah: f64| match state.plan().battery.capacity_ah {
        Some(_) => format!("{} Ah", signed(ah, 2)),
        None => si(ah, "Ah"),
    };
    let soc = state.soc_percent(state.drawn_ah()).map(|percent| format!("{percent:.1} %"));
    let soc_name = match (&soc, state.soc_basis_ah()) {
        (Some(_), Some((_, true))) => "SoC meas",
        (Some(_), _) => "SoC nom",
        (None, _) => "SoC",
    };
    let rows = [
        ("step", state.steps.last().map(|record| ah(state.step_charge_ah(record)))),
        match state.drawn_ah() {
            Some(drawn_ah) => ("taken", Some(format!("{:.2} Ah", drawn_ah.max(0.0)))),
            None => ("net", Some(ah(state.charge_ah))),
        },
        (soc_name, state.plan().battery.capacity_ah.map(|_| soc.unwrap_or("unknown".into()))),
        match predicted(scene) {
            Some(text) => ("predict", Some(text)),
            None => ("estimate", estimate(scene)),
        },
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    if rows.len() < area.height.into() {
        canvas.line(area.cut_top(1), span("Charge", FAINT));
    }
    for (name, value) in rows {
        let rest = canvas.right(area.cut_top(1), span(value, value_style(scene)));
        canvas.line(rest, span(name, FAINT));
    }
}

pub fn lanes(scene: &Scene) -> Vec<Channel> {
    let panes = Pane::of(&scene.state).into_iter().enumerate();
    // The whole voltage says nothing that the cells' lanes do not.
    let panes = panes.filter(|(place, pane)| {
        *pane != Pane::Charge && (*pane, *place > 0) != (Pane::Voltage, true)
    });
    panes.flat_map(|(_, pane)| pane.channels(&scene.state)).collect()
}

/// The recent past. It moves on in leaps, since scrolling would send every character again.
fn window_s(scene: &Scene) -> Range<f64> {
    let wanted_s = scene.state.time_s.min(scene.state.plan().expected_s());
    let length_s = WINDOWS_S.into_iter().find(|length_s| *length_s >= wanted_s).unwrap_or(86_400.0);
    let leap_s = length_s / 4.0;
    let last_s = scene.state.sample.map_or(0.0, |sample| sample.time_s);
    let end_s = ((last_s / leap_s).ceil() * leap_s).max(length_s);
    end_s - length_s..end_s
}

/// The rows of each of `lanes` lanes that share `rows`.
pub fn lane_height(rows: u16, lanes: u16) -> u16 {
    (rows / lanes.max(1)).clamp(1, 6)
}

pub fn draw_lanes(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene, lanes: &[Channel]) {
    let (Some(sample), span_s) = (scene.state.sample, window_s(scene)) else {
        return;
    };
    let format = if span_s.end - span_s.start < 3600.0 { "%T" } else { "%a %R" };
    let remark = format!(
        "{} from {}",
        duration(span_s.end - span_s.start),
        scene.calendar(span_s.start, format)
    );
    canvas.heading(&mut area, if scene.is_stale() { "Last readings" } else { "Readings" }, &remark);
    let height = lane_height(area.height, lanes.len() as u16);
    let mut labels = area.cut_left(21);
    let mut extremes = area.cut_right(if height > 1 { 0 } else { 16 });
    let buckets = scene.curve(&span_s, usize::from(area.width) * if height > 1 { 2 } else { 1 });
    for &channel in lanes {
        let (quantity, lane) = (Quantity::among(&scene.state, &[], channel), area.cut_top(height));
        let (mut label, extreme) = (labels.cut_top(height), extremes.cut_top(height));
        let style = if is_cut_off(scene) { FAINT } else { look::hue(quantity.hue) };
        label.cut_top(height.saturating_sub(2) / 2);
        label.cut_right(1);
        let value = sample.value(channel).map(|value| quantity.show(value)).unwrap_or_default();
        let rest = canvas.right(label.cut_top(1), span(value, value_style(scene)));
        canvas.line(rest, span(&quantity.name, style));
        let all =
            buckets.iter().filter_map(|bucket| bucket.range(channel)).flat_map(<[f64; 2]>::from);
        let Some((low, high)) = range(all) else { continue };
        let axis = Axis::default();
        let scale = Scale::new(&axis, (low, high)).widened(quantity.noise);
        let between = format!("{} … {}", quantity.number(low), quantity.number(high));
        canvas.right(if height == 1 { extreme } else { label }, span(between, FAINT));
        if height == 1 {
            draw_bars(canvas, lane, &buckets, channel, &scale, style);
        } else {
            let (mut dots, scale) = (Dots::new(lane), scale.padded(0.3 / f64::from(height)));
            let time = Scale::new(&axis, (span_s.start, span_s.end));
            let points = trace(&scene.state, &span_s, &buckets, channel).into_iter();
            dots.pen(Layer::Line, style)
                .line(points.map(|(x, y)| (time.share(x), scale.share(y))), false);
            dots.draw(canvas);
        }
    }
}

/// Each bar shows the extreme that is further from the bar before it, so that a spike shows.
fn draw_bars(
    canvas: &mut Canvas<'_>,
    row: Rect,
    buckets: &[Envelope],
    channel: Channel,
    scale: &Scale<'_>,
    style: Style,
) {
    let (mut last, mut empty) = (None::<f64>, 0);
    let final_place = buckets.iter().rposition(|bucket| bucket.range(channel).is_some());
    for (at, bucket) in row.positions().zip(&buckets[..final_place.map_or(0, |place| place + 1)]) {
        match bucket.range(channel) {
            Some((low, high)) => {
                let is_falling = last.is_some_and(|last| last - low > high - last);
                (last, empty) = (Some(if is_falling { low } else { high }), 0);
            }
            None => empty += 1,
        }
        // In a short window, a bar can fall between two samples.
        if let Some(value) = last.filter(|_| empty < 2) {
            canvas.put(at.x, at.y, canvas.look.bar(scale.share(value)), style);
        }
    }
}
