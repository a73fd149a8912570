use super::advice::{Circumstances, advice};
use super::meaning::Verdict;
use super::{gateway, graph_node};
use crate::Error;
use crate::error::BlockLoss;

/// A request that gave no page.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// What to do now.
    pub(crate) verdict: Verdict,
    /// What to report, once the retries are spent. It differs where one indexer has refused the
    /// request for good, and another is worth waiting for only because it lags.
    pub(crate) cause: Verdict,
    pub(crate) error: Error,
}

impl Failure {
    pub(crate) fn new(verdict: Verdict, message: impl Into<String>) -> Self {
        Self { verdict, cause: verdict, error: Error::new(verdict.kind(), message) }
    }

    /// Of a reply's GraphQL errors. Each must pass for a request to succeed, so the worst counts.
    pub(crate) fn of_errors(errors: &[String], message: &str) -> Self {
        let weighed = errors.iter().map(|error| {
            weigh(&gateway::verdicts(error).unwrap_or_else(|| vec![graph_node::verdict(error)]))
        });
        let (verdict, cause) =
            weighed.max_by_key(|(verdict, _)| verdict.rank()).unwrap_or(weigh(&[]));
        Self { verdict, ..Self::new(cause, message) }
    }

    /// Whether the server has no such subgraph, which is no fault of the query.
    pub(crate) fn is_unknown_subgraph(&self) -> bool {
        let says_so = |it: &String| {
            it.starts_with("subgraph not found")
                || (it.starts_with("deployment `") && it.ends_with("does not exist"))
        };
        self.error.server_messages().iter().any(says_so)
    }

    /// The error for the user, with the advice that fits.
    pub(crate) fn into_error(self, circumstances: Circumstances) -> Error {
        let messages = self.error.server_messages();
        let is_gateway = messages.iter().any(|it| it.starts_with(gateway::BAD_INDEXERS));
        let error = match advice(self.cause, is_gateway, circumstances) {
            Some(advice) if self.error.advice().is_none() => self.error.with_advice(advice),
            _ => self.error,
        };
        if self.cause == Verdict::Pruned { error.with_loss(BlockLoss::Pruned) } else { error }
    }
}

/// The first block that the server can read, if its error says so.
pub(crate) fn earliest_block(error: &Error) -> Option<u64> {
    let earliest = |it: &String| graph_node::earliest_block(it).or(gateway::start_block(it));
    error.server_messages().iter().filter_map(earliest).min()
}

/// An error that no retry fixes.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let verdict = Verdict::Permanent(error.kind());
        Self { verdict, cause: verdict, error }
    }
}

/// One good indexer is enough, so the most hopeful counts. Gives the verdict and the cause.
fn weigh(indexers: &[Verdict]) -> (Verdict, Verdict) {
    let best = indexers.iter().copied().min_by_key(Verdict::rank).unwrap_or(Verdict::Transient);
    let caught_up = indexers.iter().copied().filter(|it| !it.is_lag()).min_by_key(Verdict::rank);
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

    fn of(reasons: &[&str]) -> (Verdict, Verdict) {
        let reasons: Vec<_> = reasons.iter().map(|it| format!("0xab: {it}")).collect();
        let failure =
            Failure::of_errors(&[format!("bad indexers: {{{}}}", reasons.join(", "))], "");
        (failure.verdict, failure.cause)
    }

    #[test]
    fn the_most_hopeful_indexer_decides() {
        let cap = "BadResponse(unattestable response: The `first` argument must be between 0 and 100, but is 1000)";
        for (reasons, verdict) in [
            (&[PRUNED][..], Verdict::Pruned),
            (&["Unavailable(missing block: 5, latest: 9)"], Verdict::Pruned),
            (&[PRUNED, "BadResponse(502)"], Verdict::Transient),
            (&["Unavailable(missing block)"], Verdict::UnknownHash),
            (&["Unavailable(missing block, latest: 9)"], Verdict::UnknownHash),
            (&["Timeout", cap], Verdict::FirstCap(100)),
            (&[SYNCING], Verdict::Syncing),
            (&UNTRIED, Verdict::Transient),
        ] {
            assert_eq!(of(reasons), (verdict, verdict), "{reasons:?}");
        }
    }

    #[test]
    fn indexers_that_are_syncing_or_were_never_tried_outvote_nobody() {
        for (reason, verdict) in [
            ("Timeout", Verdict::Timeout),
            (PRUNED, Verdict::Pruned),
            (
                "BadResponse(no attestation: indexing_error)",
                Verdict::Permanent(ErrorKind::Indexing),
            ),
        ] {
            for other in UNTRIED.into_iter().chain([SYNCING]) {
                assert_eq!([of(&[reason, other]), of(&[other, reason])], [(verdict, verdict); 2]);
            }
        }
    }

    #[test]
    fn an_indexer_that_lags_is_waited_for_but_not_blamed() {
        let lagging = "Unavailable(missing block: 500, latest: 497)";
        assert_eq!(of(&[lagging, PRUNED]), (Verdict::Lagging, Verdict::Pruned));
    }

    #[test]
    fn a_reason_may_hold_what_looks_like_another() {
        let quoted = "BadResponse(unattestable response: Invalid value provided for argument `where`: [0x01, 0x02: no])";
        assert_eq!(of(&[quoted]).0, Verdict::Permanent(ErrorKind::Rejected));
    }
}
