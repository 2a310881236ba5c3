//! Backup, restore, and resuming after lost state.

use joulegate_api::{ReadRecords, Record, RecordKeys, Recover, RestoreRecords, ShowSite, SiteView};
use joulegate_limiter::{Holder, Time};
use joulegate_protocol::{bytes::Blob, exchange::Reason};
use serde_json::json;

use crate::{
    Edge, Result,
    records::{Audit, Build, Entry, Gateway, Halt, Requester, Settings, Site, TagRecord},
    store::envelope,
};

/// A reply to a read ends once it is this long, so that a restore can send it back.
const MAX_READ: usize = 1024 * 1024;

fn kind_of(key: &str) -> Result<&str> {
    let kind = key.split_once('/').map_or(key, |(kind, _)| kind);
    let plain =
        key.len() <= 64 && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'/');
    let known = [&RecordKeys::KINDS[..], &RecordKeys::LATER_KINDS, &RecordKeys::FIRMWARE_KINDS];
    (plain && known.iter().any(|kinds| kinds.contains(&kind)))
        .then_some(kind)
        .ok_or_else(|| Reason::BadRequest.because(format!("{key:?} is no record's key")))
}

pub fn keys(edge: Edge<'_>, call: RecordKeys) -> Result<Vec<String>> {
    // An empty store must not yield an empty backup.
    edge.site()?;
    let mut keys = edge.store.keys(kind_of(&call.kind)?)?;
    keys.retain(|key| kind_of(key).is_ok());
    keys.sort_unstable();
    Ok(keys)
}

pub fn read(edge: Edge<'_>, call: ReadRecords) -> Result<Vec<Record>> {
    let (mut records, mut size) = (Vec::new(), 0);
    call.keys.iter().try_for_each(|key| kind_of(key).map(drop))?;
    // A directory shard can be a megabyte by itself, an image a quarter, and nothing else is near.
    let is_large = |key: &String| key.starts_with("directory") || key.starts_with("image");
    let at_once = if call.keys.iter().any(is_large) { 4 } else { 500 };
    for keys in call.keys.chunks(at_once) {
        for (key, value) in keys.iter().zip(edge.store.get_many(keys)?) {
            let Some(value) = value else { continue };
            size += value.len();
            records.push(Record { key: key.clone(), value: Blob(value) });
            if size >= MAX_READ {
                return Ok(records);
            }
        }
    }
    Ok(records)
}

/// Never moves a record backwards: restoring into a sound store changes nothing.
pub fn restore(edge: Edge<'_>, call: RestoreRecords) -> Result<u32> {
    for record in &call.records {
        check(record).map_err(|refusal| {
            Reason::BadRequest.because(format!("the backup cannot be used: {}", refusal.message))
        })?;
    }
    let mut restored = 0;
    for Record { key, value: Blob(value) } in &call.records {
        if key == Site::KEY {
            restored += u32::from(restore_site(edge, value)?);
            continue;
        }
        let live = edge.store.get(key)?;
        let live_revision = live
            .as_ref()
            .filter(|live| opens(key, live).is_ok())
            .map(|live| revision(key, live))
            .transpose()?;
        if live.is_some_and(|live| live.first() > Some(&envelope::FORMAT)) {
            return Err(Reason::Conflict.because(format!(
                "the store's record {key} is from a newer release; upgrade joulegate"
            )));
        }
        if live_revision < Some(revision(key, value)?) {
            halt(edge)?;
            edge.store.set(key, value)?;
            restored += 1;
        }
    }
    if restored > 0 {
        edge.log("restored", json!({ "records": restored }));
    }
    Ok(restored)
}

fn restore_site(edge: Edge<'_>, record: &[u8]) -> Result<bool> {
    let saved: Site = envelope::open(Site::KEY, record)?;
    edge.update_site(|site| {
        let before = site.clone();
        if site.founded != saved.founded {
            if site.last_tag > 0 {
                let why = "this store was set up afresh after that backup and has tags of its own; \
                    restore into an empty store";
                return Err(Reason::Conflict.because(why));
            }
            (site.founded, site.profiles) = (saved.founded, saved.profiles.clone());
        }
        (site.last_tag, site.epoch) =
            (site.last_tag.max(saved.last_tag), site.epoch.max(saved.epoch));
        for profile in &saved.profiles {
            match site.profiles.iter_mut().find(|live| live.name == profile.name) {
                Some(live) if live.changed >= profile.changed => {}
                Some(live) => live.clone_from(profile),
                None => site.profiles.push(profile.clone()),
            }
        }
        let changed = *site != before;
        if changed {
            site.halt.get_or_insert(Halt::Restoring);
        }
        Ok(changed)
    })
}

fn halt(edge: Edge<'_>) -> Result<()> {
    edge.update_site(|site| {
        site.halt.get_or_insert(Halt::Restoring);
        Ok(())
    })
}

fn revision(key: &str, record: &[u8]) -> Result<u64> {
    Ok(envelope::split(key, record)?.0.revision)
}

fn check(record: &Record) -> Result<()> {
    opens(&record.key, &record.value.0)
}

fn opens(key: &str, record: &[u8]) -> Result<()> {
    match kind_of(key)? {
        "directory" => envelope::open::<Vec<Entry>>(key, record).map(drop),
        "gateways" => envelope::open::<Vec<Gateway>>(key, record).map(drop),
        "requester" => envelope::open::<Requester>(key, record).map(drop),
        "tag" => envelope::open::<TagRecord>(key, record).map(drop),
        "alias" => envelope::open::<Vec<Holder>>(key, record).map(drop),
        "audit" => envelope::open::<Audit>(key, record).map(drop),
        "builds" => envelope::open::<Vec<Build>>(key, record).map(drop),
        "image" => envelope::open::<Blob>(key, record).map(drop),
        "settings" => envelope::open::<Settings>(key, record).map(drop),
        _ => envelope::open::<Site>(key, record).map(drop),
    }
}

/// Starts a new epoch. [`TagRecord::follow`] does the rest, tag by tag.
pub fn recover(edge: Edge<'_>, call: Recover) -> Result<SiteView> {
    let now = edge.now()?;
    edge.update_site(|site| {
        site.epoch = now.max(Time(site.epoch.0.saturating_add(1)));
        (site.trusts_budgets, site.halt) = (call.trust_budgets, None);
        Ok(())
    })?;
    edge.log("recovered", json!({ "trust_budgets": call.trust_budgets }));
    super::site::show(edge, ShowSite {})
}
