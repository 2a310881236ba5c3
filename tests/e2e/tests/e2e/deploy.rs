//! What `deploy` prepares. No hosted service is contacted: `spin` is a script that takes notes, and
//! Fermyon Cloud is a few lines that follow its OpenAPI description.

use std::{
    collections::BTreeMap,
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    os::unix::fs::PermissionsExt,
    sync::mpsc,
    thread,
};

use joulegate_e2e::{Host, Site, run};
use serde_json::{Value, json};

/// What Akamai Functions and Fermyon Cloud both document: WASI 0.2's command and HTTP interfaces, and
/// of Spin's, variables and outbound Redis.
const DOCUMENTED: [&str; 8] = [
    "wasi:cli/",
    "wasi:clocks/",
    "wasi:filesystem/",
    "wasi:http/",
    "wasi:io/",
    "wasi:random/",
    "fermyon:spin/variables@",
    "fermyon:spin/redis@",
];

fn imports(wasm: &[u8]) -> Vec<String> {
    let (mut depth, mut found) = (0, Vec::new());
    for payload in wasmparser::Parser::new(0).parse_all(wasm) {
        match payload.unwrap() {
            wasmparser::Payload::Version { .. } => depth += 1,
            wasmparser::Payload::End(_) => depth -= 1,
            wasmparser::Payload::ComponentImportSection(section) if depth == 1 => {
                found.extend(section.into_iter().map(|import| import.unwrap().name.name.to_owned()))
            }
            _ => {}
        }
    }
    found
}

/// Deploys with a stand-in `spin`, and returns its plugin and arguments.
fn deploy(site: &Site, service: &str) -> String {
    fs::write(site.path("spin"), "#!/bin/sh\necho \"$SPIN_DEPLOY_PLUGIN $*\" > ../../called\n")
        .unwrap();
    fs::set_permissions(site.path("spin"), fs::Permissions::from_mode(0o755)).unwrap();
    run(site
        .command(&["deploy", "--site", "site", "--to", service])
        .env("PATH", site.path(""))
        .env("XDG_CONFIG_HOME", site.path("")))
    .ok();
    let manifest = fs::read_to_string(site.path("site/deploy/spin.toml")).unwrap();
    assert!(
        ["root_key", "edge_key", "issuer_key", "redis_url"]
            .iter()
            .all(|name| !manifest.contains(&site.secret(name)))
    );
    fs::read_to_string(site.path("called")).unwrap().trim().into()
}

fn variables(site: &Site) -> BTreeMap<String, String> {
    toml::from_str(&fs::read_to_string(site.path("site/variables.toml")).unwrap()).unwrap()
}

#[test]
fn the_hosted_build_imports_only_what_the_services_document_and_serves_from_redis() {
    let mut site = Site::init(Host { store: "redis", ..Host::chosen() }, "http://127.0.0.1", &[]);
    assert_eq!(deploy(&site, "akamai"), "aka deploy --variable @variables.json");
    let undocumented = |path| {
        imports(&fs::read(path).unwrap())
            .into_iter()
            .filter(|import| !DOCUMENTED.iter().any(|known| import.starts_with(known)))
            .count()
    };
    let components: Vec<_> = fs::read_dir(site.path("site/deploy/target/components"))
        .unwrap()
        .map(|file| undocumented(file.unwrap().path()))
        .collect();
    assert_eq!(components, [0; 3]);
    assert_eq!(
        undocumented(joulegate_cross::target_dir().join("components/gate.wasm")),
        6,
        "the ordinary gate has a store and UDP"
    );

    site.restart_with(|serve| serve.args(["--app", "site/deploy"]));
    let tag = site.tag("Pump", &[]);
    site.enroll("nurse");
    let served = (0..12)
        .take_while(|_| {
            site.run_as("nurse", &["request", "Pump", "--via", &tag.uri]).code == Some(0)
        })
        .count();
    assert_eq!((served, tag.served().len()), (10, 10));
    site.run_as("nurse", &["request", "Pump", "--proxy"]).fails(5, "cannot send UDP");
}

#[test]
fn the_embedded_host_refuses_a_component_that_asks_for_more_than_its_world() {
    let site = Site::init(Host { spin: false, store: "redis" }, "http://127.0.0.1", &[]);
    site.run(&["deploy", "--prepare-only"]).ok();
    fs::copy(
        joulegate_cross::target_dir().join("components/gate.wasm"),
        site.path("site/deploy/target/components/hosted-gate.wasm"),
    )
    .unwrap();
    site.run(&["serve", "--app", "site/deploy"]).fails(1, "which is not in the world hosted-gate");
}

#[test]
fn fermyon_cloud_gets_its_variables_through_its_api() {
    let (site, cloud) = (
        Site::init(Host { store: "redis", ..Host::chosen() }, "https://ward.example", &[]),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    fs::create_dir(site.path("fermyon")).unwrap();
    fs::write(
        site.path("fermyon/config.json"),
        json!({ "url": format!("http://{}/", cloud.local_addr().unwrap()), "token": "login" })
            .to_string(),
    )
    .unwrap();
    let (pairs, received) = mpsc::channel();
    thread::spawn(move || {
        for stream in cloud.incoming().take(30) {
            let mut reader = BufReader::new(stream.unwrap());
            let head: Vec<String> = reader
                .by_ref()
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            let length = head
                .iter()
                .find_map(|line| line.strip_prefix("content-length: "))
                .map_or(0, |length| length.parse().unwrap());
            let mut body = vec![0; length];
            reader.read_exact(&mut body).unwrap();
            assert!(head.contains(&"authorization: Bearer login".into()));
            if head[0].starts_with("POST /api/variable-pairs ") {
                pairs.send(serde_json::from_slice::<Value>(&body).unwrap()).unwrap();
            }
            let apps = json!({ "items": [{ "id": "wrong", "name": "joulegate-old" }, { "id": "right", "name": "joulegate" }] }).to_string();
            write!(
                reader.get_mut(),
                "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{apps}",
                apps.len()
            )
            .unwrap();
        }
    });
    assert_eq!(deploy(&site, "fermyon"), "cloud deploy");
    let expected = variables(&site)
        .into_iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| json!({ "appId": "right", "variable": name, "value": value }));
    assert!(received.try_iter().eq(expected));
}

#[test]
fn spinkube_takes_every_variable_from_its_secret() {
    let site = Site::init(Host { spin: false, store: "spin-redis" }, "https://ward.example", &[]);
    site.run(&["deploy", "--to", "kube", "--image", "registry.example/joulegate:1"]).ok();
    let read = |name: &str| fs::read_to_string(site.path(&format!("site/deploy/{name}"))).unwrap();
    let (app, secret): (Value, Value) = (
        serde_json::from_str(&read("spinapp.json")).unwrap(),
        serde_json::from_str(&read("secret.json")).unwrap(),
    );
    let resolve = |entry: &Value| {
        secret["stringData"][entry["valueFrom"]["secretKeyRef"]["key"].as_str().unwrap()]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let resolved: BTreeMap<_, _> = app["spec"]["variables"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| (entry["name"].as_str().unwrap().to_owned(), resolve(entry)))
        .collect();
    assert!(
        resolved == variables(&site) && !read("spinapp.json").contains(&site.secret("root_key"))
    );
    assert!(
        resolve(&app["spec"]["runtimeConfig"]["keyValueStores"][0]["options"][0])
            == site.secret("redis_url")
    );

    Site::init(Host::named("embedded"), "http://127.0.0.1", &[])
        .run(&["deploy"])
        .fails(2, "keeps its state in Redis");
}
