//! What release 0.1 stored, and the firmware that it flashed, against today's edge.
//! `tests/fixtures/README.md` says who is who.

mod firmware;

use std::{
    fs,
    process::Command,
    sync::LazyLock,
    time::{SystemTime, UNIX_EPOCH},
};

use joulegate_e2e::{Finished, Host, Process, Site, can_listen, free_port, run, wait_until};
use serde_json::Value;

use self::firmware::Firmware;
use crate::{libcoap_post, with_fake_clock};

/// The port in the fixtures' URL.
const PORT: u16 = 11471;
/// Unix seconds, an hour after the fixtures were made: 2026-01-15 10:00 UTC.
const THEN: i64 = 1_768_471_200;
const PUMP: &str = "Infusion pump 12";
/// A tag reads a counter below its window as a later one, for which the MAC is wrong.
const VOID: &str = "4.01";

/// Gives `command` a clock that runs on from [`THEN`], the same for every process of this run.
fn back_then(command: &mut Command) -> &mut Command {
    static OFFSET: LazyLock<i64> = LazyLock::new(|| {
        THEN - SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as i64
    });
    with_fake_clock(command).env("FAKETIME", format!("{:+}", *OFFSET))
}

/// A copy of the fixtures, on the host under test.
struct Released(Site);

impl Released {
    fn copy() -> Self {
        let site = Site::init(Host { store: "sqlite", ..Host::chosen() }, "http://127.0.0.1", &[]);
        fs::remove_dir_all(site.path("site")).unwrap();
        let fixtures = joulegate_cross::root().join("tests/fixtures/0.1/.");
        run(Command::new("cp").arg("-R").arg(fixtures).arg(site.path(""))).ok();
        // git keeps no file private.
        run(Command::new("chmod").args(["-R", "go="]).arg(site.path(""))).ok();
        Self(site)
    }

    /// Served, on a port that no other test has.
    fn start() -> Self {
        let mut released = Self::copy();
        let identities = ["day.id", "night.id", "spent.id", "revoked.id", "outside.id"];
        for name in identities.into_iter().chain(["site/site.toml", "gateway.toml", "held.json"]) {
            let (path, url) = (released.0.path(name), format!("http://127.0.0.1:{PORT}"));
            let moved = fs::read_to_string(&path).unwrap().replace(&url, &released.0.url);
            fs::write(path, moved).unwrap();
        }
        released.0.restart_with(back_then);
        released
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = self.0.command(args);
        back_then(&mut command).env("JOULEGATE_SITE", "site");
        command
    }

    #[track_caller]
    fn run(&self, args: &[&str]) -> Finished {
        run(&mut self.command(args))
    }

    #[track_caller]
    fn run_as(&self, who: &str, args: &[&str]) -> Finished {
        run(self.command(args).args(["--identity", &format!("{who}.id")]))
    }

    fn fixture(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.0.path(name)).unwrap()).unwrap()
    }

    /// Shows a tag one of the tickets in `held.json`. The error is the tag's code.
    fn redeem(&self, uri: &str, holder: &str, index: usize) -> Result<(), String> {
        let ticket = hex::decode(self.fixture("held.json")[holder][index].as_str().unwrap());
        libcoap_post(&self.0, &format!("{uri}/t"), &ticket.unwrap()).map(drop)
    }

    /// Checks that today's lists have all that the release's had, but for the `moved` fields.
    #[track_caller]
    fn lists_as_released(&self, moved: &[&str]) {
        for (kind, old) in self.fixture("lists.json").as_object().unwrap() {
            let new = self.run(&[kind, "list", "--json"]).json();
            assert!(includes(&new, old, moved), "{kind}s were {old:#}\nand are {new:#}");
        }
    }
}

/// Fields that follow the clock.
const TIMELY: [&str; 3] = ["planned_j", "projected_end", "retry_after_s"];

/// Whether `new` has every field of `old`, with the same value unless it is among `moved`.
fn includes(new: &Value, old: &Value, moved: &[&str]) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => old.iter().all(|(name, old)| {
            let is_moved = moved.contains(&name.as_str());
            new.get(name).is_some_and(|new| is_moved || includes(new, old, moved))
        }),
        (Value::Array(new), Value::Array(old)) => {
            let is_kept = |old| new.iter().any(|new| includes(new, old, moved));
            new.len() == old.len() && old.iter().all(is_kept)
        }
        // JavaScript saved the lists, and writes 10.0 as 10.
        (Value::Number(new), Value::Number(old)) => new.as_f64() == old.as_f64(),
        _ => new == old,
    }
}

#[test]
fn a_released_site_opens_whole_and_keeps_its_budgets_and_revocations() {
    let site = Released::start();
    site.lists_as_released(&TIMELY);
    site.run(&["doctor"]).ok();

    // The release stored all three names with decomposed accents.
    site.run_as("spent", &["ticket", "Défibrillateur"]).fails(3, "try again in 3 days");
    site.run_as("outside", &["ticket", "Défibrillateur"]).fails(3, "try again in 3 days");
    site.run_as("revoked", &["ticket", PUMP]).fails(4, "revoked");
    assert_eq!(site.run_as("day", &["ticket", PUMP, "--json"]).json()["counter"], 7);
    // Still the paper's leaky bucket of ten, of which four are now gone.
    let granted = |_: &u8| site.run_as("day", &["ticket", PUMP]).code == Some(0);
    assert_eq!((0..12).take_while(granted).count(), 6);

    let invite = site.fixture("held.json")["invite"].take();
    site.run_as("locum", &["enroll", invite.as_str().unwrap()]).ok();
    site.run_as("locum", &["ticket", PUMP]).ok();
}

