//! Reaching a site's state: through its edge, or in its store directly.
//!
//! A command goes through the edge if that answers. It falls back to the store only when the edge is
//! known not to be there, or cannot take the folder's token yet, and the folder's store is the one that
//! the edge uses. Whenever a command does not go the usual way, a note says so.

use std::{env, fs::File, time::Duration};

use anyhow::{Result, anyhow};
use joulegate_api::{Call, PREFIX, SetProfile, SetUp, ShowSite, SiteView};
use joulegate_client::{Local, Operator, Remote, Silence, SqliteStore, Web, now, random};
use joulegate_edge::{Store, records::DEFAULT_PROFILE, store::redis::Redis};
use joulegate_input::note;
use joulegate_planner::profile_file;
use joulegate_protocol::{
    bytes::Bytes,
    certificate::{self, Role},
    exchange::{Challenge, Failure, Hello, Reason, Signed, path},
    requester::Error,
};
use joulegate_sqlite::Sqlite;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Settings, Site, SiteArg, StoreKind, file, home::Home, redis::Native};
use crate::{failure::bad, files};

/// A named operator's token, which takes the place of the folder's.
const TOKEN_VARIABLE: &str = "JOULEGATE_TOKEN";
/// For the first call, which reads one record.
const PATIENCE: Duration = Duration::from_secs(20);

/// What is at the site's URL.
enum Found {
    /// This site's edge, and it takes the token. It has no view of a store that is not set up.
    Edge(Option<Box<SiteView>>),
    /// An edge that refuses the token.
    Refusal(Error),
    /// Nothing, or a proxy with nothing behind it.
    Nothing(String),
    /// Something that may or may not be the edge.
    Doubt(String),
}

impl SiteArg {
    /// For a command that needs none of the site's keys. A named operator who may not read them
    /// needs only `site.toml`, and a running edge.
    pub fn operator(&self) -> Result<Box<dyn Operator>> {
        match self.keyless_edge()? {
            Some(edge) if !self.direct => Ok(Box::new(edge)),
            _ => self.open()?.operator(),
        }
    }

    /// As [`Self::operator`], for a call that only a running edge can answer.
    pub fn edge(&self) -> Result<Remote> {
        self.keyless_edge()?.map_or_else(|| Ok(self.open()?.remote()), Ok)
    }

    fn keyless_edge(&self) -> Result<Option<Remote>> {
        let token = named_token()?.filter(|_| File::open(self.site.join(file::SECRETS)).is_err());
        token.map(|token| Ok(Remote::new(&Settings::read(&self.site)?.url, &token))).transpose()
    }
}

impl Site {
    /// The site's operator, after setting up a store that has never been.
    pub fn operator(&self) -> Result<Box<dyn Operator>> {
        let operator = self.reach()?;
        self.set_up_if_new(&*operator)?;
        Ok(operator)
    }

    /// Sets up a store that has never been. One that was and is empty now is lost, and is left so.
    pub fn set_up_if_new(&self, operator: &dyn Operator) -> Result<()> {
        if self.path(file::APPLIED).exists() { Ok(()) } else { self.set_up(operator, false) }
    }

    /// The site's operator, whatever state the store is in.
    pub fn reach(&self) -> Result<Box<dyn Operator>> {
        if self.direct {
            return self.go_direct("--direct is given");
        }
        // In this order, because an edge that is starting takes its folder before it answers.
        let (url, found, home) = (self.url(), self.look()?, self.home());
        let may_serve_another = home.is_some_and(|home| home != Home::Serving);
        match found {
            Found::Edge(view) => {
                if may_serve_another || self.is_served_apart(|| view.map(|view| *view)) {
                    note!(
                        "note: this goes through the edge at {url}, which may not use {}",
                        self.store_name()
                    );
                }
                Ok(Box::new(self.remote()))
            }
            Found::Refusal(refusal) if named_token()?.is_some() => {
                Err(anyhow!(refusal).context(format!("{url} refuses {TOKEN_VARIABLE}")))
            }
            Found::Refusal(_) if !self.is_served() => {
                self.fall_back(format!("another site is served at {url}"))
            }
            Found::Refusal(refusal) if may_serve_another => {
                let advice = "restart it if the tokens were replaced here, and otherwise get the current secrets.toml";
                Err(anyhow!(refusal)
                    .context(format!("the edge at {url} refuses this folder's token; {advice}")))
            }
            Found::Refusal(_) => self
                .go_direct(&format!("the edge at {url} has another token until it is restarted")),
            Found::Nothing(why) => self.fall_back(why),
            Found::Doubt(why) => Err(self.stay(&why)),
        }
    }

