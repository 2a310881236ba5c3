//! Numbers and times as people read them.

use js_sys::{Date, JSON};

/// Below this a CR2032 is on the steep end of its curve.
pub const LOW_BATTERY_MV: u16 = 2500;

/// "1 tag", "10,000 tags".
pub fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// "10,000".
pub fn grouped(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

/// "2.98 V".
pub fn volts(millivolts: u16) -> String {
    format!("{}.{:02} V", millivolts / 1000, millivolts % 1000 / 10)
}

/// "just now", "12 min ago", "3 days ago", from two Unix times.
pub fn ago(then: u64, now: u64) -> String {
    match now.saturating_sub(then) / 60 {
        0 => "just now".into(),
        minutes @ 1..60 => format!("{minutes} min ago"),
        minutes @ 60..2880 => format!("{} h ago", minutes / 60),
        minutes => format!("{} days ago", minutes / 1440),
    }
}

/// "5 Mar 2027", in the device's time zone.
pub fn date(unix: u64) -> String {
    let style = JSON::parse(r#"{"dateStyle":"medium"}"#).unwrap_or_default();
    Date::new(&(unix as f64 * 1000.0).into()).to_locale_date_string("en-GB", &style).into()
}

/// A message of the edge's as a sentence.
pub fn sentence(message: &str) -> String {
    let mut sentence = format!("{}.", message.trim_end_matches('.'));
    if let Some(first) = sentence.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    sentence
}

/// Those of `parts` that are not empty, on one line.
pub fn joined(parts: &[&str]) -> String {
    parts.iter().copied().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" · ")
}
