//! Compiles a `where` argument into a [`Filter`], or returns the error that graph-node would.

use std::cmp::Ordering::Less;

use subgrounds_schema::TypeRef;
use subgrounds_schema::entity::{Entity, EntityField};

use super::key::{Key, Operator};
use super::{Filter, Pattern, Test, Value};
use crate::engine::relation::{self, Relation};
use crate::graphql::{Failure, Input, Members};
use crate::store::{Column, ID, Scalar, Store, Table, push_item};

/// Postgres counts a statement's bind parameters in 16 bits.
const MAX_BIND_VALUES: usize = 65_535;

/// Compiles the filters of one SQL statement.
pub(crate) struct Compiler<'a> {
    store: &'a Store,
    bind_values: usize,
}

/// The entity and table that one object of a filter applies to.
#[derive(Clone, Copy)]
struct Scope<'a> {
    /// Filter keys are looked up in this entity, even if the table has more fields.
    entity: &'a Entity,
    table: &'a Table,
    in_child: bool,
}

impl Scope<'_> {
    fn field(&self, name: &str) -> Result<&EntityField, Failure> {
        self.entity.field(name).ok_or_else(|| relation::no_attribute(&self.entity.name, name))
    }
}

impl<'a> Compiler<'a> {
    pub(crate) fn new(store: &'a Store) -> Self {
        // The block number is the first bind parameter.
        Self { store, bind_values: 1 }
    }

    /// `entity` is the type that the query names: the table's own entity, or an interface that it
    /// implements.
    pub(crate) fn filter(
        &mut self,
        entity: &Entity,
        table: &Table,
        of: &Members,
    ) -> Result<Filter<'a>, Failure> {
        let filter = self.object(Scope { entity, table, in_child: false }, of)?;
        if self.bind_values > MAX_BIND_VALUES {
            let count = self.bind_values;
            let why = format!("the statement has {count} parameters, more than {MAX_BIND_VALUES}");
            return Err(Failure::store(&why));
        }
        Ok(filter)
    }

    /// Compiles the `id` argument of a root field that returns one entity.
    pub(crate) fn id(&mut self, table: &Table, id: &Input) -> Result<Filter<'a>, Failure> {
        self.column(table, &Key::parse(&table.columns[ID].name), id)
    }

    fn object(&mut self, scope: Scope<'_>, members: &Members) -> Result<Filter<'a>, Failure> {
        refuse_columns_beside_or(members)?;
        let parts = members.iter().map(|(name, value)| match (name.as_str(), Key::parse(name)) {
            ("and", _) => self.branches(scope, members).map(Filter::All),
            ("or", _) => self.branches(scope, members).map(Filter::Any),
            ("_change_block", _) => changed_since(value).ok_or_else(not_an_object),
            (_, Key { operator: Operator::Child, field, .. }) => self.child(scope, field, value),
            (_, key) => scope.field(key.field).and_then(|_| self.column(scope.table, &key, value)),
        });
        parts.collect::<Result<_, _>>().map(Filter::All)
    }

    /// graph-node collects the branches of `and` and `or` from every key of the enclosing object.
    /// So a column filter next to either key is rejected, and an `or` next to an `and` acts as
    /// `and`.
    fn branches(
        &mut self,
        scope: Scope<'_>,
        members: &Members,
    ) -> Result<Vec<Filter<'a>>, Failure> {
        let mut branches = Vec::new();
        for value in members.values() {
            let Input::List(items) = value else { return Err(not_an_object()) };
            for item in items {
                let Input::Object(branch) = item else { return Err(not_an_object()) };
                branches.push(self.object(scope, branch)?);
            }
        }
        Ok(branches)
    }

    fn child(
        &mut self,
        scope: Scope<'_>,
        field: &str,
        value: &Input,
    ) -> Result<Filter<'a>, Failure> {
        let Input::Object(members) = value else {
            return Err(invalid_type(&scope.field(field)?.meta.type_ref, value));
        };
        let schema = &self.store.schema;
        let entity =
            scope.entity.field(field).and_then(|it| schema.entity(it.meta.type_ref.name()));
        let entity = entity.ok_or_else(not_an_object)?;
        let relations = Relation::all(self.store, scope.table, field, None)?;
        let parts = relations.into_iter().map(|relation| {
            if scope.in_child {
                let child = &relation.child.name;
                return Err(Failure::query(format!(
                    "Child filter nesting not supported by value `{field}`: `join on {field} with \
                     {child}`"
                )));
            }
            let scope = Scope { entity, table: relation.child, in_child: true };
            Ok(Filter::Child(relation, Box::new(self.object(scope, members)?)))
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
            // A key can be parsed as a filter on a different field than the API meant, so the value
            // may have any shape.
            (Input::List(_), Operator::In) if column.is_list => return Err(incomparable(column)),
            (Input::List(_), Operator::Beyond(..) | Operator::StartsWith | Operator::EndsWith) => {
                return Err(unsupported(key, &value.to_string()));
            }
            (Input::List(_), Operator::Equal | Operator::Contains) if !column.is_list => {
                return Err(incomparable(column));
            }
            (Input::List(items), _) => {
                let values = items.iter().map(|item| decode(column, item));
                list_test(column, key, values.collect::<Result<_, _>>()?)?
            }
            _ if column.is_list => return Err(invalid_type(&column.type_ref, value)),
            (_, Operator::In) => return Err(not_a_list(key)),
            _ => value_test(column.scalar, key, decode(column, value)?)?,
        };
        Ok(Filter::Column(index, column.scalar, test))
    }
}

