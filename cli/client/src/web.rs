//! HTTP and HTTPS, with the system's trusted certificates.

use std::{thread, time::Duration};

use joulegate_protocol::requester::Platform;
use ureq::{
    Agent, Body, RequestBuilder,
    http::Response,
    tls::{RootCerts, TlsConfig},
};

/// A list of a million tags fits.
const MAX_ANSWER: u64 = 512 << 20;

/// An HTTP client that keeps its connections open.
#[derive(Clone)]
pub struct Web(Agent);

impl Default for Web {
    /// Patient enough for a request by proxy.
    fn default() -> Self {
        Self::new(Duration::from_secs(30))
    }
}

impl Web {
    /// A client that gives each request `patience` in all.
    pub fn new(patience: Duration) -> Self {
        let config = Agent::config_builder()
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
            .http_status_as_error(false)
            // A redirect could lead from HTTPS to HTTP.
            .max_redirects(0)
            // The embedded host closes a connection after ten idle seconds.
            .max_idle_age(Duration::from_secs(5))
            .timeout_connect(Some(Duration::from_secs(5)))
            .timeout_global(Some(patience));
        Self(config.build().new_agent())
    }

    /// The status and body of a GET.
    pub fn get(&self, url: &str, token: Option<&str>) -> Result<(u16, Vec<u8>), String> {
        finish(url, self.prepare(self.0.get(url), url, token).call())
    }

    /// The status and body of a POST of JSON.
    pub fn send(
        &self,
        url: &str,
        token: Option<&str>,
        body: &[u8],
    ) -> Result<(u16, Vec<u8>), String> {
        finish(
            url,
            self.prepare(self.0.post(url), url, token).content_type("application/json").send(body),
        )
    }

    fn prepare<B>(
        &self,
        request: RequestBuilder<B>,
        url: &str,
        token: Option<&str>,
    ) -> RequestBuilder<B> {
        // Plain HTTP is for loopback, and a proxy from the environment would carry it elsewhere.
        let proxy = self.0.config().proxy().filter(|_| url.starts_with("https:")).cloned();
        let request = request.config().proxy(proxy).build();
        match token {
            Some(token) => request.header("authorization", format!("Bearer {token}")),
            None => request,
        }
    }
}

fn finish(
    url: &str,
    response: Result<Response<Body>, ureq::Error>,
) -> Result<(u16, Vec<u8>), String> {
    let read = |mut response: Response<Body>| {
        Ok((
            response.status().as_u16(),
            response.body_mut().with_config().limit(MAX_ANSWER).read_to_vec()?,
        ))
    };
    response.and_then(read).map_err(|error| format!("{url}: {error}"))
}

impl Platform for Web {
    async fn post(&self, url: &str, body: &[u8]) -> Result<(u16, Vec<u8>), String> {
        self.send(url, None, body)
    }

    async fn sleep(&self, milliseconds: u32) {
        thread::sleep(Duration::from_millis(milliseconds.into()));
    }

    fn now(&self) -> u64 {
        crate::now()
    }

    fn random<const N: usize>(&self) -> [u8; N] {
        crate::random()
    }
}
