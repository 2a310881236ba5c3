//! The requester's commands: `enroll`, `ticket` and `request`.

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use ed25519_dalek::pkcs8::DecodePrivateKey;
use joulegate_client::{UdpLink, Web, block_on, random};
use joulegate_edge::names;
use joulegate_input::note;
use joulegate_protocol::{
    bytes::Blob,
    exchange::{Invite, SigningKey, Status},
    requester::{Identity, Requester},
    wire::Service,
};
use joulegate_tls::Credentials;
use serde_json::json;

use super::{coap_address, typed, which};
use crate::{
    failure::bad,
    files::{self, Pending},
    output::Output,
};

#[derive(clap::Args)]
pub struct Enroll {
    /// The link from `joulegate requester invite`; with --certificate, the site's URL
    #[arg(value_name = "INVITE_URL")]
    url: String,
    /// Where to keep the key and certificate
    #[arg(long, value_name = "FILE", env = "JOULEGATE_IDENTITY")]
    identity: PathBuf,
    /// In place of an invite: a chain from an outside CA that the site trusts
    #[arg(long, value_name = "FILE", requires = "ca")]
    certificate: Option<PathBuf>,
    /// Its Ed25519 key, with any password in JOULEGATE_KEY_PASSWORD [default: in --certificate]
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
    /// The site's ca.pem
    #[arg(long, value_name = "FILE", requires = "certificate")]
    ca: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Ticket {
    /// The tag's name, asset number or id, or exactly: name:TEXT, asset:TEXT, id:N
    #[arg(value_parser = typed)]
    tag: String,
    /// The file that `joulegate enroll` wrote
    #[arg(long, value_name = "FILE", env = "JOULEGATE_IDENTITY")]
    identity: PathBuf,
    /// led (the default), status, temperature, or a number
    #[arg(long, default_value = "1", hide_default_value = true)]
    service: String,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("way").required(true))]
pub struct Request {
    #[command(flatten)]
    what: Ticket,
    /// Get a ticket, and redeem it at this address
    #[arg(long, value_name = "coap://ADDR", value_parser = coap_address, group = "way")]
    via: Option<SocketAddr>,
    /// Let the edge reach the tag
    #[arg(long, group = "way")]
    proxy: bool,
}

pub fn enroll(args: &Enroll, out: Output) -> Result<()> {
    let file = Pending::new(&args.identity)?;
    let identity = if let (Some(chain), Some(ca)) = (&args.certificate, &args.ca) {
        let (key, chain) = outside_credentials(chain, args.key.as_ref().unwrap_or(chain))?;
        let ca = files::read_certificates(ca)?.remove(0);
        let identity = Identity::new(&args.url, &key, ca, chain, false)?;
        may_replace(&args.identity, |old| {
            old.site() == identity.site() && old.name == identity.name
        })?;
        let mut requester = Requester { identity, platform: Web::default() };
        // Free, and it shows now whether the site accepts the chain.
        block_on(requester.tags())?;
        requester.identity
    } else {
        let invite = Invite::parse(&args.url).ok_or_else(|| {
            bad!("that is not a whole invite link; it looks like https://HOST/#invite=…")
        })?;
        may_replace(&args.identity, |old| old.site() == invite.site && old.name == invite.name)?;
        enroll_invited(&invite, &args.identity)?
    };
    file.commit(&identity.to_json())?;
    let _ = fs::remove_file(pending_key(&args.identity));
    out.show(
        &json!({ "name": identity.name, "url": identity.url, "identity": args.identity.to_string_lossy() }),
        format!("Enrolled {} at {}. Keep {} private.", identity.name, identity.url, args.identity.display()),
    )
}

fn outside_credentials(chain: &Path, key: &Path) -> Result<(SigningKey, Vec<Blob>)> {
    const ADVICE: &str = "Its CA may be RSA or ECDSA, but a requester's own key cannot: \
        have one from `openssl genpkey -algorithm ed25519` certified";
    let read = Credentials::read(chain, key).map_err(|error| bad!("{error:#}"))?;
    let signing = SigningKey::from_pkcs8_der(read.key.secret_der())
        .map_err(|_| bad!("the key in {} is not Ed25519. {ADVICE}", key.display()))?;
    Ok((signing, read.chain.iter().map(|der| Blob(der.to_vec())).collect()))
}

/// Where the key waits until its certificate is stored.
fn pending_key(identity: &Path) -> PathBuf {
    identity.with_added_extension("pending")
}

