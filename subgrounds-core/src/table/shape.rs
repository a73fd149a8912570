//! The shape of an answer, with the fragments of an interface laid over one another.

use subgrounds_schema::{Schema, TypeMeta};

use super::ColumnType;
use crate::json::HIDDEN_PREFIX;
use crate::query::{ComputedField, Selection};

pub(super) struct Member {
    pub(super) key: String,
    pub(super) shape: Shape,
}

pub(super) enum Shape {
    Cell { column_type: ColumnType, is_list: bool },
    Object(Vec<Member>),
    List(Vec<Member>),
}

/// What fits no other shape is kept whole, as JSON text.
const OPAQUE: Shape = Shape::Cell { column_type: ColumnType::Text, is_list: false };

/// The members that a resolved selection set can give, in the query's order.
pub(super) fn members(schema: &Schema, set: &[Selection]) -> Vec<Member> {
    let mut all = Vec::new();
    for selection in set.iter().filter(|it| !it.key().starts_with(HIDDEN_PREFIX)) {
        match selection.is_field() {
            true => {
                let key = selection.key().to_owned();
                overlay(&mut all, [Member { key, shape: shape_of(schema, selection) }]);
            }
            false => overlay(&mut all, members(schema, selection.selections())),
        }
    }
    all
}

/// Gives a computed field a cell, in the object that `path` leads to.
pub(super) fn add_computed(members: &mut Vec<Member>, path: &[Selection], field: &ComputedField) {
    match path.split_first() {
        Some((step, rest)) if !step.is_field() => add_computed(members, rest, field),
        Some((step, rest)) => {
            let inner = members.iter_mut().find(|it| it.key == step.key()).map(|it| &mut it.shape);
            if let Some(Shape::Object(inner) | Shape::List(inner)) = inner {
                add_computed(inner, rest, field);
            }
        }
        None => {
            let shape =
                Shape::Cell { column_type: ColumnType::of(field.scalar, true), is_list: false };
            overlay(members, [Member { key: field.key.clone(), shape }]);
        }
    }
}

fn shape_of(schema: &Schema, field: &Selection) -> Shape {
    let type_ref = &field.fmeta().type_ref;
    let is_list = type_ref.is_list();
    match schema.type_of(type_ref).map(TypeMeta::is_composite) {
        _ if type_ref.item().is_some_and(|item| item.is_list()) => OPAQUE,
        Some(true) if is_list => Shape::List(members(schema, field.selections())),
        Some(true) => Shape::Object(members(schema, field.selections())),
        _ if !field.selections().is_empty() => OPAQUE,
        _ => Shape::Cell {
            column_type: ColumnType::of(type_ref.name(), schema.is_subgraph()),
            is_list,
        },
    }
}

fn overlay(all: &mut Vec<Member>, more: impl IntoIterator<Item = Member>) {
    for member in more {
        let Some(known) = all.iter_mut().find(|it| it.key == member.key) else {
            all.push(member);
            continue;
        };
        match (&mut known.shape, member.shape) {
            (Shape::Object(inner), Shape::Object(more))
            | (Shape::List(inner), Shape::List(more)) => {
                overlay(inner, more);
            }
            (
                Shape::Cell { column_type: a, is_list: a_list },
                Shape::Cell { column_type, is_list },
            ) if (*a, *a_list) == (column_type, is_list) => {}
            (shape, _) => *shape = OPAQUE,
        }
    }
}

/// The keys on the way to each list that holds no other. Each such list makes a table.
pub(super) fn innermost_lists(members: &[Member]) -> Vec<Vec<&str>> {
    let mut paths = Vec::new();
    for Member { key, shape } in members {
        let (Shape::Object(inner) | Shape::List(inner)) = shape else { continue };
        let mut tails = innermost_lists(inner);
        if tails.is_empty() && matches!(shape, Shape::List(_)) {
            tails.push(Vec::new());
        }
        paths.extend(tails.iter().map(|tail| [&[key.as_str()], &tail[..]].concat()));
    }
    paths
}
