//! Resolves a connection's settings from the same sources as libpq, in the same order of priority:
//! the connection string, a service file, the environment and the password file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use subgrounds_core::{Error, ErrorKind};
use subgrounds_schema::text;

use super::{invalid, syntax};

/// What this crate does with one of libpq's keywords.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// The setting is passed to the driver unchanged.
    Driver,
    /// This module or [`tls`](super::tls) implements the setting.
    Own,
    /// The setting affects nothing that a mirror depends on.
    Ignored,
    /// The setting asks for a protection that this crate cannot provide, so connecting must fail.
    Refused,
}

/// Each keyword, with its environment variable.
const KEYWORDS: [(&str, &str, Use); 43] = [
    ("host", "PGHOST", Use::Driver),
    ("hostaddr", "PGHOSTADDR", Use::Driver),
    ("port", "PGPORT", Use::Driver),
    ("dbname", "PGDATABASE", Use::Driver),
    ("user", "PGUSER", Use::Driver),
    ("password", "PGPASSWORD", Use::Driver),
    ("options", "PGOPTIONS", Use::Driver),
    ("application_name", "PGAPPNAME", Use::Driver),
    ("channel_binding", "PGCHANNELBINDING", Use::Driver),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Use::Driver),
    ("keepalives", "", Use::Driver),
    ("keepalives_idle", "", Use::Driver),
    ("keepalives_interval", "", Use::Driver),
    ("keepalives_retries", "", Use::Driver),
    ("tcp_user_timeout", "", Use::Driver),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Use::Driver),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", Use::Driver),
    ("sslnegotiation", "PGSSLNEGOTIATION", Use::Driver),
    ("service", "PGSERVICE", Use::Own),
    ("passfile", "PGPASSFILE", Use::Own),
    ("sslmode", "PGSSLMODE", Use::Own),
    ("sslrootcert", "PGSSLROOTCERT", Use::Own),
    ("sslcert", "PGSSLCERT", Use::Own),
    ("sslkey", "PGSSLKEY", Use::Own),
    ("sslcertmode", "PGSSLCERTMODE", Use::Own),
    ("sslcrl", "PGSSLCRL", Use::Own),
    ("sslsni", "PGSSLSNI", Use::Own),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Use::Own),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Use::Own),
    ("gssencmode", "PGGSSENCMODE", Use::Own),
    ("client_encoding", "", Use::Ignored),
    ("fallback_application_name", "", Use::Ignored),
    ("sslcompression", "", Use::Ignored),
    ("sslpassword", "", Use::Ignored),
    ("krbsrvname", "", Use::Ignored),
    ("gsslib", "", Use::Ignored),
    ("gssdelegation", "", Use::Ignored),
    ("max_protocol_version", "", Use::Ignored),
    ("min_protocol_version", "PGMINPROTOCOLVERSION", Use::Refused),
    ("sslcrldir", "PGSSLCRLDIR", Use::Refused),
    ("requirepeer", "PGREQUIREPEER", Use::Refused),
    ("require_auth", "PGREQUIREAUTH", Use::Refused),
    ("replication", "", Use::Refused),
];

/// Returns `true` if `word` is a keyword in a `keyword=value` connection string. This is public
/// only for the `subgrounds` command.
#[doc(hidden)]
pub fn is_connection_keyword(word: &str) -> bool {
    KEYWORDS.iter().any(|(keyword, ..)| *keyword == word)
        || ["requiressl", "keepalives_count"].contains(&word)
}

/// Reads an environment variable. Tests pass their own.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// This type does not implement `Debug`, because it holds the password.
pub(super) struct Settings {
    values: BTreeMap<&'static str, String>,
    /// Where libpq looks for `root.crt` and the like.
    certificate_folder: Option<PathBuf>,
}

