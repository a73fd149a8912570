//! Handles hand-written snapshots, which may omit parts of the server's schema.

use subgrounds_schema::Schema;

use super::sender::Sender;
use crate::client::pin::{BlockSetting, BlockSupport, names_a_block};
use crate::pagination::Page;
use crate::pagination::list::{DEFAULT_FIRST, Helper, outdated_snapshot};
use crate::pagination::planner::is_described;
use crate::query::{Document, Selection};
use crate::{Error, ErrorKind, JsonRef};

/// Which lists need an `id` and a cursor in the schema.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cursors {
    /// Only the lists that do not fit in one request.
    ForLongLists,
    /// Every root list as well. A page or a feed needs this.
    Always,
}

/// Chooses the schema for a document, and returns it with the document resolved against it.
///
/// The document's own schema is preferred. The server's schema is used if the document has none, or
/// if the document's schema lacks something needed for pagination or for choosing a block.
pub(super) async fn resolve(
    sender: &Sender,
    written: &Document,
    block_setting: &BlockSetting,
    cursors: Cursors,
) -> Result<(Schema, Document), Error> {
    let Some(own) = written.schema() else {
        let schema = sender.schema().await?;
        return written.resolve(&schema).map(|document| (schema, document));
    };
    let document = written.resolve(own)?;
    let names_a_block = block_setting.names_a_block()
        || (own.is_subgraph() && names_a_block(document.query().selections()));
    let lacks_id = |root: &Selection| {
        let row = own.type_of(&root.fmeta().type_ref).filter(|_| own.is_entity_list(root.fmeta()));
        row.is_some_and(|row| Helper::id(own, row, &[]).is_none())
    };
    let is_enough = is_described(own, &document, sender.endpoint().limits())
        && !(cursors == Cursors::Always && document.query().selections().iter().any(lacks_id))
        && (!names_a_block || BlockSupport::of_server(own).has_block_argument())
        && !sender.group.contradicts_snapshot();
    if !is_enough {
        match sender.schema().await {
            Ok(schema) if own.is_subgraph() && !schema.is_subgraph() => {
                return Err(not_a_subgraph());
            }
            Ok(schema) => return written.resolve(&schema).map(|document| (schema, document)),
            Err(error) if error.is_transient() => return Err(error),
            // Continue with the snapshot. A list that cannot be paged without the server's schema
            // will fail later.
            Err(error) => tracing::warn!(%error, "cannot read the server's schema"),
        }
    }
    Ok((own.clone(), document))
}

/// Chooses one schema for several documents, and returns it with each document resolved against it.
pub(crate) async fn resolve_at_head(
    sender: &Sender,
    written: &[Document],
) -> Result<(Schema, Vec<Document>), Error> {
    let mut resolved = Vec::new();
    for document in written {
        resolved.push(
            resolve(sender, document, &BlockSetting::Head { behind: 0 }, Cursors::Always).await?,
        );
    }
    let (mut schemas, documents): (Vec<Schema>, _) = resolved.into_iter().unzip();
    if let Some(schema) = schemas.pop().filter(|last| schemas.iter().all(|it| it == last)) {
        return Ok((schema, documents));
    }
    let schema = sender.schema().await?;
    let documents = written.iter().map(|it| it.resolve(&schema)).collect::<Result<_, _>>()?;
    Ok((schema, documents))
}

fn not_a_subgraph() -> Error {
    let message = "the server's own schema is not a subgraph's, so it can be neither paged nor \
        read at one block";
    Error::new(ErrorKind::Schema, message)
        .with_advice("Write the query for the server's own schema, and page it yourself")
}

/// Returns the error for a server that only imitates graph-node, and lacks something that the
/// snapshot declares.
pub(super) fn not_the_snapshots_server(refusal: Error) -> Error {
    let message = format!("the server lacks what the schema snapshot shows: {}", refusal.message());
    Error::new(ErrorKind::Schema, message)
        .with_server_messages(refusal.server_messages().to_vec())
        .with_advice("Pull the snapshot from this server")
}

/// Fails if the server has silently truncated a list.
///
/// A snapshot may be so minimal that nothing marks it as a subgraph's, but a typed query still asks
/// for every row. So if a list has exactly graph-node's default length, this checks whether the
/// server is a subgraph after all.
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
    let mut candidates =
        roots.filter_map(|root| list_of_default_length(root, page.get(root.key())?.view()));
    let Some(list) = candidates.next() else { return Ok(()) };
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
