//! `cargo xtask test`. Every step runs even if an earlier one failed, and the end lists them all.

use std::{env, fs, process::Command, time::Instant};

use joulegate_cross::{Result, guest_dir, output, root, run as execute, target_dir, which};

use crate::{
    EVERYTHING, ONLY_BINARY, ONLY_DEMO,
    background::Background,
    build_all, build_demo, built, cargo, cargo_build, dist,
    packages::{self, FOREIGN},
    tools,
};

type Stage = fn(&mut Report) -> Result;

const STAGES: [(&str, Stage); 6] = [
    ("lint", lint),
    ("rust", rust),
    ("browser", browser),
    ("spin", spin),
    ("install", install),
    ("demo", demo),
];
const SPIN_HOSTS: [&str; 3] = ["spin-sqlite", "spin-redis", "spin-direct"];

#[derive(Default)]
struct Report {
    lines: Vec<String>,
    failed: bool,
}

impl Report {
    fn step(&mut self, title: &str, step: impl FnOnce() -> Result) {
        eprintln!("\n== {title}");
        let started = Instant::now();
        let outcome = step();
        self.failed |= outcome.is_err();
        self.lines.push(match outcome {
            Ok(()) => format!("ok:      {title} ({} s)", started.elapsed().as_secs()),
            Err(error) => format!("FAILED:  {title}: {error}"),
        });
    }

    fn skip(&mut self, what: &str, missing: &str) {
        self.lines.push(format!("SKIPPED: {what}, because `{missing}` is not on PATH"));
    }

    fn close(self) -> Result {
        println!("\n{}", self.lines.join("\n"));
        if self.failed { Err("not everything passed".into()) } else { Ok(()) }
    }
}

/// The linters alone, on a tree that has been built.
pub fn lint_only() -> Result {
    let mut report = Report::default();
    lint(&mut report)?;
    report.close()
}

pub fn run(chosen: &[String]) -> Result {
    if let Some(unknown) = chosen.iter().find(|name| STAGES.iter().all(|(stage, _)| stage != name))
    {
        return Err(format!("there is no stage {unknown}; `cargo xtask help` lists them").into());
    }
    let mut report = Report::default();
    report.step("install and build", || tools::for_tests().and_then(|()| build_all()));
    if !report.failed {
        let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|stage| stage == name);
        let mut stages: Vec<_> = STAGES.into_iter().filter(|(name, _)| is_chosen(name)).collect();
        // Tests mostly wait and linters only compute, so together they take little longer.
        let linters = match stages[..] {
            [("lint", _), _, ..] => Some(Background::start(stages.remove(0).0)?),
            _ => None,
        };
        let outcome = stages.into_iter().try_for_each(|(_, stage)| stage(&mut report));
        if let Some(linters) = linters {
            report.step("the rest of the linters, which ran beside the tests", || linters.finish());
        }
        outcome?;
    }
    report.close()
}

fn lint(report: &mut Report) -> Result {
    const DENY: [&str; 4] = ["--keep-going", "--", "-D", "warnings"];
    tools::component("rustfmt", "fmt")?;
    tools::component("clippy", "clippy")?;
    report.step("rustfmt", || {
        execute(Command::new("cargo").current_dir(root()).args(["fmt", "--all", "--check"]))
    });
    report.step("eslint and tsc", || execute(&mut tools::npm(&["run", "lint"])?));
    report.step("ruff and mypy", tools::lint_python);
    for (target, packages) in FOREIGN {
        report.step(&format!("clippy for {}", target.triple()), || {
            let mut clippy = joulegate_cross::cargo(target, "clippy")?;
            clippy
                .env("JOULEGATE_PAGES", guest_dir().join("pages"))
                .args(packages.iter().map(|name| format!("--package={name}")));
            execute(clippy.args(DENY))
        });
    }
    // These two hold the target folder's lock, which `cargo test` needs as it starts.
    report.step("clippy", || {
        execute(cargo("clippy", &packages::native()?).arg("--all-targets").args(DENY))
    });
    report.step("rustfmt and clippy for the fuzz targets", || {
        // They are a workspace of their own. Sharing the target folder spares most of their build.
        const MANIFEST: &str = "--manifest-path=tests/fuzz/Cargo.toml";
        execute(Command::new("cargo").current_dir(root()).args(["fmt", "--check", MANIFEST]))?;
        execute(
            cargo("clippy", &["joulegate-fuzz"])
                .env("CARGO_TARGET_DIR", target_dir())
                .arg(MANIFEST)
                .args(DENY),
        )
    });
    Ok(())
}

fn cargo_test() -> Result<Command> {
    let mut test = cargo("test", &packages::native()?);
    test.arg("--no-fail-fast")
        .env("PYTHONPATH", tools::python()?)
        .env("JOULEGATE", built("joulegate"));
    Ok(test)
}

fn npm_test() -> Result<Command> {
    let mut test = tools::npm(&["test"])?;
    test.env("PYTHONPATH", tools::python()?)
        .env("JOULEGATE", built("joulegate"))
        .env("JOULEGATE_RADIO_TAG", built("radio-tag"));
    Ok(test)
}

fn rust(report: &mut Report) -> Result {
    report.step("Rust tests", || execute(&mut cargo_test()?));
    if which("proverif").is_none() {
        report.skip("the ProVerif models", "proverif");
    }
    Ok(())
}

fn browser(report: &mut Report) -> Result {
    report.step("browser tests", || execute(&mut npm_test()?));
    Ok(())
}

fn spin(report: &mut Report) -> Result {
    let chosen = env::var("JOULEGATE_HOST").ok();
    for host in
        SPIN_HOSTS.into_iter().filter(|host| chosen.as_deref().is_none_or(|chosen| chosen == *host))
    {
        if which("spin").is_none() {
            report.skip(&format!("end-to-end and browser tests on {host}"), "spin");
            continue;
        }
        report.step(&format!("end-to-end tests on {host}"), || {
            execute(cargo_test()?.args(["--test", "e2e"]).env("JOULEGATE_HOST", host))
        });
        report.step(&format!("browser tests on {host}"), || {
            execute(npm_test()?.env("JOULEGATE_HOST", host))
        });
    }
    Ok(())
}

fn install(report: &mut Report) -> Result {
    report.step("the archive, outside the checkout", || {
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
    });
    Ok(())
}

fn demo(report: &mut Report) -> Result {
    report.step("the demo as a program of its own", || {
        let program = build_demo()?;
        execute(Command::new(&program).args(["--check", "--qemu"]))?;
        execute(tools::npm(&["run", "test-demo"])?.env("JOULEGATE_DEMO", program))
    });
    report.step("the demo, the command and the tests share one wasmtime", || {
        let [demo, binary, tests] = [ONLY_DEMO, ONLY_BINARY, EVERYTHING].map(wasmtime_of);
        let hashes = [demo?, binary?, tests?];
        let is_shared = hashes.iter().all(|hash| *hash == hashes[0]);
        is_shared.then_some(()).ok_or(format!("it is compiled as {hashes:?}").into())
    });
    Ok(())
}

/// Cargo's hash of wasmtime's topmost crate in a build. It covers every crate below, such as cranelift.
fn wasmtime_of(args: &[&str]) -> Result<String> {
    let messages = output(cargo_build(args)?.arg("--message-format=json"));
    let messages = messages.ok_or(format!("`cargo build {}` failed", args.join(" ")))?;
    let (_, rest) = messages.split_once("libwasmtime_wasi_http-").ok_or("it has no wasmtime")?;
    Ok(rest.chars().take_while(char::is_ascii_hexdigit).collect())
}
