//! Samples thinned for drawing, with every extreme kept.

use std::ops::Range;

use rusqlite::Connection;

use super::envelope::{WIDTHS_MS, key};
use super::scan::scan;
use super::schema::{read_sample, to_ms};
use super::{Envelope, Log, LogError};
use crate::events::Sample;

impl Log {
    /// Splits `span_s` into `count` equal buckets, and gives the extremes in each. Samples after
    /// `until_s` are left out, so that a replay does not show its future. The time taken depends
    /// on `count`, and not on the span.
    pub fn curve(
        &self,
        span_s: Range<f64>,
        count: usize,
        until_s: f64,
    ) -> Result<Vec<Envelope>, LogError> {
        let mut buckets = vec![Envelope::default(); count];
        let bucket_ms = (span_s.end - span_s.start) * 1e3 / count as f64;
        let Some(last) = self.state().sample.filter(|_| count > 0 && bucket_ms > 0.0) else {
            return Ok(buckets);
        };
        let times_ms =
            to_ms(span_s.start.max(0.0))..to_ms(span_s.end.min(until_s).min(last.time_s)) + 1;
        let levels = WIDTHS_MS.iter().filter(|width_ms| **width_ms as f64 <= bucket_ms).count();
        let whole = cover(&self.access.connect()?, levels, times_ms, &mut |time_ms, add| {
            let place = ((time_ms as f64 - span_s.start * 1e3) / bucket_ms) as usize;
            add(&mut buckets[place.min(count - 1)]);
        });
        self.note_damage(whole)?;
        Ok(buckets)
    }

    /// The first sample of `span_s` that `is_it` accepts, or the last one. It reads only the
    /// stretches whose extremes `may_hold` one.
    #[doc(hidden)]
    pub fn find_sample(
        &self,
        span_s: Range<f64>,
        takes_last: bool,
        may_hold: &dyn Fn(&Envelope) -> bool,
        is_it: &dyn Fn(&Sample) -> bool,
    ) -> Result<Option<Sample>, LogError> {
        const STRETCHES: usize = 64;
        let width_s = (span_s.end - span_s.start) / STRETCHES as f64;
        let stretches = self.curve(span_s.clone(), STRETCHES, span_s.end)?;
        let mut places =
            Vec::from_iter((0..STRETCHES).filter(|place| may_hold(&stretches[*place])));
        if takes_last {
            places.reverse();
        }
        for place in places {
            // A stored span counts in the stretch that holds its middle.
            let [from_s, to_s] =
                [-0.5, 1.5].map(|edge| span_s.start + (place as f64 + edge) * width_s);
            let mut found = None;
            self.each_sample(from_s.max(span_s.start), to_s.min(span_s.end), |sample| {
                if (takes_last || found.is_none()) && is_it(&sample) {
                    found = Some(sample);
                }
            })?;
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

/// Covers `times_ms` with the widest stored spans of the first `levels`, and its edges with finer.
/// `at` applies a change to the bucket of a time.
fn cover(
    connection: &Connection,
    levels: usize,
    times_ms: Range<i64>,
    at: &mut impl FnMut(i64, &dyn Fn(&mut Envelope)),
) -> rusqlite::Result<bool> {
    let Some(level) = levels.checked_sub(1) else {
        return scan(connection, "readings", times_ms, |time_ms, row| {
            read_sample(row).map(|sample| at(time_ms, &|bucket| bucket.add_sample(&sample)))
        });
    };
    let width_ms = WIDTHS_MS[level];
    // A span is stored once a later sample has closed it.
    let (first, end) = ((times_ms.start + width_ms - 1) / width_ms, (times_ms.end - 1) / width_ms);
    if first >= end {
        return cover(connection, level, times_ms, at);
    }
    let middle =
        scan(connection, "envelopes", key(level, first)..key(level, end), |found, row| {
            let middle_ms = (found - key(level, 0)) * width_ms + width_ms / 2;
            let bytes = row.get_ref(1)?.as_blob()?;
            at(middle_ms, &|bucket| bucket.add_bytes(bytes));
            Ok(())
        })?;
    let before = cover(connection, level, times_ms.start..first * width_ms, at)?;
    Ok(cover(connection, level, end * width_ms..times_ms.end, at)? && before && middle)
}
