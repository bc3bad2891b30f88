//! The check of the `Host` header.
//!
//! Any web site can point a name of its own at 127.0.0.1 and so read this listener through a visitor's browser.
//! The browser then sends that name. An address, `localhost` and the names in the site file cannot be taken over so.

use std::net::IpAddr;

use hyper::header::HOST;
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

/// Whether the request names this daemon. One with no `Host` header does, as it comes from no browser.
pub(super) fn is_for_us(request: &Parts, hosts: &[String]) -> bool {
    request.headers.get_all(HOST).iter().all(|header| {
        let Ok(authority) = Authority::try_from(header.as_bytes()) else { return false };
        let name = authority.host().trim_end_matches('.');
        let is_address = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>().is_ok();
        let mut known = hosts.iter().map(String::as_str).chain(["localhost"]);
        is_address || known.any(|host| host.eq_ignore_ascii_case(name))
    })
}
