//! The workbench's words: which spectrum this is, the point under the cursor, and its fit.

use ratatui::layout::Rect;

use super::plots::{Plot, Sight};
use crate::canvas::{Canvas, Cut, Text, span};
use crate::look::{ACCENT, BOLD, FAINT, PLAIN, WARNING, badge};
use crate::study::{Fate, Shown};
use crate::text::{si, signed};
use crate::views::parameters;

/// Cuts its rows off the top of `area`.
pub fn heading(canvas: &mut Canvas<'_>, area: &mut Rect, sight: &Sight<'_>) {
    let (Sight { scene, view, desk, subject, .. }, mut row) = (sight, area.cut_top(1));
    let plots = Plot::ALL.iter().filter(|(plot, _)| row.width >= 110 || view.shows(*plot));
    let names = plots.map(|(plot, name)| {
        [span(" ", PLAIN), span(*name, if view.shows(*plot) { badge(ACCENT) } else { FAINT })]
    });
    let count =
        (row.width < 110).then(|| span(format!(" {}/{}", view.plot + 1, Plot::ALL.len()), FAINT));
    row = canvas.right(row, Text::from_iter(names.flatten().chain(count)));
    let last = desk.study.subjects.last().map_or(0, |last| last.sweep);
    let cell = subject.measured.cell.map_or(String::new(), |cell| format!(", cell {cell}"));
    let file = scene.state.sweeps.get(subject.place.0).and_then(|sweep| sweep.file.clone());
    let remarks = [
        view.pinned.contains(&(scene.nth, subject.place)).then(|| "pinned".into()),
        (view.zoom > 0).then(|| format!("zoom ×{}", 1 << view.zoom)),
        subject.measured.soc_percent.map(|percent| format!("{percent:.1} {}", desk.study.soc_unit)),
        subject.time_s.map(|time_s| scene.calendar(time_s, "%a %R")).or(file),
    ];
    let remarks = String::from_iter(remarks.iter().flatten().map(|remark| format!(", {remark}")));
    canvas.line(
        row,
        vec![span(format!("Sweep {} of {last}{cell}", subject.sweep), BOLD), span(remarks, FAINT)],
    );
    if let Some(cursor) = sight.cursor {
        canvas.line(area.cut_top(1), readout(cursor, sight));
    }
    let status = match view.anchor_hz {
        Some(hz) => {
            format!("Band from {}: move to its other end and press b. Esc cancels.", si(hz, "Hz"))
        }
        None if !desk.is_kept() => "Not kept yet: K keeps this analysis, u undoes.".into(),
        None => String::new(),
    };
    if !status.is_empty() || desk.progress().is_some() {
        // At the foot, so that the plots above keep their place.
        let mut row = area.cut_bottom(1);
        if let Some((done, all)) = desk.progress() {
            canvas.progress(row.cut_right(10), done as f64 / all as f64, ACCENT);
            let is_choosing = done == 0 && desk.study.treatment.circuit.is_none();
            let doing = if is_choosing {
                " choosing a circuit ".into()
            } else {
                format!(" fitting {done}/{all} ")
            };
            row = canvas.right(row, span(doing, ACCENT));
        }
        canvas.line(row, span(status, WARNING));
    }
}

fn readout(Shown { point, fate }: Shown, sight: &Sight<'_>) -> Text {
    let (z, mut residuals) = (point.z_ohm, sight.subject.residuals().into_iter());
    let residual = residuals.find(|(one, _)| one.point.frequency_hz == point.frequency_hz).map(
        |(_, error)| {
            let decimals = if error.norm() < 10.0 { 2 } else { 0 };
            format!("{} {} %", signed(error.re, decimals), signed(error.im, decimals))
        },
    );
    let fate = match fate {
        Fate::Used => "",
        Fate::LeftOut => " left out",
        Fate::Outlier => " outlier",
    };
    let parts = [
        (
            "Z",
            format!(
                "{} {}j{}",
                si(z.re, "Ω"),
                if z.im < 0.0 { '-' } else { '+' },
                si(z.im.abs(), "Ω")
            ),
        ),
        ("residual", residual.unwrap_or("-".into())),
        ("|Z|", format!("{} {:.2}°", si(z.norm(), "Ω"), point.phase_deg())),
    ];
    let parts = parts
        .into_iter()
        .flat_map(|(name, value)| [span(format!("  {name} "), FAINT), span(value, PLAIN)]);
    Text::from_iter(
        [span(si(point.frequency_hz, "Hz") + fate, WARNING.patch(BOLD))].into_iter().chain(parts),
    )
}

