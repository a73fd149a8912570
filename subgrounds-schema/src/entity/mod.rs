//! A subgraph's own `schema.graphql`, and the API that graph-node derives from it.

mod aggregation;
mod api;
mod check;
mod expression;
mod filters;
mod infer;
mod lookalikes;
mod read;
mod root_names;

use std::collections::BTreeMap;
use std::path::Path;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use crate::read::sdl;
use crate::{FieldMeta, Position, Schema, SchemaError, TypeMeta, text};

/// A subgraph's own `schema.graphql`: the entities that it declares. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct EntitySchema {
    declared: Arc<Declarations>,
    api: Schema,
    old_api: Arc<OnceLock<Result<Schema, SchemaError>>>,
    deployable: Result<(), SchemaError>,
}

#[derive(Clone, Debug, Default)]
struct Declarations {
    entities: Vec<Entity>,
    enums: Vec<TypeMeta>,
    searches: Vec<FullTextSearch>,
    /// Scalars, unions and inputs, which no field may have as its type.
    unstorable: Vec<String>,
    /// What could not be inferred from an API, each with the message that asks the user for it.
    unknowns: BTreeMap<String, String>,
}

/// An entity, an interface of entities, or an aggregation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entity {
    /// The type's name in the schema, such as `Swap`.
    pub name: String,
    /// Whether this is an entity, an interface or an aggregation.
    pub kind: EntityKind,
    /// The type's description in the schema.
    pub description: Option<String>,
    /// The names of the interfaces that the type implements.
    pub interfaces: Vec<String>,
    /// The type's fields, in the order of their declaration.
    pub fields: Vec<EntityField>,
    is_immutable: bool,
    position: Option<Position>,
}

/// Whether an [`Entity`] is an ordinary entity, an interface or an aggregation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntityKind {
    /// An ordinary entity, declared as `type .. @entity`.
    Object,
    /// An interface, declared as `interface ..`.
    Interface,
    /// An aggregation, declared as `type .. @aggregation`.
    #[non_exhaustive]
    Aggregation {
        /// The aggregation's intervals: `hour`, `day` or both.
        intervals: Vec<String>,
    },
}

/// A field of an [`Entity`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EntityField {
    /// The field's name, type and description.
    pub meta: FieldMeta,
    /// For a derived field, the field of the other entity that `@derivedFrom` names.
    pub derived_from: Option<String>,
    /// Whether the field has an `@aggregate` directive.
    pub is_aggregate: bool,
    position: Option<Position>,
}

/// A root field that `@fulltext` declares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FullTextSearch {
    /// The root field's name.
    pub name: String,
    /// The name of the entity that is searched.
    pub entity: String,
    /// The names of the fields that are searched.
    pub fields: Vec<String>,
    /// The language of the text, such as `en` or `simple`.
    pub language: Option<String>,
    position: Option<Position>,
}

/// The kind of server to derive an API for: a version of graph-node, or a server that imitates it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// graph-node 0.44.
    #[default]
    Current,
    /// graph-node before 0.30, which has no `and`, `or`, child filters or sorting by a child's
    /// field.
    Old,
    /// Subsquid's `thegraph` dialect.
    ///
    /// It has no `_meta`, no `block` argument and no default for `first`. Rows with equal sort keys
    /// come in no particular order, and without `orderBy` so do all rows.
    ///
    /// ```
    /// use subgrounds::schema::{EntitySchema, entity::Dialect};
    ///
    /// let schema: EntitySchema = "type Loan @entity { id: ID! }".parse()?;
    /// assert!(schema.api_in(Dialect::Subsquid)?.field("Query", "_meta").is_none());
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    Subsquid,
    /// ENSNode. It has `_meta`, and no `block` argument.
    ///
    /// ```
    /// use subgrounds::schema::{EntitySchema, entity::Dialect};
    ///
    /// let schema: EntitySchema = "type Name @entity { id: ID! }".parse()?;
    /// assert!(schema.api_in(Dialect::EnsNode)?.get("Block_height").is_none());
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    EnsNode,
}

