//! Reads a query that takes longer than the server keeps a block.

use std::collections::VecDeque;
use std::sync::Arc;

use subgrounds_schema::Schema;

use super::scratch::{Scratch, ScratchStore};
use super::state::MirrorState;
use super::update::{MirrorLists, Update};
use crate::answer::{Part, Rows};
use crate::client::http::READ_A_MIRROR;
use crate::client::read::{BlockReader, Tally};
use crate::client::replica::Surroundings;
use crate::feed::{Dependencies, Dependency, RowId, Since, TrackedList, sort_key};
use crate::filter::{Collation, KeyType};
use crate::pagination::list::{SortKey, SortOrder, with_conditions};
use crate::query::{Document, InputValue, Selection};
use crate::{Client, Error, ErrorKind, Json, ReadInfo, Row};

const ROWS_AT_ONCE: usize = 2000;
/// How many rows, of those whose order depends on the collation, the server is asked to sort.
const DOUBTFUL_ROWS: usize = 1000;

/// The whole answer of a query, at one block, to be taken in its order.
#[derive(Debug)]
pub struct SortedRows<S> {
    scratch: S,
    roots: VecDeque<SortedList>,
    info: ReadInfo,
}

#[derive(Clone, Debug)]
struct SortedList {
    key: Arc<str>,
    table: usize,
    descending: bool,
    /// The key of the last row that was taken.
    after: Option<Vec<u8>>,
}

/// Reads a query again, after `error` has ended a read of it that cost so much. `None` if the
/// error is not the pruning of a block that the client chose, or if the query's changes cannot be
/// followed cheaply.
pub async fn outlast_pruning<S: Scratch>(
    client: &Client,
    document: &Document,
    error: &Error,
    cost: &ReadInfo,
    scratch: S,
) -> Result<Option<SortedRows<S>>, Error> {
    if !error.is_pruned()
        || client.anchor.is_fixed()
        || client.strategy.as_ref().is_some_and(|it| !it.is_keyset())
    {
        return Ok(None);
    }
    let schema = client.schema_of(document).await?;
    let Some((lists, dependencies)) = followable(&schema, document) else { return Ok(None) };
    let (tally, url) = (Tally::after(cost), document.url());
    let mut stillness = None;
    if !dependencies.is_empty() {
        let reader = BlockReader::open_for_mirror(client, url, &tally).await?;
        let base = reader
            .head()
            .saturating_sub(client.shared.options.finality_depth)
            .min(reader.block().number());
        let surroundings =
            Surroundings { reader: &reader, schema: &schema, dependencies: &dependencies };
        stillness = surroundings.measure_from_earliest(base).await?;
        if stillness.is_none() {
            return Ok(None);
        }
    }
    let lowest_block = stillness.as_ref().map_or(0, |it| it.since);
    let mirror =
        MirrorLists { schema, url: url.map(str::to_owned), lists, lowest_block, references: None };
    let (mut state, mut store) = (MirrorState::default(), ScratchStore(scratch));
    let mut update = Update::new(&mirror, client, &mut state, &mut store, &tally);
    let (mut reader, _) = update.run().await.map_err(as_a_querys)?;
    if !update.is_of_one_chain(&reader) {
        reader = update.go_to_final_block(&reader, 0).await.map_err(as_a_querys)?.unwrap_or(reader);
    }
    let reader = reader.without_alternative();
    if let Some(stillness) = stillness {
        let surroundings =
            Surroundings { reader: &reader, schema: &mirror.schema, dependencies: &dependencies };
        if !surroundings.keep(&stillness, Since::Base(stillness.since)).await? {
            return Err(error.clone().with_advice(READ_A_MIRROR));
        }
    }
    let (mut scratch, mut roots, mut rows) = (store.0, VecDeque::new(), 0);
    for (place, list) in mirror.lists.iter().enumerate() {
        let Some(order) = list.list.order() else { return Ok(None) };
        let (sorted, count) = sort(&mut scratch, list, order, place, place + mirror.lists.len())?;
        let doubtful = doubtful_rows(&mut scratch, list, order, sorted.clone())?;
        check_order(&reader, &mirror.schema, list, &doubtful).await?;
        roots.push_back(sorted);
        rows += count;
    }
    reader.confirm().await?;
    Ok(Some(SortedRows { scratch, roots, info: ReadInfo { rows, ..reader.info() } }))
}

/// A query has no mirror to reset.
fn as_a_querys(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Checkpoint => {
            Error::new(ErrorKind::ChainChanged, error.message()).with_advice("Read again")
        }
        _ if error.is_pruned() => error.with_advice("Use a server that keeps more blocks"),
        _ => error,
    }
}

