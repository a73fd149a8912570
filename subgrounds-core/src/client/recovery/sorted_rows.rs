//! Puts replicated rows back in their query's order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::scratch::Scratch;
use crate::answer::{Part, Rows};
use crate::client::http::READ_A_MIRROR;
use crate::client::pin::WalkAlternative;
use crate::client::read::BlockReader;
use crate::filter::{Collation, KeyType};
use crate::pagination::list::{SortKey, SortOrder, with_conditions};
use crate::query::{InputValue, Selection};
use crate::replication::{ReplicaLists, RowId, TrackedList, sort_key};
use crate::{Error, Json, ReadInfo, Row};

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

/// Fields in which the server sorts these ids. Each is one page, and starts with the last id of the
/// one before, so that they all go in one request.
fn order_checks<'a>(
    list: &TrackedList,
    ids: &'a [RowId],
    page: usize,
) -> Vec<(&'a [RowId], Selection)> {
    let length = page.saturating_sub(1).max(2);
    let check = |start: usize| {
        let ids = &ids[start..ids.len().min(start + length)];
        let values = InputValue::List(ids.iter().map(|it| it.to_string().into()).collect());
        let field = with_conditions(
            &list.list.selection,
            [("id_in".to_owned(), values)].into(),
            list.list.has_and,
        );
        (ids, list.only_ids(&field))
    };
    (0..ids.len().saturating_sub(1)).step_by(length - 1).map(check).collect()
}

fn other_collation() -> Error {
    let cause = "the block was pruned away, and the rows of later ones cannot be put in order: the \
        server's database has a collation that does not sort text by bytes";
    Error::pagination(cause).with_advice(READ_A_MIRROR)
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
    /// Sorts the rows of these lists, which are at the reader's block.
    pub(super) async fn sort(
        mut scratch: S,
        lists: &ReplicaLists,
        reader: &BlockReader,
    ) -> Result<Self, Error> {
        let (mut roots, mut rows, mut is_in_order) = (VecDeque::new(), 0, true);
        for (index, list) in lists.lists.iter().enumerate() {
            let order =
                list.list.order().ok_or_else(|| Error::pagination("a list has no order"))?;
            let (sorted, count) =
                sort(&mut scratch, list, order, index, index + lists.lists.len())?;
            let unsure = rows_of_unsure_order(&mut scratch, list, order, sorted.clone())?;
            let (expected, fields): (Vec<_>, _) =
                order_checks(list, &unsure, reader.limits().first() as usize).into_iter().unzip();
            for (expected, answer) in
                expected.into_iter().zip(reader.read_all(&lists.schema, fields).await?)
            {
                is_in_order &= list.ids_of(&answer)? == expected;
            }
            roots.push_back(sorted);
            rows += count;
        }
        // A reorg would also give another order, and makes this fail.
        reader.confirm(WalkAlternative::Nothing).await?;
        let info = ReadInfo { rows, ..reader.info() };
        if is_in_order { Ok(Self { scratch, roots, info }) } else { Err(other_collation()) }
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
