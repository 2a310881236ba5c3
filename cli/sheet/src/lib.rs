//! Reads tables as spreadsheets save them, and writes CSV whose cells stay text in them.
//!
//! [`read`] takes CSV whose columns have fixed names. [`Table`] takes lists that people
//! keep, as CSV, .xlsx or .ods, with their titles and totals. Nothing here does I/O.
//!
//! ```
//! let file = b"Ward 4\r\n\r\nName;Asset_Number\r\nPump, large;00123\r\n";
//! let sheet = joulegate_sheet::read(file, &["name"], None)?;
//! assert_eq!(sheet.rows[0].get("asset number"), Some("00123"));
//! assert_eq!(sheet.rows[0].line, 4);
//! # Ok::<(), joulegate_sheet::Error>(())
//! ```

mod cell;
mod controls;
mod dialect;
mod encoding;
mod error;
mod header;
mod record;
mod remark;
mod table;
mod workbook;

use std::sync::Arc;

pub use self::{
    cell::column_key,
    controls::Controls,
    encoding::decode,
    error::{Error, Unreadable},
    record::{Doubt, Record},
    remark::is_remark,
    table::{Source, Table},
    workbook::{MAX_CELLS, MAX_UNPACKED},
};

/// The rows under a file's header.
#[derive(Clone, Debug)]
pub struct Sheet {
    /// Every row that is not blank.
    pub rows: Vec<Row>,
    /// What was assumed or passed over, for the user to check.
    pub notes: Vec<String>,
    columns: Arc<[String]>,
}

impl Sheet {
    /// Whether the header has this column, in any case, spacing or punctuation.
    pub fn has(&self, column: &str) -> bool {
        self.columns.contains(&cell::column_key(column))
    }
}

/// One row of a [`Sheet`].
#[derive(Clone, Debug)]
pub struct Row {
    /// The line of the file on which the row starts.
    pub line: usize,
    cells: Vec<String>,
    columns: Arc<[String]>,
}

impl Row {
    /// The cell in this column, trimmed and in Unicode NFC; `None` if it is blank or absent.
    pub fn get(&self, column: &str) -> Option<&str> {
        self.by_key(&cell::column_key(column)).next()
    }

    fn by_key<'a>(&'a self, key: &str) -> impl Iterator<Item = &'a str> {
        let cells = self.columns.iter().zip(&self.cells);
        cells
            .filter(move |(column, cell)| *column == key && !cell.is_empty())
            .map(|(_, cell)| cell.as_str())
    }
}

/// Reads a table whose header is the first row that has all the `required` columns.
///
/// `encoding` is a label such as `windows-1250`, for a file that does not say what it is.
pub fn read(bytes: &[u8], required: &[&str], encoding: Option<&str>) -> Result<Sheet, Error> {
    let (text, assumption) = encoding::decode_noting(bytes, encoding, Controls::Flags)?;
    let keys: Vec<String> = required.iter().map(|name| cell::column_key(name)).collect();
    let has_all = |cells: &[String]| {
        let found: Vec<String> = cells.iter().map(|name| cell::column_key(name)).collect();
        usize::from(keys.iter().all(|key| found.contains(key)))
    };
    let names: Vec<String> = required.iter().map(|name| format!("{name:?}")).collect();
    let noun = if names.len() == 1 { "column" } else { "columns" };
    let table = dialect::split(&text, &has_all, &format!("the {noun} {}", names.join(", ")))?;
    let columns: Arc<[String]> = table.header.iter().map(|name| cell::column_key(name)).collect();
    let repeated: Vec<usize> = (0..columns.len())
        .filter(|&i| !columns[i].is_empty() && columns[..i].contains(&columns[i]))
        .collect();

    let mut sheet = Sheet { rows: Vec::new(), notes: Vec::from_iter(assumption), columns };
    let mut rounded = None;
    for (line, cells) in table.records {
        if cells == table.header {
            sheet.notes.push(format!("line {line} repeats the header and was passed over"));
            continue;
        }
        let cells: Vec<String> = cells.into_iter().map(cell::unguard).collect();
        if let Some(cell) = cells.iter().skip(sheet.columns.len()).find(|cell| !cell.is_empty()) {
            return Err(Error::ExtraCell {
                line,
                cell: cell.clone(),
                separator: table.separator.into(),
            });
        }
        rounded = rounded
            .or_else(|| Some((line, cells.iter().find(|cell| cell::is_rounded(cell))?.clone())));
        let row = Row { line, cells, columns: sheet.columns.clone() };
        for &index in &repeated {
            let mut values = row.by_key(&sheet.columns[index]);
            if values.next().is_some_and(|first| values.any(|other| other != first)) {
                return Err(Error::DuplicateColumn { line, column: table.header[index].clone() });
            }
        }
        sheet.rows.push(row);
    }
    if let Some((line, cell)) = rounded {
        sheet.notes.push(format!(
            "line {line}: {cell} looks like a long number that a spreadsheet has rounded; \
             if so, format its column as text and save again"
        ));
    }
    Ok(sheet)
}

/// Writes UTF-8 CSV for a spreadsheet to open.
///
/// A cell that it would run as a formula, or turn into a date or another number, gets an
/// apostrophe in front, which [`read`] removes.
pub fn write(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    fn append(
        file: &mut Vec<u8>,
        style: csv::QuoteStyle,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) {
        let mut builder = csv::WriterBuilder::new();
        builder.quote_style(style).terminator(csv::Terminator::CRLF).flexible(true);
        let mut writer = builder.from_writer(file);
        for row in rows {
            writer.write_record(row.into_iter().map(cell::guard)).expect("memory takes any row");
        }
    }

    // Without the byte-order mark Excel reads the file in the system's code page.
    let mut file = Vec::from("\u{feff}");
    append(
        &mut file,
        csv::QuoteStyle::Necessary,
        [header.iter().map(|&name| name.to_owned()).collect()],
    );
    // Always quoted, or a spreadsheet that also splits at semicolons would find a formula in `a;=1`.
    append(&mut file, csv::QuoteStyle::Always, rows);
    file
}
