//! Runs any strategy, one request after another.

use std::collections::VecDeque;

use subgrounds_schema::Schema;
use tokio::sync::mpsc;

use super::retry::Attempts;
use super::root::{Chunk, PendingRoot};
use super::session::{SendError, Session, WhenHeavy};
use super::snapshot::check_not_cut_short;
use crate::Error;
use crate::answer::Part;
use crate::pagination::{Batch, Limits, Refusal, RequestSize, Strategy, paginate};
use crate::query::Document;

pub(super) async fn run(
    session: &Session,
    schema: &Schema,
    document: &Document,
    strategy: &Strategy,
    roots: Vec<PendingRoot>,
    chunks: &mpsc::Sender<Chunk>,
) -> Result<(), Error> {
    let (mut limits, mut attempts) = (session.sender.endpoint().limits(), Attempts::default());
    let mut delivery = Delivery { session, chunks, roots: roots.into(), seen: None };
    'start: loop {
        let mut paginator = paginate(schema, document, strategy, limits)?;
        let mut held = Batch::new();
        delivery.seen = None;
        loop {
            held.append(paginator.take_rows());
            delivery.hand_over(&mut held, paginator.request().is_none()).await?;
            let Some(request) = paginator.request() else { return Ok(()) };
            let request =
                if schema.is_subgraph() { request.resolve(schema)? } else { request.clone() };
            let lighter =
                RequestSize::of(&request, limits).lighter().filter(|_| schema.is_subgraph());
            let when_heavy =
                if lighter.is_some() { WhenHeavy::RetryThenShrink } else { WhenHeavy::Retry };
            match session.send(&request, when_heavy, &mut attempts).await {
                Ok(answer) => {
                    attempts = Attempts::default();
                    check_not_cut_short(&session.sender, schema, document, &answer.page).await?;
                    paginator.feed(&answer.page)?;
                }
                Err(SendError::Failed(error)) => return Err(error),
                Err(SendError::Refused(refusal, error)) => {
                    limits = lowered(limits, refusal, lighter).ok_or(error)?;
                    continue 'start;
                }
            }
        }
    }
}

fn lowered(limits: Limits, refusal: Refusal, lighter: Option<RequestSize>) -> Option<Limits> {
    let lower = match refusal {
        Refusal::FirstCap(cap) => limits.with_first(cap),
        Refusal::SkipCap(cap) => limits.with_skip(cap),
        Refusal::TooHeavy => limits.with_first(lighter?.first).with_pages(lighter?.pages),
    };
    Some(limits.min(lower)).filter(|lower| *lower != limits)
}

/// Hands over the rows of the root fields, in the fields' order. A strategy that restarts at the
/// same block yields the same rows again, so the rows that were already handed over are skipped.
struct Delivery<'a> {
    session: &'a Session,
    chunks: &'a mpsc::Sender<Chunk>,
    roots: VecDeque<PendingRoot>,
    /// How many rows of the first remaining root the strategy has yielded since it last started.
    /// `None` until it yields that root.
    seen: Option<u64>,
}

impl Delivery<'_> {
    async fn hand_over(&mut self, held: &mut Batch, is_end: bool) -> Result<(), Error> {
        while let Some(root) = self.roots.front_mut() {
            if let Some(part) = held.take(&root.key)
                && let Some(part) =
                    unseen(part, &mut root.start.delivered, self.seen.get_or_insert(0))
            {
                self.session
                    .sender
                    .report(|status| status.info.rows += part.as_slice().len() as u64);
                // The send fails only if the receiver is gone, and then this task is being aborted.
                let _ = self.chunks.send(root.chunk(part)).await;
            }
            if !is_end && !held.has_ended(&root.key) {
                break;
            }
            if self.seen.take().is_none() {
                return Err(Error::pagination(format!("the answer has no `{}`", root.key)));
            }
            self.roots.pop_front();
        }
        Ok(())
    }
}

fn unseen(mut part: Part, delivered: &mut u64, seen: &mut u64) -> Option<Part> {
    let count = part.as_slice().len() as u64;
    let repeated = delivered.saturating_sub(*seen).min(count);
    (*seen, *delivered) = (*seen + count, *delivered + count - repeated);
    match &mut part {
        Part::Rows(rows) => drop(rows.drain(..repeated as usize)),
        Part::Value(_) if repeated > 0 => return None,
        Part::Value(_) => {}
    }
    Some(part)
}
