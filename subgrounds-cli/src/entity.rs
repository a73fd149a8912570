//! Builds the query for `--entity`.

use subgrounds_core::query::{Document, EVERY_ROW, InputValue, Query, Selection};
use subgrounds_schema::naming::row_fields;
use subgrounds_schema::{Schema, did_you_mean};

use crate::failure::Failure;

/// Builds a query for every row of an entity, which selects each scalar field and the id of each
/// reference.
pub(crate) fn document(
    schema: &Schema,
    name: &str,
    interval: Option<&str>,
) -> Result<Document, Failure> {
    let is_its_list = |it: &&std::sync::Arc<subgrounds_schema::FieldMeta>| {
        it.type_ref.name() == name && schema.is_entity_list(it) && it.argument("text").is_none()
    };
    let (Some(entity), Some(root)) =
        (schema.get(name), schema.query_type().fields.iter().find(is_its_list))
    else {
        let hint = did_you_mean(name, schema.entities().map(|it| it.name.as_str()));
        return Err(Failure::usage(format_args!("the subgraph has no entity `{name}`{hint}")));
    };
    let fields = row_fields(schema, entity).map(|field| {
        let id = schema.field(field.type_ref.name(), "id").cloned().map(Selection::new);
        Selection::new(field.clone()).with_selections(id)
    });
    let list =
        Selection::new(root.clone()).with_argument("first", EVERY_ROW).with_selections(fields);
    let list = match (root.argument("interval"), interval) {
        (Some(_), Some(interval)) => {
            list.with_argument("interval", InputValue::enum_value(interval))
        }
        (None, None) => list,
        (Some(_), None) => {
            return Err(Failure::usage(format_args!(
                "`{name}` is an aggregation, so it needs --interval"
            )));
        }
        (None, Some(_)) => {
            return Err(Failure::usage(format_args!(
                "`{name}` is not an aggregation, so it takes no --interval"
            )));
        }
    };
    Ok(Document::new(Query::new([list])).with_schema(schema))
}
