//! Builds the phone page and the console into the static files that the web component serves.

mod icon;

use std::{fs, path::Path};

use joulegate_cross::{Result, Target, root};
use sha2::{Digest, Sha256};
use wasm_bindgen_cli_support::Bindgen;

/// The workspace folders that the files are made from, for `joulegate_cross::rerun_if_changed`.
pub const SOURCES: [&str; 5] =
    ["requester-web", "protocol", "edge/api", "cli/sheet", "cli/register"];

/// Each is the crate `joulegate-NAME`, and becomes `NAME.js` and `NAME_bg.wasm`.
const MODULES: [&str; 4] = ["page", "console", "scanner", "lists"];

/// The service worker, and the text in it that stands for the release.
const WORKER: (&str, &str) = ("worker.js", "@RELEASE@");

/// Replaces the folder `out` with the finished files.
pub fn build(out: &Path) -> Result {
    build_in(Target::Page.profile(), out)
}

/// [`build`], in another of cargo's profiles.
pub fn build_in(profile: &str, out: &Path) -> Result {
    let built = joulegate_cross::build_in(profile, Target::Page, |cargo| {
        cargo.args(MODULES.map(|name| format!("--package=joulegate-{name}")))
    })?;
    empty(out)?;
    for name in MODULES {
        Bindgen::new()
            .input_path(built.join(format!("joulegate_{name}.wasm")))
            .out_name(name)
            .web(true)?
            .omit_default_module_path(false)
            .typescript(false)
            .remove_name_section(true)
            .remove_producers_section(true)
            .generate(out)?;
    }
    for entry in fs::read_dir(root().join("requester-web/static"))? {
        let entry = entry?;
        fs::write(out.join(entry.file_name()), fs::read(entry.path())?)?;
    }
    for size in [192, 512] {
        fs::write(out.join(format!("icon-{size}.png")), icon::png(size)?)?;
    }
    stamp_worker(out)
}

/// Makes `out` an empty folder, unless it holds something other than an earlier bundle.
fn empty(out: &Path) -> Result {
    if fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
        if !out.join(format!("{}_bg.wasm", MODULES[0])).is_file() {
            return Err(format!("{} is neither empty nor an earlier bundle", out.display()).into());
        }
        fs::remove_dir_all(out)?;
    }
    Ok(fs::create_dir_all(out)?)
}

/// Writes a hash of all the files into the worker. A browser fetches them anew when it changes.
fn stamp_worker(out: &Path) -> Result {
    let mut paths =
        fs::read_dir(out)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    let mut hash = Sha256::new();
    for path in paths {
        hash.update(fs::read(path)?);
    }
    let (name, mark) = WORKER;
    let worker = fs::read_to_string(out.join(name))?;
    Ok(fs::write(out.join(name), worker.replace(mark, &hex::encode(&hash.finalize()[..8])))?)
}
