//! `demo`: a throw-away site, its edge and a few tags, all in this process.

mod story;

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use anyhow::{Context, Result};
use joulegate_api::{AddTags, Details, EditTag, InviteRequester, ShowTag, TagRef};
use joulegate_client::Operator;
use joulegate_emulator::{Config, Emulator};
use joulegate_limiter::Profile;
use joulegate_protocol::wire::{Service, TagId};
use serde_json::json;
use tokio::runtime::Runtime;

use crate::{
    commands::{keys, serve},
    deploy::application::Application,
    output::Output,
    site::{Settings, Site, StoreKind},
};

/// Name, asset number and location.
const EQUIPMENT: [[&str; 3]; 4] = [
    ["Infusion pump 12", "004512", "Ward 3"],
    ["Wheelchair 7", "001307", "Main entrance"],
    ["Bladder scanner", "006620", "Ward 5"],
    ["ECG trolley", "002981", "Emergency department"],
];
const REQUESTERS: [&str; 2] = ["Day shift", "Night shift"];

#[derive(clap::Args)]
pub struct Args {
    /// Play the story with no browser, and exit with 0 or 1
    #[arg(long)]
    check: bool,
    /// Run the tags as the nRF51 image, in qemu-system-arm
    #[arg(long)]
    qemu: bool,
    /// The port on 127.0.0.1 [default: 3000 if it is free]
    #[arg(long)]
    port: Option<u16>,
}

/// An emulated tag, and how many services it has performed.
struct DemoTag {
    id: TagId,
    emulator: Emulator,
    served: Arc<AtomicUsize>,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let listener = match args.port {
        Some(port) => bind(port).with_context(|| format!("cannot listen on port {port}"))?,
        None if args.check => bind(0)?,
        None => bind(3000).or_else(|_| bind(0))?,
    };
    let folder = tempfile::Builder::new().prefix("joulegate-demo-").tempdir()?;
    let settings = Settings::new(&format!("http://{}", listener.local_addr()?), StoreKind::Sqlite)?;
    let site =
        Site::create(&folder.path().join("site"), settings, String::new(), &Profile::default())?;

    let (runtime, app) = (Runtime::new()?, serve::load(&site, &Application::built_in(), false)?);
    let listener = runtime.block_on(async { serve::adopt(listener) })?;
    runtime.spawn(joulegate_host::serve(app, listener, None));
    let operator = site.operator()?;

    // Each QEMU takes a while to start, and the story needs one tag.
    let equipment = &EQUIPMENT[..if args.check { 1 } else { EQUIPMENT.len() }];
    let tags = equipment
        .iter()
        .map(|item| start_tag(&site, &*operator, *item, folder.path(), args, out))
        .collect::<Result<Vec<_>>>()?;
    let invite = |name: &str| operator.call(&InviteRequester { name: name.into(), hours: None });
    let invites = [invite(REQUESTERS[0])?, invite(REQUESTERS[1])?];
    if args.check {
        return story::play(&site, &tags[0], &invites, out);
    }

    let console = keys::console_url(&site);
    out.show(
        &json!({ "url": site.url(), "invites": invites, "console": console, "site": site.folder.to_string_lossy() }),
        format!(
            "Open this link, pick a tag and tap Find. The eleventh quick tap is refused.\n\n  {}\n\n\
             A second requester, in a private window, is still served:\n\n  {}\n\nThe operator's console:\n\n  {console}\n\n\
             The site is in {}. Ctrl-C stops the demo and deletes it.\n",
            invites[0].url,
            invites[1].url,
            site.folder.display()
        ),
    )?;
    runtime.block_on(serve::stop_requested())
}

fn start_tag(
    site: &Site,
    operator: &dyn Operator,
    item: [&'static str; 3],
    folder: &Path,
    args: &Args,
    out: Output,
) -> Result<DemoTag> {
    let [name, asset, location] = item.map(|text| Some(text.to_owned()));
    let id = operator
        .call(&AddTags { tags: vec![Details { name, asset, location, ..Details::default() }] })?[0]
        .id;
    let key = site.root_key().tag(id, operator.call(&ShowTag { tag: TagRef::Id(id) })?.generation);

    let served = Arc::new(AtomicUsize::new(0));
    let (tally, quiet) = (served.clone(), args.check);
    let config = Config {
        key,
        state: folder.join(format!("tag-{id}.flash")),
        listen: SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
        qemu: args.qemu,
    };
    let emulator = Emulator::start(config, move |service, counter| {
        tally.fetch_add(1, Ordering::SeqCst);
        if !quiet {
            out.event(format!(
                "{} {}: served service={service} counter={counter}",
                if service == Service::LED { "● LED on " } else { "○" },
                item[0]
            ));
        }
    })?;

    let address = emulator.address();
    let details = Details {
        coap: Some(format!("coap://{address}")),
        websocket: Some(format!("ws://{address}")),
        ..Details::default()
    };
    operator.call(&EditTag {
        tag: TagRef::Id(id),
        details,
        retired: None,
        battery_replaced: false,
    })?;
    Ok(DemoTag { id, emulator, served })
}
