//! `serve`.

use std::{
    net::{IpAddr, SocketAddr, TcpListener},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use joulegate_host::{App, Options};
use joulegate_input::note;
use serde_json::json;
use tokio::runtime::Runtime;

use super::socket_address;
use crate::{
    deploy::{self, application::Application},
    failure::bad,
    files,
    output::Output,
    site::{Site, SiteArg, StoreKind, file},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: SiteArg,
    /// Serve with the `spin` on PATH
    #[arg(long)]
    spin: bool,
    /// Where to listen, for a host behind a proxy or one of several [default: from the site's URL]
    #[arg(long, value_name = "ADDR", value_parser = socket_address)]
    listen: Option<SocketAddr>,
    /// The TLS certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// A folder with a spin.toml and its components, in place of the built-in ones
    #[arg(long, value_name = "DIR")]
    app: Option<PathBuf>,
}

pub fn run(args: &Args, out: Output) -> Result<()> {
    let site = args.site.open()?;
    let tls_files = args.tls_cert.as_deref().zip(args.tls_key.as_deref());
    let tls = tls_files
        .map(|(cert, key)| joulegate_tls::acceptor(cert, key).map_err(|error| bad!("{error:#}")))
        .transpose()?;
    let address = args.listen.map_or_else(|| address_of(&site, tls.is_some()), Ok)?;
    if tls.is_none() && !address.ip().is_loopback() {
        note!(
            "warning: {address} is plain HTTP beyond loopback; let nothing but your TLS proxy reach it"
        );
    }
    site.profile()?;
    // A store that is away or lost is no reason not to start: /health will say what is wrong.
    if let Err(error) = prepare(&site) {
        note!("warning: {error:#}");
    }
    if args.spin {
        return spin(&site, args.app.as_deref(), address, tls_files);
    }

    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot listen at {address}"))?;
    let application =
        args.app.as_deref().map_or_else(|| Ok(Application::built_in()), Application::read)?;
    let app = load(&site, &application, true)?;
    out.show(
        &json!({ "url": site.url(), "listen": address }),
        format!("Serving {} at {address}", site.url()),
    )?;
    Runtime::new()?.block_on(async {
        tokio::select! {
            never = joulegate_host::serve(app, adopt(listener)?, tls) => match never {},
            stopped = stop_requested() => stopped,
        }
    })
}

fn prepare(site: &Site) -> Result<()> {
    let operator = site.local()?;
    site.set_up_if_new(&*operator)?;
    site.apply_profile(&*operator)
}

/// An address in the URL is listened at. A name gives no address of ours, so with TLS it means all.
fn address_of(site: &Site, tls: bool) -> Result<SocketAddr> {
    let url =
        url::Url::parse(site.url()).map_err(|error| bad!("the site's URL is unusable: {error}"))?;
    match (url.scheme(), tls) {
        ("https", false) => {
            return Err(bad!(
                "{} is HTTPS: give --tls-cert and --tls-key, or --listen ADDR behind a TLS proxy",
                site.url()
            ));
        }
        ("http", true) => {
            return Err(bad!(
                "{} is plain HTTP, so requesters would not use TLS; change `url` in site.toml",
                site.url()
            ));
        }
        _ => {}
    }
    let ip = match url.host() {
        Some(url::Host::Ipv4(ip)) => ip.into(),
        Some(url::Host::Ipv6(ip)) => ip.into(),
        Some(url::Host::Domain("localhost")) => IpAddr::from([127, 0, 0, 1]),
        _ => IpAddr::from([0; 4]),
    };
    Ok(SocketAddr::new(ip, url.port_or_known_default().unwrap_or(443)))
}

/// The application on the embedded host.
pub fn load(site: &Site, application: &Application, log: bool) -> Result<App> {
    let mut variables = site.variables()?;
    if site.settings.store == StoreKind::SpinRedis {
        // This host's own store is SQLite. The keys in Redis are the same either way.
        variables.insert(joulegate_edge::variables::STORE.into(), "redis".into());
    }
    let store = (site.settings.store == StoreKind::Sqlite).then(|| site.sqlite()).transpose()?;
    App::new(Options {
        manifest: &application.manifest,
        source: &|source| application.component(source),
        variables,
        store,
        log,
    })
}

/// Hands a listener to the runtime that this is called in.
pub fn adopt(listener: TcpListener) -> Result<tokio::net::TcpListener> {
    listener.set_nonblocking(true)?;
    Ok(tokio::net::TcpListener::from_std(listener)?)
}

/// Ctrl-C, or a service manager's SIGTERM.
pub async fn stop_requested() -> Result<()> {
    #[cfg(unix)]
    {
        let mut terminate =
            tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
        tokio::select! {
            interrupted = tokio::signal::ctrl_c() => Ok(interrupted?),
            _ = terminate.recv() => Ok(()),
        }
    }
    #[cfg(not(unix))]
    Ok(tokio::signal::ctrl_c().await?)
}

/// Becomes `spin up`. Secrets reach it in files, never as arguments.
fn spin(
    site: &Site,
    app: Option<&Path>,
    address: SocketAddr,
    tls: Option<(&Path, &Path)>,
) -> Result<()> {
    let built_in = site.path("app");
    if app.is_none() {
        files::create_folder(&built_in)?;
        Application::built_in().write(&built_in)?;
    }
    site.write_spin_files()?;

    let mut variables = std::ffi::OsString::from("@");
    variables.push(site.path(file::VARIABLES));
    let mut spin = Command::new("spin");
    spin.arg("up")
        .arg("--from")
        .arg(std::path::absolute(app.unwrap_or(&built_in))?.join("spin.toml"));
    spin.args(["--listen", &address.to_string(), "--variable"]).arg(variables);
    spin.arg("--runtime-config-file").arg(std::path::absolute(site.path(file::RUNTIME_CONFIG))?);
    if let Some((cert, key)) = tls {
        spin.arg("--tls-cert").arg(cert).arg("--tls-key").arg(key);
    }
    #[cfg(unix)]
    return Err(deploy::spin_missing(&std::os::unix::process::CommandExt::exec(&mut spin)));
    #[cfg(not(unix))]
    deploy::run_spin(&mut spin)
}