    /// For `restore` and `recover`, which are about the store that this folder names. They must not
    /// go to an edge that answers at the same URL from another.
    pub fn reach_own_store(&self) -> Result<Box<dyn Operator>> {
        match self.home() {
            Some(Home::Here) => self.go_direct("no edge is known to serve this folder"),
            _ if self.is_served_apart(|| view_of(&self.remote())) => {
                self.go_direct(&format!("the edge at {} serves another", self.url()))
            }
            None if Native::open(&self.secrets.redis_url).is_ok() => {
                self.go_direct("the folder names its Redis")
            }
            _ => self.reach(),
        }
    }

    /// Whether this folder is served at another address than the site's URL, where an edge answers
    /// from another store, as in a drill or a move. A restored store has an epoch of its own.
    fn is_served_apart(&self, at_url: impl FnOnce() -> Option<SiteView>) -> bool {
        let differs = || Some(at_url()?.recovered != view_of(&*self.local().ok()?)?.recovered);
        self.home() == Some(Home::Serving)
            && self.path(file::STORE).exists()
            && differs() == Some(true)
    }

    /// Has a restore fill this folder's store, unless the folder is a copy whose edge needs it.
    pub fn claim_store(&self, is_new: bool) -> Result<()> {
        if !matches!(self.home(), Some(Home::Elsewhere | Home::Unknown)) {
            return Ok(());
        }
        let is_for_here = is_new
            || self.direct
            || match self.look()? {
                Found::Edge(view) => view.is_some_and(|view| !view.awaits_recovery),
                Found::Nothing(_) => true,
                Found::Refusal(_) | Found::Doubt(_) => false,
            };
        if is_for_here { Home::claim(&self.folder) } else { Ok(()) }
    }

    /// `None` for Redis, which is the same store from every copy of the folder.
    pub fn home(&self) -> Option<Home> {
        (self.settings.store == StoreKind::Sqlite).then(|| Home::of(&self.folder))
    }

    fn look(&self) -> Result<Found> {
        let url = format!("{}{PREFIX}{}", self.url(), ShowSite::NAME);
        let (status, body) = match Web::new(PATIENCE).try_send(&url, Some(&self.token()?), b"{}") {
            Ok(answer) => answer,
            Err(Silence::NoServer(why)) => {
                let why = why.strip_prefix(&url).unwrap_or(&why);
                return Ok(Found::Nothing(format!("nothing answers at {}{why}", self.url())));
            }
            Err(Silence::Other(why)) => return Ok(Found::Doubt(why)),
        };
        let foreign =
            format!("{} answers HTTP {status} with something that is not joulegate's", self.url());
        Ok(match serde_json::from_slice(&body) {
            Ok(Failure { error }) if error.reason == Reason::BadCredential => {
                Found::Refusal(Error::Rejected(error))
            }
            Ok(_) => Found::Edge(None),
            Err(_) => match serde_json::from_slice(&body) {
                Ok(view) => Found::Edge(Some(view)),
                Err(_) if (502..=504).contains(&status) => Found::Nothing(foreign),
                Err(_) => Found::Doubt(foreign),
            },
        })
    }

    /// False only if the edge at the site's URL shows a certificate from another site's CA.
    fn is_served(&self) -> bool {
        let (key, n1) = (Bytes(random()), Bytes(random()));
        let hello = json!(Hello { name: "operator".into(), key, n1, send_certificate: true });
        let url = format!("{}{}", self.url(), path::HELLO);
        let is_foreign = || {
            let (_, body) =
                Web::new(PATIENCE).send(&url, None, hello.to_string().as_bytes()).ok()?;
            let b: Signed<Challenge> = serde_json::from_slice(&body).ok()?;
            let ca = self.certificates(file::CA).ok()?;
            let refusal = certificate::verify(&b.message.chain, &ca, Role::Edge, now()).err()?;
            Some(refusal.reason == Reason::ForeignCertificate)
        };
        is_foreign() != Some(true)
    }

    /// The site's edge is not at its URL, for the reason `why`.
    fn fall_back(&self, why: String) -> Result<Box<dyn Operator>> {
        let is_loopback = url::Url::parse(self.url()).is_ok_and(|url| match url.host() {
            Some(url::Host::Ipv4(ip)) => ip.is_loopback(),
            Some(url::Host::Ipv6(ip)) => ip.is_loopback(),
            host => host == Some(url::Host::Domain("localhost")),
        });
        // On loopback no edge can be running unseen, so a copy is a site in its own right.
        if self.home() == Some(Home::Elsewhere) && !is_loopback {
            return Err(
                self.stay(&format!("{why}, and this folder is a copy of the one that is served"))
            );
        }
        self.go_direct(&why)
            .map_err(|store| Error::Unreachable(format!("{why}; nor its store: {store:#}")).into())
    }

