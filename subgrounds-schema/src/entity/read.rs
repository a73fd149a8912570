//! Converts parsed SDL to declarations.

use std::collections::HashSet;

use graphql_parser::schema as ast;

use super::{Declarations, Entity, EntityField, EntityKind, FullTextSearch};
use crate::read::sdl::{self, Definition, Directive, Value};
use crate::{SchemaError, repeats, syntax};

/// The type that carries a subgraph's `@fulltext` directives.
const SCHEMA_TYPE: &str = "_Schema_";

pub(super) fn declarations(document: &sdl::Document) -> Result<Declarations, SchemaError> {
    let mut declared = Declarations::default();
    for definition in &document.definitions {
        let ast::Definition::TypeDefinition(definition) = definition else { continue };
        match definition {
            Definition::Object(it) if it.name == SCHEMA_TYPE => {
                for directive in it.directives.iter().filter(|it| it.name == "fulltext") {
                    declared.searches.push(search(directive)?);
                }
            }
            Definition::Object(it) => declared.entities.push(Entity {
                name: it.name.clone(),
                kind: kind(it)?,
                is_immutable: is_immutable(it),
                description: it.description.clone(),
                interfaces: it.implements_interfaces.clone(),
                fields: it.fields.iter().map(field).collect::<Result<_, _>>()?,
                position: Some(syntax::position(it.position)),
            }),
            Definition::Interface(it) => declared.entities.push(Entity {
                name: it.name.clone(),
                kind: EntityKind::Interface,
                is_immutable: false,
                description: it.description.clone(),
                interfaces: Vec::new(),
                fields: it.fields.iter().map(field).collect::<Result<_, _>>()?,
                position: Some(syntax::position(it.position)),
            }),
            Definition::Enum(_) => declared.enums.push(sdl::type_meta(definition)),
            Definition::Scalar(_) | Definition::Union(_) | Definition::InputObject(_) => {
                declared.unstorable.push(sdl::type_meta(definition).name);
            }
        }
    }
    declared.entities.iter_mut().try_for_each(merge_repeats)?;
    Ok(declared)
}

/// Keeps the first of each repeated name. graph-node refuses a repeat only if both are columns.
fn merge_repeats(entity: &mut Entity) -> Result<(), SchemaError> {
    let has_table = entity.kind != EntityKind::Interface;
    let mut names = HashSet::new();
    let mut columns = entity.fields.iter().filter(|it| has_table && it.derived_from.is_none());
    if let Some(twin) = columns.find(|column| !names.insert(&column.meta.name)) {
        let message = format!("`{}.{}` is defined twice", entity.name, twin.meta.name);
        return Err(SchemaError::at(twin.position, message));
    }
    repeats::keep_first(&mut entity.fields, |it| &it.meta.name);
    repeats::keep_first(&mut entity.interfaces, |it| it);
    Ok(())
}

fn kind(object: &ast::ObjectType<'static, String>) -> Result<EntityKind, SchemaError> {
    let fault = |message: &str| {
        SchemaError::at(syntax::position(object.position), format!("`{}` {message}", object.name))
    };
    if let Some(aggregation) = sdl::directive(&object.directives, "aggregation") {
        let intervals: Vec<String> = list(sdl::directive_argument(aggregation, "intervals"))
            .iter()
            .map(|interval| sdl::text(interval).unwrap_or_default().to_owned())
            .collect();
        if intervals.is_empty() || intervals.iter().any(|it| it != "hour" && it != "day") {
            return Err(fault(r#"needs `intervals` of "hour", "day" or both"#));
        }
        return Ok(EntityKind::Aggregation { intervals });
    }
    match sdl::directive(&object.directives, "entity") {
        Some(_) => Ok(EntityKind::Object),
        None => Err(fault("lacks `@entity`, which every type of an entity schema needs")),
    }
}

fn is_immutable(object: &ast::ObjectType<'static, String>) -> bool {
    let entity = sdl::directive(&object.directives, "entity");
    let is_set = |flag| {
        entity.and_then(|it| sdl::directive_argument(it, flag)) == Some(&Value::Boolean(true))
    };
    is_set("immutable") || is_set("timeseries")
}

fn field(it: &sdl::Field) -> Result<EntityField, SchemaError> {
    let position = syntax::position(it.position);
    let derived_from = sdl::directive(&it.directives, "derivedFrom").map(|directive| {
        sdl::text_argument(directive, "field")
            .map(str::to_owned)
            .ok_or_else(|| SchemaError::at(position, r#"`@derivedFrom` needs `field: "name"`"#))
    });
    Ok(EntityField {
        meta: sdl::field(it),
        derived_from: derived_from.transpose()?,
        is_aggregate: sdl::directive(&it.directives, "aggregate").is_some(),
        position: Some(position),
    })
}

fn search(directive: &Directive) -> Result<FullTextSearch, SchemaError> {
    let position = syntax::position(directive.position);
    let read = || {
        let include = list(sdl::directive_argument(directive, "include")).first()?;
        let fields = list(member(include, "fields"))
            .iter()
            .map(|field| Some(sdl::text(member(field, "name")?)?.to_owned()));
        Some(FullTextSearch {
            name: sdl::text_argument(directive, "name")?.to_owned(),
            entity: sdl::text(member(include, "entity")?)?.to_owned(),
            fields: fields.collect::<Option<_>>()?,
            language: sdl::text_argument(directive, "language").map(str::to_owned),
            position: Some(position),
        })
    };
    read().ok_or_else(|| {
        let message = "`@fulltext` needs a `name`, and `include: [{ entity, fields: [{ name }] }]`";
        SchemaError::at(position, message)
    })
}

fn list(value: Option<&Value>) -> &[Value] {
    match value {
        Some(Value::List(items)) => items,
        _ => &[],
    }
}

fn member<'a>(value: &'a Value, name: &str) -> Option<&'a Value> {
    match value {
        Value::Object(members) => members.get(name),
        _ => None,
    }
}
