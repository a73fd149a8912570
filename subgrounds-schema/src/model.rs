use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use crate::{SchemaError, TypeRef, repeats, syntax};

const BUILT_IN_SCALARS: [&str; 5] = ["Boolean", "Float", "ID", "Int", "String"];

/// A GraphQL API. Cloning one is cheap.
#[derive(Clone)]
pub struct Schema(Arc<Definitions>, Arc<EntityFacts>);

/// What the directives of a subgraph's own `schema.graphql` say, and its API does not.
#[derive(Clone, Default)]
struct EntityFacts {
    immutable: BTreeSet<String>,
    intervals: BTreeMap<String, Vec<String>>,
}

/// Which entities are immutable is no part of the API.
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

/// What sort of type a [`TypeMeta`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    /// A scalar, such as `BigInt`.
    Scalar,
    /// An object, such as an entity.
    Object,
    /// An interface that objects implement.
    Interface,
    /// One of several objects.
    Union,
    /// A type whose values are a fixed set of names.
    Enum,
    /// An input object, such as a filter.
    InputObject,
}

/// A named type. The lists that do not apply to its kind are empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeMeta {
    /// The type's name in the schema, such as `Swap`.
    pub name: String,
    /// Whether it is an object, an interface, a scalar and so on.
    pub kind: TypeKind,
    /// The schema's description of it.
    pub description: Option<String>,
    /// The fields of an object or interface.
    pub fields: Vec<Arc<FieldMeta>>,
    /// The fields of an input object.
    pub input_fields: Vec<ArgumentMeta>,
    /// The values of an enum.
    pub enum_values: Vec<EnumValueMeta>,
    /// The interfaces that an object implements.
    pub interfaces: Vec<String>,
    /// The objects that an interface or union can be, sorted by name.
    pub possible_types: Vec<String>,
}

/// A field of an object or interface.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldMeta {
    /// The field's name in the schema, such as `amountUSD`.
    pub name: String,
    /// The schema's description of it.
    pub description: Option<String>,
    /// The arguments it takes.
    pub arguments: Vec<ArgumentMeta>,
    /// The type of its value.
    pub type_ref: TypeRef,
    /// Why it is deprecated, if it is.
    pub deprecation: Option<String>,
}

/// An argument of a field, or a field of an input object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArgumentMeta {
    /// The argument's name in the schema, such as `first`.
    pub name: String,
    /// The schema's description of it.
    pub description: Option<String>,
    /// The type it takes.
    pub type_ref: TypeRef,
    /// Its default, as GraphQL text.
    pub default_value: Option<String>,
}

/// A value of an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EnumValueMeta {
    /// The value as a query writes it, such as `desc`.
    pub name: String,
    /// The schema's description of it.
    pub description: Option<String>,
    /// Why it is deprecated, if it is.
    pub deprecation: Option<String>,
}

/// A directive that the API declares.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DirectiveMeta {
    /// Its name, without the `@`.
    pub name: String,
    /// The schema's description of it.
    pub description: Option<String>,
    /// Where it may stand, such as `FIELD`.
    pub locations: Vec<String>,
    /// The arguments it takes.
    pub arguments: Vec<ArgumentMeta>,
}

impl Schema {
    /// Merges repeats, checks that the types form a whole, and links interfaces to their implementors.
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
                // Of these the server takes the first. It refuses a second entity.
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

    /// The intervals of an aggregation, if this is a subgraph's own schema, which says so.
    #[doc(hidden)]
    pub fn aggregation_intervals(&self, entity: &str) -> Option<&[String]> {
        self.1.intervals.get(entity).map(Vec::as_slice)
    }

    /// The type whose fields are the roots of queries.
    pub fn query_type(&self) -> &TypeMeta {
        &self.0.query
    }

    /// The type of this name.
    pub fn get(&self, name: &str) -> Option<&TypeMeta> {
        self.0.others.get(name).or((name == self.0.query.name).then_some(&self.0.query))
    }

    /// The named type inside a type reference.
    pub fn type_of(&self, type_ref: &TypeRef) -> Option<&TypeMeta> {
        self.get(type_ref.name())
    }

    /// Every type: the query type, then the others by name.
    pub fn types(&self) -> impl Iterator<Item = &TypeMeta> {
        std::iter::once(&self.0.query).chain(self.0.others.values())
    }

    /// The directives that the API declares.
    pub fn directives(&self) -> &[DirectiveMeta] {
        &self.0.directives
    }

    /// A field of an object or interface.
    pub fn field(&self, type_name: &str, field: &str) -> Option<&Arc<FieldMeta>> {
        self.get(type_name)?.field(field)
    }

    /// A field of an input object.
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

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<&Arc<FieldMeta>> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The input field of this name.
    pub fn input_field(&self, name: &str) -> Option<&ArgumentMeta> {
        self.input_fields.iter().find(|field| field.name == name)
    }

    /// The enum value of this name.
    pub fn enum_value(&self, name: &str) -> Option<&EnumValueMeta> {
        self.enum_values.iter().find(|value| value.name == name)
    }

    /// Whether a selection of this type needs inner selections.
    pub fn is_composite(&self) -> bool {
        matches!(self.kind, TypeKind::Object | TypeKind::Interface | TypeKind::Union)
    }

    /// Whether a value of this type can be the object of that name.
    pub fn can_be(&self, object: &str) -> bool {
        self.name == object || self.possible_types.iter().any(|name| name == object)
    }

    /// Names reach queries and generated code, so they are checked once, here.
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
    /// A field with no arguments.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self {
            name: name.into(),
            description: None,
            arguments: Vec::new(),
            type_ref,
            deprecation: None,
        }
    }

    /// This field, taking these arguments.
    #[must_use]
    pub fn with_arguments(self, arguments: impl IntoIterator<Item = ArgumentMeta>) -> Self {
        Self { arguments: arguments.into_iter().collect(), ..self }
    }

    /// The argument of this name.
    pub fn argument(&self, name: &str) -> Option<&ArgumentMeta> {
        self.arguments.iter().find(|argument| argument.name == name)
    }
}

impl ArgumentMeta {
    /// An argument with no default.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self { name: name.into(), description: None, type_ref, default_value: None }
    }

    /// This argument with a default, given as GraphQL text.
    #[must_use]
    pub fn with_default(self, default: impl Into<String>) -> Self {
        Self { default_value: Some(default.into()), ..self }
    }

    /// Whether a query must give this argument.
    pub fn is_required(&self) -> bool {
        self.type_ref.is_non_null() && self.default_value.is_none()
    }
}

impl EnumValueMeta {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), description: None, deprecation: None }
    }
}
