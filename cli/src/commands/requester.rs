//! `requester …`.

use std::io::{self, IsTerminal};

use anyhow::Result;
use clap::Subcommand;
use joulegate_api::{InviteRequester, ListRequesters, RevokeRequester};
use joulegate_input::note;
use qrcode::{EcLevel, QrCode, render::unicode::Dense1x2};

use super::typed;
use crate::{
    output::{Output, date},
    site::SiteArg,
};

#[derive(Subcommand)]
pub enum Command {
    /// Make a single-use link. Using it replaces the name's earlier key, and keeps its budget
    Invite {
        /// A person or a device
        #[arg(value_parser = typed)]
        name: String,
        /// How long the link is good
        #[arg(long, default_value_t = InviteRequester::DEFAULT_HOURS)]
        hours: u32,
        #[command(flatten)]
        site: SiteArg,
    },
    /// List every requester
    List(SiteArg),
    /// Refuse a requester from its next request on
    Revoke {
        /// Whom
        #[arg(value_parser = typed)]
        name: String,
        /// Bar a name that the site has never seen, which an outside CA may have certified
        #[arg(long)]
        outside: bool,
        #[command(flatten)]
        site: SiteArg,
    },
}

pub fn run(command: Command, out: Output) -> Result<()> {
    match command {
        Command::Invite { name, hours, site } => {
            let invitation =
                site.open()?.operator()?.call(&InviteRequester { name, hours: Some(hours) })?;
            if !out.json {
                if io::stdout().is_terminal()
                    && let Ok(code) =
                        QrCode::with_error_correction_level(&invitation.url, EcLevel::L)
                {
                    // Black on white whatever the terminal's colours, or cameras may not read it.
                    let code = code.render::<Dense1x2>().build();
                    code.lines().for_each(|line| note!("\x1b[30;107m{line}\x1b[0m"));
                }
                note!("For {} alone, once, until {}:", invitation.name, date(invitation.expires));
            }
            out.show(&invitation, &invitation.url)
        }
        Command::List(site) => {
            let mut requesters = site.open()?.operator()?.list(|from| ListRequesters { from })?;
            requesters.sort_by_key(|requester| requester.name.to_lowercase());
            let empty = "No requesters yet: `joulegate requester invite` adds one.";
            out.table(&requesters, ["NAME", "STATE", "INVITE EXPIRES"], empty, |requester| {
                [
                    requester.name.clone(),
                    requester.state.word().into(),
                    requester.invite_expires.map(date).unwrap_or_default(),
                ]
            })
        }
        Command::Revoke { name, outside, site } => {
            let requester = site.open()?.operator()?.call(&RevokeRequester { name, outside })?;
            out.show(
                &requester,
                format!("{} is revoked. Tickets that it already holds stay good.", requester.name),
            )
        }
    }
}
