//! Samples on their way into the table `readings`. Inserting many at once is quicker.

use rusqlite::{Connection, params_from_iter};

use super::schema::{push_row, to_ms};
use crate::events::Sample;

const BATCH_ROWS: usize = 128;

/// [`Self::flush`] these before each commit.
#[derive(Default)]
pub(super) struct SampleRows {
    /// Depends on the number of cells, and is found at the first sample.
    columns: usize,
    /// The values of the rows that are not inserted yet.
    waiting: Vec<Option<i64>>,
    /// The latest passing sample until it is written, and then the time of its row.
    passing: Option<Sample>,
    passing_ms: Option<i64>,
}

impl SampleRows {
    /// Adds a sample in the place of any passing one.
    pub fn keep(&mut self, connection: &Connection, sample: &Sample) -> rusqlite::Result<()> {
        self.passing = None;
        if let Some(time_ms) = self.passing_ms.take() {
            connection
                .prepare_cached("DELETE FROM readings WHERE time_ms = ?")?
                .execute([time_ms])?;
        }
        if self.columns == 0 {
            self.columns = connection.prepare("SELECT * FROM readings")?.column_count();
        }
        push_row(&mut self.waiting, sample, self.columns);
        if self.waiting.len() == BATCH_ROWS * self.columns {
            self.insert(connection, BATCH_ROWS)?;
        }
        Ok(())
    }

    /// Notes a sample that the next one will replace.
    pub fn pass(&mut self, sample: &Sample) {
        self.passing = Some(*sample);
    }

    /// Keeps the passing sample after all, if there is one.
    pub fn keep_passing(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        if let Some(sample) = self.passing {
            self.keep(connection, &sample)?;
        }
        self.passing_ms = None;
        Ok(())
    }

    pub fn flush(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        if let Some(sample) = self.passing {
            self.keep(connection, &sample)?;
            self.passing_ms = Some(to_ms(sample.time_s));
        }
        if self.waiting.is_empty() { Ok(()) } else { self.insert(connection, 1) }
    }

    /// Inserts all that waits, `rows` at a time.
    fn insert(&mut self, connection: &Connection, rows: usize) -> rusqlite::Result<()> {
        let row = format!(",(?{})", ",?".repeat(self.columns - 1));
        let sql = format!("INSERT OR REPLACE INTO readings VALUES {}", &row.repeat(rows)[1..]);
        let mut insertion = connection.prepare_cached(&sql)?;
        for values in self.waiting.chunks(rows * self.columns) {
            insertion.execute(params_from_iter(values))?;
        }
        self.waiting.clear();
        Ok(())
    }
}
