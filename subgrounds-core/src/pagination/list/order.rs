//! The order in which graph-node returns a list: by (sort key, id), both in one direction.

use std::cmp::Ordering;

use subgrounds_schema::{Schema, TypeMeta};

use super::arguments::own_filter;
use super::helper::Helper;
use crate::filter::{Collation, Conditions, FieldFilter, KeyType, conjoin, joined, split_key};
use crate::query::alias;
use crate::query::{InputValue, Selection};
use crate::{Error, JsonRef};

/// Whether a list is a root field or is inside another field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nesting {
    Root,
    Nested,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SortKey {
    Id,
    Own(String),
    Child { reference: String, field: String },
}

/// A row's position in a [`SortOrder`]. A null key is `InputValue::Null`.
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
    /// Whether a row that passes the user's filter can have a null key. The key's declared type is
    /// ignored, because a snapshot may be older than the server.
    pub(crate) may_be_null: bool,
    /// Whether the schema marks the key, or the reference to a child's key, as never null.
    pub(crate) is_declared_non_null: bool,
    /// Whether the user's filter fixes the key to one value, so that all rows tie.
    pub(crate) is_one_tie: bool,
    /// False for an interface with no `id`. A cursor then works only on its implementors' lists.
    pub(crate) has_id_filter: bool,
    pub(crate) has_and: bool,
    /// Only graph-node is known to sort the rows of a tie by id.
    is_graph_node: bool,
    pub(crate) id_helper: Helper,
    pub(crate) key_helper: Helper,
    key_filter: FieldFilter,
}

impl SortKey {
    fn field(&self) -> &str {
        match self {
            Self::Id => "id",
            Self::Own(field) | Self::Child { field, .. } => field,
        }
    }
}

impl SortOrder {
    /// Returns `None` if no filter can serve as a cursor on the list's sort key, or if the server
    /// should refuse that key.
    pub(super) fn of(
        schema: &Schema,
        list: &Selection,
        filter: &TypeMeta,
        nesting: Nesting,
    ) -> Option<Self> {
        let row = schema.type_of(&list.fmeta().type_ref)?;
        let is_aggregation = list.fmeta().argument("interval").is_some();
        let text = |name| list.argument(name).and_then(InputValue::as_str);
        // Subsquid has further directions, which change where nulls sort.
        if text("orderDirection").is_some_and(|it| !["asc", "desc"].contains(&it)) {
            return None;
        }
        let (order_by, descending) = match text("orderBy") {
            Some(key) => (key, text("orderDirection") == Some("desc")),
            None if is_aggregation => ("timestamp", true),
            None => ("id", false),
        };
        // An interface with no `id` field uses the ids of its implementors.
        let has_id_filter = row.field("id").is_some();
        let id_owner = if has_id_filter { row } else { schema.get(row.possible_types.first()?)? };
        schema.input_field(&format!("{}_filter", id_owner.name), "id_gt")?;
        let id_helper = Helper::id(schema, row, list.selections())?;
        let (key, owner, key_helper) = match order_by.split_once("__") {
            None if order_by == "id" => (SortKey::Id, id_owner, id_helper.clone()),
            None => {
                let helper = Helper::new(row, order_by, alias::KEY, list.selections())?;
                (SortKey::Own(order_by.to_owned()), row, helper)
            }
            Some(_) if nesting == Nesting::Nested => return None,
            Some((reference, field)) => {
                FieldFilter::new(schema, &row.name, reference).has("_").then_some(())?;
                let child = Selection::new(row.field(reference)?.clone());
                let owner = schema.type_of(&child.fmeta().type_ref)?;
                let inner = Selection::new(owner.field(field)?.clone());
                let helper = Helper::of(child.with_alias(alias::KEY).with_selections([inner]));
                let (reference, field) = (reference.to_owned(), field.to_owned());
                (SortKey::Child { reference, field }, owner, helper)
            }
        };
        let declared = row.field(order_by.split("__").next()?);
        let own = |operator: &str| own_condition(list, order_by, operator);
        let is_never_null = key == SortKey::Id || (is_aggregation && order_by == "timestamp");
        let order = Self {
            key_type: KeyType::of(owner.field(key.field())?)?,
            id_type: KeyType::of(id_owner.field("id")?)?,
            descending,
            may_be_null: !is_never_null && !excludes_nulls(own),
            is_declared_non_null: declared.is_none_or(|it| it.type_ref.is_non_null()),
            is_one_tie: own("").is_some(),
            has_id_filter,
            has_and: filter.input_field("and").is_some(),
            is_graph_node: schema.is_graph_node(),
            id_helper,
            key_helper,
            key_filter: FieldFilter::new(schema, &owner.name, key.field()),
            key,
        };
        order.can_filter_keys(own_filter(list).is_some()).then_some(order)
    }

