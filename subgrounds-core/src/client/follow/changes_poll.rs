//! One poll of a feed of changes: by the list's changes where that is exact, or else by reading it.

use std::collections::BTreeSet;

use subgrounds_schema::Schema;

use super::digests::{Delta, Draft};
use super::poller::Polled;
use super::state::Stored;
use crate::client::read::BlockReader;
use crate::client::replica::{Replica, SortedIds, Stillness, Store, Surroundings, trace};
use crate::client::shared::Options;
use crate::feed::{Dependencies, Dependency, FeedPosition, HeadChange, ListPosition, TrackedList};
use crate::query::Document;
use crate::{Block, Client, Error, ErrorKind, ReadInfo};

/// Reading so few rows again costs less than finding out which have changed.
const FEW_ROWS: usize = 100;

/// What a poll found. Nothing of it is in the state yet.
pub(super) struct Outcome {
    pub(super) block: Block,
    pub(super) info: ReadInfo,
    pub(super) key: String,
    pub(super) delta: Delta,
    pub(super) position: FeedPosition,
    pub(super) stillness: Option<Stillness>,
}

pub(super) async fn poll(
    client: &Client,
    document: &Document,
    state: &Stored,
) -> Result<Polled<Outcome>, Error> {
    let reader = BlockReader::open(client, document.url()).await?;
    let (last, head) = (&state.position.trail, reader.trail());
    let is_related = match last.change_to(&head) {
        HeadChange::Same => return Ok(Polled::Unchanged),
        HeadChange::Behind(last) => {
            return Ok(Polled::Behind { head: head.head().unwrap_or(0), last });
        }
        change => change == HeadChange::New,
    };
    let (schema, resolved) = reader.resolve(document).await?;
    let [root] = resolved.query().selections() else { return Err(not_one_list()) };
    let list = TrackedList::new(&schema, root)?;
    let can_follow = list.is_incremental && !client.anchor.is_fixed();
    let dependencies = can_follow.then(|| Dependencies::of(&schema, root)).flatten();
    let poll = Poll {
        reader: &reader,
        schema: &schema,
        lists: [list],
        dependencies,
        options: &client.shared.options,
        state,
    };
    let followed = if is_related { poll.follow().await? } else { None };
    let (draft, position, stillness) = match followed {
        Some((draft, position)) => (draft, position, state.stillness.clone()),
        None => poll.read_again().await?,
    };
    let (block, info, key) = (reader.block().clone(), reader.info(), root.key().to_owned());
    Ok(Polled::Item(Outcome { block, info, key, delta: draft.finish(), position, stillness }))
}

fn not_one_list() -> Error {
    Error::invalid("only a query of one root list has a feed of changes")
        .with_advice("Follow each list by itself")
}

struct Poll<'a> {
    reader: &'a BlockReader,
    schema: &'a Schema,
    lists: [TrackedList; 1],
    /// `None` if the list cannot be followed by its changes.
    dependencies: Option<Vec<Dependency>>,
    options: &'a Options,
    state: &'a Stored,
}

impl Poll<'_> {
    fn surroundings(&self) -> Option<Surroundings<'_>> {
        Some(Surroundings {
            reader: self.reader,
            schema: self.schema,
            dependencies: self.dependencies.as_ref()?,
        })
    }

    fn replica<'a>(
        &'a self,
        position: &'a mut FeedPosition,
        store: &'a mut Draft,
    ) -> Replica<'a, Draft> {
        Replica::new(self.reader, self.schema, &self.lists, position, store)
    }

    /// `None` if the list must be read again.
    async fn follow(&self) -> Result<Option<(Draft, FeedPosition)>, Error> {
        let mut position = self.state.position.clone();
        let (Some(stillness), Some(surroundings), 1) =
            (&self.state.stillness, self.surroundings(), position.lists.len())
        else {
            return Ok(None);
        };
        let lookups = position.lookups_worth_making(self.options.confirm_blocks);
        let (lineage, trail) = trace(self.reader, &position.trail, lookups).await;
        let Some(since) = position.since(lineage, self.reader.block().number()) else {
            return Ok(None);
        };
        let mut draft = Draft::over(self.state.rows.clone());
        let mut replica = self.replica(&mut position, &mut draft);
        if !surroundings.keep(stillness, since).await? || !replica.catch_up(since).await? {
            return Ok(None);
        }
        replica.settle(trail, self.options.finality_depth).await?;
        // A row that was read on another chain may show dependencies that have since gone back.
        let is_doubtful = !surroundings.dependencies.is_empty() && !self.reader.confirm().await?;
        position.base.take_if(|_| is_doubtful);
        Ok(Some((draft, position)))
    }

    async fn read_again(&self) -> Result<(Draft, FeedPosition, Option<Stillness>), Error> {
        let (mut draft, mut seen) = (Draft::over(self.state.rows.clone()), BTreeSet::new());
        let mut position =
            FeedPosition { lists: vec![ListPosition::default()], ..FeedPosition::default() };
        let mut replica = self.replica(&mut position, &mut draft);
        let mut rows = self.reader.read(self.schema, [self.lists[0].list.selection.clone()]);
        while let Some((_, rows)) = rows.next().await? {
            let rows = replica.with_ids(0, rows).await?;
            if let Some((id, _)) = rows.iter().find(|(id, _)| !seen.insert(id.clone())) {
                // Pages of two chains can overlap.
                let kind = if self.reader.confirm().await? {
                    ErrorKind::Pagination
                } else {
                    ErrorKind::ChainChanged
                };
                return Err(Error::new(
                    kind,
                    format!("two rows have the id {id}, so their changes cannot be told apart"),
                ));
            }
            replica.put(0, &rows).await?;
        }
        let mut gone = replica.store.ids(0, None, usize::MAX).await?;
        gone.retain(|id| !seen.contains(id));
        replica.store.remove(0, &gone).await?;
        let is_long =
            std::mem::take(&mut seen).len() > FEW_ROWS.min(self.reader.limits().first() as usize);
        replica.settle(self.reader.trail(), self.options.finality_depth).await?;
        let base = replica.position.final_block(self.options.finality_depth);
        let stillness = match self.surroundings().filter(|_| is_long) {
            Some(surroundings) => surroundings.measure(base).await?,
            None => None,
        };
        if stillness.as_ref().is_some_and(|it| it.since <= base) {
            replica.set_base(base).await?;
        }
        // What was learnt after the rows is good only if it is of their chain.
        let is_confirmed = self.reader.confirm().await?;
        Ok((draft, position, stillness.filter(|_| is_confirmed)))
    }
}
