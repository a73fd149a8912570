//! Reads one list of one parent. The reader alone holds the list's position and row count, so it
//! can switch to another way of paging in the middle of the list.

use std::fmt;
use std::sync::Arc;

use subgrounds_schema::TypeKind;

use super::context::{Context, Implementors};
use super::demand::Demand;
use super::existence_check::ExistenceCheck;
use super::link::{self, Link};
use super::merge::{Merge, Next};
use super::offset::OffsetPager;
use super::ranges::{ListRequestContext, RangeQueue, ReceivedPage};
use super::request::{ParentField, RequestBuilder, RequestId};
use super::row_count::RowCount;
use super::row_plan::{InlinePage, PlannedRow, has_long_filter};
use super::source::ListSource;
use super::state::RootStart;
use crate::filter::Conditions;
use crate::pagination::Page;
use crate::pagination::list::{List, Position, SortOrder};
use crate::{Error, Json};

/// The reply size to aim for, unless a single page is larger.
const REPLY_BYTES: u64 = 2 << 20;
/// How much of a list to read ahead of its consumer, if the requests in flight hold less than this.
const READ_AHEAD_BYTES: u64 = 9 << 20;

pub(super) struct ListReader {
    list: Arc<List>,
    parent: Option<ParentField>,
    count: RowCount,
    /// The last row that was counted, if the list has a sort order.
    position: Option<Position>,
    pager: Pager,
    route: ListRoute,
    /// Whether some ranges were requested with only ids and keys. Those rows cannot be returned.
    has_bare_rows: bool,
    row_bytes: u64,
    /// Whether the caller wants a single page. Using one request then matters more than saving the
    /// server work.
    is_one_page: bool,
}

#[derive(Debug)]
enum Pager {
    Ranges(Merge),
    Offset(OffsetPager),
    /// ListRequestContext the server which of several fields links the rows to their parent.
    Linking(Vec<Link>, ExistenceCheck),
    Ended,
}

/// Which lists the rows come from.
#[derive(Debug, PartialEq)]
enum ListRoute {
    /// The list itself, until its first page has been read.
    Start,
    Own,
    /// The implementors' lists, with the conditions that pick a parent's rows from them.
    Implementors(Conditions),
}

impl ListReader {
    /// Creates the reader for a root list, starting after the rows that an earlier read delivered.
    pub(super) fn root(
        list: List,
        start: &RootStart,
        context: &mut Context,
    ) -> Result<Self, Error> {
        let mut reader = Self::new(Arc::new(list), None);
        reader.position = start.after.clone().filter(|_| reader.list.order().is_some());
        reader.count = reader.count.resumed(start.delivered, reader.position.is_some());
        if let Some(rows) = start.page_rows {
            (reader.count, reader.is_one_page) = (reader.count.at_most(rows), true);
        }
        reader.begin(context).map(|()| reader)
    }

    /// Creates the reader for a nested list, starting with the page that came inside its parent.
    pub(super) fn nested(
        list: Arc<List>,
        parent: ParentField,
        inline: Option<(&InlinePage, Vec<Json>)>,
        context: &mut Context,
    ) -> Result<Self, Error> {
        let mut reader = Self::new(list, Some(parent));
        // If ties are unordered, a full page may end inside a tie, and so provides no cursor.
        let breaks_ties = reader.list.order().is_none_or(SortOrder::breaks_ties);
        let inline = inline.filter(|(page, rows)| breaks_ties || (rows.len() as u64) < page.first);
        let Some((InlinePage { first, skip, plan }, rows)) = inline else {
            return reader.begin(context).map(|()| reader);
        };
        reader.count.pass(*skip);
        reader.pager = match reader.list.order() {
            Some(order) => {
                let mut queue = RangeQueue::new(reader.own_source(), order, None);
                queue.begin_with(
                    ReceivedPage { rows, first: *first, plan },
                    order,
                    &mut context.collation,
                )?;
                Pager::Ranges(Merge::of(vec![queue]))
            }
            None => {
                let mut pager = OffsetPager::new(reader.own_source(), &reader.list, context, None);
                pager.put_page(rows, *first, 0, plan)?;
                Pager::Offset(pager)
            }
        };
        Ok(reader)
    }

