//! Which way an operator's command goes.

use std::{
    fs,
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    process::Command,
    thread,
};

use joulegate_e2e::{Finished, Host, Process, Site, free_port, run, stop_listening};

const DIRECT: &str = "goes directly to the store";

fn on_sqlite() -> Host {
    Host { store: "sqlite", ..Host::chosen() }
}

fn copy_folder(site: &Site, name: &str) {
    run(Command::new("cp").current_dir(site.path("")).args(["-a", "site", name])).ok();
}

fn run_in(site: &Site, folder: &str, line: &str) -> Finished {
    run(site.command(&["--json"]).args(line.split(' ')).args(["--site", folder]))
}

fn stored_tags(site: &Site, folder: &str) -> usize {
    run_in(site, folder, "tag list --direct").json().as_array().unwrap().len()
}

/// Runs `act` while something else gives one answer at the site's URL.
fn with_answer<T>(site: &Site, status: &str, act: impl FnOnce() -> T) -> T {
    let (listener, status) =
        (TcpListener::bind(("127.0.0.1", site.port)).unwrap(), status.to_owned());
    let server = thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stop_listening(listener);
        write!(stream, "HTTP/1.1 {status}\r\ncontent-length: 6\r\nconnection: close\r\n\r\n<html>")
            .unwrap();
        let _ = stream.read_to_end(&mut Vec::new());
    });
    let outcome = act();
    server.join().unwrap();
    outcome
}

#[test]
fn a_command_falls_back_only_when_the_edge_is_known_to_be_away_and_says_so() {
    let mut site = Site::init(on_sqlite(), "http://127.0.0.1", &[]);
    site.run(&["tag", "add", "a"]).fails(0, DIRECT);
    with_answer(&site, "502 Bad Gateway", || site.run(&["tag", "add", "b"])).fails(0, DIRECT);
    for status in ["200 OK", "403 Forbidden", "301 Moved"] {
        with_answer(&site, status, || site.run(&["tag", "add", "c"])).fails(5, "--direct");
    }
    assert_eq!(stored_tags(&site, "site"), 2);

    site.restart();
    assert!(!site.run(&["tag", "add", "d"]).stderr.contains("note:"));
    run(&mut site.command(&["init", "other", "--url", &site.url])).ok();
    run_in(&site, "other", "tag add e").fails(0, "another site is served");
    assert_eq!((stored_tags(&site, "site"), stored_tags(&site, "other")), (3, 1));
}

#[test]
fn a_command_that_waits_for_the_edge_to_start_takes_it_for_this_folders() {
    let mut site = Site::start_on(Host::named("embedded"));
    site.server = None;
    let listener = TcpListener::bind(("127.0.0.1", site.port)).unwrap();
    let mut add = site.command(&["tag", "add", "a", "--site", "site"]);
    let added = thread::spawn(move || run(&mut add));
    let (waiting, _) = listener.accept().unwrap();
    stop_listening(listener);

    site.restart();
    let edge = TcpStream::connect(("127.0.0.1", site.port)).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| io::copy(&mut &edge, &mut &waiting));
        let _ = io::copy(&mut &waiting, &mut &edge);
        edge.shutdown(Shutdown::Both).unwrap();
    });
    let added = added.join().unwrap();
    assert_eq!((added.code, &*added.stderr), (Some(0), ""));
}

#[test]
fn a_copy_of_the_folder_never_takes_the_served_stores_place() {
    let mut site = Site::start_on(on_sqlite());
    site.server = None;
    copy_folder(&site, "laptop");
    site.restart();
    run_in(&site, "laptop", "tag add a").fails(0, "goes through the edge");

    site.run(&["keys", "replace-tokens"]).ok();
    site.run(&["tag", "add", "b"]).fails(0, "until it is restarted");
    site.restart();
    run_in(&site, "laptop", "tag add c").fails(4, "refuses this folder's token");

    // A site on another machine, where a proxy finds nothing.
    site.server = None;
    let settings = site.path("laptop/site.toml");
    let far = fs::read_to_string(&settings).unwrap().replace(&site.url, "https://ward.invalid");
    fs::write(&settings, far).unwrap();
    let mut add = site.command(&["tag", "add", "d", "--site", "laptop"]);
    add.env("https_proxy", &site.url);
    with_answer(&site, "502 Bad Gateway", || run(&mut add)).fails(5, "is a copy");
    assert_eq!((stored_tags(&site, "site"), stored_tags(&site, "laptop")), (2, 0));
}

#[test]
fn a_refused_operators_token_is_never_swapped_for_the_folders() {
    let mut site = Site::start();
    let add = |site: &Site, token: &str| {
        run(site.command(&["tag", "add", "a", "--site", "site"]).env("JOULEGATE_TOKEN", token))
    };
    add(&site, &"0".repeat(64)).fails(4, "refuses JOULEGATE_TOKEN");
    add(&site, "").fails(2, "JOULEGATE_TOKEN is set");
    fs::create_dir(site.path("keyless")).unwrap();
    fs::copy(site.path("site/site.toml"), site.path("keyless/site.toml")).unwrap();
    let mut list = site.command(&["profile", "list", "--site", "keyless"]);
    run(list.env("JOULEGATE_TOKEN", site.secret("operator_token"))).fails(0, "default");
    site.server = None;
    add(&site, &"0".repeat(64)).fails(4, "token");
    assert_eq!(stored_tags(&site, "site"), 0);
    add(&site, &site.secret("operator_token")).ok();
}

#[test]
fn a_restore_into_a_new_folder_fills_that_folder_and_leaves_the_live_edge_alone() {
    let site = Site::start_on(on_sqlite());
    site.add_tags(2);
    site.run(&["backup", "backup.json"]).ok();
    site.run(&["tag", "add", "later"]).ok();
    copy_folder(&site, "storeless");
    for suffix in ["", "-wal", "-shm"] {
        let _ = fs::remove_file(site.path(&format!("storeless/store.db{suffix}")));
    }
    for folder in ["drill", "storeless"] {
        assert_eq!(run_in(&site, folder, "restore backup.json").json()["recovered"], true);
        run_in(&site, folder, "restore backup.json").fails(0, DIRECT);
        run_in(&site, folder, "recover --trust-budgets").fails(0, DIRECT);
        assert_eq!(stored_tags(&site, folder), 2);
    }

    let listen = format!("127.0.0.1:{}", free_port());
    let serve = &mut site.command(&["serve", "--site", "drill", "--listen", &listen]);
    let _drill = Process::start(serve).until("it serves", |host| host.log().contains("Serving"));
    run_in(&site, "drill", "recover --trust-budgets").fails(0, "serves another");
    run_in(&site, "drill", "tag list").fails(0, "goes through the edge");
    assert_eq!(site.operator().call(&joulegate_api::ShowSite {}).unwrap().recovered, None);
}