fn why_unfitted(Sight { desk, subject, scene, .. }: &Sight<'_>) -> String {
    let record = scene
        .state
        .sweeps
        .get(subject.place.0)
        .and_then(|sweep| sweep.spectra.get(subject.place.1));
    match desk.why_unfitted(subject) {
        _ if !subject.is_complete => {
            format!("Measuring: {} points so far", subject.measured.points.len())
        }
        Some(why) => format!("No fit: {why}"),
        None if !desk.is_busy()
            && scene.state.analysis.count == 0
            && record.is_some_and(|record| record.analysed) =>
        {
            "Too few points to fit".into()
        }
        None => "Fitting…".into(),
    }
}

/// Says why a plot has nothing.
pub fn absent(canvas: &mut Canvas<'_>, mut area: Rect, plot: Plot, sight: &Sight<'_>) {
    canvas.line(area.cut_top(1), span(Plot::ALL[plot as usize].1, BOLD));
    let why = match (plot, &sight.desk.relaxations, &sight.subject.check) {
        (Plot::Drt, Some(Err(why)), _) => why.to_string(),
        (Plot::KramersKronig, _, Some(check)) => check.explanation.clone(),
        (Plot::Drt | Plot::KramersKronig, ..) if sight.subject.is_complete => "working…".into(),
        _ => why_unfitted(sight),
    };
    canvas.placeholder(area, &why);
}

pub fn side(canvas: &mut Canvas<'_>, mut area: Rect, sight: &Sight<'_>) {
    let study = &sight.desk.study;
    let mut paragraphs = parameters::full(
        canvas,
        sight.subject,
        &why_unfitted(sight),
        area.width,
        area.height >= 32,
    );
    let treated = study.treatment.lines(|place| sight.scene.state.spectrum_name(place));
    let treated = treated
        .iter()
        .map(|(label, text)| canvas.paragraph(&format!("{label}: {text}"), area.width, ACCENT));
    paragraphs.splice(
        1..1,
        Some(treated.flatten().collect()).filter(|lines: &Vec<Text>| !lines.is_empty()),
    );
    paragraphs
        .extend(study.reason.iter().map(|reason| canvas.paragraph(reason, area.width, FAINT)));
    for (place, lines) in paragraphs.into_iter().enumerate() {
        // After the fit itself, a paragraph is shown whole or not at all.
        if place == 0 || lines.len() <= area.height.into() {
            canvas.lines(&mut area, lines);
            area.cut_top(1);
        }
    }
}

/// Circuits by how well they serve this one spectrum.
pub fn rivals(canvas: &mut Canvas<'_>, mut area: Rect, sight: &Sight<'_>) {
    let Some(best) = sight.desk.rivals.first() else {
        return absent(canvas, area, Plot::Circuits, sight);
    };
    canvas.line(
        area.cut_top(1),
        vec![span("Circuits", BOLD), span(" on this spectrum. To take one: f, then →", FAINT)],
    );
    canvas.line(area.cut_top(1), span("    ΔAICc  RMS %  Unsure  Circuit", FAINT));
    let is_own = |circuit: &str| sight.subject.fit.iter().any(|own| own.circuit == circuit);
    let rows = usize::from(area.height);
    let own_rank = sight.desk.rivals.iter().position(|fit| is_own(&fit.circuit)).unwrap_or(0);
    let shown = (1..).zip(&sight.desk.rivals).filter(|(rank, fit)| {
        *rank + usize::from(own_rank >= rows) <= rows || is_own(&fit.circuit)
    });
    let lines = shown.map(|(rank, fit): (usize, _)| {
        let unsure = fit.parameters.iter().filter(|one| !one.is_determined() && !one.fixed).count();
        let style = if is_own(&fit.circuit) {
            ACCENT.patch(BOLD)
        } else if unsure > 0 {
            FAINT
        } else {
            PLAIN
        };
        let (delta, error) = (fit.aicc - best.aicc, fit.rms_error_percent);
        let mark = if is_own(&fit.circuit) { '›' } else { ' ' };
        span(format!("{rank:2} {delta:6.1} {error:6.2} {unsure:7} {mark}{}", fit.circuit), style)
            .into()
    });
    canvas.lines(&mut area, lines);
}
