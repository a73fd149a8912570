//! Removes keys and passwords from the command's messages, which may quote its arguments.

use std::sync::LazyLock;

use subgrounds_core::{Client, ClientBuilder};

use crate::api_key;
use crate::destination::Destination;

/// Client builders that each know how to redact some of the secrets. They are built from the raw
/// arguments, because a usage error quotes the arguments before they have been parsed.
static REDACTORS: LazyLock<Vec<ClientBuilder>> = LazyLock::new(|| {
    let arguments: Vec<_> = std::env::args_os().map(|it| it.display().to_string()).collect();
    let mut own = Client::builder("");
    for pair in arguments.windows(2) {
        if let [before, argument] = pair
            && let Some(secret) = secret_in(before, argument)
        {
            own = own.header("authorization", secret);
        }
    }
    let rpc_urls = arguments.windows(2).filter_map(|pair| match pair {
        [before, url] if before == "--rpc" => Some(url.as_str()),
        _ => pair.last()?.strip_prefix("--rpc="),
    });
    let rpcs: Vec<_> = rpc_urls.map(|url| Client::builder("").rpc(url)).collect();
    let values = arguments.iter().skip(1).map(|it| it.strip_prefix("--fallback=").unwrap_or(it));
    let urls = values
        .filter(|it| is_url(it) && !is_connection_string(it.trim_start_matches("--into=")))
        .map(Client::builder);
    [api_key::from_environment().into_iter().fold(own, ClientBuilder::api_key)]
        .into_iter()
        .chain(rpcs)
        .chain(urls)
        .collect()
});

/// The arguments that may hold a database's password, longest first.
static CONNECTION_STRINGS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let arguments = std::env::args_os().map(|it| it.display().to_string());
    let values = arguments.map(|it| it.strip_prefix("--into=").unwrap_or(&it).trim().to_owned());
    let mut strings: Vec<String> = values
        .filter(|it| is_connection_string(it))
        .filter(|it| {
            let lower = it.to_lowercase();
            ["@", "password", "pwd"].iter().any(|mark| lower.contains(mark))
        })
        .collect();
    strings.sort_by_key(|it| std::cmp::Reverse(it.len()));
    strings
});

/// Distinguishes a connection string from an HTTP URL. The user name and options of a connection
/// string are not secret, but those of an HTTP URL can be.
fn is_connection_string(argument: &str) -> bool {
    let lower = argument.to_lowercase();
    let has_scheme = ["postgres:", "postgresql:"].iter().any(|it| lower.contains(it))
        && !lower.starts_with("http");
    match Destination::of(argument) {
        Destination::File => false,
        Destination::Postgres => true,
        Destination::BadConnectionString => {
            !lower.starts_with('{') && (has_scheme || !is_url(argument))
        }
    }
}

pub(crate) fn redact(text: &str) -> String {
    // Redact the entire connection string, because its password may be too short to search for.
    let text =
        CONNECTION_STRINGS.iter().fold(text.to_owned(), |text, it| text.replace(it, "[redacted]"));
    REDACTORS.iter().fold(text, |text, holder| holder.redact(&text))
}

/// Returns the value of a header that may contain a key. Also catches the rest of an unquoted
/// header that the shell has split into several arguments.
fn secret_in<'a>(before: &str, argument: &'a str) -> Option<&'a str> {
    let header = match before {
        "-H" | "--header" => argument,
        _ if before.eq_ignore_ascii_case("bearer") || before.ends_with(':') => {
            return Some(argument).filter(|it| !it.eq_ignore_ascii_case("bearer"));
        }
        _ => argument.strip_prefix("--header=").or(argument.strip_prefix("-H"))?,
    };
    let Some((name, value)) = header.split_once(':') else { return Some(header) };
    let is_private = Client::builder("").header(name, value).redact(value) != value;
    is_private.then_some(value)
}

fn is_url(argument: &str) -> bool {
    let start = argument.trim().split("/api/").next().unwrap_or_default();
    (argument.contains("://") || argument.contains("/api/")) && !start.contains(['{', '\n'])
}
