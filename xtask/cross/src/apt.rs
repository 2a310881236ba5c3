//! Debian packages: installed where we have the rights, and named where we do not.

use std::{
    io::{IsTerminal, stdin},
    path::PathBuf,
    process::Command,
};

use crate::{Result, output, run, which};

const INSTALL: [&str; 2] = ["install", "--no-install-recommends"];

/// Makes sure that `packages` are installed. `purpose` completes "needed to …".
pub fn ensure(packages: &[&str], purpose: &str) -> Result {
    let missing: Vec<&str> =
        packages.iter().copied().filter(|package| !installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let names = missing.join(" ");
    if which("apt-get").is_none() {
        return Err(
            format!("needed to {purpose}: your system's equivalent of Debian's {names}").into()
        );
    }
    let root = output(Command::new("id").arg("-u")).as_deref() == Some("0");
    if !root && output(Command::new("sudo").args(["-n", "true"])).is_none() {
        let advice = format!("sudo apt-get update && sudo apt-get install {names}");
        return Err(format!(
            "packages are needed to {purpose}, and installing them takes root. Run:\n\n    {advice}"
        )
        .into());
    }
    eprintln!("installing {names}, to {purpose}");
    let apt_get = || {
        let mut command = Command::new(if root { "env" } else { "sudo" });
        command.args([
            "DEBIAN_FRONTEND=noninteractive",
            "apt-get",
            "-q",
            "-o",
            "DPkg::Lock::Timeout=300",
        ]);
        command.stdout(std::io::stderr());
        command
    };
    // One unreachable source fails the update, and need not matter to the install.
    let _ = run(apt_get().arg("update"));
    let removed = displaced(&missing);
    if !removed.is_empty() {
        eprintln!("apt must remove {} to make room", removed.join(" "));
    }
    // Nobody's packages are removed unasked, where there is somebody to ask.
    let consent = (removed.is_empty() || !stdin().is_terminal()).then_some("-y");
    run(apt_get().args(INSTALL).args(consent).args(missing))
}

/// The installed packages that conflict with `packages`.
fn displaced(packages: &[&str]) -> Vec<String> {
    let plan = output(Command::new("apt-get").arg("--simulate").args(INSTALL).args(packages));
    let removal = |line: &str| Some(line.strip_prefix("Remv ")?.split(' ').next()?.to_owned());
    plan.unwrap_or_default().lines().filter_map(removal).collect()
}

/// Whether Debian's `package` is installed.
pub fn installed(package: &str) -> bool {
    output(Command::new("dpkg-query").args(["-W", "-f=${db:Status-Status}", package]))
        .is_some_and(|status| status == "installed")
}

/// The file of `package` whose path ends with `suffix`.
pub fn file(package: &str, suffix: &str) -> Result<PathBuf> {
    let files = output(Command::new("dpkg").args(["-L", package])).unwrap_or_default();
    let found = files.lines().find(|path| path.ends_with(suffix));
    Ok(found.ok_or(format!("Debian's {package} has no file *{suffix}"))?.into())
}
