//! The searchable list of tags.

use std::cell::{Cell, RefCell};

use joulegate_dom::{
    El, by_id, el, now,
    search::{Query, Terms, natural_order},
    try_id, window,
    words::{count, grouped, joined},
};
use joulegate_protocol::{exchange::Label, wire::TagId};

use super::{CACHE, connection, explain, fail, switch_to};
use crate::App;

/// Rows are what is slow, so only this many are drawn until more are asked for.
const ROWS: usize = 40;

/// How long a list from the edge is shown without asking again.
const FRESH_S: u64 = 600;

#[derive(Default)]
pub struct List {
    tags: RefCell<Vec<(Label, Terms)>>,
    /// The tags for which the wallet has a ticket.
    ticketed: RefCell<Vec<TagId>>,
    more_rows: Cell<usize>,
    /// When the edge was last asked for `tags`, in Unix seconds; 0 if that failed.
    asked: Cell<u64>,
}

pub fn wire(app: &'static App) {
    by_id("search").on("input", move || {
        app.list.more_rows.set(0);
        app.list.draw();
    });
    by_id("search-form").on("submit", move || {
        if let Some(best) = app.list.matches().first() {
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
    let (list, record) = (&app.list, format!("{CACHE}tags"));
    let came_from = app.tag.leave();
    switch_to("list");
    let tickets = app.wallet.unspent(None).await;
    list.ticketed.replace(tickets.iter().map(|entry| entry.pass.tag).collect());
    if list.tags.borrow().is_empty() {
        list.set(app.vault.get(&record).await.unwrap_or_default());
    }
    list.draw();
    if let Some(tag) = came_from {
        try_id(&format!("row-{tag}")).unwrap_or_else(|| by_id("list-title")).focus();
    }
    if now().abs_diff(list.asked.get()) < FRESH_S {
        return;
    }
    list.asked.set(now());

    explain("list-note", None);
    if list.tags.borrow().is_empty() {
        by_id("count").text("Loading tags…");
    }
    let result = app.account.call(async |edge| edge.tags().await).await;
    let online = connection(&result);
    match result {
        Ok(tags) => {
            let _ = app.vault.put(&record, &tags).await;
            list.set(tags);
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

impl List {
    /// Has the next showing ask the edge again.
    pub fn expire(&self) {
        self.asked.set(0);
    }

    pub fn forget(&self) {
        self.set(Vec::new());
        self.expire();
        self.draw();
    }

    pub fn label(&self, id: TagId) -> Option<Label> {
        self.tags.borrow().iter().map(|(label, _)| label).find(|label| label.id == id).cloned()
    }

    fn set(&self, mut labels: Vec<Label>) {
        labels.sort_by_cached_key(|label| natural_order(&label.name));
        let indexed = labels.into_iter().map(|label| {
            let terms = Terms::new(&[&label.name, &label.asset, &label.location]);
            (label, terms)
        });
        self.tags.replace(indexed.collect());
    }

    /// Indices into `tags`: exact matches, then tags with a saved ticket, then the rest.
    fn matches(&self) -> Vec<usize> {
        let query = Query::new(&by_id("search").value());
        let ticketed = self.ticketed.borrow();
        let mut ranks = [Vec::new(), Vec::new(), Vec::new()];
        for (index, (label, terms)) in self.tags.borrow().iter().enumerate() {
            match () {
                _ if !query.matches(terms) => {}
                _ if query.names(terms) => ranks[0].push(index),
                _ if ticketed.contains(&label.id) => ranks[1].push(index),
                _ => ranks[2].push(index),
            }
        }
        ranks.concat()
    }

    fn draw(&self) {
        let (tags, matches) = (self.tags.borrow(), self.matches());
        let rows = ROWS + self.more_rows.get();
        by_id("tags").fill(matches.iter().take(rows).map(|&index| self.row(&tags[index].0)));
        by_id("more").show(matches.len() > rows);
        by_id("count").text(&match (matches.len(), tags.len()) {
            (_, 0) => "No tags yet. The equipment team adds them.".into(),
            (0, _) => "No tag matches. Try fewer letters, an asset number or a ward.".into(),
            (found, all) if found == all => count(all, "tag"),
            (found, all) => format!("{} of {}", grouped(found), count(all, "tag")),
        });
    }

    fn row(&self, label: &Label) -> El {
        let ticket = self.ticketed.borrow().contains(&label.id);
        let link = el("a")
            .attr("id", &format!("row-{}", label.id))
            .attr("href", &format!("#tag={}", label.id))
            .with([
                el("strong").text(&label.name),
                el("small").say(&joined(&[&label.location, &label.asset])),
            ])
            .with(ticket.then(|| el("span.badge.good").text("Ticket saved")));
        el("li").with([link])
    }
}
