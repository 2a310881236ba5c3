//! `demo --check`. Each step is judged by what the tag really did, as well as by what was answered.

use std::sync::atomic::Ordering;

use anyhow::{Context, Result, bail, ensure};
use joulegate_api::Invitation;
use joulegate_client::{UdpLink, Web, block_on};
use joulegate_protocol::{
    exchange::{Invite, Reason},
    requester::{Error, Pass, Requester},
    wire::{Code, Service},
};
use serde_json::json;

use super::DemoTag;
use crate::{failure::Reported, output::Output, site::Site};

/// The default profile's.
const BURST: usize = 10;

struct Story<'a> {
    tag: &'a DemoTag,
    out: Output,
    steps: Vec<&'static str>,
}

pub fn play(site: &Site, tag: &DemoTag, invites: &[Invitation; 2], out: Output) -> Result<()> {
    let mut story = Story { tag, out, steps: Vec::new() };
    let outcome = story.tell(site, invites);
    let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
    let ending =
        error.as_ref().map_or("All as it should be.".into(), |error| format!("FAILED  {error}"));
    out.show(&json!({ "ok": outcome.is_ok(), "steps": story.steps, "error": error }), ending)?;
    outcome.map_err(|_| Reported.into())
}

impl Story<'_> {
    fn tell(&mut self, site: &Site, invites: &[Invitation; 2]) -> Result<()> {
        let (id, address) = (self.tag.id, self.tag.emulator.address());
        let redeem = |pass: &Pass| {
            block_on(
                pass.redeem(
                    &mut UdpLink::new(address)
                        .map_err(|error| Error::TagUnreachable(error.to_string()))?,
                ),
            )
        };
        let find = |requester: &mut Requester<Web>| -> Result<Pass, Error> {
            let pass = block_on(requester.ticket(id, Service::LED))?;
            block_on(requester.confirm(&pass, &redeem(&pass)?))?;
            Ok(pass)
        };
        let enroll = |invitation: &Invitation| {
            Ok::<_, anyhow::Error>(block_on(Requester::enroll(
                Web::default(),
                &Invite::parse(&invitation.url).context("no invite")?,
            ))?)
        };

        self.step("the edge serves its page", 0, || {
            let (status, page) =
                Web::default().get(site.url(), None).map_err(Error::Unreachable)?;
            ensure!(
                status == 200 && String::from_utf8_lossy(&page).contains("<html"),
                "it answered HTTP {status}"
            );
            Ok(())
        })?;
        let [mut honest, mut stolen] = self
            .step("two requesters enrol", 0, || Ok([enroll(&invites[0])?, enroll(&invites[1])?]))?;
        let first =
            self.step("a ticket lights the LED, and the edge verifies the receipt", 1, || {
                Ok(find(&mut honest)?)
            })?;
        self.step("a flood of 30 requests gets 10, and is told how long to wait", BURST, || {
            for attempt in 0..3 * BURST {
                match find(&mut stolen) {
                    Ok(_) if attempt < BURST => {}
                    Err(Error::Refused(refusal))
                        if attempt >= BURST
                            && refusal.reason == Reason::OverBudget
                            && refusal.retry_after_s.is_some() => {}
                    other => bail!("request {} got {:?}", attempt + 1, other.map(|_| "a ticket")),
                }
            }
            Ok(())
        })?;
        self.step("the other requester is still served", 1, || Ok(find(&mut honest)?))?;
        self.step("and by proxy too", 1, || Ok(block_on(honest.proxy(id, Service::LED))?))?;

        let refused_with = |pass: &Pass, code: Code| match redeem(pass) {
            Err(Error::TagRefused(answer)) if answer == code => Ok(()),
            other => bail!("the tag's answer was {other:?}"),
        };
        self.step("a replayed ticket is refused", 0, || refused_with(&first, Code::FORBIDDEN))?;
        self.step("a forged ticket is refused", 0, || {
            // A genuine MAC, under a counter that has not been used.
            let mut forged = first.clone();
            forged.ticket.0[6] = 100;
            refused_with(&forged, Code::UNAUTHORIZED)
        })
    }

    /// Runs one step, in which the tag must perform exactly `services`.
    fn step<T>(
        &mut self,
        title: &'static str,
        services: usize,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let before = self.tag.served.load(Ordering::SeqCst);
        let result = run().context(title)?;
        let performed = self.tag.served.load(Ordering::SeqCst) - before;
        ensure!(
            performed == services,
            "{title}: the tag performed {performed} services, not {services}"
        );
        self.out.event(format!("ok      {title}"));
        self.steps.push(title);
        Ok(result)
    }
}
