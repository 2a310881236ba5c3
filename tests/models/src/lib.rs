//! A site that does the same thing every time, for the model checker and the fuzzers.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    net::SocketAddr,
    rc::Rc,
    sync::LazyLock,
    time::Duration,
};

use joulegate_api::{AddTags, Call, Details, InviteRequester, PREFIX, SetUp};
use joulegate_edge::{
    Edge, Host, Store, admin,
    authority::Authority,
    gate,
    http::{Request, Response},
    store::memory::{Contents, Memory},
    variables as var,
};
use joulegate_limiter::{Profile, Time};
use joulegate_protocol::{
    certificate::Role,
    coap::udp::Socket,
    exchange::{self, Ask, Credentials, Enrolment, Invite, Signed, SigningKey, path, public_key},
    requester::{
        Identity,
        handshake::{Greeted, Requested},
    },
    wire::TagId,
};
use serde::{Serialize, de::DeserializeOwned};

/// When the site was founded, in Unix milliseconds.
pub const START: u64 = 1_800_000_000_000;
/// The site's first tag.
pub const TAG: TagId = TagId(1);
/// The operator's `Authorization` header.
pub const OPERATOR: &str = "Bearer only the operator knows this";
/// The site's secrets: the root key, the edge's key and the issuer's. A fuzzer would soon type a
/// repeated byte for itself, and its echo would pass for a leak.
pub const SECRETS: [[u8; 32]; 3] = [
    *b"the root key of a throwaway site",
    *b"what signs messages (b) and (d).",
    *b"whoever has this certifies names",
];

const URL: &str = "https://edge.example";

static VARIABLES: LazyLock<BTreeMap<&str, String>> = LazyLock::new(|| {
    let ([_, edge, issuer], now) =
        (SECRETS.map(|seed| SigningKey::from_bytes(&seed)), START / 1000);
    let ca = Authority::site(SigningKey::from_bytes(&[1; 32]));
    let token = hex::encode(admin::token_hash(OPERATOR.trim_start_matches("Bearer ")));
    let certificates = [
        (var::SITE_CA, ca.self_signed(now)),
        (var::EDGE_CHAIN, ca.certify(Role::Edge, "edge", &public_key(&edge), now)),
        (var::ISSUER_CHAIN, ca.delegate(&Authority::issuer(issuer), now)),
    ];
    let mut all = BTreeMap::from([(var::URL, URL.into()), (var::OUTSIDE_CAS, String::new())]);
    all.extend([var::OPERATOR_HASH, var::METRICS_HASH].map(|name| (name, token.clone())));
    all.extend(certificates.map(|(name, certificate)| (name, var::join(&[certificate]))));
    let secrets = [var::ROOT_KEY, var::EDGE_KEY, var::ISSUER_KEY];
    all.extend(secrets.into_iter().zip(SECRETS.map(hex::encode)));
    all
});

/// One host and its store. No tag ever answers it.
pub struct Site {
    /// The store.
    pub store: Memory,
    /// The clock, in Unix milliseconds.
    pub now: Cell<u64>,
    /// Every line logged.
    pub log: RefCell<String>,
    /// Every datagram that was meant for a tag.
    pub sent: Rc<RefCell<Vec<Vec<u8>>>>,
    random: RefCell<fastrand::Rng>,
}

impl Site {
    /// A site with `profile` and the one [`TAG`].
    pub fn found(profile: &Profile) -> Self {
        let site = Self::resume(Contents::default(), START, 0);
        site.call(&SetUp { profile: serde_json::json!(profile), restoring: false });
        let (name, coap) = (Some("pump".into()), Some("coap://192.0.2.1".into()));
        site.call(&AddTags { tags: vec![Details { name, coap, ..Details::default() }] });
        site
    }

    /// Another host, on a copy of a store. Its randomness follows from `seed`.
    pub fn resume(contents: Contents, now: u64, seed: u64) -> Self {
        let (store, random) = (Memory::default(), fastrand::Rng::with_seed(seed).into());
        *store.contents() = contents;
        Self { store, now: now.into(), log: RefCell::default(), sent: Rc::default(), random }
    }

