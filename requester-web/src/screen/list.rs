//! The searchable list of tags.

use std::cell::{Cell, RefCell};

use joulegate_dom::{
    El, by_id, el, now,
    search::{Found, Query, Terms, natural_order},
    spawn, try_id, window,
    words::{ago, count, grouped, joined},
};
use joulegate_protocol::{
    exchange::{Label, Place},
    wire::TagId,
};

use super::{CACHE, connection, explain, fail, switch_to};
use crate::App;

/// Rows are what is slow, so only this many are drawn until more are asked for.
const ROWS: usize = 40;
const RECENT_ROWS: usize = 4;

/// For how long the edge's tags, and their places, are shown without asking again.
const TAGS_FRESH_S: u64 = 600;
const PLACES_FRESH_S: u64 = 60;

#[derive(Default)]
pub struct List {
    /// In the order of their names.
    tags: RefCell<Vec<(Label, Terms)>>,
    places: RefCell<Vec<Place>>,
    /// The tags for which the wallet has a ticket.
    ticketed: RefCell<Vec<TagId>>,
    /// What this phone found last, the latest first.
    recent: RefCell<Vec<TagId>>,
    more_rows: Cell<usize>,
    /// When the edge was last asked for each, in Unix seconds; 0 if that failed.
    asked_tags: Cell<u64>,
    asked_places: Cell<u64>,
}

pub fn wire(app: &'static App) {
    for id in ["search", "ward"] {
        by_id(id).on("input", move || {
            app.list.more_rows.set(0);
            app.list.draw();
            // The box stays in view however far the list is scrolled, and the best match must too.
            window().scroll_to_with_x_and_y(0.0, 0.0);
        });
    }
    by_id("ward").on("change", move || {
        spawn(async { drop(app.vault.put(&record("ward"), &by_id("ward").value()).await) });
    });
    by_id("search-form").on("submit", move || {
        if let Some(best) = app.list.find(&by_id("ward").value()).0.items.first() {
            let id = app.list.tags.borrow()[*best].0.id;
            let _ = window().location().set_hash(&format!("tag={id}"));
        }
    });
    by_id("more").on("click", move || {
        app.list.more_rows.update(|rows| rows + 5 * ROWS);
        app.list.draw();
    });
}

/// Shows the saved list at once, and then the edge's.
pub async fn show(app: &App) {
    let (list, vault) = (&app.list, &app.vault);
    let came_from = app.tag.leave();
    switch_to("list");
    let tickets = app.wallet.unspent(None).await;
    list.ticketed.replace(tickets.iter().map(|entry| entry.pass.tag).collect());
    list.recent.replace(vault.get(&record("recent")).await.unwrap_or_default());
    if list.tags.borrow().is_empty() {
        let ward: String = vault.get(&record("ward")).await.unwrap_or_default();
        list.set(vault.get(&record("tags")).await.unwrap_or_default(), &ward);
        list.places.replace(vault.get(&record("places")).await.unwrap_or_default());
    }
    list.draw();
    if let Some(tag) = came_from {
        let row = ["recent", "row"].iter().find_map(|list| try_id(&format!("{list}-{tag}")));
        row.unwrap_or_else(|| by_id("list-title")).focus();
    }
    if is_due(&list.asked_tags, TAGS_FRESH_S) {
        fetch_tags(app).await;
    }
    if list.asked_tags.get() > 0 && is_due(&list.asked_places, PLACES_FRESH_S) {
        fetch_places(app).await;
    }
}

/// Puts a tag first among the recent finds.
pub async fn remember(app: &App, tag: TagId) {
    let mut recent: Vec<TagId> = app.vault.get(&record("recent")).await.unwrap_or_default();
    recent.retain(|other| *other != tag);
    recent.insert(0, tag);
    recent.truncate(RECENT_ROWS);
    let _ = app.vault.put(&record("recent"), &recent).await;
}

/// Whether the edge was last asked too long ago. If so, it counts as asked now.
fn is_due(asked: &Cell<u64>, fresh_s: u64) -> bool {
    let due = now().abs_diff(asked.get()) >= fresh_s;
    if due {
        asked.set(now());
    }
    due
}

async fn fetch_tags(app: &App) {
    let list = &app.list;
    explain("list-note", None);
    if list.tags.borrow().is_empty() {
        by_id("count").text("Loading tags…");
    }
    let result = app.account.call(async |edge| edge.tags().await).await;
    let online = connection(&result);
    match result {
        Ok(tags) => {
            let _ = app.vault.put(&record("tags"), &tags).await;
            list.set(tags, &by_id("ward").value());
            list.draw();
        }
        Err(problem) => {
            list.expire();
            let empty = list.tags.borrow().is_empty();
            if empty {
                by_id("count").text("");
            }
            if online || empty {
                fail(app, "list-note", &problem).await;
            }
        }
    }
}

/// The list does without places, and the saved ones show their age, so a failure is not reported.
async fn fetch_places(app: &App) {
    let Ok(places) = app.account.call(async |edge| edge.places().await).await else { return };
    if places != *app.list.places.borrow() {
        let _ = app.vault.put(&record("places"), &places).await;
        app.list.places.replace(places);
        app.list.draw();
    }
}

