//! The one error type.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use subgrounds_schema::{Position, SchemaError};

/// Anything that can go wrong with a query: its cause, the server's words, and what to do next.
///
/// It never holds an API key.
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
    /// `None` where the kind and the status decide it.
    is_permanent: Option<bool>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// How a read lost its block, where the error's kind does not say it all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BlockLoss {
    Pruned,
    /// The chain was reorganised so that the rows so far may be of two chains.
    Orphaned,
}

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The client was set up wrongly: its URL, a header or an option.
    Config,
    /// A schema could not be read.
    Schema,
    /// The query is wrong. No request was made for it.
    InvalidQuery,
    /// The server refused the query.
    Rejected,
    /// The server refused the API key.
    Auth,
    /// The server could not be reached, or kept failing.
    Network,
    /// The server kept answering "too many requests".
    RateLimited,
    /// Even the smallest request was too slow or too large.
    TooHeavy,
    /// The server does not have the block yet, or no longer.
    BlockUnavailable,
    /// The chain was reorganised, or the subgraph redeployed, during the read.
    ChainChanged,
    /// The subgraph failed while indexing.
    Indexing,
    /// The strategy cannot give the exact answer, or the server's pages do not fit together.
    Pagination,
    /// A value does not fit its Rust type.
    Decode,
    /// The query used up its budget of requests.
    Budget,
    /// A checkpoint, a page's token or a feed's state is damaged, or belongs to another query.
    Checkpoint,
    /// A query's file could not be read, or an output could not be written.
    Io,
    /// The server's newest block is older than [`max_age`](crate::ClientBuilder::max_age) allows.
    Stale,
    /// A reorg cannot be ruled out, and the client has
    /// [`require_confirmed`](crate::ClientBuilder::require_confirmed), which has an example.
    Unconfirmed,
}

impl Error {
    /// An error of your own, as a strategy or a transport returns it.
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

    /// An error of kind [`ErrorKind::Pagination`].
    pub fn pagination(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Pagination, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidQuery, message)
    }

    /// This error, with what to do about it.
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

    /// The field that the server names as one that cannot be null, but is. For a reference, that
    /// means that its entity is missing.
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

    /// Names the file at fault, unless one is named already.
    pub(crate) fn in_file(mut self, file: Option<&Path>) -> Self {
        self.0.file = self.0.file.or(file.map(Path::to_owned));
        self
    }

    /// This error, with the error that caused it.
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

    /// Rewrites every text that came from outside.
    pub(crate) fn map_text(mut self, rewrite: impl Fn(&str) -> String) -> Self {
        let details = &mut *self.0;
        let own = details.advice.iter_mut().chain([&mut details.message]);
        for text in details.server_messages.iter_mut().chain(own) {
            *text = rewrite(text);
        }
        // A source cannot be rewritten, so one that would have to be goes.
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

    /// What sort of thing went wrong.
    ///
    /// # Example: tell a refused key from a transient error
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

    /// The cause, without position or advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do next, where there is something to do.
    pub fn advice(&self) -> Option<&str> {
        self.0.advice.as_deref()
    }

    /// The messages of the server's GraphQL errors, word for word.
    pub fn server_messages(&self) -> &[String] {
        &self.0.server_messages
    }

    /// The HTTP status, if it was not a success.
    pub fn status(&self) -> Option<u16> {
        self.0.status
    }

    /// The query's file that is at fault, which may be an imported one.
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

    /// The position of the mistake in a query's or a schema's text.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// Whether the same query may succeed later. The client has already retried it.
    pub fn is_transient(&self) -> bool {
        (self.is_network() && !self.has_permanent_status())
            || self.is_chain_changed()
            || self.is_stale()
    }

    /// Whether polling on cannot help, because someone has to change the query, the client's
    /// options, the stored state or the subgraph first.
    ///
    /// Use it to decide when to stop reading [`changes`](crate::Client::changes) or
    /// [`watch`](crate::Client::watch), whose streams go on after any error. It is true for a wrong
    /// query or key, a row that does not decode, another query's state, and a subgraph that has
    /// failed. It is false for an outage, a rate limit, a reorg, and an indexer that lags.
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

    /// A redirect, or a URL that is not found, stays so.
    fn has_permanent_status(&self) -> bool {
        matches!(self.status(), Some(300..=407 | 409..=428 | 430..=499))
    }

    /// Whether the query itself is at fault, as the client or the server found.
    pub fn is_invalid_query(&self) -> bool {
        matches!(self.kind(), ErrorKind::InvalidQuery | ErrorKind::Rejected)
    }

    /// Whether the server could not be reached, kept failing or limited the rate.
    pub fn is_network(&self) -> bool {
        matches!(self.kind(), ErrorKind::Network | ErrorKind::RateLimited)
    }

    /// Whether the server refused the API key.
    pub fn is_auth(&self) -> bool {
        self.kind() == ErrorKind::Auth
    }

    /// Whether the server does not have the block yet, or no longer.
    pub fn is_block_unavailable(&self) -> bool {
        self.kind() == ErrorKind::BlockUnavailable
    }

    /// Whether the chain was reorganised, or the subgraph redeployed, during the read.
    pub fn is_chain_changed(&self) -> bool {
        self.kind() == ErrorKind::ChainChanged
    }

    /// Whether the block is gone for good: reorganised or pruned away, or of an old deployment.
    ///
    /// A stream that fails so cannot be resumed, and its rows must be dropped. After any other
    /// error, such as that of an indexer that lags, its checkpoint is still good.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// subgraph.prune(500);
    /// assert!(client.at(400).fetch(&query).await.unwrap_err().is_block_lost());
    /// assert!(!client.at(9_000_000).fetch(&query).await.unwrap_err().is_block_lost());
    /// # Ok(()) });
    /// ```
    pub fn is_block_lost(&self) -> bool {
        self.is_chain_changed() || self.loss().is_some()
    }

    /// Whether the server's newest block is too old. [`max_age`](crate::ClientBuilder::max_age) has
    /// an example.
    pub fn is_stale(&self) -> bool {
        self.kind() == ErrorKind::Stale
    }

    /// Whether the exact answer cannot be paged.
    pub fn is_pagination(&self) -> bool {
        self.kind() == ErrorKind::Pagination
    }

    /// Whether a value does not fit its Rust type.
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

/// `main` prints its error this way, so it reads as a sentence.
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

/// The start of a long text from outside, to quote in a message.
pub(crate) fn excerpt(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
