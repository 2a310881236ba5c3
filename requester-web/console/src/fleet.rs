//! The table of tags. It holds them all, and draws one page.

use std::cell::{Cell, RefCell};

use joulegate_api::TagView;
use joulegate_dom::{
    El, by_id, el,
    search::{Query, Terms, natural_order},
    words::{ago, date, joined, volts},
};
use joulegate_protocol::wire::TagId;

use crate::{Console, chart::Energy, pager, summary, tag};

const ROWS: usize = 50;

#[derive(Default)]
pub struct Fleet {
    /// In the order of their names.
    tags: RefCell<Vec<(TagView, Terms)>>,
    page: Cell<usize>,
}

pub fn wire(console: &'static Console) {
    for id in ["fleet-search", "fleet-filter", "fleet-order"] {
        by_id(id).on("input", move || {
            console.fleet.page.set(0);
            console.sheet.set(0);
            draw(console);
        });
    }
    pager::wire("fleet", &console.fleet.page, move || draw(console));
}

/// Replaces every tag.
pub fn set(console: &'static Console, mut tags: Vec<TagView>) {
    tags.sort_by_cached_key(|tag| natural_order(&tag.label.name));
    let indexed = tags.into_iter().map(|tag| {
        let label = &tag.label;
        let terms = Terms::new(&[&label.name, &label.asset, &label.location, &tag.profile]);
        (tag, terms)
    });
    console.fleet.tags.replace(indexed.collect());
    redraw(console);
}

/// Draws the summary and the table.
pub fn redraw(console: &'static Console) {
    summary::draw(console, console.fleet.tags.borrow().iter().map(|(tag, _)| tag));
    draw(console);
}

/// Replaces or adds one tag.
pub fn update(console: &'static Console, tag: TagView) {
    let others = console.fleet.tags.take().into_iter().map(|(other, _)| other);
    let mut tags: Vec<_> = others.filter(|other| other.label.id != tag.label.id).collect();
    tags.push(tag);
    set(console, tags);
}

pub fn has_low_battery(tag: &TagView) -> bool {
    tag.confirmed.is_some_and(|contact| contact.is_low())
}

impl Fleet {
    pub fn is_empty(&self) -> bool {
        self.tags.borrow().is_empty()
    }

    pub fn get(&self, id: TagId) -> Option<TagView> {
        self.tags.borrow().iter().map(|(tag, _)| tag).find(|tag| tag.label.id == id).cloned()
    }

    /// Lends the tags that the search and the filter leave, in the chosen order.
    pub fn with_selection(&self, using: impl FnOnce(&[&TagView])) {
        let query = Query::new(&by_id("fleet-search").value());
        let filter: fn(&TagView) -> bool = match by_id("fleet-filter").value().as_str() {
            "retired" => |tag| tag.retired,
            "throttled" => |tag| !tag.retired && tag.throttled_count > 0,
            "over" => |tag| !tag.retired && Energy::of([tag]).is_over_plan(),
            "low" => |tag| !tag.retired && has_low_battery(tag),
            "silent" => |tag| !tag.retired && tag.confirmed.is_none(),
            _ => |tag| !tag.retired,
        };
        let tags = self.tags.borrow();
        let selection = tags.iter().filter(|(tag, terms)| filter(tag) && query.matches(terms));
        let mut selection: Vec<_> = selection.map(|(tag, _)| tag).collect();
        let key: fn(&TagView) -> f64 = match by_id("fleet-order").value().as_str() {
            "lead" => |tag| -Energy::of([tag]).lead(),
            "end" => |tag| tag.projected_end.map_or(f64::MAX, |end| end as f64),
            "voltage" => |tag| tag.confirmed.map_or(f64::MAX, |seen| seen.battery_mv.into()),
            _ => |_| 0.0,
        };
        selection.sort_by(|a, b| key(a).total_cmp(&key(b)));
        using(&selection);
    }
}

fn draw(console: &'static Console) {
    console.fleet.with_selection(|tags| {
        let shown = pager::page("fleet", tags, &console.fleet.page, ROWS, "tag");
        by_id("fleet-rows").fill(shown.iter().map(|tag| row(console, tag)));
    });
}

fn row(console: &'static Console, tag: &TagView) -> El {
    let id = tag.label.id;
    let name = el("button.link")
        .attr("id", &format!("edit-{id}"))
        .text(&tag.label.name)
        .on("click", move || tag::edit(console, id));
    let place = joined(&[&tag.label.location, &tag.label.asset]);
    el("tr").with([
        el("th").attr("scope", "row").with([name, el("small").say(&place)]),
        el("td").with([Energy::of([tag]).bar()]),
        el("td").with(end(tag)),
        el("td").with(voltage(console, tag)),
        el("td").with([el("div.badges").with(badges(tag))]),
    ])
}

/// When the battery is expected to end, and when it was planned to.
pub fn end(tag: &TagView) -> [El; 2] {
    [
        el("span").text(&tag.projected_end.map_or("Too early to say".into(), date)),
        el("small").text(&format!("plan {}", date(tag.planned_end))),
    ]
}

/// The voltage in the latest receipt, and its age.
pub fn voltage(console: &Console, tag: &TagView) -> [El; 2] {
    let (volts, age) = tag.confirmed.map_or(("–".into(), "never confirmed".into()), |contact| {
        (volts(contact.battery_mv), ago(contact.at, console.now()))
    });
    [el("span").text(&volts), el("small").text(&age)]
}

fn badges(tag: &TagView) -> Vec<El> {
    if tag.retired {
        return vec![el("span.badge").text("Retired")];
    }
    let throttled = format!("{} throttled", tag.throttled_count);
    let warnings = [
        (tag.throttled_count > 0).then(|| el("span.badge.bad").text(&throttled)),
        Energy::of([tag]).is_over_plan().then(|| el("span.badge.warn").text("Over plan")),
        has_low_battery(tag).then(|| el("span.badge.warn").text("Low battery")),
    ];
    if warnings.iter().all(Option::is_none) {
        return vec![el("span.badge.good").text("On plan")];
    }
    warnings.into_iter().flatten().collect()
}
