//! The state of one read: its root fields, its requests in flight, and the server's limits.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use subgrounds_schema::Schema;

use super::context::{Context, Implementors};
use super::flow_control::{FlowControl, Sent};
use super::list_reader::ListReader;
use super::lists::{ListId, Lists, PendingRow};
use super::request::{RequestBuilder, RequestId};
use super::row_plan::{RowPlan, needs_paging};

use crate::Error;
use crate::answer::Part;
use crate::filter::Collation;
use crate::pagination::adaptive_limits::{AdaptiveLimits, Refusal, RequestSize};
use crate::pagination::list::{List, Nesting, Position};
use crate::pagination::{Limits, Page};
use crate::query::{Document, Selection};

/// Once this much is buffered, the planner reads only what the consumer needs next.
const MAX_HELD_BYTES: usize = 32 << 20;
/// Rows no longer count as buffered once they are taken, so only a few pages are taken at a time.
const PAGES_PER_PART: usize = 2;
/// For a slow server, the page size is divided by at most this. With smaller pages, the extra
/// requests would cost more than the smaller size saves.
const MAX_PAGE_DIVISOR: u32 = 8;

/// A lookup by id costs the server about as much as this many rows of a list.
const LOOKUP_ROWS: u64 = 50;

/// A root field to read, and how far an earlier read of it got.
#[derive(Clone, Debug)]
pub(crate) struct RootStart {
    pub(crate) field: Selection,
    pub(crate) delivered: u64,
    pub(crate) after: Option<Position>,
    /// If the caller wants a single page, the most rows to return from that position.
    pub(crate) page_rows: Option<u64>,
}

impl From<Selection> for RootStart {
    fn from(field: Selection) -> Self {
        Self { field, delivered: 0, after: None, page_rows: None }
    }
}

/// A request to send.
pub(crate) struct PlannedRequest {
    pub(crate) id: RequestId,
    pub(crate) document: Document,
    /// Whether a smaller request could replace this one.
    pub(crate) can_shrink: bool,
    /// Whether this is an introspection request, which has no block. The read can continue if it
    /// fails.
    pub(crate) is_introspection: bool,
}

pub(crate) struct Planner {
    document: Document,
    context: Context,
    roots: Vec<(RootStart, RootState)>,
    /// `unread` holds the roots that are not requested yet. `front` is the first root whose rows
    /// have not all been delivered.
    unread: BTreeSet<usize>,
    front: usize,
    lists: Lists,
    in_flight: BTreeMap<RequestId, InFlight>,
    next_id: u64,
    limits: AdaptiveLimits,
    flow_control: FlowControl,
    has_reply: bool,
}

enum RootState {
    Unread,
    /// The field itself takes one request, though the lists inside it may need more.
    Asked(RowPlan),
    Value(PendingRow),
    Paged,
}

enum InFlight {
    Rows { roots: Vec<usize>, lists: Vec<ListId>, limits: Limits, size: RequestSize, sent: Sent },
    Implementors(String),
}

impl Planner {
    /// Plans a read of these root fields of a resolved document, with at most `concurrency`
    /// requests in flight.
    pub(crate) fn new(
        schema: &Schema,
        document: &Document,
        roots: Vec<RootStart>,
        limits: Limits,
        concurrency: usize,
    ) -> Self {
        let (schema, concurrency) = (schema.clone(), concurrency as u64);
        Self {
            document: document.with_only([]),
            context: Context {
                schema,
                concurrency,
                collation: Collation::Unknown,
                interfaces: BTreeMap::new(),
            },
            unread: (0..roots.len()).collect(),
            roots: roots.into_iter().map(|root| (root, RootState::Unread)).collect(),
            front: 0,
            lists: Lists::default(),
            in_flight: BTreeMap::new(),
            next_id: 0,
            limits: AdaptiveLimits::new(limits),
            flow_control: FlowControl::new(),
            has_reply: false,
        }
    }

    pub(crate) fn set_max_fields(&mut self, max_fields: u32) {
        self.limits.max_fields = max_fields;
    }

