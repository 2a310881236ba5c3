//! The enrolled requester, and the browser as its platform.

use joulegate_dom::{self as dom, window};
use joulegate_protocol::{
    exchange::{Invite, path},
    requester::{Error, Identity, Platform, Requester},
};

use crate::{problem::Problem, vault::Vault};

const IDENTITY: &str = "identity";

/// A proxied command may take the edge 20 seconds. The greeting before it takes none, so a dead
/// network is noticed sooner.
const REQUEST_MS: u32 = 25_000;
const OTHER_MS: u32 = 10_000;

pub struct Browser;

impl Platform for Browser {
    async fn post(&self, url: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String> {
        let timeout = if url.ends_with(path::REQUEST) { REQUEST_MS } else { OTHER_MS };
        dom::post(url, None, body, timeout).await
    }

    async fn sleep(&self, milliseconds: u32) {
        dom::sleep(milliseconds).await;
    }

    fn now(&self) -> u64 {
        dom::now()
    }

    fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        window()
            .crypto()
            .and_then(|crypto| crypto.get_random_values_with_u8_array(&mut bytes))
            .expect("every browser with WebAssembly has a random generator");
        bytes
    }
}

/// The identity in the vault. Other tabs share it, so it is read for each call.
pub struct Account(pub Vault);

impl Account {
    /// Who this phone is enrolled as.
    pub async fn name(&self) -> Result<Option<String>, Problem> {
        Ok(self.identity().await?.map(|identity| identity.name))
    }

    /// Makes a key and has it certified. An earlier one is replaced only if that works.
    pub async fn enroll(&self, invite: &Invite) -> Result<(), Problem> {
        let requester = Requester::enroll(Browser, invite).await?;
        self.0.write(IDENTITY, &requester.identity.to_json()).await?;
        // Asks the browser not to evict the key when it is short of space.
        let _ = window().navigator().storage().persist();
        Ok(())
    }

    /// Runs one call to the edge, and keeps what it changed in the identity.
    pub async fn call<T>(
        &self,
        call: impl AsyncFnOnce(&mut Requester<Browser>) -> Result<T, Error>,
    ) -> Result<T, Problem> {
        let before = self.identity().await?.ok_or_else(Problem::not_enrolled)?;
        let mut requester = Requester { identity: before.clone(), platform: Browser };
        let result = call(&mut requester).await;
        let after = requester.identity;
        // Another tab may have enrolled meanwhile, and its key must not be overwritten. A failed
        // write loses only caches and a renewal, which is no reason to drop a paid ticket.
        if after != before
            && matches!(self.identity().await, Ok(Some(stored)) if stored.key() == after.key())
        {
            let _ = self.0.write(IDENTITY, &after.to_json()).await;
        }
        Ok(result?)
    }

    async fn identity(&self) -> Result<Option<Identity>, Problem> {
        let json = self.0.read(IDENTITY).await?;
        Ok(json.map(|json| Identity::from_json(&json)).transpose()?)
    }
}
