//! The operator's console: a client of the calls in [`joulegate_api`].
//!
//! The fixed parts of each screen are in `static/console.html`.

mod api;
mod chart;
mod dialog;
mod fleet;
mod gateways;
mod labels;
mod pager;
mod people;
mod summary;
mod tag;

use std::cell::{Cell, RefCell};

use joulegate_api::{ListGateways, ListRequesters, ListTags, ShowSite, SiteView};
use joulegate_dom::{
    by_id, drop_fragment, fragment, is_watched, listen, now, show_screen, sleep, spawn, window,
    words::sentence,
};
use wasm_bindgen::prelude::wasm_bindgen;

use self::api::{Failed, all, call};

const SCREENS: [&str; 4] = ["fleet", "people", "gateways", "labels"];

/// Everything that lives as long as the tab.
#[derive(Default)]
struct Console {
    site: RefCell<Option<SiteView>>,
    fleet: fleet::Fleet,
    people: people::People,
    editor: tag::Editor,
    sheet: Cell<usize>,
    loading: Cell<bool>,
    /// When to load everything again, in Unix seconds.
    due: Cell<u64>,
    /// Counts the operator's changes, so that a list from before one does not undo it on screen.
    changes: Cell<u32>,
}

#[wasm_bindgen(start)]
fn start() {
    let console: &'static Console = Box::leak(Box::default());
    fleet::wire(console);
    tag::wire(console);
    people::wire(console);
    labels::wire(console);
    dialog::wire();
    by_id("token-form").on("submit", move || {
        console.sign_in(&by_id("token").value());
        by_id("token").set_value("");
    });
    by_id("sign-out").on("click", sign_out);
    by_id("refresh").on("click", move || spawn(console.load()));
    listen(&window(), "hashchange", move |_| {
        by_id("refusal").say("");
        console.route();
    });

    console.route();
    spawn(async move {
        if api::token().is_some() {
            console.load().await;
        }
        loop {
            let live = is_watched() && !by_id("labels-screen").is_shown();
            if live && api::token().is_some() && now() >= console.due.get() {
                console.load().await;
            }
            sleep(1000).await;
        }
    });
}

/// Reloading leaves nothing of the site in memory or on the screen.
fn sign_out() {
    api::set_token(None);
    drop_fragment();
    let _ = window().location().reload();
}

impl Console {
    /// Takes a token, or a link that ends with one.
    fn sign_in(&'static self, pasted: &str) {
        let token = pasted.rsplit("token=").next().unwrap_or_default();
        if token.is_empty() || !token.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            self.ask_for_token(
                "That is not an operator token: one has only the digits 0–9 and a–f.",
            );
        } else {
            api::set_token(Some(token));
            spawn(self.load());
        }
    }

    fn ask_for_token(&self, why: &str) {
        api::set_token(None);
        self.site.take();
        dialog::close_all();
        show_screen(&["loading", "sign-in", "site"], "sign-in");
        by_id("sign-in-note").say(why);
    }

    /// Shows what the address asks for.
    fn route(&'static self) {
        let fragment = fragment();
        if fragment.starts_with("token=") {
            drop_fragment();
            return self.sign_in(&fragment);
        }
        if api::token().is_none() {
            return self.ask_for_token("");
        }
        let (screen, argument) = fragment.split_once('=').unwrap_or((&fragment, ""));
        let screen = SCREENS.into_iter().find(|known| *known == screen).unwrap_or(SCREENS[0]);
        for id in SCREENS {
            by_id(&format!("{id}-screen")).show(id == screen);
            by_id(&format!("to-{id}"))
                .attr("aria-current", if id == screen { "page" } else { "false" });
        }
        if screen == "labels" {
            labels::draw(self, argument.parse().ok());
        }
    }

    async fn load(&'static self) {
        if self.loading.replace(true) {
            return;
        }
        let started = now();
        by_id("refresh").attr("aria-disabled", "true");
        let result = self.fetch().await;
        self.report("trouble", result);
        by_id("refresh").attr("aria-disabled", "false");
        // Listing reads every tag's record, so a large fleet is listed less often.
        self.due.set(now() + (20 * now().saturating_sub(started)).max(10));
        self.loading.set(false);
    }

    async fn fetch(&'static self) -> Result<(), Failed> {
        let site = call(&ShowSite {}).await;
        show_screen(&["loading", "sign-in", "site"], "site");
        let site = site?;
        by_id("halted").show(site.halted.is_some());
        by_id("halted-why").text(&site.halted.as_deref().map(sentence).unwrap_or_default());
        by_id("site-url").text(&site.url);
        if self.site.replace(Some(site)).is_none() {
            self.route();
        }

        let changes = self.changes.get();
        let current = || self.changes.get() == changes;
        let people = all(|from| ListRequesters { from }).await?;
        if current() {
            people::set(self, people);
        }
        gateways::draw(self, &call(&ListGateways {}).await?);
        let tags = all(|from| ListTags { from }).await?;
        if current() || self.fleet.is_empty() {
            fleet::set(self, tags);
            self.route();
        }
        Ok(())
    }

    /// Makes a call that changes something, and shows a failure in the note with this id.
    async fn change<C: joulegate_api::Call>(&self, note: &str, change: &C) -> Option<C::Reply> {
        let result = call(change).await;
        self.changes.update(|changes| changes + 1);
        self.report(note, result)
    }

    fn report<T>(&self, note: &str, result: Result<T, Failed>) -> Option<T> {
        match &result {
            Ok(_) => drop(by_id(note).say("")),
            Err(Failed::Because(words)) => drop(by_id(note).say(words)),
            Err(Failed::Token) => self.ask_for_token("This site does not accept that token."),
        }
        result.ok()
    }

    /// The edge's clock when it was last asked.
    fn now(&self) -> u64 {
        self.site.borrow().as_ref().map_or_else(now, |site| site.now)
    }
}
