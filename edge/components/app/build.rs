//! Builds the pages and then the components. The whole set also goes into `target/components`, where
//! `spin.toml` expects it.

use std::{fs, process::ExitCode};

use joulegate_cross::{Result, Target, build_in, carry, guest_dir, rerun_if_changed};

const IS_WHOLE: bool = cfg!(feature = "whole");
const EMBEDDED: [&str; 3] = ["gate", "admin", "web"];
const HOSTED: &[&str] = if IS_WHOLE { &["hosted-gate", "hosted-admin"] } else { &[] };

fn main() -> ExitCode {
    components().map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn components() -> Result {
    rerun_if_changed(&["wit", "edge/components", "edge/core/src", "edge/limiter/src"]);
    rerun_if_changed(&["firmware/boards"]);
    rerun_if_changed(&joulegate_bundle::SOURCES);
    let pages = guest_dir().join(if IS_WHOLE { "pages" } else { "demo-pages" });
    let profile = |target: Target| if IS_WHOLE { target.profile() } else { "demo" };
    joulegate_bundle::build_in(profile(Target::Page), &pages)?;
    let names = EMBEDDED.iter().chain(HOSTED);
    let built = build_in(profile(Target::Component), Target::Component, |cargo| {
        let packages = names.clone().map(|name| format!("--package=joulegate-{name}"));
        cargo.env("JOULEGATE_PAGES", &pages).args(packages)
    })?;

    let file = |name: &str| built.join(format!("joulegate_{}.wasm", name.replace('-', "_")));
    if IS_WHOLE {
        let for_spin = guest_dir().with_file_name("components");
        fs::create_dir_all(&for_spin)?;
        for name in names.clone() {
            fs::copy(file(name), for_spin.join(format!("{name}.wasm")))?;
        }
    }
    carry(names.map(|name| (format!("target/components/{name}.wasm"), file(name))))
}
