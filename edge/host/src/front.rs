//! This server in front of Spin.
//!
//! On a signal, Spin abandons its requests in progress. It also reads its TLS certificate only once,
//! and does not notice that its store's file has gone. Behind this server it needs none of that.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use anyhow::{Context, Result};
use http_body_util::BodyExt;
use hyper::{
    Request, Response, StatusCode, Version,
    body::Incoming,
    client::conn::http1::{self, SendRequest},
    header::{CONNECTION, TRANSFER_ENCODING},
};
use hyper_util::rt::TokioIo;
use joulegate_sqlite::Sqlite;
use tokio::{net::TcpStream, sync::OwnedSemaphorePermit, time::timeout};
use wasmtime_wasi_http::p2::body::HyperOutgoingBody;

use crate::responder::{MAX_REQUEST, Responder, Responding, refusal, whole};

/// Passes each request to a Spin on loopback.
#[derive(Clone)]
pub struct Front {
    spin: SocketAddr,
    store: Option<Arc<Sqlite>>,
    idle: Arc<Mutex<Vec<SendRequest<Incoming>>>>,
}

impl Front {
    /// `store` is the file that Spin uses, if it uses one. It is only watched.
    pub fn new(spin: SocketAddr, store: Option<Sqlite>) -> Self {
        Self { spin, store: store.map(Arc::new), idle: Arc::default() }
    }

    async fn forward(&self, mut request: Request<Incoming>) -> Result<Response<HyperOutgoingBody>> {
        if let Some(refusal) = self.lost_store() {
            return Ok(refusal);
        }
        // These describe the requester's connection, and not the one to Spin.
        *request.version_mut() = Version::HTTP_11;
        request.headers_mut().remove(CONNECTION);
        let mut connection = self.connection().await?;
        let (mut head, body) = connection.send_request(request).await?.into_parts();
        let body = body.collect().await?.to_bytes();
        head.headers.remove(CONNECTION);
        head.headers.remove(TRANSFER_ENCODING);
        // Not while a request's body that Spin did not wait for is still on its way.
        if head.status.is_success() {
            self.idle().push(connection);
        }
        Ok(self.lost_store().unwrap_or_else(|| Response::from_parts(head, whole(body))))
    }

    fn lost_store(&self) -> Option<Response<HyperOutgoingBody>> {
        let message = format!("the store failed: {}", self.store.as_ref()?.check().err()?);
        Some(refusal(StatusCode::SERVICE_UNAVAILABLE, "store", &message))
    }

    async fn connection(&self) -> Result<SendRequest<Incoming>> {
        if let Some(connection) = self.ready_connection() {
            return Ok(connection);
        }
        let stream = TcpStream::connect(self.spin).await.context("cannot reach Spin")?;
        stream.set_nodelay(true)?;
        let (connection, driver) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(driver);
        Ok(connection)
    }

    fn ready_connection(&self) -> Option<SendRequest<Incoming>> {
        let mut idle = self.idle();
        idle.retain(|connection| !connection.is_closed());
        let ready = idle.iter().rposition(SendRequest::is_ready)?;
        Some(idle.swap_remove(ready))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<SendRequest<Incoming>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Responder for Front {
    fn respond(&self, request: Request<Incoming>, room: OwnedSemaphorePermit) -> Responding<'_> {
        let front = self.clone();
        let task = tokio::spawn(async move {
            let _room = room;
            timeout(MAX_REQUEST, front.forward(request)).await
        });
        Box::pin(async { task.await?.context("it ran out of time")? })
    }
}
