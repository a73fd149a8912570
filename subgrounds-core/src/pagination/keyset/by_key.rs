//! Pages a list with filters on its sort key and id.

use std::collections::HashMap;
use std::fmt;

use super::cursor::{Cursor, Segment, SegmentKind, not_null};
use super::plan::ListPlan;
use super::walk::{Count, Stack, Stretch, Turn, misfit};
use crate::pagination::Page;
use crate::pagination::list::{SortOrder, conjoin};
use crate::query::{InputValue, Selection};
use crate::{Error, Json, JsonRef};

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
            let (rows, resume_at) = self.in_order(order, stretch, &segment, list)?;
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

    /// The rows of a stretch that are known to come next, and where to go on from if the stretch
    /// was full and that is not just after the last of them.
    fn in_order(
        &self,
        order: &SortOrder,
        stretch: Stretch,
        segment: &Segment,
        list: &Selection,
    ) -> Result<(Vec<Json>, Option<Cursor>), Error> {
        let is_plain = segment.kind == SegmentKind::Run
            || (segment.kind != SegmentKind::NullChildren && order.breaks_ties());
        if is_plain {
            self.check(order, &stretch, segment, list)?;
            return Ok((stretch.rows, None));
        }
        let placed = stretch.rows.into_iter().map(|row| Ok((order.position(row.view())?, row)));
        let mut placed: Vec<_> = placed.collect::<Result<_, Error>>()?;
        let Some((first, last)) =
            placed.first().zip(placed.last()).map(|(a, b)| (a.0.clone(), b.0.clone()))
        else {
            return Ok((Vec::new(), None));
        };
        let null_run = |after| Cursor::Run { key: InputValue::Null, after };
        let (start, resume_at) = match segment.kind {
            SegmentKind::NullChildren => {
                placed.retain(|(position, _)| position.key == InputValue::Null);
                let start =
                    crate::pagination::list::Position { key: InputValue::Null, id: first.id };
                (start, null_run(Some(last.id)))
            }
            // Ties come in any order, so on a full page even a missing child key proves nothing.
            SegmentKind::Whole if stretch.is_full => {
                placed.clear();
                let nulls_lead = order.descending && first.key == InputValue::Null;
                (first, if nulls_lead { null_run(None) } else { Cursor::Values })
            }
            _ => {
                placed.retain(|(position, _)| !stretch.is_full || position.key != last.key);
                placed.sort_by(|(a, _), (b, _)| order.compare(a, b));
                (first, Cursor::Run { key: last.key, after: None })
            }
        };
        if self.cursor.as_ref().is_some_and(|cursor| !cursor.precedes(order, &start)) {
            return Err(misfit(list, "the cursor"));
        }
        Ok((placed.into_iter().map(|(_, row)| row).collect(), Some(resume_at)))
    }

    /// Each page must start after the one before, and the last must end within the segment.
    fn check(
        &self,
        order: &SortOrder,
        stretch: &Stretch,
        segment: &Segment,
        list: &Selection,
    ) -> Result<(), Error> {
        let (Some(cursor), Some(last)) = (&self.cursor, stretch.rows.last()) else { return Ok(()) };
        let at = |index: usize| order.position(stretch.rows[index].view());
        let mut fits = cursor.precedes(order, &at(0)?);
        for start in stretch.starts.iter().skip(1) {
            fits &= order.compare(&at(start - 1)?, &at(*start)?).is_lt();
        }
        let last = order.position(last.view())?;
        let end = match cursor {
            Cursor::Run { key, .. } if segment.kind == SegmentKind::Run => Some(key),
            _ => self.until.as_ref(),
        };
        fits &= order.compare(&at(0)?, &last).is_le();
        fits &= end.is_none_or(|end| order.compare_keys(&last.key, end).is_le());
        if fits { Ok(()) } else { Err(misfit(list, "the cursor")) }
    }
}

/// Gives each row its key from `keyed`, or null if it is not there. `keyed` is the same list less
/// some rows, so a page of it reaches at least as far.
fn with_child_keys(order: &SortOrder, rows: &[Json], keyed: &[Json]) -> Result<Vec<Json>, Error> {
    let mut keys = HashMap::new();
    for row in keyed.iter().map(Json::view) {
        keys.insert(order.id_helper.read(row)?.raw(), order.key_helper.read(row)?);
    }
    let with_key = |row: &Json| {
        let key = keys.get(order.id_helper.read(row.view())?.raw()).copied();
        Ok(row.with_member(order.key_helper.key(), key.unwrap_or(JsonRef::NULL)))
    };
    rows.iter().map(with_key).collect()
}

impl fmt::Debug for ByKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cursor {:?}, until {:?}", self.cursor, self.until)
    }
}
