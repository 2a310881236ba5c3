//! Why the edge says no.

use alloc::{format, string::String};
use core::fmt;

use serde::{Deserialize, Serialize};

macro_rules! reasons {
    ($($(#[$doc:meta])* $name:ident = $code:literal, $status:literal;)*) => {
        /// The cause of a refusal, for programs. It travels and is signed as its code, so a requester
        /// can still verify a refusal that is newer than itself.
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(from = "String", into = "String")]
        #[non_exhaustive]
        pub enum Reason {
            $($(#[$doc])* $name,)*
            /// A code that this release does not know.
            Other(String),
        }

        impl Reason {
            /// The word on the wire.
            pub fn code(&self) -> &str {
                match self {
                    $(Self::$name => $code,)*
                    Self::Other(code) => code,
                }
            }

            /// The HTTP status that goes with it.
            pub fn status(&self) -> u16 {
                match self {
                    $(Self::$name => $status,)*
                    Self::Other(_) => 500,
                }
            }
        }

        impl From<String> for Reason {
            fn from(code: String) -> Self {
                match code.as_str() {
                    $($code => Self::$name,)*
                    _ => Self::Other(code),
                }
            }
        }
    };
}

reasons! {
    /// The body is not the message that the path takes, or a value in it is unusable.
    BadRequest = "bad_request", 400;
    /// The receipt is not the tag's.
    BadReceipt = "bad_receipt", 400;
    /// The signature does not hold.
    BadSignature = "bad_signature", 401;
    /// N2 is not one that this edge gave this requester.
    BadChallenge = "bad_challenge", 401;
    /// N2 is too old.
    ExpiredChallenge = "expired_challenge", 401;
    /// The chain is missing or malformed, or is someone else's.
    BadCertificate = "bad_certificate", 401;
    /// The chain is outside its validity.
    ExpiredCertificate = "expired_certificate", 401;
    /// The chain leads to no trusted CA.
    ForeignCertificate = "foreign_certificate", 401;
    /// The chain does not grant the role.
    WrongRole = "wrong_role", 401;
    /// An operator's or gateway's credential is missing or wrong.
    BadCredential = "bad_credential", 401;
    /// The invite is unknown, used or expired.
    BadInvite = "bad_invite", 403;
    /// The operator's token is good, but not for this call.
    Forbidden = "forbidden", 403;
    /// The operator revoked this requester.
    Revoked = "revoked", 403;
    /// The site has another key, or none, for this name.
    NotEnrolled = "not_enrolled", 403;
    /// No such path, requester, profile or gateway.
    NotFound = "not_found", 404;
    /// No such tag, or a retired one.
    UnknownTag = "unknown_tag", 404;
    /// The tag's profile has no such service.
    UnknownService = "unknown_service", 404;
    /// The path takes another method.
    BadMethod = "bad_method", 405;
    /// The body did not arrive in time.
    TooSlow = "too_slow", 408;
    /// The name is taken, or the change does not fit the site's state.
    Conflict = "conflict", 409;
    /// The body is over the limit.
    TooLarge = "too_large", 413;
    /// This requester's budget, for this tag or for the whole site, is spent.
    OverBudget = "over_budget", 429;
    /// The tag's own budget is spent.
    TagExhausted = "tag_exhausted", 429;
    /// The edge has no way to reach the tag. Nothing was charged.
    NoRoute = "no_route", 502;
    /// The tag refused the command, or its receipt was not genuine. The charge stands.
    TagRefused = "tag_refused", 502;
    /// Too many updates of one record at once.
    Busy = "busy", 503;
    /// The store is unreachable, or holds something unreadable.
    Store = "store", 503;
    /// The store has never been set up, or has lost everything.
    StoreEmpty = "store_empty", 503;
    /// The store cannot keep the guarantees, or has been rolled back.
    Halted = "halted", 503;
    /// The edge's clock is far behind its own records.
    Clock = "clock", 503;
    /// One of the edge's variables is missing or malformed.
    Misconfigured = "misconfigured", 503;
    /// The tag did not answer. The charge stands, since it may have served.
    NoAnswer = "no_answer", 504;
}

impl From<Reason> for String {
    fn from(reason: Reason) -> Self {
        reason.code().into()
    }
}

impl Reason {
    /// A refusal for this reason, with words for a person.
    pub fn because(self, message: impl Into<String>) -> Refusal {
        Refusal { reason: self, message: message.into(), retry_after_s: None }
    }
}

/// A no, with its cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    /// The cause, for a program to act on.
    pub reason: Reason,
    /// The cause in words, for a person. Programs must not match on it.
    pub message: String,
    /// When asking again could succeed. Also sent as `Retry-After`.
    pub retry_after_s: Option<u32>,
}

impl Refusal {
    /// Adds the time to wait.
    pub fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after_s: Some(seconds), ..self }
    }

    /// A wait in its two largest units, rounded up: "45 s", "12 min", "3 days 16 h".
    pub fn wait_in_words(seconds: u32) -> String {
        let (minutes, hours) = (seconds.div_ceil(60), seconds.div_ceil(3600));
        let (large, unit, small, small_unit) = match () {
            _ if seconds < 60 => (seconds, "s", 0, ""),
            _ if minutes < 60 => (minutes, "min", 0, ""),
            _ if minutes < 24 * 60 => (minutes / 60, "h", minutes % 60, "min"),
            _ => (hours / 24, if hours < 48 { "day" } else { "days" }, hours % 24, "h"),
        };
        if small == 0 {
            format!("{large} {unit}")
        } else {
            format!("{large} {unit} {small} {small_unit}")
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match self.retry_after_s {
            Some(seconds) => write!(f, "; try again in {}", Self::wait_in_words(seconds)),
            None => Ok(()),
        }
    }
}

impl core::error::Error for Refusal {}

/// The body of a refusal that is not signed, because the request was not authenticated.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    /// Why the request was refused. Anyone on the path could have written this.
    pub error: Refusal,
}
