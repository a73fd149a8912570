//! What marks a schema as the API of a subgraph.

use crate::{FieldMeta, Schema, TypeMeta};

impl Schema {
    /// Whether a field is a list of entities, which graph-node caps and Subgrounds pages.
    pub fn is_entity_list(&self, field: &FieldMeta) -> bool {
        let has_filter =
            field.argument("where").is_some_and(|it| it.type_ref.name().ends_with("_filter"));
        // Old servers take no filter in a full-text search.
        let is_search = field.argument("text").is_some() && field.argument("block").is_some();
        field.type_ref.is_list()
            && field.argument("first").is_some()
            && field.argument("skip").is_some()
            && (has_filter || is_search)
            && self.type_of(&field.type_ref).is_some_and(|row| row.field("id").is_some())
    }

    /// Whether this is the API of a subgraph.
    pub fn is_subgraph(&self) -> bool {
        self.query_type().fields.iter().any(|field| self.is_entity_list(field))
    }

    /// The entities, their interfaces and the aggregations of a subgraph, by name.
    pub fn entities(&self) -> impl Iterator<Item = &TypeMeta> {
        self.types()
            .filter(|meta| meta.is_composite())
            .filter(|meta| self.get(&format!("{}_filter", meta.name)).is_some())
    }
}
