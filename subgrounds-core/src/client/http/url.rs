//! Parses the URLs that users paste, and repairs common mistakes.

use url::Url;

use crate::secret::Secrets;
use crate::{Error, ErrorKind};

const GATEWAY: &str = "https://gateway.thegraph.com/api";

/// The placeholders that The Graph's web pages show in a URL instead of the API key.
const KEY_PLACEHOLDERS: [&str; 5] =
    ["[api-key]", "%5Bapi-key%5D", "{api-key}", "%7Bapi-key%7D", "<api-key>"];

/// Returns the gateway's URL for a subgraph id, or for a deployment id (`Qm..`).
pub(crate) fn gateway_url(id: &str) -> Result<String, Error> {
    let id = id.trim();
    if !(40..=50).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        // The error does not quote the id: if the user swapped the arguments, it is the API key.
        return Err(Error::new(ErrorKind::Config, "a subgraph id is about 44 letters and digits")
            .with_advice("Copy it from the subgraph's page in Graph Explorer"));
    }
    let kind = if id.starts_with("Qm") && id.len() == 46 { "deployments" } else { "subgraphs" };
    Ok(format!("{GATEWAY}/{kind}/id/{id}"))
}

pub(super) fn parse(given: &str, api_key: Option<&str>, secrets: &Secrets) -> Result<Url, Error> {
    let mut text = given.trim().to_owned();
    let fault = |cause: &str| {
        Error::new(
            ErrorKind::Config,
            format!("the URL `{}` {cause}", secrets.scrub_url(given.trim())),
        )
    };
    if let Some(placeholder) = KEY_PLACEHOLDERS.into_iter().find(|it| text.contains(it)) {
        let Some(key) = api_key else {
            return Err(Error::new(ErrorKind::Config, "the URL still holds `[api-key]`")
                .with_advice("Replace it with your key, or pass the key separately"));
        };
        text = text.replace(placeholder, key);
    }
    if text.is_empty() {
        return Err(Error::new(ErrorKind::Config, "the URL is empty"));
    }
    if !text.contains("://") {
        let is_local =
            ["localhost", "127.", "[::1]", "0.0.0.0"].iter().any(|it| text.starts_with(it));
        text.insert_str(0, if is_local { "http://" } else { "https://" });
    }
    let mut url = Url::parse(&text).map_err(|cause| fault(&format!("is not valid: {cause}")))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(fault("must start with `https://` or `http://`"));
    }
    let path = url.path().to_owned();
    if url.host_str() == Some("thegraph.com") && path.starts_with("/explorer") {
        return Err(
            fault("is a web page").with_advice("Use the query URL or the subgraph id on that page")
        );
    }
    // graph-node serves its playground at `/graphql`, but other APIs have their endpoint there. So
    // strip the suffix only from a subgraph's URL.
    let subgraph = path.trim_end_matches('/').strip_suffix("/graphql").filter(|rest| {
        ["/subgraphs/name/", "/subgraphs/id/", "/deployments/id/"]
            .iter()
            .any(|it| rest.contains(it))
            || url.host_str() == Some("api.studio.thegraph.com")
    });
    if let Some(subgraph) = subgraph {
        url.set_path(subgraph);
        url.set_query(None);
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pasted_urls_are_repaired() {
        for (given, meant) in [
            (" https://h.example/x \n", "https://h.example/x"),
            ("h.example/x", "https://h.example/x"),
            (
                "localhost:8000/subgraphs/name/a/b/graphql?query=1",
                "http://localhost:8000/subgraphs/name/a/b",
            ),
            ("https://h.example/graphql", "https://h.example/graphql"),
            (
                "https://h.example/api/[api-key]/subgraphs/id/x",
                "https://h.example/api/KEY/subgraphs/id/x",
            ),
        ] {
            assert_eq!(parse(given, Some("KEY"), &Secrets::default()).unwrap().as_str(), meant);
        }
    }

    #[test]
    fn other_urls_are_told_what_is_wrong() {
        for (given, cause) in [
            ("", "empty"),
            ("ftp://h.example", "must start with"),
            ("https://h.example/api/[api-key]/subgraphs/id/x", "still holds"),
            ("https://thegraph.com/explorer/subgraphs/x", "web page"),
        ] {
            assert!(
                parse(given, None, &Secrets::default()).unwrap_err().to_string().contains(cause),
                "{given}"
            );
        }
    }
}
