//! Reads a query that takes so long that the server prunes its block before the end.
//!
//! The query's lists are replicated into `scratch` space, and the replica moves to a later block
//! whenever the server prunes the current one. Once all rows are at one block, `sorted_rows` puts
//! them in the query's order.

mod scratch;
mod sorted_rows;

use subgrounds_schema::Schema;

pub(crate) use scratch::InMemory;
pub use scratch::Scratch;
use scratch::ScratchStore;
pub use sorted_rows::SortedRows;

use super::replicator::Replicator;
use crate::query::Document;
use crate::replication::{ReplicaKind, ReplicaLists, TrackedList, dependency_changed};
use crate::{Client, Error, ErrorKind, ReadInfo};

/// Reads a query again by replicating its lists, after a read of it has failed with `error`. `cost`
/// is what the failed read cost.
///
/// Returns `None` if this method does not apply: for example, if the error is not about pruning,
/// the user chose the block, or the server cannot be asked for the query's changes.
pub async fn recover_from_pruning<S: Scratch>(
    client: &Client,
    document: &Document,
    error: &Error,
    cost: &ReadInfo,
    scratch: S,
) -> Result<Option<SortedRows<S>>, Error> {
    if !error.is_pruned()
        || client.block_setting.is_fixed()
        || client.strategy.as_ref().is_some_and(|it| !it.is_keyset())
    {
        return Ok(None);
    }
    let client = &client.named_by_default(|| document.label());
    let schema = client.schema_of(document).await?;
    let Some(lists) = lists_with_sort_keys(&schema, document) else { return Ok(None) };
    let (lists, mut store) =
        (ReplicaLists::of_query(schema, document.url(), lists), ScratchStore(scratch));
    let (state, history) = Default::default();
    let mut replicator =
        Replicator::new(client, ReplicaKind::Copy, lists.clone(), state, history, &mut store)?
            .after(cost);
    let info = match replicator.run().await {
        Ok(replicated) => replicated.info,
        // The deployment has changed. A new read may well succeed, because it can use any
        // deployment.
        Err(error) if error.kind() == ErrorKind::Checkpoint => {
            return Err(
                Error::new(ErrorKind::ChainChanged, error.message()).with_advice("Read again")
            );
        }
        // The caller can still start over, which helps if the server prunes only now and then.
        Err(error) if error == dependency_changed() => return Ok(None),
        Err(error) => return Err(error),
    };
    let Some(reader) = replicator.into_reader() else { return Ok(None) };
    SortedRows::sort(store.0, &lists, &reader, info).await.map(Some)
}

/// Returns each root field as a list that also selects its sort key. Returns `None` if some root
/// cannot be replicated from its changes.
fn lists_with_sort_keys(schema: &Schema, document: &Document) -> Option<Vec<TrackedList>> {
    let with_sort_key = |root| {
        let mut list =
            TrackedList::new(schema, root).ok().filter(|it| it.dependencies.is_some())?;
        let mut set = list.list.selection.selections().to_vec();
        list.list.order().filter(|it| !it.is_child())?.key_helper.add_to(&mut set);
        list.list.selection = list.list.selection.with_selections(set);
        Some(list)
    };
    document.resolve(schema).ok()?.query().selections().iter().map(with_sort_key).collect()
}
