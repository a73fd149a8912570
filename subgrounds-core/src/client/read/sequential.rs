//! Runs any strategy, one request after another.

use tokio::sync::mpsc;

use super::sender::Tries;
use super::session::{Session, Setback};
use super::{Chunk, Halt, Root};
use crate::Error;
use crate::pagination::{Batch, Part, Strategy, paginate};
use crate::query::Document;

pub(super) async fn run(
    session: &Session,
    document: &Document,
    strategy: &Strategy,
    mut roots: Vec<Root>,
    chunks: &mpsc::Sender<Chunk>,
) -> Result<(), Halt> {
    let (schema, mut limits, mut tries) = (session.schema(), session.limits(), Tries::default());
    // At one block a new start gives the same rows again, so those already delivered are skipped.
    'start: loop {
        let mut paginator = paginate(schema, document, strategy, limits).map_err(Error::from)?;
        let (mut held, mut seen, mut has_begun) = (Batch::new(), 0, false);
        loop {
            held.append(paginator.take_rows());
            let Some(request) = paginator.request() else { break };
            // Later roots wait for the end: only then is the first known to be complete.
            if let Some(first) = roots.first_mut()
                && let Some(part) = held.take(&first.key)
            {
                deliver(session, first, part, &mut seen, chunks).await;
                has_begun = true;
            }
            let request =
                if schema.is_subgraph() { request.resolve(schema)? } else { request.clone() };
            match session.send(&request, limits, &mut tries).await {
                Ok(page) => paginator.feed(&page).map_err(Error::from)?,
                Err(Setback::Halt(halt)) => return Err(halt),
                Err(Setback::Lighten(lighter)) => {
                    limits = lighter;
                    continue 'start;
                }
            }
        }
        for (index, root) in roots.iter_mut().enumerate() {
            match held.take(&root.key) {
                Some(part) => deliver(session, root, part, &mut seen, chunks).await,
                None if index == 0 && has_begun => {}
                None => {
                    let message = format!("the answer has no `{}`", root.key);
                    return Err(Error::pagination(message).into());
                }
            }
            seen = 0;
        }
        return Ok(());
    }
}

async fn deliver(
    session: &Session,
    root: &mut Root,
    mut part: Part,
    seen: &mut u64,
    chunks: &mpsc::Sender<Chunk>,
) {
    let count = part.as_slice().len() as u64;
    let repeated = root.delivered.saturating_sub(*seen).min(count);
    *seen += count;
    match &mut part {
        Part::Rows(rows) => drop(rows.drain(..repeated as usize)),
        Part::Value(_) if repeated > 0 => return,
        Part::Value(_) => {}
    }
    root.delivered += count - repeated;
    session.sender.report(|info| info.rows += count - repeated);
    // If nobody listens any more, this task is being aborted.
    let _ = chunks.send(root.chunk(part)).await;
}