    fn new(list: Arc<List>, parent: Option<ParentField>) -> Self {
        let (count, route) = (RowCount::new(list.skip, list.first), ListRoute::Start);
        Self {
            list,
            parent,
            count,
            position: None,
            pager: Pager::Ended,
            route,
            has_bare_rows: false,
            row_bytes: 1,
            is_one_page: false,
        }
    }

    fn own_source(&self) -> ListSource {
        ListSource::own(&self.list, self.parent.as_ref())
    }

    fn begin(&mut self, context: &mut Context) -> Result<(), Error> {
        let list = self.list.clone();
        let Some(order) = list.order() else {
            self.pager = Pager::Offset(OffsetPager::new(self.own_source(), &list, context, None));
            return Ok(());
        };
        self.restart(order, context);
        let is_plain_start =
            self.position.is_none() && order.breaks_ties() && !has_long_filter(&list);
        if is_plain_start { Ok(()) } else { self.choose_route(order, context) }
    }

    /// Discards every range, and continues from the current position.
    fn restart(&mut self, order: &SortOrder, context: &Context) {
        let implementors = match &self.route {
            ListRoute::Implementors(link) => {
                ListSource::implementors(&context.schema, &self.list, self.parent.as_ref(), link)
            }
            _ => None,
        };
        let sources = implementors.unwrap_or_else(|| vec![self.own_source()]);
        let sources = sources.into_iter().flat_map(ListSource::split).collect();
        (self.pager, self.has_bare_rows) =
            (Pager::Ranges(Merge::new(sources, order, self.position.as_ref())), false);
    }

    /// Chooses whether to read an interface through its implementors' lists. The interface's own
    /// list costs the server five times as much, and has no cursor if the interface has no `id`.
    fn choose_route(&mut self, order: &SortOrder, context: &mut Context) -> Result<(), Error> {
        self.route = ListRoute::Own;
        let row = context.schema.type_of(&self.list.selection.fmeta().type_ref);
        let Some(interface) = row.filter(|it| it.kind == TypeKind::Interface) else {
            return Ok(());
        };
        // The server refuses to sort several tables by a child's id, so let it report that error.
        if !order.breaks_ties() && interface.possible_types.len() > 1 {
            return Ok(());
        }
        if self.is_one_page && order.has_id_filter {
            return Ok(());
        }
        let Some(parent) = &self.parent else {
            return self.use_implementors(Some(Conditions::new()), order, context);
        };
        if order.has_id_filter {
            return Ok(());
        }
        let mut links = link::candidates(&context.schema, &self.list, parent);
        if links.len() > 1 {
            let existence_check = link::existence_check(&self.list, parent, &links);
            self.pager = Pager::Linking(links, existence_check);
            return Ok(());
        }
        self.use_implementors(links.pop().map(|it| it.to_parent), order, context)
    }

    fn use_implementors(
        &mut self,
        link: Option<Conditions>,
        order: &SortOrder,
        context: &mut Context,
    ) -> Result<(), Error> {
        let exist = |link: &Conditions| {
            ListSource::implementors(&context.schema, &self.list, self.parent.as_ref(), link)
                .is_some()
        };
        let Some(link) = link.filter(exist) else {
            let cause = format!(
                "`{}` has no `id`, and its rows cannot be read from a root list",
                self.entity()
            );
            return self.use_own_list(cause, "read its implementors' lists", order, context);
        };
        context.interfaces.entry(self.entity().to_owned()).or_insert(Implementors::Unasked);
        self.route = ListRoute::Implementors(link);
        self.restart(order, context);
        Ok(())
    }

