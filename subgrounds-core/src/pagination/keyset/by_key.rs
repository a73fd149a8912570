//! Pages a list with filters on its sort key and id.

use std::fmt;

use super::cursor::{Cursor, Segment, SegmentKind, not_null};
use super::placing::{Placing, with_child_keys};
use super::plan::ListPlan;
use super::walk::{Count, Stack, Stretch, Turn};
use crate::pagination::Page;
use crate::pagination::list::{SortOrder, conjoin};
use crate::query::InputValue;
use crate::{Error, Json};

pub(super) struct ByKey {
    /// `None` at the list's end.
    cursor: Option<Cursor>,
    until: Option<InputValue>,
    asked: Vec<Asked>,
}

struct Asked {
    segment: Segment,
    pages: Stack,
    /// The same stretch, of the rows that have a child key. Selecting the child of any other
    /// row fails where the schema says that it is never null.
    keyed: Option<Stack>,
    /// Its rows are only to be skipped, so they hold no more than a cursor needs.
    are_bare: bool,
}

impl ByKey {
    pub(super) fn new(cursor: Cursor, until: Option<InputValue>) -> Self {
        Self { cursor: Some(cursor), until, asked: Vec::new() }
    }

    pub(super) fn ask(&mut self, mut turn: Turn<'_>, count: &mut Count) {
        let (plan, limits) = (turn.plan, turn.request.limits);
        let (Some(order), Some(cursor)) = (plan.list.order(), &self.cursor) else { return };
        let mut skip = 0;
        if *cursor == Cursor::Start && !order.is_child() {
            skip = count.skip.min(limits.skip().into());
            count.skip -= skip;
        }
        let are_bare = count.skip > 0;
        let wanted = if are_bare { count.skip } else { count.keep };
        let bare = [&order.id_helper, &order.key_helper].map(|helper| helper.selection.clone());
        let segments = cursor.segments(order, self.until.as_ref());
        // A later segment is wasted whenever an earlier one is full, so both stay small.
        let pages = if segments.len() == 1 && order.breaks_ties() { turn.pages } else { 1 };
        for segment in segments {
            let mut list = conjoin(&plan.list.selection, segment.conditions.clone(), order.has_and);
            if order.is_child()
                && matches!(segment.kind, SegmentKind::Run | SegmentKind::NullChildren)
            {
                list = list.with_argument("orderBy", InputValue::enum_value("id"));
            }
            let may_lack_child = order.is_child()
                && matches!(segment.kind, SegmentKind::Whole | SegmentKind::NullChildren);
            let mut row = if are_bare { bare[..1].to_vec() } else { plan.row.clone() };
            if !may_lack_child && !row.contains(&bare[1]) {
                row.push(bare[1].clone());
            }
            let (wanted, pages) = match segment.kind {
                SegmentKind::NullChildren => (limits.first().into(), 1),
                _ => (wanted, if may_lack_child { 1 } else { pages }),
            };
            let pages = turn.stack(&list.with_selections(row), skip, wanted, pages);
            let keyed = may_lack_child.then(|| {
                let keyed =
                    conjoin(&list, not_null(order), order.has_and).with_selections(bare.clone());
                turn.stack(&keyed, 0, wanted, 1)
            });
            self.asked.push(Asked { segment, pages, keyed, are_bare });
        }
    }

    /// Takes the page that came inside the parent.
    pub(super) fn begin(
        &mut self,
        stretch: Stretch,
        plan: &ListPlan,
        count: &mut Count,
    ) -> Result<(Vec<Json>, bool), Error> {
        let mut kept = Vec::new();
        if let Some(order) = plan.list.order()
            && !self.advance(order, stretch.rows, false, count, &mut kept)?
            && !stretch.is_full
        {
            self.cursor = None;
        }
        Ok((kept, self.cursor.is_some()))
    }

    /// The rows to keep and whether more may follow, if the last request held a page of this list.
    pub(super) fn absorb(
        &mut self,
        page: &Page,
        plan: &ListPlan,
        count: &mut Count,
    ) -> Result<Option<(Vec<Json>, bool)>, Error> {
        let Some(order) = plan.list.order().filter(|_| !self.asked.is_empty()) else {
            return Ok(None);
        };
        let (list, mut kept) = (&plan.list.selection, Vec::new());
        for Asked { segment, pages, keyed, are_bare } in std::mem::take(&mut self.asked) {
            let mut stretch = pages.read(page, list)?;
            if let Some(keyed) = keyed {
                stretch.rows =
                    with_child_keys(order, &stretch.rows, &keyed.read(page, list)?.rows)?;
            }
            let is_full = stretch.is_full;
            let Some(cursor) = &self.cursor else { break };
            let placing = Placing { list, order, cursor, until: self.until.as_ref() };
            let (rows, resume_at) = placing.next_rows(stretch, segment.kind)?;
            if self.advance(order, rows, are_bare, count, &mut kept)? {
                break;
            }
            if is_full {
                self.cursor = resume_at.or(self.cursor.take());
                break;
            }
            self.cursor = segment.then;
        }
        Ok(Some((kept, self.cursor.is_some())))
    }

    /// Counts `rows` off, and moves the cursor past those used. True if some were left over.
    fn advance(
        &mut self,
        order: &SortOrder,
        rows: Vec<Json>,
        are_bare: bool,
        count: &mut Count,
        kept: &mut Vec<Json>,
    ) -> Result<bool, Error> {
        let (total, usable) = (rows.len(), count.skip + if are_bare { 0 } else { count.keep });
        if let Some(last) = rows[..total.min(usable as usize)].last() {
            self.cursor = Some(order.position(last.view())?.into());
        }
        let (used, rows) = count.take(rows, are_bare);
        kept.extend(rows);
        Ok(used < total)
    }
}

impl fmt::Debug for ByKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cursor {:?}, until {:?}", self.cursor, self.until)
    }
}
