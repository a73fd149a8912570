//! Reads disjoint ranges of each root list concurrently, and hands their rows over in order.
//!
//! The first request reads the start of every root, and pins the block. What is left of each is a
//! piece. Once a list's last key is known, the front of a piece is cut off where the density of
//! the rows so far says that one request's worth will end. Each piece is read by a fresh
//! `KeysetStrategy`; one that holds more than was guessed leaves a rest, which is cut in turn.

mod dispatch;
mod piece;
mod step;

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use piece::{Piece, State};
use step::{Progress, Stepped, failed};

use super::sender::Tries;
use super::session::{Session, Setback};
use super::{Chunk, Halt, Root, joined};
use crate::Error;
use crate::pagination::keyset::{KeysetStrategy, Window};
use crate::pagination::{Limits, Part};
use crate::query::{Document, InputValue};

/// The size of reply to aim for, where one page is smaller.
const REPLY_BYTES: u64 = 2 << 20;
/// Asking for the last key can be what makes a request too heavy, so it is not tried for ever.
const END_PROBES: u32 = 3;

struct Ranges {
    session: Arc<Session>,
    document: Document,
    roots: Vec<RootRead>,
    /// In the order of the answer.
    pieces: VecDeque<Piece>,
    steps: JoinSet<Stepped>,
    next_id: u64,
    /// How many requests to keep in flight: fewer while guesses keep finding empty ranges.
    fan_out: usize,
}

struct RootRead {
    root: Root,
    end: Option<InputValue>,
    probes_left: u32,
    row_bytes: u64,
    /// Whether a range has come back nearly empty.
    has_gaps: bool,
}

pub(super) async fn run(
    session: Arc<Session>,
    document: Document,
    roots: Vec<Root>,
    chunks: &mpsc::Sender<Chunk>,
) -> Result<(), Halt> {
    let roots = roots.into_iter().map(|root| RootRead {
        root,
        end: None,
        probes_left: END_PROBES,
        row_bytes: 1,
        has_gaps: false,
    });
    let (roots, fan_out) = (roots.collect(), session.sender.client.options.concurrency);
    let (pieces, steps) = Default::default();
    let mut ranges = Ranges { session, document, roots, pieces, steps, next_id: 0, fan_out };
    ranges.open().await?;
    let outcome = ranges.read(chunks).await;
    // Rows that are already here are not lost to a failure further on.
    ranges.steps.abort_all();
    while outcome.as_ref().is_err_and(|halt| !halt.is_stale)
        && let Some(chunk) = ranges.next_chunk()
    {
        let _ = chunks.send(chunk).await;
    }
    outcome
}

impl RootRead {
    /// The rows still to hand over.
    fn left(&self) -> u64 {
        self.root.list.as_ref().map_or(u64::MAX, |list| list.first - self.root.delivered)
    }

    /// The most rows for one run. A list that only `skip` can page is read in a single run.
    fn capacity(&self, limits: Limits) -> u64 {
        let page = u64::from(limits.first());
        match self.root.order {
            None => u64::MAX,
            Some(_) if self.root.list.as_ref().is_some_and(|list| list.has_inner_lists) => page,
            Some(_) => {
                limits.rows_per_request().min((REPLY_BYTES / self.row_bytes / page).max(1) * page)
            }
        }
    }
}

impl Ranges {
    async fn open(&mut self) -> Result<(), Halt> {
        let (mut limits, mut tries) = (self.session.limits(), Tries::default());
        loop {
            let window = |read: &RootRead| {
                let is_paged = read.root.delivered > 0 || !read.root.list.as_ref()?.fits(limits);
                let window = Piece::window_of(&read.root).filter(|_| is_paged)?;
                let is_short = window.first <= read.capacity(limits);
                Some(Window {
                    first: if is_short { window.first } else { limits.first().into() },
                    ..window
                })
            };
            let windows: Vec<_> = self.roots.iter().map(window).collect();
            let roots = self.roots.iter().map(|read| &read.root.field).zip(windows.clone());
            let mut strategy =
                KeysetStrategy::over(self.session.schema(), &self.document, roots, limits)?;
            let page = match self.session.send(&strategy.request()?, limits, &mut tries).await {
                Ok(page) => page,
                Err(Setback::Halt(halt)) => return Err(halt),
                Err(Setback::Lighten(lighter)) => {
                    limits = lighter;
                    continue;
                }
            };
            let mut finished = strategy.absorb(&page).map_err(|error| failed(error, &strategy))?;
            for (root, (strategy, window)) in strategy.into_roots().zip(windows).enumerate() {
                let rows = finished.take(&self.roots[root].root.key);
                let piece = self.new_piece(root, window);
                self.pieces.push_back(piece);
                self.advance(self.pieces.len() - 1, Progress { strategy, rows, end: None })?;
            }
            return Ok(());
        }
    }

