//! `tag emulate`.

use std::{net::SocketAddr, path::PathBuf};

use anyhow::Result;
use joulegate_api::{ShowTag, TagRef};
use joulegate_emulator::{Config, Emulator};
use joulegate_input::note;
use joulegate_protocol::wire::{TagId, TagKey};
use serde_json::json;

use super::{socket_address, typed};
use crate::{failure::bad, output::Output, site::Site};

#[derive(clap::Args)]
pub struct Args {
    /// A site's tag, by name or id
    #[arg(value_parser = typed, required_unless_present = "id", requires = "site")]
    name: Option<String>,
    /// The site's folder
    #[arg(long, value_name = "SITE", env = "JOULEGATE_SITE")]
    site: Option<PathBuf>,
    /// A tag of no site: its id
    #[arg(long, value_name = "N", conflicts_with = "name", requires = "key")]
    id: Option<u32>,
    /// And its key, as 32 hex digits
    #[arg(long, value_name = "HEX", requires = "id")]
    key: Option<String>,
    /// Where it keeps its flash
    #[arg(long, value_name = "FILE")]
    state: PathBuf,
    /// Where it takes CoAP over UDP, and over WebSocket on the same TCP port
    #[arg(long, value_name = "ADDR", value_parser = socket_address)]
    listen: SocketAddr,
    /// Let the nRF51 image do the work, in qemu-system-arm
    #[arg(long)]
    qemu: bool,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let key = match (args.name.zip(args.site), args.id.zip(args.key)) {
        (Some((name, folder)), _) => {
            let site = Site::open(&folder)?;
            let tag = site.operator()?.call(&ShowTag { tag: TagRef::Typed(name) })?;
            site.root_key().tag(tag.label.id, tag.generation)
        }
        (_, Some((id, hex))) => {
            let mut key = [0; 16];
            // Not clap's job: its message would repeat the key.
            hex::decode_to_slice(hex.trim(), &mut key)
                .map_err(|_| bad!("--key takes 32 hex digits"))?;
            TagKey { id: TagId(id), key }
        }
        (None, None) => return Err(bad!("give NAME with --site, or --id with --key")),
    };
    let id = key.id;
    let config = Config { key, state: args.state, listen: args.listen, qemu: args.qemu };
    let emulator = Emulator::start(config, move |service, counter| {
        out.event(format!("served service={service} counter={counter}"))
    })?;
    note!("tag {id} is at coap://{}", emulator.address());
    out.show(
        &json!({ "status": "listening", "id": id, "address": emulator.address() }),
        "listening",
    )?;
    emulator.wait()
}
