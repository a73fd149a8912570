//! Introspection JSON.
//!
//! The graphql-introspection-query crate hides a field's arguments and reads `{}` as an empty
//! schema, so this module defines the outer structs itself.

use std::sync::Arc;

use graphql_introspection_query::introspection_response as wire;
use serde::Deserialize;
use wire::__TypeKind as WireKind;

use crate::{
    ArgumentMeta, DirectiveMeta, EnumValueMeta, FieldMeta, Position, Schema, SchemaError, TypeKind,
    TypeMeta, TypeRef,
};

#[derive(Deserialize)]
#[serde(expecting = "an introspection result")]
struct Reply {
    #[serde(rename = "__schema")]
    schema: Option<WireSchema>,
    data: Option<Box<Reply>>,
    errors: Option<Vec<WireError>>,
}

#[derive(Deserialize)]
struct WireError {
    message: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct WireSchema {
    query_type: Option<wire::SchemaQueryType>,
    types: Vec<WireType>,
    directives: Option<Vec<WireDirective>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct WireType {
    kind: WireKind,
    name: String,
    description: Option<String>,
    fields: Option<Vec<WireField>>,
    input_fields: Option<Vec<wire::InputValue>>,
    enum_values: Option<Vec<wire::FullTypeEnumValues>>,
    interfaces: Option<Vec<wire::TypeRef>>,
    possible_types: Option<Vec<wire::TypeRef>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct WireField {
    name: String,
    description: Option<String>,
    args: Option<Vec<wire::InputValue>>,
    #[serde(rename = "type")]
    type_ref: wire::TypeRef,
    is_deprecated: Option<bool>,
    deprecation_reason: Option<String>,
}

#[derive(Deserialize)]
struct WireDirective {
    name: String,
    description: Option<String>,
    locations: Option<Vec<String>>,
    args: Option<Vec<wire::InputValue>>,
}

pub(super) fn read(json: &str) -> Result<Schema, SchemaError> {
    let reply: Reply = serde_json::from_str(json).map_err(|error| {
        let text = error.to_string();
        let cause = text.rsplit_once(" at line ").map_or(text.as_str(), |(cause, _)| cause);
        let position = Position { line: error.line(), column: error.column().max(1) };
        SchemaError::at(position, format!("not an introspection result: {cause}"))
    })?;
    if let Some(error) = reply.errors.iter().flatten().next() {
        let message = &error.message;
        return Err(SchemaError::new(format!("this is a server's error, not a schema: {message}")));
    }
    let schema = reply.schema.or(reply.data.and_then(|data| data.schema)).ok_or_else(|| {
        SchemaError::new("not an introspection result: it has no `__schema`, bare or in `data`")
    })?;
    let query_type = schema.query_type.and_then(|it| it.name);
    let types = schema.types.into_iter().map(type_meta).collect::<Result<_, _>>()?;
    let directives = all(schema.directives, |it| {
        Ok(DirectiveMeta {
            name: it.name,
            description: it.description,
            locations: it.locations.unwrap_or_default(),
            arguments: all(it.args, argument)?,
        })
    })?;
    Schema::new(query_type.as_deref().unwrap_or("Query"), types, directives)
}

fn all<T, U>(
    items: Option<Vec<T>>,
    convert: impl FnMut(T) -> Result<U, SchemaError>,
) -> Result<Vec<U>, SchemaError> {
    items.unwrap_or_default().into_iter().map(convert).collect()
}

fn type_meta(it: WireType) -> Result<TypeMeta, SchemaError> {
    let kind = match it.kind {
        WireKind::SCALAR => TypeKind::Scalar,
        WireKind::OBJECT => TypeKind::Object,
        WireKind::INTERFACE => TypeKind::Interface,
        WireKind::UNION => TypeKind::Union,
        WireKind::ENUM => TypeKind::Enum,
        WireKind::INPUT_OBJECT => TypeKind::InputObject,
        other => {
            let name = it.name;
            return Err(SchemaError::new(format!("`{name}` has the unknown kind {other:?}")));
        }
    };
    let name_of = |named: wire::TypeRef| Ok(type_ref(named)?.name().to_owned());
    let mut fields = all(it.fields, field)?;
    fields.retain(|field| !field.name.starts_with("__"));
    Ok(TypeMeta {
        name: it.name,
        kind,
        description: it.description,
        fields,
        input_fields: all(it.input_fields, argument)?,
        enum_values: all(it.enum_values, |value| {
            Ok(EnumValueMeta {
                name: value.name.unwrap_or_default(),
                description: value.description,
                deprecation: deprecation(value.is_deprecated, value.deprecation_reason),
            })
        })?,
        interfaces: all(it.interfaces, name_of)?,
        possible_types: all(it.possible_types, name_of)?,
    })
}

fn field(it: WireField) -> Result<Arc<FieldMeta>, SchemaError> {
    Ok(Arc::new(FieldMeta {
        name: it.name,
        description: it.description,
        arguments: all(it.args, argument)?,
        type_ref: type_ref(it.type_ref)?,
        deprecation: deprecation(it.is_deprecated, it.deprecation_reason),
    }))
}

fn argument(it: wire::InputValue) -> Result<ArgumentMeta, SchemaError> {
    Ok(ArgumentMeta {
        name: it.name,
        description: it.description,
        type_ref: type_ref(it.type_)?,
        default_value: it.default_value,
    })
}

fn deprecation(is_deprecated: Option<bool>, reason: Option<String>) -> Option<String> {
    (is_deprecated == Some(true)).then(|| reason.unwrap_or_else(|| super::sdl::NO_REASON.into()))
}

fn type_ref(it: wire::TypeRef) -> Result<TypeRef, SchemaError> {
    match (it.kind, it.name, it.of_type) {
        (Some(WireKind::LIST), _, Some(item)) => Ok(type_ref(*item)?.list()),
        (Some(WireKind::NON_NULL), _, Some(inner)) => Ok(type_ref(*inner)?.non_null()),
        (_, Some(name), _) => Ok(TypeRef::Named(name)),
        _ => Err(SchemaError::new("a type reference has neither a `name` nor an `ofType`")),
    }
}
