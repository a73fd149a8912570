//! One page of one range: what to ask for, and which of the reply's rows come next in the list.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use super::key_range::{KeyRange, KeyScope, not_null};
use crate::filter::{Collation, Conditions, conjoin};
use crate::pagination::Page;
use crate::pagination::list::{Position, SortKey, SortOrder, with_conditions, with_page};
use crate::pagination::planner::request::{ReplySlot, RequestBuilder, pages_do_not_fit};
use crate::pagination::planner::row_plan::{RowPlan, for_rows_of};
use crate::pagination::planner::source::ListSource;
use crate::query::{InputValue, Selection};
use crate::{Error, Json, JsonRef};
use subgrounds_schema::Schema;

/// How much of a range to ask for.
#[derive(Clone, Copy, Debug)]
pub(super) struct PageSize {
    pub(super) first: u64,
    pub(super) skip: u64,
    /// Whether to also request the range's last row, which shows where its keys end.
    pub(super) wants_last: bool,
}

/// A page that has been asked for.
#[derive(Debug)]
pub(super) struct RangePage {
    pub(super) size: PageSize,
    pub(super) plan: Arc<RowPlan>,
    rows: ReplySlot,
    /// The same page, filtered to the rows that have a child key. Needed when selecting the key on
    /// the other rows would make the reply fail.
    keyed: Option<ReplySlot>,
    last: Option<ReplySlot>,
}

/// A piece of a range: either rows in their final order, or a part that is still unread.
pub(super) enum Segment {
    Rows(Vec<Json>),
    Unread(KeyRange),
}

/// The sort order in which a page is requested.
#[derive(Clone, Copy)]
enum PageOrder {
    AsWritten,
    ById { descending: bool },
    ByKey { descending: bool },
}

/// Everything needed to request a page of one source.
pub(super) struct PageWriter<'a> {
    pub(super) schema: &'a Schema,
    pub(super) order: &'a SortOrder,
    pub(super) source: &'a ListSource,
}

impl PageWriter<'_> {
    pub(super) fn ask(
        &self,
        range: &KeyRange,
        size: PageSize,
        plan: Arc<RowPlan>,
        request: &mut RequestBuilder,
    ) -> Result<RangePage, Error> {
        let order = self.order;
        let mut add = |list: Selection, set, first, skip| {
            let set = for_rows_of(self.schema, &self.source.list, set);
            request.add_list(
                with_page(&list.with_selections(set), first, skip),
                self.source.parent.as_ref(),
            )
        };
        let (conditions, is_by_id) = (range.conditions(order)?, range.is_by_id(order));
        let with_keys =
            || Ok::<_, Error>(conjoin(conditions.clone(), not_null(order)?, order.has_and));
        if let KeyScope::NullCheck(candidate) = &range.scope {
            let rows = match candidate {
                None => add(
                    self.list(conditions.clone(), PageOrder::ByKey { descending: true }),
                    self.position(false),
                    1,
                    0,
                ),
                Some(_) => add(
                    self.list(with_keys()?, PageOrder::ById { descending: false }),
                    self.position(false),
                    1,
                    0,
                ),
            };
            return Ok(RangePage { size, plan, rows, keyed: None, last: None });
        }
        let sorting = match is_by_id && order.key != SortKey::Id {
            true => PageOrder::ById { descending: order.descending },
            false => PageOrder::AsWritten,
        };
        let may_hold_nulls = range.scope == KeyScope::All || range.is_null_scan(order);
        let needs_keyed = may_hold_nulls && !order.can_select_null_keys();
        let mut set = plan.selections.clone();
        // In a tie the key is known, and not selecting it saves the server a query for the
        // children.
        if order.is_child() && !needs_keyed && (may_hold_nulls || !is_by_id) {
            order.key_helper.add_to(&mut set);
        }
        let rows = add(self.list(conditions.clone(), sorting), set, size.first, size.skip);
        let keyed = match needs_keyed {
            true => Some(add(self.list(with_keys()?, sorting), self.position(true), size.first, 0)),
            false => None,
        };
        let of_values =
            if range.scope == KeyScope::All { with_keys().ok() } else { Some(conditions.clone()) };
        let last = of_values.filter(|_| size.wants_last).map(|conditions| {
            let descending = !order.descending;
            let reversed = if is_by_id {
                PageOrder::ById { descending }
            } else {
                PageOrder::ByKey { descending }
            };
            add(self.list(conditions, reversed), self.position(!is_by_id), 1, 0)
        });
        Ok(RangePage { size, plan, rows, keyed, last })
    }

    fn list(&self, conditions: Conditions, sorting: PageOrder) -> Selection {
        let list = with_conditions(&self.source.list, conditions, self.order.has_and);
        let (key, descending) = match sorting {
            PageOrder::AsWritten => return list,
            PageOrder::ById { descending } => ("id".to_owned(), descending),
            PageOrder::ByKey { descending } => (self.order.key_name(), descending),
        };
        list.with_argument("orderBy", InputValue::Enum(key)).with_argument(
            "orderDirection",
            InputValue::enum_value(if descending { "desc" } else { "asc" }),
        )
    }

    fn position(&self, with_key: bool) -> Vec<Selection> {
        let mut set = Vec::new();
        self.order.id_helper.add_to(&mut set);
        if with_key {
            self.order.key_helper.add_to(&mut set);
        }
        set
    }
}

