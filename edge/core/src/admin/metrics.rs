//! Prometheus's text format. The figures are the store's, so every host reports the same ones.
//!
//! They are totals: a series for each tag would swamp Prometheus, and the console has that detail.

use std::fmt::Write;

use super::views;
use crate::{Edge, Result, directory};

pub fn render(edge: Edge<'_>) -> Result<String> {
    let (site, now) = (edge.site()?, edge.now()?);
    let [mut tags, mut over_plan, mut throttled, mut spent, mut planned, mut grants] = [0.0; 6];
    let mut lowest_volts = f64::NAN;
    for shard in 0..directory::SHARDS {
        for entry in edge.shard(shard)? {
            let tag = edge.tag(&site, entry.label.id)?;
            grants += tag.grants as f64;
            if tag.retired {
                continue;
            }
            let (its_spent, its_plan) =
                (tag.account.spent().joules(), tag.account.planned(now).joules());
            tags += 1.0;
            over_plan += f64::from(its_spent > its_plan);
            throttled += views::throttled(&tag, now).len() as f64;
            (spent, planned) = (spent + its_spent, planned + its_plan);
            lowest_volts = tag.contact.map_or(lowest_volts, |contact| {
                lowest_volts.min(f64::from(contact.battery_mv) / 1000.0)
            });
        }
    }
    let halted = site.in_service().is_err() || edge.store.durability_fault()?.is_some();
    let mut text = String::new();
    for (name, kind, help, value) in [
        (
            "halted",
            "gauge",
            "1 while no ticket is issued because state cannot be trusted.",
            f64::from(halted),
        ),
        ("tags", "gauge", "Tags in use.", tags),
        (
            "tags_over_plan",
            "gauge",
            "Tags that have spent more than an even share of their budget so far.",
            over_plan,
        ),
        (
            "throttled",
            "gauge",
            "Pairs of requester and tag whose next find would be refused.",
            throttled,
        ),
        ("spent_joules", "gauge", "Energy charged to the present batteries.", spent),
        ("planned_joules", "gauge", "Energy that even spending would have used of them.", planned),
        (
            "lowest_battery_volts",
            "gauge",
            "The lowest voltage among the tags' latest receipts.",
            lowest_volts,
        ),
        ("grants_total", "counter", "Tickets and commands granted.", grants),
    ] {
        let _ = writeln!(
            text,
            "# HELP joulegate_{name} {help}\n# TYPE joulegate_{name} {kind}\njoulegate_{name} {value}"
        );
    }
    Ok(text)
}
