//! Gateways' reports of what they hear.

use joulegate_protocol::{
    exchange::Reason,
    relay::{FRESH_MS, Report},
};

use crate::{Edge, Result, records::Hearing};

pub fn record(edge: Edge<'_>, report: Report) -> Result<()> {
    let (now, root_key) = (edge.now()?, edge.root_key()?);
    let is_sender = |gateway: &crate::records::Gateway| {
        gateway.name == report.gateway
            && report.verify(&root_key.gateway(&gateway.name, gateway.generation))
    };
    if !edge.gateways()?.iter().any(is_sender) {
        return Err(Reason::BadCredential.because("the report is not from a gateway of this site"));
    }
    if report.at_ms.abs_diff(now.0) > FRESH_MS {
        return Err(Reason::BadRequest.because(
            "the report's time is more than two minutes from the edge's; check both clocks",
        ));
    }
    let key = Hearing::key(&report.gateway);
    // A replay costs no write.
    if edge
        .read::<Hearing>(&key)
        .ok()
        .flatten()
        .is_some_and(|latest| latest.sent_ms >= report.at_ms)
    {
        return Ok(());
    }
    edge.create(&key, &Hearing { sent_ms: report.at_ms, received: now, heard: report.heard })
}