impl Settings {
    pub(super) fn resolve(connection_string: &str, env: Environment<'_>) -> Result<Self, Error> {
        let folders = Folders::of(env);
        let mut settings =
            Self { values: BTreeMap::new(), certificate_folder: folders.certificates };
        for (keyword, value) in syntax::parse(connection_string)?.into_iter().rev() {
            settings.set_default(&keyword, value)?;
        }
        if let Some(service) = settings.get("service").map(Into::into).or(env("PGSERVICE")) {
            let system = env("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
            let own = env("PGSERVICEFILE").map(Into::into).or(folders.service_file);
            let files = own.into_iter().chain([Path::new(&system).join("pg_service.conf")]);
            for (keyword, value) in read_service(&service, files)? {
                settings.set_default(&keyword, value)?;
            }
        }
        for (keyword, variable, _) in KEYWORDS.iter().filter(|it| !it.1.is_empty()) {
            env(variable).map_or(Ok(()), |value| settings.set_default(keyword, value))?;
        }
        env("PGREQUIRESSL").map_or(Ok(()), |value| settings.set_default("requiressl", value))?;
        settings.check_supported()?;
        settings.default_host();
        let password_file = settings.get("passfile").map(Into::into).or(folders.password_file);
        if let (None, Some(path)) = (settings.get("password"), password_file) {
            let user = settings.get("user").map(Into::into).or(env("USER")).or(env("USERNAME"));
            let password = settings.password_from(&path, &user.unwrap_or_default());
            settings.values.extend(password.map(|it| ("password", it)));
        }
        Ok(settings)
    }

    fn set_default(&mut self, keyword: &str, value: String) -> Result<(), Error> {
        let (keyword, value) = match keyword {
            "requiressl" => {
                ("sslmode", if value.starts_with('1') { "require" } else { "prefer" }.into())
            }
            "keepalives_count" => ("keepalives_retries", value),
            _ => (keyword, value),
        };
        // The error does not quote the keyword, which may be part of an unquoted password.
        let known = KEYWORDS.iter().find(|(known, ..)| *known == keyword);
        let (keyword, ..) =
            known.ok_or_else(|| invalid("is not valid: it has an unknown option"))?;
        self.values.entry(keyword).or_insert(value);
        Ok(())
    }

    fn check_supported(&self) -> Result<(), Error> {
        let is_refused =
            |(keyword, _, usage): &&(&str, &str, Use)| match (*keyword, self.get(keyword)) {
                (_, None) | ("min_protocol_version", Some("3.0")) => false,
                ("gssencmode", Some(mode)) => !["disable", "prefer"].contains(&mode),
                ("sslcertmode", Some(mode)) => !["disable", "allow"].contains(&mode),
                _ => *usage == Use::Refused,
            };
        let Some((keyword, variable, _)) = KEYWORDS.iter().find(is_refused) else { return Ok(()) };
        let or_variable =
            if variable.is_empty() { String::new() } else { format!(" or {variable}") };
        let message = format!(
            "the PostgreSQL connection cannot honour `{keyword}`{or_variable} as it is set"
        );
        Err(Error::new(ErrorKind::Config, message).with_advice("Leave it out"))
    }

    fn default_host(&mut self) {
        let sockets = ["/var/run/postgresql", "/tmp"].into_iter();
        let local = sockets.filter(|_| cfg!(unix)).find(|it| Path::new(it).is_dir());
        let host = self.get("host").or(self.get("hostaddr")).or(local).unwrap_or("localhost");
        self.values.insert("host", host.to_owned());
    }

    /// Returns a keyword's value. An empty value counts as unset.
    pub(super) fn get(&self, keyword: &str) -> Option<&str> {
        self.values.get(keyword).map(String::as_str).filter(|it| !it.is_empty())
    }

    /// Whether the keyword was given, even with an empty value. libpq rejects an empty `sslmode`.
    pub(super) fn has(&self, keyword: &str) -> bool {
        self.values.contains_key(keyword)
    }

    /// Returns the file that a keyword names, or else libpq's default file if that exists.
    pub(super) fn file(&self, keyword: &str, default_name: &str) -> Option<PathBuf> {
        let default =
            || Some(self.certificate_folder.as_ref()?.join(default_name)).filter(|it| it.exists());
        self.get(keyword).map(Into::into).or_else(default)
    }

    pub(super) fn uses_only_unix_sockets(&self) -> bool {
        let mut hosts = self.get("host").unwrap_or_default().split(',');
        self.get("hostaddr").is_none() && hosts.all(|host| host.starts_with('/'))
    }

    /// Formats the settings that the driver supports as a `keyword=value` string.
    pub(super) fn for_driver(&self) -> String {
        let pairs = KEYWORDS.iter().filter(|it| it.2 == Use::Driver).filter_map(|(keyword, ..)| {
            let value = self.get(keyword)?.replace('\\', r"\\").replace('\'', r"\'");
            Some(format!("{keyword}='{value}'"))
        });
        pairs.collect::<Vec<_>>().join(" ")
    }

    /// Returns the password from the first `host:port:database:user:password` line that matches all
    /// the hosts and ports.
    fn password_from(&self, path: &Path, user: &str) -> Option<String> {
        let text = is_private(path).then(|| text::read(path).ok())??;
        let hosts = self
            .get("host")?
            .split(',')
            .map(|it| if it.starts_with('/') { "localhost" } else { it });
        let ports = self
            .get("port")
            .unwrap_or("")
            .split(',')
            .map(|it| if it.is_empty() { "5432" } else { it });
        let wanted: [Vec<&str>; 4] = [
            hosts.collect(),
            ports.collect(),
            vec![self.get("dbname").unwrap_or(user)],
            vec![user],
        ];
        let matches = |fields: &Vec<String>| {
            let mut pairs = fields.iter().zip(&wanted);
            pairs.all(|(field, values)| field == "*" || values.iter().all(|it| it == field))
        };
        let lines = text.lines().filter(|it| !it.starts_with('#')).map(split_at_colons);
        lines.filter(matches).find_map(|fields| fields.into_iter().nth(wanted.len()))
    }
}

/// Where libpq keeps a user's files.
struct Folders {
    certificates: Option<PathBuf>,
    service_file: Option<PathBuf>,
    password_file: Option<PathBuf>,
}

impl Folders {
    fn of(env: Environment<'_>) -> Self {
        let (home, [certificates, service_file, password_file]) = match cfg!(windows) {
            true => {
                ("APPDATA", ["postgresql", "postgresql/.pg_service.conf", "postgresql/pgpass.conf"])
            }
            false => ("HOME", [".postgresql", ".pg_service.conf", ".pgpass"]),
        };
        let in_home = |name| env(home).map(|home| Path::new(&home).join(name));
        Self {
            certificates: in_home(certificates),
            service_file: in_home(service_file),
            password_file: in_home(password_file),
        }
    }
}

/// Reads the section `[name]` from the first of these files that has it.
fn read_service(name: &str, files: impl Iterator<Item = PathBuf>) -> Result<syntax::Pairs, Error> {
    for path in files.filter(|it| it.exists()) {
        let text = text::read(&path).map_err(|it| Error::new(ErrorKind::Config, it.to_string()))?;
        let mut lines =
            text.lines().map(str::trim).filter(|it| !it.is_empty() && !it.starts_with('#'));
        if lines.any(|line| line == format!("[{name}]")) {
            let pair =
                |line: &str| line.split_once('=').map(|(key, value)| (key.into(), value.into()));
            let pairs: Option<_> = lines.take_while(|it| !it.starts_with('[')).map(pair).collect();
            let message = format!("{}: a line of the service `{name}` has no `=`", path.display());
            return pairs.ok_or_else(|| Error::new(ErrorKind::Config, message));
        }
    }
    Err(Error::new(ErrorKind::Config, format!("no PostgreSQL service file defines `{name}`")))
}

fn split_at_colons(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut letters) = (Vec::new(), String::new(), line.chars());
    while let Some(letter) = letters.next() {
        match letter {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(letters.next()),
            _ => field.push(letter),
        }
    }
    fields.push(field);
    fields
}

