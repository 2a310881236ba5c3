//! Gateways. Adding one derives its key from the site's secrets, so that is for the command line.

use joulegate_api::{GatewayView, RemoveGateway};
use joulegate_dom::{
    El, by_id, el, spawn,
    words::{ago, count},
};

use crate::{Console, dialog};

pub fn draw(console: &'static Console, gateways: &[GatewayView]) {
    by_id("gateways-count").text(&count(gateways.len(), "gateway"));
    by_id("gateways-rows").fill(gateways.iter().map(|gateway| row(console, gateway)));
}

fn row(console: &'static Console, gateway: &GatewayView) -> El {
    let name = gateway.name.clone();
    let button = el("button.danger")
        .attr("id", &format!("remove-{name}"))
        .attr("aria-label", &format!("Remove {name}"))
        .text("Remove")
        .on("click", move || spawn(remove(console, name.clone())));
    let reported = gateway.reported.map_or("Never".into(), |at| ago(at, console.now()));
    el("tr").with([
        el("th")
            .attr("scope", "row")
            .with([el("span").text(&gateway.name), el("small").say(&gateway.location)]),
        el("td").text(&gateway.address),
        el("td").text(&reported),
        el("td").text(&count(gateway.tags_heard as usize, "tag")),
        el("td.buttons").with([button]),
    ])
}

async fn remove(console: &'static Console, name: String) {
    let consequence = "The edge stops using it. Tags that only it hears can then be found by \
        Bluetooth alone.";
    if dialog::confirm(&format!("Remove {name}?"), consequence, "Remove").await
        && let Some(left) = console.change("refusal", &RemoveGateway { name }).await
    {
        draw(console, &left);
    }
}
