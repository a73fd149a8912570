//! The types and root fields that graph-node derives.

use std::sync::Arc;

use super::root_names::root_names;
use super::{Declarations, Dialect, Entity, EntityKind, FullTextSearch, filters, lookalikes};
use crate::read::sdl;
use crate::{
    ArgumentMeta, EnumValueMeta, FieldMeta, Schema, SchemaError, TypeKind, TypeMeta, TypeRef,
};

pub(super) fn derive(declared: &Declarations, dialect: Dialect) -> Result<Schema, SchemaError> {
    let (mut types, directives) = sdl::definitions(&sdl::parse(include_str!("built_in.graphql"))?);
    if let Some(query) = types.iter_mut().find(|meta| meta.name == "Query") {
        query.fields.splice(..0, root_fields(declared).into_iter().map(Arc::new));
    }
    // A schema's own `Timestamp` or `LogLevel` hides the built-in one everywhere.
    types.retain(|it| declared.entity(&it.name).is_none() && !declared.is_enum(&it.name));
    types.extend(declared.enums.iter().cloned());
    for entity in &declared.entities {
        types.push(output_type(declared, entity));
        types.push(order_type(declared, entity, dialect));
        types.push(filters::filter_type(declared, entity, dialect));
    }
    lookalikes::adapt(&mut types, dialect);
    let immutable = declared.entities.iter().filter(|it| it.is_immutable).map(|it| it.name.clone());
    let intervals = declared.entities.iter().filter_map(|it| match &it.kind {
        super::EntityKind::Aggregation { intervals, .. } => {
            Some((it.name.clone(), intervals.clone()))
        }
        _ => None,
    });
    let api = Schema::new("Query", types, directives)?;
    Ok(api.with_immutable(immutable.collect()).with_intervals(intervals.collect()))
}

fn output_type(declared: &Declarations, entity: &Entity) -> TypeMeta {
    let fields = entity.fields.iter().map(|field| {
        let meta = field.meta.clone();
        Arc::new(match declared.entity(meta.type_ref.name()) {
            Some(row) if meta.type_ref.is_list() => meta.with_arguments(list_arguments(row)),
            _ => meta,
        })
    });
    let kind = match entity.kind {
        EntityKind::Interface => TypeKind::Interface,
        EntityKind::Object | EntityKind::Aggregation { .. } => TypeKind::Object,
    };
    TypeMeta {
        description: entity.description.clone(),
        fields: fields.collect(),
        interfaces: entity.interfaces.clone(),
        ..TypeMeta::new(&entity.name, kind)
    }
}

fn order_type(declared: &Declarations, entity: &Entity, dialect: Dialect) -> TypeMeta {
    let mut keys = TypeMeta::new(format!("{}_orderBy", entity.name), TypeKind::Enum);
    let (plain, aggregates): (Vec<_>, Vec<_>) =
        entity.fields.iter().partition(|field| !field.is_aggregate);
    for field in plain.into_iter().chain(aggregates).map(|field| &field.meta) {
        keys.enum_values.push(EnumValueMeta::new(&field.name));
        let child = declared.entity(field.type_ref.name());
        let Some(child) = child.filter(|_| !field.type_ref.is_list() && dialect != Dialect::Old)
        else {
            continue;
        };
        let child_keys = child.fields.iter().map(|it| &it.meta).filter(|it| {
            let target = declared.entity(it.type_ref.name());
            !it.type_ref.is_list() && target.is_none_or(Entity::is_aggregation)
        });
        let name = |key: &FieldMeta| EnumValueMeta::new(format!("{}__{}", field.name, key.name));
        keys.enum_values.extend(child_keys.map(name));
    }
    keys
}

fn root_fields(declared: &Declarations) -> Vec<FieldMeta> {
    let mut entities: Vec<&Entity> = declared.entities.iter().collect();
    entities.sort_by_key(|entity| (entity.is_aggregation(), entity.kind == EntityKind::Interface));
    let mut fields = Vec::new();
    for entity in entities {
        let (singular, plural) = root_names(&entity.name);
        if !entity.is_aggregation() {
            let id = ArgumentMeta::new("id", TypeRef::named("ID").non_null());
            let one = FieldMeta::new(singular, TypeRef::named(&entity.name));
            fields.push(one.with_arguments([id, block(), subgraph_error()]));
        }
        let arguments = list_arguments(entity).into_iter().chain([block(), subgraph_error()]);
        let list = FieldMeta::new(plural, TypeRef::non_null_list(&entity.name));
        fields.push(list.with_arguments(arguments));
    }
    fields.extend(declared.searches.iter().map(search_field));
    fields
}

fn search_field(search: &FullTextSearch) -> FieldMeta {
    FieldMeta::new(&search.name, TypeRef::non_null_list(&search.entity)).with_arguments([
        ArgumentMeta::new("text", TypeRef::named("String").non_null()),
        optional("first", "Int").with_default("100"),
        optional("skip", "Int").with_default("0"),
        block(),
        optional("where", format!("{}_filter", search.entity)),
        subgraph_error(),
    ])
}

fn list_arguments(row: &Entity) -> Vec<ArgumentMeta> {
    let interval = ArgumentMeta::new("interval", TypeRef::named("Aggregation_interval").non_null());
    let arguments = [
        Some(optional("skip", "Int").with_default("0")),
        Some(optional("first", "Int").with_default("100")),
        row.is_aggregation().then_some(interval),
        Some(optional("orderBy", format!("{}_orderBy", row.name))),
        Some(optional("orderDirection", "OrderDirection")),
        row.is_aggregation().then(|| optional("current", "Aggregation_current")),
        Some(optional("where", format!("{}_filter", row.name))),
    ];
    arguments.into_iter().flatten().collect()
}

fn block() -> ArgumentMeta {
    optional("block", "Block_height")
}

fn subgraph_error() -> ArgumentMeta {
    ArgumentMeta::new("subgraphError", TypeRef::named("_SubgraphErrorPolicy_").non_null())
        .with_default("deny")
}

fn optional(name: &str, type_name: impl Into<String>) -> ArgumentMeta {
    ArgumentMeta::new(name, TypeRef::named(type_name))
}
