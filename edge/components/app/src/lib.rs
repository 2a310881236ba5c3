//! The Spin application that the binary carries.

/// `spin.toml`.
pub const MANIFEST: &str = include_str!("../../../../spin.toml");

/// `deploy/spin.toml`, for hosted services. Its sources start with `../`.
pub const HOSTED_MANIFEST: &str = include_str!("../../../../deploy/spin.toml");

static COMPONENTS: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/carried.rs"));

/// The component that a manifest gives as its `source`.
pub fn component(source: &str) -> Option<&'static [u8]> {
    COMPONENTS.iter().find(|(path, _)| *path == source).map(|(_, wasm)| *wasm)
}
