//! Keeps API keys out of errors, logs and `Debug` output.

mod spelling;
mod url;

use std::fmt;
use std::ops::Range;

const MASK: &str = "[redacted]";

/// A shorter string is not treated as a secret. Redacting it would garble messages, and it is too
/// short to be a key.
const SHORTEST_SECRET: usize = 6;

/// The headers whose values are not secret. Any other header may contain a key.
const PUBLIC_HEADERS: [&str; 5] = ["origin", "referer", "user-agent", "accept", "content-type"];

/// A URL that may contain an API key. `Display` and `Debug` redact the key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct SecretUrl(pub(crate) String);

impl fmt::Display for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Secrets::default().scrub_url(&self.0))
    }
}

impl fmt::Debug for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// The strings to redact from any message of a server or a transport.
#[derive(Clone, Default)]
pub(crate) struct Secrets(Vec<String>);

impl Secrets {
    /// Collects the secrets in an API key and in headers. The headers' names must be in lower case.
    pub(crate) fn of(api_key: Option<&str>, headers: &[(String, String)]) -> Self {
        let mut secrets = Self::default();
        if let Some(key) = api_key {
            secrets.add(key);
            // These characters split a key that is put in a URL, so a server may see only some of
            // the pieces.
            key.split(['/', '\\', '?', '#']).for_each(|piece| secrets.add_exactly(piece));
        }
        let private = headers.iter().filter(|(name, _)| !PUBLIC_HEADERS.contains(&name.as_str()));
        private.for_each(|(_, value)| secrets.add(value));
        secrets
    }

    /// Collects the secrets of a URL that may contain a key anywhere, as an RPC provider's URL
    /// does. Every path segment and the host name count as secrets too.
    pub(crate) fn of_entire_url(url: &str) -> Self {
        let mut secrets = Self::default();
        secrets.add_url(url);
        let address = url.split_once("://").map_or(url, |(_, rest)| rest);
        for part in address.split(['/', '?', '#', '@']) {
            secrets.add_exactly(part);
            secrets.add_exactly(&spelling::percent_decoded(part));
            secrets.add_exactly(part.split(['.', ':']).next().unwrap_or(part));
        }
        secrets
    }

    pub(crate) fn add_url(&mut self, url: &str) {
        for part in url::secret_parts(url).into_iter().map(|part| &url[part]) {
            self.add(part);
            self.add(&spelling::percent_decoded(part));
            // A value may contain an encoded separator, so split the values off before decoding
            // them.
            values(part).for_each(|value| self.add_exactly(&spelling::percent_decoded(value)));
        }
    }

    fn add(&mut self, secret: &str) {
        self.add_exactly(secret);
        values(secret).for_each(|value| self.add_exactly(value));
    }

    fn add_exactly(&mut self, secret: &str) {
        // A base64 key may also appear without its padding.
        for form in [secret.trim(), secret.trim().trim_end_matches('=')] {
            if form.len() >= SHORTEST_SECRET && !self.0.iter().any(|known| known == form) {
                self.0.push(form.to_owned());
            }
        }
    }

    pub(crate) fn scrub(&self, text: &str) -> String {
        masked(text, self.find(text))
    }

    /// Redacts these secrets from a URL, and also every part of the URL that usually holds a key.
    pub(crate) fn scrub_url(&self, url: &str) -> String {
        masked(url, [self.find(url), url::secret_parts(url)].concat())
    }

    fn find(&self, text: &str) -> Vec<Range<usize>> {
        self.0.iter().flat_map(|secret| spelling::find(text, secret)).collect()
    }
}

/// Yields the values that follow a label in `Bearer KEY`, `user:KEY` or `a=1&key=KEY`, because a
/// server may echo a value without its label.
fn values(text: &str) -> impl Iterator<Item = &str> {
    const LABEL_ENDS: [char; 3] = [' ', ':', '='];
    std::iter::once(text).chain(text.split(['&', ';'])).flat_map(|part| {
        let part = part.trim();
        let after = LABEL_ENDS.map(|end| part.split_once(end).map(|(_, value)| value));
        after.into_iter().flatten().chain(part.trim_end_matches('=').rsplit(LABEL_ENDS).next())
    })
}

/// Replaces each span with the mask. The caller finds all spans first, because masking one secret
/// could keep an overlapping secret from being found.
fn masked(text: &str, mut spans: Vec<Range<usize>>) -> String {
    spans.retain(|span| !span.is_empty());
    spans.sort_by_key(|span| span.start);
    let (mut shown, mut done) = (String::new(), 0);
    for span in spans {
        if span.start > done || done == 0 {
            shown.extend([&text[done..span.start], MASK]);
        }
        done = done.max(span.end);
    }
    shown + &text[done..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_prints_without_its_secrets() {
        for (url, shown) in [
            ("http://h/api/my-key/subgraphs/id/5z", "http://h/api/[redacted]/subgraphs/id/5z"),
            ("http://h/api/a/b+c=/deployments/id/Q", "http://h/api/[redacted]/deployments/id/Q"),
            (
                "http://me:pw@h/0123456789abcdef0123456789abcdef/x?token=t",
                "http://[redacted]@h/[redacted]/x?[redacted]",
            ),
            ("http://t@h/t?h", "http://[redacted]@h/t?[redacted]"),
            ("http://me:p/w?@h/x", "http://[redacted]"),
            ("h/x#token", "h/x#[redacted]"),
        ] {
            assert_eq!(SecretUrl(url.to_owned()).to_string(), shown);
        }
        for public in [
            "http://h/api/subgraphs/id/5z",
            "http://h/api/subgraphs/name/subgraphs/x",
            "http://h:80/api/public/project_1/subgraphs/dex@2",
            "http://[::1]/dex@2",
        ] {
            assert_eq!(SecretUrl(public.to_owned()).to_string(), public);
        }
    }

    #[test]
    fn the_words_around_a_secret_stay() {
        let headers = [("authorization".to_owned(), "Bearer c2VjcmV0IQ==".to_owned())];
        assert_eq!(
            Secrets::of(None, &headers).scrub("Bearer tokens: c2VjcmV0IQ%3D%3d, c2VjcmV0IQ."),
            "Bearer tokens: [redacted], [redacted]."
        );
    }
}
