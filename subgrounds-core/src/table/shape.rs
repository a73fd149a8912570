//! The shape of a response, with the fields of an interface's fragments merged together.

use subgrounds_schema::{Schema, TypeMeta};

use super::ColumnType;
use crate::json::HIDDEN_PREFIX;
use crate::query::{ComputedField, Selection};

pub(super) struct ShapeMember {
    pub(super) key: String,
    pub(super) shape: ValueShape,
}

pub(super) enum ValueShape {
    Cell { column_type: ColumnType, is_list: bool },
    Object(Vec<ShapeMember>),
    List(Vec<ShapeMember>),
}

/// A value that fits no other shape is kept in one cell, as JSON text.
const OPAQUE: ValueShape = ValueShape::Cell { column_type: ColumnType::Text, is_list: false };

/// Returns the members that a resolved selection set can produce, in the query's order.
pub(super) fn members(schema: &Schema, set: &[Selection]) -> Vec<ShapeMember> {
    let mut all = Vec::new();
    for selection in set.iter().filter(|it| !it.key().starts_with(HIDDEN_PREFIX)) {
        match selection.is_field() {
            true => {
                let key = selection.key().to_owned();
                overlay(&mut all, [ShapeMember { key, shape: shape_of(schema, selection) }]);
            }
            false => overlay(&mut all, members(schema, selection.selections())),
        }
    }
    all
}

/// Adds a cell for a computed field to the object that `path` leads to.
pub(super) fn add_computed(
    members: &mut Vec<ShapeMember>,
    path: &[Selection],
    field: &ComputedField,
) {
    match path.split_first() {
        Some((step, rest)) if !step.is_field() => add_computed(members, rest, field),
        Some((step, rest)) => {
            let inner = members.iter_mut().find(|it| it.key == step.key()).map(|it| &mut it.shape);
            if let Some(ValueShape::Object(inner) | ValueShape::List(inner)) = inner {
                add_computed(inner, rest, field);
            }
        }
        None => {
            let shape = ValueShape::Cell {
                column_type: ColumnType::of(field.scalar, true),
                is_list: false,
            };
            overlay(members, [ShapeMember { key: field.key.clone(), shape }]);
        }
    }
}

fn shape_of(schema: &Schema, field: &Selection) -> ValueShape {
    let type_ref = &field.fmeta().type_ref;
    let is_list = type_ref.is_list();
    match schema.type_of(type_ref).map(TypeMeta::is_composite) {
        _ if type_ref.item().is_some_and(|item| item.is_list()) => OPAQUE,
        Some(true) if is_list => ValueShape::List(members(schema, field.selections())),
        Some(true) => ValueShape::Object(members(schema, field.selections())),
        _ if !field.selections().is_empty() => OPAQUE,
        _ => ValueShape::Cell {
            column_type: ColumnType::of(type_ref.name(), schema.is_subgraph()),
            is_list,
        },
    }
}

fn overlay(all: &mut Vec<ShapeMember>, more: impl IntoIterator<Item = ShapeMember>) {
    for member in more {
        let Some(known) = all.iter_mut().find(|it| it.key == member.key) else {
            all.push(member);
            continue;
        };
        match (&mut known.shape, member.shape) {
            (ValueShape::Object(inner), ValueShape::Object(more))
            | (ValueShape::List(inner), ValueShape::List(more)) => {
                overlay(inner, more);
            }
            (
                ValueShape::Cell { column_type: a, is_list: a_list },
                ValueShape::Cell { column_type, is_list },
            ) if (*a, *a_list) == (column_type, is_list) => {}
            (shape, _) => *shape = OPAQUE,
        }
    }
}

/// Returns the path of keys to each list that contains no other list. Each produces a table.
pub(super) fn innermost_lists(members: &[ShapeMember]) -> Vec<Vec<&str>> {
    let mut paths = Vec::new();
    for ShapeMember { key, shape } in members {
        let (ValueShape::Object(inner) | ValueShape::List(inner)) = shape else { continue };
        let mut tails = innermost_lists(inner);
        if tails.is_empty() && matches!(shape, ValueShape::List(_)) {
            tails.push(Vec::new());
        }
        paths.extend(tails.iter().map(|tail| [&[key.as_str()], &tail[..]].concat()));
    }
    paths
}
