//! What the server hands requests to.

use std::{pin::Pin, time::Duration};

use anyhow::Result;
use http_body_util::{BodyExt, Full};
use hyper::{
    Request, Response, StatusCode,
    body::{Bytes, Incoming},
    header::{CONTENT_TYPE, HeaderValue},
};
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;
use wasmtime_wasi_http::p2::body::HyperOutgoingBody;

/// Requests in progress. More than this get a 503 at once.
pub const MAX_REQUESTS: u32 = 512;
/// The most that a request can wait in all. Components set shorter limits of their own.
pub const MAX_REQUEST: Duration = Duration::from_secs(120);

/// A response in the making. It is boxed so that its code is compiled here, where it is optimised for
/// speed, and not in the crate that starts the server.
pub type Responding<'a> =
    Pin<Box<dyn Future<Output = Result<Response<HyperOutgoingBody>>> + Send + 'a>>;

/// The components on wasmtime, or Spin behind this server.
pub trait Responder: Send + Sync + 'static {
    /// Answers one request. The server does not stop while `room` is held, so it must be held until
    /// the work is done, even if that outlasts the response or the requester hangs up.
    fn respond(&self, request: Request<Incoming>, room: OwnedSemaphorePermit) -> Responding<'_>;
}

pub fn whole(body: impl Into<Bytes>) -> HyperOutgoingBody {
    Full::new(body.into()).map_err(|never| match never {}).boxed_unsync()
}

/// In the same shape as the edge's own.
pub fn refusal(status: StatusCode, reason: &str, message: &str) -> Response<HyperOutgoingBody> {
    let body = json!({ "error": { "reason": reason, "message": message } });
    let mut response = Response::new(whole(body.to_string()));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}
