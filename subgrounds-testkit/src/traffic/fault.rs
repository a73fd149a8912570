use std::time::Duration;

use super::{GatewayError, IndexerError};
use crate::graphql::Failure;

/// A failure that a test can inject into a request, for example with
/// [`Subgraph::inject`](crate::Subgraph::inject).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The connection is reset, with no reply.
    Reset,
    /// The server never replies.
    Hang,
    /// The connection closes halfway through the body.
    CutOff,
    /// HTTP 429.
    TooManyRequests {
        /// The value of the `Retry-After` header, which is rounded up to whole seconds.
        retry_after: Option<Duration>,
    },
    /// An HTML error page, as a proxy would send, with this status, such as 502.
    Html(u16),
    /// A reply whose body is just `{}`.
    EmptyObject,
    /// The error `Query timed out`. A smaller request may succeed.
    QueryTimedOut,
    /// The error `.. is larger than the allowed limit of ..`. A smaller request may succeed.
    ResultTooLarge,
    /// The error `query is too expensive`. A smaller request may succeed.
    TooExpensive,
    /// The error `.. Possible solutions are reducing the depth ..`. A smaller request may succeed.
    TooComplex,
    /// The error `service is overloaded ..`. A retry may succeed.
    Overloaded,
    /// The error `the chain was reorganized while executing ..`. A retry may succeed.
    #[doc(alias = "reorg")]
    Reorganised,
    /// The subgraph is [pruned](crate::Subgraph::prune) up to this block while the request runs.
    ///
    /// graph-node checks a request's block only at the start, so the reply has no error. It is
    /// missing the row versions that were replaced or deleted at or before this block.
    PrunedWhileExecuting(u32),
    /// An error from The Graph's gateway, sent with HTTP status 200.
    Gateway(GatewayError),
    /// The correct data, together with an error that has this message.
    DataWithErrors(String),
    /// The server ignores every `where` and `skip`.
    IgnoreCursor,
    /// The request is answered by an indexer that is this many blocks behind the head.
    Lag(u32),
    /// An HTTP 307 redirect to this URL.
    Redirect(String),
    /// A reply with any status and body.
    Raw {
        /// The HTTP status.
        status: u16,
        /// The body.
        body: Vec<u8>,
    },
}

impl Fault {
    /// Returns the transient faults, after which a retry of the same request can succeed.
    ///
    /// The list omits [`Fault::Hang`] and any `Retry-After`, which would make the client wait. It
    /// also omits [`Fault::Lag`], which changes the answer to a query that names no block.
    pub fn transient() -> Vec<Self> {
        let indexers = [
            IndexerError::Timeout,
            IndexerError::Status(502),
            IndexerError::FailedToConnect,
            IndexerError::TooFarBehind,
        ];
        let others = [
            Self::Reset,
            Self::CutOff,
            Self::TooManyRequests { retry_after: None },
            Self::Html(502),
            Self::Html(503),
            Self::EmptyObject,
            Self::Overloaded,
            Self::Reorganised,
            Self::Gateway(GatewayError::Internal),
            Self::Gateway(GatewayError::NoIndexers),
        ];
        others.into_iter().chain(indexers.map(Self::bad_indexer)).collect()
    }

    /// Returns the faults after which a smaller request can succeed.
    pub fn too_heavy() -> Vec<Self> {
        vec![Self::QueryTimedOut, Self::ResultTooLarge, Self::TooExpensive, Self::TooComplex]
    }

    /// Returns the gateway's `bad indexers: {..}` error, listing one indexer with this reason.
    pub fn bad_indexer(reason: IndexerError) -> Self {
        Self::Gateway(GatewayError::BadIndexers(vec![reason]))
    }

    /// Returns the GraphQL error for a fault that the indexer itself reports, and `None` for any
    /// other fault.
    pub(crate) fn failure(&self) -> Option<Failure> {
        Some(match self {
            Self::QueryTimedOut => Failure::node("Query timed out"),
            Self::ResultTooLarge => Failure::too_large(20_000_000, 10_000_000),
            Self::TooExpensive => Failure::too_expensive(),
            Self::TooComplex => Failure::too_complex(2_000_000, 1_000_000),
            Self::Reorganised => Failure::reorged(),
            Self::Overloaded => Failure::node(
                "service is overloaded and can not run the query right now. Please try again in a \
                 few minutes",
            ),
            _ => return None,
        })
    }
}
