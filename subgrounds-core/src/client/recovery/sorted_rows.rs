//! Puts replicated rows back in their query's order.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::scratch::Scratch;
use crate::answer::{Part, Rows};
use crate::client::http::READ_A_MIRROR;
use crate::client::read::BlockReader;
use crate::filter::{Collation, KeyType};
use crate::pagination::list::{SortKey, SortOrder, with_conditions};
use crate::query::{InputValue, Selection};
use crate::replication::{ReplicaLists, RowId, TrackedList, sort_key};
use crate::{Error, ErrorKind, Json, ReadInfo, Row};

const ROWS_AT_ONCE: usize = 2000;
/// The most rows that the server is asked to sort, among those whose order depends on the
/// database's collation.
const ROWS_TO_CHECK: usize = 1000;

/// The complete answer to a query at one block, from which rows are taken in the query's order.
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

/// Moves a list's rows from `table` to the table `spare`, keyed by their sort keys. Rows that are
/// ordered by id stay where they are. Also returns the number of rows.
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
            scratch.set(spare, &key_of(list, order, row)?, Some(row.view().raw()))?;
            scratch.set(table, &list.id_of(row)?.to_bytes(), None)?;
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

/// Returns the key that [`sort`] stores a row under. It contains both the row's sort key and its
/// id.
fn key_of(list: &TrackedList, order: &SortOrder, row: &Json) -> Result<Vec<u8>, Error> {
    Ok(sort_key(order.key_type, &order.key_of(row.view())?, &list.id_of(row)?))
}

/// Finds the first rows that a different collation could swap with a neighbour. Returns the id and
/// the [key](key_of) of each, in sorted order.
fn rows_of_unsure_order(
    scratch: &mut impl Scratch,
    list: &TrackedList,
    order: &SortOrder,
    mut sorted: SortedList,
) -> Result<Vec<(RowId, Vec<u8>)>, Error> {
    let (mut unsure, mut previous) = (Vec::new(), None);
    while [order.key_type, order.id_type].contains(&KeyType::Text)
        && unsure.len() < ROWS_TO_CHECK
        && let Some(rows) = sorted.take(scratch)?
    {
        for row in rows {
            let position = order.position(row.view())?;
            if let Some((before, row_before)) = previous.replace((position.clone(), row.clone()))
                && order.compare(&before, &position, Collation::Unknown).is_none()
            {
                for row in [row_before, row] {
                    unsure.push((list.id_of(&row)?, key_of(list, order, &row)?));
                }
            }
        }
        unsure.dedup();
    }
    unsure.truncate(ROWS_TO_CHECK);
    Ok(unsure)
}

/// Builds the fields that ask the server to sort these rows. Each field fits in one page, so that
/// all of them go in one request, and starts with the last row of the previous field.
fn order_checks(
    list: &TrackedList,
    order: &SortOrder,
    ids: &[RowId],
    page: usize,
) -> Vec<Selection> {
    let length = page.saturating_sub(1).max(2);
    let check = |start: usize| {
        let values = ids[start..].iter().take(length).map(|it| it.to_string().into());
        let among = [("id_in".to_owned(), InputValue::List(values.collect()))];
        let field =
            list.only_ids(&with_conditions(&list.list.selection, among.into(), list.list.has_and));
        let mut selections = field.selections().to_vec();
        order.key_helper.add_to(&mut selections);
        field.with_selections(selections)
    };
    (0..ids.len().saturating_sub(1)).step_by(length - 1).map(check).collect()
}

/// Fails unless the server sorted the rows with these keys in the same order as [`sort`] did.
fn check_order(
    list: &TrackedList,
    order: &SortOrder,
    keys: &[Vec<u8>],
    answers: &[Vec<Json>],
) -> Result<(), Error> {
    let mut checked = BTreeSet::new();
    for rows in answers {
        let served = rows.iter().map(|row| key_of(list, order, row));
        let served: Vec<_> = served.collect::<Result<_, _>>()?;
        if !served.is_sorted_by(|a, b| (a < b) != order.descending) {
            return Err(other_collation());
        }
        checked.extend(served);
    }
    // If the check ran at the head, a row may have been deleted or have a new sort key. That row
    // could be the only one that would have revealed a different order.
    match keys.iter().all(|key| checked.contains(key)) {
        true => Ok(()),
        false => Err(order_is_unchecked()),
    }
}

fn other_collation() -> Error {
    let cause = "the block was pruned, and the rows of later blocks cannot be put in order: the \
        server's database has a collation that does not sort text by bytes";
    Error::pagination(cause).with_advice(READ_A_MIRROR)
}

fn order_is_unchecked() -> Error {
    let cause = "the block was pruned before the order of its rows could be checked";
    Error::new(ErrorKind::BlockUnavailable, cause).with_advice("Read again")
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
    /// Sorts the rows of these lists. `reader` is the reader that read them, and `info` describes
    /// that read.
    pub(super) async fn sort(
        mut scratch: S,
        lists: &ReplicaLists,
        reader: &BlockReader,
        info: ReadInfo,
    ) -> Result<Self, Error> {
        let (mut roots, mut rows) = (VecDeque::new(), 0);
        for (index, list) in lists.lists.iter().enumerate() {
            let order =
                list.list.order().ok_or_else(|| Error::pagination("a list has no order"))?;
            let (sorted, count) =
                sort(&mut scratch, list, order, index, index + lists.lists.len())?;
            let unsure = rows_of_unsure_order(&mut scratch, list, order, sorted.clone())?;
            let (ids, keys): (Vec<_>, Vec<_>) = unsure.into_iter().unzip();
            let checks = order_checks(list, order, &ids, reader.limits().first() as usize);
            // The block may have been pruned while the rows were sorted. The collation is the same
            // at every block, so the head will do instead.
            let answers = match reader.read_all(&lists.schema, checks.clone()).await {
                Err(error) if error.is_block_lost() => {
                    reader.at_head().read_all(&lists.schema, checks).await?
                }
                answers => answers?,
            };
            check_order(list, order, &keys, &answers)?;
            roots.push_back(sorted);
            rows += count;
        }
        let ReadInfo { requests, bytes, .. } = reader.info();
        Ok(Self { scratch, roots, info: ReadInfo { rows, requests, bytes, ..info } })
    }

    /// Returns the block that the rows are at, and what reading them cost.
    pub fn info(&self) -> &ReadInfo {
        &self.info
    }

    /// Returns the next rows, as a stream of the document would yield them.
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

    /// Returns the next rows, as a read of the document would yield them: every root yields at
    /// least one part.
    pub(crate) fn take_part(&mut self) -> Result<Option<Rows>, Error> {
        let Some(root) = self.roots.front_mut() else { return Ok(None) };
        let (key, rows) = (root.key.clone(), root.take(&mut self.scratch)?);
        if rows.is_none() {
            self.roots.pop_front();
        }
        Ok(Some(Rows { key, part: Part::Rows(rows.unwrap_or_default()) }))
    }
}
