//! What is known of a tag: its names, the budget, the battery and roughly where it is.

use joulegate_dom::{
    by_id, now,
    words::{ago, joined, volts},
};
use joulegate_protocol::exchange::{Label, Refusal, Sighting, Status};
use serde::{Deserialize, Serialize};

/// A tag's status, and when the edge gave it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Known {
    pub status: Status,
    pub at: u64,
}

pub fn title(label: Option<&Label>) {
    by_id("tag-name").text(label.map_or("Tag", |label| &label.name));
    let place = label.map(|label| joined(&[&label.location, &label.asset]));
    by_id("tag-place").say(&place.unwrap_or_default());
}

pub fn draw(Known { status, at }: &Known) {
    let now = now();
    title(Some(&status.label));
    by_id("finds-left")
        .text(&status.finds_left.to_string())
        .flag("data-low", status.finds_left == 0);
    let wait = status.next_find_s.map(|wait| (at + u64::from(wait)).saturating_sub(now));
    by_id("finds-next").text(&match wait {
        None => "Full budget".into(),
        Some(0) => "One more is due".into(),
        Some(wait) => format!("Next in {}", Refusal::wait_in_words(wait as u32)),
    });

    let (voltage, confirmed, low) = match status.confirmed {
        Some(contact) => (
            volts(contact.battery_mv),
            format!("Confirmed {}", ago(contact.at, now)),
            contact.is_low(),
        ),
        None => ("–".into(), "Not confirmed yet".into(), false),
    };
    by_id("battery").text(&if low { voltage + ", low" } else { voltage }).flag("data-low", low);
    by_id("confirmed").text(&confirmed);

    by_id("heard").show(status.heard.is_some());
    if let Some(Sighting { gateway, location, rssi, at }) = &status.heard {
        let signal = match rssi {
            -65.. => "Strong signal",
            -80.. => "Fair signal",
            _ => "Weak signal",
        };
        by_id("heard-where").text(if location.is_empty() { gateway } else { location });
        by_id("heard-when").text(&joined(&[signal, &ago(*at, now)]));
    }
}
