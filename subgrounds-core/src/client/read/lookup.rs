//! The requests that ask only for `_meta`. They find a read's block, and distinguish a reorg from
//! an indexer that lags.

use super::retry::Attempts;
use super::sender::Sender;
use super::session::{Session, check_head};
use crate::client::http::{ErrorClass, Failure, GraphqlRequest};
use crate::client::pin::{BlockSetting, Freshness, Meta, Pin, Probes, Subject};
use crate::lock::lock;
use crate::query::Query;
use crate::{Block, BlockId, Error, ErrorKind};

/// What to do when the server lacks the block that a lookup names.
#[derive(Clone, Copy)]
pub(super) enum OnLag {
    Fail,
    Wait,
    /// Wait as usual, but fail once the server has twice reported the hash as unknown.
    WaitUnlessHashIsUnknown,
}

/// Returns a setting that is fixed at the block that the client would read now.
pub(crate) async fn fix_block(
    sender: Sender,
    block_setting: &BlockSetting,
) -> Result<BlockSetting, Error> {
    let block_setting = if matches!(block_setting, BlockSetting::Off) {
        &BlockSetting::Head { behind: 0 }
    } else {
        block_setting
    };
    let session = Session::for_any_roots(sender, block_setting);
    lock(&session.pin).support.check_can_choose_block()?;
    session.locate(block_setting).await?;
    let Pin { block, deployment, .. } = &*lock(&session.pin);
    let block = block.clone().ok_or_else(block_is_unknown)?;
    Ok(BlockSetting::Chosen {
        id: (&block).into(),
        block: Some(block),
        deployment: deployment.clone(),
    })
}

/// Returns the head, if it has reached `min_head`. It tries each endpoint once, and does not wait
/// for a lagging endpoint to catch up.
pub(crate) async fn head_from(sender: Sender, min_head: u64) -> Result<Block, Error> {
    let session = Session::for_any_roots(sender, &BlockSetting::Head { behind: 0 });
    let head = session.ask_about(None, OnLag::Fail, Freshness { min_head, max_age: None }).await;
    Ok(head.map_err(|it| session.sender.give_up(it))?.ok_or_else(block_is_unknown)?.block)
}

/// Whether the server knows a block by its hash.
pub(crate) async fn knows_block(sender: Sender, block: &Block) -> Result<bool, Error> {
    let session = Session::for_any_roots(sender, &BlockSetting::Head { behind: 0 });
    match session.ask_about(Some(&block.into()), OnLag::Fail, Freshness::default()).await {
        Ok(meta) => Ok(meta.is_some_and(|it| it.block.number() == block.number())),
        Err(failure) if failure.class.is_lag() || failure.class == ErrorClass::Pruned => Ok(false),
        Err(failure) => Err(session.sender.give_up(failure)),
    }
}

pub(super) fn block_is_unknown() -> Error {
    Error::pagination("the server does not say which block it is at")
}

impl Session {
    /// Finds the read's block with a separate request, and returns the `_meta` answer.
    pub(super) async fn locate(&self, block_setting: &BlockSetting) -> Result<Option<Meta>, Error> {
        let (subject, at) = lock(&self.pin).locating();
        let freshness =
            if subject == Subject::Head { self.freshness() } else { Freshness::default() };
        let located = self.ask_about(at.as_ref(), OnLag::Wait, freshness).await.and_then(|meta| {
            let mut pin = lock(&self.pin);
            meta.iter().try_for_each(|meta| pin.locate(&subject, meta, block_setting))?;
            self.sender.group.note_block(pin.highest_read());
            Ok(meta)
        });
        located.map_err(|failure| self.sender.give_up(failure))
    }

    pub(super) async fn ask_for_head(&self) -> Result<Option<Meta>, Failure> {
        self.ask_about(None, OnLag::Wait, Freshness::default()).await
    }

