//! Values in a column that a sensor or a counter gives when it fails.

use crate::analysis::battery::discharge::survey_stride;
use crate::formats::table::list_lines;

/// Whether `value` has the digits of a whole number at its limit, or is all nines.
fn is_sentinel(value: f64, least: f64) -> bool {
    let has_digits = |limit: f64, slack: f64| {
        let scaled = value.abs() * 10f64.powf((limit / value.abs()).log10().round());
        (scaled - limit).abs() <= slack
    };
    let is_nines = value.abs() >= 99.0
        && [999.0, 9999.0, 99_999.0, 999_999.0].into_iter().any(|limit| has_digits(limit, 1e-3));
    value.abs() >= least
        && (is_nines
            || [32_767.0, 65_535.0].into_iter().any(|limit| has_digits(limit, 1.01))
            || [2_147_483_647.0, 4_294_967_295.0].into_iter().any(|limit| has_digits(limit, 5e4)))
}

/// Empties each such value that is `ratio` times the others. It is also at least `least`.
pub fn drop_sentinels(
    values: &mut [f64],
    lines: &[usize],
    (what, ratio, least): (&str, f64, f64),
) -> Option<String> {
    let survey = values.iter().step_by(survey_stride(values.len())).map(|value| value.abs());
    let mut sizes: Vec<f64> =
        survey.filter(|size| *size > 0.0 && !is_sentinel(*size, least)).collect();
    let place = sizes.len().saturating_sub(1) * 19 / 20;
    let usual =
        if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(place, f64::total_cmp).1 };
    // A steady load of 99.9 A beside rests may be all that there is.
    let floor = (ratio * usual).max(if 10 * sizes.len() < 7 * values.len().min(20_000) {
        10.0 * least
    } else {
        least
    });
    let (mut lost, mut shown) = (Vec::new(), 0.0);
    for (value, line) in values.iter_mut().zip(lines) {
        if value.abs() > floor && is_sentinel(*value, least) {
            shown = std::mem::replace(value, f64::NAN);
            lost.push(*line);
        }
    }
    (!lost.is_empty()).then(|| {
        format!("{}: the {what} reads {shown}, an impossible value that a sensor gives when it fails, so the readings beside it stand in for it", list_lines(&lost))
    })
}

/// Empties each temperature that no battery beside its neighbours can have. A probe that has just been
/// powered gives 85 °C, and one that is missing gives 0 or something like −127.
pub fn drop_false_temperatures(celsius: &mut [f64], lines: &[usize]) -> Option<String> {
    let is_possible = |c: f64| (-80.0..200.0).contains(&c);
    let rows = Vec::from_iter((0..celsius.len()).filter(|row| !celsius[*row].is_nan()));
    let runs = Vec::from_iter(rows.chunk_by(|a, b| celsius[*a] == celsius[*b]));
    let (mut lost, mut shown, mut before_c) = (Vec::new(), 0.0, None);
    for (place, run) in runs.iter().enumerate() {
        let own_c = celsius[run[0]];
        let is_suspect = [0.0, 85.0].contains(&own_c);
        let after_c = runs[place + 1..]
            .iter()
            .take(8)
            .map(|next| celsius[next[0]])
            .find(|c| is_possible(*c) && *c != own_c);
        let is_apart = |other_c: Option<f64>| {
            other_c.is_none_or(|c| (c - own_c).abs() > if is_suspect { 5.0 } else { 25.0 })
        };
        let is_brief = run.len() <= 2
            && rows.len() > 5
            && (before_c.is_some() || after_c.is_some_and(|c| ![0.0, 85.0].contains(&c)));
        if !is_possible(own_c)
            || (is_suspect || is_brief)
                && before_c.or(after_c).is_some()
                && is_apart(before_c)
                && is_apart(after_c)
        {
            lost.extend_from_slice(run);
            shown = own_c;
        } else {
            before_c = Some(own_c);
        }
    }
    lost.iter().for_each(|row| celsius[*row] = f64::NAN);
    // A column with nothing else in it has no probe behind it.
    (!lost.is_empty() && lost.len() < rows.len()).then(|| {
        let lines = list_lines(&Vec::from_iter(lost.iter().map(|row| lines[*row])));
        format!("{lines}: the temperature reads {shown} °C, as from a probe that has failed, and is left out")
    })
}

