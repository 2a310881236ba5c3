//! Many hosts on one Redis, while things break.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use joulegate_client::{Web, block_on};
use joulegate_e2e::{Host, Site, free_port, wait_until};
use joulegate_protocol::{
    exchange::Reason,
    requester::{Error, Platform, Requester},
    wire::{Service, TagId},
};

use crate::with_fake_clock;

const REQUESTS: usize = 10_000;
const FLOODERS: usize = 20;

/// Sends each message to any of the hosts, as a load balancer would.
struct Balancer<'a> {
    web: Web,
    site: &'a str,
    ports: [u16; 3],
}

impl Platform for Balancer<'_> {
    async fn post(&self, url: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String> {
        self.web
            .post(
                &url.replace(
                    self.site,
                    &format!("http://127.0.0.1:{}", self.ports[fastrand::usize(..3)]),
                ),
                body,
            )
            .await
    }

    async fn sleep(&self, milliseconds: u32) {
        self.web.sleep(milliseconds / 20).await;
    }

    fn now(&self) -> u64 {
        self.web.now()
    }

    fn random<const N: usize>(&self) -> [u8; N] {
        self.web.random()
    }
}

struct Event {
    requester: usize,
    tag: TagId,
    outcome: Result<u32, Error>,
}

/// What is wrong with a history. `accounts` gives a tag's counter, grants and spent joules at the end.
fn violations(history: &[Event], accounts: impl Fn(TagId) -> (u32, u64, f64)) -> Vec<String> {
    let (mut found, mut counters, mut drawn) =
        (Vec::new(), BTreeMap::<_, BTreeSet<u32>>::new(), BTreeMap::new());
    for Event { requester, tag, outcome } in history {
        let Ok(counter) = outcome else { continue };
        if !counters.entry(*tag).or_default().insert(*counter) {
            found.push(format!("tag {tag} issued counter {counter} twice"));
        }
        if *drawn.entry((requester, tag)).and_modify(|count| *count += 1).or_insert(1) == 11 {
            found.push(format!("requester {requester} is over budget at tag {tag}"));
        }
    }
    for (tag, issued) in counters {
        let (counter, grants, spent_j) = accounts(tag);
        if Some(&counter) < issued.last()
            || grants != u64::from(counter)
            || (spent_j - grants as f64 * 0.045).abs() > 1e-6
        {
            found.push(format!("tag {tag} has lost a grant from its accounts"));
        }
    }
    found
}

#[test]
fn the_checker_finds_each_kind_of_violation() {
    let history: Vec<_> = (1..=10)
        .chain([10])
        .map(|counter| Event { requester: 7, tag: TagId(1), outcome: Ok(counter) })
        .collect();
    assert_eq!(violations(&history[..10], |_| (10, 10, 0.45)), [""; 0]);
    assert_eq!(violations(&history, |_| (9, 9, 0.405)).len(), 3);
}

