//! Turns `sslmode` and the related settings into a rustls configuration.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore, SupportedProtocolVersion};
use rustls_platform_verifier::BuilderVerifierExt;
use subgrounds_core::{Error, ErrorKind};
use subgrounds_schema::text;
use tokio_postgres::config::SslMode;

use super::invalid;
use super::settings::Settings;
use super::verifier::{Authority, Verifier};

#[derive(Debug, PartialEq)]
pub(super) struct TlsPolicy {
    pub(super) mode: SslMode,
    trust: Trust,
}

/// Whose certificates to accept.
#[derive(Debug, PartialEq)]
enum Trust {
    Anyone,
    /// The system's root certificates. Anyone can get a certificate signed by them, so the host
    /// name is always checked.
    System,
    File {
        path: PathBuf,
        checks_host_name: bool,
    },
}

impl TlsPolicy {
    pub(super) fn of(settings: &Settings) -> Result<Self, Error> {
        let has_system_roots = settings.get("sslrootcert") == Some("system");
        let name = match settings.get("sslmode") {
            None if settings.has("sslmode") => "",
            name => name.unwrap_or("prefer"),
        };
        let mode = match name {
            "disable" if has_system_roots => {
                return Err(invalid("has `sslrootcert=system` with `sslmode=disable`"));
            }
            "disable" => SslMode::Disable,
            "allow" | "prefer" if !has_system_roots => SslMode::Prefer,
            "allow" | "prefer" | "require" | "verify-ca" | "verify-full" => SslMode::Require,
            _ => {
                let modes = "disable, allow, prefer, require, verify-ca and verify-full";
                return Err(invalid(&format!("or PGSSLMODE has an `sslmode` other than {modes}")));
            }
        };
        if mode != SslMode::Require && settings.get("sslnegotiation") == Some("direct") {
            return Err(invalid(
                "has `sslnegotiation=direct`, which needs `sslmode=require` or stronger",
            ));
        }
        if mode == SslMode::Disable || settings.uses_only_unix_sockets() {
            return Ok(Self { mode: SslMode::Disable, trust: Trust::Anyone });
        }
        let trust = match settings.file("sslrootcert", "root.crt") {
            _ if has_system_roots => Trust::System,
            Some(path) => Trust::File { path, checks_host_name: name == "verify-full" },
            None if name.starts_with("verify-") => Trust::System,
            None => Trust::Anyone,
        };
        if trust == Trust::System && settings.get("sslcrl").is_some() {
            return Err(invalid("has an `sslcrl`, which needs the file of a root certificate"));
        }
        Ok(Self { mode, trust })
    }

    pub(super) fn config(&self, settings: &Settings) -> Result<ClientConfig, Error> {
        let provider = Arc::new(aws_lc_rs::default_provider());
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&versions(settings)?)
            .map_err(unusable)?;
        let authority = match &self.trust {
            Trust::File { path, checks_host_name } => {
                Some(authority(path, *checks_host_name, settings, &provider)?)
            }
            Trust::Anyone | Trust::System => None,
        };
        let verifier =
            Verifier { authority, algorithms: provider.signature_verification_algorithms };
        let builder = match self.trust {
            Trust::System => builder.with_platform_verifier().map_err(unusable)?,
            _ => builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)),
        };
        let may_identify =
            self.mode != SslMode::Disable && settings.get("sslcertmode") != Some("disable");
        let mut config = match settings.file("sslcert", "postgresql.crt").filter(|_| may_identify) {
            Some(path) => builder
                .with_client_auth_cert(read_pem(&path)?, client_key(settings)?)
                .map_err(unusable)?,
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = settings.get("sslsni") != Some("0");
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(config)
    }
}

fn authority(
    path: &Path,
    checks_host_name: bool,
    settings: &Settings,
    provider: &Arc<CryptoProvider>,
) -> Result<Authority, Error> {
    let (roots, mut store): (Vec<CertificateDer<'static>>, _) =
        (read_pem(path)?, RootCertStore::empty());
    store.add_parsable_certificates(roots.iter().cloned());
    let revoked: Vec<CertificateRevocationListDer<'static>> =
        settings.file("sslcrl", "root.crl").map_or(Ok(Vec::new()), |path| read_pem(&path))?;
    let verifier = WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone())
        .with_crls(revoked)
        .enforce_revocation_expiration()
        .build()
        .map_err(|cause| unusable(format_args!("{}: {cause}", path.display())))?;
    Ok(Authority { roots, verifier, checks_host_name })
}

