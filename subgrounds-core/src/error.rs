//! The crate's error type.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use subgrounds_schema::{Position, SchemaError};

/// The error type for everything that can go wrong with a query.
///
/// An error has a [`kind`](Self::kind) and a [`message`](Self::message) that states the cause. It
/// may also have the [server's own messages](Self::server_messages), and [`advice`](Self::advice)
/// on what to do next.
///
/// An error never contains an API key.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    advice: Option<String>,
    server_messages: Vec<String>,
    status: Option<u16>,
    file: Option<PathBuf>,
    position: Option<Position>,
    loss: Option<BlockLoss>,
    /// `None` if permanence follows from the kind and the HTTP status.
    is_permanent: Option<bool>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// How a read lost its block, for the cases that the error's kind does not distinguish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BlockLoss {
    Pruned,
    /// A reorg replaced the block, so the rows read so far may come from two forks.
    Orphaned,
}

/// The category of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The client's URL, one of its headers or one of its options is invalid.
    Config,
    /// A schema could not be read, or lacks something that the operation needs, or a schema
    /// snapshot does not match the server.
    Schema,
    /// The client found a mistake in the query, and did not send it.
    InvalidQuery,
    /// The server refused the query.
    Rejected,
    /// The server refused the API key.
    Auth,
    /// The server could not be reached, or kept failing.
    Network,
    /// The server kept responding with "too many requests" (HTTP 429).
    RateLimited,
    /// Even the smallest request was too slow or too large.
    TooHeavy,
    /// The server has not indexed the block yet, or no longer has it.
    BlockUnavailable,
    /// A reorg (chain reorganisation) replaced the block during the read, or the subgraph was
    /// redeployed, or the head advanced too far for the client to rule out a reorg.
    #[doc(alias = "reorg")]
    ChainChanged,
    /// The subgraph failed while indexing.
    Indexing,
    /// The pagination strategy cannot produce the exact result, or the server's pages are
    /// inconsistent with each other.
    Pagination,
    /// A value does not fit its Rust type.
    Decode,
    /// The query needs more requests than [`max_requests`](crate::ClientBuilder::max_requests)
    /// allows.
    Budget,
    /// A checkpoint, a page token or a feed's state is damaged, or belongs to a different query.
    Checkpoint,
    /// A query file could not be read, or output could not be written.
    Io,
    /// The server's newest block is older than [`max_age`](crate::ClientBuilder::max_age) allows.
    Stale,
    /// The client could not confirm that all rows come from one fork, and
    /// [`require_confirmed`](crate::ClientBuilder::require_confirmed) is set. See that method for
    /// an example.
    Unconfirmed,
}

