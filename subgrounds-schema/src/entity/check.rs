//! The mistakes for which graph-node would refuse to deploy a schema.

use super::{Declarations, Entity, EntityField, EntityKind};
use crate::{SchemaError, did_you_mean};

const SCALARS: [&str; 9] =
    ["BigDecimal", "BigInt", "Boolean", "Bytes", "ID", "Int", "Int8", "String", "Timestamp"];
const ID_SCALARS: [&str; 4] = ["ID", "String", "Bytes", "Int8"];
/// The names of the built-in types that a schema may not redefine.
const RESERVED: [&str; 4] = ["BigDecimal", "BigInt", "Bytes", "Query"];

pub(super) fn declarations(declared: &Declarations) -> Result<(), SchemaError> {
    if declared.entities.is_empty() {
        return Err(SchemaError::new("the schema has neither an `@entity` nor a `Query` type"));
    }
    let is_taken = |name: &&str| declared.entity(name).is_some() || declared.is_enum(name);
    if let Some(name) = RESERVED.into_iter().find(is_taken) {
        return Err(SchemaError::new(format!("graph-node reserves the type name `{name}`")));
    }
    for entity in &declared.entities {
        check_entity(declared, entity).map_err(|it| SchemaError::at(entity.position, it))?;
        for field in &entity.fields {
            check_field(declared, field).map_err(|fault| {
                let message = format!("`{}.{}` {fault}", entity.name, field.meta.name);
                SchemaError::at(field.position, message)
            })?;
        }
    }
    for search in &declared.searches {
        let entity = declared.entity(&search.entity);
        let known = |field: &String| entity.is_some_and(|it| it.field(field).is_some());
        if search.fields.is_empty() || !search.fields.iter().all(known) {
            let (name, entity) = (&search.name, &search.entity);
            let message = format!("`{name}` must search fields that the entity `{entity}` has");
            return Err(SchemaError::at(search.position, message));
        }
    }
    Ok(())
}

fn check_entity(declared: &Declarations, entity: &Entity) -> Result<(), String> {
    let name = &entity.name;
    if !declared.entity(name).is_some_and(|first| std::ptr::eq(first, entity)) {
        return Err(format!("the type `{name}` is defined twice"));
    }
    let id = entity.field("id").map(|id| &id.meta.type_ref);
    let has_id = id.is_some_and(|id| !id.is_list() && ID_SCALARS.contains(&id.name()));
    if !has_id && entity.kind != EntityKind::Interface {
        return Err(format!(
            "`{name}` needs an `id` of type `ID!`, `String!`, `Bytes!` or `Int8!`"
        ));
    }
    if entity.is_aggregation() && entity.field("timestamp").is_none() {
        return Err(format!("the aggregation `{name}` needs `timestamp: Timestamp!`"));
    }
    for interface in &entity.interfaces {
        let Some(found) = declared.entity(interface).filter(|it| it.kind == EntityKind::Interface)
        else {
            return Err(format!("`{name}` implements `{interface}`, which is not an interface"));
        };
        if let Some(field) = found.fields.iter().find(|it| entity.field(&it.meta.name).is_none()) {
            return Err(format!("`{name}` lacks `{}` of `{interface}`", field.meta.name));
        }
    }
    Ok(())
}

fn check_field(declared: &Declarations, field: &EntityField) -> Result<(), String> {
    let type_name = field.meta.type_ref.name();
    let target = declared.entity(type_name);
    if target.is_none() && !SCALARS.contains(&type_name) && !declared.is_enum(type_name) {
        if type_name == "Float" {
            return Err(
                "has the type `Float`, which a subgraph cannot store; use `BigDecimal`".into()
            );
        }
        if declared.unstorable.iter().any(|it| it == type_name) {
            return Err(format!(
                "has the type `{type_name}`, which a subgraph cannot store: it is not an entity, \
                 an interface, an enum or a built-in scalar"
            ));
        }
        let entities = declared.entities.iter().map(|it| it.name.as_str());
        let enums = declared.enums.iter().map(|it| it.name.as_str());
        let hint = did_you_mean(type_name, entities.chain(enums).chain(SCALARS));
        return Err(format!("has the type `{type_name}`, which is not defined{hint}"));
    }
    match (&field.derived_from, target) {
        (Some(_), None) => Err("has `@derivedFrom`, but its type is not an entity".to_owned()),
        (Some(source), Some(target)) if target.field(source).is_none() => {
            let hint = did_you_mean(source, target.fields.iter().map(|it| it.meta.name.as_str()));
            Err(format!("is derived from `{type_name}.{source}`, which does not exist{hint}"))
        }
        _ => Ok(()),
    }
}
