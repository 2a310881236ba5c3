//! Numbers and times as people read them.

use js_sys::{Array, Date, Function, Intl::DateTimeFormat, JSON};
use wasm_bindgen::JsValue;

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
    thread_local! {
        // Making a formatter takes far longer than using one.
        static FORMAT: Function = {
            let style = JSON::parse(r#"{"dateStyle":"medium"}"#).unwrap_or_default();
            DateTimeFormat::new(&Array::of1(&"en-GB".into()), &style.into()).format()
        };
    }
    let date = FORMAT.with(|format| format.call1(&JsValue::NULL, &(unix as f64 * 1000.0).into()));
    date.ok().and_then(|date| date.as_string()).unwrap_or_else(|| "the far future".into())
}

/// "5 Mar 2027, 14:05", in the device's time zone.
pub fn moment(unix: u64) -> String {
    let time = Date::new(&(unix as f64 * 1000.0).into());
    format!("{}, {:02}:{:02}", date(unix), time.get_hours(), time.get_minutes())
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
