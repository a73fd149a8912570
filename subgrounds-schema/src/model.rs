use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use crate::{SchemaError, TypeRef, repeats, syntax};

const BUILT_IN_SCALARS: [&str; 5] = ["Boolean", "Float", "ID", "Int", "String"];

/// The schema of a GraphQL API. Cloning is cheap.
#[derive(Clone)]
pub struct Schema(Arc<Definitions>, Arc<EntityFacts>);

/// Facts that appear in the directives of a subgraph's own `schema.graphql`, but not in its API.
#[derive(Clone, Default)]
struct EntityFacts {
    immutable: BTreeSet<String>,
    intervals: BTreeMap<String, Vec<String>>,
}

/// Compares only the API. Which entities are immutable, and which intervals an aggregation has, are
/// not part of the API.
impl PartialEq for Schema {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Schema {}

#[derive(PartialEq, Eq)]
struct Definitions {
    query: TypeMeta,
    others: BTreeMap<String, TypeMeta>,
    directives: Vec<DirectiveMeta>,
}

/// The kind of a [`TypeMeta`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    /// A scalar, such as `BigInt`.
    Scalar,
    /// An object, such as an entity.
    Object,
    /// An interface that objects implement.
    Interface,
    /// A union of several object types.
    Union,
    /// A type whose values are a fixed set of names.
    Enum,
    /// An input object, such as a filter.
    InputObject,
}

/// The definition of a named type. The lists that do not apply to the type's kind are empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeMeta {
    /// The type's name in the schema, such as `Swap`.
    pub name: String,
    /// Whether the type is an object, an interface, a scalar and so on.
    pub kind: TypeKind,
    /// The type's description in the schema.
    pub description: Option<String>,
    /// The fields of an object or interface.
    pub fields: Vec<Arc<FieldMeta>>,
    /// The fields of an input object.
    pub input_fields: Vec<ArgumentMeta>,
    /// The values of an enum.
    pub enum_values: Vec<EnumValueMeta>,
    /// The interfaces that an object implements.
    pub interfaces: Vec<String>,
    /// The names of the object types that implement an interface or belong to a union, sorted.
    pub possible_types: Vec<String>,
}

/// A field of an object or interface.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldMeta {
    /// The field's name in the schema, such as `amountUSD`.
    pub name: String,
    /// The field's description in the schema.
    pub description: Option<String>,
    /// The arguments that the field takes.
    pub arguments: Vec<ArgumentMeta>,
    /// The type of the field's value.
    pub type_ref: TypeRef,
    /// The reason that the field is deprecated, or `None` if it is not deprecated.
    pub deprecation: Option<String>,
}

/// An argument of a field, or a field of an input object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArgumentMeta {
    /// The argument's name in the schema, such as `first`.
    pub name: String,
    /// The argument's description in the schema.
    pub description: Option<String>,
    /// The type of the argument's value.
    pub type_ref: TypeRef,
    /// The argument's default value, as GraphQL text.
    pub default_value: Option<String>,
}

/// A value of an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EnumValueMeta {
    /// The value as a query writes it, such as `desc`.
    pub name: String,
    /// The value's description in the schema.
    pub description: Option<String>,
    /// The reason that the value is deprecated, or `None` if it is not deprecated.
    pub deprecation: Option<String>,
}

/// A directive that the API declares.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DirectiveMeta {
    /// The directive's name, without the `@`.
    pub name: String,
    /// The directive's description in the schema.
    pub description: Option<String>,
    /// The locations where the directive may be used, such as `FIELD`.
    pub locations: Vec<String>,
    /// The arguments that the directive takes.
    pub arguments: Vec<ArgumentMeta>,
}

