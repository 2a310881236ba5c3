//! Cross-compiling for `xtask` and for the build scripts that put guests inside the binary.
//!
//! There are two routes. rustup adds a target where it can; elsewhere Debian's `rustc-web` builds
//! the standard library from source. `JOULEGATE_TOOLCHAIN=rustup` or `=debian` forces one.
//!
//! What the tests need comes from [`apt`], or is kept under `target/tools` by [`unpack`] and
//! [`pypi`]. [`run`], [`output`] and [`which`] look for programs there first.

pub mod apt;
pub mod pypi;
pub mod shelf;
mod toolchain;
pub mod unpack;

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

pub use toolchain::{Target, cargo};

/// An error for a person to read.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
/// The result of a build step.
pub type Result<T = ()> = std::result::Result<T, Error>;

/// The root of the checkout.
pub fn root() -> PathBuf {
    let here = env::var_os("CARGO_MANIFEST_DIR")
        .map_or_else(|| env!("CARGO_MANIFEST_DIR").into(), PathBuf::from);
    let root = here.ancestors().find(|dir| dir.join("xtask/cross").is_dir());
    root.unwrap_or(&here).to_owned()
}

/// Where cross builds go: `guest` in the target folder. It is apart from the native build because
/// a build script runs while its own cargo holds that folder's lock.
pub fn guest_dir() -> PathBuf {
    // OUT_DIR is <target>/<profile>/build/<package>/out.
    let from_script = env::var_os("OUT_DIR")
        .and_then(|out| Path::new(&out).ancestors().nth(4).map(Path::to_owned));
    from_script.unwrap_or_else(target_dir).join("guest")
}

/// Cargo's target folder, as seen from outside a build script.
pub fn target_dir() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// Builds for `target` and returns the folder that holds the results. `configure` picks the
/// packages and features.
pub fn build(
    target: Target,
    configure: impl FnOnce(&mut Command) -> &mut Command,
) -> Result<PathBuf> {
    build_in(target.profile(), target, configure)
}

/// [`build`], in another of cargo's profiles.
pub fn build_in(
    profile: &str,
    target: Target,
    configure: impl FnOnce(&mut Command) -> &mut Command,
) -> Result<PathBuf> {
    run(configure(&mut toolchain::cargo_in(profile, target, "build")?))?;
    Ok(guest_dir().join(target.triple()).join(profile))
}

/// Has a build script's crate carry these files. It gets a `&[(&str, &[u8])]` of their names and
/// bytes by including `carried.rs` from `OUT_DIR`.
pub fn carry(files: impl IntoIterator<Item = (String, PathBuf)>) -> Result {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo did not set OUT_DIR")?);
    let mut table = String::new();
    for (number, (name, file)) in files.into_iter().enumerate() {
        // The next cross build may replace the original.
        let copy = out.join(number.to_string());
        fs::copy(file, &copy)?;
        table += &format!("({name:?}, include_bytes!({copy:?})),");
    }
    Ok(fs::write(out.join("carried.rs"), format!("&[{table}]"))?)
}

/// Has the calling build script run again when anything under these workspace paths changes.
pub fn rerun_if_changed(paths: &[&str]) {
    for path in paths.iter().chain(&["Cargo.toml", "Cargo.lock"]) {
        println!("cargo::rerun-if-changed={}", root().join(path).display());
    }
    println!("cargo::rerun-if-env-changed=JOULEGATE_TOOLCHAIN");
}

/// Runs a command to its end; failure names it.
pub fn run(command: &mut Command) -> Result {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    match with_tools(command).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("`{line}` failed ({status})").into()),
        Err(error) => Err(format!("cannot run `{line}`: {error}").into()),
    }
}

/// What a command prints, if it runs and succeeds.
pub fn output(command: &mut Command) -> Option<String> {
    let output = with_tools(command).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// The first `program` on [`search_path`].
pub fn which(program: &str) -> Option<PathBuf> {
    env::split_paths(&search_path()).map(|dir| dir.join(program)).find(|path| path.is_file())
}

/// `PATH`, with `target/tools/bin` first.
pub fn search_path() -> OsString {
    let (bin, path) = (target_dir().join("tools/bin"), env::var_os("PATH").unwrap_or_default());
    let others = env::split_paths(&path).filter(|dir| *dir != bin);
    env::join_paths([bin.clone()].into_iter().chain(others)).unwrap_or(path)
}

fn with_tools(command: &mut Command) -> &mut Command {
    let has_own = command.get_envs().any(|(name, _)| name == "PATH");
    if has_own { command } else { command.env("PATH", search_path()) }
}