fn client_key(settings: &Settings) -> Result<PrivateKeyDer<'static>, Error> {
    let path = settings.file("sslkey", "postgresql.key");
    let path = path.ok_or_else(|| unusable("the client certificate has no `sslkey`"))?;
    Ok(read_pem(&path)?.swap_remove(0))
}

/// Reads the items of a PEM file. Fails if there are none.
fn read_pem<T: PemObject>(path: &Path) -> Result<Vec<T>, Error> {
    let text = text::read(path).map_err(unusable)?;
    match T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>() {
        Ok(items) if !items.is_empty() => Ok(items),
        _ => Err(unusable(format_args!(
            "{} is not an unencrypted PEM file of the right kind",
            path.display()
        ))),
    }
}

/// rustls has no version below 1.2, which is also libpq's default minimum.
fn versions(settings: &Settings) -> Result<Vec<&'static SupportedProtocolVersion>, Error> {
    let minor = |keyword, default| {
        let Some(name) = settings.get(keyword) else { return Ok(default) };
        let names = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
        let minor = names.iter().position(|it| it.eq_ignore_ascii_case(name));
        minor.ok_or_else(|| invalid(&format!("has an unknown `{keyword}`")))
    };
    let allowed = minor("ssl_min_protocol_version", 2)?..=minor("ssl_max_protocol_version", 3)?;
    Ok([(2, &TLS12), (3, &TLS13)]
        .into_iter()
        .filter(|it| allowed.contains(&it.0))
        .map(|it| it.1)
        .collect())
}

fn unusable(cause: impl Display) -> Error {
    Error::new(ErrorKind::Config, format!("cannot set up TLS: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn policy(text: &str, variable: (&str, &str)) -> Option<TlsPolicy> {
        let env = |name: &str| (name == variable.0).then(|| variable.1.to_owned());
        TlsPolicy::of(&Settings::resolve(text, &env).ok()?).ok()
    }

    #[test]
    fn every_way_of_asking_for_tls_is_obeyed() {
        for (text, variable) in [
            ("postgres://u@h/db?sslmode=require&application_name=a@b", ("", "")),
            ("postgres://u@h/db?ssl=true", ("", "")),
            ("postgres://u@h/db?requiressl=1", ("PGSSLMODE", "disable")),
            ("host=h sslmode=disable sslmode = 'require'", ("", "")),
            ("postgres://u@h/db", ("PGSSLMODE", "require")),
            ("postgres://u@h/db", ("PGREQUIRESSL", "1")),
            ("postgres://u@h/db", ("PGSSLROOTCERT", "system")),
        ] {
            assert_eq!(
                policy(text, variable).map(|it| it.mode),
                Some(SslMode::Require),
                "{text} {variable:?}"
            );
        }
        assert_eq!(
            policy("host=/run sslmode=require", ("", "")).map(|it| it.mode),
            Some(SslMode::Disable)
        );
        for text in ["host=h sslnegotiation=direct", "host=h sslmode=verify-full sslcrl=x"] {
            assert_eq!(policy(text, ("", "")), None, "{text}");
        }
        for mode in ["", "Require", "required"] {
            assert_eq!(policy("host=h", ("PGSSLMODE", mode)), None, "{mode}");
        }
    }

    #[test]
    fn a_root_certificate_is_used_in_every_mode_and_the_name_only_by_verify_full() {
        let home = tempfile::tempdir().unwrap();
        let path = home.path().join(".postgresql/root.crt");
        std::fs::create_dir(home.path().join(".postgresql"))
            .and_then(|()| std::fs::write(&path, ""))
            .unwrap();
        for mode in ["prefer", "require", "verify-ca", "verify-full"] {
            let policy =
                policy(&format!("host=h sslmode={mode}"), ("HOME", home.path().to_str().unwrap()));
            let checks_host_name = mode == "verify-full";
            assert_eq!(policy.unwrap().trust, Trust::File { path: path.clone(), checks_host_name });
        }
    }
}