/// Every root as a list that selects its sort key, and all that their rows depend on.
fn followable(schema: &Schema, document: &Document) -> Option<(Vec<TrackedList>, Vec<Dependency>)> {
    let (mut lists, mut dependencies) = (Vec::new(), Vec::new());
    for root in document.resolve(schema).ok()?.query().selections() {
        let mut list = TrackedList::new(schema, root).ok().filter(|it| it.is_incremental)?;
        let mut set = list.list.selection.selections().to_vec();
        list.list.order().filter(|it| !it.is_child())?.key_helper.add_to(&mut set);
        list.list.selection = list.list.selection.with_selections(set);
        dependencies.extend(Dependencies::of(schema, root)?);
        lists.push(list);
    }
    Some((lists, dependencies))
}

/// Moves a list's rows from their table to a spare one, under their sort keys. Gives their number too.
fn sort(
    scratch: &mut impl Scratch,
    list: &TrackedList,
    order: &SortOrder,
    table: usize,
    spare: usize,
) -> Result<(SortedList, u64), Error> {
    let mut by_id =
        SortedList { key: list.list.selection.key().into(), table, descending: false, after: None };
    let (is_by_id, mut count) = (order.key == SortKey::Id, 0);
    while let Some(rows) = by_id.take(scratch)? {
        count += rows.len() as u64;
        for row in rows.iter().filter(|_| !is_by_id) {
            let id = list.id_of(row)?;
            scratch.set(
                spare,
                &sort_key(order.key_type, &order.key_of(row.view())?, &id),
                Some(row.view().raw()),
            )?;
            scratch.set(table, &id.to_bytes(), None)?;
        }
    }
    Ok((
        SortedList {
            table: if is_by_id { table } else { spare },
            descending: order.descending,
            after: None,
            ..by_id
        },
        count,
    ))
}

/// The first rows that another collation could swap with a neighbour, in their order.
fn doubtful_rows(
    scratch: &mut impl Scratch,
    list: &TrackedList,
    order: &SortOrder,
    mut sorted: SortedList,
) -> Result<Vec<RowId>, Error> {
    let (mut doubtful, mut previous) = (Vec::new(), None);
    while [order.key_type, order.id_type].contains(&KeyType::Text)
        && doubtful.len() < DOUBTFUL_ROWS
        && let Some(rows) = sorted.take(scratch)?
    {
        for row in rows {
            let (position, id) = (order.position(row.view())?, list.id_of(&row)?);
            if let Some((before, before_id)) = previous.replace((position.clone(), id.clone()))
                && order.compare(&before, &position, Collation::Unknown).is_none()
            {
                doubtful.extend([before_id, id]);
            }
        }
        doubtful.dedup();
    }
    doubtful.truncate(DOUBTFUL_ROWS);
    Ok(doubtful)
}

async fn check_order(
    reader: &BlockReader,
    schema: &Schema,
    list: &TrackedList,
    ids: &[RowId],
) -> Result<(), Error> {
    if ids.is_empty() {
        return Ok(());
    }
    let among = (
        "id_in".to_owned(),
        InputValue::List(ids.iter().map(|it| it.to_string().into()).collect()),
    );
    let question: Selection =
        with_conditions(&list.list.selection, [among].into(), list.list.has_and);
    if list.ids_of(&reader.read_whole(schema, vec![list.only_ids(&question)]).await?.concat())?
        == ids
    {
        return Ok(());
    }
    reader.confirm().await?;
    let cause = "the block was pruned away, and the rows of later ones cannot be put in order: the server's database has a collation that does not sort text by bytes";
    Err(Error::pagination(cause).with_advice(READ_A_MIRROR))
}

impl SortedList {
    fn take(&mut self, scratch: &mut impl Scratch) -> Result<Option<Vec<Json>>, Error> {
        let entries =
            scratch.scan(self.table, self.after.as_deref(), self.descending, ROWS_AT_ONCE)?;
        let Some((last, _)) = entries.last() else { return Ok(None) };
        self.after = Some(last.clone());
        Ok(Some(entries.into_iter().map(|(_, text)| Json::from_valid(text)).collect()))
    }
}

impl<S: Scratch> SortedRows<S> {
    /// The block of the rows, and what they cost.
    pub fn info(&self) -> &ReadInfo {
        &self.info
    }

    /// The next rows, as a stream of the document would give them.
    pub fn take_rows(&mut self) -> Result<Option<Vec<Row>>, Error> {
        for root in &mut self.roots {
            if let Some(rows) = root.take(&mut self.scratch)? {
                return Ok(Some(
                    rows.into_iter().map(|json| Row::new(root.key.clone(), json)).collect(),
                ));
            }
        }
        Ok(None)
    }

    /// The next rows, as a read of the document would give them: every root gives at least one part.
    pub(crate) fn take_part(&mut self) -> Result<Option<Rows>, Error> {
        let Some(root) = self.roots.front_mut() else { return Ok(None) };
        let (key, rows) = (root.key.clone(), root.take(&mut self.scratch)?);
        if rows.is_none() {
            self.roots.pop_front();
        }
        Ok(Some(Rows { key, part: Part::Rows(rows.unwrap_or_default()) }))
    }
}