    /// Whether every row has been taken. Requests that are still in flight are no longer needed.
    pub(crate) fn is_done(&self) -> bool {
        self.front == self.roots.len()
    }

    /// Returns the next request, if one should be sent now. The first request is sent alone,
    /// because its reply determines the pinned block.
    pub(crate) fn poll_request(&mut self) -> Result<Option<PlannedRequest>, Error> {
        let most = if self.has_reply { self.context.concurrency } else { 1 };
        let limits = self.paced_limits();
        if self.in_flight.len() as u64 >= most
            || !self.flow_control.has_room_for(limits.first().into())
        {
            return Ok(None);
        }
        let id = RequestId(self.next_id);
        let (in_flight, fields, can_shrink) = match self.unchecked_interface() {
            Some(name) => {
                let field = Implementors::introspection(&name);
                (InFlight::Implementors(name), vec![field], false)
            }
            None => {
                let mut request = RequestBuilder::new(id, limits, self.limits.max_fields());
                let mut lists = self.ask_lists(&mut request)?;
                let roots = self.ask_roots(&mut request, &mut lists)?;
                if request.is_empty() {
                    return Ok(None);
                }
                // The first reply's time is mostly latency, so the request counts as at least a
                // full page.
                let least = if self.has_reply { 1 } else { limits.first().into() };
                let sent = self.flow_control.on_sent(request.rows().max(least));
                let (fields, size) = request.finish();
                (
                    InFlight::Rows { roots, lists, limits, size, sent },
                    fields,
                    size.lighter().is_some(),
                )
            }
        };
        let is_introspection = matches!(in_flight, InFlight::Implementors(_));
        self.next_id += 1;
        self.in_flight.insert(id, in_flight);
        Ok(Some(PlannedRequest {
            id,
            document: self.document.with_only(fields),
            can_shrink,
            is_introspection,
        }))
    }

    /// Returns the server's limits, lowered to what the server can answer in time.
    fn paced_limits(&self) -> Limits {
        let (limits, window) = (self.limits.limits(), self.flow_control.window());
        let clamped = |count: u64| u32::try_from(count).unwrap_or(u32::MAX);
        let first = clamped(window).max(limits.first() / MAX_PAGE_DIVISOR);
        let pages = clamped(window / self.context.concurrency / u64::from(limits.first()));
        limits.min(limits.with_first(first).with_pages(pages))
    }

    fn unchecked_interface(&mut self) -> Option<String> {
        let mut interfaces = self.context.interfaces.iter_mut();
        let (name, state) =
            interfaces.find(|(_, it)| **it == Implementors::Unasked && self.has_reply)?;
        *state = Implementors::Asked;
        Some(name.clone())
    }

    fn holds_too_much(&self) -> bool {
        self.lists.bytes_beside(self.front) > MAX_HELD_BYTES
    }

    /// Adds pages of the open lists to the request, and returns the lists that added any.
    fn ask_lists(&mut self, request: &mut RequestBuilder) -> Result<Vec<ListId>, Error> {
        let needed = self.holds_too_much().then(|| (self.front, self.lists.first_row(self.front)));
        let (mut asked, mut previous) = (Vec::new(), None);
        while let Some(id) = self.lists.open_after(previous)
            && !request.is_full()
            && needed.is_none_or(|needed| (id.root, id.row) <= needed)
        {
            let before = request.lists();
            self.lists.ask(id, &self.context, request)?;
            asked.extend((request.lists() > before).then_some(id));
            previous = Some(id);
        }
        Ok(asked)
    }

