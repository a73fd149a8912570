//! The command's errors and their exit codes.

use std::error::Error as _;
use std::path::Path;
use std::process::ExitCode;
use std::{fmt, io};

use subgrounds_core::{Error, ErrorKind};
use subgrounds_schema::SchemaError;

use crate::terminal;

/// Scripts depend on these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    /// The reader closed the pipe, as `head` does. This is not an error.
    ClosedPipe = 0,
    Output = 1,
    Usage = 2,
    Query = 3,
    Network = 4,
    Auth = 5,
    SchemaChanged = 6,
    Stale = 7,
    MirrorDiffers = 8,
    Interrupted = 130,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

#[derive(Debug)]
pub(crate) struct Failure {
    exit: Exit,
    message: String,
    hints: Vec<String>,
}

impl Failure {
    pub(crate) fn new(exit: Exit, message: impl fmt::Display) -> Self {
        Self { exit, message: message.to_string(), hints: Vec::new() }
    }

    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub(crate) fn unwritable(path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(Exit::Output, format_args!("cannot write {}: {cause}", path.display()))
    }

    pub(crate) fn exit(&self) -> Exit {
        self.exit
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// Prefixes the message with the file or option that caused the failure.
    pub(crate) fn about(self, subject: impl fmt::Display) -> Self {
        let joint = if self.message.starts_with("line ") { "," } else { ":" };
        Self { message: format!("{subject}{joint} {}", self.message), ..self }
    }

    pub(crate) fn say(&self) {
        terminal::say(format_args!("error: {}", self.message));
        self.hints.iter().for_each(|hint| terminal::say(format_args!("hint: {hint}")));
    }

    pub(crate) fn report(self) -> ExitCode {
        if self.exit != Exit::ClosedPipe {
            self.say();
        }
        self.exit.into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

fn exit_for_output(error: Option<&io::Error>) -> Exit {
    match error.map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Exit::ClosedPipe,
        _ => Exit::Output,
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let exit = match error.kind() {
            ErrorKind::Io => exit_for_output(error.source().and_then(|it| it.downcast_ref())),
            ErrorKind::Config | ErrorKind::Checkpoint => Exit::Usage,
            ErrorKind::Network | ErrorKind::RateLimited => Exit::Network,
            ErrorKind::Auth => Exit::Auth,
            ErrorKind::Stale => Exit::Stale,
            _ => Exit::Query,
        };
        let failure = Self::new(exit, in_options(&error));
        if exit == Exit::Output { failure.about("cannot write the output") } else { failure }
    }
}

/// Rewrites the library's advice to name command-line options instead of Rust methods.
fn in_options(error: &Error) -> Error {
    const OPTIONS: [(&str, &str); 16] = [
        ("`--reload-on-redeploy`, or `Mirror::reload_on_redeploy` in Rust", "--reload-on-redeploy"),
        ("`ClientBuilder::rpc`", "--rpc"),
        ("`follow_head`", "--follow-head"),
        ("`Client::watch`, `Client::changes` or ", ""),
        ("`confirm_blocks`", "--confirm-blocks"),
        ("`require_confirmed`", "--require-confirmed"),
        ("`--reset`, or `Mirror::reset` in Rust", "--reset"),
        ("`max_age`", "--max-age"),
        ("Use `watch` for any other query", "`subgrounds query` runs any other query"),
        ("`--lenient`, or `QuerySource::lenient` in Rust", "--lenient"),
        ("`--file`, or `QuerySource::from_file` in Rust", "--file"),
        ("`KeysetStrategy`", "--strategy keyset"),
        ("`max_reply_bytes`", "--max-reply-mib"),
        ("Raise the budget", "Raise --max-requests"),
        ("turn pinning off", "use --unpinned"),
        ("Choose an operation by its name", "Choose one with --operation"),
    ];
    let reword = |advice: &str| {
        OPTIONS.iter().fold(advice.to_owned(), |it, (item, option)| it.replace(item, option))
    };
    error.advice().map(reword).into_iter().fold(error.clone(), Error::with_advice)
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Error::from(error).into()
    }
}

/// A file that the user named could not be read.
impl From<SchemaError> for Failure {
    fn from(error: SchemaError) -> Self {
        Self::usage(error)
    }
}

/// Converts an introspection error, and suggests `--schema`. There is no such hint if the query
/// itself would fail too, because of the URL, the key or a rate limit.
pub(crate) fn failed_introspection(error: Error) -> Failure {
    const ABSENT: [&str; 3] = ["cannot connect", "subgraph not found", "does not exist"];
    let is_misdirected = ABSENT.iter().any(|words| error.message().contains(words))
        || error.advice().is_some_and(|it| it.contains("URL") || it.contains("path"))
        || matches!(error.status(), Some(300..=399 | 404));
    let is_refused =
        matches!(error.kind(), ErrorKind::Auth | ErrorKind::Config | ErrorKind::RateLimited);
    if is_misdirected || is_refused {
        return error.into();
    }
    // Drop the advice on these errors. It is about changing the query, and the user did not write
    // the introspection query.
    let error = match error.kind() {
        ErrorKind::Indexing | ErrorKind::TooHeavy => Error::new(error.kind(), error.message()),
        _ => error,
    };
    Failure::from(error).about("cannot read the schema").hint(
        "--schema FILE takes it from a snapshot, or from the subgraph's own schema.graphql, instead",
    )
}
