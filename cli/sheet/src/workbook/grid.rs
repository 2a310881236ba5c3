//! One sheet as text, and the limits on a workbook.

use std::collections::BTreeMap;

use crate::{
    cell,
    error::Unreadable,
    record::{Doubt, Record},
};

/// The most bytes in a workbook once it is unpacked, and in the text of all its cells.
pub const MAX_UNPACKED: usize = 64 << 20;
/// The most cells in a workbook, counting the blank ones that come before a filled one.
pub const MAX_CELLS: usize = 2_000_000;

pub fn too_many_bytes() -> Unreadable {
    Unreadable::TooLarge(format!("{} MiB", MAX_UNPACKED >> 20))
}

/// What is left of the limits. Both formats can repeat a cell's text without storing it again.
pub struct Allowance {
    cells: usize,
    bytes: usize,
}

impl Allowance {
    pub fn full() -> Self {
        Self { cells: MAX_CELLS, bytes: MAX_UNPACKED }
    }

    pub fn spend(&mut self, cells: usize, bytes: usize) -> Result<(), Unreadable> {
        let too_many_cells = || Unreadable::TooLarge(format!("{MAX_CELLS} cells"));
        self.cells = self.cells.checked_sub(cells).ok_or_else(too_many_cells)?;
        self.bytes = self.bytes.checked_sub(bytes).ok_or_else(too_many_bytes)?;
        Ok(())
    }
}

/// A row and a column, both from 0.
pub type Place = (usize, usize);

/// One sheet of a workbook, in the same form for .xlsx and .ods.
#[derive(Default)]
pub struct Grid {
    pub name: String,
    pub hidden: bool,
    /// The rows that are not blank, by [`Record::line`].
    pub rows: BTreeMap<usize, Record>,
    /// The first cell of each merged range, and how many rows the range covers.
    pub merged: Vec<(Place, usize)>,
}

impl Grid {
    pub fn put(
        &mut self,
        (row, column): Place,
        text: &str,
        doubt: Option<Doubt>,
        allowance: &mut Allowance,
    ) -> Result<(), Unreadable> {
        allowance.spend(0, text.len())?;
        let text = cell::clean(text);
        if text.is_empty() && doubt.is_none() {
            return Ok(());
        }
        let line = row.saturating_add(1);
        let record = self.rows.entry(line).or_insert_with(|| Record { line, ..Record::default() });
        if record.cells.len() <= column {
            allowance.spend((column - record.cells.len()).saturating_add(1), 0)?;
            record.cells.resize(column + 1, String::new());
        }
        record.cells[column] = text;
        record.doubts.extend(doubt.map(|doubt| (column, doubt)));
        Ok(())
    }

    /// Gives each row what a merged cell shows beside it, as when one "Ward 3" spans ten rows.
    pub fn fill_merged_below(&mut self, header_line: usize) -> Result<(), Unreadable> {
        let mut allowance = Allowance::full();
        for ((row, column), height) in std::mem::take(&mut self.merged) {
            let line = row.saturating_add(1);
            let first = self.rows.get(&line).filter(|_| line > header_line);
            let Some(text) = first.and_then(|first| first.get(column)).map(String::from) else {
                continue;
            };
            let covered = self.rows.range(line..line.saturating_add(height)).skip(1);
            for line in covered.map(|(line, _)| *line).collect::<Vec<_>>() {
                self.put((line - 1, column), &text, None, &mut allowance)?;
            }
        }
        Ok(())
    }
}