impl Schema {
    /// Merges repeated names, checks that every type in use is defined, and links interfaces to
    /// their implementors.
    pub(crate) fn new(
        query_type: &str,
        types: Vec<TypeMeta>,
        mut directives: Vec<DirectiveMeta>,
    ) -> Result<Self, SchemaError> {
        let mut by_name = BTreeMap::<String, TypeMeta>::new();
        // The introspection types are the same everywhere, and only some servers list them.
        for mut meta in types.into_iter().filter(|meta| !meta.name.starts_with("__")) {
            repeats::merge_members(&mut meta);
            match by_name.get(&meta.name) {
                None => drop(by_name.insert(meta.name.clone(), meta)),
                // The server uses the first of two scalars, enums or inputs, but refuses a second
                // entity.
                Some(first) if first.kind == meta.kind && !meta.is_composite() => {}
                Some(TypeMeta { name, .. }) => {
                    return Err(SchemaError::new(format!("the type `{name}` is defined twice")));
                }
            }
        }
        for name in BUILT_IN_SCALARS {
            by_name.entry(name.to_owned()).or_insert_with(|| TypeMeta::new(name, TypeKind::Scalar));
        }
        link_implementors(&mut by_name);
        by_name.values().try_for_each(|meta| meta.check(&by_name))?;
        let query = by_name.remove(query_type).ok_or_else(|| {
            SchemaError::new(format!("the schema has no `{query_type}` type to query"))
        })?;
        repeats::merge_directives(&mut directives);
        directives.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Self(Arc::new(Definitions { query, others: by_name, directives }), Arc::default()))
    }

    pub(crate) fn with_immutable(self, entities: BTreeSet<String>) -> Self {
        Self(self.0, Arc::new(EntityFacts { immutable: entities, ..(*self.1).clone() }))
    }

    pub(crate) fn immutable(&self) -> &BTreeSet<String> {
        &self.1.immutable
    }

    pub(crate) fn with_intervals(self, intervals: BTreeMap<String, Vec<String>>) -> Self {
        Self(self.0, Arc::new(EntityFacts { intervals, ..(*self.1).clone() }))
    }

    /// Returns the intervals of an aggregation. Only a subgraph's own `schema.graphql` has them.
    #[doc(hidden)]
    pub fn aggregation_intervals(&self, entity: &str) -> Option<&[String]> {
        self.1.intervals.get(entity).map(Vec::as_slice)
    }

    /// Returns the query type, whose fields are the root fields of queries.
    pub fn query_type(&self) -> &TypeMeta {
        &self.0.query
    }

    /// Returns the type named `name`.
    pub fn get(&self, name: &str) -> Option<&TypeMeta> {
        self.0.others.get(name).or((name == self.0.query.name).then_some(&self.0.query))
    }

    /// Returns the definition of the type that `type_ref` names, ignoring lists and `!` marks.
    pub fn type_of(&self, type_ref: &TypeRef) -> Option<&TypeMeta> {
        self.get(type_ref.name())
    }

    /// Returns an iterator over every type: first the query type, then the others sorted by name.
    pub fn types(&self) -> impl Iterator<Item = &TypeMeta> {
        std::iter::once(&self.0.query).chain(self.0.others.values())
    }

    /// Returns the directives that the API declares.
    pub fn directives(&self) -> &[DirectiveMeta] {
        &self.0.directives
    }

    /// Returns the field named `field` of the object or interface `type_name`.
    pub fn field(&self, type_name: &str, field: &str) -> Option<&Arc<FieldMeta>> {
        self.get(type_name)?.field(field)
    }

    /// Returns the field named `field` of the input object `type_name`.
    pub fn input_field(&self, type_name: &str, field: &str) -> Option<&ArgumentMeta> {
        self.get(type_name)?.input_field(field)
    }
}

fn link_implementors(types: &mut BTreeMap<String, TypeMeta>) {
    let links: Vec<(String, String)> = types
        .values()
        .filter(|meta| meta.kind == TypeKind::Object)
        .flat_map(|meta| meta.interfaces.iter().map(|name| (name.clone(), meta.name.clone())))
        .collect();
    for (interface, object) in links {
        if let Some(interface) = types.get_mut(&interface) {
            interface.possible_types.push(object);
        }
    }
    for meta in types.values_mut() {
        meta.possible_types.sort();
        meta.possible_types.dedup();
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Schema").field("types", &self.types().count()).finish_non_exhaustive()
    }
}

