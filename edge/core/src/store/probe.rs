//! Finding out whether a store's swap is one.

use crate::{Edge, Result, store::failed};

impl Edge<'_> {
    /// Races two swaps of a scratch key, and says what is wrong unless exactly the first one stuck.
    pub(crate) fn swap_fault(&self) -> Result<Option<String>> {
        let key = format!("probe/{}", hex::encode(self.random::<8>()));
        self.store.set(&key, b"start")?;
        let outcome = self.race(&key);
        self.store.delete(&key)?;
        let fault = match outcome?.as_deref() {
            Some(b"first") => return Ok(None),
            Some(b"second") => "its compare-and-swap let a stale write win",
            _ => "a read did not return the latest write",
        };
        Ok(Some(fault.into()))
    }

    fn race(&self, key: &str) -> Result<Option<Vec<u8>>> {
        let (Some(first), Some(second)) = (self.store.watch(key)?, self.store.watch(key)?) else {
            return Ok(None);
        };
        // The verdicts count for nothing here, as they do in an update. Only an outright failure does.
        let first_failed = (first.swap)(b"first").err();
        let _ = (second.swap)(b"second");
        match (self.store.get(key)?, first_failed) {
            (Some(value), Some(error)) if value == b"start" => {
                Err(failed(format_args!("it has no working compare-and-swap ({error})")))
            }
            (value, _) => Ok(value),
        }
    }
}
