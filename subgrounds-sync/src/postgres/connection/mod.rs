//! Opens a connection from a connection string, as libpq would. No error message quotes the string,
//! which may contain a password.
//!
//! `syntax` parses the string, `settings` adds libpq's defaults, and `tls` decides how to encrypt.

mod settings;
mod syntax;
mod tls;
mod verifier;

use std::time::Duration;

use subgrounds_core::{Error, ErrorKind};
use tokio::task::JoinSet;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use settings::Settings;
pub use settings::is_connection_keyword;
use tls::TlsPolicy;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// The idle time before TCP keepalives check whether the server is still there.
const KEEPALIVE: Duration = Duration::from_secs(30);

pub(super) async fn connect(connection_string: &str) -> Result<(Client, JoinSet<()>), Error> {
    // Convert lossily, so that a value that is not UTF-8 is not mistaken for an unset variable.
    let env = |name: &str| {
        // As in libpq, the home folder comes from the user database if the variable is not set.
        let value = if name == "HOME" {
            std::env::home_dir().map(Into::into)
        } else {
            std::env::var_os(name)
        };
        value.map(|it| it.to_string_lossy().into_owned())
    };
    let settings = Settings::resolve(connection_string.trim(), &env)?;
    let policy = TlsPolicy::of(&settings)?;
    let (mut config, tls) =
        (driver_config(&settings)?, MakeRustlsConnect::new(policy.config(&settings)?));
    let mut outcome = config.ssl_mode(policy.mode).connect(tls.clone()).await;
    if policy.mode == SslMode::Prefer && outcome.as_ref().is_err_and(may_pass_without_tls) {
        // If both attempts fail, the first error is the more informative.
        outcome = config.ssl_mode(SslMode::Disable).connect(tls).await.or(outcome);
    }
    let (client, connection) = outcome.map_err(super::error)?;
    let mut task = JoinSet::new();
    // A connection error is reported by whichever statement is waiting.
    task.spawn(async { drop(connection.await) });
    Ok((client, task))
}

fn driver_config(settings: &Settings) -> Result<Config, Error> {
    let mut config: Config =
        settings.for_driver().parse().map_err(|error: tokio_postgres::Error| {
            // The driver's error names the option but not its value, so it is safe to show.
            let cause = std::error::Error::source(&error).map(ToString::to_string);
            invalid(&format!("is not valid: {}", cause.unwrap_or_default()))
        })?;
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    config.keepalives_idle(config.get_keepalives_idle().min(KEEPALIVE));
    Ok(config)
}

/// Whether the handshake failed, or `pg_hba.conf` has no line for an encrypted connection.
fn may_pass_without_tls(error: &tokio_postgres::Error) -> bool {
    error.to_string().contains("TLS handshake")
        || error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
}

fn invalid(cause: &str) -> Error {
    Error::new(ErrorKind::Config, format!("the PostgreSQL connection string {cause}"))
}