fn null_test(key: &Key<'_>) -> Result<Test, Failure> {
    match key.operator {
        Operator::Equal => Ok(if key.negated { Test::NotNull } else { Test::Null }),
        Operator::In => Err(not_a_list(key)),
        _ => Err(unsupported(key, "null")),
    }
}

fn value_test(scalar: Scalar, key: &Key<'_>, value: Value) -> Result<Test, Failure> {
    let Key { operator, negated, ignores_case, .. } = *key;
    let like = |before: &[u8], after: &[u8]| {
        let pattern = Pattern::new(&[before, &value, after].concat(), ignores_case)?;
        Ok(Test::Like { pattern, negated })
    };
    let refused = || unsupported(key, &String::from_utf8_lossy(&value));
    match (operator, scalar) {
        (Operator::Equal, _) if negated => Ok(Test::NoneOf(vec![value])),
        (Operator::Equal, _) => Ok(Test::OneOf(vec![value])),
        (Operator::Beyond(..), Scalar::Boolean) => Err(refused()),
        (Operator::Beyond(side, or_equal), _) => Ok(Test::Beyond { value, side, or_equal }),
        (Operator::Contains, Scalar::Bytes) if !ignores_case => {
            Ok(Test::HasBytes { digits: value["0x".len()..].into(), negated })
        }
        (Operator::Contains, Scalar::String(_))
            if value.starts_with(b"%") || value.ends_with(b"%") =>
        {
            like(b"", b"")
        }
        (Operator::Contains, Scalar::String(_)) => like(b"%", b"%"),
        (Operator::StartsWith, Scalar::String(_)) => like(b"", b"%"),
        (Operator::EndsWith, Scalar::String(_)) => like(b"%", b""),
        // The API offers these operators on a reference whose ids are `Bytes`.
        (Operator::StartsWith | Operator::EndsWith, _) => {
            Err(Failure::store("operator does not exist: bytea ~~ text"))
        }
        _ => Err(refused()),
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
    let (scalar, type_name) = (column.scalar, column.type_ref.name());
    let text = match (value, scalar) {
        (Input::Boolean(it), Scalar::Boolean) => &it.to_string(),
        (Input::Int(it), _) if scalar.is_number() && scalar != Scalar::Timestamp => {
            &it.0.to_string()
        }
        // graph-node reads the id of an entity called `Timestamp` or `Int8` as that scalar.
        (Input::String(id), _)
            if column.is_reference && ["Timestamp", "Int8"].contains(&type_name) =>
        {
            return Err(match id.parse::<i64>() {
                Ok(_) => incomparable(column),
                Err(_) => Failure::undecodable(type_name, id),
            });
        }
        (Input::String(_) | Input::Enum(_), Scalar::Int | Scalar::Boolean) => {
            return Err(Failure::node(format!(
                "panic processing query: `{}` cannot be compared with text",
                column.name
            )));
        }
        (Input::String(text) | Input::Enum(text), _) => text,
        _ => return Err(incomparable(column)),
    };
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
    // The typo is graph-node's.
    Failure::query("Filter must by an object")
}

fn not_a_list(key: &Key<'_>) -> Failure {
    Failure::query(format!("Non-list value passed to `{}` filter", key.suffix))
}

fn invalid_type(wanted: &TypeRef, value: &Input) -> Failure {
    Failure::query(format!("Query contains value with invalid type `{wanted}`: `{value}`"))
}

fn incomparable(column: &Column) -> Failure {
    Failure::store(&format!("operator does not exist for `{}` and this value", column.name))
}

fn unsupported(key: &Key<'_>, value: &str) -> Failure {
    let filter = match key.operator {
        Operator::Beyond(Less, or_equal) => {
            if or_equal {
                "<="
            } else {
                "<"
            }
        }
        Operator::Beyond(_, or_equal) => {
            if or_equal {
                ">="
            } else {
                ">"
            }
        }
        _ => key.suffix.trim_start_matches('_'),
    };
    Failure::node(format!("Store error: unsupported filter `{filter}` for value `{value}`"))
}