impl RangePage {
    /// Returns the page's rows from the reply, each with its sort key.
    pub(super) fn rows(
        &self,
        range: &KeyRange,
        order: &SortOrder,
        page: &Page,
    ) -> Result<Vec<Json>, Error> {
        let rows = self.rows.rows(page)?;
        match (&self.keyed, &range.scope) {
            (Some(keyed), _) => with_child_keys(order, &rows, &keyed.rows(page)?),
            (_, KeyScope::Tie(key)) if order.is_child() && *key != InputValue::Null => {
                let key: Json = serde_json::to_string(key).unwrap_or_default().parse()?;
                Ok(rows
                    .iter()
                    .map(|row| row.with_member(order.key_helper.key(), key.view()))
                    .collect())
            }
            _ => Ok(rows),
        }
    }

    /// Returns the key of the range's last row (its id, in a range by id), if that was requested.
    pub(super) fn last(
        &self,
        range: &KeyRange,
        order: &SortOrder,
        page: &Page,
    ) -> Option<InputValue> {
        let rows = self.last.as_ref()?.rows(page).ok()?;
        let row = rows.first()?.view();
        if range.is_by_id(order) { order.id_of(row).ok() } else { order.key_of(row).ok() }
    }
}

/// Adds to each row its key from `keyed`, or null if the row is not there. `keyed` is the same list
/// with some rows filtered out, so its page reaches at least as far as `rows` does.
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

/// Everything needed to interpret a page of one range.
pub(super) struct PageReader<'a> {
    pub(super) list: &'a Selection,
    pub(super) order: &'a SortOrder,
    pub(super) range: &'a KeyRange,
    pub(super) collation: Collation,
}

impl PageReader<'_> {
    /// Returns the segments that replace the range, given the rows returned for a page of `first`.
    pub(super) fn segments(&self, mut rows: Vec<Json>, first: u64) -> Result<Vec<Segment>, Error> {
        let Self { order, range, .. } = *self;
        if rows.len() as u64 > first {
            return Err(pages_do_not_fit(self.list, "its `first`"));
        }
        if let KeyScope::NullCheck(candidate) = &range.scope {
            let next = match (candidate, rows.first()) {
                (None, Some(row)) => Some(KeyScope::NullCheck(Some(order.id_of(row.view())?))),
                (Some(_), None) => Some(KeyScope::Tie(InputValue::Null)),
                _ => None,
            };
            return Ok(next.map(KeyRange::of).map(Segment::Unread).into_iter().collect());
        }
        let is_full = rows.len() as u64 == first;
        if range.scope == KeyScope::All && !is_full {
            return Ok(vec![Segment::Rows(rows)]);
        }
        let Some(last) = self.check(&rows)? else { return Ok(Vec::new()) };
        if !order.breaks_ties() && !range.is_by_id(order) {
            return self.with_ties_sorted(rows, is_full.then_some(&last.key));
        }
        if range.is_null_scan(order) {
            rows.retain(|row| order.key_of(row.view()).is_ok_and(|key| key == InputValue::Null));
        }
        let rest = if is_full { range.rest(order, &last.key, Some(&last.id)) } else { Vec::new() };
        Ok([Segment::Rows(rows)].into_iter().chain(rest.into_iter().map(Segment::Unread)).collect())
    }

    /// Fails if the server ignored the range. Otherwise returns the last row's position.
    fn check(&self, rows: &[Json]) -> Result<Option<Position>, Error> {
        let Self { order, range, collation, .. } = *self;
        let Some((first, last)) = rows.first().zip(rows.last()) else { return Ok(None) };
        let (first, last) = (order.position(first.view())?, order.position(last.view())?);
        let is_backwards = match range.is_by_id(order) {
            true => range.is_before(order, &last.id, &first.id, collation),
            false => range.is_before(order, &last.key, &first.key, collation),
        };
        if is_backwards || [&first, &last].iter().any(|row| range.excludes(order, row, collation)) {
            return Err(pages_do_not_fit(self.list, "the cursor"));
        }
        Ok(Some(last))
    }

    /// Sorts each tie by id, as the server left it unordered. Two kinds of tie are requested again
    /// instead: the last tie of a full page, which may lack any of its rows, and a tie whose order
    /// depends on the collation.
    fn with_ties_sorted(
        &self,
        rows: Vec<Json>,
        cut_off: Option<&InputValue>,
    ) -> Result<Vec<Segment>, Error> {
        let Self { order, range, collation, .. } = *self;
        let positioned = rows.into_iter().map(|row| Ok((order.position(row.view())?, row)));
        let mut positioned: Vec<(Position, Json)> = positioned.collect::<Result<_, Error>>()?;
        positioned.retain(|(position, _)| Some(&position.key) != cut_off);
        let mut segments = Vec::new();
        for tie in positioned.chunk_by_mut(|a, b| a.0.key == b.0.key) {
            tie.sort_by(|a, b| {
                order.compare(&a.0, &b.0, Collation::Bytewise).unwrap_or(Ordering::Equal)
            });
            let is_certain =
                tie.windows(2).all(|it| order.compare(&it[0].0, &it[1].0, collation).is_some());
            let rows = tie.iter().map(|(_, row)| row.clone());
            match (is_certain, segments.last_mut()) {
                (true, Some(Segment::Rows(earlier))) => earlier.extend(rows),
                (true, _) => segments.push(Segment::Rows(rows.collect())),
                (false, _) => {
                    segments.push(Segment::Unread(KeyRange::tie(tie[0].0.key.clone(), None)))
                }
            }
        }
        let rest = cut_off.into_iter().flat_map(|key| range.rest(order, key, None));
        segments.extend(rest.map(Segment::Unread));
        Ok(segments)
    }
}
