//! Builds the images that the library carries.

use joulegate_cross::{Result, Target, build, carry, rerun_if_changed};

/// A processor, its packages and their programs.
type Part = (Target, &'static [&'static str], &'static [&'static str]);

const M0: &[&str] = &["-pjoulegate-nrf", "-pjoulegate-nrf51"];
const EMULATED: &[Part] = &[(Target::CortexM0, M0, &["nrf51-serial"])];
const WHOLE: &[Part] = &[
    (
        Target::CortexM0,
        M0,
        &["nrf51-boot", "nrf52-boot", "nrf51-radio", "nrf51-small-radio", "nrf51-serial"],
    ),
    (Target::CortexM4, &["-pjoulegate-nrf52"], &["nrf52-radio", "nrf52-ipv6"]),
];

fn main() -> Result {
    rerun_if_changed(&[
        "firmware/boards",
        "firmware/ipv6",
        "firmware/nrf",
        "firmware/nrf51",
        "firmware/nrf52",
        "firmware/tag",
        "protocol",
    ]);
    let mut files = Vec::new();
    for (target, packages, images) in if cfg!(feature = "whole") { WHOLE } else { EMULATED } {
        let bins = images.iter().map(|image| format!("--bin={image}"));
        let built = build(*target, |cargo| cargo.args(*packages).args(bins))?;
        files.extend(images.iter().map(|image| (image.to_string(), built.join(image))));
    }
    carry(files)
}
