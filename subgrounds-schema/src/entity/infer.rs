//! Infers an entity schema from the API that graph-node derived from it.
//!
//! An API does not show which field a derived field comes from, nor which fields a full-text search
//! reads. If there is only one candidate, it is used. Otherwise the answer is recorded as unknown,
//! and a query that needs it gets an error that explains how to supply it.

use std::sync::Arc;

use super::{Declarations, Entity, EntityField, EntityKind, EntitySchema, FullTextSearch};
use crate::{FieldMeta, Schema, SchemaError, TypeKind, TypeMeta, did_you_mean};

impl EntitySchema {
    /// Infers the entity schema from a subgraph's API, such as a snapshot or API SDL.
    ///
    /// Parsing a snapshot or API SDL as an `EntitySchema` has the same effect. Every entity is
    /// assumed to be mutable, and every aggregation to have both the `hour` and `day` intervals.
    /// [`unknowns`](Self::unknowns) lists what could not be inferred.
    ///
    /// Returns an error if the API is not a subgraph's.
    ///
    /// ```
    /// use subgrounds::schema::{EntitySchema, Schema};
    ///
    /// let api: Schema = r#"
    ///     type Pool @entity { id: ID!, swaps: [Swap!]! @derivedFrom(field: "pool") }
    ///     type Swap @entity { id: ID!, pool: Pool! }
    /// "#.parse()?;
    /// let inferred = EntitySchema::from_api(&api)?;
    /// let swaps = inferred.entity("Pool").and_then(|pool| pool.field("swaps"));
    /// assert_eq!(swaps.and_then(|it| it.derived_from.as_deref()), Some("pool"));
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    pub fn from_api(api: &Schema) -> Result<Self, SchemaError> {
        let mut declared = Declarations::default();
        for meta in api.entities() {
            let entity = entity(api, meta, &mut declared);
            declared.entities.push(entity);
        }
        if declared.entities.is_empty() {
            return Err(SchemaError::new(
                "this API is not a subgraph's: none of its types has a `_filter`",
            ));
        }
        let is_used = |it: &&TypeMeta| {
            api.entities()
                .flat_map(|entity| &entity.fields)
                .any(|field| field.type_ref.name() == it.name)
        };
        declared.enums =
            api.types().filter(|it| it.kind == TypeKind::Enum).filter(is_used).cloned().collect();
        for root in api.query_type().fields.iter().filter(|it| it.argument("text").is_some()) {
            let search = search(api, root, &mut declared);
            declared.searches.extend(search);
        }
        Self::from_declarations(declared)
    }

    /// Returns this schema with the source of a derived field set, as `@derivedFrom` would set it.
    ///
    /// `field` names the derived field as `Entity.field`, and `from` is the field of the other
    /// entity that it is derived from. Returns an error if `field` is not a derived field, or if
    /// the other entity has no field `from`.
    ///
    /// ```
    /// use subgrounds::schema::{EntitySchema, Schema};
    ///
    /// let api: Schema = r#"
    ///     type Account @entity { id: ID!, sent: [Transfer!]! @derivedFrom(field: "from") }
    ///     type Transfer @entity { id: ID!, from: Account!, to: Account! }
    /// "#.parse()?;
    /// let inferred = EntitySchema::from_api(&api)?;
    /// assert!(inferred.unknowns().eq(["Account.sent"]));
    /// assert_eq!(inferred.with_derived("Account.sent", "from")?.unknowns().count(), 0);
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    pub fn with_derived(&self, field: &str, from: &str) -> Result<Self, SchemaError> {
        let mut declared = Declarations::clone(&self.declared);
        let mut names = Vec::new();
        for entity in &mut declared.entities {
            for derived in entity.fields.iter_mut().filter(|it| it.derived_from.is_some()) {
                names.push(format!("{}.{}", entity.name, derived.meta.name));
                if names.last().is_some_and(|it| it == field) {
                    derived.derived_from = Some(from.to_owned());
                }
            }
        }
        answered(declared, "derived field", field, &names)
    }

