//! Streams the rows of a read to their sinks, and handles errors, restarts and Ctrl-C.

use std::fs::File;
use std::io::Write;
use std::pin::{Pin, pin};

use futures_util::{FutureExt, StreamExt};
use subgrounds_core::internal::recover_from_pruning;
use subgrounds_core::{Checkpoint, Client, Error, ReadInfo, Row, RowStream};
use subgrounds_sync::ScratchFile;
use tokio::time::{Instant, sleep_until};

use super::arguments::Format;
use super::files::Files;
use super::notes::Notes;
use super::plan::Plan;
use super::progress::Progress;
use super::sink::Sink;
use crate::failure::{Exit, Failure};
use crate::output;

/// How many rows to write between checks of the clock and of Ctrl-C. Those checks cost more than
/// writing a row.
const ROWS_PER_TURN: usize = 512;

/// Why a read ended before its last row.
enum Stop {
    Read(Error),
    Interrupted,
    /// A write failed. The output may end in the middle of a row, so no checkpoint may be saved.
    Write(Failure),
}

impl<E: Into<Failure>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Write(error.into())
    }
}

struct Export<'a> {
    client: &'a Client,
    plan: &'a Plan<'a>,
    progress: &'a Progress,
    /// `None` if the rows go to stdout or a device, where they cannot be taken back.
    files: Option<Files>,
    notes: Notes,
}

pub(super) async fn run(
    client: &Client,
    plan: &Plan<'_>,
    progress: &Progress,
) -> Result<(ReadInfo, Notes), Failure> {
    if plan.format == Format::Json && plan.has_nullable_root_list() {
        return fetch_at_once(client, plan, progress).await;
    }
    let files = plan.arguments.output.file().map(|path| Files::open(plan, path)).transpose()?;
    let mut export = Export { client, plan, progress, files, notes: plan.notes(None) };
    let outcome = export.run().await.map(|info| (info, export.notes));
    progress.clear();
    let Some(files) = export.files else { return outcome };
    let read = outcome.map_err(|failure| files.abandon(failure, plan.arguments.output.resume))?;
    files.publish(plan).map(|()| read)
}

/// Fetches the response without streaming, because a row stream cannot distinguish a null list from
/// `[null]`. Both occur only in APIs that are not subgraphs, which answer in a single reply anyway.
async fn fetch_at_once(
    client: &Client,
    plan: &Plan<'_>,
    progress: &Progress,
) -> Result<(ReadInfo, Notes), Failure> {
    let (response, info) = client.fetch_with_info(&plan.document).await?;
    progress.clear();
    let mut notes = plan.notes(None);
    for (root, value) in response.data().view().members() {
        let rows = value.items().chain(Some(value).filter(|it| !it.is_list()));
        rows.for_each(|row| notes.see_row(root, row));
    }
    let text = format!("{}\n", response.data());
    output::write(plan.arguments.output.path(), text.as_bytes()).map(|()| (info, notes))
}

