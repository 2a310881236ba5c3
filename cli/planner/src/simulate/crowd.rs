//! The attackers, and a way to skip the requests of theirs that are certain to be refused.
//!
//! A thousand attackers flooding for half a year send 14 billion requests. Each attacker asks at
//! fixed intervals, so that number is arithmetic, and since a refusal changes nothing only the
//! requests that might pass need to be run. A refused attacker sleeps for as long as the limiter
//! told it to. When the tag is closed to everyone of its rank it joins a queue instead, which is
//! let out one at a time while the tag is open; otherwise the whole crowd would wake for each grant.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use joulegate_limiter::{Energy, Holder, Time};

use super::limiter::Limiter;
use super::scenario::Scenario;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Attacker {
    /// Its first request, in milliseconds after the attack starts. Less than the period.
    phase: u64,
    holder: Holder,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Ask(Attacker),
    /// See whether the queue of this rank can move. There is one such event for each queue.
    Release(u8),
}

pub struct Crowd {
    start: Time,
    period: u64,
    cost: Energy,
    /// Sorted.
    phases: Vec<u64>,
    events: BinaryHeap<Reverse<(Time, Event)>>,
    queues: BTreeMap<u8, BTreeSet<Attacker>>,
}

impl Crowd {
    pub fn new(scenario: &Scenario, seed: u64) -> Crowd {
        let (start, period) = (scenario.attack_at, scenario.attack_period().as_millis() as u64);
        let mut rng = fastrand::Rng::with_seed(!seed);
        let mut attackers: Vec<Attacker> = scenario
            .hostile()
            .map(|holder| Attacker { phase: rng.u64(..period), holder })
            .collect();
        attackers.sort_unstable();
        Crowd {
            start,
            period,
            cost: scenario.cost,
            phases: attackers.iter().map(|attacker| attacker.phase).collect(),
            events: attackers
                .iter()
                .map(|&attacker| Reverse((Time(start.0 + attacker.phase), Event::Ask(attacker))))
                .collect(),
            queues: BTreeMap::new(),
        }
    }

    /// How many requests the crowd sends before `time`.
    pub fn asked_before(&self, time: Time) -> u64 {
        let elapsed = time.0.saturating_sub(self.start.0);
        let in_last_round = self.phases.partition_point(|&phase| phase < elapsed % self.period);
        (elapsed / self.period).saturating_mul(self.phases.len() as u64) + in_last_round as u64
    }

    /// Plays the attack up to `until`, and calls `served` for each request that passes.
    pub fn run(
        &mut self,
        limiter: &mut Limiter,
        until: Time,
        mut served: impl FnMut(&Limiter, Holder, Time),
    ) {
        while let Some(&Reverse((now, event))) = self.events.peek().filter(|next| next.0.0 < until)
        {
            self.events.pop();
            match event {
                Event::Ask(attacker) => match limiter.offer(attacker.holder, self.cost, now) {
                    Ok(()) => {
                        served(limiter, attacker.holder, now);
                        self.wake(attacker, Time(now.0 + 1));
                    }
                    Err(wait) => self.set_aside(limiter, attacker, now, now + wait),
                },
                Event::Release(rank) => self.release(limiter, rank, now),
            }
        }
    }

    /// Schedules the attacker's first request at or after `earliest`, and returns its time.
    fn wake(&mut self, attacker: Attacker, earliest: Time) -> Time {
        let first = self.start.0 + attacker.phase;
        let at = Time(first + earliest.0.saturating_sub(first).next_multiple_of(self.period));
        self.events.push(Reverse((at, Event::Ask(attacker))));
        at
    }

    fn set_aside(&mut self, limiter: &Limiter, attacker: Attacker, now: Time, retry_at: Time) {
        let rank = limiter.rank(attacker.holder);
        if limiter.closed_for(rank, self.cost, Time(retry_at.0 - 1)).is_zero() {
            self.wake(attacker, retry_at);
            return;
        }
        let queue = self.queues.entry(rank).or_default();
        if queue.is_empty() {
            self.events.push(Reverse((retry_at, Event::Release(rank))));
        }
        queue.insert(attacker);
    }

    fn release(&mut self, limiter: &Limiter, rank: u8, now: Time) {
        let mut again = now + limiter.closed_for(rank, self.cost, now);
        if again == now {
            let phase = (now.0 - self.start.0) % self.period;
            let queue = self.queues.entry(rank).or_default();
            let due =
                queue.range(Attacker { phase, holder: Holder([0; 12]) }..).next().or(queue.first());
            let Some(attacker) = due.copied() else { return };
            queue.remove(&attacker);
            again = self.wake(attacker, now);
        }
        if !self.queues[&rank].is_empty() {
            self.events.push(Reverse((again, Event::Release(rank))));
        }
    }
}

#[cfg(test)]
mod tests {
    use joulegate_limiter::{DAY, Profile};

    use super::super::limiter::{Kind, Recipe};
    use super::super::scenario::Attack;
    use super::*;
    use clap::ValueEnum;

    #[test]
    fn skipping_serves_exactly_what_running_every_request_does() {
        let profile = Profile {
            lifetime: DAY * 4,
            battery: Energy::from_joules(60.0),
            requesters: 10,
            burst: 3,
            ..Profile::default()
        };
        for (&kind, attackers) in
            Kind::value_variants().iter().flat_map(|kind| [(kind, 3), (kind, 40)])
        {
            let recipe = Recipe::new(&profile, kind, DAY).unwrap();
            let (limits, cost) = (recipe.limits.clone(), recipe.limits.max_cost());
            let scenario = Scenario {
                limits,
                cost,
                load: 0.7,
                attackers,
                compromised: 2,
                attack: Attack::Bursts,
                attack_at: Time(0) + DAY * 2,
            };
            let mut crowd = Crowd::new(&scenario, 1);

            let mut every: Vec<_> =
                scenario.honest(1).map(|(now, holder)| (now, false, holder)).collect();
            for &Reverse((first, event)) in &crowd.events {
                let Event::Ask(attacker) = event else { unreachable!() };
                let times = (first.0..scenario.end().0).step_by(crowd.period as usize);
                every.extend(times.map(|now| (Time(now), true, attacker.holder)));
            }
            every.sort_unstable();
            assert_eq!(
                every.iter().filter(|request| request.1).count() as u64,
                crowd.asked_before(scenario.end())
            );
            let mut limiter = recipe.start(Time(0));
            every.retain(|&(now, _, holder)| limiter.offer(holder, cost, now).is_ok());

            let (mut limiter, mut skipping) = (recipe.start(Time(0)), Vec::new());
            for (now, holder) in scenario.honest(1) {
                crowd.run(&mut limiter, now, |_, holder, now| skipping.push((now, true, holder)));
                skipping
                    .extend(limiter.offer(holder, cost, now).ok().map(|()| (now, false, holder)));
            }
            crowd.run(&mut limiter, scenario.end(), |_, holder, now| {
                skipping.push((now, true, holder))
            });
            assert!(every.iter().filter(|request| request.1).count() > 20);
            assert!(every == skipping, "{kind:?} with {attackers} attackers");
        }
    }
}
