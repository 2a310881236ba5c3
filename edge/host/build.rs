//! Turns the worlds in `wit/` into the table that the host checks components against.

use std::{env, fs, path::Path};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../wit");
    let mut resolve = wit_parser::Resolve::default();
    resolve.push_dir("../../wit")?;
    let worlds: Vec<_> = resolve
        .worlds
        .iter()
        .map(|(_, world)| {
            let imports: Vec<_> =
                world.imports.keys().map(|key| resolve.name_world_key(key)).collect();
            format!("({:?}, &{imports:?})", world.name)
        })
        .collect();
    Ok(fs::write(
        Path::new(&env::var("OUT_DIR")?).join("worlds.rs"),
        format!("&[{}]", worlds.join(",")),
    )?)
}
