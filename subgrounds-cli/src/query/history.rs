//! `--blocks` and `--times`: runs one query at many blocks, and writes the results as one output.

use std::ops::RangeInclusive;

use futures_util::TryStreamExt;
use subgrounds_core::scalar::Timestamp;
use subgrounds_core::table::OriginKind;
use subgrounds_core::{Client, History};

use super::answers::Answers;
use super::plan::Plan;
use super::progress::Progress;
use super::times;
use crate::failure::Failure;
use crate::terminal;

pub(super) async fn by_block(
    client: &Client,
    plan: Plan<'_>,
    blocks: RangeInclusive<u64>,
    progress: &Progress,
) -> Result<(), Failure> {
    let step = times::blocks_between_reads(plan.arguments.reading.step)?;
    let last = blocks.end() - (blocks.end() - blocks.start()) % step as u64;
    // Check the last block first, so that a block past the head fails before the others are read.
    // Leave any other error to the history, which also works on a server without `_meta`.
    if let Err(error) = client.at(last).pinned().await
        && (error.is_block_unavailable() || error.is_transient())
    {
        return Err(error.into());
    }
    let history = client.history(&plan.document, blocks.step_by(step));
    write_history(&plan.with_origin(OriginKind::Block), history, progress, |answers, response| {
        answers.write(response, None)
    })
    .await
}

pub(super) async fn by_time(
    client: &Client,
    plan: Plan<'_>,
    range: &RangeInclusive<Timestamp>,
    progress: &Progress,
) -> Result<(), Failure> {
    let history = client
        .history_by_time(&plan.document, times::each_time(range, plan.arguments.reading.step)?);
    write_history(
        &plan.with_origin(OriginKind::Time),
        history,
        progress,
        |answers, (time, response)| answers.write(response, Some(("time", &time.to_rfc3339()))),
    )
    .await
}

async fn write_history<T>(
    plan: &Plan<'_>,
    mut history: History<T>,
    progress: &Progress,
    write: impl Fn(&mut Answers<'_>, T) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut answers = Answers::open(plan)?;
    let written = async {
        while let Some((_, result)) = history.try_next().await? {
            write(&mut answers, result)?;
        }
        Ok(())
    };
    let written = written.await;
    progress.clear();
    answers.finish(written)?;
    let info = history.info();
    super::warnings(&info).for_each(terminal::say);
    if !info.is_confirmed() {
        terminal::say(format_args!(
            "warning: the newest blocks are not confirmed to be on one fork; {}",
            terminal::WHY_UNCONFIRMED
        ));
    }
    progress.summarise(&info);
    Ok(())
}
