//! A stretch of one root field, and the run of the keyset strategy that is reading it.

use std::sync::Arc;

use tokio::task::AbortHandle;

use super::Root;
use super::sender::Tries;
use super::session::{Session, Setback};
use crate::Error;
use crate::pagination::keyset::{Cursor, KeysetStrategy, Window};
use crate::pagination::list::{Density, KeyType, List, SortOrder, conjoin};
use crate::pagination::{Limits, PaginationError, Part};
use crate::query::{InputValue, Selection};

const END_ALIAS: &str = "__sg_end";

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

/// One request of a run, and what came of it.
pub(super) struct Stepped {
    pub(super) piece: u64,
    pub(super) tries: Tries,
    pub(super) outcome: Result<Progress, Setback>,
}

pub(super) struct Progress {
    pub(super) strategy: KeysetStrategy,
    pub(super) rows: Option<Part>,
    /// The list's last key, if the request asked for it.
    pub(super) end: Option<InputValue>,
}

/// Asks for the last key of a list that can be divided into ranges.
pub(super) fn end_probe(list: &List) -> Option<Selection> {
    let order =
        list.order().filter(|order| !order.is_child() && order.key_type != KeyType::Boolean)?;
    list.selection.fmeta().argument("orderBy")?;
    let not_null =
        order.nullable.then(|| order.on_key("_not", InputValue::Null)).unwrap_or_default();
    let mut row = vec![order.id_helper.selection.clone(), order.key_helper.selection.clone()];
    row.dedup();
    let reversed = conjoin(&list.selection, not_null, order.has_and)
        .with_argument("orderBy", InputValue::Enum(order.key_name()))
        .with_argument(
            "orderDirection",
            InputValue::enum_value(if order.descending { "asc" } else { "desc" }),
        );
    Some(List::page(&reversed, 1, 0).with_selections(row).with_alias(END_ALIAS))
}

pub(super) async fn step(
    session: Arc<Session>,
    mut strategy: KeysetStrategy,
    key: Arc<str>,
    probe: Option<(Selection, Arc<SortOrder>)>,
    tries: &mut Tries,
) -> Result<Progress, Setback> {
    let mut request = strategy.request().map_err(|error| failed(error, &strategy))?;
    if let Some((probe, _)) = &probe {
        request = request.with_only(request.query().selections().iter().chain([probe]).cloned());
    }
    let page = session.send(&request, strategy.limits(), tries).await?;
    let mut finished = strategy.absorb(&page).map_err(|error| failed(error, &strategy))?;
    let end = probe
        .and_then(|(_, order)| order.position(page.rows(END_ALIAS).ok()?.first()?.view()).ok());
    Ok(Progress { strategy, rows: finished.take(&key), end: end.map(|last| last.key) })
}

pub(super) fn failed(error: Error, strategy: &KeysetStrategy) -> Error {
    PaginationError::new(error, strategy).into()
}