#[test]
fn a_name_that_the_release_stored_decomposed_is_the_name_as_typed() {
    let site = Released::start();
    let people = || site.run(&["requester", "list", "--json"]).json().as_array().unwrap().len();
    let before = people();
    let invite = site.run(&["requester", "invite", "Café trolley", "--json"]).json();
    site.run_as("new", &["enroll", invite["url"].as_str().unwrap()]).ok();
    site.run_as("new", &["ticket", "Défibrillateur"]).fails(3, "try again");
    assert_eq!(site.run_as("spent", &["ticket", PUMP]).code, Some(4), "the old key has ended");

    site.run(&["requester", "revoke", "Röntgen"]).ok();
    site.run_as("outside", &["ticket", PUMP]).fails(4, "revoked");
    assert_eq!(people(), before);
}

#[test]
fn a_released_backup_makes_the_site_again() {
    // A backup has a checksum, so its URL cannot be edited.
    let mut site = Released::copy();
    wait_until("the fixtures' port is free", || can_listen(PORT));
    fs::remove_dir_all(site.0.path("site")).unwrap();
    site.run(&["restore", "site.backup", "--trust-budgets"]).ok();
    site.0.server = Some(site.0.serve(PORT, back_then));

    // The release listed an outside CA's requester from a cache, which its backups leave out.
    let mut lists = site.fixture("lists.json");
    lists["requester"].as_array_mut().unwrap().retain(|person| person["state"] != "outside");
    // Its debt is still there, under the digest of its name.
    let debtor = &mut lists["tag"][1]["throttled"][0]["name"];
    *debtor =
        hex::encode(joulegate_edge::names::released_digest(debtor.as_str().unwrap()).0).into();
    fs::write(site.0.path("lists.json"), lists.to_string()).unwrap();
    // Recovery skips counters, and voids unused invites.
    site.lists_as_released(&[&TIMELY[..], &["counter", "invite_expires"]].concat());
    site.run_as("spent", &["ticket", "2"]).fails(3, "try again");
    site.run_as("revoked", &["ticket", "2"]).fails(4, "revoked");
    let tag = Firmware::boot(&site.0);
    site.run_as("day", &["request", PUMP, "--via", &tag.uri]).ok();
}

#[test]
fn a_released_tags_flash_remembers_what_it_served_under_todays_firmware() {
    for more in [&[][..], &["--qemu"]] {
        let (site, address) = (Released::start(), format!("127.0.0.1:{}", free_port()));
        let args = ["tag", "emulate", PUMP, "--state", "pump.flash", "--listen", &address];
        let _tag = Process::start(site.command(&args).args(more))
            .until("the tag is listening", |tag| tag.log().lines().any(|line| line == "listening"));
        let uri = format!("coap://{address}");
        assert_eq!(site.redeem(&uri, "served", 0), Err("4.03".into()));
        assert_eq!(site.redeem(&uri, "day", 0), Ok(()));
    }
}

#[test]
fn a_released_gateways_file_still_reports() {
    let site = Released::start();
    let address = format!("127.0.0.1:{}", free_port());
    let mut gateway = site.command(&["gateway", "--config", "gateway.toml", "--listen", &address]);
    // No bus is there, so it leaves this machine's Bluetooth alone.
    gateway.env("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", site.0.path("bus").display()));
    Process::start(&mut gateway).until("the edge has believed a report", |_| {
        !site.run(&["gateway", "list", "--json"]).json()[0]["reported"].is_null()
    });
}

#[test]
fn the_released_firmware_serves_todays_edge_and_revoking_voids_a_hoard_at_once() {
    let site = Released::start();
    let tag = Firmware::boot(&site.0);
    assert_eq!(site.redeem(&tag.uri, "served", 0), Err("4.03".into()));
    assert_eq!(site.redeem(&tag.uri, "day", 0), Ok(()));
    site.run(&["tag", "set", PUMP, "--coap", &tag.uri]).ok();
    for way in [&["--via", &tag.uri][..], &["--proxy"]] {
        let found = site.run_as("day", &[&["request", PUMP, "--json"], way].concat()).json();
        assert_eq!(found["verified"], true);
    }

    assert_eq!(site.redeem(&tag.uri, "night", 0), Ok(()));
    site.run(&["requester", "revoke", "Night shift"]).ok();
    for index in [1, 2] {
        assert_eq!(site.redeem(&tag.uri, "night", index), Err(VOID.into()));
    }
    site.run_as("day", &["request", PUMP, "--via", &tag.uri]).ok();
}

#[test]
fn where_the_edge_cannot_reach_the_released_firmware_the_next_find_voids_a_hoard() {
    let site = Released::start();
    let tag = Firmware::boot(&site.0);
    site.run(&["requester", "revoke", "Night shift"]).ok();
    assert_eq!(site.redeem(&tag.uri, "night", 0), Ok(()), "the tag cannot know yet");
    site.run_as("day", &["request", PUMP, "--via", &tag.uri]).ok();
    for index in [1, 2] {
        assert_eq!(site.redeem(&tag.uri, "night", index), Err(VOID.into()));
    }
}
