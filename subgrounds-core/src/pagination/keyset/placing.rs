//! Finds which rows of a reply come next in a list, and checks that the server heeded the cursor.

use std::collections::HashMap;

use super::cursor::{Cursor, SegmentKind};
use super::walk::{Stretch, misfit};
use crate::pagination::list::{Position, SortOrder};
use crate::query::{InputValue, Selection};
use crate::{Error, Json, JsonRef};

/// What a stretch of rows was asked for with.
pub(super) struct Placing<'a> {
    pub(super) list: &'a Selection,
    pub(super) order: &'a SortOrder,
    pub(super) cursor: &'a Cursor,
    pub(super) until: Option<&'a InputValue>,
}

/// Rows in their final order, and where a full stretch goes on if not just after the last of them.
type Next = (Vec<Json>, Option<Cursor>);

impl Placing<'_> {
    pub(super) fn next_rows(&self, stretch: Stretch, kind: SegmentKind) -> Result<Next, Error> {
        match kind {
            SegmentKind::NullChildren => self.null_children(stretch),
            SegmentKind::Whole | SegmentKind::Values if !self.order.breaks_ties() => {
                self.with_ties_sorted(stretch, kind)
            }
            _ => self.check(&stretch, kind).map(|()| (stretch.rows, None)),
        }
    }

    /// Of a page of all rows by id, those that have no child key.
    fn null_children(&self, stretch: Stretch) -> Result<Next, Error> {
        let placed = self.placed(stretch.rows)?;
        let Some(((first, _), (last, _))) = placed.first().zip(placed.last()) else {
            return Ok(Next::default());
        };
        self.check_start(&Position { key: InputValue::Null, id: first.id.clone() })?;
        let resume_at = Cursor::Run { key: InputValue::Null, after: Some(last.id.clone()) };
        let nulls = placed.into_iter().filter(|(position, _)| position.key == InputValue::Null);
        Ok((nulls.map(|(_, row)| row).collect(), Some(resume_at)))
    }

    /// Ties come in any order, so the last key of a full page may lack any of its rows.
    fn with_ties_sorted(&self, stretch: Stretch, kind: SegmentKind) -> Result<Next, Error> {
        let mut placed = self.placed(stretch.rows)?;
        let Some(((first, _), (last, _))) = placed.first().zip(placed.last()) else {
            return Ok(Next::default());
        };
        self.check_start(first)?;
        if kind == SegmentKind::Whole && stretch.is_full {
            // The page of keys may hold other ties, so even a missing key proves nothing.
            let nulls = Cursor::Run { key: InputValue::Null, after: None };
            let nulls_lead = self.order.descending && first.key == InputValue::Null;
            return Ok((Vec::new(), Some(if nulls_lead { nulls } else { Cursor::Values })));
        }
        let last_key = last.key.clone();
        placed.retain(|(position, _)| !stretch.is_full || position.key != last_key);
        placed.sort_by(|(a, _), (b, _)| self.order.compare(a, b));
        let rows = placed.into_iter().map(|(_, row)| row).collect();
        Ok((rows, Some(Cursor::Run { key: last_key, after: None })))
    }

    fn placed(&self, rows: Vec<Json>) -> Result<Vec<(Position, Json)>, Error> {
        rows.into_iter().map(|row| Ok((self.order.position(row.view())?, row))).collect()
    }

    /// Each page must start after the one before, and the last must end within the segment.
    fn check(&self, stretch: &Stretch, kind: SegmentKind) -> Result<(), Error> {
        let Some(last) = stretch.rows.len().checked_sub(1) else { return Ok(()) };
        let order = self.order;
        let at = |index: usize| order.position(stretch.rows[index].view());
        let (first, last) = (at(0)?, at(last)?);
        self.check_start(&first)?;
        for start in stretch.starts.iter().skip(1) {
            self.require(order.compare(&at(start - 1)?, &at(*start)?).is_lt())?;
        }
        let end = match self.cursor {
            Cursor::Run { key, .. } if kind == SegmentKind::Run => Some(key),
            _ => self.until,
        };
        self.require(order.compare(&first, &last).is_le())?;
        self.require(end.is_none_or(|end| order.compare_keys(&last.key, end).is_le()))
    }

    fn check_start(&self, first: &Position) -> Result<(), Error> {
        self.require(self.cursor.precedes(self.order, first))
    }

    fn require(&self, fits: bool) -> Result<(), Error> {
        if fits { Ok(()) } else { Err(misfit(self.list, "the cursor")) }
    }
}

/// Gives each row its key from `keyed`, or null if it is not there. `keyed` is the same list less
/// some rows, so a page of it reaches at least as far.
pub(super) fn with_child_keys(
    order: &SortOrder,
    rows: &[Json],
    keyed: &[Json],
) -> Result<Vec<Json>, Error> {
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