impl TypeMeta {
    pub(crate) fn new(name: impl Into<String>, kind: TypeKind) -> Self {
        Self {
            name: name.into(),
            kind,
            description: None,
            fields: Vec::new(),
            input_fields: Vec::new(),
            enum_values: Vec::new(),
            interfaces: Vec::new(),
            possible_types: Vec::new(),
        }
    }

    /// Returns the field named `name` of an object or interface.
    pub fn field(&self, name: &str) -> Option<&Arc<FieldMeta>> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// Returns the field named `name` of an input object.
    pub fn input_field(&self, name: &str) -> Option<&ArgumentMeta> {
        self.input_fields.iter().find(|field| field.name == name)
    }

    /// Returns the value named `name` of an enum.
    pub fn enum_value(&self, name: &str) -> Option<&EnumValueMeta> {
        self.enum_values.iter().find(|value| value.name == name)
    }

    /// Returns `true` if this is an object, an interface or a union. A field of such a type needs
    /// inner selections.
    pub fn is_composite(&self) -> bool {
        matches!(self.kind, TypeKind::Object | TypeKind::Interface | TypeKind::Union)
    }

    /// Returns `true` if a value of this type can have the object type `object`: that is, if
    /// `object` is this type itself or one of its possible types.
    pub fn can_be(&self, object: &str) -> bool {
        self.name == object || self.possible_types.iter().any(|name| name == object)
    }

    /// Names end up in queries and generated code, so they are validated once, here.
    fn check(&self, types: &BTreeMap<String, TypeMeta>) -> Result<(), SchemaError> {
        let inputs =
            self.fields.iter().flat_map(|field| &field.arguments).chain(&self.input_fields);
        let typed = (self.fields.iter().map(|field| (&field.name, field.type_ref.name())))
            .chain(inputs.map(|input| (&input.name, input.type_ref.name())))
            .chain(self.interfaces.iter().chain(&self.possible_types).map(|it| (it, it.as_str())));
        let check_name = |name: &str| match syntax::is_name(name) {
            true => Ok(()),
            false => Err(SchemaError::new(format!("{name:?} is not a GraphQL name"))),
        };
        check_name(&self.name)?;
        self.enum_values.iter().try_for_each(|value| check_name(&value.name))?;
        for (name, type_name) in typed {
            check_name(name)?;
            if !types.contains_key(type_name) {
                let hint = crate::did_you_mean(type_name, types.keys().map(String::as_str));
                let owner = &self.name;
                return Err(SchemaError::new(format!(
                    "`{owner}.{name}` has the type `{type_name}`, which is not defined{hint}"
                )));
            }
        }
        Ok(())
    }
}

impl FieldMeta {
    /// Creates a field with no arguments.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self {
            name: name.into(),
            description: None,
            arguments: Vec::new(),
            type_ref,
            deprecation: None,
        }
    }

    /// Returns this field with its arguments replaced.
    #[must_use]
    pub fn with_arguments(self, arguments: impl IntoIterator<Item = ArgumentMeta>) -> Self {
        Self { arguments: arguments.into_iter().collect(), ..self }
    }

    /// Returns the argument named `name`.
    pub fn argument(&self, name: &str) -> Option<&ArgumentMeta> {
        self.arguments.iter().find(|argument| argument.name == name)
    }
}

impl ArgumentMeta {
    /// Creates an argument with no default value.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self { name: name.into(), description: None, type_ref, default_value: None }
    }

    /// Returns this argument with a default value, written as GraphQL text.
    #[must_use]
    pub fn with_default(self, default: impl Into<String>) -> Self {
        Self { default_value: Some(default.into()), ..self }
    }

    /// Returns `true` if a query must pass this argument: it is non-null and has no default value.
    pub fn is_required(&self) -> bool {
        self.type_ref.is_non_null() && self.default_value.is_none()
    }
}

impl EnumValueMeta {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), description: None, deprecation: None }
    }
}
