//! SpinKube's manifests. They are JSON, which kubectl reads and in which no value needs thought to quote.

use std::{collections::BTreeMap, path::Path};

use anyhow::Result;
use joulegate_edge::variables::REDIS_URL;
use serde_json::{Value, json};

use super::application::Application;
use crate::{
    files,
    site::{Site, StoreKind},
};

/// Returns what the operator has to do next.
pub fn prepare(
    site: &Site,
    name: &str,
    image: &str,
    variables: &BTreeMap<String, String>,
    folder: &Path,
) -> Result<String> {
    let from_secret = |entry: &str, key: &str| json!({ "name": entry, "valueFrom": { "secretKeyRef": { "name": name, "key": key } } });
    let secret = json!({ "apiVersion": "v1", "kind": "Secret", "metadata": { "name": name }, "type": "Opaque", "stringData": variables });
    let store = match site.settings.store {
        StoreKind::SpinRedis => {
            json!({ "name": "default", "type": "redis", "options": [from_secret("url", REDIS_URL)] })
        }
        _ => json!({ "name": "default", "type": "spin" }),
    };
    let app = json!({
        "apiVersion": "core.spinkube.dev/v1alpha1",
        "kind": "SpinApp",
        "metadata": { "name": name },
        "spec": {
            "image": image,
            "executor": "containerd-shim-spin",
            "replicas": 3,
            "variables": variables.keys().map(|key| from_secret(key, key)).collect::<Value>(),
            "runtimeConfig": { "keyValueStores": [store] },
            // Not /health: when the store is in trouble, requesters must still be told why, and the
            // operator must still get in to restore it.
            "checks": { "readiness": { "httpGet": { "path": "/.well-known/spin/health" } } },
            "resources": { "requests": { "cpu": "500m", "memory": "256Mi" }, "limits": { "memory": "1Gi" } },
        },
    });
    Application::built_in().write(folder)?;
    files::write(&folder.join("secret.json"), serde_json::to_vec_pretty(&secret)?)?;
    files::write(&folder.join("spinapp.json"), serde_json::to_vec_pretty(&app)?)?;
    Ok(format!(
        "Prepared {}. In that folder, run:\n\n  spin registry push {image}\n  kubectl apply -f secret.json -f spinapp.json\n\n\
         Then route {} to the service {name}, through an ingress with TLS.",
        folder.display(),
        site.url()
    ))
}
