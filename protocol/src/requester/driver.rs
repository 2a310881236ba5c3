//! Whole exchanges over a platform.

use alloc::{format, string::ToString, vec::Vec};
use core::slice;

use serde::{Serialize, de::DeserializeOwned};

use super::{Error, Identity, Pass, Platform, handshake::Greeted, identity::private};
use crate::{
    bytes::Bytes,
    certificate::{self, Role, Subject},
    exchange::{
        Answer, Ask, Credentials, Enrolment, Failure, Invite, Label, Outcome, Place, Reason,
        Renewal, Response, SigningKey, SiteId, Status, path, public_key,
    },
    wire::{Receipt, Service, SoftAes, TagId, hash},
};

/// Pauses before a message is sent again. Repeats are safe: the edge charges (c) once, and enrols a
/// key once.
const RETRY_MS: [u32; 2] = [200, 800];

/// An enrolled requester. Calls may change its identity (caches, renewal), so store that afterwards.
pub struct Requester<P> {
    /// Its key, its certificate and the site that it trusts.
    pub identity: Identity,
    /// What it runs on.
    pub platform: P,
}

impl<P: Platform> Requester<P> {
    /// Makes a key, and has the site certify it. If every answer is lost, the invite is spent on a
    /// key that nobody has, so a requester with storage should use [`Self::enroll_key`].
    pub async fn enroll(platform: P, invite: &Invite) -> Result<Self, Error> {
        let key = SigningKey::from_bytes(&platform.random());
        Self::enroll_key(platform, invite, &key).await
    }

    /// Has the site certify `key`. An invite enrols one key, any number of times, so a caller that
    /// stores the key first can call again after any failure.
    pub async fn enroll_key(platform: P, invite: &Invite, key: &SigningKey) -> Result<Self, Error> {
        let enrolment = Enrolment::new(invite, key);
        let credentials = call(&platform, private(&invite.url)?, path::ENROLL, &enrolment).await?;
        // The invite is spent by now, so a wrong clock on this device must not undo the enrolment.
        // The chain is still checked, as of the day it was made, and the edge judges its dates.
        check(&credentials, &invite.site, key, platform.now()).or_else(|error| {
            let leaf = credentials.chain.first().and_then(|leaf| Subject::of(leaf).ok());
            check(&credentials, &invite.site, key, leaf.ok_or(error)?.not_before)
        })?;
        let identity = Identity::new(&invite.url, key, credentials.ca, credentials.chain, true)?;
        Ok(Self { identity, platform })
    }

    /// Gets a fresh certificate. Every other call does this by itself when it is due.
    pub async fn renew(&mut self) -> Result<(), Error> {
        let identity = &mut self.identity;
        let renewal =
            Renewal::new(&identity.site(), &identity.name, &identity.key(), identity.chain.clone());
        let credentials = call(&self.platform, &identity.url, path::RENEW, &renewal).await?;
        check(&credentials, &identity.site(), &identity.key(), self.platform.now())?;
        identity.chain = credentials.chain;
        Ok(())
    }

    /// Protocol 2, (a) to (d). This is charged.
    pub async fn ticket(&mut self, tag: TagId, service: Service) -> Result<Pass, Error> {
        let r = self.platform.random();
        match self.ask(Ask::Ticket { tag, service, h: Bytes(hash(&mut SoftAes, r, tag)) }).await? {
            Answer::Granted(grant) => Ok(Pass::new(tag, service, r, &grant)),
            _ => Err(off_topic()),
        }
    }

    /// Protocol 1. This is charged, and can take 20 seconds.
    pub async fn proxy(&mut self, tag: TagId, service: Service) -> Result<Outcome, Error> {
        self.outcome(Ask::Proxy { tag, service }).await
    }

    /// Has the edge verify and record a receipt, which a requester cannot check for itself.
    pub async fn confirm(&mut self, pass: &Pass, receipt: &Receipt) -> Result<Outcome, Error> {
        let Pass { tag, service, counter, .. } = *pass;
        self.outcome(Ask::Receipt { tag, service, counter, receipt: Bytes(receipt.to_bytes()) })
            .await
    }

    /// One tag, by id.
    pub async fn status(&mut self, tag: TagId) -> Result<Status, Error> {
        self.describe(Ask::Status { tag }).await
    }

