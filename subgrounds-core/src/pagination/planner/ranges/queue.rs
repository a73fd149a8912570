//! The ranges of one source, in the list's order. Each is unread, requested, or read and buffered.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use super::cutting::{Cut, Cutter, UnreadRange};
use super::key_range::{KeyRange, KeyScope};
use super::range_page::{PageReader, PageSize, PageWriter, RangePage, Segment};
use super::sample::Sample;
use crate::filter::{Collation, KeyType};
use crate::pagination::Page;
use crate::pagination::list::{List, Position, SortKey, SortOrder, own_filter};
use crate::pagination::planner::context::Context;
use crate::pagination::planner::demand::Demand;
use crate::pagination::planner::request::{RequestBuilder, RequestId};
use crate::pagination::planner::row_plan::{PlannedRow, RowPlan};
use crate::pagination::planner::source::ListSource;
use crate::{Error, Json};

pub(crate) struct RangeQueue {
    pub(crate) source: ListSource,
    entries: VecDeque<RangeEntry>,
    next_id: u64,
    pages_read: u64,
    has_scattered: bool,
    /// Whether a range has come back nearly empty since a range was last scattered.
    has_gaps: bool,
}

struct RangeEntry {
    id: u64,
    /// The entry that this one was cut from. This entry's rows update that entry's density.
    cut_from: Option<u64>,
    /// The id of the latest entry that was cut from this one and has been read.
    last_read_child: u64,
    state: RangeState,
}

enum RangeState {
    Unread(UnreadRange),
    Asked(UnreadRange, RequestId, RangePage),
    Read(VecDeque<PlannedRow>),
}

/// Everything needed to request the rows of a list.
#[derive(Clone, Copy)]
pub(crate) struct ListRequestContext<'a> {
    pub(crate) list: &'a List,
    pub(crate) order: &'a SortOrder,
    pub(crate) demand: Demand,
    pub(crate) context: &'a Context,
}

/// The rows that the server returned when asked for `first` rows.
pub(crate) struct ReceivedPage<'a> {
    pub(crate) rows: Vec<Json>,
    pub(crate) first: u64,
    pub(crate) plan: &'a Arc<RowPlan>,
}

/// Totals for the entries before a given one: the rows that have arrived, and the rows expected
/// including those.
#[derive(Default)]
struct RowsBefore {
    held: u64,
    expected: u64,
}

impl RangeQueue {
    /// Creates a queue for the rows of `source` after the position `after`, or for all its rows.
    pub(crate) fn new(source: ListSource, order: &SortOrder, after: Option<&Position>) -> Self {
        let (entries, pages_read) = (VecDeque::new(), u64::from(after.is_some()));
        let mut queue =
            Self { source, entries, next_id: 0, pages_read, has_scattered: false, has_gaps: false };
        for (index, range) in KeyRange::list_after(order, after).into_iter().enumerate() {
            // Most ties are short, and most lists have no null key.
            let is_small = matches!(range.scope, KeyScope::Tie(_) | KeyScope::NullCheck(_));
            let unread = UnreadRange { expected: is_small.then_some(0), ..range.into() };
            queue.insert(index, RangeState::Unread(unread));
        }
        queue
    }

    fn insert(&mut self, index: usize, state: RangeState) {
        self.next_id += 1;
        self.entries.insert(
            index,
            RangeEntry { id: self.next_id, cut_from: None, last_read_child: 0, state },
        );
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.entries.is_empty()
    }

    /// Returns the next row of the source, if it has arrived.
    pub(crate) fn front(&self) -> Option<&PlannedRow> {
        match &self.entries.front()?.state {
            RangeState::Read(rows) => rows.front(),
            _ => None,
        }
    }

    pub(crate) fn pop(&mut self) -> Option<PlannedRow> {
        let RangeState::Read(rows) = &mut self.entries.front_mut()?.state else { return None };
        let row = rows.pop_front();
        if rows.is_empty() {
            self.entries.pop_front();
        }
        row
    }