    /// Answers one request from `store`, through the component that `spin.toml` gives its path.
    pub fn route(&self, store: &dyn Store, request: Request<'_>) -> Response {
        let edge = Edge { host: self, store };
        match request.path {
            path::ENROLL | path::RENEW => admin::handle(edge, request),
            path if path == "/health" || path.starts_with("/v1/") => gate::handle(edge, request),
            _ => admin::handle(edge, request),
        }
    }

    /// A POST, or a GET if the body is empty.
    pub fn http(&self, path: &str, authorization: Option<&str>, mut body: &[u8]) -> Response {
        let method = if body.is_empty() { "GET" } else { "POST" };
        self.route(&self.store, Request { method, path, authorization, body: &mut body })
    }

    /// A POST that has to succeed.
    pub fn post<T: DeserializeOwned>(&self, path: &str, message: &impl Serialize) -> T {
        let response = self.http(path, Some(OPERATOR), &json(message));
        assert_eq!(response.status, 200, "{}", String::from_utf8_lossy(&response.body));
        serde_json::from_slice(&response.body).expect("the reply that the path gives")
    }

    /// An operator's call that has to succeed.
    pub fn call<C: Call>(&self, call: &C) -> C::Reply {
        self.post(&format!("{PREFIX}{}", C::NAME), call)
    }

    /// Invites `name`, and returns a new key with the message that would enrol it.
    pub fn invite(&self, name: &str) -> (SigningKey, Signed<Enrolment>) {
        let link = self.call(&InviteRequester { name: name.into(), hours: None }).url;
        let key = SigningKey::from_bytes(&self.random());
        let enrolment = Enrolment::new(&Invite::parse(&link).expect("a link"), &key);
        (key, enrolment)
    }

    /// A new requester.
    pub fn enroll(&self, name: &str) -> Identity {
        let (key, enrolment) = self.invite(name);
        let Credentials { ca, chain } = self.post(path::ENROLL, &enrolment);
        Identity::new(URL, &key, ca, chain, true).expect("the chain is for this key")
    }

    /// Goes through (a) and (b), and returns (c) unsent.
    pub fn prepare(&self, who: &mut Identity, ask: Ask) -> (Requested, Signed<exchange::Request>) {
        let now = self.now.get() / 1000;
        let (greeted, a) = Greeted::new(who, self.random(), now);
        let challenged = greeted.challenged(who, self.post(path::HELLO, &a), now);
        challenged.expect("the edge is genuine").request(who, ask, self.random())
    }

    fn random<const N: usize>(&self) -> [u8; N] {
        std::array::from_fn(|_| self.random.borrow_mut().u8(..))
    }
}

/// A message as it is sent.
pub fn json(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages are plain data")
}

impl Host for Site {
    fn variable(&self, name: &str) -> Option<String> {
        VARIABLES.get(name).cloned()
    }

    fn now(&self) -> Time {
        Time(self.now.get())
    }

    fn elapsed(&self) -> Duration {
        Duration::ZERO
    }

    fn pause(&self, _: Duration) {}

    fn fill_random(&self, bytes: &mut [u8]) {
        self.random.borrow_mut().fill(bytes);
    }

    fn log(&self, line: &str) {
        self.log.borrow_mut().extend([line, "\n"]);
    }

    fn udp(&self, _: SocketAddr) -> Result<Box<dyn Socket>, String> {
        Ok(Box::new(Void(self.sent.clone())))
    }
}

struct Void(Rc<RefCell<Vec<Vec<u8>>>>);

impl Socket for Void {
    fn send(&mut self, datagram: &[u8]) -> Result<(), String> {
        self.0.borrow_mut().push(datagram.into());
        Ok(())
    }

    fn receive(&mut self, _: Duration) -> Result<Option<Vec<u8>>, String> {
        Err("nobody is there".into())
    }

    fn elapsed(&self) -> Duration {
        Duration::ZERO
    }
}
