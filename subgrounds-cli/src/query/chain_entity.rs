//! `--entity` with `--chain`. The subgraphs may have different schema versions, so each is queried
//! for its own fields, and the output has the union of those fields.

use subgrounds_core::query::{Document, Query, Selection};
use subgrounds_schema::Schema;

use crate::failure::Failure;

/// Returns a merged schema and query that describe the output's columns. They are never sent to a
/// server.
///
/// `chains` holds each subgraph's name, schema and query for the entity, and must not be empty.
pub(super) fn union(chains: &[(&str, &Schema, &Document)]) -> Result<(Schema, Document), Failure> {
    let roots = || {
        chains
            .iter()
            .flat_map(|(name, _, it)| it.query().selections().iter().map(move |root| (name, root)))
    };
    let mut fields: Vec<(&str, &Selection)> = Vec::new();
    for (name, field) in
        roots().flat_map(|(name, root)| root.selections().iter().map(move |it| (*name, it)))
    {
        match fields.iter().find(|(_, known)| known.key() == field.key()) {
            None => fields.push((name, field)),
            Some((_, known)) if column_type(known) == column_type(field) => {}
            Some((other, known)) => {
                let (key, [theirs, ours]) = (field.key(), [known, field].map(column_type));
                return Err(Failure::usage(format_args!(
                    "`{key}` is {theirs} on `{other}`, and {ours} on `{name}`"
                ))
                .hint("write a query without that field, or read each subgraph by itself"));
            }
        }
    }
    let schemas: Vec<&Schema> = chains.iter().map(|(_, schema, _)| *schema).collect();
    let schema = Schema::union(&schemas)?;
    let root = roots()
        .take(1)
        .map(|(_, root)| root.with_selections(fields.iter().map(|(_, it)| (*it).clone())));
    let document = Document::new(Query::new(root)).with_schema(&schema);
    Ok((schema, document))
}

/// Describes the field's type, ignoring nullability. A reference has the type of its id.
fn column_type(field: &Selection) -> String {
    let name = field.selections().first().unwrap_or(field).fmeta().type_ref.name();
    // `ID` and `String` are written identically in every format.
    let name = if name == "ID" { "String" } else { name };
    if field.fmeta().type_ref.is_list() { format!("a list of {name}") } else { name.to_owned() }
}