    async fn read(&mut self, chunks: &mpsc::Sender<Chunk>) -> Result<(), Halt> {
        loop {
            while self
                .pieces
                .front()
                .is_some_and(|it| matches!(it.state, State::Done) && it.ready.is_none())
            {
                self.pieces.pop_front();
            }
            let Some(front) = self.pieces.front() else { return Ok(()) };
            let has_rows = front.ready.is_some();
            self.dispatch()?;
            tokio::select! {
                biased;
                Some(stepped) = self.steps.join_next() => match stepped {
                    Err(aborted) if aborted.is_cancelled() && self.has_tasks_for_all() => {}
                    stepped => self.settle(joined(stepped)?)?,
                },
                Ok(room) = chunks.reserve(), if has_rows => {
                    if let Some(chunk) = self.next_chunk() {
                        room.send(chunk);
                    }
                }
                // Nobody listens any more. If anybody does, the answer must not pass for whole.
                else => return Err(Error::pagination("the read stopped before its end").into()),
            }
        }
    }

    /// False once the runtime has cancelled a step that is still wanted.
    fn has_tasks_for_all(&self) -> bool {
        self.running() <= self.steps.len()
    }

    fn running(&self) -> usize {
        self.pieces.iter().filter(|piece| matches!(piece.state, State::Running(_))).count()
    }

    fn new_piece(&mut self, root: usize, window: Option<Window>) -> Piece {
        self.next_id += 1;
        Piece::new(self.next_id, root, window)
    }

    fn next_chunk(&mut self) -> Option<Chunk> {
        let front = self.pieces.front_mut()?;
        let (index, mut part) = (front.root, front.ready.take()?);
        if matches!(front.state, State::Done) {
            self.pieces.pop_front();
        }
        let read = &mut self.roots[index];
        if let Part::Rows(rows) = &mut part {
            rows.truncate(usize::try_from(read.left()).unwrap_or(usize::MAX));
        }
        let count = part.as_slice().len() as u64;
        read.root.delivered += count;
        if read.left() == 0 {
            self.pieces.retain(|piece| piece.root != index);
        }
        self.session.sender.report(|info| info.rows += count);
        Some(read.root.chunk(part))
    }

    fn settle(&mut self, Stepped { piece, tries, outcome }: Stepped) -> Result<(), Halt> {
        let Some(index) = self.pieces.iter().position(|it| it.id == piece) else { return Ok(()) };
        self.pieces[index].tries = tries;
        match outcome {
            Ok(progress) => Ok(self.advance(index, progress)?),
            Err(Setback::Halt(halt)) => Err(halt),
            Err(Setback::Lighten(lighter)) => {
                self.leave_rest(index, Some(lighter));
                Ok(())
            }
        }
    }

    fn advance(
        &mut self,
        index: usize,
        Progress { strategy, rows, end }: Progress,
    ) -> Result<(), Error> {
        let piece = &mut self.pieces[index];
        let read = &mut self.roots[piece.root];
        read.end = read.end.take().or(end);
        if let Some(mut part) = rows {
            if let Part::Rows(rows) = &mut part
                && piece.window.is_none()
            {
                // A field read as written comes whole, with the rows that a checkpoint has passed.
                rows.drain(..rows.len().min(read.root.delivered as usize));
            }
            let bytes: usize = part.as_slice().iter().map(|row| row.view().raw().len()).sum();
            read.row_bytes = bytes
                .checked_div(part.as_slice().len())
                .map_or(read.row_bytes, |it| it.max(1) as u64);
            piece.receive(part, read.root.order.as_deref())?;
        }
        if !strategy.is_done() {
            piece.state = State::Paused(Box::new(strategy));
            return Ok(());
        }
        let is_cut_short = piece.window.as_ref().is_some_and(|window| window.first == 0);
        let (root, guess, got, density) =
            (piece.root, piece.expected, piece.got, piece.density.clone());
        piece.state = State::Done;
        if let Some(guess) = guess {
            // After a nearly empty range, a run with no bound finds where the rows go on.
            let is_fair = got * 4 >= guess;
            self.roots[root].has_gaps |= !is_fair;
            let most = self.session.sender.client.options.concurrency;
            self.fan_out =
                if is_fair { self.fan_out + 1 } else { self.fan_out / 2 }.max(2).min(most);
            let mut later = self.pieces.iter_mut().skip(index + 1).take_while(|it| it.root == root);
            if let Some(next) = later.find(|it| matches!(it.state, State::Idle)) {
                next.density = density.filter(|_| is_fair);
            }
        }
        if is_cut_short {
            self.leave_rest(index, None);
        }
        Ok(())
    }

    /// Ends a piece at the rows that it has, and puts what is left of it next in line.
    fn leave_rest(&mut self, index: usize, ceiling: Option<Limits>) {
        let piece = &mut self.pieces[index];
        piece.state = State::Done;
        let (root, window, density, tries) =
            (piece.root, piece.window.clone(), piece.density.take(), piece.tries);
        let mut rest = self.new_piece(root, window);
        (rest.density, rest.ceiling, rest.tries) = (density, ceiling, tries);
        self.pieces.insert(index + 1, rest);
    }
}