fn record(name: &str) -> String {
    format!("{CACHE}{name}")
}

impl List {
    /// Has the next showing ask the edge again.
    pub fn expire(&self) {
        self.asked_tags.set(0);
        self.asked_places.set(0);
    }

    pub fn forget(&self) {
        self.set(Vec::new(), "");
        self.places.take();
        self.expire();
        self.draw();
    }

    pub fn label(&self, id: TagId) -> Option<Label> {
        self.tags.borrow().iter().map(|(label, _)| label).find(|label| label.id == id).cloned()
    }

    /// Replaces the tags, and the wards on offer. `ward` stays chosen if it still has a tag.
    fn set(&self, mut labels: Vec<Label>, ward: &str) {
        labels.sort_by_cached_key(|label| natural_order(&label.location));
        let mut wards: Vec<_> = labels.iter().map(|label| label.location.as_str()).collect();
        wards.dedup_by(|a, b| is_same_ward(a, b));
        wards.retain(|ward| !ward.is_empty());
        let option = |value: &str, words: &str| el("option").attr("value", value).text(words);
        by_id("ward")
            .fill([option("", "All wards")])
            .with(wards.iter().map(|ward| option(ward, ward)))
            .set_value(wards.iter().find(|known| is_same_ward(known, ward)).unwrap_or(&""))
            .show(wards.len() > 1);

        // The sort is stable, so tags of one name stay in the order of their wards.
        labels.sort_by_cached_key(|label| natural_order(&label.name));
        let indexed = labels.into_iter().map(|label| {
            let terms = Terms::new(&[&label.name, &label.asset, &label.location]);
            (label, terms)
        });
        self.tags.replace(indexed.collect());
    }

    /// Indices into `tags`. Among equals, those with a saved ticket come first. The ward's own
    /// if it has any, and otherwise, with `true`, those that belong elsewhere.
    fn find(&self, ward: &str) -> (Found<usize>, bool) {
        let (tags, ticketed) = (self.tags.borrow(), self.ticketed.borrow());
        let (saved, others): (Vec<_>, Vec<_>) =
            (0..tags.len()).partition(|index| ticketed.contains(&tags[*index].0.id));
        let all = saved.iter().chain(&others).map(|&index| (index, &tags[index].1));
        // The ward is applied last, so that a search never settles for a guess nearby when the
        // real thing belongs elsewhere.
        let mut found = Query::new(&by_id("search").value()).find(all);
        let is_here = |i: &usize| ward.is_empty() || is_same_ward(&tags[*i].0.location, ward);
        let elsewhere = !found.items.iter().any(is_here);
        found.items.retain(|index| elsewhere || is_here(index));
        (found, elsewhere)
    }

    fn draw(&self) {
        let (tags, ward) = (self.tags.borrow(), by_id("ward").value());
        let searching = !by_id("search").value().is_empty();
        let recent = if searching { Vec::new() } else { self.recent.borrow().clone() };
        let recent: Vec<_> = recent.into_iter().filter_map(|id| self.label(id)).collect();
        by_id("recent-finds").show(!recent.is_empty());
        by_id("recent").fill(recent.iter().map(|label| self.row("recent", label)));

        let (Found { items, guessed }, elsewhere) = self.find(&ward);
        let rows = ROWS + self.more_rows.get();
        by_id("tags").fill(items.iter().take(rows).map(|&index| self.row("row", &tags[index].0)));
        by_id("more").show(items.len() > rows);
        let found = count(items.len(), "tag");
        by_id("count").text(&match (items.len(), tags.len()) {
            (_, 0) => "No tags yet. The equipment team adds them.".into(),
            (0, _) => "No tag matches. Try fewer words, an asset number or a ward.".into(),
            _ if guessed => format!("No exact match. Closest: {found}"),
            _ if elsewhere => format!("None in {ward}. Elsewhere: {found}"),
            (some, all) if some < all => format!("{} of {}", grouped(some), count(all, "tag")),
            _ => found,
        });
    }

    /// `list` makes its id unique.
    fn row(&self, list: &str, label: &Label) -> El {
        let saved = self.ticketed.borrow().contains(&label.id);
        let link = el("a")
            .attr("id", &format!("{list}-{}", label.id))
            .attr("href", &format!("#tag={}", label.id))
            .with([
                el("strong").text(&label.name),
                el("small").say(&joined(&[&label.location, &label.asset])),
            ])
            .with(self.last_heard(label.id).map(|words| el("small.place").text(&words)))
            .with(saved.then(|| el("span.badge.good").text("Find saved")));
        el("li").with([link])
    }

    fn last_heard(&self, tag: TagId) -> Option<String> {
        self.places.borrow().iter().find_map(|Place { gateway, location, tags }| {
            let (_, at) = tags.iter().find(|(id, _)| *id == tag)?;
            let place = if location.is_empty() { gateway } else { location };
            Some(format!("Heard near {place}, {}", ago(*at, now())))
        })
    }
}

/// Registers spell one ward in several ways. These sort together, so the menu has each ward once.
fn is_same_ward(a: &str, b: &str) -> bool {
    natural_order(a) == natural_order(b)
}