impl Export<'_> {
    async fn run(&mut self) -> Result<ReadInfo, Failure> {
        let (output, reading) = (&self.plan.arguments.output, &self.plan.arguments.reading);
        let from = match &mut self.files {
            Some(files) if output.resume => files.resume()?,
            _ => None,
        };
        let has_files = self.files.is_some();
        let can_take_back = has_files || self.plan.format == Format::Table;
        let mut restarts =
            if can_take_back && from.is_none() { reading.allowed_restarts() } else { 0 };
        // Reorgs may use up the restarts, which does not rule out a recovery from pruning.
        let may_recover = restarts > 0;
        // Catch Ctrl-C only if there are files to clean up. Otherwise keep the default handler,
        // which ends the process even during a blocked write.
        let mut interrupt = pin!(async {
            if !has_files || tokio::signal::ctrl_c().await.is_err() {
                std::future::pending::<()>().await;
            }
        });
        loop {
            let mut outcome = self.read(from.as_ref(), interrupt.as_mut()).await;
            if let (cost, Err(Stop::Read(error))) = &outcome
                && may_recover
            {
                let recovered = tokio::select! {
                    () = &mut interrupt => Err(Stop::Interrupted),
                    recovered = self.recover_from_pruning(error, cost) => recovered,
                };
                match recovered {
                    Ok(Some(info)) => return Ok(info),
                    Ok(None) => {}
                    Err(stop) => (outcome.1, restarts) = (Err(stop), 0),
                }
            }
            match outcome {
                (info, Ok(())) => return Ok(info),
                (info, Err(Stop::Read(error)))
                    if restarts > 0 && info.rows() > 0 && error.is_block_lost() =>
                {
                    restarts -= 1;
                    self.progress.say(format_args!("warning: starting over: {}", error.message()));
                }
                (_, Err(Stop::Read(error))) => {
                    // Resuming would request the same pages and fail again.
                    let cannot_resume = error.is_block_lost() || error.is_pagination();
                    if let Some(files) = self.files.as_mut().filter(|_| cannot_resume) {
                        files.mark_stale();
                    }
                    return Err(error.into());
                }
                (_, Err(Stop::Interrupted)) => {
                    return Err(Failure::new(Exit::Interrupted, "interrupted"));
                }
                (_, Err(Stop::Write(failure))) => return Err(failure),
            }
        }
    }

    async fn read(
        &mut self,
        from: Option<&Checkpoint>,
        interrupt: Pin<&mut impl Future<Output = ()>>,
    ) -> (ReadInfo, Result<(), Stop>) {
        let Self { client, plan, progress, .. } = *self;
        let mut rows = match from {
            Some(checkpoint) => client.resume(&plan.document, checkpoint),
            None => client.stream(&plan.document),
        };
        self.notes = plan.notes(from);
        progress.begin_at(from.map_or(0, Checkpoint::rows));
        let outcome = async {
            let mut sinks = plan.sinks(self.outs(from.is_some())?, from.is_some())?;
            let carried = self.carry(&mut rows, &mut sinks, interrupt).await;
            if let Err(Stop::Read(_) | Stop::Interrupted) = carried {
                self.save(&rows, &mut sinks)?;
            }
            carried?;
            progress.clear();
            Ok(sinks.into_iter().try_for_each(Sink::finish)?)
        };
        let outcome = outcome.await;
        (rows.info(), outcome)
    }

    /// Reads the rows into scratch space, moving to a later block whenever the server prunes the
    /// current one, and writes them once they are all at one block. Returns `None` if this recovery
    /// does not apply to the error or to the query.
    async fn recover_from_pruning(
        &mut self,
        error: &Error,
        cost: &ReadInfo,
    ) -> Result<Option<ReadInfo>, Stop> {
        let Self { client, plan, progress, .. } = *self;
        let recovered =
            recover_from_pruning(client, &plan.document, error, cost, ScratchFile::default());
        let Some(mut recovered) = recovered.await.map_err(Stop::Read)? else { return Ok(None) };
        self.notes = plan.notes(None);
        let mut sinks = plan.sinks(self.outs(false)?, false)?;
        while let Some(rows) = recovered.take_rows()? {
            rows.iter().try_for_each(|row| self.write(row, &mut sinks))?;
            // Yield, so that Ctrl-C is noticed.
            tokio::task::yield_now().await;
        }
        progress.clear();
        sinks.into_iter().try_for_each(Sink::finish)?;
        if !plan.arguments.output.quiet
            && let Some(block) = recovered.info().block()
        {
            progress.say(format_args!("note: the first block was pruned during the read, so the rows are from block {block}"));
        }
        Ok(Some(recovered.info().clone()))
    }

    fn write(&mut self, row: &Row, sinks: &mut [Box<dyn Sink>]) -> Result<(), Error> {
        self.notes.see_row(row.root(), row.json().view());
        sinks.iter_mut().try_for_each(|sink| sink.write(row))
    }

    fn outs(&mut self, is_resuming: bool) -> Result<Vec<Box<dyn Write>>, Failure> {
        if let Some(files) = &mut self.files {
            if !is_resuming {
                files.start_over()?;
            }
            return files.handles();
        }
        Ok(vec![match self.plan.arguments.output.path() {
            Some(path) => Box::new(File::create(path).map_err(|it| Failure::unwritable(path, it))?),
            None => output::stdout(),
        }])
    }

    async fn carry(
        &mut self,
        rows: &mut RowStream<Row>,
        sinks: &mut [Box<dyn Sink>],
        mut interrupt: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<(), Stop> {
        let mut has_unsaved_rows = false;
        loop {
            let due = self.files.as_ref().and_then(Files::next_save).filter(|_| has_unsaved_rows);
            let first = tokio::select! {
                biased;
                () = &mut interrupt => return Err(Stop::Interrupted),
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    self.save(rows, sinks)?;
                    has_unsaved_rows = false;
                    continue;
                }
                row = rows.next() => row,
            };
            let ready_rows = std::iter::from_fn(|| rows.next().now_or_never());
            for row in std::iter::once(first).chain(ready_rows).take(ROWS_PER_TURN) {
                let Some(row) = row.transpose().map_err(Stop::Read)? else { return Ok(()) };
                self.write(&row, sinks)?;
            }
            has_unsaved_rows = true;
        }
    }

    fn save(&mut self, rows: &RowStream<Row>, sinks: &mut [Box<dyn Sink>]) -> Result<(), Failure> {
        let checkpoint = rows.checkpoint();
        match &mut self.files {
            Some(files) if files.would_save(&checkpoint) => {
                sinks.iter_mut().try_for_each(|sink| sink.flush())?;
                files.save(checkpoint)
            }
            _ => Ok(()),
        }
    }
}