    /// Returns this schema with the fields that the full-text search `name` reads, as `@fulltext`
    /// would set them.
    ///
    /// Returns an error if there is no such search, if `fields` is empty, or if the searched entity
    /// lacks one of the fields.
    ///
    /// ```
    /// use subgrounds::schema::{EntitySchema, Schema};
    ///
    /// let api: Schema = r#"
    ///     type Band @entity { id: ID!, name: String!, bio: String! }
    ///     type _Schema_ @fulltext(name: "find", include: [{ entity: "Band", fields: [{ name: "bio" }] }])
    /// "#.parse()?;
    /// let inferred = EntitySchema::from_api(&api)?.with_search("find", ["bio"])?;
    /// assert_eq!(inferred.searches()[0].fields, ["bio"]);
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    pub fn with_search(
        &self,
        name: &str,
        fields: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, SchemaError> {
        let mut declared = Declarations::clone(&self.declared);
        let names: Vec<String> = declared.searches.iter().map(|it| it.name.clone()).collect();
        if let Some(search) = declared.searches.iter_mut().find(|it| it.name == name) {
            search.fields = fields.into_iter().map(Into::into).collect();
        }
        answered(declared, "search", name, &names)
    }

    /// Returns the names of the derived fields and full-text searches whose source fields could not
    /// be inferred.
    ///
    /// A derived field is named as `Entity.field`. See [`with_derived`](Self::with_derived) for an
    /// example.
    pub fn unknowns(&self) -> impl Iterator<Item = &str> {
        self.declared.unknowns.keys().map(String::as_str)
    }

    /// For the testkit: the error for a query that needs one of the [`unknowns`](Self::unknowns).
    #[doc(hidden)]
    pub fn error_for_unknown(&self, name: &str) -> Option<&str> {
        self.declared.unknowns.get(name).map(String::as_str)
    }
}

fn answered(
    mut declared: Declarations,
    kind: &str,
    name: &str,
    known: &[String],
) -> Result<EntitySchema, SchemaError> {
    if !known.iter().any(|it| it == name) {
        let hint = did_you_mean(name, known.iter().map(String::as_str));
        return Err(SchemaError::new(format!("the schema has no {kind} `{name}`{hint}")));
    }
    declared.unknowns.remove(name);
    EntitySchema::from_declarations(declared)
}

/// Whether the field has a filter with exactly its name. Derived fields and aggregates do not.
fn is_filtered(api: &Schema, owner: &TypeMeta, field: &FieldMeta) -> bool {
    api.input_field(&format!("{}_filter", owner.name), &field.name).is_some()
}

fn entity(api: &Schema, meta: &TypeMeta, declared: &mut Declarations) -> Entity {
    let has_intervals = |root: &Arc<FieldMeta>| {
        root.type_ref.name() == meta.name && root.argument("interval").is_some()
    };
    let is_aggregation = api.query_type().fields.iter().any(has_intervals);
    let field = |field: &Arc<FieldMeta>| {
        let target = api.type_of(&field.type_ref).filter(|it| it.is_composite());
        let is_unfiltered = !is_filtered(api, meta, field);
        EntityField {
            meta: FieldMeta::clone(field).with_arguments([]),
            derived_from: target
                .filter(|_| is_unfiltered)
                .map(|it| derived_from(api, meta, field, it, declared)),
            is_aggregate: is_aggregation && is_unfiltered,
            position: None,
        }
    };
    Entity {
        name: meta.name.clone(),
        kind: match meta.kind {
            TypeKind::Interface => EntityKind::Interface,
            _ if is_aggregation => {
                EntityKind::Aggregation { intervals: vec!["hour".into(), "day".into()] }
            }
            _ => EntityKind::Object,
        },
        description: meta.description.clone(),
        interfaces: meta.interfaces.clone(),
        fields: meta.fields.iter().map(field).collect(),
        is_immutable: false,
        position: None,
    }
}

fn derived_from(
    api: &Schema,
    owner: &TypeMeta,
    field: &FieldMeta,
    target: &TypeMeta,
    declared: &mut Declarations,
) -> String {
    let leads_back = |it: &&Arc<FieldMeta>| {
        api.type_of(&it.type_ref).is_some_and(|to| to.can_be(&owner.name) || owner.can_be(&to.name))
            && is_filtered(api, target, it)
    };
    let candidates: Vec<&str> =
        target.fields.iter().filter(leads_back).map(|it| it.name.as_str()).collect();
    if candidates.len() != 1 {
        let (name, example) =
            (format!("{}.{}", owner.name, field.name), candidates.first().unwrap_or(&"FIELD"));
        let message = format!(
            "the snapshot does not say which field of `{}` `{name}` is derived from{}; name it, as in `--derived {name}={example}`, or with `EntitySchema::with_derived` in Rust",
            target.name,
            among(&candidates)
        );
        declared.unknowns.insert(name, message);
    }
    candidates.first().map_or("id", |it| it).to_owned()
}

fn search(api: &Schema, root: &FieldMeta, declared: &mut Declarations) -> Option<FullTextSearch> {
    let entity = api.type_of(&root.type_ref)?;
    let texts = entity
        .fields
        .iter()
        .filter(|it| it.type_ref.name() == "String" && it.name != "id" && !it.type_ref.is_list());
    let (name, texts) = (&root.name, texts.map(|it| it.name.as_str()).collect::<Vec<_>>());
    if texts.len() != 1 {
        let message = format!(
            "the snapshot does not say which fields `{name}` searches{}; name them, as in `--search {name}=FIELD,FIELD`, or with `EntitySchema::with_search` in Rust",
            among(&texts)
        );
        declared.unknowns.insert(name.clone(), message);
    }
    let fields = vec![texts.first().map_or("id", |it| it).to_owned()];
    Some(FullTextSearch {
        name: name.clone(),
        entity: entity.name.clone(),
        fields,
        language: Some("en".into()),
        position: None,
    })
}

fn among(names: &[&str]) -> String {
    if names.is_empty() { String::new() } else { format!(" (of `{}`)", names.join("`, `")) }
}
