//! Builds a client from the command line: the URL, the API key and the connection options.

use std::time::Duration;

use clap::value_parser;
use subgrounds_core::{Client, ClientBuilder, Fallback};

use crate::api_key::{self, has_placeholder, is_subgraph_id};
use crate::failure::{Exit, Failure};
use crate::redact::redact;

/// The options of every command that talks to a server.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(crate) struct Connection {
    /// Send this header, such as 'Authorization: Bearer KEY', to the main URL but not to fallbacks;
    /// may be repeated
    #[arg(short = 'H', long, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// Fail over to this URL or subgraph id when the earlier endpoints fail; may be repeated
    #[arg(long, value_name = "URL")]
    fallback: Vec<String>,
    /// The timeout for each request [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// How many times to retry a request after a transient error [default: 6]
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// The wait before the first retry; it doubles with each further retry [default: 0.2]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    backoff: Option<Duration>,
    /// Send at most this many requests per second
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    rate_limit: Option<u16>,
    /// The maximum size of a reply; after a larger reply, ask for fewer rows [default: 128]
    #[arg(long, value_name = "MIB", value_parser = value_parser!(u16).range(1..4096))]
    max_reply_mib: Option<u16>,
}

impl Connection {
    /// Returns a client builder for a URL, or for a subgraph id on the gateway.
    pub(crate) fn builder(&self, address: &str) -> Result<ClientBuilder, Failure> {
        let mut builder = builder_for(address.trim(), api_key::from_environment())?
            .set(self.timeout, ClientBuilder::timeout)
            .set(self.retries, ClientBuilder::retries)
            .set(self.backoff, ClientBuilder::backoff)
            .set(self.rate_limit, |it, rate| it.rate_limit(rate.into(), Duration::from_secs(1)))
            .set(self.max_reply_mib, |it, mib| it.max_reply_bytes(usize::from(mib) << 20));
        for header in &self.header {
            // The error does not quote the header, which may contain a key.
            let (name, value) = header.split_once(':').ok_or_else(|| {
                Failure::usage("--header needs a name, a colon and a value: 'X-Team: data'")
            })?;
            builder = builder.header(name, value);
        }
        for address in self.fallback.iter().map(|it| it.trim()) {
            builder = builder.fallback(
                match key_for(address, api_key::from_environment())
                    .map_err(|it| it.about("--fallback"))?
                {
                    Some(key) if is_subgraph_id(address) => Fallback::gateway(address, key),
                    key => key.into_iter().fold(Fallback::new(address), Fallback::api_key),
                },
            );
        }
        Ok(builder)
    }

    /// Adds a hint on how to send a key, if the server requires a key and none was sent.
    pub(crate) fn explain(&self, address: &str, failure: Failure) -> Failure {
        let has_header = self.header.iter().any(|header| redact(header) != *header);
        if failure.exit() != Exit::Auth || has_header {
            return failure;
        }
        api_key::hint(address.trim(), api_key::from_environment().is_some())
            .into_iter()
            .fold(failure, Failure::hint)
    }
}

/// Applies an option only if the user gave it, so that the library's default applies otherwise.
pub(crate) trait Set: Sized {
    fn set<T>(self, value: Option<T>, apply: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => apply(self, value),
            None => self,
        }
    }

    fn set_if(self, flag: bool, apply: impl FnOnce(Self) -> Self) -> Self {
        if flag { apply(self) } else { self }
    }
}

impl Set for ClientBuilder {}

fn builder_for(address: &str, key: Option<String>) -> Result<ClientBuilder, Failure> {
    if address.starts_with(['{', '#']) || address.starts_with("query ") {
        return Err(Failure::usage("the subgraph's URL comes first, and then the query"));
    }
    Ok(match key_for(address, key)? {
        Some(key) if is_subgraph_id(address) => ClientBuilder::gateway(address, key),
        key => Client::builder(address).set(key, ClientBuilder::api_key),
    })
}

/// Returns the key if this address may receive it. Fails if the address needs a key and none is
/// set.
fn key_for(address: &str, key: Option<String>) -> Result<Option<String>, Failure> {
    let no_key = |what| Failure::usage(format_args!("{what}, and GRAPH_API_KEY is not set"));
    match key {
        None if is_subgraph_id(address) => Err(no_key("a subgraph id needs an API key")),
        None if has_placeholder(address) => Err(no_key("the URL still holds `[api-key]`")),
        key => Ok(key.filter(|_| api_key::may_go_to(address))),
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    duration.filter(|it| !it.is_zero()).ok_or("expected a number of seconds above 0, such as 2.5")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subgraph_id_becomes_its_gateway_url() {
        let id = "A".repeat(44);
        let client = builder_for(&id, Some("secret-key".into())).unwrap().build().unwrap();
        assert!(format!("{client:?}").contains(&format!("thegraph.com/api/subgraphs/id/{id}")));
    }
}