    fn can_filter_keys(&self, has_own_filter: bool) -> bool {
        let operators = match self.key_type {
            KeyType::Boolean => &[""][..],
            _ => &["", self.later(), self.not_later()],
        };
        // Without `and`, a substitute for a misread operator could overwrite the user's condition.
        let may_respell = self.has_and || !has_own_filter;
        operators.iter().all(|operator| {
            // A tie's key comes from a returned row, so it is at least as strict as the condition
            // that it overwrites.
            let is_tighter = operator.is_empty() && self.key_type != KeyType::Boolean;
            let can_respell = self.on_key(operator, self.key_type.any_value()).is_some();
            self.has_operator(operator) || ((may_respell || is_tighter) && can_respell)
        })
    }

    pub(crate) fn is_child(&self) -> bool {
        matches!(self.key, SortKey::Child { .. })
    }

    /// Whether the server sorts the rows of a tie by id. If not, the client has to.
    pub(crate) fn breaks_ties(&self) -> bool {
        self.key == SortKey::Id || (self.is_graph_node && !self.is_child_id())
    }

    /// Whether the key is a child's id. Even graph-node leaves the ties of such a key unordered.
    pub(crate) fn is_child_id(&self) -> bool {
        matches!(&self.key, SortKey::Child { field, .. } if field == "id")
    }

    /// Whether the key has a filter with this suffix that the server reads correctly.
    pub(crate) fn has_operator(&self, operator: &str) -> bool {
        self.key_filter.has(operator)
    }

    /// No filter selects the rows whose child is missing.
    pub(crate) fn can_filter_nulls(&self) -> bool {
        !self.is_child() && self.has_operator("")
    }

    /// Selecting a missing child through a non-null reference makes the entire reply fail.
    pub(crate) fn can_select_null_keys(&self) -> bool {
        !(self.is_child() && self.is_declared_non_null)
    }

    pub(crate) fn key_of(&self, row: JsonRef<'_>) -> Result<InputValue, Error> {
        let key = self.key_helper.read(row)?;
        Ok(key.all_members().next().map_or(key, |(_, of_child)| of_child).into())
    }

    pub(crate) fn id_of(&self, row: JsonRef<'_>) -> Result<InputValue, Error> {
        Ok(self.id_helper.read(row)?.into())
    }

    pub(crate) fn position(&self, row: JsonRef<'_>) -> Result<Position, Error> {
        Ok(Position { key: self.key_of(row)?, id: self.id_of(row)? })
    }

    /// Returns `Less` if `a` comes first in the list, and `None` if that depends on the collation.
    pub(crate) fn compare_as(
        &self,
        key_type: KeyType,
        a: &InputValue,
        b: &InputValue,
        collation: Collation,
    ) -> Option<Ordering> {
        let ascending = key_type.compare(a, b, collation)?;
        Some(if self.descending { ascending.reverse() } else { ascending })
    }

    pub(crate) fn compare(
        &self,
        a: &Position,
        b: &Position,
        collation: Collation,
    ) -> Option<Ordering> {
        match self.compare_as(self.key_type, &a.key, &b.key, collation)? {
            Ordering::Equal => self.compare_as(self.id_type, &a.id, &b.id, collation),
            by_key => Some(by_key),
        }
    }

