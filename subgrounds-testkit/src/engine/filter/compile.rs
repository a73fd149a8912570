//! From a `where` argument to a [`Filter`], or to graph-node's refusal.

use std::cmp::Ordering::{self, Greater, Less};

use super::{Filter, Pattern, Test, Value};
use crate::engine::relation::{self, Relation};
use crate::graphql::{Failure, Input, Members};
use crate::store::{Column, ID, Scalar, Store, Table, push_item};

/// Postgres numbers the values of a statement in 16 bits.
const MAX_BIND_VALUES: usize = 65_535;

#[derive(Clone, Copy)]
enum Operator {
    Equal,
    In,
    Beyond(Ordering, bool),
    Contains,
    StartsWith,
    EndsWith,
}

const OPERATORS: [(&str, Operator); 8] = [
    ("_gt", Operator::Beyond(Greater, false)),
    ("_gte", Operator::Beyond(Greater, true)),
    ("_lt", Operator::Beyond(Less, false)),
    ("_lte", Operator::Beyond(Less, true)),
    ("_in", Operator::In),
    ("_contains", Operator::Contains),
    ("_starts_with", Operator::StartsWith),
    ("_ends_with", Operator::EndsWith),
];

/// A key such as `name_not_contains_nocase`, taken apart.
struct Key<'a> {
    field: &'a str,
    /// All that follows the field's name.
    suffix: &'a str,
    operator: Operator,
    negated: bool,
    ignores_case: bool,
}

impl<'a> Key<'a> {
    fn parse(key: &'a str) -> Self {
        let cased = key.strip_suffix("_nocase");
        let cased = cased.filter(|it| it.ends_with("_contains") || it.ends_with("_with"));
        let rest = cased.unwrap_or(key);
        let found = OPERATORS.iter().find_map(|(end, it)| Some((rest.strip_suffix(end)?, *it)));
        let (rest, operator) = found.unwrap_or((rest, Operator::Equal));
        let positive =
            rest.strip_suffix("_not").filter(|_| !matches!(operator, Operator::Beyond(..)));
        let field = positive.unwrap_or(rest);
        let (negated, ignores_case) = (positive.is_some(), cased.is_some());
        Self { field, suffix: &key[field.len()..], operator, negated, ignores_case }
    }
}

/// Compiles the filters of one SQL statement.
pub(crate) struct Compiler<'a> {
    store: &'a Store,
    bind_values: usize,
}

impl<'a> Compiler<'a> {
    pub(crate) fn new(store: &'a Store) -> Self {
        // The block is one.
        Self { store, bind_values: 1 }
    }

    pub(crate) fn filter(&mut self, table: &Table, of: &Members) -> Result<Filter<'a>, Failure> {
        let filter = self.object(table, of, false)?;
        if self.bind_values > MAX_BIND_VALUES {
            let count = self.bind_values;
            let why = format!("the statement has {count} parameters, more than {MAX_BIND_VALUES}");
            return Err(Failure::store(&why));
        }
        Ok(filter)
    }

    /// The filter of a singular root field.
    pub(crate) fn id(&mut self, table: &Table, id: &Input) -> Result<Filter<'a>, Failure> {
        self.column(table, &Key::parse(&table.columns[ID].name), id)
    }

    fn object(
        &mut self,
        table: &Table,
        members: &Members,
        in_child: bool,
    ) -> Result<Filter<'a>, Failure> {
        refuse_columns_beside_or(members)?;
        let parts =
            members.iter().map(|(key, value)| match (key.as_str(), key.strip_suffix('_')) {
                ("and", _) => self.branches(table, members, in_child).map(Filter::All),
                ("or", _) => self.branches(table, members, in_child).map(Filter::Any),
                ("_change_block", _) => changed_since(value).ok_or_else(not_an_object),
                (_, Some(field)) => self.child(table, field, value, in_child),
                (key, None) => self.column(table, &Key::parse(key), value),
            });
        parts.collect::<Result<_, _>>().map(Filter::All)
    }

    /// graph-node takes the branches of `and` and `or` from every key of their object. That is
    /// why a column beside one is refused, and why `or` beside `and` acts as `and`.
    fn branches(
        &mut self,
        table: &Table,
        members: &Members,
        in_child: bool,
    ) -> Result<Vec<Filter<'a>>, Failure> {
        let mut branches = Vec::new();
        for value in members.values() {
            let Input::List(items) = value else { return Err(not_an_object()) };
            for item in items {
                let Input::Object(branch) = item else { return Err(not_an_object()) };
                branches.push(self.object(table, branch, in_child)?);
            }
        }
        Ok(branches)
    }

    fn child(
        &mut self,
        table: &Table,
        field: &str,
        value: &Input,
        in_child: bool,
    ) -> Result<Filter<'a>, Failure> {
        let relations = Relation::all(self.store, table, field, None)?;
        let Input::Object(members) = value else {
            let declared = self.store.schema.api().field(&table.name, field);
            let wanted = declared.map(|it| it.type_ref.to_string()).unwrap_or_default();
            let message = format!("Query contains value with invalid type `{wanted}`: `null`");
            return Err(Failure::query(message));
        };
        let parts = relations.into_iter().map(|relation| {
            if in_child {
                let child = &relation.child.name;
                return Err(Failure::query(format!(
                    "Child filter nesting not supported by value `{field}`: `join on {field} with \
                     {child}`"
                )));
            }
            Ok(Filter::Child(relation, Box::new(self.object(relation.child, members, true)?)))
        });
        parts.collect::<Result<_, _>>().map(Filter::Any)
    }

    fn column(
        &mut self,
        table: &Table,
        key: &Key<'_>,
        value: &Input,
    ) -> Result<Filter<'a>, Failure> {
        let index = relation::column(table, key.field)?;
        let column = &table.columns[index];
        self.bind_values += match (key.operator, value) {
            (Operator::In, Input::List(items)) => items.len(),
            _ => 1,
        };
        let test = match (value, key.operator) {
            (Input::Null, _) => null_test(key)?,
            (Input::List(items), _) => {
                let values = items.iter().map(|item| decode(column, item));
                list_test(column, key, values.collect::<Result<_, _>>()?)?
            }
            _ => value_test(column.scalar, key, decode(column, value)?)?,
        };
        Ok(Filter::Column(index, column.scalar, test))
    }
}

