//! Sends the requests of one read at the pinned block, and handles their failures.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard};

use subgrounds_schema::Schema;
use tokio::sync::Notify;

use super::retry::Attempts;
use super::sender::Sender;
use super::snapshot::not_the_snapshots_server;
use crate::Error;
use crate::client::checkpoint::Checkpoint;
use crate::client::http::{Answer, Endpoint, ErrorClass, Failure, GraphqlRequest, allows_errors};
use crate::client::known_blocks::KnownBlocks;
use crate::client::pin::{
    BlockSetting, Freshness, Meta, Parent, Pin, PinnedRequest, Probes, Sampling, Subject,
    WalkAlternative, age_is_unknown, names_a_block,
};
use crate::lock::lock;
use crate::pagination::Refusal;
use crate::query::{Document, Selection};
use crate::runtime::{self, Instant};

pub(super) struct Session {
    pub(super) sender: Sender,
    pub(super) pin: Mutex<Pin>,
    /// How far behind the head the client reads.
    pub(super) behind: u64,
    /// Held during lookups, so that requests that fail together do not each repeat the same
    /// lookups.
    pub(super) chain_lookups: tokio::sync::Mutex<()>,
    endpoints_with_rows: Mutex<BTreeSet<usize>>,
    pub(super) sampling: Mutex<Sampling>,
    /// Wakes the head sampler when a request starts or ends.
    pub(super) activity: Notify,
}

/// Why a request returned no page.
pub(super) enum SendError {
    /// A smaller request may succeed. The error is the one to report if no smaller request is
    /// possible.
    Refused(Refusal, Error),
    Failed(Error),
}

impl From<Error> for SendError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// What to do with a request that the server finds too heavy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WhenHeavy {
    Shrink,
    /// Shrinking restarts the strategy, so retry first in case the server was only briefly
    /// overloaded.
    RetryThenShrink,
    /// The request cannot be made smaller.
    Retry,
}

impl Session {
    /// Opens a session for these root fields. This costs a request only if the first page cannot
    /// report the block.
    pub(super) async fn open(
        mut sender: Sender,
        schema: &Schema,
        roots: &[Selection],
        block_setting: &BlockSetting,
        from: Option<&Checkpoint>,
    ) -> Result<Self, Error> {
        let mut lists = roots.iter().filter(|root| !root.name().starts_with('_'));
        sender.setup.some_allow_errors = roots.iter().any(allows_errors);
        sender.setup.all_allow_errors = sender.setup.some_allow_errors && lists.all(allows_errors);
        let support = sender.block_support(Some(schema));
        let pin = Pin::new(support.clone(), &sender.client.options, roots, block_setting, from);
        // Outside a subgraph, an argument named `block` need not choose a block.
        let has_own_block = schema.is_subgraph() && names_a_block(roots);
        if has_own_block
            || block_setting.names_a_block()
            || from.is_some_and(|it| it.block().is_some())
        {
            support.check_can_choose_block()?;
        }
        let session = Self::new(sender, pin, block_setting);
        if !support.has_meta && session.freshness().max_age.is_some() && !block_setting.is_fixed() {
            return Err(session.sender.give_up(age_is_unknown()));
        }
        if lock(&session.pin).needs_locating(roots) {
            let is_open = !lock(&session.pin).is_fixed();
            let head = session.locate(block_setting).await?;
            // The hash that the read reports must match its rows, even if the rows take only one
            // request.
            let is_by_hash = lock(&session.pin).target_hash().is_some();
            if let Some(head) = head
                && is_open
                && is_by_hash
            {
                session.add_reported_head(&head);
            }
        }
        session.report_pin();
        Ok(session)
    }

    /// Creates a session for lists that are not known yet, or for looking up only the block.
    pub(super) fn for_any_roots(sender: Sender, block_setting: &BlockSetting) -> Self {
        let mut pin =
            Pin::new(sender.block_support(None), &sender.client.options, &[], block_setting, None);
        // Feeds and mirrors read all rows again after a reorg deeper than the finality depth, and
        // must not get the old fork's pages from the cache then.
        pin.may_use_final_cache = false;
        Self::new(sender, pin, block_setting)
    }

    fn new(mut sender: Sender, pin: Pin, block_setting: &BlockSetting) -> Self {
        sender.setup.block = pin.choice;
        let (pin, behind) = (Mutex::new(pin), block_setting.behind());
        let (chain_lookups, endpoints_with_rows, sampling, activity) = Default::default();
        let session =
            Self { sender, pin, behind, chain_lookups, endpoints_with_rows, sampling, activity };
        lock(&session.pin).require(session.freshness());
        session
    }

