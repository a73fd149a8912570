//! Decides whether `--into` is a file path or a connection string. A mistyped connection string
//! must never be treated as a path, because the file's name would then contain the password.

use subgrounds_sync::is_connection_keyword;

/// Keywords of other drivers' connection strings, in lower case.
const OTHER_KEYWORDS: [&str; 5] = ["server", "database", "uid", "username", "source"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Destination {
    File,
    Postgres,
    /// Text that looks like a connection string, but is not in a form that libpq accepts.
    BadConnectionString,
}

impl Destination {
    pub(crate) fn of(text: &str) -> Self {
        let text = text.trim();
        let first_keyword = text.split_once('=').map(|(keyword, _)| keyword.trim_end());
        let is_url = ["postgres://", "postgresql://"].iter().any(|it| text.starts_with(it));
        let is_explicit_path =
            ["/", "./", "../", ".\\", "..\\"].iter().any(|it| text.starts_with(it));
        let lower = text.to_lowercase();
        match first_keyword.is_some_and(is_connection_keyword) {
            _ if is_url => Self::Postgres,
            true if !has_other_drivers_separator(&lower) => Self::Postgres,
            _ if text.contains("://") => Self::BadConnectionString,
            _ if is_explicit_path => Self::File,
            _ if has_scheme(&lower) || has_user_and_password(text) || has_keyword(&lower) => {
                Self::BadConnectionString
            }
            _ => Self::File,
        }
    }
}

/// Detects text such as `host=db;password=secret`, which libpq would read as one long host name.
fn has_other_drivers_separator(lower: &str) -> bool {
    let first_value = lower.split_whitespace().next().unwrap_or_default();
    first_value.split_once([';', ',', '&']).is_some_and(|(_, rest)| has_keyword(rest))
}

fn has_scheme(lower: &str) -> bool {
    ["postgres:", "postgresql:", "jdbc:"].iter().any(|it| lower.starts_with(it))
}

/// Detects `user:password@host`, without mistaking a Windows drive letter for a user.
fn has_user_and_password(text: &str) -> bool {
    let is_drive = text.get(1..3).is_some_and(|it| it == ":\\" || it == ":/");
    !is_drive && text.split_once(':').is_some_and(|(_, rest)| rest.contains('@'))
}

fn has_keyword(lower: &str) -> bool {
    let is_separator = |it: char| it.is_whitespace() || ";,&?\"'".contains(it);
    let mut before_equals = lower.split('=').rev().skip(1);
    before_equals.any(|text| {
        let word = text.trim_end().rsplit(is_separator).next().unwrap_or_default();
        let names_a_password =
            ["password", "passwd", "pass", "pwd"].iter().any(|it| word.ends_with(it));
        names_a_password || is_connection_keyword(word) || OTHER_KEYWORDS.contains(&word)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_cannot_be_a_connection_string_is_a_file() {
        let files = [
            "dex.db",
            "run=1.db",
            "data/host=a/dex.db",
            "./host=a.db",
            r"C:\me@work\dex.db",
            "a@b.db",
        ];
        let servers = ["postgresql://h", "host=h password='a;user=b'", " dbname = dex"];
        let mistakes = [
            "postgres:/u:pw@h/db",
            "postgres//u:pw@h/db",
            "Postgres://u:pw@h",
            "u:pw@h/db",
            "jdbc:postgresql:db",
            "Host=h;Password=pw",
            "host=h;password=pw",
            "hots=h\tpassword=pw",
            "PGHOST=h PGPASSWORD=pw",
            "\"host=h password=pw\"",
            "h/db?password=pw",
        ];
        use Destination::{BadConnectionString, File, Postgres};
        for (texts, expected) in
            [(&files[..], File), (&servers, Postgres), (&mistakes, BadConnectionString)]
        {
            texts.iter().for_each(|text| assert_eq!(Destination::of(text), expected, "{text}"));
        }
    }
}