    /// Continues on the list itself, without merging implementors. `cause` and `advice` go into the
    /// error if the list then runs into the cap on `skip`.
    fn use_own_list(
        &mut self,
        cause: String,
        advice: &'static str,
        order: &SortOrder,
        context: &Context,
    ) -> Result<(), Error> {
        (self.route, self.has_bare_rows) = (ListRoute::Own, false);
        if order.has_id_filter {
            self.restart(order, context);
        } else {
            self.pager = Pager::Offset(OffsetPager::new(
                self.own_source(),
                &self.list,
                context,
                Some((cause, advice)),
            ));
        }
        Ok(())
    }

    fn entity(&self) -> &str {
        self.list.selection.fmeta().type_ref.name()
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.pager, Pager::Ended)
    }

    /// Adds pages to the request. `unconsumed` rows of this list are still waiting for the
    /// consumer.
    pub(super) fn ask(
        &mut self,
        unconsumed: u64,
        context: &Context,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        let Some(demand) = self.demand(unconsumed, context, request) else { return Ok(()) };
        match (&mut self.pager, self.list.order()) {
            (Pager::Ranges(merge), Some(order)) => {
                self.has_bare_rows |= demand.is_bare;
                merge.ask(ListRequestContext { list: &self.list, order, demand, context }, request)
            }
            (Pager::Offset(pager), _) => {
                pager.ask(&self.list, self.count.passed(), &demand, context, request)
            }
            (Pager::Linking(_, existence_check), _) => {
                existence_check.ask(request);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn demand(
        &self,
        unconsumed: u64,
        context: &Context,
        request: &RequestBuilder,
    ) -> Option<Demand> {
        let (limits, order) = (request.limits, self.list.order());
        let page = u64::from(limits.first());
        let is_untouched = self.count.passed() == 0 && self.position.is_none();
        let (is_single_source, can_be_bare) = match &self.pager {
            Pager::Ranges(merge) => {
                (merge.has_one_source() && self.route == ListRoute::Start, true)
            }
            _ => (true, false),
        };
        // When child keys need a second page, both pages must start at the same row, so neither
        // skips.
        let can_skip = is_untouched
            && is_single_source
            && (!can_be_bare || order.is_some_and(SortOrder::can_select_null_keys));
        let skip = if can_skip { self.count.to_skip().min(limits.skip().into()) } else { 0 };
        let to_skip = self.count.to_skip() - skip;
        let is_bare = can_be_bare && to_skip > 0;
        let pages_per_request = match self.list.has_inner_lists && !is_bare {
            true => 1,
            false => (REPLY_BYTES / self.row_bytes / page).clamp(1, limits.pages().into()),
        };
        let pages_at_once = pages_per_request * context.concurrency;
        // Reading further ahead lets other requests continue while one is slow, but uses memory.
        let in_flight = pages_at_once * page;
        let ahead = (READ_AHEAD_BYTES / self.row_bytes).clamp(in_flight * 7 / 8, in_flight * 3 / 2);
        let ahead = ahead.checked_sub(unconsumed).filter(|rows| *rows > 0)?;
        Some(Demand {
            wanted: to_skip + if is_bare { 0 } else { self.count.to_keep() },
            ahead,
            skip,
            is_bare,
            is_first_page: is_untouched && is_single_source && self.parent.is_none(),
            pages_per_request,
            pages_at_once,
            page,
        })
    }

    pub(super) fn on_failure(&mut self, id: RequestId) {
        match &mut self.pager {
            Pager::Ranges(merge) => merge.on_failure(id),
            Pager::Offset(pager) => pager.on_failure(id),
            Pager::Linking(_, existence_check) => existence_check.on_failure(id),
            Pager::Ended => {}
        }
    }

    pub(super) fn on_reply(
        &mut self,
        id: RequestId,
        page: &Page,
        context: &mut Context,
    ) -> Result<(), Error> {
        let list = self.list.clone();
        match (&mut self.pager, list.order()) {
            (Pager::Ranges(merge), Some(order)) => {
                self.count.pass(merge.on_reply(id, page, order, &mut context.collation)?)
            }
            (Pager::Offset(pager), _) => self.count.pass(pager.on_reply(id, page)?),
            (Pager::Linking(links, existence_check), Some(order)) => {
                if let Some(answers) = existence_check.on_reply(id, page)? {
                    let link = link::choose(std::mem::take(links), &answers);
                    self.use_implementors(link.map(|it| it.to_parent), order, context)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Removes and returns the rows that have arrived and are next in the list's order.
    pub(super) fn take_rows(&mut self, context: &mut Context) -> Result<Vec<PlannedRow>, Error> {
        let (list, mut kept, mut last) = (self.list.clone(), Vec::new(), None);
        let stop = loop {
            if self.count.to_keep() == 0 {
                break Next::End;
            }
            if self.has_bare_rows && self.count.to_skip() == 0 {
                break Next::Wait;
            }
            match self.next(context)? {
                Next::PlannedRow(row) if self.count.keeps_next() => kept.push(row),
                Next::PlannedRow(row) => last = Some(row.json),
                stop => break stop,
            }
        };
        if let Some(bytes) = kept
            .iter()
            .map(|row| row.json.view().raw().len())
            .sum::<usize>()
            .checked_div(kept.len())
        {
            self.row_bytes = (bytes as u64).max(1);
        }
        match (stop, list.order()) {
            (Next::End, _) => self.pager = Pager::Ended,
            (stop, Some(order)) if matches!(self.pager, Pager::Ranges(_)) => {
                if let Some(row) = kept.last().map(|row| &row.json).or(last.as_ref()) {
                    self.position = Some(order.position(row.view())?);
                }
                self.reconsider(matches!(stop, Next::UnknownOrder), order, context)?;
            }
            _ => {}
        }
        Ok(kept)
    }

    fn next(&mut self, context: &Context) -> Result<Next, Error> {
        let is_unchecked = self.implementors(context).is_some_and(|it| it != Implementors::Same);
        match (&mut self.pager, self.list.order()) {
            (Pager::Ranges(merge), Some(order)) if !is_unchecked => {
                merge.next(order, context.collation)
            }
            (Pager::Offset(pager), _) => Ok(match pager.pop() {
                Some(row) => Next::PlannedRow(row),
                None if pager.has_ended() => Next::End,
                None => Next::Wait,
            }),
            (Pager::Ended, _) => Ok(Next::End),
            _ => Ok(Next::Wait),
        }
    }

    fn implementors(&self, context: &Context) -> Option<Implementors> {
        let ListRoute::Implementors(_) = self.route else { return None };
        context.interfaces.get(self.entity()).copied()
    }

    /// Switches to another way of reading if the replies so far require it.
    fn reconsider(
        &mut self,
        is_order_unknown: bool,
        order: &SortOrder,
        context: &mut Context,
    ) -> Result<(), Error> {
        const COLLATION: &str =
            "the server's database has a collation that does not sort text by bytes";
        if is_order_unknown && has_long_filter(&self.list) {
            let key = self.list.selection.key();
            let error = format!(
                "the parts of the long filter on `{key}` cannot be put in order: {COLLATION}"
            );
            return Err(Error::pagination(error).with_advice("Filter on fewer values at a time"));
        }
        if is_order_unknown {
            let cause = format!("`{}` has no `id` and {COLLATION}", self.entity());
            return self.use_own_list(cause, "read its implementors' lists", order, context);
        }
        if self.implementors(context) == Some(Implementors::Different) {
            let cause = format!(
                "`{}` has no `id`, and the server does not confirm the schema's implementors of it",
                self.entity()
            );
            return self.use_own_list(cause, "pull a new snapshot", order, context);
        }
        if self.has_bare_rows && self.count.to_skip() == 0 {
            self.restart(order, context);
        }
        if self.route == ListRoute::Start && self.position.is_some() {
            return self.choose_route(order, context);
        }
        Ok(())
    }
}

impl fmt::Debug for ListReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { count, position, pager, .. } = self;
        write!(f, "`{}`: {count:?}, after {position:?}, {pager:?}", self.list.selection.key())
    }
}