    /// Adds pages to the request, earliest first, until the request is full or the demand is met.
    pub(crate) fn ask(
        &mut self,
        asking: ListRequestContext<'_>,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        let demand = asking.demand;
        let (page, mut index, mut before) =
            (u64::from(request.limits.first()), 0, RowsBefore::default());
        while let Some(entry) = self.entries.get(index).filter(|_| !request.is_full()) {
            match &entry.state {
                RangeState::Read(rows) => {
                    before.held += rows.len() as u64;
                    before.expected += rows.len() as u64;
                }
                RangeState::Asked(unread, _, asked) => {
                    before.expected += unread.expected.unwrap_or(page).min(asked.size.first)
                }
                RangeState::Unread(_)
                    if !demand.reaches_past(before.held, before.expected, request) =>
                {
                    break;
                }
                RangeState::Unread(_) => {
                    if demand.wanted.saturating_sub(before.expected) > page
                        && demand.pages_at_once > 1
                    {
                        self.cut(index, asking, page);
                    }
                    self.ask_for(index, asking, &before, request)?;
                    continue;
                }
            }
            index += 1;
        }
        Ok(())
    }

    /// Cuts the range at `index`, if possible, so that the entry at `index` is about one page.
    fn cut(&mut self, index: usize, asking: ListRequestContext<'_>, page: u64) {
        let ListRequestContext { list, order, demand, context } = asking;
        let held = self
            .entries
            .iter()
            .map(|it| if let RangeState::Read(rows) = &it.state { rows.len() as u64 } else { 0 });
        // Scattered pages wait in memory, and are wasted unless most of the list is read.
        let can_hold_more = held.sum::<u64>() <= demand.ahead && demand.wanted > demand.ahead * 4;
        let cutter = Cutter {
            order,
            collation: context.collation,
            page,
            pages_per_request: demand.pages_per_request,
            is_long: self.source.parent.is_none() || self.pages_read > 1,
            may_overshoot: list.has_and || own_filter(&self.source.list).is_none(),
            may_scatter: can_hold_more && (self.has_gaps || !self.has_scattered),
            has_gaps: self.has_gaps,
        };
        let RangeEntry { id, state: RangeState::Unread(unread), .. } = &mut self.entries[index]
        else {
            return;
        };
        let id = *id;
        match cutter.cut(unread) {
            Cut::None => {}
            Cut::Front(front) => {
                self.insert(index, RangeState::Unread(front));
                self.entries[index].cut_from = Some(id);
            }
            Cut::Scattered(ranges) => {
                (self.has_scattered, self.has_gaps) = (true, false);
                (index..)
                    .zip(ranges)
                    .for_each(|(at, range)| self.insert(at, RangeState::Unread(range)));
                self.cut(index, asking, page);
            }
        }
    }

    fn ask_for(
        &mut self,
        index: usize,
        asking: ListRequestContext<'_>,
        before: &RowsBefore,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        let ListRequestContext { list, order, demand, context } = asking;
        let RangeState::Unread(unread) = &self.entries[index].state else { return Ok(()) };
        let (range, page) = (&unread.range, u64::from(request.limits.first()));
        let is_start = range.scope == KeyScope::All;
        let first = match &range.scope {
            KeyScope::NullCheck(_) => 1,
            _ if range.is_null_scan(order) => page,
            _ if unread.expected.is_some() => page.min(demand.wanted - before.held),
            _ => page.min(demand.still_wanted(before.held, before.expected)),
        };
        let rows = unread.expected.unwrap_or(page).min(first);
        // A range whose last row is requested may have any length, so it may cost a full page.
        let work = if unread.wants_last { first } else { rows };
        if is_start && demand.is_first_page {
            request.expect(rows);
        } else if !request.reserve(work, demand.load_of(rows, request)) {
            return Ok(());
        }
        let wants_last = unread.wants_last
            || (is_start
                && demand.is_first_page
                && demand.is_long()
                && has_indexed_last_key(list, order));
        let size = PageSize { first, skip: if is_start { demand.skip } else { 0 }, wants_last };
        let plan = match demand.is_bare {
            true => Arc::new(RowPlan::bare(&context.schema, list, &self.source.list)),
            false => self.source.row_plan(&context.schema, list, request.limits)?,
        };
        let writer = PageWriter { schema: &context.schema, order, source: &self.source };
        let asked = writer.ask(range, size, plan, request)?;
        self.entries[index].state = RangeState::Asked(unread.clone(), request.id, asked);
        Ok(())
    }

    pub(crate) fn on_failure(&mut self, request: RequestId) {
        for entry in &mut self.entries {
            if let RangeState::Asked(unread, asked_in, _) = &entry.state
                && *asked_in == request
            {
                entry.state = RangeState::Unread(unread.clone());
            }
        }
    }

