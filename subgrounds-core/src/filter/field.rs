//! Writes conditions on one field using only the operators that the server reads correctly.

use subgrounds_schema::Schema;

use super::KeyType;
use crate::input_value::InputValue;

/// The operator suffixes, in the order in which graph-node tries them.
const OPERATORS: [&str; 20] = [
    "_not",
    "_gt",
    "_lt",
    "_gte",
    "_lte",
    "_not_in",
    "_in",
    "_not_contains",
    "_not_contains_nocase",
    "_contains",
    "_contains_nocase",
    "_not_starts_with",
    "_not_starts_with_nocase",
    "_not_ends_with",
    "_not_ends_with_nocase",
    "_starts_with",
    "_starts_with_nocase",
    "_ends_with",
    "_ends_with_nocase",
    "_",
];

const IS_NULL: &str = "_is_null";

/// An operator's suffix, which is empty for equality, and its value.
pub(crate) type Term = (&'static str, InputValue);

/// A row passes if it passes all the terms of any one branch.
pub(crate) type Branches = Vec<Vec<Term>>;

/// Splits a filter key into a field name and an operator suffix, as graph-node does.
#[doc(hidden)]
pub fn split_key(key: &str) -> (&str, &'static str) {
    let operator = OPERATORS.into_iter().find(|it| key.ends_with(it));
    operator.map_or((key, ""), |it| (key.trim_end_matches(it), it))
}

/// The operators that work on one field.
#[derive(Clone, Debug)]
pub(crate) struct FieldFilter {
    usable: Vec<&'static str>,
    key_type: Option<KeyType>,
    /// Subsquid has `_is_null`, and its `_not: null` matches no row.
    has_is_null: bool,
}

impl FieldFilter {
    pub(crate) fn new(schema: &Schema, entity: &str, field: &str) -> Self {
        let filter = schema.get(&format!("{entity}_filter"));
        let input = |operator: &str| filter?.input_field(&format!("{field}{operator}"));
        let is_usable = |operator: &&str| {
            input(operator).is_some() && !Self::is_misread(schema, entity, field, operator)
        };
        let usable: Vec<_> = OPERATORS.into_iter().chain([""]).filter(is_usable).collect();
        let own = schema.field(entity, field).filter(|it| !it.type_ref.is_list());
        let key_type = own.and_then(|_| KeyType::named(input(usable.first()?)?.type_ref.name()));
        let has_is_null = !schema.is_graph_node() && input(IS_NULL).is_some();
        Self { usable, key_type, has_is_null }
    }

    /// Whether the server would misread the key `{field}{operator}`: the key would refer to another
    /// column, or have the type of another field's input.
    pub(crate) fn is_misread(schema: &Schema, entity: &str, field: &str, operator: &str) -> bool {
        let key = format!("{field}{operator}");
        split_key(&key) != (field, operator)
            || matches!(key.as_str(), "and" | "or")
            || (!operator.is_empty() && schema.field(entity, &key).is_some())
    }

    pub(crate) fn has(&self, operator: &str) -> bool {
        self.usable.contains(&operator)
    }

    /// Rewrites a condition to use only usable operators. Returns `None` if they cannot express it.
    pub(crate) fn spell(&self, operator: &'static str, value: InputValue) -> Option<Branches> {
        match (operator, value) {
            ("_not", InputValue::Null) if self.has_is_null => {
                Some(vec![vec![(IS_NULL, false.into())]])
            }
            (_, value) if self.has(operator) => Some(vec![vec![(operator, value)]]),
            ("", value) => Some(vec![self.equal(value)?]),
            ("_not", InputValue::Null) => self.not_null(),
            ("_not", value) => Some(vec![vec![self.unequal(value)?]]),
            ("_gt", value) => Some(vec![vec![self.term("_gte", &value)?, self.unequal(value)?]]),
            ("_lt", value) => Some(vec![vec![self.term("_lte", &value)?, self.unequal(value)?]]),
            ("_gte", value) => Some(vec![vec![self.term("_gt", &value)?], self.equal(value)?]),
            ("_lte", value) => Some(vec![vec![self.term("_lt", &value)?], self.equal(value)?]),
            ("_in", InputValue::List(values)) => {
                values.into_iter().map(|value| self.equal(value)).collect()
            }
            // On the server an empty `_not_in` matches nothing, and so does an empty set of
            // branches.
            ("_not_in", InputValue::List(values)) => {
                let terms = values.iter().map(|value| self.term("_not", value));
                let terms: Vec<Term> = terms.collect::<Option<_>>()?;
                Some(if terms.is_empty() { Vec::new() } else { vec![terms] })
            }
            _ => None,
        }
    }

    fn term(&self, operator: &'static str, value: &InputValue) -> Option<Term> {
        self.has(operator).then(|| (operator, value.clone()))
    }

    fn equal(&self, value: InputValue) -> Option<Vec<Term>> {
        match value {
            _ if self.has("") => Some(vec![("", value)]),
            InputValue::Null => None,
            _ if self.has("_in") => Some(vec![("_in", vec![value].into())]),
            InputValue::Boolean(flag) => Some(vec![self.unequal((!flag).into())?]),
            _ => Some(vec![self.term("_gte", &value)?, self.term("_lte", &value)?]),
        }
    }

    fn unequal(&self, value: InputValue) -> Option<Term> {
        self.term("_not", &value).or_else(|| self.term("_not_in", &vec![value].into()))
    }

    /// Any non-null value is either at least an arbitrary value, or less than it.
    fn not_null(&self) -> Option<Branches> {
        let any = self.key_type?.any_value();
        match any {
            InputValue::Boolean(_) => {
                [true, false].map(|it| self.equal(it.into())).into_iter().collect()
            }
            _ => Some(vec![vec![self.term("_gte", &any)?], vec![self.term("_lt", &any)?]]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_split_at_its_last_operator_and_loses_every_repeat_of_it() {
        assert_eq!(split_key("size_lt_lt"), ("size", "_lt"));
        assert_eq!(split_key("size_lt_gt"), ("size_lt", "_gt"));
        assert_eq!(split_key("a_not_in"), ("a", "_not_in"));
        assert_eq!(split_key("a_not_contains_nocase"), ("a", "_not_contains_nocase"));
        assert_eq!(split_key("pool_"), ("pool", "_"));
        assert_eq!(split_key("begin"), ("begin", ""));
    }
}
