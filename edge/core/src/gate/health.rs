//! `/health`: whether a ticket could be issued now, and if not, why.

use joulegate_limiter::Time;
use joulegate_protocol::{
    certificate::{self, Role},
    exchange::{Reason, public_key},
};

use crate::{Edge, Result, records::Site, seconds, variables};

/// Anyone may ask, so the probe and its writes happen no more often than this.
const PROBE_INTERVAL_MS: u64 = 60_000;
const PROBED: &str = "probed";

pub fn check(edge: Edge<'_>) -> Result<()> {
    let now = edge.now()?;
    edge.root_key()?;
    edge.certificates(variables::OUTSIDE_CAS)?;
    let misconfigured = |why: &str| {
        Reason::Misconfigured.because(format!("requesters will not accept this edge: {why}"))
    };
    let own = certificate::verify(
        &edge.certificates(variables::EDGE_CHAIN)?,
        &[edge.site_ca()?],
        Role::Edge,
        seconds(now),
    )
    .map_err(|refusal| misconfigured(&refusal.message))?;
    if own.key != public_key(&edge.signing_key(variables::EDGE_KEY)?) {
        return Err(misconfigured("edge_chain is not for edge_key"));
    }

    if let Some(fault) = edge.store.durability_fault()? {
        return Err(Site::unfit(&fault));
    }
    let mut site = edge.site()?;
    if edge
        .read::<Time>(PROBED)
        .ok()
        .flatten()
        .is_none_or(|at| at.0.abs_diff(now.0) >= PROBE_INTERVAL_MS)
    {
        let fault = edge.swap_fault()?;
        edge.create(PROBED, &now)?;
        site = edge.update_site(|site| {
            site.unfit.clone_from(&fault);
            Ok(site.clone())
        })?;
    }
    site.in_service()
}
