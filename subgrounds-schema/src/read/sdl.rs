//! GraphQL's schema language.

use std::sync::Arc;

use graphql_parser::schema as ast;

use crate::{
    ArgumentMeta, DirectiveMeta, EnumValueMeta, FieldMeta, Schema, SchemaError, TypeKind, TypeMeta,
    syntax,
};

pub(crate) type Document = ast::Document<'static, String>;
pub(crate) type Directive = ast::Directive<'static, String>;
pub(crate) type Field = ast::Field<'static, String>;
pub(crate) type Definition = ast::TypeDefinition<'static, String>;
pub(crate) type Value = ast::Value<'static, String>;

/// GraphQL's default for `@deprecated(reason:)`.
pub(super) const NO_REASON: &str = "No longer supported";

pub(crate) fn parse(text: &str) -> Result<Document, SchemaError> {
    ast::parse_schema::<String>(&syntax::with_plain_indentation(text))
        .map(ast::Document::into_static)
        .map_err(|error| syntax::parse_error(&error))
}

/// Whether the SDL describes an API. An entity schema has no `Query` type; graph-node adds it.
pub(crate) fn is_api(document: &Document) -> bool {
    document.definitions.iter().any(|definition| match definition {
        ast::Definition::SchemaDefinition(_) => true,
        ast::Definition::TypeDefinition(Definition::Object(it)) => {
            it.name == "Query" && directive(&it.directives, "entity").is_none()
        }
        _ => false,
    })
}

pub(crate) fn api(document: &Document) -> Result<Schema, SchemaError> {
    let query_type = document.definitions.iter().find_map(|definition| match definition {
        ast::Definition::SchemaDefinition(it) => it.query.as_deref(),
        _ => None,
    });
    let (mut types, directives) = definitions(document);
    for definition in &document.definitions {
        if let ast::Definition::TypeExtension(extension) = definition {
            extend(&mut types, extension)?;
        }
    }
    Schema::new(query_type.unwrap_or("Query"), types, directives)
}

pub(crate) fn definitions(document: &Document) -> (Vec<TypeMeta>, Vec<DirectiveMeta>) {
    let (mut types, mut directives) = (Vec::new(), Vec::new());
    for definition in &document.definitions {
        match definition {
            ast::Definition::TypeDefinition(it) => types.push(type_meta(it)),
            ast::Definition::DirectiveDefinition(it) => directives.push(DirectiveMeta {
                name: it.name.clone(),
                description: it.description.clone(),
                locations: it
                    .locations
                    .iter()
                    .map(|location| location.as_str().to_owned())
                    .collect(),
                arguments: it.arguments.iter().map(argument).collect(),
            }),
            ast::Definition::SchemaDefinition(_) | ast::Definition::TypeExtension(_) => {}
        }
    }
    (types, directives)
}

fn extend(
    types: &mut [TypeMeta],
    extension: &ast::TypeExtension<'static, String>,
) -> Result<(), SchemaError> {
    use ast::TypeExtension as Extension;
    let (name, position) = match extension {
        Extension::Scalar(it) => (&it.name, it.position),
        Extension::Object(it) => (&it.name, it.position),
        Extension::Interface(it) => (&it.name, it.position),
        Extension::Union(it) => (&it.name, it.position),
        Extension::Enum(it) => (&it.name, it.position),
        Extension::InputObject(it) => (&it.name, it.position),
    };
    let base = types.iter_mut().find(|meta| &meta.name == name).ok_or_else(|| {
        SchemaError::at(syntax::position(position), format!("`{name}` is extended, never defined"))
    })?;
    match extension {
        Extension::Scalar(_) => {}
        Extension::Object(it) => {
            base.fields.extend(fields(&it.fields));
            base.interfaces.extend(it.implements_interfaces.iter().cloned());
        }
        Extension::Interface(it) => base.fields.extend(fields(&it.fields)),
        Extension::Union(it) => base.possible_types.extend(it.types.iter().cloned()),
        Extension::Enum(it) => base.enum_values.extend(it.values.iter().map(enum_value)),
        Extension::InputObject(it) => base.input_fields.extend(it.fields.iter().map(argument)),
    }
    Ok(())
}

pub(crate) fn type_meta(definition: &Definition) -> TypeMeta {
    let named = |name: &String, kind, description: &Option<String>| TypeMeta {
        description: description.clone(),
        ..TypeMeta::new(name, kind)
    };
    match definition {
        Definition::Scalar(it) => named(&it.name, TypeKind::Scalar, &it.description),
        Definition::Object(it) => TypeMeta {
            fields: fields(&it.fields).collect(),
            interfaces: it.implements_interfaces.clone(),
            ..named(&it.name, TypeKind::Object, &it.description)
        },
        Definition::Interface(it) => TypeMeta {
            fields: fields(&it.fields).collect(),
            ..named(&it.name, TypeKind::Interface, &it.description)
        },
        Definition::Union(it) => TypeMeta {
            possible_types: it.types.clone(),
            ..named(&it.name, TypeKind::Union, &it.description)
        },
        Definition::Enum(it) => TypeMeta {
            enum_values: it.values.iter().map(enum_value).collect(),
            ..named(&it.name, TypeKind::Enum, &it.description)
        },
        Definition::InputObject(it) => TypeMeta {
            input_fields: it.fields.iter().map(argument).collect(),
            ..named(&it.name, TypeKind::InputObject, &it.description)
        },
    }
}

fn fields(fields: &[Field]) -> impl Iterator<Item = Arc<FieldMeta>> {
    fields.iter().map(field).map(Arc::new)
}

pub(crate) fn field(it: &Field) -> FieldMeta {
    FieldMeta {
        name: it.name.clone(),
        description: it.description.clone(),
        arguments: it.arguments.iter().map(argument).collect(),
        type_ref: syntax::type_ref(&it.field_type),
        deprecation: deprecation(&it.directives),
    }
}

fn argument(it: &ast::InputValue<'static, String>) -> ArgumentMeta {
    ArgumentMeta {
        name: it.name.clone(),
        description: it.description.clone(),
        type_ref: syntax::type_ref(&it.value_type),
        default_value: it.default_value.as_ref().map(Value::to_string),
    }
}

fn enum_value(it: &ast::EnumValue<'static, String>) -> EnumValueMeta {
    EnumValueMeta {
        name: it.name.clone(),
        description: it.description.clone(),
        deprecation: deprecation(&it.directives),
    }
}

fn deprecation(directives: &[Directive]) -> Option<String> {
    let deprecated = directive(directives, "deprecated")?;
    Some(text_argument(deprecated, "reason").unwrap_or(NO_REASON).to_owned())
}

pub(crate) fn directive<'a>(directives: &'a [Directive], name: &str) -> Option<&'a Directive> {
    directives.iter().find(|directive| directive.name == name)
}

pub(crate) fn directive_argument<'a>(directive: &'a Directive, name: &str) -> Option<&'a Value> {
    directive.arguments.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}

pub(crate) fn text_argument<'a>(directive: &'a Directive, name: &str) -> Option<&'a str> {
    directive_argument(directive, name).and_then(text)
}

pub(crate) fn text(value: &Value) -> Option<&str> {
    match value {
        Value::String(text) | Value::Enum(text) => Some(text),
        _ => None,
    }
}
