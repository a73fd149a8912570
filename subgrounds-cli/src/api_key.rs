//! Reads the API key from `GRAPH_API_KEY`, and decides which servers may receive it.

use subgrounds_core::Client;
use url::{Host, Url};

pub(crate) fn from_environment() -> Option<String> {
    let key = std::env::var("GRAPH_API_KEY").ok()?;
    Some(key.trim().to_owned()).filter(|key| !key.is_empty())
}

/// Whether the key in `GRAPH_API_KEY` may be sent to this URL or subgraph id.
pub(crate) fn may_go_to(address: &str) -> bool {
    is_subgraph_id(address) || has_placeholder(address) || is_trusted(address)
}

/// Returns a hint on how to send a key, or `None` if the refused request already had a key.
pub(crate) fn hint(address: &str, is_key_set: bool) -> Option<&'static str> {
    let holds_key = has_placeholder(address) || Client::builder(address).redact(address) != address;
    match (is_subgraph_id(address) || is_trusted(address), is_key_set) {
        _ if holds_key => None,
        (true, true) => None,
        (true, false) => Some("no key was sent; put yours in GRAPH_API_KEY"),
        (false, true) => Some(
            "no key was sent: GRAPH_API_KEY goes only to thegraph.com, to loopback and into \
             `[api-key]`; for this host, use --header",
        ),
        (false, false) => {
            Some("no key was sent; give it with --header 'Authorization: Bearer KEY'")
        }
    }
}

pub(crate) fn is_subgraph_id(address: &str) -> bool {
    (40..=50).contains(&address.len()) && address.bytes().all(|it| it.is_ascii_alphanumeric())
}

/// Whether the URL contains a placeholder that the client replaces with the key.
pub(crate) fn has_placeholder(address: &str) -> bool {
    ["[api-key]", "%5Bapi-key%5D", "{api-key}", "%7Bapi-key%7D", "<api-key>"]
        .iter()
        .any(|it| address.contains(it))
}

/// Whether the host is The Graph or loopback. The key is in the environment of every command, so it
/// must not leak to just any URL that the user queries.
fn is_trusted(address: &str) -> bool {
    let scheme = if address.contains("://") { "" } else { "https://" };
    let Ok(url) = Url::parse(&format!("{scheme}{address}")) else { return false };
    match url.host() {
        Some(Host::Domain("localhost")) => true,
        Some(Host::Domain(name)) => {
            url.scheme() == "https" && (name == "thegraph.com" || name.ends_with(".thegraph.com"))
        }
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_graph_and_loopback_are_trusted_with_the_key() {
        for address in [
            "https://gateway.thegraph.com/api/subgraphs/id/x",
            "GATEWAY.TheGraph.com/api",
            "localhost:8000/x",
            "http://127.0.0.1:8000",
            "http://[::1]:8000",
        ] {
            assert!(is_trusted(address), "{address}");
        }
        for address in [
            "https://indexer.example/thegraph.com",
            "https://thegraph.com.example/",
            "https://notthegraph.com/",
            "https://gateway.thegraph.com@indexer.example/",
            "https://indexer.example\\@gateway.thegraph.com/",
            "indexer.example/?next=https://gateway.thegraph.com",
            "http://gateway.thegraph.com/",
            "localhost.example",
            "127.0.0.1.example",
        ] {
            assert!(!is_trusted(address), "{address}");
        }
    }

    #[test]
    fn a_key_is_asked_for_only_if_none_was_sent() {
        let hint = |address, is_key_set| super::hint(address, is_key_set).unwrap_or_default();
        assert!(hint("https://indexer.example/x", true).contains("for this host, use --header"));
        assert!(!hint("https://indexer.example/x", false).contains("GRAPH_API_KEY"));
        assert!(hint("https://gateway.thegraph.com/api", false).ends_with("GRAPH_API_KEY"));
        assert_eq!(hint("https://gateway.thegraph.com/api", true), "");
        assert_eq!(hint("https://indexer.example/api/my-own-key/subgraphs/id/x", false), "");
    }
}
