//! Reads a list from one source, or merges the rows of several sources in order.

use std::cmp::Ordering;

use super::existence_check::ExistenceCheck;
use super::ranges::{ListRequestContext, RangeQueue, on_key};
use super::request::{RequestBuilder, RequestId};
use super::row_plan::PlannedRow;
use super::source::ListSource;
use crate::Error;
use crate::filter::{Collation, Conditions, KeyType, conjoin};
use crate::pagination::Page;
use crate::pagination::list::{Position, SortOrder};
use crate::query::InputValue;

/// Enough answers for one binary search among the first rows of very many sources.
const REMEMBERED_ANSWERS: usize = 64;

#[derive(Debug)]
pub(super) struct Merge {
    queues: Vec<RangeQueue>,
    /// How many rows have been taken from each queue.
    taken: Vec<u64>,
    /// The first row of each queue that has one. Sorted in reverse, so the next row is last.
    heads: Vec<QueueHead>,
    /// The queues whose first row is not among `heads`.
    waiting: Vec<usize>,
    previous: Option<QueueHead>,
    /// Pairs of texts whose order depends on the collation, as the server ordered them, lower
    /// first.
    answers: Vec<[InputValue; 2]>,
    existence_check: Option<([InputValue; 2], ExistenceCheck)>,
}

#[derive(Debug)]
struct QueueHead {
    position: Position,
    queue: usize,
}

pub(super) enum Next {
    PlannedRow(PlannedRow),
    /// The next row has not arrived yet.
    Wait,
    End,
    /// The server sorts text in a collation that the client cannot reproduce.
    UnknownOrder,
}

/// The column in which two rows hold texts of unknown order.
#[derive(Clone, Copy, PartialEq)]
enum TextColumn {
    Key,
    Id,
}

impl Merge {
    pub(super) fn new(
        sources: Vec<ListSource>,
        order: &SortOrder,
        after: Option<&Position>,
    ) -> Self {
        Self::of(sources.into_iter().map(|source| RangeQueue::new(source, order, after)).collect())
    }

    pub(super) fn of(queues: Vec<RangeQueue>) -> Self {
        let (taken, waiting) = (vec![0; queues.len()], (0..queues.len()).rev().collect());
        let (heads, previous, answers, existence_check) = Default::default();
        Self { queues, taken, heads, waiting, previous, answers, existence_check }
    }

    pub(super) fn has_one_source(&self) -> bool {
        self.queues.len() == 1
    }

    pub(super) fn ask(
        &mut self,
        asking: ListRequestContext<'_>,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        let demand = asking.demand;
        self.existence_check
            .iter_mut()
            .for_each(|(_, existence_check)| existence_check.ask(request));
        let weight = |taken: u64| (taken + demand.page) as f64;
        let total: f64 = self.taken.iter().copied().map(weight).sum();
        // Merging needs the next row of every source, so the sources that lack one are asked first.
        let lacking = self.waiting.iter().rev().copied();
        for index in lacking.chain(self.heads.iter().rev().map(|head| head.queue)) {
            let demand = demand.share(weight(self.taken[index]) / total);
            self.queues[index].ask(ListRequestContext { demand, ..asking }, request)?;
        }
        Ok(())
    }

    /// Returns the number of rows that the server skipped.
    pub(super) fn on_reply(
        &mut self,
        id: RequestId,
        page: &Page,
        order: &SortOrder,
        collation: &mut Collation,
    ) -> Result<u64, Error> {
        if let Some(([a, b], existence_check)) = &mut self.existence_check
            && let Some(found) = existence_check.on_reply(id, page)?
        {
            self.answers.truncate(REMEMBERED_ANSWERS);
            let (a, b) = (a.clone(), b.clone());
            self.answers.insert(0, if found.first() == Some(&true) { [b, a] } else { [a, b] });
            if let Some(is_bytewise) = found.get(1) {
                *collation =
                    if *is_bytewise { Collation::Bytewise } else { Collation::NotBytewise };
            }
            self.existence_check = None;
        }
        self.queues.iter_mut().map(|queue| queue.on_reply(id, page, order, collation)).sum()
    }

    pub(super) fn on_failure(&mut self, id: RequestId) {
        self.existence_check
            .iter_mut()
            .for_each(|(_, existence_check)| existence_check.on_failure(id));
        self.queues.iter_mut().for_each(|queue| queue.on_failure(id));
    }

