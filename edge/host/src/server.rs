//! HTTP/1.1, with or without TLS.

use std::{
    convert::Infallible,
    io::{self, Write as _},
    sync::Arc,
    time::Duration,
};

use http_body_util::{BodyExt, Full};
use hyper::{
    Request, Response, StatusCode, body::Incoming, header, server::conn::http1, service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use wasmtime_wasi_http::p2::body::HyperOutgoingBody;

use crate::App;

/// For the TLS handshake, for a request's headers, and between two requests.
const PATIENCE: Duration = Duration::from_secs(10);
/// The most that a request's headers may take up.
const MAX_HEAD: usize = 64 * 1024;

/// Serves `app` until the future is dropped.
pub async fn serve(app: App, listener: TcpListener, tls: Option<TlsAcceptor>) -> Infallible {
    let app = Arc::new(app);
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely. Some will come free.
            sleep(Duration::from_millis(50)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let (app, tls) = (app.clone(), tls.clone());
        tokio::spawn(async move {
            match tls {
                None => converse(app, stream).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(PATIENCE, tls.accept(stream)).await {
                        converse(app, stream).await;
                    }
                }
            }
        });
    }
}

async fn converse(app: Arc<App>, stream: impl AsyncRead + AsyncWrite + Unpin) {
    let service = service_fn(|request| async { Ok::<_, Infallible>(respond(&app, request).await) });
    let mut http = http1::Builder::new();
    // A connection that breaks is the peer's business.
    let _ = http
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(MAX_HEAD)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}

async fn respond(app: &App, request: Request<Incoming>) -> Response<HyperOutgoingBody> {
    if request.headers().get(header::HOST).is_none_or(|host| host.to_str().is_err()) {
        return refusal(
            StatusCode::BAD_REQUEST,
            "bad_request",
            "the request has no usable Host header",
        );
    }
    if !request.uri().path().starts_with('/') {
        return refusal(StatusCode::NOT_FOUND, "not_found", "no such path");
    }
    let Some(room) = app.admit() else {
        return refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            "busy",
            "the host has too many requests in progress",
        );
    };
    app.respond(request, room).await.unwrap_or_else(|error| {
        let line = json!({ "event": "component_failed", "message": format!("{error:#}") });
        let _ = writeln!(io::stderr(), "{line}");
        refusal(
            StatusCode::INTERNAL_SERVER_ERROR,
            "component_failed",
            "a component failed; the host's log says why",
        )
    })
}

/// In the same shape as the edge's own.
fn refusal(status: StatusCode, reason: &str, message: &str) -> Response<HyperOutgoingBody> {
    let body = json!({ "error": { "reason": reason, "message": message } }).to_string();
    let mut response =
        Response::new(Full::from(body).map_err(|never| match never {}).boxed_unsync());
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, header::HeaderValue::from_static("application/json"));
    response
}
