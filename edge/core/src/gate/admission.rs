//! From "we know who this is" to "they may ask", and the charge itself.

use joulegate_limiter::Holder;
use joulegate_protocol::{
    exchange::Reason,
    wire::{Counter, Service, TagId},
};

use super::{handshake::Authenticated, witness};
use crate::{
    Edge, Result, names,
    records::{Answered, Charge, Requester, Site},
};

/// A requester in good standing, in the course of one request.
pub struct Caller<'a> {
    pub edge: Edge<'a>,
    pub exchange: &'a Authenticated,
    pub site: Site,
    pub holder: Holder,
    /// See [`Charge::presumed`].
    pub presumed: bool,
}

/// The result of a charge.
pub struct Charged {
    pub answered: Answered,
    /// False if this very request had been charged before.
    pub first: bool,
    /// The highest counter with a receipt.
    pub confirmed: Counter,
}

impl<'a> Caller<'a> {
    /// The requester's record is read on every request, so a revocation takes effect on the next.
    pub fn admit(edge: Edge<'a>, exchange: &'a Authenticated) -> Result<Self> {
        let hello = &exchange.request.hello;
        let (site, holder) = (edge.site()?, names::digest(&hello.name));
        // Before anything else: in a store that has gone back, this requester may not exist yet.
        if let Some(sealed) = &exchange.request.witness {
            witness::check(edge, &exchange.root_key, &site, sealed)?;
        }
        let record = edge.read::<Requester>(&Requester::key(holder))?;
        match &record {
            Some(record) if record.revoked => return Err(Reason::Revoked.because("this requester has been revoked; ask the operator for a new invite")),
            Some(record) if record.key == Some(hello.key) => {}
            None if exchange.checked.outside => {}
            _ => return Err(Reason::NotEnrolled.because("this key is not the one enrolled under its name; ask the operator for a new invite")),
        }
        let presumed = record.is_none_or(|record| record.created < site.epoch);
        Ok(Self { edge, exchange, site, holder, presumed })
    }

    /// Charges this request once, however often it arrives and at however many hosts.
    pub fn charge(&self, tag: TagId, service: Service, ticket: bool) -> Result<Charged> {
        self.site.in_service()?;
        if let Some(fault) = self.edge.store.durability_fault()? {
            return Err(Site::unfit(&fault));
        }
        let digest = self.exchange.transcript.digest();
        let (id, expires) = (std::array::from_fn(|i| digest[i]), self.exchange.expires);
        let charge =
            Charge { id, expires, holder: self.holder, presumed: self.presumed, service, ticket };
        self.edge.update_tag(&self.site, tag, |tag| {
            let (answered, first) = match tag.repeat(id) {
                Some(answered) => (answered, false),
                None => (tag.charge(&charge, self.exchange.now)?, true),
            };
            Ok(Charged { answered, first, confirmed: tag.confirmed })
        })
    }
}
