//! Snapshots that are kept by hand, and say less than the server would.

use subgrounds_schema::Schema;

use super::sender::Sender;
use crate::pagination::Page;
use crate::pagination::list::{DEFAULT_FIRST, outdated_snapshot};
use crate::pagination::planner::is_described;
use crate::query::{Document, Selection};
use crate::{Error, JsonRef};

/// The schema to read a document by, and the document resolved against it. That is its own schema,
/// unless it has none, or that one lacks what paging takes.
pub(super) async fn resolve(
    sender: &Sender,
    written: &Document,
) -> Result<(Schema, Document), Error> {
    let Some(own) = written.schema() else {
        let schema = sender.schema().await?;
        return written.resolve(&schema).map(|document| (schema, document));
    };
    let document = written.resolve(own)?;
    if !is_described(own, &document, sender.endpoint().limits()) {
        match sender.schema().await {
            Ok(schema) => return written.resolve(&schema).map(|document| (schema, document)),
            Err(error) if error.is_transient() => return Err(error),
            // What can be paged without it still is, and the rest is an error.
            Err(error) => tracing::warn!(%error, "cannot read the server's schema"),
        }
    }
    Ok((own.clone(), document))
}

/// A snapshot may be so bare that nothing marks it as a subgraph's. A typed query still means
/// every row, so a list of just graph-node's default length calls for a look at the server.
pub(super) async fn check_not_cut_short(
    sender: &Sender,
    schema: &Schema,
    document: &Document,
    page: &Page,
) -> Result<(), Error> {
    if schema.is_subgraph() || !document.means_every_row() {
        return Ok(());
    }
    let roots = document.query().selections().iter();
    let mut suspects =
        roots.filter_map(|root| list_of_default_length(root, page.get(root.key())?.view()));
    let Some(list) = suspects.next() else { return Ok(()) };
    match sender.schema().await {
        Ok(server) if server.is_subgraph() => Err(outdated_snapshot(format!(
            "`{}` was cut to {DEFAULT_FIRST} rows: the server is a subgraph, which the snapshot does not show",
            list.key()
        ))),
        Err(error) if error.is_transient() => Err(error),
        _ => Ok(()),
    }
}

fn list_of_default_length<'a>(field: &'a Selection, value: JsonRef<'_>) -> Option<&'a Selection> {
    let is_open = !field.selections().is_empty() && field.argument("first").is_none();
    if is_open && value.items().count() as u64 == DEFAULT_FIRST {
        return Some(field);
    }
    let mut objects = value.items().chain(value.is_object().then_some(value));
    objects.find_map(|object| {
        field.selections().iter().find_map(|inner| {
            list_of_default_length(
                inner,
                if inner.is_field() { object.get(inner.key())? } else { object },
            )
        })
    })
}
