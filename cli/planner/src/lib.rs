//! Answers "will these batteries last, and who will be refused?" before any tag is bought.

mod output;
pub mod plan;
mod presets;
mod profile_args;
pub mod profile_file;
mod quantity;
pub mod simulate;

pub use joulegate_input::BadInput;

impl From<joulegate_limiter::ProfileError> for BadInput {
    fn from(error: joulegate_limiter::ProfileError) -> BadInput {
        BadInput(format!("this profile cannot work: {error}"))
    }
}