/// Makes a count go on where it has overflowed its 15 to 32 bits, and gives the first such row.
/// `gap_share` of its range may have passed unseen there.
pub fn unwrap(values: &mut [f64], gap_share: f64) -> Option<usize> {
    let (mut shift, mut first_wrap, mut raw) = (0.0, None, [f64::NAN; 2]);
    for row in 0..values.len() {
        let now = values[row];
        let (pace, step) = (raw[1] - raw[0], now - raw[1]);
        if step * pace < 0.0 && step.abs() > 5.0 * pace.abs() {
            let span = (step - pace).abs();
            let goes_on =
                values.get(row + 1).is_none_or(|next| ((next - now) / pace - 1.0).abs() < 0.5);
            let whole = [15, 16, 24, 31, 32].into_iter().find_map(|bits| {
                let whole = 2f64.powi(bits) * 10f64.powf((span / 2f64.powi(bits)).log10().round());
                let slack = (0.02 * pace.abs()).max((2.0 * pace.abs()).min(2e-4 * whole));
                ((-slack - gap_share * whole..=slack).contains(&(span - whole)) && goes_on)
                    .then_some(whole)
            });
            // Any other fall is a new start from zero.
            shift = whole.map_or(0.0, |whole| shift + whole.copysign(pace));
            first_wrap = first_wrap.or(whole.map(|_| row));
        }
        if now != raw[1] && !now.is_nan() {
            raw = [raw[1], now];
        }
        values[row] += shift;
    }
    first_wrap
}

/// Puts each time that is far from both of its neighbours back between them, and gives those rows.
pub fn mend_stray_times(times_s: &mut [f64], may_restart: bool) -> Vec<usize> {
    const MOST_ROWS: usize = 3;
    const MONTH_S: f64 = 30.0 * 86_400.0;
    let (count, mut strays) = (times_s.len(), Vec::new());
    if count < 10 {
        return strays;
    }
    for row in 1..count {
        if times_s[row] >= times_s[row - 1] {
            continue;
        }
        // Either the rows from here lie too early, or those before lie too late.
        let spans = (1..=MOST_ROWS).flat_map(|length| {
            [Some(row..row + length), row.checked_sub(length).map(|from| from..row)]
        });
        let found =
            spans.flatten().filter(|rows| rows.start >= 1 && rows.end < count).find(|rows| {
                let (from_s, to_s) = (times_s[rows.start - 1], times_s[rows.end]);
                let before_s = rows.start.checked_sub(2).map(|earlier| from_s - times_s[earlier]);
                let pace_s = before_s
                    .into_iter()
                    .chain(times_s.get(rows.end + 1).map(|later_s| later_s - to_s))
                    .fold(0.0, f64::max);
                (1e-9..=1.5 * (rows.len() + 1) as f64 * pace_s).contains(&(to_s - from_s))
                    && times_s[rows.clone()]
                        .iter()
                        .all(|own_s| (own_s - from_s).abs() > 5.0 * (to_s - from_s))
            });
        let Some(rows) = found else { continue };
        let (from_s, to_s) = (times_s[rows.start - 1], times_s[rows.end]);
        for (nth, stray) in (1..).zip(rows.clone()) {
            times_s[stray] = from_s + (to_s - from_s) * f64::from(nth) / (rows.len() + 1) as f64;
        }
        strays.extend(rows);
    }
    // A clock that has not been set yet, or a last row that was cut off.
    for [end, near, far] in [[0, 1, 2], [count - 1, count - 2, count - 3]] {
        let (pace_s, step_s) = (times_s[near] - times_s[far], times_s[end] - times_s[near]);
        let is_backward = !may_restart && step_s / pace_s < -20.0;
        if pace_s != 0.0 && (is_backward || step_s.abs() > MONTH_S.max(1000.0 * pace_s.abs())) {
            times_s[end] = times_s[near] + pace_s;
            strays.push(end);
        }
    }
    strays
}