#[test]
fn three_hosts_keep_the_guarantees_through_kills_restarts_cuts_and_bad_clocks() {
    let mut site = Site::start_on(Host::chosen().on_redis());
    let tags = site.add_tags(10);
    let identities: Vec<_> =
        (0..200).map(|n| Mutex::new(site.requester(&format!("requester {n}")).identity)).collect();
    let (ports, mut redis) = ([(); 3].map(|()| free_port()), site.redis.take().unwrap());
    let set_clock = |host: usize, offset: &str| {
        fs::write(site.path("clock.new"), offset).unwrap();
        fs::rename(site.path("clock.new"), site.path(&format!("clock{host}"))).unwrap();
    };
    ["-30", "+0", "+30"].into_iter().enumerate().for_each(|(host, offset)| set_clock(host, offset));
    let start = |host: usize| {
        site.serve(ports[host], |serve| {
            with_fake_clock(serve)
                .env("FAKETIME_TIMESTAMP_FILE", site.path(&format!("clock{host}")))
        })
    };
    let mut hosts = [0, 1, 2].map(|host| Some(start(host)));

    let (taken, history) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let load = || {
        let web = Web::new(Duration::from_secs(60));
        while taken.fetch_add(1, SeqCst) < REQUESTS {
            // Half of all requests come from the few who flood, at two tags.
            let (who, tag) = if fastrand::bool() {
                (fastrand::usize(..FLOODERS), fastrand::usize(..2))
            } else {
                (fastrand::usize(FLOODERS..200), fastrand::usize(..10))
            };
            let mut requester = Requester {
                identity: identities[who].lock().unwrap().clone(),
                platform: Balancer { web: web.clone(), site: &site.url, ports },
            };
            let outcome =
                block_on(requester.ticket(tags[tag], Service::LED)).map(|pass| pass.counter.0);
            if outcome.as_ref().is_err_and(|error| {
                error.refusal().is_none_or(|refusal| refusal.reason != Reason::OverBudget)
            }) {
                // Or an outage would use up the requests before anything else had been tried.
                thread::sleep(Duration::from_millis(100));
            }
            *identities[who].lock().unwrap() = requester.identity;
            history.lock().unwrap().push(Event { requester: who, tag: tags[tag], outcome });
        }
    };
    thread::scope(|scope| {
        (0..12).for_each(|_| drop(scope.spawn(load)));
        for step in 1..=9 {
            wait_until("the load has advanced", || taken.load(SeqCst) >= step * 900);
            match step % 3 {
                0 => {
                    hosts[step / 3 - 1] = None;
                    hosts[step / 3 - 1] = Some(start(step / 3 - 1));
                }
                1 => {
                    redis.process = None;
                    thread::sleep(Duration::from_millis(500));
                    redis.restart();
                }
                _ => {
                    // Connections stay open and go unanswered, as in a partition. Writes that were
                    // given up on are then applied late.
                    redis.process.as_ref().unwrap().signal("STOP");
                    thread::sleep(Duration::from_secs(3));
                    redis.process.as_ref().unwrap().signal("CONT");
                    set_clock(2, if step % 2 == 0 { "-30" } else { "+30" });
                }
            }
        }
    });

    wait_until("the operator's host is back", || site.health().0 == 200);
    let history = history.into_inner().unwrap();
    let accounts =
        |tag| Some(site.view(tag)).map(|view| (view.counter.0, view.grants, view.spent_j)).unwrap();
    assert_eq!((history.len(), violations(&history, accounts)), (REQUESTS, vec![]));

    let mut tally = BTreeMap::new();
    for event in &history {
        let word = event.outcome.as_ref().map_or_else(
            |error| error.refusal().map_or("unreachable", |refusal| refusal.reason.code()),
            |_| "granted",
        );
        *tally.entry(word).or_insert(0) += 1;
    }
    println!("{tally:?}");
    assert!(
        tally
            .keys()
            .all(|word| ["granted", "over_budget", "store", "busy", "unreachable"].contains(word)),
        "{tally:?}"
    );
    assert!(
        tally["granted"] > 3000 && tally["over_budget"] > 3000 && tally["store"] > 0,
        "{tally:?}"
    );
}

#[test]
fn a_store_that_is_away_or_unfit_gives_a_503_that_says_so_and_service_resumes() {
    let mut site = Site::start_on(Host::chosen().on_redis());
    site.add_tags(1);
    site.enroll("nurse");
    let ticket = |site: &Site| site.run_as("nurse", &["ticket", "1"]);
    ticket(&site).ok();

    site.redis.as_mut().unwrap().process = None;
    ticket(&site).fails(1, "the store failed");
    let (status, body) = site.health();
    assert!(
        status == 503 && body.contains("the store failed") && !body.contains("password"),
        "{body}"
    );
    site.redis.as_mut().unwrap().restart();
    wait_until("service resumes", || ticket(&site).code == Some(0));

    for (setting, bad, good) in
        [("appendfsync", "everysec", "always"), ("maxmemory-policy", "allkeys-lru", "noeviction")]
    {
        let (redis, needed) = (site.redis.as_ref().unwrap(), format!("`{setting} {good}`"));
        redis.command(&["CONFIG", "SET", setting, bad]);
        ticket(&site).fails(1, &needed);
        site.run(&["doctor"]).fails(1, &needed);
        assert!(matches!(site.health(), (503, body) if body.contains(&needed)));
        redis.command(&["CONFIG", "SET", setting, good]);
    }
    assert_eq!(site.run_as("nurse", &["ticket", "1", "--json"]).json()["counter"], 3);
    assert!(!site.server.as_ref().unwrap().log().contains("redis-test-password"));
}
