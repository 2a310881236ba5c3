//! The simulator's decisions are the WASM edge's.

use std::{cell::Cell, fs};

use joulegate_client::{Web, block_on};
use joulegate_e2e::{Host, Site};
use joulegate_edge::names;
use joulegate_limiter::{Profile, Time};
use joulegate_planner::simulate;
use joulegate_protocol::{
    requester::{Platform, Requester},
    wire::Service,
};

use crate::with_fake_clock;

/// A requester on the same stopped clock as the edge.
struct Stopped<'a>(Web, &'a Cell<u64>);

impl Platform for Stopped<'_> {
    async fn post(&self, url: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String> {
        self.0.post(url, body).await
    }

    async fn sleep(&self, milliseconds: u32) {
        self.0.sleep(milliseconds).await;
    }

    fn now(&self) -> u64 {
        self.1.get()
    }

    fn random<const N: usize>(&self) -> [u8; N] {
        self.0.random()
    }
}

#[test]
fn one_trace_gets_the_same_decisions_under_each_policy() {
    for policy in ["leaky-bucket", "ewma", "fair-share"] {
        let mut site = Site::init(Host::chosen(), "http://127.0.0.1", &["--limiter", policy]);
        let (clock, file, draft) = (Cell::new(0), site.path("clock"), site.path("clock.new"));
        let set_clock = |seconds: u64| {
            clock.set(seconds);
            fs::write(&draft, seconds.to_string()).unwrap();
            fs::rename(&draft, &file).unwrap();
        };
        let start = joulegate_client::now() + 10;
        set_clock(start);
        site.restart_with(|serve| {
            with_fake_clock(serve).env("FAKETIME_TIMESTAMP_FILE", &file).env("FAKETIME_FMT", "%s")
        });
        let tag = site.add_tags(1)[0];
        let enroll = |n| {
            block_on(Requester::enroll(
                Stopped(Web::default(), &clock),
                &site.invite(&format!("requester {n}")),
            ))
            .unwrap()
        };
        let mut requesters: Vec<_> = (0..4).map(enroll).collect();

        // About four months: bursts and pauses, one heavy user, and every service.
        let (mut rng, mut trace, mut decisions) =
            (fastrand::Rng::with_seed(7), Vec::new(), Vec::new());
        for _ in 0..600 {
            set_clock(
                clock.get() + if rng.u8(..5) == 0 { rng.u64(..170_000) } else { rng.u64(..3) },
            );
            let (requester, service) = (
                &mut requesters[rng.usize(..8).saturating_sub(4)],
                [1, 1, 1, 1, 0, 2][rng.usize(..6)],
            );
            trace.push((
                Time(clock.get() * 1000),
                names::digest(&requester.identity.name),
                service,
            ));
            let outcome = block_on(requester.ticket(tag, Service(service)));
            assert!(
                outcome.as_ref().err().is_none_or(|error| error
                    .refusal()
                    .is_some_and(|refusal| refusal.reason.status() == 429)),
                "{outcome:?}"
            );
            decisions.push(outcome.is_ok());
        }
        let profile = Profile { policy: policy.parse().unwrap(), ..Profile::default() };
        assert_eq!(decisions, simulate::decide(&profile, Time(start * 1000), &trace), "{policy}");
        assert!(
            (50..550).contains(&decisions.iter().filter(|granted| **granted).count()),
            "{policy}: the trace must reach both answers"
        );
    }
}
