//! A stretch of one root field, and the run of the keyset strategy that is reading it.

use tokio::task::AbortHandle;

use crate::Error;
use crate::client::read::Root;
use crate::client::read::sender::Tries;
use crate::pagination::keyset::{Cursor, KeysetStrategy, Window};
use crate::pagination::list::{Density, SortOrder};
use crate::pagination::{Limits, Part};
use crate::query::InputValue;

pub(super) struct Piece {
    pub(super) id: u64,
    /// Its root's place among those being read.
    pub(super) root: usize,
    /// What is left of it, whose `first` is what the current run may still read. A field that is
    /// not paged has none.
    pub(super) window: Option<Window>,
    pub(super) state: State,
    /// Rows that wait for the pieces before this one.
    pub(super) ready: Option<Part>,
    /// The rows that the current run was guessed to hold, and those it has read.
    pub(super) expected: Option<u64>,
    pub(super) got: u64,
    pub(super) density: Option<Density>,
    /// Limits that a failed run of it called for.
    pub(super) ceiling: Option<Limits>,
    pub(super) tries: Tries,
}

pub(super) enum State {
    Idle,
    Running(AbortHandle),
    /// Between two requests of a run.
    Paused(Box<KeysetStrategy>),
    Done,
}

impl Piece {
    pub(super) fn new(id: u64, root: usize, window: Option<Window>) -> Self {
        let (ready, expected, got, density, ceiling, tries) = Default::default();
        Self { id, root, window, state: State::Idle, ready, expected, got, density, ceiling, tries }
    }

    /// What is left of a root at the start of a read.
    pub(super) fn window_of(root: &Root) -> Option<Window> {
        let mut window = Window::whole(root.list.as_ref()?);
        window.first -= root.delivered;
        match root.resume_after.clone().filter(|_| root.order.is_some()) {
            Some(position) => (window.after, window.skip) = (position.into(), 0),
            None => window.skip += root.delivered,
        }
        Some(window)
    }

    pub(super) fn rows(&self) -> &[crate::Json] {
        self.ready.as_ref().map_or(&[], Part::as_slice)
    }

    /// Whether it has a request in flight, or holds rows in memory.
    pub(super) fn is_busy(&self) -> bool {
        matches!(self.state, State::Running(_) | State::Paused(_)) || !self.rows().is_empty()
    }

    /// The rows that it holds, and is expected to read in its current run.
    pub(super) fn promised(&self) -> u64 {
        let allowed = self.window.as_ref().map_or(0, |window| window.first);
        let to_come = match self.state {
            State::Idle | State::Done => 0,
            _ => self
                .expected
                .map_or(allowed, |expected| expected.saturating_sub(self.got).min(allowed)),
        };
        self.rows().len() as u64 + to_come
    }

    /// Keeps newly finished rows, and moves the window past them.
    pub(super) fn receive(&mut self, part: Part, order: Option<&SortOrder>) -> Result<(), Error> {
        let count = part.as_slice().len() as u64;
        if let (Some(window), Some(last)) = (&mut self.window, part.as_slice().last()) {
            window.first = window.first.saturating_sub(count);
            match order {
                Some(order) => {
                    (window.after, window.skip) = (order.position(last.view())?.into(), 0);
                    self.density = Density::of(order, part.as_slice()).or(self.density.take());
                }
                None => window.skip += count,
            }
        }
        self.got += count;
        match (&mut self.ready, part) {
            (Some(Part::Rows(ready)), Part::Rows(rows)) => ready.extend(rows),
            (ready, part) => *ready = Some(part),
        }
        Ok(())
    }

    /// The key from which it can be divided.
    pub(super) fn start_key(&self) -> Option<&InputValue> {
        self.window.as_ref().map(|window| &window.after).and_then(Cursor::key)
    }
}

impl Drop for Piece {
    fn drop(&mut self) {
        if let State::Running(task) = &self.state {
            task.abort();
        }
    }
}