impl EntitySchema {
    /// Reads a `schema.graphql` in any Unicode encoding.
    ///
    /// If the file is a snapshot or API SDL instead, the entity schema is
    /// [inferred](Self::from_api) from it. Returns an error if the file cannot be read or is not a
    /// valid schema.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, SchemaError> {
        let path = path.as_ref();
        let in_file = |error: SchemaError| error.in_file(path);
        let schema: Self = text::read(path)?.parse().map_err(in_file)?;
        Ok(Self { deployable: schema.deployable.map_err(in_file), ..schema })
    }

    pub(crate) fn from_document(document: &sdl::Document) -> Result<Self, SchemaError> {
        let declared = read::declarations(document)?;
        let schema = Self::from_declarations(declared)?;
        Ok(Self { deployable: aggregation::check(document, &schema.declared), ..schema })
    }

    fn from_declarations(declared: Declarations) -> Result<Self, SchemaError> {
        check::declarations(&declared)?;
        let api = api::derive(&declared, Dialect::Current)?;
        Ok(Self { declared: Arc::new(declared), api, old_api: Arc::default(), deployable: Ok(()) })
    }

    /// For the testkit: fails if graph-node would refuse to deploy a timeseries or an aggregation.
    #[doc(hidden)]
    pub fn check_deployable(&self) -> Result<(), SchemaError> {
        self.deployable.clone()
    }

    /// Returns the API that graph-node 0.44 derives from this schema.
    pub fn api(&self) -> &Schema {
        &self.api
    }

    /// Returns the API that a server of the given dialect derives from this schema.
    pub fn api_in(&self, dialect: Dialect) -> Result<Schema, SchemaError> {
        match dialect {
            Dialect::Current => Ok(self.api.clone()),
            Dialect::Old => {
                self.old_api.get_or_init(|| api::derive(&self.declared, dialect)).clone()
            }
            Dialect::Subsquid | Dialect::EnsNode => api::derive(&self.declared, dialect),
        }
    }

    /// Returns the entities, interfaces and aggregations, in the order of their declaration.
    pub fn entities(&self) -> &[Entity] {
        &self.declared.entities
    }

    /// Returns the entity, interface or aggregation named `name`.
    pub fn entity(&self, name: &str) -> Option<&Entity> {
        self.declared.entity(name)
    }

    /// Returns the full-text searches.
    pub fn searches(&self) -> &[FullTextSearch] {
        &self.declared.searches
    }
}

impl FromStr for EntitySchema {
    type Err = SchemaError;

    fn from_str(text: &str) -> Result<Self, SchemaError> {
        if text.trim_start_matches('\u{feff}').trim_start().starts_with('{') {
            return Self::from_api(&text.parse()?);
        }
        match sdl::parse(text)? {
            document if sdl::is_api(&document) => Self::from_api(&sdl::api(&document)?),
            document => Self::from_document(&document),
        }
    }
}

impl Declarations {
    fn entity(&self, name: &str) -> Option<&Entity> {
        self.entities.iter().find(|entity| entity.name == name)
    }

    fn is_enum(&self, name: &str) -> bool {
        self.enums.iter().any(|it| it.name == name)
    }

    /// Returns the scalar type of an entity's ids. An interface uses its first implementor's type.
    fn id_scalar<'a>(&'a self, entity: &'a Entity) -> &'a str {
        let implementor = self.entities.iter().find(|it| it.interfaces.contains(&entity.name));
        implementor.unwrap_or(entity).field("id").map_or("ID", |id| id.meta.type_ref.name())
    }
}

impl Entity {
    /// Returns the field named `name`.
    pub fn field(&self, name: &str) -> Option<&EntityField> {
        self.fields.iter().find(|field| field.meta.name == name)
    }

    /// Returns `true` if this is an aggregation.
    pub fn is_aggregation(&self) -> bool {
        matches!(self.kind, EntityKind::Aggregation { .. })
    }
}
