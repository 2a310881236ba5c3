//! Reaching a site's state: through its edge if that is up, and otherwise in its store directly.

use anyhow::{Result, anyhow};
use joulegate_api::{SetProfile, SetUp, ShowSite};
use joulegate_client::{Local, Operator, Remote, SqliteStore};
use joulegate_edge::{Store, records::DEFAULT_PROFILE, store::redis::Redis};
use joulegate_planner::profile_file;
use joulegate_protocol::{exchange::Reason, requester::Error};
use joulegate_sqlite::Sqlite;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Site, StoreKind, file, redis::Native};
use crate::files;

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
        let remote: Box<dyn Operator> = Box::new(self.remote());
        match remote.call(&ShowSite {}) {
            Err(Error::Unreachable(edge)) => self.local().map_err(|store| {
                Error::Unreachable(format!("{edge}; nor its store: {store:#}")).into()
            }),
            // Another site is served at this URL, or this one with an earlier token.
            Err(Error::Rejected(refusal)) if refusal.reason == Reason::BadCredential => {
                self.local()
            }
            _ => Ok(remote),
        }
    }

    pub fn remote(&self) -> Remote {
        Remote::new(self.url(), &self.secrets.operator_token.to_string())
    }

    pub fn local(&self) -> Result<Box<dyn Operator>> {
        let store: Box<dyn Store> = match self.settings.store {
            StoreKind::Sqlite => Box::new(SqliteStore(self.sqlite()?)),
            StoreKind::Redis | StoreKind::SpinRedis => {
                let host = self.redis_host()?.unwrap_or_default();
                let connection = Native::open(&self.secrets.redis_url)
                    .map_err(|error| anyhow!("{host}: {error}"))?;
                Box::new(Redis { connection, trusted: self.settings.trust_redis })
            }
        };
        Ok(Box::new(Local::new(store, self.variables()?, &self.secrets.operator_token.to_string())))
    }

    pub fn sqlite(&self) -> Result<Sqlite> {
        let path = self.path(file::STORE);
        // SQLite would make it readable by all, and gives its log files the same mode.
        if !path.exists() {
            files::write(&path, [])?;
        }
        Sqlite::open(&path).map_err(|error| anyhow!("cannot open the store {error}. If it is damaged, move it away and run `joulegate restore`"))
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

fn digest(profile: &Value) -> String {
    hex::encode(Sha256::digest(profile.to_string()))
}
