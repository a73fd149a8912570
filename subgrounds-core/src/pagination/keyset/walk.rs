//! Reads one list of one parent: counts its rows, and holds them until they are whole.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use super::Window;
use super::by_key::ByKey;
use super::by_offset::ByOffset;
use super::pending::Pending;
use super::plan::ListPlan;
use super::request::{Parent, Request, Slot};
use crate::pagination::{Limits, Page};
use crate::query::Selection;
use crate::{Error, Json};

pub(super) struct Walk {
    plan: Arc<ListPlan>,
    parent: Option<Parent>,
    way: Way,
    count: Count,
    /// How many requests have answered, which says how long the list is likely to be.
    rounds: u32,
    rows: VecDeque<Pending>,
}

#[derive(Debug)]
enum Way {
    ByKey(ByKey),
    ByOffset(ByOffset),
    Ended,
}

/// The rows still to pass over, and then to keep.
#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub(super) skip: u64,
    pub(super) keep: u64,
}

impl Count {
    /// Counts `rows` off, and gives how many of them it used, and those that it keeps.
    ///
    /// Bare rows hold only what a cursor needs, so they can be passed over but not kept.
    pub(super) fn take(&mut self, mut rows: Vec<Json>, are_bare: bool) -> (usize, Vec<Json>) {
        let passed = self.skip.min(rows.len() as u64);
        let kept = if are_bare { 0 } else { self.keep.min(rows.len() as u64 - passed) };
        (self.skip, self.keep) = (self.skip - passed, self.keep - kept);
        let used = (passed + kept) as usize;
        rows.truncate(used);
        rows.drain(..passed as usize);
        (used, rows)
    }
}

/// What a way of paging may add to the request.
pub(super) struct Turn<'a> {
    pub(super) request: &'a mut Request,
    pub(super) plan: &'a ListPlan,
    pub(super) parent: Option<&'a Parent>,
    pub(super) pages: u32,
}

impl Turn<'_> {
    /// Asks for up to `rows` rows from `skip` on, in as many pages as the limits allow.
    pub(super) fn stack(
        &mut self,
        list: &Selection,
        mut skip: u64,
        rows: u64,
        pages: u32,
    ) -> Stack {
        let limits = self.request.limits;
        let (mut stack, end) = (Vec::new(), skip + rows);
        while stack.is_empty()
            || (skip < end
                && stack.len() < pages as usize
                && skip <= limits.skip().into()
                && self.request.has_room())
        {
            let first = (end - skip).clamp(1, limits.first().into());
            stack.push((self.request.add_page(list, first, skip, self.parent), first));
            skip += first;
        }
        Stack(stack)
    }
}

/// Pages that follow one another, each with the number of rows asked of it.
pub(super) struct Stack(Vec<(Slot, u64)>);

/// The answer to a [`Stack`].
pub(super) struct Stretch {
    pub(super) rows: Vec<Json>,
    /// The index of each page's first row.
    pub(super) starts: Vec<usize>,
    /// Whether every page was full, so that more rows may follow.
    pub(super) is_full: bool,
}

impl Stack {
    pub(super) fn read(&self, page: &Page, list: &Selection) -> Result<Stretch, Error> {
        let mut stretch = Stretch { rows: Vec::new(), starts: Vec::new(), is_full: true };
        for (slot, first) in &self.0 {
            stretch.add(slot.rows(page)?, *first, list)?;
        }
        Ok(stretch)
    }
}

impl Stretch {
    fn add(&mut self, rows: Vec<Json>, first: u64, list: &Selection) -> Result<(), Error> {
        if rows.len() as u64 > first || !(self.is_full || rows.is_empty()) {
            return Err(misfit(list, "its `first`"));
        }
        self.is_full = rows.len() as u64 == first;
        self.starts.extend((!rows.is_empty()).then_some(self.rows.len()));
        self.rows.extend(rows);
        Ok(())
    }
}

pub(super) fn misfit(list: &Selection, ignored: &str) -> Error {
    let key = list.key();
    Error::pagination(format!(
        "the pages of `{key}` do not fit together: the server ignored {ignored}"
    ))
    .with_advice("Check that the URL is a graph-node's, with no cache in front of it")
}

