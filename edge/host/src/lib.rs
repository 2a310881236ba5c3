//! Runs joulegate's `spin.toml` and its components on wasmtime, for one machine without Spin.
//!
//! Like Spin, it gives each request a fresh instance, and each component only the variables, store
//! and outbound hosts that the manifest lists for it. Of the manifest it reads what joulegate uses.

mod app;
mod front;
mod instance;
mod key_value;
mod manifest;
mod outbound;
mod pool;
mod redis;
mod responder;
mod server;

pub use self::{
    app::{App, Options},
    front::Front,
    instance::MAX_MEMORY,
    responder::{Responder, Responding},
    server::{serve, serve_until},
};

mod bindings {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "spin",
        // Only what can wait is async: a ticket makes some twenty calls that cannot.
        imports: {
            "wasi:keyvalue/store.[method]bucket.set": async | trappable,
            "wasi:keyvalue/store.[method]bucket.delete": async | trappable,
            "wasi:keyvalue/atomics.swap": async | trappable,
            "fermyon:spin/redis.[static]connection.open": async | trappable,
            "fermyon:spin/redis.[method]connection.execute": async | trappable,
            default: trappable,
        },
        with: {
            "wasi:keyvalue/store.bucket": crate::key_value::Bucket,
            "wasi:keyvalue/atomics.cas": crate::key_value::Cas,
            "fermyon:spin/redis.connection": crate::redis::Connection,
        },
    });
}