    /// Locks the pin and then the known blocks. They must always be locked in this order.
    pub(super) fn pin_and_known_blocks(
        &self,
    ) -> (MutexGuard<'_, Pin>, MutexGuard<'_, KnownBlocks>) {
        (lock(&self.pin), lock(&self.sender.group.known_blocks))
    }

    pub(super) fn add_reported_head(&self, head: &Meta) {
        let (mut pin, known) = self.pin_and_known_blocks();
        pin.add_reported_head(head, &known, runtime::system_time());
    }

    pub(super) fn freshness(&self) -> Freshness {
        let (options, highest) = (&self.sender.client.options, self.sender.group.highest_block());
        let is_bound = options.is_monotonic && highest > 0;
        let min_head = if is_bound { highest.saturating_add(self.behind) } else { 0 };
        let min_head = min_head.max(self.sender.min_head);
        Freshness { max_age: options.max_age, min_head }
    }

    pub(super) fn report_pin(&self) {
        let pin = lock(&self.pin);
        let known = (pin.block.clone(), pin.deployment.clone(), pin.is_confirmed());
        let (choice, heads) = (pin.choice, pin.seen_heads());
        drop(pin);
        self.sender.report(|status| {
            (status.info.block, status.info.deployment, status.info.is_confirmed) = known;
            (status.choice, status.heads) = (choice, heads);
        });
    }

    /// Removes the probes' answers from a reply, and records the head and the parents for later
    /// reads.
    pub(super) fn take_answers(
        &self,
        probes: &Probes,
        answer: &mut Answer,
    ) -> Result<Vec<(Subject, Meta)>, Failure> {
        let (answers, group) = (probes.take_answers(&mut answer.page), &self.sender.group);
        let deployment = answers.first().and_then(|(_, meta)| meta.deployment.as_ref());
        self.sender.check_deployment(deployment.map(String::as_str))?;
        deployment.inspect(|it| group.note_deployment(it));
        let mut known = lock(&group.known_blocks);
        for (subject, Meta { block, parent, .. }) in &answers {
            if matches!(subject, Subject::Head | Subject::LagCheck) {
                known.head = Some(block.number());
            }
            if let Parent::Hash(parent) = parent {
                known.add_parent(block, parent);
            }
        }
        lock(&self.sampling).on_reply(Instant::now(), answer.took);
        self.activity.notify_waiters();
        Ok(answers)
    }

