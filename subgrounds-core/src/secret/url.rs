//! Finds the parts of a URL that may hold a key. The URL is as the user typed it, so it may be
//! invalid.

use std::ops::Range;

/// Returns the ranges of the user and password, the query and fragment, and any part of the path
/// that looks like a key.
pub(super) fn secret_parts(url: &str) -> Vec<Range<usize>> {
    let scheme = url.split_once("://").filter(|(scheme, _)| !scheme.contains(['/', '?', '#', ':']));
    let start = scheme.map_or(0, |(scheme, _)| scheme.len() + "://".len());
    let path_end = url.find(['?', '#']).unwrap_or(url.len());
    let mut parts = Vec::from_iter(Some((path_end + 1).min(url.len())..url.len()));
    parts.extend(user_length(&url[start..]).map(|length| start..start + length));
    parts.extend(gateway_key(url));
    let mut offset = 0;
    for step in url[..path_end].split('/') {
        if step.len() == 32 && step.bytes().all(|it| it.is_ascii_hexdigit()) {
            parts.push(offset..offset + step.len());
        }
        offset += step.len() + 1;
    }
    parts
}

fn user_length(address: &str) -> Option<usize> {
    let authority = address.split(['/', '\\', '?', '#']).next()?;
    let host = authority.rsplit(['@', ']']).next()?;
    // An invalid port is really the start of a password that contains a separator, such as `/`.
    match host.split_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err()) {
        true => address.rfind('@'),
        false => authority.rfind('@'),
    }
}

/// Returns the range between `/api/` and `/subgraphs/` or `/deployments/`. It may span several path
/// segments, because a key may contain a `/`.
fn gateway_key(url: &str) -> Option<Range<usize>> {
    let slash = url.find("/api/")? + "/api".len();
    let rest = &url[slash..];
    let end = ["/subgraphs/", "/deployments/"].into_iter().filter_map(|it| rest.find(it)).min()?;
    // Goldsky's URLs have a project's name in this position, not a key.
    let is_name = rest.starts_with("/public/") || rest.starts_with("/private/project_");
    (end > 0 && !is_name).then_some(slash + 1..slash + end)
}
