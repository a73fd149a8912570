//! The requests that a session makes about the chain alone: to find its block, to confirm it, and
//! to tell a reorganisation from an indexer that lags.

use super::retry::Attempts;
use super::sender::Sender;
use super::session::{Session, check_head};
use crate::client::http::{Failure, GraphqlRequest, Verdict};
use crate::client::pin::{Anchor, Freshness, Meta, PARENT_HASH, Pin, Probes, Subject};
use crate::error::BlockLoss;
use crate::lock::lock;
use crate::query::Query;
use crate::{Block, BlockId, Error, ErrorKind};

/// After a sign of a reorganisation the rows must be proven good, which is worth more requests.
const ROUNDS_AFTER_REORGANISATION: u64 = 64;
const LOOKUPS_PER_REQUEST: usize = 16;

/// The block that a client would read now, as a choice that no longer moves.
pub(crate) async fn fix_anchor(sender: Sender, anchor: &Anchor) -> Result<Anchor, Error> {
    let anchor = if matches!(anchor, Anchor::Off) { &Anchor::Head { behind: 0 } } else { anchor };
    let session = Session::for_any_roots(sender, anchor);
    session.locate(anchor).await?;
    let Pin { block, deployment, .. } = &*lock(&session.pin);
    let block = block.clone().ok_or_else(block_is_unknown)?;
    Ok(Anchor::Chosen { id: (&block).into(), block: Some(block), deployment: deployment.clone() })
}

/// The head, if it has reached this block. It asks each endpoint once, and does not wait for any.
pub(crate) async fn head_from(sender: Sender, least_head: u64) -> Result<Block, Error> {
    let session = Session::for_any_roots(sender, &Anchor::Head { behind: 0 });
    let head = session.ask_about(None, 0, Freshness { least_head, max_age: None }).await;
    Ok(head.map_err(|it| session.sender.give_up(it))?.ok_or_else(block_is_unknown)?.block)
}

pub(super) fn block_is_unknown() -> Error {
    Error::pagination("the server does not say which block it is at")
}

impl Session {
    pub(super) fn for_any_roots(sender: Sender, anchor: &Anchor) -> Self {
        Self::new(sender, None, Pin::new(None, &[], anchor, None), anchor)
    }

    /// Learns the block in a request of its own, and gives what `_meta` said.
    pub(super) async fn locate(&self, anchor: &Anchor) -> Result<Option<Meta>, Error> {
        let (subject, at) = lock(&self.pin).locating();
        let freshness =
            if subject == Subject::Head { self.freshness() } else { Freshness::default() };
        let located = self.ask_about(at.as_ref(), u32::MAX, freshness).await.and_then(|meta| {
            let mut pin = lock(&self.pin);
            meta.iter().try_for_each(|meta| pin.locate(&subject, meta, anchor))?;
            self.sender.route.note_block(pin.highest_read());
            Ok(meta)
        });
        located.map_err(|failure| self.sender.give_up(failure))
    }

    async fn ask_for_head(&self) -> Result<Option<Meta>, Failure> {
        self.ask_about(None, u32::MAX, Freshness::default()).await
    }

    pub(super) async fn ask_about(
        &self,
        at: Option<&BlockId>,
        lag_retries: u32,
        freshness: Freshness,
    ) -> Result<Option<Meta>, Failure> {
        loop {
            let (fields, mut probes) = (self.newer_block_fields(), Probes::default());
            probes.add(Subject::Head, at, &fields, false);
            match self.ask(&probes, lag_retries, freshness).await {
                Err(failure) if self.learn_missing_fields(&fields, &failure) => {}
                answers => return Ok(answers?.pop().map(|(_, meta)| meta)),
            }
        }
    }

    /// An unknown block may be the answer that is looked for, so that has its own limit of retries.
    async fn ask(
        &self,
        probes: &Probes,
        lag_retries: u32,
        freshness: Freshness,
    ) -> Result<Vec<(Subject, Meta)>, Failure> {
        let request = GraphqlRequest::of(&Query::new(probes.selections()).into())?;
        let (mut attempts, mut lags) = (Attempts::default(), 0);
        loop {
            let outcome =
                self.sender.send_once(&request, &mut attempts).await.and_then(|mut it| {
                    let answers = self.take_answers(probes, &mut it.page);
                    check_head(freshness, &answers).map(|()| answers)
                });
            let failure = match outcome {
                Ok(answers) => {
                    self.sender.accept(&attempts);
                    return Ok(answers);
                }
                Err(failure) => failure,
            };
            if failure.verdict.is_lag() && !self.sender.has_untried_endpoint(&attempts) {
                if lags == lag_retries {
                    return Err(failure);
                }
                lags += 1;
            }
            self.sender.wait_to_retry(failure, &mut attempts).await?;
        }
    }

    /// Follows the heads back to the pinned block, as far as the client's bound allows. It fails
    /// only if it finds that the rows are of two chains.
    pub(super) async fn confirm(&self) -> Result<(), Failure> {
        self.confirm_within(self.sender.client.options.confirm_blocks).await
    }

