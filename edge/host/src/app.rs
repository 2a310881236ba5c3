//! Compiling an application, and running one request through it.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, bail};
use hyper::{Request, Response, body::Incoming};
use joulegate_sqlite::Sqlite;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use wasmtime::{
    Cache, CacheConfig, Config, Engine, InstanceAllocationStrategy, PoolingAllocationConfig,
    component::{Component, HasSelf, Linker},
};
use wasmtime_wasi_http::{
    WasiHttpView,
    p2::{
        bindings::{ProxyPre, http::types::Scheme},
        body::HyperOutgoingBody,
    },
};

use crate::{
    bindings::Spin,
    instance::{Grants, Instance, MAX_MEMORY, Shared},
    manifest::{Manifest, Triggers},
    responder::{MAX_REQUEST, MAX_REQUESTS, Responder, Responding},
};

/// Each world in `wit/`, with its imports.
const WORLDS: &[(&str, &[&str])] = include!(concat!(env!("OUT_DIR"), "/worlds.rs"));

/// What an application is made from.
pub struct Options<'a> {
    /// The text of `spin.toml`.
    pub manifest: &'a str,
    /// The bytes of a component's `source`.
    pub source: &'a dyn Fn(&str) -> Result<Vec<u8>>,
    /// Values for the manifest's variables.
    pub variables: BTreeMap<String, String>,
    /// The store called `default`.
    pub store: Option<Sqlite>,
    /// Whether components' logs go to standard error.
    pub log: bool,
}

/// An application that is ready to serve.
pub struct App {
    triggers: Triggers,
    components: BTreeMap<String, (ProxyPre<Instance>, Arc<Grants>)>,
    shared: Arc<Shared>,
}

impl App {
    /// Compiles the components, or takes them from wasmtime's cache.
    pub fn new(options: Options<'_>) -> Result<Self> {
        let manifest = Manifest::parse(options.manifest, &options.variables)?;
        // The pool reserves terabytes of address space, which some machines refuse.
        let engine = engine(true).or_else(|_| engine(false))?;
        let mut linker = Linker::new(&engine);
        wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
        wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker)?;
        Spin::add_to_linker::<_, HasSelf<_>>(&mut linker, |instance| instance)?;

        let mut components = BTreeMap::new();
        for (name, entry) in manifest.component {
            let prepare = || -> Result<_> {
                let component = Component::new(&engine, (options.source)(&entry.source)?)?;
                check_world(&engine, &component, &entry.source)?;
                Ok(ProxyPre::new(linker.instantiate_pre(&component)?)?)
            };
            let pre = prepare().with_context(|| format!("cannot load the component {name}"))?;
            components.insert(name, (pre, Arc::new(Grants::new(entry)?)));
        }
        let shared = Arc::new(Shared::new(options.store, options.log));
        Ok(Self { triggers: manifest.trigger, components, shared })
    }

    async fn run(
        &self,
        request: Request<Incoming>,
        room: OwnedSemaphorePermit,
    ) -> Result<Response<HyperOutgoingBody>> {
        let name = self.triggers.component_for(request.uri().path()).context("no route matches")?;
        let (pre, grants) = self.components[name].clone();
        let mut store =
            wasmtime::Store::new(pre.engine(), Instance::new(grants, self.shared.clone()));
        store.limiter(|instance| &mut instance.limits);
        let (sender, receiver) = oneshot::channel();
        let request = store.data_mut().http().new_incoming_request(Scheme::Http, request)?;
        let out = store.data_mut().http().new_response_outparam(sender)?;

        // Its own task, so that a requester who hangs up does not stop it between two writes, and
        // so that it can go on after its response.
        let task = tokio::spawn(async move {
            let run = async move {
                pre.instantiate_async(&mut store)
                    .await?
                    .wasi_http_incoming_handler()
                    .call_handle(&mut store, request, out)
                    .await
            };
            let outcome = tokio::time::timeout(MAX_REQUEST, run).await;
            drop(room);
            outcome
        });
        match receiver.await {
            Ok(response) => Ok(response?),
            Err(_) => {
                task.await?.context("it ran out of time")??;
                bail!("it sent no response")
            }
        }
    }
}

impl Responder for App {
    fn respond(&self, request: Request<Incoming>, room: OwnedSemaphorePermit) -> Responding<'_> {
        Box::pin(self.run(request, room))
    }
}

fn engine(pooling: bool) -> Result<Engine> {
    let mut config = Config::new();
    // Without a home folder to cache in, each start just compiles.
    config.cache(Cache::new(CacheConfig::new()).ok());
    if pooling {
        let mut pool = PoolingAllocationConfig::new();
        pool.total_component_instances(MAX_REQUESTS)
            .total_core_instances(8 * MAX_REQUESTS)
            .total_memories(MAX_REQUESTS)
            .total_tables(2 * MAX_REQUESTS)
            .total_stacks(MAX_REQUESTS)
            .max_tables_per_module(2)
            .max_memory_size(MAX_MEMORY)
            // Copying a small instance's pages back is cheaper than faulting them in again.
            .linear_memory_keep_resident(2 << 20)
            .table_keep_resident(64 << 10)
            .pagemap_scan(wasmtime::Enabled::Auto);
        config.allocation_strategy(InstanceAllocationStrategy::Pooling(pool));
    }
    Ok(Engine::new(&config)?)
}

/// A component's world is the one named like its file.
fn check_world(engine: &Engine, component: &Component, source: &str) -> Result<()> {
    let name = Path::new(source).file_stem().unwrap_or_default().to_string_lossy();
    let (_, allowed) = WORLDS
        .iter()
        .find(|(world, _)| *world == name)
        .ok_or_else(|| anyhow!("wit/ has no world called {name}"))?;
    let unversioned = |import: &str| import.split('@').next().unwrap_or_default().to_owned();
    let kind = component.component_type();
    match kind.imports(engine).find(|(import, _)| {
        allowed.iter().all(|allowed| unversioned(allowed) != unversioned(import))
    }) {
        Some((import, _)) => bail!("it imports {import}, which is not in the world {name}"),
        None => Ok(()),
    }
}
