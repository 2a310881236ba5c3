//! `tag import` and `tag export`.

use std::{
    collections::{HashMap, hash_map::Entry},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use joulegate_api::{AddTags, Details, ShowSite, TagView};
use joulegate_edge::{admin::check_details, names};
use joulegate_input::note;
use joulegate_sheet::{Row, Sheet};
use serde_json::json;

use super::coap_uri;
use crate::{
    failure::bad,
    files,
    output::{self, Output, count, date},
    site::SiteArg,
};

/// Small enough for a hosted service's time limit on a slow disk.
const BATCH: usize = 250;
/// What spreadsheets and asset systems call the asset number.
const ASSET: [&str; 5] = ["asset", "asset number", "asset no", "asset tag", "asset id"];

#[derive(clap::Args)]
pub struct Args {
    /// Columns: name, and optionally asset, location, profile, coap and websocket
    file: PathBuf,
    /// The file's code page, such as windows-1250, if it is not Unicode
    #[arg(long)]
    encoding: Option<String>,
    #[command(flatten)]
    site: SiteArg,
}

/// Checks the whole file before it adds anything. A name that the site has is left as it is, so the
/// same file can be imported again, after an interruption or with more rows.
pub fn import(args: &Args, out: Output) -> Result<()> {
    let file = args.file.display();
    let sheet =
        joulegate_sheet::read(&files::read(&args.file)?, &["name"], args.encoding.as_deref())
            .with_context(|| file.to_string())?;
    let operator = args.site.open()?.operator()?;
    let profiles: Vec<_> =
        operator.call(&ShowSite {})?.profiles.into_iter().map(|profile| profile.name).collect();
    let tags = check(&sheet, &profiles)
        .map_err(|(row, why)| bad!("{file}, row {row}: {why}. Nothing was imported"))?;
    sheet.notes.iter().for_each(|note| note!("note: {note}"));

    let (progress, mut added) = (ProgressBar::new(tags.len() as u64), 0);
    for batch in tags.chunks(BATCH) {
        let results = operator
            .call(&AddTags { tags: batch.into() })
            .context("the import was interrupted, and can be run again")?;
        added += results.iter().filter(|result| result.new).count();
        progress.inc(batch.len() as u64);
    }
    progress.finish_and_clear();
    let existing = tags.len() - added;
    let left_alone = if existing == 0 {
        String::new()
    } else {
        format!("; left {existing} that the site already had")
    };
    out.show(
        &json!({ "added": added, "existing": existing }),
        format!("Added {}{left_alone}.", count(added, "tag")),
    )
}

/// The tags in a sheet, or the first bad row and what is wrong with it.
fn check(sheet: &Sheet, profiles: &[String]) -> Result<Vec<Details>, (usize, String)> {
    let mut tags: Vec<Details> = Vec::new();
    let mut seen = HashMap::new();
    for row in &sheet.rows {
        let details = details(row, profiles).map_err(|why| (row.line, format!("{why:#}")))?;
        let name = details.name.clone().unwrap_or_default();
        match seen.entry(names::fold(&name)) {
            Entry::Vacant(entry) => {
                entry.insert((row.line, tags.len()));
                tags.push(details);
            }
            Entry::Occupied(first) if tags[first.get().1] == details => {}
            Entry::Occupied(first) => {
                return Err((
                    row.line,
                    format!(
                        "the name {name:?} is also in row {}, and each tag needs its own",
                        first.get().0
                    ),
                ));
            }
        }
    }
    Ok(tags)
}

fn details(row: &Row, profiles: &[String]) -> Result<Details> {
    let cell = |column: &str| row.get(column).map(String::from);
    let details = check_details(&Details {
        name: Some(cell("name").unwrap_or_default()),
        asset: ASSET.into_iter().find_map(cell),
        location: cell("location"),
        profile: cell("profile"),
        coap: row.get("coap").map(coap_uri).transpose()?,
        websocket: cell("websocket"),
    })?;
    match &details.profile {
        Some(profile)
            if profiles.iter().all(|known| names::fold(known) != names::fold(profile)) =>
        {
            Err(bad!("the site has no profile {profile:?}; it has {}", profiles.join(", ")))
        }
        _ => Ok(details),
    }
}

pub fn export(tags: &[TagView], file: Option<&Path>, out: Output) -> Result<()> {
    let header = [
        "id",
        "name",
        "asset",
        "location",
        "profile",
        "coap",
        "websocket",
        "retired",
        "spent_j",
        "battery_mv",
        "confirmed",
    ];
    let row = |tag: &TagView| {
        let TagView { label, profile, coap, websocket, confirmed, .. } = tag.clone();
        vec![
            label.id.to_string(),
            label.name,
            label.asset,
            label.location,
            profile,
            coap.unwrap_or_default(),
            websocket.unwrap_or_default(),
            if tag.retired { "yes" } else { "no" }.into(),
            format!("{:.3}", tag.spent_j),
            confirmed.map(|contact| contact.battery_mv.to_string()).unwrap_or_default(),
            confirmed.map(|contact| date(contact.at)).unwrap_or_default(),
        ]
    };
    let csv = joulegate_sheet::write(&header, tags.iter().map(row));
    match file {
        None if out.json => out.show(&tags, ""),
        None => output::write(&csv),
        Some(file) => {
            files::write(file, csv)?;
            out.show(
                &json!({ "file": file.to_string_lossy(), "tags": tags.len() }),
                format!("Wrote {} to {}.", count(tags.len(), "tag"), file.display()),
            )
        }
    }
}