impl Error {
    /// Creates an error. Use this to return an error from your own pagination strategy or
    /// transport.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            advice: None,
            server_messages: Vec::new(),
            status: None,
            file: None,
            position: None,
            loss: None,
            is_permanent: None,
            source: None,
        }))
    }

    /// Creates an error of kind [`ErrorKind::Pagination`].
    pub fn pagination(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Pagination, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidQuery, message)
    }

    /// Sets the advice on what to do about this error, which is printed after the message.
    #[must_use]
    pub fn with_advice(mut self, advice: impl Into<String>) -> Self {
        self.0.advice = Some(advice.into());
        self
    }

    pub(crate) fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    pub(crate) fn without_advice(mut self) -> Self {
        self.0.advice = None;
        self
    }

    pub(crate) fn with_server_messages(mut self, messages: Vec<String>) -> Self {
        self.0.server_messages = messages;
        self
    }

    pub(crate) fn with_loss(mut self, loss: BlockLoss) -> Self {
        self.0.loss = Some(loss);
        self
    }

    /// Overrides what [`is_permanent`](Self::is_permanent) would conclude from the kind.
    pub(crate) fn with_permanence(mut self, is_permanent: bool) -> Self {
        self.0.is_permanent = Some(is_permanent);
        self
    }

    pub(crate) fn loss(&self) -> Option<BlockLoss> {
        self.0.loss
    }

    /// Returns the non-null field that the server reports as null, if any. If the field is a
    /// reference, the entity that it refers to is missing.
    pub(crate) fn dangling_field(&self) -> Option<&str> {
        self.server_messages().iter().find_map(|message| {
            message.split_once("Null value resolved for non-null field `")?.1.split('`').next()
        })
    }

    pub(crate) fn is_pruned(&self) -> bool {
        self.loss() == Some(BlockLoss::Pruned)
    }

    pub(crate) fn with_status(mut self, status: u16) -> Self {
        self.0.status = Some(status);
        self
    }

    pub(crate) fn at(mut self, position: impl Into<Option<Position>>) -> Self {
        self.0.position = position.into();
        self
    }

    /// Sets the file that contains the mistake, unless a file is already set.
    pub(crate) fn in_file(mut self, file: Option<&Path>) -> Self {
        self.0.file = self.0.file.or(file.map(Path::to_owned));
        self
    }

    /// Sets the underlying error that caused this error.
    #[must_use]
    pub fn with_source(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }

    /// Puts `context` before the message.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Applies `rewrite` to every text in the error that may have come from a server or a
    /// transport.
    pub(crate) fn map_text(mut self, rewrite: impl Fn(&str) -> String) -> Self {
        let details = &mut *self.0;
        let own = details.advice.iter_mut().chain([&mut details.message]);
        for text in details.server_messages.iter_mut().chain(own) {
            *text = rewrite(text);
        }
        // A source error cannot be rewritten, so drop it if `rewrite` would change its text.
        details.source.take_if(|source| {
            let mut causes =
                std::iter::successors(Some(&**source as &dyn std::error::Error), |it| it.source());
            causes.any(|cause| {
                let text = format!("{cause} {cause:?}");
                rewrite(&text) != text
            })
        });
        self
    }

    /// Returns the category of this error.
    ///
    /// # Example: distinguish a refused key from a transient error
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// use subgrounds::ErrorKind;
    ///
    /// subgraph.inject(Fault::Html(401));
    /// let error = client.fetch(&dex::pools().select_paths(Pool::id())).await.unwrap_err();
    /// assert_eq!((error.kind(), error.status(), error.is_transient()), (ErrorKind::Auth, Some(401), false));
    /// # Ok(()) });
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Returns the cause of the error, without the position or the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Returns advice on what to do about the error, if there is any.
    pub fn advice(&self) -> Option<&str> {
        self.0.advice.as_deref()
    }

    /// Returns the messages of the GraphQL errors that the server sent, verbatim.
    pub fn server_messages(&self) -> &[String] {
        &self.0.server_messages
    }

    /// Returns the HTTP status of the server's reply, if that status was not a success.
    pub fn status(&self) -> Option<u16> {
        self.0.status
    }

    /// Returns the query file that contains the mistake. This may be a file that the query imports.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// # let path = std::env::temp_dir().join(format!("subgrounds-{}.graphql", std::process::id()));
    /// std::fs::write(&path, "{ tokens { name } }")?;
    /// let error = Document::parse_source(&schema, &QuerySource::from_file(&path)?).unwrap_err();
    /// assert_eq!(error.file(), Some(path.as_path()));
    /// # std::fs::remove_file(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// Returns the line and column of the mistake in the text of a query or a schema.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// Returns true if running the same query again later may succeed. The client has already used
    /// up its own retries.
    ///
    /// This is not the opposite of [`is_permanent`](Self::is_permanent). For some errors, such as
    /// [`ErrorKind::TooHeavy`], both methods return false.
    #[doc(alias = "retry")]
    pub fn is_transient(&self) -> bool {
        (self.is_network() && !self.has_permanent_status())
            || self.is_chain_changed()
            || self.is_stale()
    }

    /// Returns true if polling again cannot help until someone changes the query, the client's
    /// options, the saved state or the subgraph.
    ///
    /// Use this to decide when to stop reading [`changes`](crate::Client::changes) or
    /// [`watch`](crate::Client::watch), whose streams continue after any error.
    ///
    /// It returns true for an invalid query or API key, a row that cannot be decoded, a saved state
    /// that belongs to a different query, and a subgraph that has failed. It returns false for an
    /// outage, a rate limit, a reorg, and an indexer that lags.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let mut changes = client.changes(&dex::pools().select_paths(Pool::liquidity()));
    /// subgraph.inject(Fault::Html(401));
    /// while let Some(batch) = changes.next().await {
    ///     match batch {
    ///         Ok(batch) => println!("{} rows changed", batch.upserts.len()),
    ///         Err(error) if error.is_permanent() => break,
    ///         Err(error) => eprintln!("will poll again: {error}"),
    ///     }
    /// }
    /// # Ok(()) });
    /// ```
    #[doc(alias = "fatal", alias = "is_retryable")]
    pub fn is_permanent(&self) -> bool {
        use ErrorKind::*;
        self.0.is_permanent.unwrap_or(match self.kind() {
            Config | Schema | InvalidQuery | Rejected | Auth | Indexing | Pagination | Decode
            | Budget | Checkpoint => true,
            Network => self.has_permanent_status(),
            RateLimited | TooHeavy | BlockUnavailable | ChainChanged | Io | Stale | Unconfirmed => {
                false
            }
        })
    }

    /// Retrying does not fix a redirect, or a 4xx status other than 408 and 429.
    fn has_permanent_status(&self) -> bool {
        matches!(self.status(), Some(300..=407 | 409..=428 | 430..=499))
    }

    /// Returns true if the query itself has a mistake, whether the client or the server found it.
    pub fn is_invalid_query(&self) -> bool {
        matches!(self.kind(), ErrorKind::InvalidQuery | ErrorKind::Rejected)
    }

    /// Returns true if the server could not be reached, kept failing, or kept rate-limiting the
    /// client.
    pub fn is_network(&self) -> bool {
        matches!(self.kind(), ErrorKind::Network | ErrorKind::RateLimited)
    }

    /// Returns true if the server refused the API key.
    pub fn is_auth(&self) -> bool {
        self.kind() == ErrorKind::Auth
    }

    /// Returns true if the server has not indexed the block yet, or no longer has it.
    pub fn is_block_unavailable(&self) -> bool {
        self.kind() == ErrorKind::BlockUnavailable
    }

    /// Returns true if a reorg or a redeployment of the subgraph interrupted the read, or if the
    /// client could not rule out a reorg. See [`ErrorKind::ChainChanged`].
    pub fn is_chain_changed(&self) -> bool {
        self.kind() == ErrorKind::ChainChanged
    }

    /// Returns true if the read's block is permanently gone: a reorg replaced it, the server pruned
    /// it, or the subgraph was redeployed.
    ///
    /// A stream that fails with such an error cannot be resumed, and you must discard the rows that
    /// it has yielded. After any other error, such as one caused by an indexer that lags, you can
    /// still resume from the stream's checkpoint.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// subgraph.prune(500);
    /// assert!(client.at(400).fetch(&query).await.unwrap_err().is_block_lost());
    /// assert!(!client.at(9_000_000).fetch(&query).await.unwrap_err().is_block_lost());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "pruned")]
    pub fn is_block_lost(&self) -> bool {
        self.is_chain_changed() || self.loss().is_some()
    }

    /// Returns true if the server's newest block is older than
    /// [`max_age`](crate::ClientBuilder::max_age) allows. See that method for an example.
    pub fn is_stale(&self) -> bool {
        self.kind() == ErrorKind::Stale
    }

    /// Returns true if pagination could not produce the exact result.
    pub fn is_pagination(&self) -> bool {
        self.kind() == ErrorKind::Pagination
    }

    /// Returns true if a value in the result does not fit its Rust type.
    pub fn is_decode(&self) -> bool {
        self.kind() == ErrorKind::Decode
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = self.file() {
            write!(f, "{}{} ", file.display(), self.position().map_or(':', |_| ','))?;
        }
        if let Some(position) = self.0.position {
            write!(f, "{position}: ")?;
        }
        match &self.0.advice {
            Some(advice) if self.0.message.ends_with('?') => {
                write!(f, "{} {advice}", self.0.message)
            }
            Some(advice) => write!(f, "{}. {advice}", self.0.message.trim_end_matches('.')),
            None => f.write_str(&self.0.message),
        }
    }
}

/// Prints a readable sentence, because `main` uses `Debug` to print the error that it returns.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        self.kind() == other.kind() && self.message() == other.message()
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.0.source.as_deref()?)
    }
}

impl From<SchemaError> for Error {
    fn from(error: SchemaError) -> Self {
        match error.file() {
            Some(_) => Self::new(ErrorKind::Schema, error.to_string()),
            None => Self::new(ErrorKind::Schema, error.message()).at(error.position()),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorKind::Io, error.to_string()).with_source(error)
    }
}

/// Truncates a long external text, such as a server's reply, so that a message can quote it.
pub(crate) fn excerpt(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
