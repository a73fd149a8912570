//! Sends the requests of one read at one block, and deals with what goes wrong with them.

use std::sync::Mutex;
use std::time::SystemTime;

use subgrounds_schema::Schema;

use super::retry::Attempts;
use super::sender::Sender;
use crate::client::checkpoint::Checkpoint;
use crate::client::http::{
    Answer, BlockChoice, Endpoint, Failure, GraphqlRequest, Verdict, allows_errors,
};
use crate::client::pin::{
    Anchor, Freshness, Meta, NEWER_BLOCK_FIELDS, PARENT_HASH, Pin, Probes, Subject, TIMESTAMP,
    age_is_unknown,
};
use crate::lock::lock;
use crate::pagination::{Page, Refusal};
use crate::query::{Document, Selection};
use crate::{Error, ErrorKind};

pub(super) struct Session {
    pub(super) sender: Sender,
    /// `None` where only the block is wanted.
    schema: Option<Schema>,
    pub(super) pin: Mutex<Pin>,
    /// How far behind the head the client reads.
    pub(super) behind: u64,
    /// Requests that fail together need only one inquiry into the chain.
    pub(super) inquiry: tokio::sync::Mutex<()>,
}

/// Why a request gave no page.
pub(super) enum SendError {
    /// One that asks for less may succeed. If none can be made, this is the error.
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
    /// Shrinking costs a new start, so first rule out a passing load.
    RetryThenShrink,
    /// Nothing lighter could take its place.
    Retry,
}

impl Session {
    /// It costs a request only where the first page cannot tell the block.
    pub(super) async fn open(
        mut sender: Sender,
        schema: &Schema,
        roots: &[Selection],
        anchor: &Anchor,
        from: Option<&Checkpoint>,
    ) -> Result<Self, Error> {
        let pin = Pin::new(Some(schema), roots, anchor, from);
        let mut lists = roots.iter().filter(|root| !root.name().starts_with('_'));
        sender.circumstances.some_allow_errors = roots.iter().any(allows_errors);
        sender.circumstances.all_allow_errors =
            sender.circumstances.some_allow_errors && lists.all(allows_errors);
        let session = Self::new(sender, Some(schema.clone()), pin, anchor);
        if !schema.is_subgraph() && session.freshness().max_age.is_some() {
            return Err(session.sender.give_up(age_is_unknown()));
        }
        if schema.is_subgraph() && lock(&session.pin).needs_locating(roots) {
            let is_open = !lock(&session.pin).is_fixed();
            let head = session.locate(anchor).await?;
            // The hash that is reported must be that of the rows, even if they take one request.
            let mut pin = lock(&session.pin);
            if let Some(head) = head.filter(|_| is_open && pin.target_hash().is_some()) {
                pin.tie_to(&head);
            }
        }
        session.report_pin();
        Ok(session)
    }

    pub(super) fn new(
        mut sender: Sender,
        schema: Option<Schema>,
        pin: Pin,
        anchor: &Anchor,
    ) -> Self {
        sender.circumstances.block = pin.choice;
        let (pin, behind) = (Mutex::new(pin), anchor.behind());
        let session = Self { sender, schema, pin, behind, inquiry: Default::default() };
        lock(&session.pin).require(session.freshness());
        session
    }

    pub(super) fn freshness(&self) -> Freshness {
        let (options, highest) = (&self.sender.client.options, self.sender.route.highest_block());
        let is_bound = options.is_monotonic && highest > 0;
        let least_head = if is_bound { highest.saturating_add(self.behind) } else { 0 };
        let least_head = least_head.max(self.sender.least_head);
        Freshness { max_age: options.max_age, least_head }
    }

    fn is_subgraph(&self) -> bool {
        self.schema.as_ref().is_none_or(Schema::is_subgraph)
    }

    pub(super) fn report_pin(&self) {
        let pin = lock(&self.pin);
        let known = (pin.block.clone(), pin.deployment.clone(), pin.is_confirmed());
        let (choice, first_head) = (pin.choice, pin.first_head.clone());
        drop(pin);
        self.sender.report(|status| {
            (status.info.block, status.info.deployment, status.info.is_confirmed) = known;
            (status.choice, status.first_head) = (choice, first_head);
        });
    }

