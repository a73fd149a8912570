//! Keeps API keys out of errors, logs and `Debug` output.

use std::fmt;

const MASK: &str = "[redacted]";

/// Replacing a shorter text would garble messages, and hide no key.
const SHORTEST_SECRET: usize = 6;

/// A URL, which may hold a key. It prints without it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct SecretUrl(pub(crate) String);

impl fmt::Display for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = self.0.clone();
        for part in secret_parts(&self.0).into_iter().filter(|part| !part.is_empty()) {
            shown = shown.replacen(part, MASK, 1);
        }
        f.write_str(&shown)
    }
}

impl fmt::Debug for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// The user and password, the query, and each step of the path that stands where a key does.
fn secret_parts(url: &str) -> Vec<&str> {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let address = address.split_once("://").map_or(address, |(_, rest)| rest);
    let steps: Vec<&str> = address.split('/').collect();
    let mut parts = vec![query];
    parts.extend(steps.first().and_then(|host| host.rsplit_once('@')).map(|(user, _)| user));
    for around in steps.windows(3) {
        if let ["api", key, "subgraphs" | "deployments"] = around {
            parts.extend(Some(*key).filter(|key| *key != "public"));
        }
    }
    let is_key = |step: &&str| step.len() == 32 && step.bytes().all(|it| it.is_ascii_hexdigit());
    parts.extend(steps.iter().copied().filter(is_key));
    parts
}

/// The texts to remove from whatever a server or a transport says.
#[derive(Clone, Default)]
pub(crate) struct Secrets(Vec<String>);

impl Secrets {
    pub(crate) fn add(&mut self, secret: &str) {
        // Of `Bearer KEY`, `user:password` or `key=KEY`, a server may echo only the last word.
        let words = secret.split('&').filter_map(|part| part.rsplit([' ', ':', '=']).next());
        self.0.extend(words.filter(|word| word.len() >= SHORTEST_SECRET).map(str::to_owned));
    }

    pub(crate) fn add_url(&mut self, url: &str) {
        secret_parts(url).into_iter().for_each(|part| self.add(part));
    }

    pub(crate) fn scrub(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, MASK))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_prints_without_its_secrets() {
        let shown = |url: &str| SecretUrl(url.to_owned()).to_string();
        assert_eq!(
            shown("https://g.example/api/my-key/subgraphs/id/5zvR82"),
            "https://g.example/api/[redacted]/subgraphs/id/5zvR82"
        );
        assert_eq!(
            shown("https://me:pw@g.example/0123456789abcdef0123456789abcdef/x?token=t"),
            "https://[redacted]@g.example/[redacted]/x?[redacted]"
        );
        assert_eq!(shown("http://h/api/subgraphs/id/5zvR82"), "http://h/api/subgraphs/id/5zvR82");
    }
}