impl Walk {
    pub(super) fn root(plan: Arc<ListPlan>, window: Window) -> Self {
        let count = Count { skip: window.skip, keep: window.first };
        let way = match plan.list.order() {
            Some(_) => Way::ByKey(ByKey::new(window.after, window.until)),
            None => Way::ByOffset(ByOffset::default()),
        };
        Self { plan, parent: None, way, count, rounds: 0, rows: VecDeque::new() }
    }

    /// A nested list, from the page that came inside its parent.
    pub(super) fn nested(
        plan: Arc<ListPlan>,
        parent: Parent,
        rows: Vec<Json>,
        limits: Limits,
    ) -> Result<Self, Error> {
        let mut walk =
            Self { parent: Some(parent), ..Self::root(plan.clone(), Window::whole(&plan.list)) };
        let (first, skip) = plan.inline_page(limits);
        let mut stretch = Stretch { rows: Vec::new(), starts: Vec::new(), is_full: true };
        stretch.add(rows, first, &plan.list.selection)?;
        walk.count.skip -= skip;
        let (kept, has_more) = match &mut walk.way {
            Way::ByKey(way) => way.begin(stretch, &plan, &mut walk.count)?,
            Way::ByOffset(way) => way.begin(stretch, skip, &plan, &mut walk.count)?,
            Way::Ended => return Ok(walk),
        };
        walk.keep(kept, has_more, limits)?;
        Ok(walk)
    }

    /// Whether the walk has ended with just the rows that it began with.
    pub(super) fn is_just(&self, rows: usize) -> bool {
        matches!(self.way, Way::Ended)
            && self.rows.len() == rows
            && !self.rows.iter().any(Pending::has_holes)
    }

    pub(super) fn is_whole(&self) -> bool {
        matches!(self.way, Way::Ended) && self.rows.iter().all(Pending::is_whole)
    }

    /// Takes the rows up to the first that still waits for a list.
    pub(super) fn take_whole_rows(&mut self) -> Vec<Json> {
        let whole = self.rows.iter().take_while(|row| row.is_whole()).count();
        self.rows.drain(..whole).map(Pending::into_json).collect()
    }

    pub(super) fn ask(&mut self, request: &mut Request) -> Result<(), Error> {
        // Earlier rows go first, so that they can be handed over and forgotten.
        for row in &mut self.rows {
            row.ask(request)?;
        }
        let limits = request.limits;
        let is_backed_up = self.parent.is_none() && self.rows.len() > limits.first() as usize;
        if is_backed_up || !request.has_room() {
            return Ok(());
        }
        let pages = match self.rounds {
            _ if self.plan.list.has_inner_lists => 1,
            _ if self.count.keep <= limits.rows_per_request() => limits.pages(),
            0 => 1,
            1 if self.parent.is_some() => limits.pages().div_ceil(2),
            _ => limits.pages(),
        };
        let turn = Turn { request, plan: &self.plan, parent: self.parent.as_ref(), pages };
        match &mut self.way {
            Way::ByKey(way) => way.ask(turn, &mut self.count),
            Way::ByOffset(way) => way.ask(turn, &mut self.count)?,
            Way::Ended => {}
        }
        Ok(())
    }

    pub(super) fn absorb(&mut self, page: &Page, limits: Limits) -> Result<(), Error> {
        for row in &mut self.rows {
            row.absorb(page, limits)?;
        }
        let answer = match &mut self.way {
            Way::ByKey(way) => way.absorb(page, &self.plan, &mut self.count)?,
            Way::ByOffset(way) => way.absorb(page, &self.plan, &mut self.count)?,
            Way::Ended => None,
        };
        answer.map_or(Ok(()), |(kept, has_more)| self.keep(kept, has_more, limits))
    }

    fn keep(&mut self, rows: Vec<Json>, has_more: bool, limits: Limits) -> Result<(), Error> {
        self.rounds += 1;
        if !has_more || self.count.keep == 0 {
            self.way = Way::Ended;
        }
        self.rows.reserve(rows.len());
        for row in rows {
            self.rows.push_back(Pending::new(row, &self.plan.shape, limits)?);
        }
        Ok(())
    }
}

impl fmt::Debug for Walk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}, {:?}, {} rows waiting", self.way, self.count, self.rows.len())
    }
}
