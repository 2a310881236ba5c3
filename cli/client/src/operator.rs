//! The operator's calls, typed.

use std::time::Duration;

use joulegate_api::{Call, PREFIX, Page};
use joulegate_protocol::{exchange::Failure, requester::Error};

use crate::Web;

/// Something that answers the operator.
pub trait Operator {
    /// POSTs to a path, with the operator's token.
    fn send(&self, path: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String>;
}

impl dyn Operator + '_ {
    /// Makes one call.
    pub fn call<C: Call>(&self, call: &C) -> Result<C::Reply, Error> {
        let body = serde_json::to_vec(call).expect("calls are plain data");
        let (status, body) =
            self.send(&format!("{PREFIX}{}", C::NAME), &body).map_err(Error::Unreachable)?;
        let reply = match status {
            200 => serde_json::from_slice(&body).map(Ok),
            _ => serde_json::from_slice(&body).map(|Failure { error }| Err(Error::Rejected(error))),
        };
        reply.map_err(|_| {
            Error::Unreachable(format!(
                "it answered HTTP {status} with something that is not joulegate's"
            ))
        })?
    }

    /// Every page of a list. `call` makes the call for a page's `from`.
    pub fn list<C: Call<Reply = Page<T>>, T>(
        &self,
        call: impl Fn(Option<String>) -> C,
    ) -> Result<Vec<T>, Error> {
        let (mut items, mut from) = (Vec::new(), None);
        loop {
            let page = self.call(&call(from))?;
            items.extend(page.items);
            from = page.next;
            if from.is_none() {
                return Ok(items);
            }
        }
    }
}

/// The admin component, over HTTP.
pub struct Remote {
    web: Web,
    url: String,
    token: String,
}

impl Remote {
    /// Connects when first used.
    pub fn new(url: &str, token: &str) -> Self {
        Self { web: Web::new(Duration::from_secs(120)), url: url.into(), token: token.into() }
    }
}

impl Operator for Remote {
    fn send(&self, path: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String> {
        self.web.send(&format!("{}{path}", self.url), Some(&self.token), body)
    }
}
