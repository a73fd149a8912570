//! Whether the other entities that a list's rows depend on have stood still.

use serde::{Deserialize, Serialize};
use subgrounds_schema::Schema;

use crate::Error;
use crate::client::http::earliest_block;
use crate::client::read::BlockReader;
use crate::feed::{Dependency, Since};
use crate::query::Selection;

/// The dependencies have been as they are since this block, with so many rows in each that is
/// mutable. If none is written and the counts stay, then none is deleted either.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stillness {
    pub(crate) since: u64,
    counts: Vec<u64>,
}

/// The dependencies of a list, at a reader's block.
pub(crate) struct Surroundings<'a> {
    pub(crate) reader: &'a BlockReader,
    pub(crate) schema: &'a Schema,
    pub(crate) dependencies: &'a [Dependency],
}

impl Surroundings<'_> {
    fn mutable(&self) -> impl Iterator<Item = &Dependency> {
        self.dependencies.iter().filter(|it| !it.is_immutable)
    }

    fn written_after(&self, block: u64) -> Vec<Selection> {
        self.dependencies.iter().map(|it| it.written_after(block)).collect()
    }

    async fn has_rows(
        &self,
        reader: &BlockReader,
        lists: Vec<Selection>,
    ) -> Result<Vec<bool>, Error> {
        Ok(reader.read_whole(self.schema, lists).await?.iter().map(|it| !it.is_empty()).collect())
    }

    /// Whether they are still as they were, in a poll for the changes since that block.
    pub(crate) async fn keep(&self, stillness: &Stillness, since: Since) -> Result<bool, Error> {
        let is_comparable = self.mutable().count() == stillness.counts.len();
        if !is_comparable || (stillness.since > since.block() && !self.dependencies.is_empty()) {
            return Ok(false);
        }
        let mut lists = self.written_after(stillness.since);
        let counted = self.mutable().zip(&stillness.counts);
        lists.extend(counted.filter_map(|(it, count)| Some(it.more_than(count.checked_sub(1)?))));
        let answers = self.has_rows(self.reader, lists).await?;
        let (written, whole) = answers.split_at(self.dependencies.len());
        Ok(!written.contains(&true) && !whole.contains(&false))
    }

    /// Their stillness since `base`, or since the server's earliest block if that is later. `None`
    /// if they have changed since then.
    pub(crate) async fn measure_from_earliest(
        &self,
        mut base: u64,
    ) -> Result<Option<Stillness>, Error> {
        let any_row = self.mutable().take(1).map(|it| it.more_than(0));
        match self.has_rows(&self.reader.at(base), any_row.collect()).await {
            // Half of the history that a server keeps is as deep as it can revert.
            Err(error) if error.is_pruned() => {
                let head = self.reader.block().number();
                base = earliest_block(&error)
                    .map_or(head, |earliest| earliest.min(head).midpoint(head));
            }
            outcome => drop(outcome?),
        }
        Ok(self.measure(base).await?.filter(|it| it.since <= base))
    }

    /// Their stillness since `base` if they have it, and otherwise from now on. `None` if one is
    /// too large to count.
    pub(crate) async fn measure(&self, base: u64) -> Result<Option<Stillness>, Error> {
        let mut lists = self.written_after(base);
        lists.extend(self.mutable().map(Dependency::too_many));
        let answers = self.has_rows(self.reader, lists).await?;
        let (written, too_many) = answers.split_at(self.dependencies.len());
        if too_many.contains(&true) {
            return Ok(None);
        }
        let ids = self
            .reader
            .read_whole(self.schema, self.mutable().map(Dependency::every_id).collect())
            .await?;
        let counts: Vec<u64> = ids.iter().map(|it| it.len() as u64).collect();
        let from_now = Stillness { since: self.reader.block().number(), counts };
        if written.contains(&true) {
            return Ok(Some(from_now));
        }
        let had_more = self.mutable().zip(&from_now.counts).map(|(it, count)| it.more_than(*count));
        Ok(Some(match self.has_rows(&self.reader.at(base), had_more.collect()).await {
            Ok(had_more) if !had_more.contains(&true) => Stillness { since: base, ..from_now },
            Err(error) if !error.is_pruned() => return Err(error),
            _ => from_now,
        }))
    }
}
