//! Faults that fuzzing or modelling brought to light.

use joulegate_api::{AddGateway, ListGateways, ListRequesters, Recover};
use joulegate_edge::records::{Hearing, Seen};
use joulegate_limiter::Profile;
use joulegate_models::{START, Site, TAG, json};
use joulegate_protocol::{
    bytes::Bytes,
    exchange::{Answer, Ask, Reason, Response, path},
    requester::Identity,
    wire::Service,
};

const DAY: u64 = 86_400_000;
const TICKET: Ask = Ask::Ticket { tag: TAG, service: Service::LED, h: Bytes([1; 6]) };

fn ask(site: &Site, who: &mut Identity, ask: Ask) -> Result<(), Reason> {
    let response = site.http(path::REQUEST, None, &json(&site.prepare(who, ask).1));
    match serde_json::from_slice::<Response>(&response.body).unwrap().message {
        Answer::Refused(refusal) => Err(refusal.reason),
        _ => Ok(()),
    }
}

#[test]
fn a_damaged_cache_entry_is_only_a_miss() {
    let site = Site::found(&Profile::default());
    let mut alice = site.enroll("alice");
    let (name, address) = ("ward".into(), "coap://192.0.2.2".into());
    site.call(&AddGateway { name, address, location: String::new() });
    for key in [Hearing::key("ward"), Seen::key(joulegate_edge::names::digest("outsider"))] {
        site.store.contents().records.insert(key, vec![1, 0xff]);
    }
    assert_eq!(ask(&site, &mut alice, Ask::Status { tag: TAG }), Ok(()));
    assert_eq!(site.call(&ListGateways {})[0].reported, None);
    assert_eq!(site.call(&ListRequesters::default()).items.len(), 1);
}

#[test]
fn budgets_drain_again_after_recovery_from_a_clock_that_ran_ahead() {
    let site = Site::found(&Profile::default());
    let mut alice = site.enroll("alice");
    site.now.set(START + 80 * DAY);
    assert_eq!(ask(&site, &mut alice, TICKET), Ok(()));

    site.now.set(START + DAY);
    assert_eq!(ask(&site, &mut alice, TICKET), Err(Reason::Clock));
    site.call(&Recover { trust_budgets: false });
    assert_eq!(ask(&site, &mut alice, TICKET), Err(Reason::OverBudget));
    site.now.set(START + 10 * DAY);
    assert_eq!(ask(&site, &mut alice, TICKET), Ok(()));
}
