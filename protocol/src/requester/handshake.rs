//! One exchange, as three states. Each step consumes the one before, so a nonce is used once and
//! nothing is signed for an edge that has not been verified.

use alloc::vec::Vec;
use core::slice;

use super::{Error, Identity, KnownEdge};
use crate::{
    bytes::{Blob, Bytes},
    certificate::{self, Role},
    exchange::{
        Answer, Ask, Challenge, Hello, PublicKey, Request, Response, Signed, Transcript, public_key,
    },
};

/// (a) is sent.
pub struct Greeted {
    hello: Hello,
}

/// (b) is verified.
pub struct Challenged {
    hello: Hello,
    challenge: Challenge,
    transcript: Transcript,
}

/// (c) is sent.
pub struct Requested {
    edge: PublicKey,
    transcript: Transcript,
}

impl Greeted {
    /// Starts an exchange. `now` is in Unix seconds.
    pub fn new(identity: &Identity, n1: [u8; 16], now: u64) -> (Self, Hello) {
        let hello = Hello {
            name: identity.name.clone(),
            key: public_key(&identity.key()),
            n1: Bytes(n1),
            send_certificate: identity.edge.is_none_or(|edge| edge.until < now),
        };
        (Self { hello: hello.clone() }, hello)
    }

    /// Verifies (b), and caches the edge's certificate in `identity`.
    pub fn challenged(
        self,
        identity: &mut Identity,
        b: Signed<Challenge>,
        now: u64,
    ) -> Result<Challenged, Error> {
        let Signed { message: challenge, signature } = b;
        let edge = match identity.edge {
            Some(edge) if !self.hello.send_certificate => edge,
            _ => certificate::verify(
                &challenge.chain,
                slice::from_ref(&identity.ca),
                Role::Edge,
                now,
            )
            .map(|subject| KnownEdge { key: subject.key, until: subject.not_after })
            .map_err(|refusal| Error::FalseEdge(refusal.message))?,
        };
        if edge.key != challenge.edge && !self.hello.send_certificate {
            identity.edge = None;
            return Err(Error::EdgeChanged);
        }
        let transcript = Transcript::new(&identity.site(), &self.hello, &challenge);
        if edge.key != challenge.edge || !transcript.is_signed_by(&edge.key, &signature) {
            return Err(Error::FalseEdge("the challenge is not signed by the edge".into()));
        }
        identity.edge = Some(edge);
        Ok(Challenged { hello: self.hello, challenge, transcript })
    }
}

impl Challenged {
    /// Signs (c).
    pub fn request(
        self,
        identity: &Identity,
        ask: Ask,
        n3: [u8; 16],
    ) -> (Requested, Signed<Request>) {
        let chain: Vec<Blob> =
            if self.challenge.send_certificate { identity.chain.clone() } else { Vec::new() };
        let message = Request {
            hello: self.hello,
            n2: self.challenge.n2,
            n3: Bytes(n3),
            ask,
            witness: identity.witness.clone(),
            chain,
        };
        let transcript = self.transcript.request(&message);
        let signature = transcript.sign(&identity.key());
        (Requested { edge: self.challenge.edge, transcript }, Signed { message, signature })
    }
}

impl Requested {
    /// Verifies (d).
    pub fn answered(self, d: Response) -> Result<Answer, Error> {
        if !self.transcript.answer(&d.message).is_signed_by(&self.edge, &d.signature) {
            return Err(Error::FalseEdge(
                "the edge did not sign this answer to this request".into(),
            ));
        }
        match d.message {
            Answer::Refused(refusal) => Err(Error::Refused(refusal)),
            answer => Ok(answer),
        }
    }
}
