//! Spin's store, through wasi:keyvalue.

use std::cell::OnceCell;

use joulegate_edge::{
    Result, Store,
    store::{Verdict, Watched, failed, redis::Redis},
};
use joulegate_protocol::exchange::Refusal;

use self::bindings::wasi::keyvalue::{
    atomics::{self, Cas, CasError},
    store::{self, Bucket, Error},
};
use crate::redis::Lazy;

#[allow(unsafe_code, clippy::undocumented_unsafe_blocks, reason = "generated")]
mod bindings {
    wit_bindgen::generate!({ path: "../../wit", world: "key-value", generate_all });
}

/// Opened when first needed, so that junk costs no connection.
pub struct KeyValue {
    bucket: OnceCell<Result<Bucket>>,
    /// wasi:keyvalue does not say what is behind it. This is the Redis that the operator says is.
    behind: Option<Redis<Lazy>>,
}

impl KeyValue {
    pub fn new() -> Self {
        Self { bucket: OnceCell::new(), behind: crate::redis::open() }
    }

    fn bucket(&self) -> Result<&Bucket> {
        let open = || {
            // Spin's Redis store waits minutes for a server that is away. Asking directly fails at once.
            self.behind.iter().try_for_each(Redis::ping)?;
            store::open("default").map_err(explain)
        };
        self.bucket.get_or_init(open).as_ref().map_err(Clone::clone)
    }
}

fn explain(error: Error) -> Refusal {
    match error {
        Error::NoSuchStore | Error::AccessDenied => {
            failed("this component has no store called default")
        }
        Error::Other(cause) => failed(cause),
    }
}

impl Store for KeyValue {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.bucket()?.get(key).map_err(explain)
    }

    fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        self.bucket()?.set(key, value).map_err(explain)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.bucket()?.delete(key).map_err(explain)
    }

    fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        let (mut keys, mut cursor) = (Vec::new(), None);
        loop {
            let page = self.bucket()?.list_keys(cursor.as_deref()).map_err(explain)?;
            keys.extend(page.keys.into_iter().filter(|key| key.starts_with(prefix)));
            cursor = page.cursor;
            if cursor.is_none() {
                return Ok(keys);
            }
        }
    }

    fn watch(&self, key: &str) -> Result<Option<Watched<'_>>> {
        let cas = Cas::new(self.bucket()?, key).map_err(explain)?;
        Ok(cas.current().map_err(explain)?.map(|value| {
            let swap = move |new: &[u8]| match atomics::swap(cas, new) {
                // Neither is believed: see `Edge::update`.
                Ok(()) | Err(CasError::CasFailed(_)) => Ok(Verdict::Unknown),
                Err(CasError::StoreError(error)) => Err(explain(error)),
            };
            Watched { value, swap: Box::new(swap) }
        }))
    }

    fn durability_fault(&self) -> Result<Option<String>> {
        self.behind.as_ref().map_or(Ok(None), Redis::durability_fault)
    }
}
