//! The fleet at a glance, and who is being throttled on which tag.

use std::cmp::Reverse;

use joulegate_api::{TagView, Throttled};
use joulegate_dom::{
    El, by_id, el,
    words::{count, date, grouped},
};
use joulegate_protocol::exchange::Refusal;

use crate::{
    Console,
    chart::{Energy, joules},
    fleet::has_low_battery,
    people,
};

const NAMED: usize = 10;

pub fn draw<'a>(console: &'static Console, tags: impl Iterator<Item = &'a TagView>) {
    let tags: Vec<_> = tags.filter(|tag| !tag.retired).collect();
    let energy = Energy::of(tags.iter().copied());
    by_id("sum-spent").text(&joules(energy.spent));
    by_id("sum-bar").fill([energy.bar()]);

    let figure = |id, test: fn(&TagView) -> bool| {
        let number = tags.iter().filter(|tag| test(tag)).count();
        by_id(id).text(&grouped(number)).flag("data-alarm", number > 0);
    };
    figure("sum-over", |tag| Energy::of([tag]).is_over_plan());
    figure("sum-low", has_low_battery);
    by_id("sum-tags").text(&format!("of {} in use", count(tags.len(), "tag")));
    let confirmed = tags.iter().filter(|tag| tag.confirmed.is_some()).count();
    by_id("sum-measured").text(&format!("of {} measured", grouped(confirmed)));

    let first = tags.iter().filter_map(|tag| Some((tag.projected_end?, &tag.label.name))).min();
    by_id("sum-end").text(&first.map_or("–".into(), |(end, _)| date(end)));
    by_id("sum-end-tag").text(first.map_or("too early to say", |(_, name)| name));

    throttled(console, &tags);
}

/// The longest waits first: those are the heaviest users.
fn throttled(console: &'static Console, tags: &[&TagView]) {
    let mut cases: Vec<_> =
        tags.iter().flat_map(|&tag| tag.throttled.iter().map(move |who| (tag, who))).collect();
    cases.sort_by_key(|(_, who)| Reverse(who.retry_after_s));
    cases.truncate(NAMED);
    let total: usize = tags.iter().map(|tag| tag.throttled_count as usize).sum();
    by_id("throttled").show(total > 0);
    by_id("throttled-rows").fill(cases.iter().map(|(tag, who)| case(console, tag, who)));
    by_id("throttled-more").say(&match total.saturating_sub(cases.len()) {
        0 => String::new(),
        more => format!("And {} more. Show “Throttled” below for their tags.", grouped(more)),
    });
}

fn case(console: &'static Console, tag: &TagView, who: &Throttled) -> El {
    let wait = Refusal::wait_in_words(who.retry_after_s);
    el("tr").with([
        el("th").attr("scope", "row").text(&who.name),
        el("td").text(&tag.label.name),
        el("td").text(&wait),
        el("td.buttons").with([people::revoke_control(
            console,
            &format!("on-{}", tag.label.id),
            &who.name,
        )]),
    ])
}
