use std::time::Duration;

use super::{GatewayError, IndexerError};
use crate::graphql::Failure;

/// A way in which one request goes wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The connection is reset, with no reply.
    Reset,
    /// No reply ever comes.
    Hang,
    /// The connection ends half way through the body.
    CutOff,
    /// HTTP 429.
    TooManyRequests {
        /// The `Retry-After` header, which is rounded up to whole seconds.
        retry_after: Option<Duration>,
    },
    /// A proxy's page of HTML, with this status, such as 502.
    Html(u16),
    /// A bare `{}`.
    EmptyObject,
    /// `Query timed out`. A smaller request may succeed.
    QueryTimedOut,
    /// `.. is larger than the allowed limit of ..`. A smaller request may succeed.
    ResultTooLarge,
    /// `query is too expensive`. A smaller request may succeed.
    TooExpensive,
    /// `.. Possible solutions are reducing the depth ..`. A smaller request may succeed.
    TooComplex,
    /// `service is overloaded ..`. The same request may succeed.
    Overloaded,
    /// `the chain was reorganized while executing ..`. The same request may succeed.
    Reorganised,
    /// The subgraph is [pruned](crate::Subgraph::prune) up to this block while the request runs.
    /// graph-node has checked the request's block by then, so the reply has no error, and lacks
    /// the rows that were updated or deleted up to this block.
    PrunedWhileExecuting(u32),
    /// An error of The Graph's gateway, inside HTTP 200.
    Gateway(GatewayError),
    /// The right data, together with an error that has this message.
    DataWithErrors(String),
    /// The server drops every `where` and `skip`.
    IgnoreCursor,
    /// An indexer that is so many blocks behind the head answers.
    Lag(u32),
    /// HTTP 307, to this URL.
    Redirect(String),
    /// Any reply at all.
    Raw {
        /// The HTTP status.
        status: u16,
        /// The body.
        body: Vec<u8>,
    },
}

impl Fault {
    /// The faults after which the same request can succeed.
    ///
    /// It leaves out [`Fault::Hang`] and any `Retry-After`, which take time to get over, and
    /// [`Fault::Lag`], which changes the answer to a query that names no block.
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

    /// The faults after which a smaller request can succeed.
    pub fn too_heavy() -> Vec<Self> {
        vec![Self::QueryTimedOut, Self::ResultTooLarge, Self::TooExpensive, Self::TooComplex]
    }

    /// The gateway's `bad indexers: {..}`, for one indexer.
    pub fn bad_indexer(reason: IndexerError) -> Self {
        Self::Gateway(GatewayError::BadIndexers(vec![reason]))
    }

    /// The error with which the indexer itself answers, if this is such a fault.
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
