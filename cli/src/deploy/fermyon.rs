//! Fermyon Cloud's plugin takes variables only as arguments, where any process could read them. So the
//! application is deployed without them, and they are then set through the service's API.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use joulegate_client::Web;
use joulegate_protocol::exchange::is_private;
use serde::Deserialize;
use serde_json::json;

use super::application::Application;
use crate::files;

/// What `spin cloud login` saves.
#[derive(Deserialize)]
struct Login {
    url: String,
    token: String,
}

#[derive(Deserialize)]
struct Apps {
    items: Vec<App>,
}

#[derive(Deserialize)]
struct App {
    id: String,
    name: String,
}

/// The plugin will not deploy while a required variable is unset. An empty one is no default secret:
/// the edge refuses everything as misconfigured until it has its value.
pub fn without_required_variables(application: Application) -> Result<Application> {
    application.edited(|manifest| {
        for variable in manifest["variables"]
            .as_table_mut()
            .into_iter()
            .flatten()
            .filter_map(|(_, variable)| variable.as_table_mut())
        {
            if variable.remove("required").is_some() {
                variable.insert("default".into(), "".into());
            }
        }
    })
}

pub fn set_variables(name: &str, variables: &BTreeMap<String, String>) -> Result<()> {
    let path = dirs::config_dir()
        .context("this system has no configuration folder")?
        .join("fermyon/config.json");
    let login: Login = serde_json::from_slice(&files::read(&path)?)
        .map_err(|_| anyhow!("{} holds no login; run `spin cloud login`", path.display()))?;
    ensure!(is_private(&login.url), "{} is not HTTPS, so no secret is sent to it", login.url);
    let (web, api, token) = (
        Web::default(),
        format!("{}/api", login.url.trim_end_matches('/')),
        Some(login.token.as_str()),
    );

    let (status, body) = web
        .get(&format!("{api}/apps?searchText={name}&exactMatch=true"), token)
        .map_err(|why| anyhow!(why))?;
    let apps: Apps = serde_json::from_slice(&body).map_err(|_| {
        anyhow!("Fermyon Cloud answered HTTP {status} when asked for the application")
    })?;
    let app = apps
        .items
        .into_iter()
        .find(|app| app.name == name)
        .with_context(|| format!("Fermyon Cloud has no application {name}"))?;
    for (variable, value) in variables {
        let pair = json!({ "appId": app.id, "variable": variable, "value": value }).to_string();
        let (status, _) = web
            .send(&format!("{api}/variable-pairs"), token, pair.as_bytes())
            .map_err(|why| anyhow!(why))?;
        ensure!(
            status / 100 == 2,
            "Fermyon Cloud answered HTTP {status} when {variable} was set; deploy again"
        );
    }
    Ok(())
}
