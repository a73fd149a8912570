//! `--entity` with `--chain`: the subgraphs may be of different versions, so each is asked for its
//! own fields, and the output has the fields of them all.

use subgrounds_core::query::{Document, Query, Selection};
use subgrounds_schema::Schema;

use crate::failure::Failure;

/// The columns of the output, as a query and a schema that no server needs to have.
///
/// `chains` has at least one subgraph's name, schema and query of the entity.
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

/// The field's type, whether it can be null or not. A reference has the type of its id.
fn column_type(field: &Selection) -> String {
    let name = field.selections().first().unwrap_or(field).fmeta().type_ref.name();
    // The two are the same in every format.
    let name = if name == "ID" { "String" } else { name };
    if field.fmeta().type_ref.is_list() { format!("a list of {name}") } else { name.to_owned() }
}