/// libpq ignores a password file that other users can read.
#[cfg(unix)]
fn is_private(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    path.metadata().is_ok_and(|it| it.permissions().mode() & 0o077 == 0)
}

#[cfg(not(unix))]
fn is_private(_: &Path) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolve(text: &str, variables: &[(&str, &str)]) -> Result<Settings, Error> {
        let env = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1.to_owned());
        Settings::resolve(text, &env)
    }

    #[test]
    fn the_string_comes_before_a_service_and_that_before_the_environment() {
        let folder = tempfile::tempdir().unwrap();
        let services = "# ours\r\n[other]\r\nport=1\r\n[main]\r\nsslmode=verify-ca\r\nuser=bo\r\n[last]\r\nport=2";
        std::fs::write(folder.path().join("services"), services).unwrap();
        let path = folder.path().join("services").display().to_string();
        let variables = [("PGSERVICEFILE", &*path), ("PGSSLMODE", "disable"), ("PGPORT", "7")];
        let settings = resolve("service=main user=cy user=ann", &variables).unwrap();
        assert_eq!(
            ["user", "sslmode", "port"].map(|it| settings.get(it).unwrap()),
            ["ann", "verify-ca", "7"]
        );
        assert!(resolve("service=absent", &variables).is_err());
    }

    #[test]
    fn a_protection_that_cannot_be_given_is_an_error() {
        for variable in
            [("PGGSSENCMODE", "require"), ("PGREQUIREAUTH", "scram-sha-256"), ("PGSSLCRLDIR", "/x")]
        {
            let error = resolve("postgres://h", &[variable]).err().unwrap();
            assert!(error.message().contains(variable.0), "{error}");
        }
        assert!(resolve("postgres://h?gssencmode=disable", &[]).is_ok());
    }

    #[cfg(unix)]
    #[test]
    fn a_private_password_file_gives_the_first_line_that_matches() {
        use std::os::unix::fs::PermissionsExt;
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(".pgpass");
        std::fs::write(&path, "h:1:*:ann:no\r\nh:5432:*:ann:a\\:b\r\n*:*:*:*:any\r\n").unwrap();
        for (mode, expected) in [(0o600, Some("a:b")), (0o644, None)] {
            std::fs::set_permissions(&path, std::fs::Permissions::from_mode(mode)).unwrap();
            let settings =
                resolve("postgres://ann@h/db", &[("HOME", folder.path().to_str().unwrap())]);
            assert_eq!(settings.unwrap().get("password"), expected);
        }
    }
}
