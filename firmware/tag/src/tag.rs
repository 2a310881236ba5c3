//! The rules of the wire format: check, record, serve.

use joulegate_protocol::{
    gatt::Request,
    update::{Attestation, Slot},
    wire::{
        Aes, Code, Command, Counter, Mac, Receipt, Reply, Resource, Service, TagKey, Ticket,
        Voucher, WINDOW, hash,
    },
};

use crate::{Flash, Journal, Staging};

/// What a tag can do. A new service is an implementation that offers one more number.
pub trait Services {
    /// Whether `service` exists here. If not, a message for it spends no counter.
    fn offers(&self, service: Service) -> bool {
        matches!(service, Service::STATUS | Service::LED | Service::TEMPERATURE)
    }

    /// A genuine message is about to be recorded, which can take seconds.
    fn prepare(&mut self) {}

    /// Performs a service that is offered, and returns its reading or 0.
    fn perform(&mut self, service: Service) -> i32;

    /// The supply voltage, in millivolts.
    fn battery_mv(&mut self) -> u16;

    /// The flash that the application runs from. A tag that has it offers [`Service::ATTEST`].
    fn application(&self) -> Option<&dyn Slot> {
        None
    }

    /// The room for an update, if the chip has any.
    fn staging(&mut self) -> Option<&mut dyn Staging> {
        None
    }
}

/// What came of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The counter is now spent, and the service was performed.
    Served {
        /// What was done.
        service: Service,
        /// What paid for it.
        counter: Counter,
        /// The answer to send, which proves this to the edge.
        receipt: Receipt,
    },
    /// The message served last came again. Anyone who overheard it can do that.
    Repeated(Receipt),
    /// Nothing was done.
    Refused(Code),
}

impl Verdict {
    /// The answer to send.
    pub fn reply(self) -> Reply {
        match self {
            Self::Served { receipt, .. } | Self::Repeated(receipt) => Reply::Served(receipt),
            Self::Refused(code) => Reply::Refused(code),
        }
    }
}

/// What a ticket or command says, with its counter in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Claim {
    service: Service,
    counter: Counter,
    mac: Mac,
}

/// The message served last, and its receipt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Last {
    claim: Claim,
    receipt: Receipt,
}

impl core::hash::Hash for Last {
    fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
        (self.claim.counter, self.receipt.mac.0).hash(state);
    }
}

/// One tag, from boot to power cut. AES and services are lent to each call, so that this is all of
/// its state and a model checker can copy and compare it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tag<F, const SIZE: u32 = WINDOW> {
    key: TagKey,
    journal: Journal<F, SIZE>,
    last: Option<Last>,
}

impl<F: Flash, const SIZE: u32> Tag<F, SIZE> {
    /// Starts from whatever `flash` holds.
    pub fn boot(key: TagKey, flash: F) -> Self {
        Self { key, journal: Journal::open(flash), last: None }
    }

    /// Judges a request from any transport. Unless it is genuine, it costs at most two AES blocks
    /// and touches neither flash nor services.
    #[inline(always)]
    pub fn handle(
        &mut self,
        aes: &mut impl Aes,
        services: &mut impl Services,
        request: Request<'_>,
    ) -> Verdict {
        let claim = match request.resource {
            Resource::Ticket => self.check_ticket(aes, request.payload),
            Resource::Command => self.check_command(aes, request.payload),
        };
        match claim {
            Ok(claim) => self.redeem(aes, services, claim),
            Err(code) => Verdict::Refused(code),
        }
    }

    /// The journal, and through it the window and the flash.
    pub fn journal(&self) -> &Journal<F, SIZE> {
        &self.journal
    }

    /// The flash, for tests that make it fail.
    #[cfg(feature = "fake")]
    pub fn flash_mut(&mut self) -> &mut F {
        self.journal.flash_mut()
    }

    fn check_ticket(&self, aes: &mut impl Aes, payload: &[u8]) -> Result<Claim, Code> {
        let Ticket { r, service, counter_low, mac } =
            Ticket::parse(payload).ok_or(Code::BAD_REQUEST)?;
        let counter = self.journal.window().expand(counter_low).ok_or(Code::UNAUTHORIZED)?;
        let h = hash(aes, r, self.key.id);
        self.check(aes, Voucher::Ticket { h }, Claim { service, counter, mac })
    }

    fn check_command(&self, aes: &mut impl Aes, payload: &[u8]) -> Result<Claim, Code> {
        let Command { service, counter, mac } = Command::parse(payload).ok_or(Code::BAD_REQUEST)?;
        // A short command that comes again no longer stands for the next counter.
        let repeated = self.last.filter(|last| last.claim.mac == mac);
        let counter = counter
            .or(repeated.map(|last| last.claim.counter))
            .or(self.journal.window().next())
            .ok_or(Code::UNAUTHORIZED)?;
        self.check(aes, Voucher::Command, Claim { service, counter, mac })
    }

    #[inline(always)]
    fn check(&self, aes: &mut impl Aes, voucher: Voucher, claim: Claim) -> Result<Claim, Code> {
        let genuine = self.key.mac(aes, voucher, claim.service, claim.counter) == claim.mac;
        if genuine { Ok(claim) } else { Err(Code::UNAUTHORIZED) }
    }

    /// Kept out of line so that a forgery does not pay for its stack frame.
    #[inline(never)]
    fn redeem(
        &mut self,
        aes: &mut impl Aes,
        services: &mut impl Services,
        claim: Claim,
    ) -> Verdict {
        let Claim { service, counter, .. } = claim;
        if let Some(last) = self.last.filter(|last| last.claim == claim) {
            return Verdict::Repeated(last.receipt);
        }
        let attests = service == Service::ATTEST && services.application().is_some();
        if self.journal.window().is_fresh(counter) && !attests && !services.offers(service) {
            return Verdict::Refused(Code::NOT_FOUND);
        }
        if let Err(code) = self.admit(services, counter) {
            return Verdict::Refused(code);
        }
        // Before the service, whose load would pull the voltage down.
        let battery_mv = services.battery_mv();
        let can_update = services.staging().is_some();
        let reading = match services.application().filter(|_| attests) {
            Some(slot) => Attestation::new(aes, &self.key, counter, slot, can_update).reading(),
            None => services.perform(service),
        };
        let receipt = Receipt::new(aes, &self.key, service, counter, battery_mv, reading);
        self.last = Some(Last { claim, receipt });
        Verdict::Served { service, counter, receipt }
    }

    /// Spends the counter of a genuine message, if it is fresh. To get this far an image needs a
    /// working radio, key and journal, so this is also where one on trial confirms itself.
    #[inline(never)]
    pub(crate) fn admit(
        &mut self,
        services: &mut dyn Services,
        counter: Counter,
    ) -> Result<(), Code> {
        if !self.journal.window().is_fresh(counter) {
            return Err(Code::FORBIDDEN);
        }
        services.prepare();
        let spent = self.journal.spend(counter);
        let confirmed = spent.and_then(|()| services.staging().map_or(Ok(()), Staging::confirm));
        confirmed.map_err(|_| Code::SERVICE_UNAVAILABLE)
    }

    pub(crate) fn key(&self) -> &TagKey {
        &self.key
    }
}
