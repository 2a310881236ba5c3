//! Search over a list that is already in memory.

use js_sys::JsString;

/// An item's text, prepared once so that each keystroke is only substring searches.
pub struct Terms(String);

impl Terms {
    /// From the fields that people may search by.
    pub fn new(fields: &[&str]) -> Self {
        Self(fold(&fields.join("\n")))
    }
}

/// What a person typed. Case, accents and the order of words do not matter.
pub struct Query(Vec<String>);

impl Query {
    /// From a search box.
    pub fn new(typed: &str) -> Self {
        Self(fold(typed).split_whitespace().map(String::from).collect())
    }

    /// Whether every word occurs.
    pub fn matches(&self, terms: &Terms) -> bool {
        self.0.iter().all(|word| terms.0.contains(word))
    }

    /// Whether it is exactly one of the fields, as a scanned or fully typed name or number is.
    pub fn names(&self, terms: &Terms) -> bool {
        let is_query = |field: &str| field.split_whitespace().eq(&self.0);
        !self.0.is_empty() && terms.0.split('\n').any(is_query)
    }
}

/// A key that sorts names as people do: "Pump 2" before "pump 10".
pub fn natural_order(name: &str) -> Vec<u8> {
    let folded = fold(name);
    let mut key = Vec::new();
    for run in folded.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 12_usize.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}

/// Lower case without accents. The browser has the Unicode tables, so the page need not carry them.
fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let decomposed = String::from(JsString::from(text).normalize("NFKD").to_lower_case());
    decomposed.replace(|letter| matches!(letter, '\u{300}'..='\u{36f}'), "")
}