    /// Sends a request for rows at the pinned block, and retries it for as long as that may help.
    pub(super) async fn send(
        &self,
        request: &Document,
        when_heavy: WhenHeavy,
        attempts: &mut Attempts,
    ) -> Result<Answer, SendError> {
        request.check()?;
        let (mut heavy_replies, mut unknown_hashes) = (0, 0);
        loop {
            let is_by_hash = lock(&self.pin).target_hash().is_some();
            let failure = match self.send_once(request, attempts).await {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) => continue,
                Err(failure) => failure,
            };
            let (class, give_up) = (failure.class, |it| self.sender.give_up(it));
            heavy_replies += u32::from(class == ErrorClass::Heavy);
            unknown_hashes += u32::from(class == ErrorClass::UnknownHash);
            let is_last_try = attempts.failures >= self.sender.client.options.retries;
            let may_shrink = when_heavy != WhenHeavy::Retry;
            let is_shrinking =
                may_shrink && (when_heavy == WhenHeavy::Shrink || heavy_replies > 2 || is_last_try);
            if let Some(refusal) =
                refusal_of(self.sender.endpoint_of(attempts), class, is_shrinking, may_shrink)
            {
                tracing::info!(error = %failure.error, "asking for less");
                return Err(SendError::Refused(refusal, give_up(failure)));
            }
            let failure = match class {
                ErrorClass::Reorged => self.check_after_reorg(failure).await.map_err(give_up)?,
                ErrorClass::Pruned if self.may_have_lost_rows(attempts) => {
                    return Err(give_up(failure).into());
                }
                // A single unknown hash may only mean that an indexer lags for a moment, so
                // investigate on the second.
                ErrorClass::UnknownHash if is_by_hash && (unknown_hashes == 2 || is_last_try) => {
                    match self.explain_unknown_hash(failure, is_last_try).await.map_err(give_up)? {
                        Some(failure) => failure,
                        None => continue,
                    }
                }
                _ => failure,
            };
            self.sender.wait_to_retry(failure.clone(), attempts).await.map_err(give_up)?;
            if class == ErrorClass::Timeout && may_shrink && attempts.keeps_timing_out() {
                return Err(SendError::Refused(Refusal::TooHeavy, give_up(failure)));
            }
        }
    }

    /// Whether the server that has just reported the block as pruned returned rows at that block
    /// earlier. The server may already have been pruning then, so those rows may be incomplete, and
    /// a fallback must not continue from them. If there is a fallback, this also allows the read to
    /// restart.
    pub(super) fn may_have_lost_rows(&self, attempts: &Attempts) -> bool {
        let gave_rows = lock(&self.endpoints_with_rows).contains(&attempts.endpoint);
        if gave_rows && self.sender.group.endpoints().len() > 1 {
            self.sender.allow_restart();
        }
        gave_rows
    }

    /// Sends the request once. Returns `None` if its probes made it fail, in which case it should
    /// be sent again immediately without them.
    async fn send_once(
        &self,
        request: &Document,
        attempts: &mut Attempts,
    ) -> Result<Option<Answer>, Failure> {
        let fields = self.meta_fields();
        let PinnedRequest { document, probes, aliases } = {
            let (mut pin, known) = self.pin_and_known_blocks();
            pin.apply(request, &fields, &known)?
        };
        lock(&self.sampling).on_request(Instant::now());
        self.activity.notify_waiters();
        let mut answer =
            match self.sender.send_once(&GraphqlRequest::of(&document)?, attempts).await {
                Ok(answer) => answer,
                Err(failure) => {
                    let is_probes_fault = lock(&self.pin).on_failure(&probes, failure.class)
                        || self.learn_missing_fields(&probes, &failure);
                    if !is_probes_fault && self.learn_missing_support(&failure).await {
                        // The requests were planned from the snapshot, so the plan may not suit
                        // this server either.
                        self.sender.allow_restart();
                        return Err(not_the_snapshots_server(failure.error).into());
                    }
                    return if is_probes_fault { Ok(None) } else { Err(failure) };
                }
            };
        let answers = self.take_answers(&probes, &mut answer)?;
        aliases.restore(&mut answer.page);
        let must_confirm = {
            let freshness = self.freshness();
            let (mut pin, mut known) = self.pin_and_known_blocks();
            if !pin.is_fixed() && probes.has(&Subject::Head) {
                check_head(freshness, &answers)?;
            }
            pin.on_reply(&probes, &answers, &mut known, runtime::system_time())?;
            self.sender.group.note_block(pin.highest_read());
            pin.must_confirm_reply()
        };
        self.sender.accept(attempts);
        lock(&self.endpoints_with_rows).insert(attempts.endpoint);
        if must_confirm {
            // The parent lookups have had their own retries, so asking for the rows again would not
            // help.
            let outcome = self.confirm(WalkAlternative::Nothing).await;
            outcome.map_err(|failure| self.sender.give_up(failure))?;
            lock(&self.pin).on_first_reply_checked();
        }
        if answer.has_indexing_errors {
            self.sender.report(|status| status.info.has_indexing_errors = true);
        }
        self.report_pin();
        Ok(Some(answer))
    }
}

/// Checks the freshness of the head among a reply's answers.
pub(super) fn check_head(freshness: Freshness, answers: &[(Subject, Meta)]) -> Result<(), Failure> {
    match answers.iter().find(|(subject, _)| *subject == Subject::Head) {
        Some((_, head)) => freshness.check(&head.block, runtime::system_time()),
        None if freshness.max_age.is_some() => Err(age_is_unknown()),
        None => Ok(()),
    }
}

/// Returns the `Refusal` to report if a smaller request should replace the failed one. It also
/// records a server's lower limit on `first` or `skip`, for every later query.
fn refusal_of(
    endpoint: &Endpoint,
    class: ErrorClass,
    is_shrinking: bool,
    may_shrink: bool,
) -> Option<Refusal> {
    Some(match class {
        ErrorClass::FirstCap(cap) => {
            endpoint.lower_limits(endpoint.limits().with_first(cap));
            Refusal::FirstCap(cap)
        }
        ErrorClass::SkipCap(cap) => {
            endpoint.lower_limits(endpoint.limits().with_skip(cap));
            Refusal::SkipCap(cap)
        }
        ErrorClass::Heavy if is_shrinking => Refusal::TooHeavy,
        ErrorClass::Oversized if may_shrink => Refusal::TooHeavy,
        _ => return None,
    })
}
