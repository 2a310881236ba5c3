//! `cargo xtask test`.

use std::{env, fs, process::Command, time::Instant};

use joulegate_cross::{Result, guest_dir, root, run as execute, which};

use crate::{
    build, built, cargo, dist,
    packages::{self, FOREIGN, HEAVY},
    tools,
};

type Stage = (&'static str, fn(&mut Vec<String>) -> Result);

const STAGES: [Stage; 5] =
    [("lint", lint), ("unit", unit), ("e2e", e2e), ("browser", browser), ("install", install)];
const SPIN_HOSTS: [&str; 3] = ["spin-sqlite", "spin-redis", "spin-direct"];

pub fn run(chosen: &[String]) -> Result {
    if let Some(unknown) = chosen.iter().find(|name| STAGES.iter().all(|(stage, _)| stage != name))
    {
        return Err(format!("there is no stage {unknown}; `cargo xtask help` lists them").into());
    }
    tools::for_tests()?;
    build()?;
    // One selection of packages for every later command, so that nothing is compiled twice.
    execute(cargo("build", &packages::others()?).arg("--all-targets"))?;

    let mut skipped = Vec::new();
    for (name, stage) in STAGES
        .into_iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|stage| stage == name))
    {
        let started = Instant::now();
        eprintln!("\n== {name}");
        stage(&mut skipped)?;
        eprintln!("== {name} passed in {} s", started.elapsed().as_secs());
    }
    skipped.iter().for_each(|what| println!("SKIPPED: {what}"));
    Ok(())
}

fn lint(_: &mut Vec<String>) -> Result {
    const DENY: [&str; 3] = ["--", "-D", "warnings"];
    tools::component("rustfmt", "fmt")?;
    tools::component("clippy", "clippy")?;
    execute(Command::new("cargo").current_dir(root()).args(["fmt", "--all", "--check"]))?;
    execute(&mut tools::npm(&["run", "lint"])?)?;
    execute(cargo("clippy", &HEAVY).arg("--all-targets").args(DENY))?;
    execute(cargo("clippy", &packages::others()?).arg("--all-targets").args(DENY))?;
    for (target, packages) in FOREIGN {
        let mut clippy = joulegate_cross::cargo(target, "clippy")?;
        clippy
            .env("JOULEGATE_PAGES", guest_dir().join("pages"))
            .args(packages.iter().map(|name| format!("--package={name}")));
        execute(clippy.args(DENY))?;
    }
    Ok(())
}

/// `cargo test` for every package that does not link wasmtime.
fn test_others() -> Result<Command> {
    let mut test = cargo("test", &packages::others()?);
    test.env("PYTHONPATH", tools::python()?).env("JOULEGATE", built("joulegate"));
    Ok(test)
}

fn unit(skipped: &mut Vec<String>) -> Result {
    execute(&mut cargo("test", &HEAVY))?;
    execute(&mut test_others()?)?;
    if which("proverif").is_none() {
        skipped.push("the ProVerif models, because `proverif` is not on PATH".into());
    }
    Ok(())
}

/// The one that JOULEGATE_HOST names, or else all that this machine has.
fn hosts(suite: &str, skipped: &mut Vec<String>) -> Vec<String> {
    if let Ok(host) = env::var("JOULEGATE_HOST") {
        return vec![host];
    }
    if which("spin").is_none() {
        skipped.extend(
            SPIN_HOSTS
                .map(|host| format!("the {suite} tests on {host}, because `spin` is not on PATH")),
        );
        return vec!["embedded".into()];
    }
    ["embedded"].into_iter().chain(SPIN_HOSTS).map(String::from).collect()
}

fn e2e(skipped: &mut Vec<String>) -> Result {
    hosts("end-to-end", skipped).into_iter().try_for_each(|host| {
        eprintln!("-- on {host}");
        execute(test_others()?.args(["--test", "e2e"]).env("JOULEGATE_HOST", host))
    })
}

fn browser(skipped: &mut Vec<String>) -> Result {
    tools::program("chromium", &["chromium", "fonts-dejavu-core"], "test the pages")?;
    hosts("browser", skipped).into_iter().try_for_each(|host| {
        eprintln!("-- on {host}");
        execute(
            tools::npm(&["test"])?
                .env("JOULEGATE", built("joulegate"))
                .env("JOULEGATE_RADIO_TAG", built("radio-tag"))
                .env("JOULEGATE_HOST", host),
        )
    })
}

/// The archive's binary, run away from the checkout.
fn install(_: &mut Vec<String>) -> Result {
    let archive = dist::pack(&built("joulegate"))?;
    let elsewhere = env::temp_dir().join(format!("joulegate-install-{}", std::process::id()));
    fs::create_dir(&elsewhere)?;
    let outcome = execute(
        Command::new("tar")
            .current_dir(&elsewhere)
            .args(["--strip-components=1", "-xzf"])
            .arg(archive),
    )
    .and_then(|()| {
        execute(
            Command::new(elsewhere.join("joulegate"))
                .current_dir(&elsewhere)
                .args(["demo", "--check", "--qemu"]),
        )
    });
    fs::remove_dir_all(&elsewhere)?;
    outcome
}
