//! Answers "will these batteries last, and who will be refused?" before any tag is bought.

mod output;
pub mod plan;
mod presets;
mod profile_args;
pub mod profile_file;
mod quantity;
pub mod simulate;

use std::fmt;

/// Marks an error as the fault of an option or a file, for exit status 2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadInput(pub String);

impl BadInput {
    fn in_file(path: &std::path::Path, cause: impl fmt::Display) -> BadInput {
        BadInput(format!("{}: {cause}", path.display()))
    }
}

impl fmt::Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BadInput {}

impl From<joulegate_limiter::ProfileError> for BadInput {
    fn from(error: joulegate_limiter::ProfileError) -> BadInput {
        BadInput(format!("this profile cannot work: {error}"))
    }
}
