//! HTTP/1.1, with or without TLS, and stopping without dropping a request.

use std::{
    convert::Infallible,
    future,
    io::{self, Write as _},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use hyper::{
    Request, Response, StatusCode, Version,
    body::Incoming,
    header::{HOST, HeaderValue},
    server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::{Semaphore, watch},
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use wasmtime_wasi_http::p2::body::HyperOutgoingBody;

use crate::{
    app::App,
    responder::{MAX_REQUESTS, Responder, refusal},
};

/// For the TLS handshake, for a request's headers, and between two requests.
const PATIENCE: Duration = Duration::from_secs(10);
/// The most that a request's headers may take up.
const MAX_HEAD: usize = 64 * 1024;

/// Serves `app` until the future is dropped.
pub async fn serve(app: App, listener: TcpListener, tls: Option<TlsAcceptor>) -> Infallible {
    serve_until(app, listener, tls, future::pending()).await
}

/// Serves until `stop` resolves. Then it takes no more requests, and returns what `stop` gave once
/// those in progress have been answered and their work is done.
pub async fn serve_until<T>(
    responder: impl Responder,
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    stop: impl Future<Output = T>,
) -> T {
    let room = Arc::new(Semaphore::new(MAX_REQUESTS as usize));
    let server = Arc::new(Server { responder: Box::new(responder), tls, room });
    // Each connection holds a receiver, so the channel closes with the last of them.
    let stopping = watch::Sender::new(());
    let accept = async {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => server.admit(stream, stopping.subscribe()),
                // Out of file descriptors, most likely. Some will come free.
                Err(_) => sleep(Duration::from_millis(50)).await,
            }
        }
    };
    let reason = tokio::select! {
        () = accept => unreachable!("it loops for ever"),
        reason = stop => reason,
    };
    drop(listener);
    stopping.send_replace(());
    stopping.closed().await;
    let _all = server.room.acquire_many(MAX_REQUESTS).await;
    reason
}

struct Server {
    responder: Box<dyn Responder>,
    tls: Option<TlsAcceptor>,
    room: Arc<Semaphore>,
}

impl Server {
    /// Neither generic nor inlined, so that a connection's code is compiled once, in this crate.
    #[inline(never)]
    fn admit(self: &Arc<Self>, stream: TcpStream, stopping: watch::Receiver<()>) {
        tokio::spawn(self.clone().greet(stream, stopping));
    }

    async fn greet(self: Arc<Self>, stream: TcpStream, mut stopping: watch::Receiver<()>) {
        let _ = stream.set_nodelay(true);
        let Some(tls) = &self.tls else { return self.converse(stream, stopping).await };
        let handshake = tokio::select! {
            handshake = timeout(PATIENCE, tls.accept(stream)) => handshake,
            _ = stopping.changed() => return,
        };
        if let Ok(Ok(stream)) = handshake {
            self.converse(stream, stopping).await;
        }
    }

    /// A connection that breaks is the peer's business.
    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        mut stopping: watch::Receiver<()>,
    ) {
        let service =
            service_fn(|request| async { Ok::<_, Infallible>(self.respond(request).await) });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(MAX_HEAD);
        let mut connection = pin!(http.serve_connection(TokioIo::new(stream), service));
        tokio::select! {
            biased;
            _ = connection.as_mut() => return,
            _ = stopping.changed() => {}
        }
        // An idle connection closes now, and a busy one after its response.
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }

    async fn respond(&self, mut request: Request<Incoming>) -> Response<HyperOutgoingBody> {
        // HTTP/1.0 has no need of one, and load balancers' probes often send none.
        if request.version() == Version::HTTP_10 {
            request.headers_mut().entry(HOST).or_insert(HeaderValue::from_static("localhost"));
        }
        if request.headers().get(HOST).is_none_or(|host| host.to_str().is_err()) {
            let message = "the request has no usable Host header";
            return refusal(StatusCode::BAD_REQUEST, "bad_request", message);
        }
        if !request.uri().path().starts_with('/') {
            return refusal(StatusCode::NOT_FOUND, "not_found", "no such path");
        }
        let Ok(room) = self.room.clone().try_acquire_owned() else {
            let message = "the host has too many requests in progress";
            return refusal(StatusCode::SERVICE_UNAVAILABLE, "busy", message);
        };
        self.responder.respond(request, room).await.unwrap_or_else(|error| {
            let line = json!({ "event": "component_failed", "message": format!("{error:#}") });
            let _ = writeln!(io::stderr(), "{line}");
            let message = "a component failed; the host's log says why";
            refusal(StatusCode::INTERNAL_SERVER_ERROR, "component_failed", message)
        })
    }
}
