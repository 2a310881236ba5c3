//! Requesters: inviting and revoking.

use std::cell::{Cell, RefCell};

use joulegate_api::{
    InviteRequester, ListRequesters, RequesterState, RequesterView, RevokeRequester,
};
use joulegate_dom::{
    El, by_id, el, resolved,
    search::{Query, Terms, natural_order},
    spawn, window,
    words::moment,
};

use crate::{Console, api::all, chart::qr, dialog, fleet, pager};

const ROWS: usize = 50;

#[derive(Default)]
pub struct People {
    all: RefCell<Vec<RequesterView>>,
    page: Cell<usize>,
}

pub fn wire(console: &'static Console) {
    by_id("people-search").on("input", move || {
        console.people.page.set(0);
        draw(console);
    });
    pager::wire("people", &console.people.page, move || draw(console));
    by_id("invite-form").on("submit", move || spawn(invite(console, by_id("invite-name").value())));
    by_id("copy").on("click", || {
        spawn(async {
            let link = by_id("invitation-link").focus().value();
            let copied = resolved(window().navigator().clipboard().write_text(&link)).await;
            by_id("copy").text(if copied.is_ok() { "Copied" } else { "Copy it by hand" });
        });
    });
    // The link is a secret, so it leaves the document with its dialog.
    by_id("invitation").on("close", || {
        by_id("invitation-link").set_value("");
        by_id("invitation-qr").text("");
    });
}

pub fn set(console: &'static Console, mut people: Vec<RequesterView>) {
    people.sort_by_cached_key(|person| natural_order(&person.name));
    console.people.all.replace(people);
    draw(console);
}

fn draw(console: &'static Console) {
    let query = Query::new(&by_id("people-search").value());
    let people = console.people.all.borrow();
    let found =
        |person: &&RequesterView| query.matches(&Terms::new(&[&person.name, person.state.word()]));
    let found: Vec<_> = people.iter().filter(found).collect();
    let shown = pager::page("people", &found, &console.people.page, ROWS, "requester");
    by_id("people-rows").fill(shown.iter().map(|person| row(console, person)));
}

fn row(console: &'static Console, person: &RequesterView) -> El {
    let (badge, state) = match person.state {
        RequesterState::Invited => ("span.badge.warn", "Invited"),
        RequesterState::Enrolled => ("span.badge.good", "Enrolled"),
        RequesterState::Outside => ("span.badge.good", "Outside CA"),
        RequesterState::Revoked => ("span.badge.bad", "Revoked"),
    };
    let link = person.invite_expires.map(|expires| format!("Good until {}", moment(expires)));
    let name = person.name.clone();
    let again = el("button")
        .attr("id", &format!("invite-again-{name}"))
        .attr("aria-label", &format!("New invite for {name}"))
        .text("New invite")
        .on("click", move || spawn(invite(console, name.clone())));
    let revoke = person.state != RequesterState::Revoked;
    el("tr").with([
        el("th").attr("scope", "row").text(&person.name),
        el("td").with([el(badge).text(state)]),
        el("td").text(&link.unwrap_or_default()),
        el("td.buttons")
            .with(revoke.then(|| revoke_control(console, "person", &person.name)))
            .with([again]),
    ])
}

/// A button that revokes `name`, or a badge if that is done. `place` makes its id unique.
pub fn revoke_control(console: &'static Console, place: &str, name: &str) -> El {
    let is_revoked =
        |person: &RequesterView| person.state == RequesterState::Revoked && person.name == name;
    if console.people.all.borrow().iter().any(is_revoked) {
        return el("span.badge.bad").text("Revoked");
    }
    let name = name.to_owned();
    el("button.danger")
        .attr("id", &format!("revoke-{place}-{name}"))
        .attr("aria-label", &format!("Revoke {name}"))
        .text("Revoke")
        .on("click", move || spawn(revoke(console, name.clone())))
}

async fn revoke(console: &'static Console, name: String) {
    let consequence = "Their next request is refused, and only a new invite lets them back in. \
        Tickets that they already hold stay good.";
    if dialog::confirm(&format!("Revoke {name}?"), consequence, "Revoke").await
        && console.change("refusal", &RevokeRequester { name, outside: false }).await.is_some()
    {
        reload(console).await;
        fleet::redraw(console);
    }
}

async fn invite(console: &'static Console, name: String) {
    let hours = by_id("invite-hours").value().parse().ok();
    let Some(invitation) = console.change("refusal", &InviteRequester { name, hours }).await else {
        return;
    };
    by_id("invite-name").set_value("");
    by_id("invitation-title").text(&format!("Invite for {}", invitation.name));
    by_id("invitation-qr").fill([qr(&invitation.url, "QR code of the invite link")]);
    by_id("invitation-link").set_value(&invitation.url);
    by_id("invitation-expires").text(&moment(invitation.expires));
    by_id("copy").text("Copy link");
    dialog::open("invitation");
    reload(console).await;
}

async fn reload(console: &'static Console) {
    if let Some(people) = console.report("trouble", all(|from| ListRequesters { from }).await) {
        set(console, people);
    }
}