/// The key is stored before the invite is spent on it, so the command can be run again after a
/// lost answer.
fn enroll_invited(invite: &Invite, identity: &Path) -> Result<Identity> {
    let path = pending_key(identity);
    let earlier = fs::read(&path).ok().map(<[u8; 32]>::try_from).transpose();
    let earlier = earlier.map_err(|_| bad!("{} is in the way; move it", path.display()))?;
    let seed = earlier.unwrap_or_else(random);
    Pending::new(&path)?.commit(&seed)?;
    let key = SigningKey::from_bytes(&seed);
    let enrolled = block_on(Requester::enroll_key(Web::default(), invite, &key));
    let refusal = enrolled.as_ref().err().and_then(|error| error.refusal());
    if earlier.is_none() && refusal.is_some_and(|refusal| refusal.reason.status() < 500) {
        let _ = fs::remove_file(&path);
    }
    Ok(enrolled?.identity)
}

/// Only an empty file, or the same requester's earlier identity, is ever overwritten.
fn may_replace(path: &Path, is_same: impl Fn(&Identity) -> bool) -> Result<()> {
    match fs::read(path) {
        Ok(old) if !old.is_empty() && !Identity::from_json(&old).is_ok_and(|old| is_same(&old)) => {
            Err(bad!(
                "{} exists and is not this requester's identity; choose another file. Nothing was used up",
                path.display()
            ))
        }
        _ => Ok(()),
    }
}

impl Ticket {
    /// Runs `act` for the tag and service, and then saves what the requester has learnt.
    fn with<T>(
        &self,
        act: impl FnOnce(&mut Requester<Web>, &Status, Service) -> Result<T>,
    ) -> Result<T> {
        let saved = files::read(&self.identity)?;
        let before =
            Identity::from_json(&saved).with_context(|| self.identity.display().to_string())?;
        let mut requester = Requester { identity: before.clone(), platform: Web::default() };
        let found = which::status(|text| block_on(requester.lookup(text)), &self.tag);
        let outcome = found.and_then(|status| {
            let service = self.service(&status)?;
            act(&mut requester, &status, service)
        });
        // Not over another process's newer state, which may be a new enrolment.
        if requester.identity != before
            && files::read(&self.identity).is_ok_and(|now| now == saved)
            && let Err(error) = files::write(&self.identity, requester.identity.to_json())
        {
            note!("warning: the identity cannot be renewed while it cannot be saved: {error:#}");
        }
        outcome
    }

    fn service(&self, status: &Status) -> Result<Service> {
        let named = status
            .services
            .iter()
            .find(|offered| names::fold(&offered.name) == names::fold(&self.service));
        named
            .map(|offered| offered.service)
            .or_else(|| self.service.trim().parse().ok().map(Service))
            .ok_or_else(|| {
                let offered: Vec<_> =
                    status.services.iter().map(|offered| offered.name.as_str()).collect();
                bad!(
                    "the tag {:?} has no service {:?}; it has {}",
                    status.label.name,
                    self.service,
                    offered.join(", ")
                )
            })
    }
}

pub fn ticket(args: &Ticket, out: Output) -> Result<()> {
    let pass = args.with(|requester, status, service| {
        Ok(block_on(requester.ticket(status.label.id, service))?)
    })?;
    match pass.catch_up {
        Some(command) if !out.json => {
            note!("The tag may have fallen behind. POST {command} to /p before this ticket.")
        }
        _ => {}
    }
    out.show(&pass, pass.ticket)
}

pub fn request(args: &Request, out: Output) -> Result<()> {
    let mut link = args.via.map(UdpLink::new).transpose().context("cannot open a UDP socket")?;
    args.what.with(|requester, status, service| {
        let tag = status.label.id;
        let (counter, battery_mv, reading, verified) = match &mut link {
            None => block_on(requester.proxy(tag, service))
                .map(|outcome| (outcome.counter, outcome.battery_mv, outcome.reading, true))?,
            Some(link) => {
                let pass = block_on(requester.ticket(tag, service))?;
                let receipt = block_on(pass.redeem(link))?;
                let verified = match block_on(requester.confirm(&pass, &receipt)) {
                    Ok(_) => true,
                    Err(error) if error.refusal().is_some_and(|why| why.reason.status() < 500) => {
                        return Err(anyhow::anyhow!("{error}"));
                    }
                    // The tag has answered, and an edge that has since gone away does not undo that.
                    Err(error) => {
                        note!("warning: the receipt could not be verified: {error}");
                        false
                    }
                };
                (pass.counter, receipt.battery_mv, receipt.reading, verified)
            }
        };
        let name = &status.label.name;
        let done = match service {
            Service::LED => format!("{name} is flashing"),
            Service::TEMPERATURE => format!("{name} is at {:.2} °C", f64::from(reading) / 4.0),
            Service::STATUS => format!("{name} answered"),
            _ => format!("{name} answered {reading}"),
        };
        let result = json!({
            "tag": tag,
            "name": name,
            "service": service,
            "counter": counter,
            "battery_mv": battery_mv,
            "reading": reading,
            "verified": verified,
        });
        out.show(&result, format!("{done}; battery {:.2} V.", f64::from(battery_mv) / 1000.0))
    })
}
