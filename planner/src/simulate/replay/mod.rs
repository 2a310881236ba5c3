//! Replays a site's history against a profile: who would have been refused, and would it last?

pub mod history;
pub mod play;
mod timestamp;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt;

use joulegate_input::output::count;
use joulegate_limiter::{DAY, Energy, Limits, Meter, Profile, Time};
use serde::Serialize;

use self::history::{History, Tag};
use self::play::{Raid, Tally};
use super::attack::Attack;
use super::limiter::{Kind, Recipe};
use crate::numbers::{columns, fraction, rounded};

/// How many tags and requesters the text lists. The JSON has them all.
const LISTED: usize = 10;

#[derive(Serialize)]
pub struct Replayed {
    limiter: Kind,
    days: f64,
    /// Everyone in a history is taken to be honest, until compromised.
    requests: u64,
    honest_refused: f64,
    /// The fraction that even a limiter that knew the future must refuse, to keep every budget.
    least_refused: f64,
    /// The tags whose honest demand fits the budget, and the fraction refused on those.
    fitting_tags: usize,
    fitting_refused: f64,
    bound: Option<u32>,
    refused_by_bound: u64,
    /// The most requests by one requester in any 24 hours, on all tags.
    busiest_day: usize,
    /// How many attack, counting honest requesters that were compromised.
    attackers: usize,
    attack: Option<Attack>,
    attack_day: Option<f64>,
    attacked_tags: usize,
    attacker_served: u64,
    service_budget_j: Energy,
    max_spent_j: Energy,
    /// The smallest burst under which nobody is refused, with no attack and no bound.
    burst_needed: Option<u32>,
    /// The busiest first.
    tags: Vec<TagUse>,
    /// The most refused first.
    refused: Vec<Refusals>,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct TagUse {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<String>,
    requesters: usize,
    requests: u64,
    refused: u64,
    spent_j: Energy,
    /// What a lifetime of such demand would take if none of it were refused.
    lifetime_demand_j: Energy,
    /// How many requests are beyond the budget, if the cheapest are served first.
    #[serde(skip)]
    excess: u64,
}

#[derive(Serialize)]
struct Refusals {
    name: String,
    refused: u64,
}

impl TagUse {
    fn new(tag: &Tag, tally: &Tally, limits: &Limits, lifetimes: f64) -> TagUse {
        let mut costs: Vec<_> =
            tag.requests.iter().filter_map(|request| limits.cost(request.2)).collect();
        costs.sort_unstable();
        let (mut demand, mut excess) = (Energy::ZERO, 0);
        for cost in costs {
            demand += cost;
            excess += u64::from(demand > limits.service_budget());
        }
        TagUse {
            name: tag.name.clone(),
            label: tag.label.clone(),
            requesters: tag.requests.iter().map(|request| request.1).collect::<BTreeSet<_>>().len(),
            requests: tag.requests.len() as u64,
            refused: tally.refused,
            spent_j: tally.spent,
            lifetime_demand_j: Energy::from_joules(demand.joules() / lifetimes),
            excess,
        }
    }
}

impl Replayed {
    pub fn new(
        history: &History,
        profile: &Profile,
        recipe: &Recipe,
        bound: Option<u32>,
        raid: Option<&Raid>,
    ) -> Replayed {
        let (played, limits) = (play::play(history, recipe, bound, raid), &recipe.limits);
        let lifetimes = history.span().max(DAY).div_duration_f64(profile.lifetime);
        let tags = history.tags.iter().zip(&played.tags);
        let mut tags: Vec<_> =
            tags.map(|(tag, tally)| TagUse::new(tag, tally, limits, lifetimes)).collect();
        tags.sort_by_key(|tag| Reverse(tag.lifetime_demand_j));
        let named = |(who, &refused)| Refusals { name: history.names[who].clone(), refused };
        let mut refused: Vec<_> = played.refusals.iter().map(named).collect();
        refused.sort_by(|a, b| b.refused.cmp(&a.refused).then_with(|| a.name.cmp(&b.name)));

        let fits =
            |tag: &&TagUse| tag.excess == 0 && tag.lifetime_demand_j <= limits.service_budget();
        let fitting = || tags.iter().filter(fits);
        let requests = tags.iter().map(|tag| tag.requests).sum();
        let busiest_day = history.by_requester().values().map(|own| most_in_a_day(own)).max();
        let busiest_day = busiest_day.unwrap_or(0);

        let mut notes = history.notes.clone();
        if history.span() > profile.lifetime {
            let note = "the history is longer than the lifetime, and was replayed on one battery";
            notes.push(note.into());
        }
        if bound.is_none() && busiest_day > Meter::DEFAULT_BOUND as usize {
            let usual = Meter::DEFAULT_BOUND;
            notes.push(format!("a new site's bound would refuse more: try --bound {usual}"));
        }
        Replayed {
            limiter: recipe.kind,
            days: history.span().div_duration_f64(DAY),
            requests,
            honest_refused: fraction(tags.iter().map(|tag| tag.refused).sum(), requests),
            least_refused: fraction(tags.iter().map(|tag| tag.excess).sum(), requests),
            fitting_tags: fitting().count(),
            fitting_refused: fraction(
                fitting().map(|tag| tag.refused).sum(),
                fitting().map(|tag| tag.requests).sum(),
            ),
            bound,
            refused_by_bound: played.refused_by_bound,
            busiest_day,
            attackers: raid.map_or(0, |raid| raid.hostile.len()),
            attack: raid.map(|raid| raid.how),
            attack_day: raid.map(|raid| raid.start.since(history.first).div_duration_f64(DAY)),
            attacked_tags: raid.map_or(0, |raid| raid.targets.len()),
            attacker_served: played.tags.iter().map(|tally| tally.attacker_served).sum(),
            service_budget_j: limits.service_budget(),
            max_spent_j: tags.iter().map(|tag| tag.spent_j).max().unwrap_or_default(),
            burst_needed: burst_needed(history, profile, recipe),
            tags,
            refused,
            notes,
        }
    }
}

/// `times` are in order.
fn most_in_a_day(times: &[Time]) -> usize {
    let from = |first: usize| times[first..].partition_point(|&time| time < times[first] + DAY);
    (0..times.len()).map(from).max().unwrap_or(0)
}

fn serves_all(tag: &Tag, recipe: &Recipe, start: Time) -> bool {
    let mut limiter = recipe.start(start);
    tag.requests.iter().all(|&(now, holder, service)| {
        recipe.limits.cost(service).is_some_and(|cost| limiter.offer(holder, cost, now).is_ok())
    })
}

fn burst_needed(history: &History, profile: &Profile, recipe: &Recipe) -> Option<u32> {
    let suffices = |burst| {
        Recipe::new(&Profile { burst, ..profile.clone() }, recipe.kind, recipe.window).is_ok_and(
            |recipe| history.tags.iter().all(|tag| serves_all(tag, &recipe, history.first)),
        )
    };
    let largest =
        (recipe.limits.service_budget().joules() / recipe.limits.max_cost().joules()) as u32;
    // Doubling first, because under fair share a burst near the whole budget does worse again.
    let enough = (0..32).map(|power| largest.min(1 << power)).find(|&burst| suffices(burst))?;
    let bursts: Vec<u32> = (enough / 2 + 1..=enough).collect();
    bursts.get(bursts.partition_point(|&burst| !suffices(burst))).copied()
}

impl fmt::Display for Replayed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A name from the file must not move the cursor or break the table.
        let printable = |name: &str| name.replace(char::is_control, " ");
        let (days, refused) = (rounded(self.days, 2), self.honest_refused * 100.0);
        writeln!(
            f,
            "{}: {} requests in {days} days, {refused:.2}% refused\n",
            self.limiter.name(),
            self.requests
        )?;

