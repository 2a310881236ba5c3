//! A store in memory that can be given the faults of real ones, for tests and models.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::{Store, Verdict, Watched, failed};
use crate::Result;

/// How a [`Memory`] misbehaves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Fault {
    /// It does not.
    #[default]
    None,
    /// Swaps work, and their verdicts say nothing. This is how the edge takes any wasi:keyvalue store.
    NoVerdict,
    /// The last writer wins. No guarantee survives this, so it has to be detected.
    NoCompare,
    /// Every call fails.
    Down,
}

/// The whole state of a [`Memory`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Contents {
    /// Each record's bytes, by its key.
    pub records: BTreeMap<String, Vec<u8>>,
    /// How many writes have been applied.
    pub writes: u64,
    /// The present fault.
    pub fault: Fault,
}

/// A store in memory, which can be told to fail.
#[derive(Debug, Default)]
pub struct Memory(Mutex<Contents>);

impl Memory {
    /// Its state, to look at or to tamper with.
    pub fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reach(&self) -> Result<MutexGuard<'_, Contents>> {
        Some(self.contents())
            .filter(|contents| contents.fault != Fault::Down)
            .ok_or_else(|| failed("it is down"))
    }
}

impl Store for Memory {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.reach()?.records.get(key).cloned())
    }

    fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        let mut contents = self.reach()?;
        contents.records.insert(key.into(), value.into());
        contents.writes += 1;
        Ok(())
    }

    fn delete(&self, key: &str) -> Result<()> {
        let mut contents = self.reach()?;
        contents.records.remove(key);
        contents.writes += 1;
        Ok(())
    }

    fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        Ok(self.reach()?.records.keys().filter(|key| key.starts_with(prefix)).cloned().collect())
    }

    fn watch(&self, key: &str) -> Result<Option<Watched<'_>>> {
        Ok(self.get(key)?.map(|value| {
            let (key, old) = (key.to_owned(), value.clone());
            let swap = move |new: &[u8]| {
                let mut contents = self.reach()?;
                let won =
                    contents.fault == Fault::NoCompare || contents.records.get(&key) == Some(&old);
                if won {
                    contents.records.insert(key, new.into());
                    contents.writes += 1;
                }
                Ok(if won && contents.fault == Fault::None {
                    Verdict::Applied
                } else {
                    Verdict::Unknown
                })
            };
            Watched { value, swap: Box::new(swap) }
        }))
    }
}
