//! The text of one cell.

use unicode_normalization::UnicodeNormalization;

const MONTHS: &str =
    "january february march april may june july august september october november december";

/// Trims spaces, visible or not, and composes accents.
pub fn clean(cell: &str) -> String {
    let blank = |c: char| {
        c.is_whitespace()
            || matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}')
    };
    cell.trim_matches(blank).nfc().collect()
}

/// What is left of a column's name without case, spacing and punctuation.
pub fn column_key(name: &str) -> String {
    name.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Puts an apostrophe before a cell that a spreadsheet would not leave alone.
pub fn guard(cell: String) -> String {
    if needs_guard(&cell) { format!("'{cell}") } else { cell }
}

/// Undoes [`guard`], and the `="007"` with which other programs keep leading zeros.
pub fn unguard(cell: String) -> String {
    let formula = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    match (formula, cell.strip_prefix('\'')) {
        (Some(text), _) if !text.contains('"') => clean(text),
        (_, Some(text)) if needs_guard(text) => clean(text),
        _ => cell,
    }
}

/// Whether the cell is how a spreadsheet shows a number of 12 digits or more: `1.23457E+11`.
pub fn is_rounded(cell: &str) -> bool {
    cell.split_once("E+").is_some_and(|(digits, power)| {
        digits.replace(',', ".").parse::<f64>().is_ok()
            && power.parse::<u8>().is_ok_and(|power| power >= 11)
    })
}

/// Apostrophes already in front are looked through, so that guarding can always be undone.
fn needs_guard(cell: &str) -> bool {
    let text = cell.trim_start_matches(|c: char| c == '\'' || c.is_whitespace());
    let formula = text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let text = text.trim_end().to_lowercase();
    formula || text == "true" || text == "false" || is_number_or_date(&text)
}

fn is_number_or_date(text: &str) -> bool {
    let comes_back_the_same =
        text.len() <= 11 && text.parse::<u64>().is_ok_and(|n| n.to_string() == text);
    let starts_with_digit = text.starts_with(|c: char| c.is_ascii_digit());
    let part_of_one = |word: &str| {
        (word.len() >= 3 && MONTHS.split(' ').any(|month| month.starts_with(word)))
            || (starts_with_digit && ["e", "t", "z", "a", "p", "am", "pm"].contains(&word))
    };
    let mut words = text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    !comes_back_the_same && text.contains(|c: char| c.is_ascii_digit()) && words.all(part_of_one)
}
