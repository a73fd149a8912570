//! Parses both forms of connection string as libpq does. No error message quotes the string.

use percent_encoding::percent_decode_str;
use subgrounds_core::Error;

use super::invalid;

/// Keywords and their values, in the order given. If a keyword is repeated, the last value wins.
pub(super) type Pairs = Vec<(String, String)>;

pub(super) fn parse(text: &str) -> Result<Pairs, Error> {
    match ["postgresql://", "postgres://"].into_iter().find_map(|it| text.strip_prefix(it)) {
        Some(rest) => parse_url(rest),
        None => parse_keywords(text),
    }
    .ok_or_else(|| {
        invalid("is not valid").with_advice(
            "Write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any `@`, `/` or `%` in \
             the password percent-encoded, or as `host=HOST user=USER dbname=DATABASE`",
        )
    })
}

/// `[user[:password]@][host][:port][,...][/dbname][?keyword=value[&...]]`
fn parse_url(rest: &str) -> Option<Pairs> {
    let with_user = |(user, rest)| parse_url_parts(user, rest);
    match rest.split_once('@') {
        Some(parts) if !parts.0.contains('/') => with_user(parts),
        // Also accept a password with an unencoded `/`. libpq rejects that, because it reads the
        // start of the password as a port.
        parts => {
            parse_url_parts("", rest).or_else(|| with_user(parts.filter(|it| !it.0.contains('?'))?))
        }
    }
}

fn parse_url_parts(user: &str, rest: &str) -> Option<Pairs> {
    let (user, password) = user.split_once(':').unwrap_or((user, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    let servers: Option<(Vec<_>, Vec<_>)> = servers.split(',').map(host_and_port).collect();
    let (hosts, ports) = servers.map(|(hosts, ports)| (hosts.join(","), ports.join(",")))?;
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", dbname),
    ];
    let parts = parts.into_iter().filter(|(_, value)| !value.is_empty()).map(Some);
    let options = query.split('&').filter(|it| !it.is_empty()).map(|it| it.split_once('='));
    let decoded = |(keyword, value): (&str, &str)| {
        Some(match (decode(keyword)?, decode(value)?) {
            // JDBC's spelling.
            (keyword, value) if keyword == "ssl" && value == "true" => {
                ("sslmode".into(), "require".into())
            }
            pair => pair,
        })
    };
    parts.chain(options).map(|pair| decoded(pair?)).collect()
}

fn host_and_port(server: &str) -> Option<(&str, &str)> {
    let (host, port) = match server.strip_prefix('[') {
        Some(ipv6) => match ipv6.split_once(']')? {
            (host, "") => (host, ""),
            (host, rest) => (host, rest.strip_prefix(':')?),
        },
        None => server.split_once(':').unwrap_or((server, "")),
    };
    port.bytes().all(|it| it.is_ascii_digit()).then_some((host, port))
}

/// Percent-decodes text. Unlike in a web form, `+` does not mean a space.
fn decode(text: &str) -> Option<String> {
    percent_decode_str(text).decode_utf8().ok().filter(|it| !it.contains('\0')).map(Into::into)
}

/// Parses `keyword = value` pairs separated by spaces. A value may be in single quotes, and `\`
/// escapes the next character.
fn parse_keywords(text: &str) -> Option<Pairs> {
    let (mut pairs, mut rest) = (Pairs::new(), text.trim_start());
    while !rest.is_empty() {
        let (keyword, after) = rest.split_once('=')?;
        let (value, after) = take_value(after.trim_start())?;
        pairs.push((keyword.trim_end().to_owned(), value));
        rest = after.trim_start();
    }
    Some(pairs)
}

/// Parses the value at the start of `text`, and returns it with the remaining text.
fn take_value(text: &str) -> Option<(String, &str)> {
    let (is_quoted, mut value) = (text.starts_with('\''), String::new());
    let mut letters = text[usize::from(is_quoted)..].chars();
    loop {
        match letters.next() {
            None if is_quoted => return None,
            Some('\\') => value.extend(letters.next()),
            Some('\'') if is_quoted => break,
            Some(letter) if is_quoted || !letter.is_ascii_whitespace() => value.push(letter),
            _ => break,
        }
    }
    Some((value, letters.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> Option<String> {
        let pairs =
            parse(text).ok()?.into_iter().map(|(keyword, value)| format!("{keyword}={value}"));
        Some(pairs.collect::<Vec<_>>().join("|"))
    }

    #[test]
    fn both_forms_are_read_as_libpq_reads_them() {
        for (text, expected) in [
            ("postgres://", ""),
            (
                "postgres://u@h/db?sslmode=require&application_name=a@b",
                "user=u|host=h|dbname=db|sslmode=require|application_name=a@b",
            ),
            (
                "postgres://h/db?password=a@b&ssl=true",
                "host=h|dbname=db|password=a@b|sslmode=require",
            ),
            ("postgresql://u:p?:%40+@[::1]:5,b/", "user=u|password=p?:@+|host=::1,b|port=5,"),
            ("postgres://u:p/w@h", "user=u|password=p/w|host=h"),
            ("postgres://%2Ftmp?ssl%6Dode=verify%2Dca", "host=/tmp|sslmode=verify-ca"),
            (
                r" host = h password='a \' b'port=1 user=a\ b",
                "host=h|password=a ' b|port=1|user=a b",
            ),
            ("password='' host=", "password=|host="),
        ] {
            assert_eq!(shown(text).as_deref(), Some(expected), "{text}");
        }
        for text in [
            "postgres://h:x/db?sslmode=require&user=a@b",
            "postgres://h:x",
            "postgres://[::1",
            "postgres://h?sslmode",
            "host",
            "host='h",
        ] {
            assert_eq!(shown(text), None, "{text}");
        }
    }
}
