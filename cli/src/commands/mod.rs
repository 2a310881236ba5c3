//! One module for each command, or family of commands.

pub mod alerts;
pub mod backup;
pub mod doctor;
mod emulate;
mod firmware;
#[cfg(feature = "whole")]
pub mod gateway;
pub mod history;
mod import;
pub mod init;
pub mod keys;
pub mod operator;
pub mod profile;
pub mod request;
pub mod requester;
pub mod serve;
pub mod tag;
mod update;
mod which;

use std::{
    convert::Infallible,
    net::{SocketAddr, ToSocketAddrs},
};

use anyhow::Result;
use joulegate_protocol::name::tidy;

use crate::failure::bad;

/// Text from the command line as the edge would store it.
fn typed(text: &str) -> Result<String, Infallible> {
    Ok(tidy(text))
}

/// The address in `HOST:PORT`. IPv4 comes first, so that `localhost` means the same to both ends.
fn socket_address(text: &str) -> Result<SocketAddr> {
    let found = text.to_socket_addrs().map_err(|error| bad!("{text} is not HOST:PORT: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| bad!("{text} has no address"))
}

/// The address in `coap://HOST[:PORT]`.
fn coap_address(uri: &str) -> Result<SocketAddr> {
    // The URL standard has no zones.
    if let Some((before, after)) = uri.split_once('%').filter(|(before, _)| before.contains('['))
        && let Some((zone, after)) = after.split_once(']')
        && let SocketAddr::V6(mut address) = coap_address(&format!("{before}]{after}"))?
    {
        if !address.ip().is_unicast_link_local() {
            return Err(bad!("{uri:?} has a zone, which only a link-local address takes"));
        }
        let zone = zone.strip_prefix("25").filter(|rest| !rest.is_empty()).unwrap_or(zone);
        address.set_scope_id(interface_number(zone)?);
        return Ok(address.into());
    }
    let url = url::Url::parse(uri)
        .ok()
        .filter(|url| url.scheme() == "coap" && matches!(url.path(), "" | "/" | "/t"));
    let authority =
        url.and_then(|url| Some(format!("{}:{}", url.host_str()?, url.port().unwrap_or(5683))));
    socket_address(&authority.ok_or_else(|| bad!("{uri:?} is not coap://HOST:PORT"))?)
}

/// A zone's number. A name means this machine's interface.
fn interface_number(zone: &str) -> Result<u32> {
    let named = || match (format!("fe80::1%{zone}"), 0).to_socket_addrs().ok()?.next()? {
        SocketAddr::V6(address) => Some(address.scope_id()),
        SocketAddr::V4(_) => None,
    };
    let number = zone.parse().ok().or_else(named).filter(|&number| number != 0);
    number.ok_or_else(|| bad!("the zone {zone:?} is no network interface of this machine"))
}

/// `uri` as the edge needs it: with an IP address, since a component has no DNS. Empty stays empty.
fn coap_uri(uri: &str) -> Result<String> {
    Ok(if uri.trim().is_empty() {
        String::new()
    } else {
        joulegate_edge::names::coap_uri(coap_address(uri.trim())?)
    })
}

#[test]
fn a_zone_is_read_in_either_spelling_and_reaches_the_edge_as_a_number() {
    for (zone, number) in [("%7", 7), ("%257", 7), ("%25", 25), ("%25251", 251)] {
        let uri = coap_uri(&format!("coap://[fe80::1{zone}]")).unwrap();
        assert_eq!(uri, format!("coap://[fe80::1%25{number}]:5683"));
        assert_eq!(joulegate_edge::names::coap_address(&uri).ok(), coap_address(&uri).ok());
    }
    if cfg!(target_os = "linux") {
        assert_eq!(coap_uri("coap://[fe80::1%25lo]:9").unwrap(), "coap://[fe80::1%251]:9");
    }
    for (uri, cause) in [("[fe80::1%absent9]", "no network"), ("[fd00::1%1]", "only a link-local")]
    {
        assert!(coap_uri(&format!("coap://{uri}")).unwrap_err().to_string().contains(cause));
    }
    assert_eq!(coap_uri("coap://[fd00::1]").unwrap(), "coap://[fd00::1]:5683");
}
