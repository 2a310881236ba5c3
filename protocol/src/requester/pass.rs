//! A ticket in hand, and how to spend it.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use super::Error;
use crate::{
    bytes::Bytes,
    exchange::Grant,
    wire::{Command, Counter, Mac, Receipt, Reply, Resource, Service, TagId, Ticket},
};

/// A way to a tag: Bluetooth, WebSocket or UDP.
#[allow(
    async_fn_in_trait,
    reason = "a requester is one task, and a browser's futures are not Send"
)]
pub trait TagLink {
    /// One CoAP POST and its response.
    async fn post(&mut self, resource: Resource, payload: &[u8]) -> Result<Reply, String>;
}

/// A ticket with what it takes to redeem it and report back. Whoever has it can spend it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pass {
    /// Where it is good.
    pub tag: TagId,
    /// What it is good for.
    pub service: Service,
    /// In full.
    pub counter: Counter,
    /// Message (e).
    pub ticket: Bytes<{ Ticket::LEN }>,
    /// See [`Grant::catch_up`].
    pub catch_up: Option<Bytes<{ Command::LONG_LEN }>>,
}

impl Pass {
    /// Completes a grant with the `r` behind its `h`.
    pub fn new(tag: TagId, service: Service, r: [u8; 4], grant: &Grant) -> Self {
        let ticket =
            Ticket { r, service, counter_low: grant.counter.0 as u16, mac: Mac(grant.mac.0) };
        Self {
            tag,
            service,
            counter: grant.counter,
            ticket: Bytes(ticket.to_bytes()),
            catch_up: grant.catch_up,
        }
    }

    /// Shows the ticket to the tag. After [`Error::TagUnreachable`] it is safe to call again: a tag
    /// answers a repeat with the same receipt and no second service.
    pub async fn redeem(&self, link: &mut impl TagLink) -> Result<Receipt, Error> {
        if let Some(command) = self.catch_up {
            // Spent by an earlier try, or not needed after all: the ticket's answer is what counts.
            link.post(Resource::Command, &command.0).await.map_err(Error::TagUnreachable)?;
        }
        match link.post(Resource::Ticket, &self.ticket.0).await.map_err(Error::TagUnreachable)? {
            Reply::Served(receipt) => Ok(receipt),
            Reply::Refused(code) => Err(Error::TagRefused(code)),
        }
    }
}