    /// Starts the next root fields, and returns the indexes of those that are sent unchanged.
    fn ask_roots(
        &mut self,
        request: &mut RequestBuilder,
        lists: &mut Vec<ListId>,
    ) -> Result<Vec<usize>, Error> {
        let mut as_written = Vec::new();
        while let Some(&index) = self.unread.first()
            && request.has_room_for_root()
            && (index == self.front || !self.holds_too_much())
        {
            self.unread.remove(&index);
            let (start, state) = &mut self.roots[index];
            let (field, has_cursor) =
                (&start.field, start.delivered > 0 || start.page_rows.is_some());
            match List::of(&self.context.schema, field, Nesting::Root) {
                Some(list) if has_cursor || needs_paging(&list, request.limits) => {
                    let reader = ListReader::root(list, start, &mut self.context)?;
                    let id = self.lists.add_root(index, field, reader);
                    self.lists.ask(id, &self.context, request)?;
                    lists.push(id);
                    *state = RootState::Paged;
                }
                list => {
                    let plan = RowPlan::of_field(&self.context.schema, field, request.limits)?;
                    request.expect(list.map_or(LOOKUP_ROWS, |list| list.first));
                    request.add_as_written(field.with_selections(plan.selections.clone()));
                    as_written.push(index);
                    *state = RootState::Asked(plan);
                }
            }
        }
        Ok(as_written)
    }

    pub(crate) fn on_reply(
        &mut self,
        id: RequestId,
        page: &Page,
        took: Duration,
    ) -> Result<(), Error> {
        match self.in_flight.remove(&id) {
            Some(InFlight::Rows { roots, lists, size, sent, .. }) => {
                self.has_reply = true;
                self.limits.on_success(size);
                self.flow_control.on_reply(sent, took);
                for index in roots {
                    let (RootStart { field, .. }, state) = &mut self.roots[index];
                    let RootState::Asked(plan) = state else { continue };
                    let value = page.value(field.key())?.clone();
                    *state = RootState::Value(self.lists.add_value(
                        index,
                        field,
                        value,
                        plan,
                        &mut self.context,
                    )?);
                }
                lists
                    .into_iter()
                    .try_for_each(|list| self.lists.on_reply(list, id, page, &mut self.context))
            }
            Some(InFlight::Implementors(name)) => {
                let outcome = Implementors::from_reply(&self.context.schema, &name, page);
                self.context.interfaces.insert(name, outcome);
                let open: Vec<ListId> = self.lists.open().collect();
                open.into_iter().try_for_each(|id| self.lists.advance(id, &mut self.context))
            }
            None => Ok(()),
        }
    }

    /// Handles a request that the server refused as too large, so that its rows are requested
    /// again. Returns false if no smaller request can help.
    pub(crate) fn on_refusal(&mut self, id: RequestId, refusal: Refusal) -> bool {
        let Some(InFlight::Rows { roots, lists, limits, size, sent }) = self.in_flight.remove(&id)
        else {
            return false;
        };
        self.flow_control.on_failure(sent);
        lists.into_iter().for_each(|list| self.lists.on_failure(list, id));
        roots.iter().for_each(|index| self.roots[*index].1 = RootState::Unread);
        self.unread.extend(roots);
        self.limits.on_refusal(refusal, limits, size)
    }

    pub(crate) fn has_rows(&self) -> bool {
        match self.roots.get(self.front) {
            Some((_, RootState::Value(_))) => self.lists.is_value_complete(self.front),
            Some((_, RootState::Paged)) => self.lists.complete_rows(self.front) != (0, false),
            _ => false,
        }
    }

    /// Returns the next part of the answer, with the index of its root in the `roots` passed to
    /// `new`. Every root yields at least one part.
    pub(crate) fn poll_rows(&mut self) -> Option<(usize, Part)> {
        let index = self.has_rows().then_some(self.front)?;
        let (part, is_last) = match std::mem::replace(&mut self.roots[index].1, RootState::Paged) {
            RootState::Value(value) => (Part::of(self.lists.take_value(value)), true),
            _ => {
                let (complete, is_all) = self.lists.complete_rows(index);
                let count = complete.min(PAGES_PER_PART * self.limits.limits().first() as usize);
                (Part::Rows(self.lists.take_rows(index, count)), is_all && count == complete)
            }
        };
        self.front += usize::from(is_last);
        Some((index, part))
    }
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} within {:?}", self.lists, self.limits.limits())
    }
}
