//! As much of HTTP as the edge needs.

use joulegate_protocol::exchange::{Failure, Reason, Refusal};
use serde::{Serialize, de::DeserializeOwned};

use crate::Result;

/// The most that anyone but the operator may send. A request with a full chain is about 4 KiB.
pub const MAX_BODY: usize = 16 * 1024;
/// The most that the operator may send.
pub const MAX_OPERATOR_BODY: usize = 8 * 1024 * 1024;

/// A body that has not been read yet, so that the route decides how much of it ever is.
pub trait Body {
    /// All of it, or a refusal as soon as it is known to exceed `limit`.
    fn read(&mut self, limit: usize) -> Result<Vec<u8>>;
}

impl Body for &[u8] {
    fn read(&mut self, limit: usize) -> Result<Vec<u8>> {
        if self.len() > limit { Err(too_large(limit)) } else { Ok(self.to_vec()) }
    }
}

/// The refusal of a body over `limit`.
pub fn too_large(limit: usize) -> Refusal {
    Reason::TooLarge.because(format!("the body is over the limit of {limit} bytes"))
}

/// A request.
pub struct Request<'a> {
    /// In capitals.
    pub method: &'a str,
    /// Without the query.
    pub path: &'a str,
    /// The `Authorization` header.
    pub authorization: Option<&'a str>,
    /// Unread.
    pub body: &'a mut dyn Body,
}

impl Request<'_> {
    pub(crate) fn expect(&self, method: &str) -> Result<()> {
        (self.method == method)
            .then_some(())
            .ok_or_else(|| Reason::BadMethod.because(format!("this path takes {method}")))
    }

    /// The body of a POST. serde_json stops at 128 levels of nesting.
    pub(crate) fn json<T: DeserializeOwned>(&mut self, limit: usize) -> Result<T> {
        self.expect("POST")?;
        serde_json::from_slice(&self.body.read(limit)?).map_err(|error| {
            // The error can quote the sender's text at any length.
            let why: String = error.to_string().chars().take(200).collect();
            Reason::BadRequest
                .because(format!("the body is not the JSON that this path takes: {why}"))
        })
    }
}

/// A response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// Names are in lower case.
    pub headers: Vec<(&'static str, String)>,
    /// Sent whole, with its length in `content-length`.
    pub body: Vec<u8>,
}

impl Response {
    pub(crate) fn new(content_type: &str, body: Vec<u8>) -> Self {
        let headers = [
            ("content-type", content_type),
            ("cache-control", "no-store"),
            ("x-content-type-options", "nosniff"),
        ];
        Self {
            status: 200,
            headers: headers.map(|(name, value)| (name, value.into())).into(),
            body,
        }
    }

    pub(crate) fn json(body: &impl Serialize) -> Self {
        Self::new("application/json", serde_json::to_vec(body).expect("replies are plain data"))
    }

    /// Gives the response the status and headers of a refusal.
    pub(crate) fn refusing(mut self, refusal: &Refusal) -> Self {
        self.status = refusal.reason.status();
        self.headers
            .extend(refusal.retry_after_s.map(|seconds| ("retry-after", seconds.to_string())));
        if refusal.reason == Reason::BadCredential {
            self.headers.push(("www-authenticate", "Bearer".into()));
        }
        self
    }
}

impl From<Refusal> for Response {
    fn from(error: Refusal) -> Self {
        Self::json(&Failure { error: error.clone() }).refusing(&error)
    }
}

pub(crate) fn no_such_path() -> Refusal {
    Reason::NotFound.because("no such path")
}
