//! Spin's store, through wasi:keyvalue.

use std::cell::OnceCell;

use joulegate_edge::{
    Result, Store,
    store::{Verdict, Watched, failed},
};
use joulegate_protocol::exchange::Refusal;

use self::bindings::wasi::keyvalue::{
    atomics::{self, Cas, CasError},
    store::{self, Bucket, Error},
};

#[allow(unsafe_code, clippy::undocumented_unsafe_blocks, reason = "generated")]
mod bindings {
    wit_bindgen::generate!({ path: "../../wit", world: "key-value", generate_all });
}

/// Opened when first needed, so that junk costs no connection.
#[derive(Default)]
pub struct KeyValue(OnceCell<Result<Bucket>>);

impl KeyValue {
    fn bucket(&self) -> Result<&Bucket> {
        self.0
            .get_or_init(|| store::open("default").map_err(explain))
            .as_ref()
            .map_err(Clone::clone)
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

    /// wasi:keyvalue does not say what is behind it, so ask the Redis that the operator has named.
    fn durability_fault(&self) -> Result<Option<String>> {
        crate::redis::open().map_or(Ok(None), |redis| redis.durability_fault())
    }
}
