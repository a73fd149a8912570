//! Pages a list with `skip` when it has no cursor, as when it is sorted by an aggregate or by rank.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;
use std::sync::Arc;

use super::context::Context;
use super::demand::Demand;
use super::request::{ReplySlot, RequestBuilder, RequestId, pages_do_not_fit};
use super::row_plan::{PlannedRow, RowPlan, id_helper};
use super::source::ListSource;
use crate::filter::Conditions;
use crate::pagination::Page;
use crate::pagination::list::{Helper, List, Paging, own_filter, with_conditions, with_page};
use crate::query::{InputValue, Selection};
use crate::{Error, Json};

pub(super) struct OffsetPager {
    source: ListSource,
    /// Why a list that has a sort order is paged with `skip`, and the advice for the user.
    cause: Option<(String, &'static str)>,
    id: Option<Helper>,
    seen: BTreeSet<String>,
    asked: Option<Asked>,
    rows: VecDeque<PlannedRow>,
    has_ended: bool,
}

struct Asked {
    request: RequestId,
    /// Consecutive pages, each with the number of rows requested.
    pages: Vec<(ReplySlot, u64)>,
    plan: Arc<RowPlan>,
    /// `skipped` counts the rows that the server skips for the user's `skip`. `overlap` counts the
    /// rows at the start of the first page that were already read.
    skipped: u64,
    overlap: u64,
}

impl OffsetPager {
    pub(super) fn new(
        source: ListSource,
        list: &List,
        context: &Context,
        cause: Option<(String, &'static str)>,
    ) -> Self {
        let (seen, asked, rows) = Default::default();
        Self {
            source,
            cause,
            id: id_helper(&context.schema, list),
            seen,
            asked,
            rows,
            has_ended: false,
        }
    }

    pub(super) fn pop(&mut self) -> Option<PlannedRow> {
        self.rows.pop_front()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Requests the rows after the list's first `passed` rows.
    pub(super) fn ask(
        &mut self,
        list: &List,
        passed: u64,
        demand: &Demand,
        context: &Context,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        if self.asked.is_some() || self.has_ended {
            return Ok(());
        }
        let (cap, page) = (u64::from(request.limits.skip()), demand.page);
        let (offset, mut selection) = (passed + demand.skip, self.source.list.clone());
        let is_start = passed == 0;
        let (mut skip, overlap) = match list.paging {
            Paging::OnePage(cause) if !is_start => {
                return Err(fills_a_page(&selection, cause, page));
            }
            _ if offset <= cap => (offset, 0),
            Paging::Offset { can_exclude: true } => {
                selection = with_conditions(&selection, self.unseen(list), list.has_and);
                (offset - self.seen.len() as u64, 0)
            }
            // A page with the maximum `skip` still returns up to one page of rows past the cap.
            _ if offset < cap + page => (cap, offset - cap),
            _ => return Err(self.past_the_cap(cap, page)),
        };
        let plan = self.source.row_plan(&context.schema, list, request.limits)?;
        let selection = selection.with_selections(plan.selections.clone());
        let is_one_page =
            matches!(list.paging, Paging::OnePage(_)) || (is_start && demand.is_long());
        let (end, mut pages) = (skip + overlap + demand.wanted, Vec::new());
        while pages.is_empty() || (skip < end && skip <= cap && !is_one_page) {
            let first = (end - skip).clamp(1, page);
            if pages.is_empty() && demand.is_first_page {
                request.expect(first);
            } else if (pages.len() as u64) >= demand.pages_per_request
                || !request.reserve(first, demand.load_of(first, request))
            {
                break;
            }
            pages.push((
                request.add_list(with_page(&selection, first, skip), self.source.parent.as_ref()),
                first,
            ));
            skip += first;
        }
        self.asked = (!pages.is_empty()).then_some(Asked {
            request: request.id,
            pages,
            plan,
            skipped: demand.skip,
            overlap,
        });
        Ok(())
    }

    /// Returns an `id_not_in` of the ids seen so far. Without `and`, it overwrites the user's
    /// `id_not_in`, so it includes the user's ids too.
    fn unseen(&self, list: &List) -> Conditions {
        let own = own_filter(&self.source.list).and_then(|filter| filter.get("id_not_in"));
        let own =
            own.filter(|_| !list.has_and).into_iter().flat_map(|ids| ids.iter().skip(1).cloned());
        let ids = self.seen.iter().map(|id| id.as_str().into()).chain(own).collect();
        Conditions::from([("id_not_in".to_owned(), InputValue::List(ids))])
    }

    fn past_the_cap(&self, cap: u64, page: u64) -> Error {
        let (cause, advice) = match &self.cause {
            Some((cause, advice)) => (format!(", as {cause}"), *advice),
            None => (" in this order".to_owned(), "sort by a field that can be filtered"),
        };
        let key = self.source.list.key();
        Error::pagination(format!(
            "`{key}` can only be paged with `skip`{cause}, and the server caps that at {cap}"
        ))
        .with_advice(format!("Ask for at most {} rows, or {advice}", cap + page))
    }

    pub(super) fn on_failure(&mut self, id: RequestId) {
        self.asked.take_if(|asked| asked.request == id);
    }

    /// Returns the number of rows that the server skipped.
    pub(super) fn on_reply(&mut self, id: RequestId, page: &Page) -> Result<u64, Error> {
        let Some(asked) = self.asked.take_if(|asked| asked.request == id) else { return Ok(0) };
        let mut overlap = asked.overlap;
        for (slot, first) in &asked.pages {
            self.put_page(slot.rows(page)?, *first, std::mem::take(&mut overlap), &asked.plan)?;
        }
        Ok(asked.skipped)
    }

    pub(super) fn put_page(
        &mut self,
        rows: Vec<Json>,
        first: u64,
        overlap: u64,
        plan: &Arc<RowPlan>,
    ) -> Result<(), Error> {
        if rows.len() as u64 > first || (self.has_ended && !rows.is_empty()) {
            return Err(pages_do_not_fit(&self.source.list, "its `first`"));
        }
        self.has_ended = (rows.len() as u64) < first;
        for json in rows.into_iter().skip(overlap as usize) {
            if let Some(id) = &self.id
                && !self
                    .seen
                    .insert(id.read(json.view())?.scalar_text().unwrap_or_default().into_owned())
            {
                return Err(pages_do_not_fit(&self.source.list, "its `skip`"));
            }
            self.rows.push_back(PlannedRow { json, plan: plan.clone() });
        }
        Ok(())
    }
}

fn fills_a_page(list: &Selection, cause: &str, page: u64) -> Error {
    Error::pagination(format!("`{}` fills a page, and {cause}", list.key()))
        .with_advice(format!("Give it a `first` of at most {page}"))
}

impl fmt::Debug for OffsetPager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "by offset, {} rows seen", self.seen.len())
    }
}