    pub(super) fn next(&mut self, order: &SortOrder, collation: Collation) -> Result<Next, Error> {
        if let [only] = self.queues.as_mut_slice() {
            return Ok(only.pop().map_or_else(
                || if only.has_ended() { Next::End } else { Next::Wait },
                Next::PlannedRow,
            ));
        }
        loop {
            while let Some(&queue) = self.waiting.last() {
                match self.queues[queue].front() {
                    Some(row) => {
                        let head = QueueHead { position: order.position(row.json.view())?, queue };
                        if let Some(stop) = self.insert_sorted(head, order, collation)? {
                            return Ok(stop);
                        }
                    }
                    None if self.queues[queue].has_ended() => {}
                    None => return Ok(Next::Wait),
                }
                self.waiting.pop();
            }
            let Some(head) = self.heads.pop() else { return Ok(Next::End) };
            let entity = |head: &QueueHead| self.queues[head.queue].source.entity();
            // A row can match several parts of a long filter, so drop duplicates.
            let is_repeat = self
                .previous
                .as_ref()
                .is_some_and(|it| it.position == head.position && entity(it) == entity(&head));
            self.waiting.push(head.queue);
            self.taken[head.queue] += 1;
            let row = self.queues[head.queue].pop().filter(|_| !is_repeat);
            self.previous = Some(head);
            if let Some(row) = row {
                return Ok(Next::PlannedRow(row));
            }
        }
    }

    /// Inserts `head` into `heads`. If its order is not known, returns the reason to stop instead.
    fn insert_sorted(
        &mut self,
        head: QueueHead,
        order: &SortOrder,
        collation: Collation,
    ) -> Result<Option<Next>, Error> {
        let (mut low, mut high) = (0, self.heads.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.compare(&head.position, &self.heads[middle].position, order, collation) {
                Ok(Ordering::Less) => low = middle + 1,
                Ok(_) => high = middle,
                Err(_) if collation == Collation::NotBytewise => {
                    return Ok(Some(Next::UnknownOrder));
                }
                Err(column) => {
                    if self.existence_check.is_none() {
                        self.existence_check =
                            Some(self.order_check([&head, &self.heads[middle]], column, order)?);
                    }
                    return Ok(Some(Next::Wait));
                }
            }
        }
        self.heads.insert(low, head);
        Ok(None)
    }

    fn compare(
        &self,
        a: &Position,
        b: &Position,
        order: &SortOrder,
        collation: Collation,
    ) -> Result<Ordering, TextColumn> {
        let compare = |column: TextColumn, key_type: KeyType| {
            let (a, b) = (column.of(a), column.of(b));
            let answered = || {
                let [lower, _] = self.answers.iter().find(|it| it.contains(a) && it.contains(b))?;
                Some(if (lower == a) != order.descending {
                    Ordering::Less
                } else {
                    Ordering::Greater
                })
            };
            order.compare_as(key_type, a, b, collation).or_else(answered).ok_or(column)
        };
        match compare(TextColumn::Key, order.key_type)? {
            Ordering::Equal => compare(TextColumn::Id, order.id_type),
            by_key => Ok(by_key),
        }
    }

    /// Asks the server whether the first row's text sorts after the second's. If either text has a
    /// lower-case letter, also asks whether the server sorts by bytes.
    fn order_check(
        &self,
        heads: [&QueueHead; 2],
        column: TextColumn,
        order: &SortOrder,
    ) -> Result<([InputValue; 2], ExistenceCheck), Error> {
        let texts = heads.map(|head| column.of(&head.position).clone());
        let telling = heads.iter().find_map(|head| {
            Some((*head, Collation::collation_probe(column.of(&head.position).as_str()?)?.into()))
        });
        let mut existence_check = ExistenceCheck::default();
        for (head, bound) in [(heads[0], texts[1].clone())].into_iter().chain(telling) {
            let is_above = match column {
                TextColumn::Key => on_key(order, "_gt", bound)?,
                TextColumn::Id => Conditions::from([("id_gt".to_owned(), bound)]),
            };
            let is_row = Conditions::from([("id".to_owned(), head.position.id.clone())]);
            let ListSource { list, parent, .. } = &self.queues[head.queue].source;
            existence_check.add(list, parent.as_ref(), conjoin(is_row, is_above, order.has_and));
        }
        Ok((texts, existence_check))
    }
}

impl TextColumn {
    fn of(self, position: &Position) -> &InputValue {
        if self == Self::Key { &position.key } else { &position.id }
    }
}
