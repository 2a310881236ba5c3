//! From an error to its message and exit status.

use std::{fmt, io, process::ExitCode};

pub use joulegate_input::bad;
use joulegate_input::{BadInput, note};
use joulegate_protocol::{
    exchange::{Reason, Refusal},
    requester::Error,
    wire::Code,
};
use serde_json::json;

use crate::output::Output;

/// An edge that has not been restarted since an upgrade lacks the newer calls.
pub fn is_old_edge(error: &Error) -> bool {
    error.refusal().is_some_and(|refusal| refusal.reason == Reason::NotFound)
}

/// The command failed, and has printed its own account of that.
#[derive(Debug)]
pub struct Reported;

impl fmt::Display for Reported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("failed")
    }
}

impl std::error::Error for Reported {}

const OTHER: u8 = 1;
const BAD_INPUT: u8 = 2;
const OVER_BUDGET: u8 = 3;
const NOT_AUTHORISED: u8 = 4;
const UNREACHABLE: u8 = 5;

/// The edge's refusal, if that is what `error` comes down to.
pub fn refusal(error: &anyhow::Error) -> Option<&Refusal> {
    error.downcast_ref::<Refusal>().or_else(|| error.downcast_ref::<Error>()?.refusal())
}

pub fn report(error: &anyhow::Error, out: Output) -> ExitCode {
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        || error.is::<Reported>()
    {
        return OTHER.into();
    }
    let (status, message) = (status(error), format!("{error:#}"));
    note!("joulegate: {}", crate::output::printable(&message));
    if out.json {
        let fallback = ["", "other", "bad_input", "over_budget", "not_authorised", "unreachable"]
            [usize::from(status)];
        let reason = refusal(error).map_or(fallback, |refusal| refusal.reason.code());
        let retry_after_s = refusal(error).and_then(|refusal| refusal.retry_after_s);
        let error = json!({ "reason": reason, "message": message, "retry_after_s": retry_after_s });
        let _ = out.show(&json!({ "error": error }), "");
    }
    status.into()
}

fn status(error: &anyhow::Error) -> u8 {
    if let Some(Refusal { reason, .. }) = refusal(error) {
        return match reason.status() {
            _ if matches!(reason, Reason::NoRoute | Reason::NoAnswer) => UNREACHABLE,
            429 => OVER_BUDGET,
            401 | 403 => NOT_AUTHORISED,
            400..500 => BAD_INPUT,
            _ => OTHER,
        };
    }
    match error.downcast_ref::<Error>() {
        Some(Error::BadInput(_)) => BAD_INPUT,
        Some(Error::Unreachable(_) | Error::TagUnreachable(_)) => UNREACHABLE,
        Some(Error::FalseEdge(_) | Error::TagRefused(Code::UNAUTHORIZED | Code::FORBIDDEN)) => {
            NOT_AUTHORISED
        }
        _ if error.is::<BadInput>() || error.is::<joulegate_sheet::Error>() => BAD_INPUT,
        _ => OTHER,
    }
}