    /// The newer fields of `_meta`'s block that the schema has, and the server has not refused.
    pub(super) fn newer_block_fields(&self) -> Vec<&'static str> {
        let is_offered = |field: &&str| {
            let is_needed = *field == TIMESTAMP && self.sender.client.options.max_age.is_some();
            (is_needed
                || self.schema.as_ref().is_none_or(|it| it.field("_Block_", field).is_some()))
                && !self.sender.endpoint().lacks_block_field(field)
        };
        NEWER_BLOCK_FIELDS.into_iter().filter(is_offered).collect()
    }

    /// Learns that the server is older than the schema, if that is why it refused these fields.
    pub(super) fn learn_missing_fields(&self, asked: &[&'static str], failure: &Failure) -> bool {
        let is_named = |field: &&&str| {
            let names = |it: &String| it.contains("_Block_") && it.contains(**field);
            failure.error.kind() == ErrorKind::Rejected
                && failure.error.server_messages().iter().any(names)
        };
        let missing = asked.iter().filter(is_named);
        missing.inspect(|field| self.sender.endpoint().note_missing_block_field(field)).count() > 0
    }

    pub(super) fn take_answers(&self, probes: &Probes, page: &mut Page) -> Vec<(Subject, Meta)> {
        let answers = probes.take_answers(page);
        let deployment = answers.first().and_then(|(_, meta)| meta.deployment.as_ref());
        deployment.inspect(|it| self.sender.route.note_deployment(it));
        answers
    }

    /// Sends a request for rows at the pinned block, as often as that is worth it.
    pub(super) async fn send(
        &self,
        request: &Document,
        when_heavy: WhenHeavy,
        attempts: &mut Attempts,
    ) -> Result<Answer, SendError> {
        request.check()?;
        let (mut heavy_replies, mut unknown_hashes) = (0, 0);
        loop {
            let failure = match self.send_once(request, attempts).await {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) => continue,
                Err(failure) => failure,
            };
            let (verdict, give_up) = (failure.verdict, |it| self.sender.give_up(it));
            heavy_replies += u32::from(verdict == Verdict::Heavy);
            unknown_hashes += u32::from(verdict == Verdict::UnknownHash);
            let is_last_try = attempts.failures >= self.sender.client.options.retries;
            let may_shrink = when_heavy != WhenHeavy::Retry;
            let is_shrinking =
                may_shrink && (when_heavy == WhenHeavy::Shrink || heavy_replies > 2 || is_last_try);
            if let Some(refusal) =
                refusal_of(self.sender.endpoint_of(attempts), verdict, is_shrinking, may_shrink)
            {
                tracing::info!(error = %failure.error, "asking for less");
                return Err(SendError::Refused(refusal, give_up(failure)));
            }
            let failure = match verdict {
                Verdict::Reorganised => {
                    self.check_after_reorganisation(failure).await.map_err(give_up)?
                }
                // Once may be an indexer that lags by a moment.
                Verdict::UnknownHash if unknown_hashes == 2 || is_last_try => {
                    match self.explain_unknown_hash(failure, is_last_try).await.map_err(give_up)? {
                        Some(failure) => failure,
                        None => continue,
                    }
                }
                _ => failure,
            };
            self.sender.wait_to_retry(failure.clone(), attempts).await.map_err(give_up)?;
            if verdict == Verdict::Timeout && may_shrink && attempts.keeps_timing_out() {
                return Err(SendError::Refused(Refusal::TooHeavy, give_up(failure)));
            }
        }
    }

    /// `None` if the probes spoilt the request, and it is to go again at once without them.
    async fn send_once(
        &self,
        request: &Document,
        attempts: &mut Attempts,
    ) -> Result<Option<Answer>, Failure> {
        let fields = self.newer_block_fields();
        let may_look_up =
            self.sender.client.options.confirm_blocks > 0 && fields.contains(&PARENT_HASH);
        let (pinned, probes) = match self.is_subgraph() {
            true => lock(&self.pin).apply(request, &fields, may_look_up)?,
            false => (request.clone(), Probes::default()),
        };
        let mut answer = match self.sender.send_once(&GraphqlRequest::of(&pinned)?, attempts).await
        {
            Ok(answer) => answer,
            Err(failure) => {
                let is_probes_fault = lock(&self.pin).on_failure(&probes, failure.verdict)
                    || self.learn_missing_fields(&fields, &failure);
                return if is_probes_fault { Ok(None) } else { Err(failure) };
            }
        };
        let answers = self.take_answers(&probes, &mut answer.page);
        let is_resuming = {
            let mut pin = lock(&self.pin);
            if !pin.is_fixed() && probes.has(&Subject::Head) {
                check_head(self.freshness(), &answers)?;
            }
            pin.on_reply(&probes, &answers)?;
            self.sender.route.note_block(pin.highest_read());
            pin.choice == BlockChoice::Checkpoint && pin.replies() == 2
        };
        self.sender.accept(attempts);
        // The rows before a checkpoint are out of reach, so no row may join them unchecked.
        if is_resuming {
            self.confirm().await?;
        }
        if answer.has_indexing_errors {
            self.sender.report(|status| status.info.has_indexing_errors = true);
        }
        self.report_pin();
        Ok(Some(answer))
    }
}

/// Checks the head among a reply's answers.
pub(super) fn check_head(freshness: Freshness, answers: &[(Subject, Meta)]) -> Result<(), Failure> {
    match answers.iter().find(|(subject, _)| *subject == Subject::Head) {
        Some((_, head)) => freshness.check(&head.block, SystemTime::now()),
        None if freshness.max_age.is_some() => Err(age_is_unknown()),
        None => Ok(()),
    }
}

/// A server's lower cap is remembered, for every later query.
fn refusal_of(
    endpoint: &Endpoint,
    verdict: Verdict,
    is_shrinking: bool,
    may_shrink: bool,
) -> Option<Refusal> {
    Some(match verdict {
        Verdict::FirstCap(cap) => {
            endpoint.lower_limits(endpoint.limits().with_first(cap));
            Refusal::FirstCap(cap)
        }
        Verdict::SkipCap(cap) => {
            endpoint.lower_limits(endpoint.limits().with_skip(cap));
            Refusal::SkipCap(cap)
        }
        Verdict::Heavy if is_shrinking => Refusal::TooHeavy,
        Verdict::Oversized if may_shrink => Refusal::TooHeavy,
        _ => return None,
    })
}
