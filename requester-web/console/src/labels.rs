//! Printable labels, each with a QR code that opens its tag on the phone page.

use joulegate_api::TagView;
use joulegate_dom::{El, by_id, el, window};
use joulegate_protocol::wire::TagId;

use crate::{Console, chart::qr, pager};

/// Ten sheets of three by seven.
const BATCH: usize = 210;

pub fn wire(console: &'static Console) {
    pager::wire("labels", &console.sheet, move || draw(console, None));
    by_id("print").on("click", || drop(window().print()));
}

/// The label of one tag, or those of the tags that the fleet's table lists.
pub fn draw(console: &Console, only: Option<u32>) {
    let Some(url) = console.site.borrow().as_ref().map(|site| site.url.clone()) else { return };
    let sheet = |tags: &[&TagView]| {
        let batch = pager::page("labels", tags, &console.sheet, BATCH, "label");
        by_id("sheet").fill(batch.iter().map(|tag| label(&url, tag)));
    };
    match only {
        Some(id) => sheet(&Vec::from_iter(&console.fleet.get(TagId(id)))),
        None => console.fleet.with_selection(sheet),
    }
}

fn label(url: &str, TagView { label, .. }: &TagView) -> El {
    el("li").with([
        qr(&format!("{url}/#tag={}", label.id), &format!("QR code for {}", label.name)),
        el("div").with([
            el("strong").text(&label.name),
            el("span").say(&label.asset),
            el("span").say(&label.location),
            el("small").text("Scan to find"),
        ]),
    ])
}
