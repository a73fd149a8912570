//! The order in which graph-node returns a list: by (sort key, id), both in one direction.

use std::cmp::Ordering;

use subgrounds_schema::{FieldMeta, Schema, TypeMeta};

use super::{Conditions, Helper, Place};
use crate::json::{HELPER_ID, HELPER_KEY};
use crate::query::{InputValue, Selection};
use crate::scalar::BigDecimal;
use crate::{Error, JsonRef};

/// How the values of a key compare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeyType {
    /// An `Int`, which travels as a number.
    Int,
    /// A `BigInt`, `Int8` or `Timestamp`.
    Whole,
    Decimal,
    Bytes,
    Text,
    Boolean,
}

impl KeyType {
    pub(crate) fn of(field: &FieldMeta) -> Option<Self> {
        Some(match field.type_ref.name() {
            _ if field.type_ref.is_list() => return None,
            "Int" => Self::Int,
            "BigInt" | "Int8" | "Timestamp" => Self::Whole,
            "BigDecimal" => Self::Decimal,
            "Bytes" => Self::Bytes,
            "ID" | "String" => Self::Text,
            "Boolean" => Self::Boolean,
            _ => return None,
        })
    }

    /// Ascending, so nulls come last.
    pub(crate) fn compare(self, a: &InputValue, b: &InputValue) -> Ordering {
        match (a, b) {
            (InputValue::Null, _) | (_, InputValue::Null) => {
                (*a == InputValue::Null).cmp(&(*b == InputValue::Null))
            }
            (InputValue::Boolean(a), InputValue::Boolean(b)) => a.cmp(b),
            // Lower-case hex sorts as its bytes do.
            _ if matches!(self, Self::Text | Self::Bytes) => a.as_str().cmp(&b.as_str()),
            _ => number(a).cmp(&number(b)),
        }
    }
}

pub(super) fn number(value: &InputValue) -> Option<BigDecimal> {
    value.as_i64().map(BigDecimal::from).or_else(|| value.as_str()?.parse().ok())
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SortKey {
    Id,
    Own(String),
    Child { reference: String, field: String },
}

/// A row's place in a [`SortOrder`]. A null key is `InputValue::Null`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Position {
    pub(crate) key: InputValue,
    pub(crate) id: InputValue,
}

#[derive(Clone, Debug)]
pub(crate) struct SortOrder {
    pub(crate) key: SortKey,
    pub(crate) key_type: KeyType,
    pub(crate) id_type: KeyType,
    pub(crate) descending: bool,
    /// Whether a row that passes the user's filter can have a null key.
    pub(crate) nullable: bool,
    /// Whether the user's filter lets only one key pass.
    pub(crate) is_one_run: bool,
    pub(crate) has_and: bool,
    pub(crate) id_helper: Helper,
    pub(crate) key_helper: Helper,
}

impl SortOrder {
    /// `None` if no filter can follow the list's key, or the server should refuse that key.
    pub(super) fn of(
        schema: &Schema,
        list: &Selection,
        filter: &TypeMeta,
        place: Place,
    ) -> Option<Self> {
        let row = schema.type_of(&list.fmeta().type_ref)?;
        let text = |name| list.argument(name).and_then(InputValue::as_str);
        let (order_by, descending) = match text("orderBy") {
            Some(key) => (key, text("orderDirection") == Some("desc")),
            None if list.fmeta().argument("interval").is_some() => ("timestamp", true),
            None => ("id", false),
        };
        let id_helper = Helper::new(row, "id", HELPER_ID, list.selections())?;
        let (key, field, key_filter, key_helper) = match order_by.split_once("__") {
            None if order_by == "id" => (SortKey::Id, row.field("id")?, filter, id_helper.clone()),
            None => {
                let helper = Helper::new(row, order_by, HELPER_KEY, list.selections())?;
                (SortKey::Own(order_by.to_owned()), row.field(order_by)?, filter, helper)
            }
            Some(_) if place == Place::Nested => return None,
            Some((reference, name)) => {
                let child = row.field(reference)?;
                let field = schema.type_of(&child.type_ref)?.field(name)?;
                let filter =
                    schema.type_of(&filter.input_field(&format!("{reference}_"))?.type_ref)?;
                let selection = Selection::new(child.clone()).with_alias(HELPER_KEY);
                let helper =
                    Helper::added(selection.with_selections([Selection::new(field.clone())]));
                let key =
                    SortKey::Child { reference: reference.to_owned(), field: name.to_owned() };
                (key, field, filter, helper)
            }
        };
        let key_type = KeyType::of(field)?;
        let needed = if key_type == KeyType::Boolean { "" } else { "_gt" };
        key_filter.input_field(&format!("{}{needed}", field.name))?;
        filter.input_field("id_gt")?;
        let nullable = match &key {
            SortKey::Id => false,
            SortKey::Own(name) => !field.type_ref.is_non_null() && !excludes_nulls(list, name),
            // A child that does not exist at the block gives a null key, whatever the types say.
            SortKey::Child { .. } => true,
        };
        let (id_type, has_and) =
            (KeyType::of(row.field("id")?)?, filter.input_field("and").is_some());
        let is_one_run = !reads_as_operator(order_by)
            && list.argument("where").is_some_and(|own| own.get(order_by).is_some());
        Some(Self {
            key,
            key_type,
            id_type,
            descending,
            nullable,
            is_one_run,
            has_and,
            id_helper,
            key_helper,
        })
    }

