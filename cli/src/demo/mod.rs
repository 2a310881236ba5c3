//! `demo`: a throw-away site, its edge and a ward's tags, all in this process.

mod story;
mod ward;

use std::net::{Ipv4Addr, TcpListener};

use anyhow::{Context, Result};
use joulegate_api::InviteRequester;
use joulegate_input::note;
use joulegate_limiter::{Policy, Profile};
use serde_json::json;
use tokio::runtime::Runtime;

use self::ward::{THIEF, Ward};
use crate::{
    commands::{keys, serve},
    deploy::application::Application,
    output::Output,
    site::{Settings, Site, StoreKind},
};

#[derive(clap::Args)]
pub struct Args {
    /// Play the story with no browser, and exit with 0 or 1
    #[arg(long)]
    check: bool,
    /// Run the equipment's tags as the nRF51 image, in qemu-system-arm
    #[arg(long)]
    qemu: bool,
    /// The port on 127.0.0.1 [default: 3000 if it is free]
    #[arg(long)]
    port: Option<u16>,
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
    let profile = Profile { policy: Policy::FairShare, ..Profile::default() };
    let site = Site::create(&folder.path().join("site"), settings, String::new(), &profile)?;

    note!("Starting the edge. The first time, this compiles its components.");
    let (runtime, app) = (Runtime::new()?, serve::load(&site, &Application::built_in(), false)?);
    let listener = runtime.block_on(async { serve::adopt(listener) })?;
    runtime.spawn(joulegate_host::serve(app, listener, None));
    let operator = site.operator()?;

    let ward = Ward::open(&site, &*operator, args.qemu, (!args.check).then_some(out))?;
    if args.check {
        return story::play(&site, &*operator, &ward, out);
    }
    let hoard = ward.sweep(&mut ward::enroll(&*operator, THIEF)?)?.len();
    let invite = |name: &str| operator.call(&InviteRequester { name: name.into(), hours: None });
    let invites = [invite("Day shift")?, invite("Night shift")?];

    let (console, folder) = (keys::console_url(&site), site.folder.to_string_lossy());
    let [first, second] = [&invites[0].url, &invites[1].url];
    let text = [
        format!(
            "Open this link, pick a tag and tap Find. You have ten finds at once.\n\n  {first}"
        ),
        format!("A second requester, in a private window, has finds of its own:\n\n  {second}"),
        format!("\"{THIEF}\" has just swept Ward 9, and was stopped after {hoard} tickets."),
        format!("The console names it. Revoke it there, and its tickets are void:\n\n  {console}"),
        format!("The site is in {folder}. Ctrl-C stops the demo and deletes it.\n"),
    ];
    let links =
        json!({ "url": site.url(), "invites": invites, "console": console, "site": folder });
    out.show(&links, text.join("\n\n"))?;
    runtime.block_on(serve::stop_requested())
}
