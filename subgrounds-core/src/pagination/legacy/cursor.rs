//! Tracks how far one list has been read, and computes its variables for each request.

use std::fmt;

use super::PaginationNode;
use crate::filter::Collation;
use crate::pagination::list::{Position, SortKey, with_conditions, with_page};
use crate::pagination::{Limits, Page};
use crate::query::{InputValue, Selection, Variables, alias};
use crate::{Error, JsonRef};

/// Which lists are paged.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PagedDepth {
    Every,
    Top,
}

#[derive(Clone)]
pub(super) struct Cursor {
    node: PaginationNode,
    limits: Limits,
    depth: PagedDepth,
    inner: Vec<Cursor>,
    /// The index in `inner` of the list that is being read for the current parent row.
    current: usize,
    read: u64,
    /// The last row read, and how many of the rows read so far have its sort key.
    last: Option<(Position, u64)>,
}

impl Cursor {
    pub(super) fn new(
        node: PaginationNode,
        limits: Limits,
        depth: PagedDepth,
    ) -> Result<Self, Error> {
        let inner = node.inner.iter().map(|inner| Self::new(inner.clone(), limits, depth));
        let inner = inner.collect::<Result<_, _>>()?;
        let cursor = Self { node, limits, depth, inner, current: 0, read: 0, last: None };
        if cursor.node.list.order().is_some_and(|order| !order.breaks_ties()) {
            return Err(cursor.refusal("is sorted by a key whose ties the server leaves unordered"));
        }
        if cursor.node.skip_value > limits.skip().into() {
            return Err(cursor.refusal("skips more rows than the server allows"));
        }
        Ok(cursor)
    }

    fn is_row_by_row(&self) -> bool {
        self.depth == PagedDepth::Every && !self.inner.is_empty()
    }

    fn first(&self) -> u64 {
        let page = if self.is_row_by_row() { 1 } else { self.limits.first().into() };
        page.min(self.node.first_value - self.read)
    }

    fn skip(&self) -> u64 {
        match &self.last {
            None => self.node.skip_value,
            Some(_) if self.node.order().is_some_and(|order| order.key == SortKey::Id) => 0,
            Some((_, ties)) => *ties,
        }
    }

    /// Whether the list must continue by `skip` alone. Rows that the user's `skip` left out may
    /// have the same key as the last row, so the length of the tie is unknown until a second key
    /// appears.
    fn is_in_first_run(&self) -> bool {
        self.node.skip_value > 0
            && self.node.order().is_some_and(|order| order.key != SortKey::Id)
            && self.last.as_ref().is_some_and(|(_, ties)| *ties == self.read)
    }

    fn next_skip(&self) -> u64 {
        if self.is_in_first_run() { self.node.skip_value + self.read } else { self.skip() }
    }

    pub(super) fn fill(&self, variables: &mut Variables) {
        let [first, skip, last] = self.node.variable_names();
        variables.insert(first, self.first() as i64);
        variables.insert(skip, self.next_skip() as i64);
        let key = self.last.as_ref().filter(|_| !self.is_in_first_run()).map(|(row, _)| &row.key);
        variables.extend(key.or(self.node.filter_value.as_ref()).map(|key| (last, key.clone())));
        match self.depth {
            PagedDepth::Every => {
                self.inner.get(self.current).iter().for_each(|it| it.fill(variables))
            }
            PagedDepth::Top => self.inner.iter().for_each(|inner| inner.fill(variables)),
        }
    }

    /// Returns the key of the root field that is this list or contains it.
    pub(super) fn root_key(&self) -> &str {
        self.node.key_path.first().map_or("", String::as_str)
    }

    /// Returns the number of complete rows read, or 0 if this list is not a root field.
    pub(super) fn complete_root_rows(&self) -> u64 {
        if self.node.key_path.len() == 1 { self.read } else { 0 }
    }

    /// Returns an extra field to request next to `list`, if `list` is this cursor's list or the
    /// inner list that is being read.
    ///
    /// A key that the schema declares non-null may have become nullable on the server. No
    /// comparison matches a row whose key is null, so the extra field asks whether such a row
    /// exists.
    pub(super) fn null_check_beside(&self, list: &Selection) -> Option<Selection> {
        let [first, ..] = self.node.variable_names();
        if list.argument("first") != Some(&InputValue::Variable(first)) {
            return self.inner.get(self.current)?.null_check_beside(list);
        }
        let order = self
            .node
            .order()
            .filter(|it| it.may_be_null && !it.descending && self.last.is_some())?;
        let nulls = with_conditions(
            &self.node.list.selection,
            order.on_key("", InputValue::Null)?,
            order.has_and,
        );
        Some(
            with_page(&nulls, 1, 0)
                .with_alias(alias::NULLS)
                .with_selections([Selection::typename()]),
        )
    }

