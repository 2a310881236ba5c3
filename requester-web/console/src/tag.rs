//! The dialog that adds a tag or changes one.

use std::cell::RefCell;

use joulegate_api::{AddTags, Details, EditTag, ShowTag, TagRef, TagView};
use joulegate_dom::{
    El, by_id, el, spawn,
    words::{ago, date, joined},
};
use joulegate_protocol::{exchange::Refusal, gatt::Name, wire::TagId};

use crate::{Console, chart::Energy, dialog, fleet};

const NOTE: &str = "editor-note";

#[derive(Default)]
pub struct Editor {
    /// The tag as it was when the dialog opened; `None` for a new one.
    tag: RefCell<Option<TagView>>,
}

pub fn wire(console: &'static Console) {
    by_id("add-tag").on("click", move || open(console, None));
    by_id("editor-form").on("submit", move || spawn(save(console)));
    by_id("retire").on("click", move || spawn(retire(console)));
    by_id("new-battery").on("click", move || spawn(replace_battery(console)));
    by_id("one-label").on("click", move || {
        dialog::close("editor");
        if let Some(tag) = console.editor.tag.take() {
            let _ =
                joulegate_dom::window().location().set_hash(&format!("labels={}", tag.label.id));
        }
    });
}

pub fn edit(console: &Console, id: TagId) {
    if let Some(tag) = console.fleet.get(id) {
        open(console, Some(tag));
    }
}

fn open(console: &Console, tag: Option<TagView>) {
    let profiles = console.site.borrow();
    let names = profiles.iter().flat_map(|site| &site.profiles).map(|profile| &profile.name);
    by_id("edit-profile").fill(names.map(|name| el("option").attr("value", name).text(name)));
    for (field, value) in fields(tag.as_ref()) {
        by_id(field).set_value(value);
    }
    by_id(NOTE).say("");
    by_id("editor-title").text(tag.as_ref().map_or("Add a tag", |tag| &tag.label.name));
    by_id("editor-facts").show(tag.is_some()).fill(tag.iter().flat_map(|tag| facts(console, tag)));
    by_id("editor-more").show(tag.is_some());
    let retired = tag.as_ref().is_some_and(|tag| tag.retired);
    by_id("retire").text(if retired { "Put back in use" } else { "Retire" });
    console.editor.tag.replace(tag);
    dialog::open("editor");
}

/// Each form control, with the tag's present value.
fn fields(tag: Option<&TagView>) -> [(&'static str, &str); 5] {
    [
        ("edit-name", tag.map_or("", |tag| &tag.label.name)),
        ("edit-asset", tag.map_or("", |tag| &tag.label.asset)),
        ("edit-location", tag.map_or("", |tag| &tag.label.location)),
        ("edit-profile", tag.map_or("default", |tag| &tag.profile)),
        ("edit-coap", tag.and_then(|tag| tag.coap.as_deref()).unwrap_or("")),
    ]
}

fn facts(console: &Console, tag: &TagView) -> Vec<El> {
    let fact = |term, parts: Vec<El>| el("div").with([el("dt").text(term), el("dd").with(parts)]);
    let two = |first: &str, second: &str| vec![el("span").text(first), el("small").text(second)];
    let mut facts = vec![
        fact("Energy for services", vec![Energy::of([tag]).bar()]),
        fact("Projected end (estimate)", fleet::end(tag).into()),
        fact("Voltage", fleet::voltage(console, tag).into()),
        fact("Battery new on", two(&date(tag.started), &format!("{} granted in all", tag.grants))),
        fact(
            "Bluetooth name",
            two(&Name(tag.label.id).to_string(), &format!("id {}", tag.label.id)),
        ),
    ];
    facts.extend(tag.heard.as_ref().map(|heard| {
        let signal = format!("{} dBm, {}", heard.rssi, ago(heard.at, console.now()));
        fact("Heard by", two(&joined(&[&heard.gateway, &heard.location]), &signal))
    }));
    let waits = tag.throttled.iter().map(|who| {
        el("div").text(&joined(&[&who.name, &Refusal::wait_in_words(who.retry_after_s)]))
    });
    facts.extend((tag.throttled_count > 0).then(|| fact("Throttled", waits.collect())));
    facts
}

async fn save(console: &'static Console) {
    let before = console.editor.tag.borrow().clone();
    // Only what was changed is sent, so another operator's edit of another field stands.
    let [name, asset, location, profile, coap] = fields(before.as_ref())
        .map(|(field, was)| Some(by_id(field).value()).filter(|value| value != was));
    let details = Details { name, asset, location, profile, coap, websocket: None };
    match before {
        Some(tag) => apply(console, EditTag { details, ..unchanged(&tag) }).await,
        None => add(console, details).await,
    }
}

async fn add(console: &'static Console, details: Details) {
    let added = console.change(NOTE, &AddTags { tags: vec![details] }).await;
    match added.as_deref() {
        Some([added]) if added.new => {
            finish(console, console.change(NOTE, &ShowTag { tag: TagRef::Id(added.id) }).await);
        }
        Some(_) => drop(by_id(NOTE).say("Another tag has that name. Choose a different one.")),
        None => {}
    }
}

async fn retire(console: &'static Console) {
    let Some(tag) = console.editor.tag.borrow().clone() else { return };
    let question = format!("Retire {}?", tag.label.name);
    let consequence = "Staff can no longer find it. You can put it back in use later.";
    if tag.retired || dialog::confirm(&question, consequence, "Retire").await {
        apply(console, EditTag { retired: Some(!tag.retired), ..unchanged(&tag) }).await;
    }
}

async fn replace_battery(console: &'static Console) {
    let Some(tag) = console.editor.tag.borrow().clone() else { return };
    let question = format!("Does {} have a new battery?", tag.label.name);
    let consequence = "Its energy plan starts again from today. Nobody's finds are refilled.";
    if dialog::confirm(&question, consequence, "Start a new plan").await {
        apply(console, EditTag { battery_replaced: true, ..unchanged(&tag) }).await;
    }
}

fn unchanged(tag: &TagView) -> EditTag {
    let tag = TagRef::Id(tag.label.id);
    EditTag { tag, details: Details::default(), retired: None, battery_replaced: false }
}

async fn apply(console: &'static Console, edit: EditTag) {
    finish(console, console.change(NOTE, &edit).await);
}

fn finish(console: &'static Console, saved: Option<TagView>) {
    if let Some(tag) = saved {
        dialog::close("editor");
        fleet::update(console, tag);
    }
}
