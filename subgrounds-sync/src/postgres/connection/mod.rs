//! From a URL, as libpq takes it, to a connection. No message holds any of the URL.

use std::time::Duration;

use subgrounds_core::{Error, ErrorKind};
use tokio::task::JoinSet;
use tokio_postgres::config::SslMode;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{self, Trust};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// A server that has vanished is found out after about this long.
const KEEPALIVE: Duration = Duration::from_secs(30);

pub(super) async fn connect(url: &str) -> Result<(Client, JoinSet<()>), Error> {
    let (mut config, trust) = parse(url.trim())?;
    if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
        config.password(password);
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    config.keepalives_idle(config.get_keepalives_idle().min(KEEPALIVE));
    let (client, connection) =
        config.connect(MakeRustlsConnect::new(tls::config(&trust)?)).await.map_err(super::error)?;
    let mut task = JoinSet::new();
    // Its error reaches whichever statement is waiting.
    task.spawn(async { drop(connection.await) });
    Ok((client, task))
}

fn invalid(cause: &str) -> Error {
    Error::new(ErrorKind::Config, format!("the PostgreSQL URL {cause}"))
}

/// The driver knows neither `sslrootcert` nor the modes that verify, so those are taken out first.
fn parse(url: &str) -> Result<(Config, Trust), Error> {
    let after_password = url.rfind('@').unwrap_or(0);
    let (start, query) = url[after_password..]
        .find('?')
        .map_or((url, ""), |at| (&url[..after_password + at], &url[after_password + at + 1..]));
    let (mut mode, mut roots, mut rest) = ("prefer".to_owned(), None, Vec::new());
    for pair in query.split('&').filter(|it| !it.is_empty()) {
        match url::form_urlencoded::parse(pair.as_bytes()).next() {
            Some((key, value)) if key == "sslmode" => mode = value.into_owned(),
            Some((key, value)) if key == "sslrootcert" => roots = Some(value.into_owned()),
            _ => rest.push(pair),
        }
    }
    let url =
        if rest.is_empty() { start.to_owned() } else { format!("{start}?{}", rest.join("&")) };
    let mut config: Config = url.parse().map_err(|_| {
        invalid("is not valid, or has an option that is not supported").with_advice("Write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any `@`, `/` or `%` in the password percent-encoded")
    })?;
    let trust = match (roots, mode.starts_with("verify-")) {
        (Some(path), _) if path != "system" => Trust::File(path.into()),
        (Some(_), _) | (None, true) => Trust::System,
        (None, false) => Trust::Anyone,
    };
    config.ssl_mode(match mode.as_str() {
        "disable" => SslMode::Disable,
        "allow" | "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        _ => return Err(invalid("has an `sslmode` other than disable, allow, prefer, require, verify-ca and verify-full")),
    });
    Ok((config, trust))
}
