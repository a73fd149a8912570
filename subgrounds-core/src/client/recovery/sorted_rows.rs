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
/// How many rows, of those whose order depends on the collation, the server is asked to sort.
const ROWS_TO_CHECK: usize = 1000;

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
fn rows_of_unsure_order(
    scratch: &mut impl Scratch,
    list: &TrackedList,
    order: &SortOrder,
    mut sorted: SortedList,
) -> Result<Vec<RowId>, Error> {
    let (mut unsure, mut previous) = (Vec::new(), None);
    while [order.key_type, order.id_type].contains(&KeyType::Text)
        && unsure.len() < ROWS_TO_CHECK
        && let Some(rows) = sorted.take(scratch)?
    {
        for row in rows {
            let (position, id) = (order.position(row.view())?, list.id_of(&row)?);
            if let Some((before, before_id)) = previous.replace((position.clone(), id.clone()))
                && order.compare(&before, &position, Collation::Unknown).is_none()
            {
                unsure.extend([before_id, id]);
            }
        }
        unsure.dedup();
    }
    unsure.truncate(ROWS_TO_CHECK);
    Ok(unsure)
}

/// Fields in which the server sorts these rows. Each is one page, and starts with the last row of
/// the one before, so that they all go in one request.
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

/// Whether the server has sorted these rows as [`sort`] would.
fn is_in_byte_order(list: &TrackedList, order: &SortOrder, rows: &[Json]) -> Result<bool, Error> {
    let key =
        |row: &Json| Ok(sort_key(order.key_type, &order.key_of(row.view())?, &list.id_of(row)?));
    let keys: Vec<_> = rows.iter().map(key).collect::<Result<_, Error>>()?;
    Ok(keys.is_sorted_by(|a, b| (a < b) != order.descending))
}

fn other_collation() -> Error {
    let cause = "the block was pruned away, and the rows of later ones cannot be put in order: the \
        server's database has a collation that does not sort text by bytes";
    Error::pagination(cause).with_advice(READ_A_MIRROR)
}

fn order_is_unchecked() -> Error {
    let cause = "the block was pruned away before the order of its rows could be checked";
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
    /// Sorts the rows of these lists, which `reader` has read with this `info`.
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
            let checks = order_checks(list, order, &unsure, reader.limits().first() as usize);
            // Sorting may take longer than the block lasts, and the collation is the same at any.
            let answers = match reader.read_all(&lists.schema, checks.clone()).await {
                Err(error) if error.is_block_lost() => {
                    reader.at_head().read_all(&lists.schema, checks).await?
                }
                answers => answers?,
            };
            let mut checked = BTreeSet::new();
            for answer in answers {
                if !is_in_byte_order(list, order, &answer)? {
                    return Err(other_collation());
                }
                checked.extend(list.ids_of(&answer)?);
            }
            // A row that is gone at the head may be the very one that would have shown a difference.
            if !unsure.iter().all(|id| checked.contains(id)) {
                return Err(order_is_unchecked());
            }
            roots.push_back(sorted);
            rows += count;
        }
        let ReadInfo { requests, bytes, .. } = reader.info();
        Ok(Self { scratch, roots, info: ReadInfo { rows, requests, bytes, ..info } })
    }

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
