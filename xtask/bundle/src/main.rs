//! `joulegate-bundle FOLDER` builds the pages without the rest of joulegate.

use std::{env, path::Path, process::ExitCode};

fn main() -> ExitCode {
    let [out] = &env::args_os().skip(1).collect::<Vec<_>>()[..] else {
        eprintln!("usage: joulegate-bundle FOLDER");
        return ExitCode::from(2);
    };
    match joulegate_bundle::build(Path::new(out)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