    /// Returns the operator that selects the values later in the list.
    pub(crate) fn later(&self) -> &'static str {
        if self.descending { "_lt" } else { "_gt" }
    }

    pub(crate) fn not_earlier(&self) -> &'static str {
        if self.descending { "_lte" } else { "_gte" }
    }

    pub(crate) fn not_later(&self) -> &'static str {
        if self.descending { "_gte" } else { "_lte" }
    }

    /// Returns a condition on the sort key, or `None` if the server's filters cannot express it.
    pub(crate) fn on_key(&self, operator: &'static str, value: InputValue) -> Option<Conditions> {
        let field = self.key.field();
        let branches = self.key_filter.spell(operator, value)?.into_iter().map(|terms| {
            let named = terms.into_iter().map(|(operator, it)| (format!("{field}{operator}"), it));
            self.on_owner_of_key(named.collect())
        });
        match <[_; 1]>::try_from(branches.collect::<Vec<_>>()) {
            Ok([only]) => Some(only),
            Err(branches) => self.has_and.then(|| joined("or", branches)),
        }
    }

    fn on_owner_of_key(&self, conditions: Conditions) -> Conditions {
        match &self.key {
            SortKey::Child { reference, .. } => {
                Conditions::from([(format!("{reference}_"), InputValue::Object(conditions))])
            }
            _ => conditions,
        }
    }

    /// Combines two conditions on the sort key. Two conditions on a child share one child filter,
    /// so that the server makes only one join.
    pub(crate) fn both(&self, a: Conditions, b: Conditions) -> Conditions {
        let is_one_child =
            self.is_child() && a.len() == 1 && a.keys().eq(b.keys()) && !a.contains_key("or");
        conjoin(a, b, self.has_and && !is_one_child)
    }

    /// Whether `position` is certain to satisfy the filter's comparisons on the sort key and the
    /// id.
    pub(super) fn passes(&self, position: &Position, filter: &Conditions) -> bool {
        let of_key = match &self.key {
            SortKey::Child { reference, .. } => {
                filter.get(&format!("{reference}_")).and_then(InputValue::as_object)
            }
            _ => Some(filter),
        };
        passes_comparisons("id", self.id_type, &position.id, filter)
            && of_key.is_none_or(|it| {
                passes_comparisons(self.key.field(), self.key_type, &position.key, it)
            })
    }

    /// Returns the value of `orderBy`.
    pub(crate) fn key_name(&self) -> String {
        match &self.key {
            SortKey::Child { reference, field } => format!("{reference}__{field}"),
            own => own.field().to_owned(),
        }
    }
}

/// Returns the value of the user's top-level condition that the server reads as `operator` on
/// `field`.
fn own_condition<'a>(list: &'a Selection, field: &str, operator: &str) -> Option<&'a InputValue> {
    let mut conditions = own_filter(list)?.iter();
    conditions.find(|(key, _)| split_key(key) == (field, operator)).map(|(_, value)| value)
}

fn passes_comparisons(
    field: &str,
    key_type: KeyType,
    value: &InputValue,
    filter: &Conditions,
) -> bool {
    let of_field = filter.iter().map(|(key, bound)| (split_key(key), bound));
    of_field.filter(|((name, _), _)| *name == field).all(|((_, operator), bound)| {
        // An invalid number, or upper-case hex, would compare differently here than on the server.
        let is_comparable = [value, bound].iter().all(|it| key_type.is_in_normal_form(it));
        let order = key_type.compare(value, bound, Collation::Unknown).filter(|_| is_comparable);
        match operator {
            "" => value == bound || order.is_some_and(Ordering::is_eq),
            "_not" if *bound == InputValue::Null => value != bound,
            "_gt" | "_gte" => order.is_some_and(Ordering::is_ge),
            "_lt" | "_lte" => order.is_some_and(Ordering::is_le),
            _ => true,
        }
    })
}

/// Whether the user's conditions on the key rule out nulls. Only `key: null` matches a null.
fn excludes_nulls<'a>(own: impl Fn(&str) -> Option<&'a InputValue>) -> bool {
    ["_gt", "_gte", "_lt", "_lte", "_in", "_not"].into_iter().any(|it| own(it).is_some())
        || own("").is_some_and(|value| *value != InputValue::Null)
}