    /// Reads this source's pages from a reply. Returns the number of rows that the server skipped.
    pub(crate) fn on_reply(
        &mut self,
        request: RequestId,
        page: &Page,
        order: &SortOrder,
        collation: &mut Collation,
    ) -> Result<u64, Error> {
        let is_answered = |entry: &RangeEntry| matches!(entry.state, RangeState::Asked(_, id, _) if id == request);
        let mut skipped = 0;
        while let Some(index) = self.entries.iter().position(is_answered) {
            let Some(RangeEntry {
                id,
                cut_from,
                state: RangeState::Asked(mut unread, _, asked),
                ..
            }) = self.entries.remove(index)
            else {
                break;
            };
            let rows = asked.rows(&unread.range, order, page)?;
            unread.last = asked.last(&unread.range, order, page).or(unread.last);
            let (first, count) = (asked.size.first, rows.len() as u64);
            let is_nearly_empty = unread.expected.is_some_and(|it| count * 4 < it.min(first));
            let received = ReceivedPage { rows, first, plan: &asked.plan };
            let sample = self.put_page(index, &unread, received, order, collation)?;
            // Where only a few rows were expected, their absence says little.
            let shows_collation = unread.expected.is_some_and(|it| it * 4 >= first);
            self.has_gaps |= is_nearly_empty && shows_collation && unread.range.until.is_some();
            if let Some(origin) = self
                .entries
                .iter_mut()
                .find(|it| Some(it.id) == cut_from && it.last_read_child < id)
                && let RangeState::Unread(rest) = &mut origin.state
            {
                origin.last_read_child = id;
                // Without a density the rest is not cut, which avoids crossing a gap in many empty
                // pages.
                rest.density = sample.density.or(rest.density.take()).filter(|_| !is_nearly_empty);
            }
            skipped += asked.size.skip;
        }
        Ok(skipped)
    }

    /// Starts the queue with the page of a nested list that came inside its parent.
    pub(crate) fn begin_with(
        &mut self,
        page: ReceivedPage<'_>,
        order: &SortOrder,
        collation: &mut Collation,
    ) -> Result<(), Error> {
        self.entries.clear();
        self.put_page(0, &KeyRange::of(KeyScope::All).into(), page, order, collation).map(drop)
    }

    /// Inserts a page's rows at `index`, followed by what is left of the page's range.
    fn put_page(
        &mut self,
        mut index: usize,
        read: &UnreadRange,
        page: ReceivedPage<'_>,
        order: &SortOrder,
        collation: &mut Collation,
    ) -> Result<Sample, Error> {
        let ReceivedPage { rows, first, plan } = page;
        let sample = Sample::of(&rows, &read.range, order, collation);
        self.pages_read += u64::from(rows.len() as u64 == first);
        let reader = PageReader {
            list: &self.source.list,
            order,
            range: &read.range,
            collation: *collation,
        };
        for segment in reader.segments(rows, first)? {
            let state = match segment {
                Segment::Rows(rows) if rows.is_empty() => continue,
                Segment::Rows(rows) => RangeState::Read(
                    rows.into_iter().map(|json| PlannedRow { json, plan: plan.clone() }).collect(),
                ),
                Segment::Unread(range) => RangeState::Unread(read.rest(range, &sample, order)),
            };
            self.insert(index, state);
            index += 1;
        }
        Ok(sample)
    }
}

/// Whether an index can find the list's last key cheaply, so that the first request can ask for it.
fn has_indexed_last_key(list: &List, order: &SortOrder) -> bool {
    let is_indexed = order.key == SortKey::Id || (!order.is_child() && order.key_type.is_number());
    let can_reverse = order.has_id_filter && list.selection.fmeta().argument("orderBy").is_some();
    is_indexed
        && can_reverse
        && order.key_type != KeyType::Boolean
        && own_filter(&list.selection).is_none()
}

impl fmt::Debug for RangeQueue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ranges = f.debug_list();
        for entry in &self.entries {
            match &entry.state {
                RangeState::Unread(unread) | RangeState::Asked(unread, ..) => {
                    ranges.entry(&unread.range)
                }
                RangeState::Read(rows) => ranges.entry(&format_args!("{} rows", rows.len())),
            };
        }
        ranges.finish()
    }
}