fn null_test(key: &Key<'_>) -> Result<Test, Failure> {
    match key.operator {
        Operator::Equal => Ok(if key.negated { Test::NotNull } else { Test::Null }),
        Operator::In => {
            Err(Failure::query(format!("Non-list value passed to `{}` filter", key.suffix)))
        }
        Operator::Beyond(side, or_equal) => {
            let sign = [if side == Less { "<" } else { ">" }, if or_equal { "=" } else { "" }];
            Err(unsupported(&sign.concat(), b"null"))
        }
        _ => Err(unsupported(&key.suffix[1..], b"null")),
    }
}

fn value_test(scalar: Scalar, key: &Key<'_>, value: Value) -> Result<Test, Failure> {
    let Key { operator, negated, ignores_case, .. } = *key;
    let like = |before: &[u8], after: &[u8]| {
        let pattern = Pattern::new(&[before, &value, after].concat(), ignores_case)?;
        Ok(Test::Like { pattern, negated })
    };
    match (operator, scalar) {
        (Operator::Equal, _) if negated => Ok(Test::NoneOf(vec![value])),
        (Operator::Equal, _) => Ok(Test::OneOf(vec![value])),
        (Operator::Beyond(side, or_equal), _) => Ok(Test::Beyond { value, side, or_equal }),
        (Operator::Contains, Scalar::Bytes) if !ignores_case => {
            Ok(Test::HasBytes { digits: value["0x".len()..].into(), negated })
        }
        (Operator::Contains, Scalar::String)
            if value.starts_with(b"%") || value.ends_with(b"%") =>
        {
            like(b"", b"")
        }
        (Operator::Contains, Scalar::String) => like(b"%", b"%"),
        (Operator::StartsWith, Scalar::String) => like(b"", b"%"),
        (Operator::EndsWith, Scalar::String) => like(b"%", b""),
        // The API offers these on a reference whose ids are bytes.
        (Operator::StartsWith | Operator::EndsWith, _) => {
            Err(Failure::store("operator does not exist: bytea ~~ text"))
        }
        _ => Err(unsupported(&key.suffix[1..], &value)),
    }
}

fn list_test(column: &Column, key: &Key<'_>, mut values: Vec<Value>) -> Result<Test, Failure> {
    let negated = key.negated;
    Ok(match key.operator {
        Operator::In => {
            values.sort_by(|a, b| column.scalar.compare(a, b));
            // `_not_in: []` matches nothing, as `_in: []` does.
            if negated && !values.is_empty() { Test::NoneOf(values) } else { Test::OneOf(values) }
        }
        Operator::Contains if key.ignores_case => {
            let patterns = values.iter().map(|value| Pattern::new(value, true));
            Test::AnyItemLike { patterns: patterns.collect::<Result<_, _>>()?, negated }
        }
        Operator::Contains if negated => Test::HasNoItem(values),
        Operator::Contains => Test::HasAllItems(values),
        _ => {
            let mut list = Vec::new();
            values.iter().for_each(|value| push_item(&mut list, Some(value)));
            Test::Same { list: list.into(), negated }
        }
    })
}

fn decode(column: &Column, value: &Input) -> Result<Value, Failure> {
    let text = match value {
        Input::Boolean(it) => &it.to_string(),
        Input::Int(it) => &it.0.to_string(),
        _ => value.as_str().unwrap_or_default(),
    };
    let scalar = column.scalar;
    match scalar.canonical(text) {
        Ok(text) if text.contains('\0') => Err(Failure::nul()),
        Ok(text) => Ok(text.as_bytes().into()),
        Err(why) if column.is_reference => Err(Failure::node(format!("Store error: {why}"))),
        Err(why) => Err(Failure::undecodable(&format!("{scalar:?}"), &why)),
    }
}

fn changed_since(value: &Input) -> Option<Filter<'static>> {
    let Input::Object(members) = value else { return None };
    let Input::Int(block) = members.get("number_gte")? else { return None };
    Some(Filter::ChangedSince(block.0))
}

fn refuse_columns_beside_or(members: &Members) -> Result<(), Failure> {
    let columns =
        members.keys().filter(|key| !matches!(key.as_str(), "or" | "and" | "_change_block"));
    if !members.contains_key("or") || columns.clone().next().is_none() {
        return Ok(());
    }
    let columns = columns.map(|key| format!("'{key}'")).collect::<Vec<_>>().join(", ");
    Err(Failure::query(format!(
        "Cannot mix column filters with 'or' operator at the same level. Found column filter(s) \
         {columns} alongside 'or' operator.\n\nInstead of:\nwhere: {{ {columns}, or: [...] }}\n\n\
         Use:\nwhere: {{ or: [{{ {columns}, ... }}, {{ {columns}, ... }}] }}"
    )))
}

fn not_an_object() -> Failure {
    // The slip is graph-node's.
    Failure::query("Filter must by an object")
}

fn unsupported(filter: &str, value: &[u8]) -> Failure {
    let value = String::from_utf8_lossy(value);
    Failure::node(format!("Store error: unsupported filter `{filter}` for value `{value}`"))
}
