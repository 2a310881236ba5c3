//! Message (b), and the authentication of (c). Neither writes to the store.

use joulegate_limiter::Time;
use joulegate_protocol::{
    bytes::{Blob, encode},
    certificate::{self, Role},
    exchange::{
        Challenge, Hello, PublicKey, Reason, Request, Signed, SigningKey, SiteId, Transcript,
        public_key,
    },
};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Edge, Result,
    keys::RootKey,
    names,
    records::{Checked, Seen},
    seconds, variables,
};

/// How long N2 is good: time for hosts a minute apart, and for a phone's retries.
pub const CHALLENGE_LIFE_MS: u64 = 120_000;
const PURPOSE: &str = "challenge";

/// What N2 carries under its MAC, in place of state at the edge.
#[derive(Serialize, Deserialize)]
struct N2 {
    expires: Time,
    /// The cached check of the requester's chain. Without one, (b) asks for the chain.
    checked: Option<Checked>,
    random: [u8; 12],
}

/// A request whose challenge, signature and certificate hold.
pub struct Authenticated {
    pub request: Request,
    pub transcript: Transcript,
    pub expires: Time,
    pub checked: Checked,
    pub now: Time,
    pub root_key: RootKey,
    pub edge_key: SigningKey,
}

/// Answers (a).
pub fn challenge(edge: Edge<'_>, hello: &Hello) -> Result<Signed<Challenge>> {
    names::name("requester's name", &hello.name, names::MAX_REQUESTER)?;
    let (now, site) = (edge.now()?, edge.site_id()?);
    let anchors = anchors_digest(edge, &site)?;
    let expires = Time(now.0 + CHALLENGE_LIFE_MS);
    let seen = edge.cached::<Seen>(&Seen::key(names::digest(&hello.name)))?;
    let checked = seen
        .filter(|seen| {
            seen.name == hello.name
                && seen.key == hello.key
                && seen.anchors == anchors
                && seen.checked.until > seconds(expires)
        })
        .map(|seen| seen.checked);

    let n2 = N2 { expires, checked, random: edge.random() };
    let edge_key = edge.signing_key(variables::EDGE_KEY)?;
    let sealed = edge.root_key()?.seal(PURPOSE, &(hello, public_key(&edge_key)), &n2);
    let message = message_b(edge, hello, public_key(&edge_key), sealed, &n2)?;
    let signature = Transcript::new(&site, hello, &message).sign(&edge_key);
    Ok(Signed { message, signature })
}

/// (b) follows from (a) and N2, so it can be made again when (c) arrives.
fn message_b(
    edge: Edge<'_>,
    hello: &Hello,
    edge_key: PublicKey,
    sealed: Blob,
    n2: &N2,
) -> Result<Challenge> {
    let chain =
        if hello.send_certificate { edge.certificates(variables::EDGE_CHAIN)? } else { Vec::new() };
    Ok(Challenge { edge: edge_key, n2: sealed, send_certificate: n2.checked.is_none(), chain })
}

/// Checks (c), the cheapest test first.
pub fn authenticate(edge: Edge<'_>, c: Signed<Request>) -> Result<Authenticated> {
    let Signed { message: request, signature } = c;
    let (now, root_key, edge_key) =
        (edge.now()?, edge.root_key()?, edge.signing_key(variables::EDGE_KEY)?);
    let hello = &request.hello;
    let n2: N2 =
        root_key.open(PURPOSE, &(hello, public_key(&edge_key)), &request.n2).ok_or_else(|| {
            Reason::BadChallenge.because("this edge did not give that challenge to this requester")
        })?;
    if n2.expires <= now {
        return Err(Reason::ExpiredChallenge.because("the challenge has expired; start again"));
    }

    let b = message_b(edge, hello, public_key(&edge_key), request.n2.clone(), &n2)?;
    let transcript = Transcript::new(&edge.site_id()?, hello, &b).request(&request);
    if !transcript.is_signed_by(&hello.key, &signature) {
        return Err(
            Reason::BadSignature.because("the request is not signed by the requester's key")
        );
    }
    let checked = match n2.checked {
        Some(checked) if request.chain.is_empty() => checked,
        _ => check_chain(edge, &request, now)?,
    };
    Ok(Authenticated { request, transcript, expires: n2.expires, checked, now, root_key, edge_key })
}

fn check_chain(edge: Edge<'_>, request: &Request, now: Time) -> Result<Checked> {
    let verify = |anchors| {
        certificate::verify(
            &request.chain,
            &edge.certificates(anchors)?,
            Role::Requester,
            seconds(now),
        )
    };
    let (subject, outside) = match verify(variables::SITE_CA) {
        Err(refusal) if refusal.reason == Reason::ForeignCertificate => {
            (verify(variables::OUTSIDE_CAS)?, true)
        }
        own => (own?, false),
    };
    if subject.name != request.hello.name || subject.key != request.hello.key {
        return Err(Reason::BadCertificate.because("the certificate is for another name or key"));
    }
    Ok(Checked { until: subject.not_after, outside })
}

fn anchors_digest(edge: Edge<'_>, site: &SiteId) -> Result<[u8; 16]> {
    let digest = Sha256::digest(encode(&(site, edge.text(variables::OUTSIDE_CAS)?)));
    Ok(std::array::from_fn(|i| digest[i]))
}

impl Authenticated {
    /// Caches the chain's check, if this request brought one that the cache lacks.
    pub fn remember(&self, edge: Edge<'_>) -> Result<()> {
        if self.request.chain.is_empty() {
            return Ok(());
        }
        let Hello { name, key, .. } = self.request.hello.clone();
        let place = Seen::key(names::digest(&name));
        let seen = Seen {
            name,
            key,
            checked: self.checked,
            anchors: anchors_digest(edge, &edge.site_id()?)?,
        };
        if edge.read(&place).ok().flatten().as_ref() == Some(&seen) {
            Ok(())
        } else {
            edge.create(&place, &seen)
        }
    }
}