    /// Advances past one page of a top-level list. Returns false once the list is finished.
    pub(super) fn advance_in_page(&mut self, page: &Page) -> Result<bool, Error> {
        self.check_no_nulls(page.get(alias::NULLS).map(|it| it.view()))?;
        self.advance(page.value(self.root_key())?.view(), 1)
    }

    fn check_no_nulls(&self, found: Option<JsonRef<'_>>) -> Result<(), Error> {
        match found.and_then(|rows| rows.items().next()) {
            Some(_) => {
                Err(self
                    .refusal("has null keys, which the schema rules out and no comparison matches"))
            }
            None => Ok(()),
        }
    }

    /// `outer` is the value that the first `depth` keys of the list's path lead to.
    fn advance(&mut self, outer: JsonRef<'_>, depth: usize) -> Result<bool, Error> {
        if let Some((_, to_owner)) = self.node.key_path.get(depth..).and_then(<[_]>::split_last) {
            let owner = to_owner.iter().try_fold(outer, |value, key| value.get(key));
            self.check_no_nulls(owner.and_then(|it| it.get(alias::NULLS)))?;
        }
        let rows = self.rows(outer, depth);
        let depth = self.node.key_path.len();
        if self.depth == PagedDepth::Top {
            for row in &rows {
                self.inner.iter().try_for_each(|inner| inner.check_complete(*row, depth))?;
            }
        } else if let (Some(row), Some(inner)) = (rows.first(), self.inner.get_mut(self.current)) {
            if inner.advance(*row, depth)? {
                return Ok(true);
            }
            (inner.read, inner.last, inner.current) = (0, None, 0);
            self.current = (self.current + 1) % self.inner.len();
            if self.current > 0 {
                return Ok(true);
            }
        }
        let asked = self.first();
        if rows.len() as u64 > asked {
            return Err(self.refusal("came back with more rows than were asked for"));
        }
        self.move_past(&rows)?;
        if (rows.len() as u64) < asked || self.read == self.node.first_value {
            return Ok(false);
        }
        self.check_continuable().map(|()| true)
    }

    fn move_past(&mut self, rows: &[JsonRef<'_>]) -> Result<(), Error> {
        self.read += rows.len() as u64;
        let Some(order) = self.node.order() else { return Ok(()) };
        let mut last = self.last.clone();
        for row in rows {
            let position = order.position(*row)?;
            let ties = match &last {
                Some((before, _))
                    if order
                        .compare(before, &position, Collation::Unknown)
                        .is_some_and(|it| it.is_ge()) =>
                {
                    return Err(
                        self.refusal("came back out of order: the server ignored the cursor")
                    );
                }
                Some((before, ties))
                    if order.key_type.compare_bytewise(&before.key, &position.key).is_eq() =>
                {
                    ties + 1
                }
                _ => 1,
            };
            last = Some((position, ties));
        }
        self.last = last;
        Ok(())
    }

    fn check_continuable(&self) -> Result<(), Error> {
        let Some(order) = self.node.order() else {
            return Err(self.refusal("is in an order that no one filter can continue"));
        };
        let is_null = self.last.as_ref().is_some_and(|(row, _)| row.key == InputValue::Null);
        let can_check_nulls = order.is_declared_non_null && order.can_filter_nulls();
        if is_null || (order.may_be_null && !order.descending && !can_check_nulls) {
            return Err(
                self.refusal("is sorted by a key that can be null, which no comparison matches")
            );
        }
        if self.next_skip() > self.limits.skip().into() {
            return Err(self.refusal("has more rows with one sort key than `skip` can step over"));
        }
        Ok(())
    }

    /// Fails if the page size truncated this inner list or a list inside it.
    fn check_complete(&self, outer: JsonRef<'_>, depth: usize) -> Result<(), Error> {
        let rows = self.rows(outer, depth);
        if rows.len() as u64 >= self.first() && self.first() < self.node.first_value {
            return Err(
                self.refusal("came back full, and `ShallowStrategy` does not page inner lists")
            );
        }
        let depth = self.node.key_path.len();
        rows.iter()
            .try_for_each(|row| self.inner.iter().try_for_each(|it| it.check_complete(*row, depth)))
    }

    fn rows<'a>(&self, outer: JsonRef<'a>, depth: usize) -> Vec<JsonRef<'a>> {
        let list =
            self.node.key_path.iter().skip(depth).try_fold(outer, |value, key| value.get(key));
        list.into_iter().flat_map(JsonRef::items).collect()
    }

    fn refusal(&self, reason: &str) -> Error {
        Error::pagination(format!("`{}` {reason}", self.node.key_path.join(".")))
            .with_advice("Use `KeysetStrategy`, the default")
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor")
            .field("list", &self.node.key_path.join("."))
            .field("read", &self.read)
            .field("last", &self.last)
            .field("inner", &self.inner.get(self.current))
            .finish()
    }
}