        let mut rows = vec![
            ["tag", "requesters", "requests", "refused", "spent", "lifetime demand"]
                .map(String::from)
                .to_vec(),
        ];
        rows.extend(self.tags.iter().take(LISTED).map(|tag| {
            let name = match &tag.label {
                Some(label) => printable(&format!("{label} ({})", tag.name)),
                None if tag.name.is_empty() => "(one tag)".to_owned(),
                None => printable(&tag.name),
            };
            vec![
                name,
                tag.requesters.to_string(),
                tag.requests.to_string(),
                tag.refused.to_string(),
                tag.spent_j.to_string(),
                tag.lifetime_demand_j.to_string(),
            ]
        }));
        f.write_str(&columns(&rows))?;
        if self.tags.len() > LISTED {
            writeln!(f, "and {} less busy tags", self.tags.len() - LISTED)?;
        }

        let (budget, all) = (self.service_budget_j, self.tags.len());
        let over = all - self.fitting_tags;
        writeln!(f, "\nTags whose demand is over the budget of {budget}: {over} of {all}.")?;
        if over > 0 && self.fitting_tags > 0 {
            writeln!(f, "Refused on the other tags: {:.2}%.", self.fitting_refused * 100.0)?;
        }
        let least = self.least_refused * 100.0;
        writeln!(f, "No limiter that keeps the budget could refuse less than {least:.2}%.")?;
        if let (Some(attack), Some(day)) = (self.attack, self.attack_day) {
            let (who, tags) = (count(self.attackers, "attacker"), count(self.attacked_tags, "tag"));
            let (how, served) = (attack.phrase(), self.attacker_served);
            writeln!(f, "Served to {who} {how}, on {tags} from day {day:.0}: {served}.")?;
        }
        writeln!(f, "The most that one requester asked for in 24 hours is {}.", self.busiest_day)?;
        if let Some(bound) = self.bound {
            writeln!(f, "Refused by the site-wide bound of {bound}: {}.", self.refused_by_bound)?;
        }
        if !self.refused.is_empty() {
            let most: Vec<_> = self
                .refused
                .iter()
                .take(LISTED)
                .map(|who| format!("{} ({})", printable(&who.name), who.refused))
                .collect();
            writeln!(f, "Most refused: {}.", most.join(", "))?;
        }
        let plain = self.attack.is_none() && self.bound.is_none();
        let alone = if plain { "" } else { ", with no attack and no bound" };
        match self.burst_needed {
            Some(burst) => {
                writeln!(f, "The smallest burst that refuses nobody is {burst}{alone}.")?
            }
            None => writeln!(f, "No burst is large enough to refuse nobody.")?,
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}."))
    }
}
