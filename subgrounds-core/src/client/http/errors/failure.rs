use super::advice::{BlockChoice, ReadSetup, advice};
use super::class::ErrorClass;
use super::{gateway, graph_node};
use crate::Error;
use crate::error::BlockLoss;

/// A failed request.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// The class that decides what the client does next.
    pub(crate) class: ErrorClass,
    /// The class to report once the retries are used up. It differs from `class` when one indexer
    /// has refused the request for good, and the client retries only because another indexer lags
    /// and may catch up.
    pub(crate) cause: ErrorClass,
    pub(crate) error: Error,
}

impl Failure {
    pub(crate) fn new(class: ErrorClass, message: impl Into<String>) -> Self {
        Self { class, cause: class, error: Error::new(class.kind(), message) }
    }

    /// Classifies a reply's GraphQL errors. A retry succeeds only if all of them go away, so the
    /// most permanent error decides the class.
    pub(crate) fn of_errors(errors: &[String], message: &str) -> Self {
        let weighed = errors.iter().map(|error| {
            weigh(&gateway::classify(error).unwrap_or_else(|| vec![graph_node::classify(error)]))
        });
        let (class, cause) = weighed.max_by_key(|(class, _)| class.rank()).unwrap_or(weigh(&[]));
        Self { class, ..Self::new(cause, message) }
    }

    /// Whether the server does not have the subgraph at all, in which case the query is not to
    /// blame.
    pub(crate) fn is_unknown_subgraph(&self) -> bool {
        let says_so = |it: &String| {
            it.starts_with("subgraph not found")
                || (it.starts_with("deployment `") && it.ends_with("does not exist"))
        };
        self.error.server_messages().iter().any(says_so)
    }

    /// Converts the failure into the error that the user sees, with advice that suits the read.
    pub(crate) fn into_error(self, setup: ReadSetup) -> Error {
        let messages = self.error.server_messages();
        let is_gateway = messages.iter().any(|it| it.starts_with(gateway::BAD_INDEXERS));
        let error = match advice(self.cause, is_gateway, setup) {
            Some(advice) if self.error.advice().is_none() => self.error.with_advice(advice),
            _ => explain_null(self.error),
        };
        match self.cause {
            // Trying again helps only a read at the head, which then gets a block that the server
            // still has.
            ErrorClass::Pruned => {
                error.with_loss(BlockLoss::Pruned).with_permanence(setup.block != BlockChoice::Head)
            }
            _ => error,
        }
    }
}

/// Adds an explanation to the error for a required reference to a missing entity. graph-node does
/// not check references when it writes them, and later fails any query that reads a dangling one.
fn explain_null(error: Error) -> Error {
    let Some(field) = error.dangling_field().map(str::to_owned) else { return error };
    let message = format!(
        "`{field}` cannot be null, but in some row it refers to an entity that does not exist: {}",
        error.message()
    );
    error.with_message(message).with_advice(format!(
        "Leave `{field}` out, or skip those rows with `where: {{{field}_: {{id_not: null}}}}`. In a \
         typed query, any filter on one of the fields of `{field}` skips them"
    ))
}

/// Returns the earliest block that the server can read, if its error message names that block.
pub(crate) fn earliest_block(error: &Error) -> Option<u64> {
    let earliest = |it: &String| graph_node::earliest_block(it).or(gateway::start_block(it));
    error.server_messages().iter().filter_map(earliest).min()
}

/// Treats the error as permanent, so that the request is not retried.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let class = ErrorClass::Permanent(error.kind());
        Self { class, cause: class, error }
    }
}

/// Combines the error classes of several indexers. One working indexer is enough, so the most
/// transient error decides. Returns that error's class, and the class to report if the retries
/// fail.
fn weigh(indexers: &[ErrorClass]) -> (ErrorClass, ErrorClass) {
    let best =
        indexers.iter().copied().min_by_key(ErrorClass::rank).unwrap_or(ErrorClass::Transient);
    let caught_up = indexers.iter().copied().filter(|it| !it.is_lag()).min_by_key(ErrorClass::rank);
    (best, caught_up.unwrap_or(best))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    const SYNCING: &str = "Unavailable(missing block: 21000000, latest: 12000000)";
    const PRUNED: &str = "Unavailable(missing block: 500)";
    const UNTRIED: [&str; 5] = [
        "Unavailable(no status: failed to get indexing progress)",
        "Unavailable(blocked (bad POI))",
        "Unavailable(not supported: indexer-service version)",
        "Unavailable(too far behind)",
        "Unavailable(internal error: no fee)",
    ];

    fn of(reasons: &[&str]) -> (ErrorClass, ErrorClass) {
        let reasons: Vec<_> = reasons.iter().map(|it| format!("0xab: {it}")).collect();
        let failure =
            Failure::of_errors(&[format!("bad indexers: {{{}}}", reasons.join(", "))], "");
        (failure.class, failure.cause)
    }

    #[test]
    fn the_most_transient_error_decides() {
        let cap = "BadResponse(unattestable response: The `first` argument must be between 0 and 100, but is 1000)";
        for (reasons, class) in [
            (&[PRUNED][..], ErrorClass::Pruned),
            (&["Unavailable(missing block: 5, latest: 9)"], ErrorClass::Pruned),
            (&[PRUNED, "BadResponse(502)"], ErrorClass::Transient),
            (&["Unavailable(missing block)"], ErrorClass::UnknownHash),
            (&["Unavailable(missing block, latest: 9)"], ErrorClass::UnknownHash),
            (&["Timeout", cap], ErrorClass::FirstCap(100)),
            (&[SYNCING], ErrorClass::Syncing),
            (&UNTRIED, ErrorClass::Transient),
        ] {
            assert_eq!(of(reasons), (class, class), "{reasons:?}");
        }
    }

    #[test]
    fn indexers_that_are_syncing_or_were_never_tried_outvote_nobody() {
        for (reason, class) in [
            ("Timeout", ErrorClass::Timeout),
            (PRUNED, ErrorClass::Pruned),
            (
                "BadResponse(no attestation: indexing_error)",
                ErrorClass::Permanent(ErrorKind::Indexing),
            ),
        ] {
            for other in UNTRIED.into_iter().chain([SYNCING]) {
                assert_eq!([of(&[reason, other]), of(&[other, reason])], [(class, class); 2]);
            }
        }
    }

    #[test]
    fn an_indexer_that_lags_is_waited_for_but_not_blamed() {
        let lagging = "Unavailable(missing block: 500, latest: 497)";
        assert_eq!(of(&[lagging, PRUNED]), (ErrorClass::Lagging, ErrorClass::Pruned));
    }

    #[test]
    fn a_reason_may_hold_what_looks_like_another() {
        let quoted = "BadResponse(unattestable response: Invalid value provided for argument `where`: [0x01, 0x02: no])";
        assert_eq!(of(&[quoted]).0, ErrorClass::Permanent(ErrorKind::Rejected));
    }
}
