//! A cargo that can build for a given target.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use crate::{Result, apt, guest_dir, output, root, run, which};

/// Somewhere other than this machine that joulegate runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// A WASI 0.2 component.
    Component,
    /// A browser.
    Page,
    /// nRF51.
    CortexM0,
    /// nRF52.
    CortexM4,
}

impl Target {
    /// All of them.
    pub const ALL: [Self; 4] = [Self::Component, Self::Page, Self::CortexM0, Self::CortexM4];

    /// rustc's name for it.
    pub fn triple(self) -> &'static str {
        match self {
            Self::Component => "wasm32-wasip2",
            Self::Page => "wasm32-unknown-unknown",
            Self::CortexM0 => "thumbv6m-none-eabi",
            Self::CortexM4 => "thumbv7em-none-eabihf",
        }
    }

    /// The cargo profile that it is built in.
    pub fn profile(self) -> &'static str {
        match self {
            Self::Component => "component",
            Self::Page => "page",
            Self::CortexM0 | Self::CortexM4 => "firmware",
        }
    }
}

/// `cargo <subcommand>` for `target`, after installing whatever that takes.
pub fn cargo(target: Target, subcommand: &str) -> Result<Command> {
    cargo_in(target.profile(), target, subcommand)
}

pub fn cargo_in(profile: &str, target: Target, subcommand: &str) -> Result<Command> {
    let mut flags = Vec::new();
    let mut command = match env::var("JOULEGATE_TOOLCHAIN").as_deref() {
        Ok("debian") => debian(target, subcommand, &mut flags)?,
        _ if has_std(target) || add_with_rustup(target) => {
            let mut command = clean(env::var_os("CARGO").unwrap_or("cargo".into()));
            command.arg(subcommand);
            command
        }
        Ok("rustup") => {
            return Err(format!("`rustup target add {}` failed", target.triple()).into());
        }
        _ => debian(target, subcommand, &mut flags).map_err(|error| {
            format!(
                "`rustup target add {}` failed, and so did Debian's compiler: {error}",
                target.triple()
            )
        })?,
    };
    if target == Target::Component {
        // Enough for a ticket. Growing a memory costs an mprotect then, and another when it is reset.
        flags.push(format!("-Clink-arg=--initial-heap={}", 256 << 10));
    }
    // Panic messages would otherwise carry the builder's home folder into what we ship.
    if let Some(home) = env::home_dir() {
        flags.push(format!("--remap-path-prefix={}=~", home.display()));
    }
    command
        .current_dir(root())
        .args(["--target", target.triple(), "--profile", profile, "--target-dir"])
        .arg(guest_dir())
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
    Ok(command)
}

/// `program` without what an outer cargo has set for the native build.
fn clean(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    for name in [
        "RUSTC",
        "RUSTFLAGS",
        "RUSTC_WORKSPACE_WRAPPER",
        "CLIPPY_ARGS",
        "CARGO_BUILD_TARGET",
        "OUT_DIR",
    ] {
        command.env_remove(name);
    }
    command
}

fn rustc_prints(args: &[&str]) -> Option<PathBuf> {
    output(Command::new("rustc").arg("--print").args(args)).map(PathBuf::from)
}

fn has_std(target: Target) -> bool {
    rustc_prints(&["target-libdir", "--target", target.triple()]).is_some_and(|dir| dir.is_dir())
}

fn add_with_rustup(target: Target) -> bool {
    // Debian's compiler being here means that rustup has failed before: do not wait for it again.
    let forced = env::var("JOULEGATE_TOOLCHAIN").is_ok();
    (forced || !apt::installed("rust-web-src"))
        && output(Command::new("rustup").args(["target", "add", target.triple()])).is_some()
        && has_std(target)
}

fn debian(target: Target, subcommand: &str, flags: &mut Vec<String>) -> Result<Command> {
    let packages =
        ["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy", "lld-22", "wasi-libc"];
    apt::ensure(&packages, "compile for WebAssembly and Arm without rustup's targets")?;

    // Plain `cargo clippy` would find rustup's clippy first.
    let cargo = apt::file("cargo-web", "/bin/cargo")?;
    let mut command = match subcommand {
        "clippy" => clean(apt::file("rust-web-clippy", "/bin/cargo-clippy")?),
        _ => clean(&cargo),
    };
    command
        .arg(subcommand)
        .env("CARGO", cargo)
        .env("RUSTC", apt::file("rustc-web", "/bin/rustc")?)
        .env("RUSTC_BOOTSTRAP", "1")
        .env_remove("RUSTUP_TOOLCHAIN")
        .env_remove("RUSTUP_HOME")
        .env_remove("LD_LIBRARY_PATH");
    // Without its default features, which read backtraces that WebAssembly cannot make.
    const STD: [&str; 2] = ["-Zbuild-std=std,panic_abort", "-Zbuild-std-features="];
    match target {
        Target::CortexM0 | Target::CortexM4 => {
            command.arg("-Zbuild-std=core,alloc");
            flags.push("-Clinker=ld.lld-22".into());
        }
        Target::Page => {
            command.args(STD);
            flags.push("-Clinker=wasm-ld-22".into());
        }
        Target::Component => {
            command.args(STD);
            let start = apt::file("wasi-libc", "/crt1-reactor.o")?;
            flags.extend([
                format!("-Clinker={}", component_linker()?.display()),
                "-Clink-self-contained=no".into(),
                format!("-L{}", start.parent().unwrap_or(Path::new("/")).display()),
                "-Clink-arg=--wasm-ld-path=wasm-ld-22".into(),
                format!("-Clink-arg={}", start.display()),
            ]);
        }
    }
    Ok(command)
}

/// `wasm-component-ld`, which rustup's toolchains carry and Debian's does not.
fn component_linker() -> Result<PathBuf> {
    const NAME: &str = "wasm-component-ld";
    let tools = guest_dir().join("tools");
    let built = tools.join("bin").join(NAME);
    let bundled = rustc_prints(&["target-libdir"]).map(|lib| lib.with_file_name("bin").join(NAME));
    if let Some(found) =
        bundled.into_iter().chain(which(NAME)).chain([built.clone()]).find(|path| path.is_file())
    {
        return Ok(found);
    }
    run(clean("cargo").args(["install", "--locked", NAME, "--root"]).arg(tools))?;
    Ok(built)
}