    fn stay(&self, why: &str) -> anyhow::Error {
        let store = self.store_name();
        Error::Unreachable(format!("{why}. Nothing was done; --direct would go to {store} instead"))
            .into()
    }

    fn go_direct(&self, why: &str) -> Result<Box<dyn Operator>> {
        let operator = self.local_with(&self.token()?)?;
        note!("note: this goes directly to {}, because {why}", self.store_name());
        Ok(operator)
    }

    fn store_name(&self) -> String {
        let redis = self.redis_host().ok().flatten();
        format!(
            "the store {}",
            redis.unwrap_or_else(|| self.path(file::STORE).display().to_string())
        )
    }

    fn token(&self) -> Result<String> {
        Ok(named_token()?.unwrap_or_else(|| self.secrets.operator_token.to_string()))
    }

    /// The edge at the site's URL, whether or not there is one.
    pub fn remote(&self) -> Remote {
        // A token that is malformed is refused like any wrong one.
        Remote::new(self.url(), &self.token().unwrap_or_default())
    }

    /// The store, under the folder's own token.
    pub fn local(&self) -> Result<Box<dyn Operator>> {
        self.local_with(&self.secrets.operator_token.to_string())
    }

    fn local_with(&self, token: &str) -> Result<Box<dyn Operator>> {
        let store: Box<dyn Store> = match self.settings.store {
            StoreKind::Sqlite => Box::new(SqliteStore(self.sqlite()?)),
            StoreKind::Redis | StoreKind::SpinRedis => {
                let host = self.redis_host()?.unwrap_or_default();
                let connection = Native::open(&self.secrets.redis_url)
                    .map_err(|error| anyhow!("{host}: {error}"))?;
                Box::new(Redis { connection, trusted: self.settings.trust_redis })
            }
        };
        Ok(Box::new(Local::new(store, self.variables()?, token)))
    }

    pub fn sqlite(&self) -> Result<Sqlite> {
        let path = self.path(file::STORE);
        // SQLite would make it readable by all, and gives its log files the same mode.
        if !path.exists() {
            files::write(&path, [])?;
        }
        let advice = "If it is damaged, move it away and run `joulegate restore`";
        Sqlite::open(&path).map_err(|error| anyhow!("cannot open the store {error}. {advice}"))
    }

    /// Sets the store up unless it already is.
    pub fn set_up(&self, operator: &dyn Operator, restoring: bool) -> Result<()> {
        let profile = self.profile()?;
        operator.call(&SetUp { profile: profile.clone(), restoring })?;
        if self.path(file::APPLIED).exists() { Ok(()) } else { self.mark_applied(&profile) }
    }

    /// Gives the store `profile.toml` if that has changed since it last did. A copy of the folder that
    /// nobody has edited thus undoes no change that was made elsewhere.
    pub fn apply_profile(&self, operator: &dyn Operator) -> Result<()> {
        let profile = self.profile()?;
        if files::read(&self.path(file::APPLIED))? != digest(&profile).as_bytes() {
            operator
                .call(&SetProfile { name: DEFAULT_PROFILE.into(), profile: profile.clone() })?;
            self.mark_applied(&profile)?;
        }
        Ok(())
    }

    pub fn profile(&self) -> Result<Value> {
        Ok(json!(profile_file::read(self.path(file::PROFILE))?))
    }

    pub fn mark_applied(&self, profile: &Value) -> Result<()> {
        files::write(&self.path(file::APPLIED), digest(profile))
    }
}

/// One that is set but empty is a script's mistake, and must not stand for the folder's token.
fn named_token() -> Result<Option<String>> {
    let Some(value) = env::var_os(TOKEN_VARIABLE) else { return Ok(None) };
    let is_token =
        |text: &&str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
    match value.to_str().map(str::trim).filter(is_token) {
        Some(token) => Ok(Some(token.into())),
        None => Err(bad!("{TOKEN_VARIABLE} is set, but not to a token")),
    }
}

fn view_of(operator: &dyn Operator) -> Option<SiteView> {
    operator.call(&ShowSite {}).ok()
}

fn digest(profile: &Value) -> String {
    hex::encode(Sha256::digest(profile.to_string()))
}