    /// Requests `_meta` for the block `at`, or for the head if `at` is `None`.
    pub(super) async fn ask_about(
        &self,
        at: Option<&BlockId>,
        on_lag: OnLag,
        freshness: Freshness,
    ) -> Result<Option<Meta>, Failure> {
        loop {
            let support = lock(&self.pin).support.clone();
            support.check_has_meta()?;
            if at.is_some() {
                support.check_can_choose_block()?;
            }
            let mut probes = Probes::new(&self.meta_fields(), &[]);
            let is_of_head = at.is_none_or(|it| !it.is_fixed());
            probes.add(if is_of_head { Subject::Head } else { Subject::Pinned }, at);
            match self.ask(&probes, on_lag, freshness).await {
                Ok(mut answers) => return Ok(answers.pop().map(|(_, meta)| meta)),
                Err(failure) if self.learn_missing_fields(&probes, &failure) => {}
                Err(failure) if self.learn_missing_support(&failure).await => {}
                Err(failure) => return Err(failure),
            }
        }
    }

    pub(super) async fn ask(
        &self,
        probes: &Probes,
        on_lag: OnLag,
        freshness: Freshness,
    ) -> Result<Vec<(Subject, Meta)>, Failure> {
        let request = GraphqlRequest::of(&Query::new(probes.selections()).into())?;
        let (mut attempts, mut unknown_hashes) = (Attempts::default(), 0);
        loop {
            let outcome =
                self.sender.send_once(&request, &mut attempts).await.and_then(|mut answer| {
                    let answers = self.take_answers(probes, &mut answer)?;
                    check_head(freshness, &answers).map(|()| answers)
                });
            let failure = match outcome {
                Ok(answers) => {
                    self.sender.accept(&attempts);
                    return Ok(answers);
                }
                Err(failure) => failure,
            };
            let is_last_endpoint = !self.sender.has_untried_endpoint(&attempts);
            unknown_hashes +=
                u32::from(failure.class == ErrorClass::UnknownHash && is_last_endpoint);
            let stops_waiting = match on_lag {
                OnLag::Fail => failure.class.is_lag() && is_last_endpoint,
                OnLag::Wait => false,
                OnLag::WaitUnlessHashIsUnknown => unknown_hashes > 1,
            };
            if stops_waiting
                || (failure.class == ErrorClass::Pruned && self.may_have_lost_rows(&attempts))
            {
                return Err(failure);
            }
            self.sender.wait_to_retry(failure, &mut attempts).await?;
        }
    }

    /// Finds out why the server does not know the pinned hash.
    ///
    /// Returns `None` if the read now names its block by number, so that the request can be sent
    /// again immediately. Otherwise it returns the failure, as `Some` to retry or as `Err` to
    /// report.
    pub(super) async fn explain_unknown_hash(
        &self,
        failure: Failure,
        is_last_try: bool,
    ) -> Result<Option<Failure>, Failure> {
        let _alone = self.chain_lookups.lock().await;
        let (hash, block, is_by_number) = {
            let pin = lock(&self.pin);
            (pin.target_hash().cloned(), pin.block.clone(), pin.fell_back_to_number())
        };
        // A concurrent request may have switched the read to the block's number meanwhile.
        let Some(hash) = hash else { return Ok((!is_by_number).then_some(failure)) };
        let Some(head) = self.ask_for_head().await? else { return Ok(Some(failure)) };
        let is_past = block.as_ref().is_some_and(|it| head.block.number() >= it.number());
        if is_past {
            self.add_reported_head(&head);
            let (pin, mut known) = self.pin_and_known_blocks();
            pin.check_one_chain(&mut known)?;
        }
        // A node that syncs from Firehose has no block cache, and so refuses every hash.
        if head.block.hash() == Some(&hash) || (is_past && self.refuses_own_head(&head).await) {
            lock(&self.pin).use_number(&head.block);
            return Ok(None);
        }
        let Some(block) = block.filter(|_| is_past && is_last_try && failure.cause.is_lag()) else {
            return Ok(Some(failure));
        };
        let message = format!(
            "block {block} left the chain in a reorg (chain reorganisation): {}",
            failure.error.message()
        );
        let error = Error::new(ErrorKind::ChainChanged, message)
            .with_server_messages(failure.error.server_messages().to_vec());
        Err(Failure { cause: ErrorClass::Reorged, ..error.into() })
    }

    async fn refuses_own_head(&self, head: &Meta) -> bool {
        let refusal = self
            .ask_about(Some(&(&head.block).into()), OnLag::Fail, Freshness::default())
            .await
            .err();
        refusal.is_some_and(|it| it.class == ErrorClass::UnknownHash)
    }
}
