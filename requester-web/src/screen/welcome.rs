//! Enrolment.

use std::cell::RefCell;

use joulegate_dom::{by_id, spawn, window};
use joulegate_protocol::exchange::Invite;

use super::{explain, switch_to};
use crate::{
    App,
    problem::{Kind, Problem},
};

#[derive(Default)]
pub struct Welcome {
    /// An invite that waits for a tap. It is no longer in the address, and is never stored.
    pending: RefCell<Option<Invite>>,
}

pub fn wire(app: &'static App) {
    by_id("invite-form").on("submit", move || {
        let link = by_id("invite").value();
        by_id("invite").set_value("");
        spawn(async move { invited(app, &link).await });
    });
    by_id("accept").on("click", move || {
        if let Some(invite) = app.welcome.pending.take() {
            spawn(enroll(app, invite));
        }
    });
    by_id("keep").on("click", move || spawn(app.route()));
}

/// Asks for an invite, after saying why if there is a reason.
pub fn show(app: &App, problem: Option<&Problem>) {
    app.tag.leave();
    app.welcome.pending.take();
    switch_to("welcome");
    explain("welcome-note", problem);
    by_id("welcome-start").show(true);
    for id in ["welcome-status", "accept", "keep"] {
        by_id(id).show(false);
    }
}

/// Acts on an invite link.
pub async fn invited(app: &'static App, link: &str) {
    let origin = window().location().origin().unwrap_or_default();
    let Some(invite) = Invite::parse(link) else {
        let next = "Copy the whole link, or scan its QR code again.";
        return turn_down(app, &Problem::new("That is not a complete invite", next)).await;
    };
    if !invite.url.eq_ignore_ascii_case(&origin) {
        let next = format!("Open the link itself: it leads to {}.", invite.url);
        return turn_down(app, &Problem::new("That invite is for another site", next)).await;
    }
    match app.account.name().await {
        Ok(Some(present)) if present != invite.name => {
            show(app, None);
            let words = format!(
                "This phone is enrolled as {present}. Switching deletes that key, and {present} \
                 would need a new invite."
            );
            by_id("welcome-status").say(&words);
            by_id("keep").say(&format!("Stay as {present}"));
            offer(app, &format!("Switch to {}", invite.name), invite);
        }
        _ => enroll(app, invite).await,
    }
}

async fn enroll(app: &'static App, invite: Invite) {
    show(app, None);
    by_id("welcome-start").show(false);
    by_id("welcome-status").say(&format!("Enrolling this phone as {}…", invite.name));
    match app.account.enroll(&invite).await {
        Ok(()) => {
            app.list.expire();
            Box::pin(app.route()).await;
        }
        Err(problem) if problem.kind == Kind::Offline => {
            show(app, Some(&problem));
            offer(app, "Try again", invite);
        }
        Err(problem) => turn_down(app, &problem).await,
    }
}

fn offer(app: &App, words: &str, invite: Invite) {
    by_id("welcome-start").show(false);
    by_id("accept").say(words).focus();
    app.welcome.pending.replace(Some(invite));
}

/// People open their invite again to get back to the page, so an enrolled phone can go on.
async fn turn_down(app: &App, problem: &Problem) {
    show(app, Some(problem));
    if let Ok(Some(name)) = app.account.name().await {
        by_id("keep").say(&format!("Continue as {name}")).focus();
    }
}
