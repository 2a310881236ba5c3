//! A manifest with its components: the built-in one, its hosted variant, or one from a folder.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use toml::{Table, Value};

use crate::files;

pub struct Application {
    pub manifest: String,
    /// Where its sources are, unless they are built in.
    folder: Option<PathBuf>,
}

impl Application {
    pub fn built_in() -> Self {
        Self { manifest: joulegate_app::MANIFEST.into(), folder: None }
    }

    pub fn read(folder: &Path) -> Result<Self> {
        Ok(Self {
            manifest: files::read_text(&folder.join("spin.toml"))?,
            folder: Some(folder.into()),
        })
    }

    /// For services that have no atomics and no UDP. Hosts are written out, since a service may check
    /// them before it knows any variable.
    pub fn hosted(name: &str, redis_host: &str) -> Result<Self> {
        Self::built_in().edited(|manifest| {
            manifest["application"]["name"] = name.into();
            for (component, hosts) in
                [("gate", vec![redis_host, "https://*:*"]), ("admin", vec![redis_host])]
            {
                let entry = &mut manifest["component"][component];
                entry["source"] = format!("target/components/hosted-{component}.wasm").into();
                entry["allowed_outbound_hosts"] = hosts.into();
                entry.as_table_mut().map(|entry| entry.remove("key_value_stores"));
            }
        })
    }

    pub fn edited(self, edit: impl FnOnce(&mut Table)) -> Result<Self> {
        let mut manifest: Table = self.manifest.parse()?;
        edit(&mut manifest);
        Ok(Self { manifest: manifest.to_string(), ..self })
    }

    pub fn component(&self, source: &str) -> Result<Vec<u8>> {
        match &self.folder {
            Some(folder) => files::read(&folder.join(source)),
            None => joulegate_app::component(source)
                .map(Vec::from)
                .with_context(|| format!("{source} is not built in")),
        }
    }

    /// Writes it where `spin` can run it, with nothing left to build.
    pub fn write(self, folder: &Path) -> Result<()> {
        let mut sources = Vec::new();
        let application = self.edited(|manifest| {
            for (_, component) in manifest["component"].as_table_mut().into_iter().flatten() {
                sources.extend(component.get("source").and_then(Value::as_str).map(String::from));
                component.as_table_mut().map(|component| component.remove("build"));
            }
        })?;
        for source in sources {
            let path = folder.join(&source);
            files::create_folder(path.parent().unwrap_or(folder))?;
            files::write(&path, application.component(&source)?)?;
        }
        files::write(&folder.join("spin.toml"), application.manifest)
    }
}
