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

/// The entities that a subgraph declares. Cloning one is cheap.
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
    /// What an API does not say, each with the words that ask for it.
    unknowns: BTreeMap<String, String>,
}

/// An entity, an interface of entities, or an aggregation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entity {
    /// The type's name in the schema, such as `Swap`.
    pub name: String,
    /// Whether it is an entity, an interface or an aggregation.
    pub kind: EntityKind,
    /// The schema's description of it.
    pub description: Option<String>,
    /// The interfaces it implements.
    pub interfaces: Vec<String>,
    /// Its fields, as declared.
    pub fields: Vec<EntityField>,
    is_immutable: bool,
    position: Option<Position>,
}

/// What sort of thing an [`Entity`] is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntityKind {
    /// `type .. @entity`
    Object,
    /// `interface ..`
    Interface,
    /// `type .. @aggregation`
    #[non_exhaustive]
    Aggregation {
        /// `hour`, `day` or both.
        intervals: Vec<String>,
    },
}

/// A field of an [`Entity`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EntityField {
    /// Its name, type and description.
    pub meta: FieldMeta,
    /// The field of the other entity that `@derivedFrom` names.
    pub derived_from: Option<String>,
    /// Whether it has `@aggregate`.
    pub is_aggregate: bool,
    position: Option<Position>,
}

/// A root field that `@fulltext` declares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FullTextSearch {
    /// The root field's name.
    pub name: String,
    /// The entity that it searches.
    pub entity: String,
    /// The fields that it searches.
    pub fields: Vec<String>,
    /// The language of the text, such as `en` or `simple`.
    pub language: Option<String>,
    position: Option<Position>,
}

/// The server whose API is derived: a generation of graph-node, or one that imitates it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// graph-node 0.44.
    #[default]
    Current,
    /// Before 0.30: no `and`, `or`, child filters or child keys.
    Old,
    /// Subsquid's `thegraph` dialect. It has no `_meta`, no `block` argument and no default for
    /// `first`. Rows that tie in the sort key come in any order, and so do all without `orderBy`.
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
    /// Reads a `schema.graphql` in any Unicode encoding, or [infers one](Self::from_api) from a snapshot.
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

    /// For the testkit: the fault in an aggregation for which graph-node would not deploy this.
    #[doc(hidden)]
    pub fn check_deployable(&self) -> Result<(), SchemaError> {
        self.deployable.clone()
    }

    /// The API that graph-node 0.44 derives.
    pub fn api(&self) -> &Schema {
        &self.api
    }

    /// The API that a given server derives.
    pub fn api_in(&self, dialect: Dialect) -> Result<Schema, SchemaError> {
        match dialect {
            Dialect::Current => Ok(self.api.clone()),
            Dialect::Old => {
                self.old_api.get_or_init(|| api::derive(&self.declared, dialect)).clone()
            }
            Dialect::Subsquid | Dialect::EnsNode => api::derive(&self.declared, dialect),
        }
    }

    /// The entities, interfaces and aggregations, as declared.
    pub fn entities(&self) -> &[Entity] {
        &self.declared.entities
    }

    /// The entity, interface or aggregation of this name.
    pub fn entity(&self, name: &str) -> Option<&Entity> {
        self.declared.entity(name)
    }

    /// The full-text searches.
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

    /// The scalar of an entity's ids. An interface has that of its first implementor.
    fn id_scalar<'a>(&'a self, entity: &'a Entity) -> &'a str {
        let implementor = self.entities.iter().find(|it| it.interfaces.contains(&entity.name));
        implementor.unwrap_or(entity).field("id").map_or("ID", |id| id.meta.type_ref.name())
    }
}

impl Entity {
    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<&EntityField> {
        self.fields.iter().find(|field| field.meta.name == name)
    }

    /// Whether this is an aggregation.
    pub fn is_aggregation(&self) -> bool {
        matches!(self.kind, EntityKind::Aggregation { .. })
    }
}