    async fn confirm_within(&self, rounds: u64) -> Result<(), Failure> {
        if !lock(&self.pin).is_confirmed() {
            self.look_up_parents(rounds).await?;
            self.report_pin();
        }
        Ok(())
    }

    /// Ends a read. Pages that do not fit together may be of two chains, which is then the error.
    pub(super) async fn conclude<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        let usual = self.sender.client.options.confirm_blocks;
        let rounds = match &outcome {
            Ok(_) => usual,
            Err(error) if error.is_pagination() => usual.max(ROUNDS_AFTER_REORGANISATION),
            Err(_) => return outcome,
        };
        self.confirm_within(rounds).await.map_err(|failure| self.sender.give_up(failure))?;
        outcome
    }

    async fn look_up_parents(&self, rounds: u64) -> Result<(), Failure> {
        lock(&self.pin).reclaim_lookups();
        let mut at_once = LOOKUPS_PER_REQUEST;
        for rounds_left in (1..=rounds).rev() {
            // A snapshot may be older than the server, so only the server's word counts here.
            if self.sender.endpoint().lacks_block_field(PARENT_HASH) {
                break;
            }
            let mut probes = Probes::default();
            probes.add_lookups(
                lock(&self.pin).take_lookups(rounds_left, at_once),
                &[PARENT_HASH],
                false,
            );
            if probes.lookups() == 0 {
                break;
            }
            match self.ask(&probes, 1, Freshness::default()).await {
                Ok(answers) => lock(&self.pin).on_lookups(&probes, &answers)?,
                // Any one of them may be a block that the server has dropped.
                Err(failure) if failure.verdict.is_lag() && probes.lookups() > 1 => {
                    lock(&self.pin).reclaim_lookups();
                    at_once = 1;
                }
                Err(failure) if failure.verdict.is_lag() => {
                    lock(&self.pin).give_up_lookups(&probes)
                }
                Err(failure) => {
                    self.learn_missing_fields(&[PARENT_HASH], &failure);
                    tracing::warn!(error = %failure.error, "cannot confirm the block");
                    break;
                }
            }
        }
        Ok(())
    }

    /// Gives the failure back, to be retried, if the pinned block has outlived the reorganisation
    /// that it reports.
    pub(super) async fn check_after_reorganisation(
        &self,
        mut failure: Failure,
    ) -> Result<Failure, Failure> {
        let _alone = self.inquiry.lock().await;
        if !lock(&self.pin).is_tied_to_a_chain() {
            return Ok(failure);
        }
        if let Some(head) = self.ask_for_head().await? {
            lock(&self.pin).add_head(&head.block, &head.parent);
            let is_split = lock(&self.pin).check_one_chain().is_err();
            if !is_split
                && self.look_up_parents(ROUNDS_AFTER_REORGANISATION).await.is_ok()
                && lock(&self.pin).is_one_chain()
            {
                return Ok(failure);
            }
        }
        failure.error = failure.error.with_loss(BlockLoss::Orphaned);
        Err(failure)
    }

    /// Finds out why the server does not know the pinned hash. `None` if the request can go again
    /// at once, by number; otherwise the failure to retry or to report.
    pub(super) async fn explain_unknown_hash(
        &self,
        failure: Failure,
        is_last_try: bool,
    ) -> Result<Option<Failure>, Failure> {
        let _alone = self.inquiry.lock().await;
        let (hash, block, is_by_number) = {
            let pin = lock(&self.pin);
            (pin.target_hash().cloned(), pin.block.clone(), pin.has_left_its_hash())
        };
        let Some(hash) = hash else {
            return Ok(Some(failure).filter(|_| !is_by_number || is_last_try));
        };
        let Some(head) = self.ask_for_head().await? else { return Ok(Some(failure)) };
        let is_past = block.as_ref().is_some_and(|it| head.block.number() >= it.number());
        if is_past {
            let mut pin = lock(&self.pin);
            pin.add_head(&head.block, &head.parent);
            pin.check_one_chain()?;
        }
        // A node that syncs on Firehose has no cache of blocks, and so refuses every hash.
        if head.block.hash() == Some(&hash) || (is_past && self.refuses_own_head(&head).await) {
            lock(&self.pin).use_number(&head.block);
            return Ok(None);
        }
        let Some(block) = block.filter(|_| is_past && is_last_try && failure.cause.is_lag()) else {
            return Ok(Some(failure));
        };
        let message = format!(
            "block {block} left the chain in a reorganisation: {}",
            failure.error.message()
        );
        let error = Error::new(ErrorKind::ChainChanged, message)
            .with_server_messages(failure.error.server_messages().to_vec());
        Err(Failure { cause: Verdict::Reorganised, ..error.into() })
    }

    async fn refuses_own_head(&self, head: &Meta) -> bool {
        let refusal =
            self.ask_about(Some(&(&head.block).into()), 0, Freshness::default()).await.err();
        refusal.is_some_and(|it| it.verdict == Verdict::UnknownHash)
    }
}
