//! `cargo xtask`. It depends on nothing, so that it starts at once on a fresh machine.

mod background;
mod dist;
mod packages;
mod progress;
mod test;
mod tools;

use std::{
    env,
    path::PathBuf,
    process::{Command, ExitCode},
};

use joulegate_cross::{Result, Target, root, run, target_dir};

const USAGE: &str = "\
usage: cargo xtask COMMAND

  demo [ARGS]     build what `joulegate demo ARGS` needs, and run it
  build           make target/release/joulegate
  test [STAGE]…   check everything, or only these: lint, rust, browser, spin, install, demo
  lint            only the linters, once `test` has installed what they need
  bench [PART]…   measure `tag`, `gateway` and `edge`, or some of them, into target/bench.json
  tools           only get what the tests need, and print the folder to add to PATH
  dist            make an archive in target/dist
  components      make target/components, for `spin build`

Each installs what it needs, or says what to install.";

// What cargo is asked to build.
const ONLY_DEMO: &[&str] =
    &["--example=demo", "--no-default-features", "--config=.cargo/demo.toml"];
const ONLY_BINARY: &[&str] = &["--bin=joulegate", "--examples"];
const EVERYTHING: &[&str] = &["--all-targets", "--keep-going"];

// Estimates of a cold build, in minutes of one core: the demo, and what each later product adds.
// The demo's allows for Debian's compiler, which is the slower route.
const DEMO: (&str, usize) = ("examples/demo", 21);
const BINARY: (&str, usize) = ("joulegate", 11);
const TESTS: (&str, usize) = ("bench", 14);

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let outcome = match args.split_first().map(|(command, rest)| (command.as_str(), rest)) {
        Some(("demo", rest)) => demo(rest),
        Some(("build", [])) => build().map(|binary| println!("{}", binary.display())),
        Some(("test", stages)) => test::run(stages),
        Some(("lint", [])) => test::lint_only(),
        Some(("bench", parts)) => bench(parts),
        Some(("tools", [])) => tools::for_tests()
            .map(|()| println!("{}", joulegate_cross::shelf::tools_dir().join("bin").display())),
        Some(("dist", [])) => build()
            .and_then(|binary| dist::pack(&binary))
            .map(|archive| println!("{}", archive.display())),
        Some(("components", [])) => {
            compilers().and_then(|()| run(&mut cargo("build", &["joulegate-app"])))
        }
        Some(("help" | "--help" | "-h", _)) => {
            println!("{USAGE}");
            Ok(())
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    outcome.map_or_else(
        |error| {
            eprintln!("xtask: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// `cargo <subcommand>` for native `packages`.
fn cargo(subcommand: &str, packages: &[impl AsRef<str>]) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(root()).args([subcommand, "--release", "--locked"]);
    command.args(packages.iter().map(|package| format!("--package={}", package.as_ref())));
    // What `cargo run` set for this program would make build scripts run again under a plain cargo.
    for (name, _) in env::vars_os() {
        if name.to_str().is_some_and(|name| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_")
        }) {
            command.env_remove(name);
        }
    }
    command
}

fn built(program: &str) -> PathBuf {
    target_dir().join("release").join(program)
}

/// Build scripts would install these too, but cargo hides what they print until they fail.
fn compilers() -> Result {
    tools::program("cc", &["build-essential"], "compile SQLite and ring")?;
    Target::ALL.into_iter().try_for_each(|target| joulegate_cross::cargo(target, "build").map(drop))
}

/// Builds what `args` select. Cargo chooses features by the packages that it is given, and counts their
/// tests' dependencies once a test or an example is asked for. So each build names them all and asks for
/// one, and wasmtime is compiled once.
fn cargo_build(args: &[&str]) -> Result<Command> {
    let mut build = cargo("build", &packages::native()?);
    build.args(args);
    Ok(build)
}

/// Runs [`cargo_build`] to make the last of `steps`, and returns that program.
fn make(args: &[&str], steps: &[(&str, usize)]) -> Result<PathBuf> {
    compilers()?;
    let to_do = steps.iter().rev().take_while(|(product, _)| !built(product).exists());
    let cpu_minutes = to_do.map(|(_, minutes)| minutes).sum();
    progress::build(&mut cargo_build(args)?, cpu_minutes)?;
    Ok(built(steps[steps.len() - 1].0))
}

/// The demo as a program of its own: no more than it runs, and little of that optimised.
fn build_demo() -> Result<PathBuf> {
    make(ONLY_DEMO, &[DEMO])
}

fn build() -> Result<PathBuf> {
    make(ONLY_BINARY, &[DEMO, BINARY])
}

/// Every native program and test.
fn build_all() -> Result {
    tools::for_unicorn()?;
    make(EVERYTHING, &[DEMO, BINARY, TESTS]).map(drop)
}

fn demo(args: &[String]) -> Result {
    if args.iter().any(|arg| arg == "--qemu") {
        tools::qemu()?;
    }
    if built("joulegate").exists() {
        run(Command::new(build()?).arg("demo").args(args))
    } else {
        run(Command::new(build_demo()?).args(args))
    }
}

fn bench(parts: &[String]) -> Result {
    tools::for_benchmarks()?;
    build_all()?;
    run(Command::new(built("bench")).args(parts))
}
