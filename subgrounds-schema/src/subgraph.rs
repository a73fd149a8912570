//! What marks a schema as the API of a subgraph.

use crate::{FieldMeta, Schema, TypeMeta};

/// Types that graph-node adds to every API. A hand-maintained snapshot may have only some of them.
const BUILT_IN_TYPES: [&str; 4] =
    ["_Meta_", "Block_height", "_SubgraphErrorPolicy_", "BlockChangedFilter"];

/// The only list of objects that graph-node does not cap: the arguments of one line of `_logs`.
const UNCAPPED_ROW: &str = "_LogArgument_";

impl Schema {
    /// Returns `true` if `field` is a list whose length graph-node caps. Subgrounds either
    /// paginates such a list or returns an error.
    ///
    /// On a subgraph, this covers every list of objects, whatever arguments the schema shows for
    /// it, except the `arguments` of a `_logs` entry.
    pub fn is_entity_list(&self, field: &FieldMeta) -> bool {
        field.type_ref.is_list()
            && field.type_ref.name() != UNCAPPED_ROW
            && self.type_of(&field.type_ref).is_some_and(TypeMeta::is_composite)
            && self.is_subgraph()
    }

    /// Whether the schema shows a list in its usual form: with `first`, `skip`, a filter or a
    /// search text, and rows that have an `id`.
    #[doc(hidden)]
    pub fn is_ordinary_list(&self, field: &FieldMeta) -> bool {
        // Old servers take no filter in a full-text search.
        let is_search = field.argument("text").is_some() && field.argument("block").is_some();
        field.type_ref.is_list()
            && field.argument("first").is_some()
            && field.argument("skip").is_some()
            && (takes(field, "where", "_filter") || is_search)
            && self.type_of(&field.type_ref).is_some_and(|row| row.field("id").is_some())
    }

    /// Returns `true` if this schema is the API of a subgraph.
    pub fn is_subgraph(&self) -> bool {
        let is_derived_list = |field: &FieldMeta| {
            let has_derived_input =
                takes(field, "where", "_filter") || takes(field, "orderBy", "_orderBy");
            (field.type_ref.is_list() && has_derived_input) || self.is_ordinary_list(field)
        };
        BUILT_IN_TYPES.iter().any(|name| self.get(name).is_some())
            || self.query_type().fields.iter().any(|field| is_derived_list(field))
    }

    /// Whether a subgraph's API is graph-node's own, and not an imitation such as Subsquid's.
    #[doc(hidden)]
    pub fn is_graph_node(&self) -> bool {
        BUILT_IN_TYPES.iter().any(|name| *name != "_Meta_" && self.get(name).is_some())
    }

    /// Returns `true` if the rows of `entity` are known never to be updated or deleted.
    ///
    /// An interface is immutable if all its implementors are. Only a subgraph's own
    /// `schema.graphql` has this information, so the result is always `false` for a snapshot.
    ///
    /// ```
    /// use subgrounds::Schema;
    ///
    /// let schema: Schema = "
    ///     type Swap @entity(immutable: true) { id: ID! }
    ///     type Pool @entity(immutable: false) { id: ID! }
    /// ".parse()?;
    /// assert!(schema.is_immutable("Swap") && !schema.is_immutable("Pool"));
    /// # Ok::<(), subgrounds::schema::SchemaError>(())
    /// ```
    pub fn is_immutable(&self, entity: &str) -> bool {
        let objects = self.get(entity).map_or(&[][..], |it| &it.possible_types);
        self.immutable().contains(entity)
            || (!objects.is_empty() && objects.iter().all(|it| self.immutable().contains(it)))
    }

    /// Returns an iterator over a subgraph's entities, their interfaces and its aggregations,
    /// sorted by name.
    pub fn entities(&self) -> impl Iterator<Item = &TypeMeta> {
        self.types()
            .filter(|meta| meta.is_composite())
            .filter(|meta| self.get(&format!("{}_filter", meta.name)).is_some())
    }
}

fn takes(field: &FieldMeta, argument: &str, type_suffix: &str) -> bool {
    field.argument(argument).is_some_and(|it| it.type_ref.name().ends_with(type_suffix))
}
