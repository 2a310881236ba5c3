//! The side of the edge that faces the operator, and that issues requesters' certificates.

mod enrolment;
mod fleet;
mod gateways;
mod metrics;
mod people;
mod recovery;
mod site;
mod views;

use joulegate_api::{Call, PREFIX};
use joulegate_protocol::exchange::{Reason, path};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

pub use self::fleet::check_details;
use crate::{
    Edge, Result,
    http::{MAX_BODY, MAX_OPERATOR_BODY, Request, Response, no_such_path},
    variables,
};

/// What the edge is given in place of a bearer token.
pub fn token_hash(token: &str) -> [u8; 32] {
    Sha256::digest(token).into()
}

/// Answers one request.
pub fn handle(edge: Edge<'_>, mut request: Request<'_>) -> Response {
    route(edge, &mut request).unwrap_or_else(|refusal| {
        edge.log("rejected", &refusal);
        refusal.into()
    })
}

fn route(edge: Edge<'_>, request: &mut Request<'_>) -> Result<Response> {
    match request.path {
        path::ENROLL => Ok(Response::json(&enrolment::enroll(edge, request.json(MAX_BODY)?)?)),
        path::RENEW => Ok(Response::json(&enrolment::renew(edge, request.json(MAX_BODY)?)?)),
        "/metrics" => {
            authorise(edge, request, variables::METRICS_HASH)
                .or_else(|_| authorise(edge, request, variables::OPERATOR_HASH))?;
            request.expect("GET")?;
            Ok(Response::new(
                "text/plain; version=0.0.4; charset=utf-8",
                metrics::render(edge)?.into_bytes(),
            ))
        }
        // Everything else is the operator's, so a new call cannot be left open by mistake.
        path => {
            authorise(edge, request, variables::OPERATOR_HASH)?;
            dispatch(edge, path.strip_prefix(PREFIX).ok_or_else(no_such_path)?, request)
        }
    }
}

fn authorise(edge: Edge<'_>, request: &Request<'_>, variable: &str) -> Result<()> {
    let token = request
        .authorization
        .and_then(|header| header.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let (_, token) = token.ok_or_else(|| {
        Reason::BadCredential.because("this needs the operator's token, as `Authorization: Bearer`")
    })?;
    let matches = token_hash(token.trim()).ct_eq(&*edge.secret(variable)?);
    bool::from(matches)
        .then_some(())
        .ok_or_else(|| Reason::BadCredential.because("that is not this site's operator token"))
}

fn dispatch(edge: Edge<'_>, name: &str, request: &mut Request<'_>) -> Result<Response> {
    /// Runs `handler` if the path names its call.
    fn offer<C: Call>(
        edge: Edge<'_>,
        name: &str,
        request: &mut Request<'_>,
        handler: fn(Edge<'_>, C) -> Result<C::Reply>,
    ) -> Option<Result<Response>> {
        (name == C::NAME)
            .then(|| Ok(Response::json(&handler(edge, request.json(MAX_OPERATOR_BODY)?)?)))
    }
    macro_rules! first_of {
        ($($handler:path),* $(,)?) => { None$(.or_else(|| offer(edge, name, request, $handler)))* };
    }
    first_of![
        site::show,
        site::set_up,
        site::set_profile,
        fleet::add,
        fleet::edit,
        fleet::rekey,
        views::show,
        views::list,
        gateways::add,
        gateways::list,
        gateways::remove,
        people::invite,
        people::list,
        people::revoke,
        recovery::keys,
        recovery::read,
        recovery::restore,
        recovery::recover,
    ]
    .unwrap_or_else(|| Err(no_such_path()))
}