    /// One tag, by the name or id that a person typed.
    pub async fn lookup(&mut self, tag: &str) -> Result<Status, Error> {
        self.describe(Ask::Lookup { tag: tag.into() }).await
    }

    /// Every tag in use, by id.
    pub async fn tags(&mut self) -> Result<Vec<Label>, Error> {
        match self.ask(Ask::Tags {}).await? {
            Answer::Tags(tags) => Ok(tags),
            _ => Err(off_topic()),
        }
    }

    /// Where each tag was last heard. An edge from before 0.2 refuses this.
    pub async fn places(&mut self) -> Result<Vec<Place>, Error> {
        match self.ask(Ask::Places {}).await? {
            Answer::Places(places) => Ok(places),
            _ => Err(off_topic()),
        }
    }

    async fn outcome(&mut self, ask: Ask) -> Result<Outcome, Error> {
        match self.ask(ask).await? {
            Answer::Served(outcome) => Ok(outcome),
            _ => Err(off_topic()),
        }
    }

    async fn describe(&mut self, ask: Ask) -> Result<Status, Error> {
        match self.ask(ask).await? {
            Answer::Status(status) => Ok(status),
            _ => Err(off_topic()),
        }
    }

    async fn ask(&mut self, ask: Ask) -> Result<Answer, Error> {
        if self.identity.is_due(self.platform.now()) {
            // The present certificate may well do, and if not the exchange will say why.
            let _ = self.renew().await;
        }
        let answer = match self.exchange(ask.clone()).await {
            Err(Error::EdgeChanged) => self.exchange(ask).await,
            first => first,
        }?;
        match &answer {
            Answer::Granted(grant) => self.identity.witness = Some(grant.witness.clone()),
            Answer::Served(outcome) => self.identity.witness = Some(outcome.witness.clone()),
            _ => {}
        }
        Ok(answer)
    }

    async fn exchange(&mut self, ask: Ask) -> Result<Answer, Error> {
        let Self { identity, platform } = self;
        let (greeted, a) = Greeted::new(identity, platform.random(), platform.now());
        let b = call(platform, &identity.url, path::HELLO, &a).await?;
        let (requested, c) = greeted.challenged(identity, b, platform.now())?.request(
            identity,
            ask,
            platform.random(),
        );

        let mut pauses = RETRY_MS.into_iter();
        loop {
            let d: Response = call(platform, &identity.url, path::REQUEST, &c).await?;
            let busy =
                matches!(&d.message, Answer::Refused(refusal) if refusal.reason == Reason::Busy);
            match pauses.next() {
                Some(pause) if busy => platform.sleep(pause).await,
                _ => return requested.answered(d),
            }
        }
    }
}

/// POSTs one message until something that speaks the protocol answers.
async fn call<T: DeserializeOwned>(
    platform: &impl Platform,
    url: &str,
    path: &str,
    message: &impl Serialize,
) -> Result<T, Error> {
    let body = serde_json::to_vec(message).expect("messages are plain data");
    let url = format!("{url}{path}");
    let mut pauses = RETRY_MS.into_iter();
    loop {
        let problem = match platform.post(&url, &body).await {
            Ok((status, body)) => {
                match (serde_json::from_slice(&body), serde_json::from_slice(&body)) {
                    (Ok(message), _) => return Ok(message),
                    (_, Ok(Failure { error })) => return Err(Error::Rejected(error)),
                    _ => format!(
                        "{url} answered HTTP {status} with something that is not joulegate's"
                    ),
                }
            }
            Err(problem) => problem,
        };
        match pauses.next() {
            Some(pause) => platform.sleep(pause).await,
            None => return Err(Error::Unreachable(problem)),
        }
    }
}

fn check(
    credentials: &Credentials,
    site: &SiteId,
    key: &SigningKey,
    now: u64,
) -> Result<(), Error> {
    if certificate::site_id(&credentials.ca) != *site {
        return Err(Error::FalseEdge("the server's CA is not the one that the invite pins".into()));
    }
    let subject = certificate::verify(
        &credentials.chain,
        slice::from_ref(&credentials.ca),
        Role::Requester,
        now,
    )
    .map_err(|refusal| Error::FalseEdge(refusal.to_string()))?;
    (subject.key == public_key(key))
        .then_some(())
        .ok_or_else(|| Error::FalseEdge("the certificate is for another key".into()))
}

fn off_topic() -> Error {
    Error::FalseEdge("the edge answered another kind of request".into())
}
