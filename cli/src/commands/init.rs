//! `init` and `set-up`.

use std::path::PathBuf;

use anyhow::Result;
use joulegate_input::note;
use joulegate_limiter::{Policy, Profile};
use joulegate_planner::profile_file;
use serde_json::json;

use super::profile::warn_of;
use crate::{
    output::Output,
    site::{Settings, Site, SiteArg, StoreKind},
};

#[derive(clap::Args)]
pub struct Args {
    /// A folder to make
    site: PathBuf,
    /// Where requesters will reach the site: HTTPS, or HTTP on loopback
    #[arg(long, default_value = "http://127.0.0.1:3000")]
    url: String,
    /// leaky-bucket, ewma or fair-share [default: the profile's]
    #[arg(long, value_name = "POLICY")]
    limiter: Option<Policy>,
    /// A profile from `joulegate plan` [default: the paper's Table I]
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Where state is kept [default: redis with --redis, otherwise sqlite]
    #[arg(long)]
    store: Option<StoreKind>,
    /// The Redis to use. If the URL has a password, give it through the environment
    #[arg(long, value_name = "URL", env = "JOULEGATE_REDIS", hide_env_values = true)]
    redis: Option<String>,
}

pub fn run(args: Args, out: Output) -> Result<()> {
    let mut profile = args.profile.map_or_else(|| Ok(Profile::default()), profile_file::read)?;
    profile.policy = args.limiter.unwrap_or(profile.policy);
    let limits = joulegate_planner::limits_of(&profile)?;
    let store = args.store.unwrap_or(if args.redis.is_some() {
        StoreKind::Redis
    } else {
        StoreKind::Sqlite
    });
    let site = Site::create(
        &args.site,
        Settings::new(&args.url, store)?,
        args.redis.unwrap_or_default(),
        &profile,
    )?;

    match site.local() {
        Ok(operator) => site.set_up(&*operator, false)?,
        Err(error) if store == StoreKind::Sqlite => return Err(error),
        Err(error) => {
            note!("The store will be set up by the first command that reaches it ({error:#}).")
        }
    }
    warn_of(&limits);
    let folder = args.site.display();
    out.show(
        &json!({ "site": args.site.to_string_lossy(), "id": site.id()?, "url": site.url(), "limiter": profile.policy.to_string() }),
        format!(
            "Made the site {folder}, for {}. Keep the folder private, and back it up. Next:\n\n  \
             joulegate tag add NAME --site {folder}\n  joulegate requester invite NAME --site {folder}\n  joulegate serve --site {folder}",
            site.url()
        ),
    )
}

pub fn set_up(site: &SiteArg, out: Output) -> Result<()> {
    let site = site.open()?;
    site.set_up(&*site.reach()?, false)?;
    out.show(&json!({ "url": site.url() }), "The store is set up.")
}
