//! A contiguous part of a list that one simple filter selects.
//!
//! A *tie* is the set of rows that share a sort key. After any row come the rest of its tie,
//! ordered by id, and then the later keys. Each of those two is a range with bounds on a single
//! column, which Postgres can serve from an index.

use std::cmp::Ordering;

use crate::Error;
use crate::filter::{Collation, Conditions, KeyType, conjoin};
use crate::pagination::list::{Position, SortKey, SortOrder};
use crate::query::InputValue;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum KeyScope {
    /// The list as the user filtered it.
    All,
    /// The rows whose keys are not null. The bounds are keys.
    Keys,
    /// The rows that have this key. The bounds are ids. If no filter selects null keys, the tie of
    /// the null key is read by scanning every row.
    Tie(InputValue),
    /// Returns no rows, but checks whether a scan for null keys would find any. With `None`, it
    /// asks for the first row in descending order, where nulls come first. With that row's id, it
    /// then asks whether the row has a key.
    NullCheck(Option<InputValue>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct KeyRange {
    pub(super) scope: KeyScope,
    pub(super) after: Option<InputValue>,
    pub(super) until: Option<InputValue>,
}

impl KeyRange {
    pub(super) fn of(scope: KeyScope) -> Self {
        Self { scope, after: None, until: None }
    }

    /// Returns the ranges that make up the list after `position`, or the entire list.
    pub(super) fn list_after(order: &SortOrder, position: Option<&Position>) -> Vec<Self> {
        match position {
            Some(Position { key, id }) => Self::of(KeyScope::All).rest(order, key, Some(id)),
            None if order.breaks_ties() => vec![Self::of(KeyScope::All)],
            // With unordered ties, a page of all rows could hold any of the rows with a null key,
            // and would provide no cursor.
            None if order.descending => vec![Self::nulls(order), Self::of(KeyScope::Keys)],
            None => vec![Self::of(KeyScope::Keys), Self::nulls(order)],
        }
    }

    pub(super) fn tie(key: InputValue, after: Option<InputValue>) -> Self {
        Self { after, ..Self::of(KeyScope::Tie(key)) }
    }

    fn nulls(order: &SortOrder) -> Self {
        Self::of(if order.can_filter_nulls() {
            KeyScope::Tie(InputValue::Null)
        } else {
            KeyScope::NullCheck(None)
        })
    }

    /// Returns what is left of this range after the row with this key and id. With no id, the rest
    /// begins at the start of the key's tie.
    pub(super) fn rest(
        &self,
        order: &SortOrder,
        key: &InputValue,
        id: Option<&InputValue>,
    ) -> Vec<Self> {
        if self.is_by_id(order) {
            let scope =
                if self.scope == KeyScope::All { KeyScope::Keys } else { self.scope.clone() };
            return vec![Self { scope, after: id.cloned(), until: self.until.clone() }];
        }
        let mut rest = vec![Self::tie(key.clone(), id.cloned())];
        let is_null = *key == InputValue::Null;
        if order.is_one_tie || (is_null && !order.descending) {
            return rest;
        }
        if order.key_type == KeyType::Boolean {
            // Booleans have no `_gt` or `_lt`, but only two values.
            let keys = [order.descending, !order.descending].map(InputValue::Boolean);
            let later = keys.iter().position(|it| it == key).map_or(0, |at| at + 1);
            rest.extend(keys.into_iter().skip(later).map(|key| Self::tie(key, None)));
        } else if self.until.as_ref() != Some(key) {
            let after = (!is_null).then(|| key.clone());
            rest.push(Self { scope: KeyScope::Keys, after, until: self.until.clone() });
        }
        let nulls_follow = self.scope == KeyScope::All && order.may_be_null && !order.descending;
        rest.extend(nulls_follow.then(|| Self::nulls(order)));
        rest
    }

    /// Whether the range's rows are ordered by id.
    pub(super) fn is_by_id(&self, order: &SortOrder) -> bool {
        order.key == SortKey::Id || matches!(self.scope, KeyScope::Tie(_))
    }

    /// Whether the range is read with no filter on the key, so that the client must pick out the
    /// rows whose key is null.
    pub(super) fn is_null_scan(&self, order: &SortOrder) -> bool {
        self.scope == KeyScope::Tie(InputValue::Null) && !order.can_filter_nulls()
    }

    pub(super) fn bound_type(&self, order: &SortOrder) -> KeyType {
        if self.is_by_id(order) { order.id_type } else { order.key_type }
    }

    /// Whether the bound `a` comes before the bound `b` in every collation that the server may
    /// have.
    pub(super) fn is_before(
        &self,
        order: &SortOrder,
        a: &InputValue,
        b: &InputValue,
        collation: Collation,
    ) -> bool {
        order.compare_as(self.bound_type(order), a, b, collation).is_some_and(Ordering::is_lt)
    }

    /// Whether `row` is certainly outside this range, so that the server should not have returned
    /// it.
    pub(super) fn excludes(&self, order: &SortOrder, row: &Position, collation: Collation) -> bool {
        let value = if self.is_by_id(order) { &row.id } else { &row.key };
        let compare = |bound: &Option<InputValue>| {
            order.compare_as(self.bound_type(order), value, bound.as_ref()?, collation)
        };
        let is_outside_scope = match &self.scope {
            KeyScope::Keys => row.key == InputValue::Null,
            KeyScope::Tie(key) if !self.is_null_scan(order) => {
                order.key_type.compare_bytewise(key, &row.key).is_ne()
            }
            _ => false,
        };
        is_outside_scope
            || compare(&self.after).is_some_and(Ordering::is_le)
            || compare(&self.until).is_some_and(Ordering::is_gt)
    }

    pub(super) fn conditions(&self, order: &SortOrder) -> Result<Conditions, Error> {
        let bounds = [(order.later(), &self.after), (order.not_later(), &self.until)];
        let mut bounds =
            bounds.into_iter().filter_map(|(operator, bound)| Some((operator, bound.clone()?)));
        match &self.scope {
            KeyScope::All | KeyScope::NullCheck(None) => Ok(Conditions::new()),
            KeyScope::NullCheck(Some(id)) => Ok(Conditions::from([("id".to_owned(), id.clone())])),
            KeyScope::Keys if self.after.is_none() && self.until.is_none() => not_null(order),
            KeyScope::Keys => bounds.try_fold(Conditions::new(), |all, (operator, bound)| {
                Ok(order.both(all, on_key(order, operator, bound)?))
            }),
            KeyScope::Tie(key) => {
                let by_id = bounds.map(|(operator, id)| (format!("id{operator}"), id)).collect();
                match self.is_null_scan(order) {
                    true => Ok(by_id),
                    false => Ok(conjoin(on_key(order, "", key.clone())?, by_id, order.has_and)),
                }
            }
        }
    }
}

pub(super) fn not_null(order: &SortOrder) -> Result<Conditions, Error> {
    if order.may_be_null { on_key(order, "_not", InputValue::Null) } else { Ok(Conditions::new()) }
}

pub(crate) fn on_key(
    order: &SortOrder,
    operator: &'static str,
    value: InputValue,
) -> Result<Conditions, Error> {
    order.on_key(operator, value).ok_or_else(|| {
        let key = order.key_name();
        Error::pagination(format!(
            "the server would misread a filter on `{key}`, whose name ends like an operator"
        ))
        .with_advice("Sort by another field")
    })
}
