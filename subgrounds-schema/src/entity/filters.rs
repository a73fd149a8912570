//! The `_filter` input that graph-node derives for an entity.

use super::{Declarations, Dialect, Entity, EntityField};
use crate::{ArgumentMeta, TypeKind, TypeMeta, TypeRef};

const EQUALITY: &[&str] = &["", "_not", "_in", "_not_in"];
const ORDERED: &[&str] = &["", "_not", "_gt", "_lt", "_gte", "_lte", "_in", "_not_in"];
const CONTAINS: &[&str] = &["_contains", "_not_contains"];
const CONTAINS_ANY_CASE: &[&str] =
    &["_contains", "_contains_nocase", "_not_contains", "_not_contains_nocase"];
const STARTS: &[&str] =
    &["_starts_with", "_starts_with_nocase", "_not_starts_with", "_not_starts_with_nocase"];
const ENDS: &[&str] =
    &["_ends_with", "_ends_with_nocase", "_not_ends_with", "_not_ends_with_nocase"];
const AGGREGATION_NUMBER: &[&str] = &["", "_gt", "_lt", "_gte", "_lte", "_in"];

pub(super) fn filter_type(declared: &Declarations, entity: &Entity, dialect: Dialect) -> TypeMeta {
    let mut filter = TypeMeta::new(format!("{}_filter", entity.name), TypeKind::InputObject);
    let inputs = &mut filter.input_fields;
    for field in entity.fields.iter().filter(|field| !field.is_aggregate) {
        if field.derived_from.is_none() {
            inputs.extend(column_inputs(declared, entity, field));
        }
        let child = declared.entity(field.meta.type_ref.name());
        if let Some(child) = child.filter(|_| dialect != Dialect::Old) {
            let child_filter = TypeRef::named(format!("{}_filter", child.name));
            inputs.push(ArgumentMeta::new(format!("{}_", field.meta.name), child_filter));
        }
    }
    inputs.push(ArgumentMeta::new("_change_block", TypeRef::named("BlockChangedFilter")));
    if dialect != Dialect::Old {
        let branches = TypeRef::named(&filter.name).list();
        inputs.extend(["and", "or"].map(|name| ArgumentMeta::new(name, branches.clone())));
    }
    filter
}

fn column_inputs(
    declared: &Declarations,
    owner: &Entity,
    field: &EntityField,
) -> Vec<ArgumentMeta> {
    let type_ref = &field.meta.type_ref;
    let child_id = declared.entity(type_ref.name()).map(|child| declared.id_scalar(child));
    // A reference is compared by id, which the API offers as text or as an `Int`.
    let scalar = match child_id {
        Some("Int8") => "Int",
        Some(_) => "String",
        None => type_ref.name(),
    };
    let is_number = matches!(scalar, "BigDecimal" | "BigInt" | "Int" | "Int8" | "Timestamp");
    let suffixes: &[&[&str]] = match scalar {
        "String" if type_ref.is_list() && child_id != Some("Bytes") => {
            &[&["", "_not"], CONTAINS_ANY_CASE]
        }
        _ if type_ref.is_list() => &[&["", "_not"], CONTAINS],
        _ if declared.is_enum(scalar) => &[EQUALITY],
        _ if owner.is_aggregation() && is_number => &[AGGREGATION_NUMBER],
        _ if owner.is_aggregation() => &[&[""]],
        "Boolean" => &[EQUALITY],
        "Bytes" => &[ORDERED, CONTAINS],
        "String" => &[ORDERED, CONTAINS_ANY_CASE, STARTS, ENDS],
        _ => &[ORDERED],
    };
    let input = |suffix: &str| {
        let value = TypeRef::named(scalar);
        let takes_list = type_ref.is_list() || suffix.ends_with("_in");
        let value = if takes_list { value.non_null().list() } else { value };
        ArgumentMeta::new(format!("{}{suffix}", field.meta.name), value)
    };
    suffixes.concat().into_iter().map(input).collect()
}