    pub(crate) fn is_child(&self) -> bool {
        matches!(self.key, SortKey::Child { .. })
    }

    /// The server leaves the rows that share a child's id in no order at all.
    pub(crate) fn breaks_ties(&self) -> bool {
        !matches!(&self.key, SortKey::Child { field, .. } if field == "id")
    }

    pub(crate) fn position(&self, row: JsonRef<'_>) -> Result<Position, Error> {
        let key = self.key_helper.read(row)?;
        let key = key.all_members().next().map_or(key, |(_, of_child)| of_child);
        Ok(Position { key: key.into(), id: self.id_helper.read(row)?.into() })
    }

    /// `Less` if `a` comes first in the list.
    pub(crate) fn compare_keys(&self, a: &InputValue, b: &InputValue) -> Ordering {
        self.directed(self.key_type.compare(a, b))
    }

    pub(crate) fn compare_ids(&self, a: &InputValue, b: &InputValue) -> Ordering {
        self.directed(self.id_type.compare(a, b))
    }

    pub(crate) fn compare(&self, a: &Position, b: &Position) -> Ordering {
        self.compare_keys(&a.key, &b.key).then_with(|| self.compare_ids(&a.id, &b.id))
    }

    fn directed(&self, ascending: Ordering) -> Ordering {
        if self.descending { ascending.reverse() } else { ascending }
    }

    /// The suffix of the filter that keeps what comes later in the list.
    pub(crate) fn later(&self) -> &'static str {
        if self.descending { "_lt" } else { "_gt" }
    }

    pub(crate) fn not_earlier(&self) -> &'static str {
        if self.descending { "_lte" } else { "_gte" }
    }

    pub(crate) fn not_later(&self) -> &'static str {
        if self.descending { "_gte" } else { "_lte" }
    }

    /// A condition on the sort key.
    pub(crate) fn on_key(&self, suffix: &str, value: InputValue) -> Conditions {
        let field = match &self.key {
            SortKey::Id => "id",
            SortKey::Own(field) | SortKey::Child { field, .. } => field,
        };
        let has_order = !matches!(value, InputValue::Null | InputValue::Boolean(_));
        let suffixes = match suffix {
            "" if has_order && reads_as_operator(field) => &["_gte", "_lte"][..],
            _ => &[suffix],
        };
        let conditions = suffixes.iter().map(|it| (format!("{field}{it}"), value.clone()));
        match &self.key {
            SortKey::Child { reference, .. } => {
                Conditions::from([(format!("{reference}_"), InputValue::object(conditions))])
            }
            _ => conditions.collect(),
        }
    }

    pub(crate) fn key_name(&self) -> String {
        match &self.key {
            SortKey::Id => "id".to_owned(),
            SortKey::Own(field) => field.clone(),
            SortKey::Child { reference, field } => format!("{reference}__{field}"),
        }
    }
}

/// graph-node splits a filter's name by its ending alone, so it takes `amount_in: 5` for the `_in`
/// of a field `amount`.
fn reads_as_operator(field: &str) -> bool {
    let endings =
        ["_", "_not", "_gt", "_gte", "_lt", "_lte", "_in", "_contains", "_with", "_nocase"];
    endings.iter().any(|ending| field.ends_with(ending))
}

/// No comparison matches a null, and only `key: null` does.
fn excludes_nulls(list: &Selection, key: &str) -> bool {
    let condition = |suffix| list.argument("where")?.get(&format!("{key}{suffix}"));
    ["_gt", "_gte", "_lt", "_lte", "_in", "_not"]
        .into_iter()
        .any(|suffix| condition(suffix).is_some())
        || condition("").is_some_and(|value| *value != InputValue::Null)
}
