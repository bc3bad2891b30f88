//! Shorthand for cached statements, and for unsigned numbers in a database that has none.

use rusqlite::{Connection, OptionalExtension as _, Params, Row};

use super::error::{Error, Result};

/// IDs, times and counts all stay below this, so that a JSON reader takes them exactly.
pub(super) const LIMIT: u64 = 1 << 53;

pub(super) fn int(value: u64) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
}

pub(super) fn uint(row: &Row<'_>, column: usize) -> rusqlite::Result<u64> {
    let value: i64 = row.get(column)?;
    u64::try_from(value).ok().filter(|&n| n <= LIMIT).ok_or(rusqlite::Error::IntegralValueOutOfRange(column, value))
}

pub(super) fn blob<'a>(row: &'a Row<'_>, column: usize) -> Result<&'a [u8]> {
    row.get_ref(column)?.as_blob().map_err(|_| Error::damaged("a row has lost its contents"))
}

pub(super) trait Sql {
    /// Returns the number of rows changed.
    fn change(&self, sql: &str, params: impl Params) -> Result<usize>;

    fn first<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Option<T>>;

    /// Visits rows for as long as `visit` returns true.
    fn each(&self, sql: &str, params: impl Params, visit: impl FnMut(&Row<'_>) -> Result<bool>) -> Result<()>;

    /// The first column of the first row, or 0.
    fn number(&self, sql: &str, params: impl Params) -> Result<u64> {
        Ok(self.first(sql, params, |row| uint(row, 0))?.unwrap_or(0))
    }
}

impl Sql for Connection {
    fn change(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.prepare_cached(sql)?.execute(params)?)
    }

    fn first<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.prepare_cached(sql)?.query_row(params, read).optional()?)
    }

    fn each(&self, sql: &str, params: impl Params, mut visit: impl FnMut(&Row<'_>) -> Result<bool>) -> Result<()> {
        let mut statement = self.prepare_cached(sql)?;
        let mut rows = statement.query(params)?;
        while let Some(row) = rows.next()? {
            if !visit(row)? {
                break;
            }
        }
        Ok(())
    }
}
