//! Brings a mirror to the block that its client would read now, from wherever it is.

use subgrounds_schema::Schema;

use super::references::Observed;
use super::state::{Load, MirrorState, MirrorStore};
use crate::client::read::{BlockReader, Tally};
use crate::client::replica::{Replica, trace};
use crate::feed::{
    HeadChange, ListPosition, LoadDepth, Reference, TrackedList, Trail, dangling_field,
};
use crate::query::Document;
use crate::{Block, Client, Error, ErrorKind};

/// The lists of a mirror.
#[derive(Debug)]
pub struct MirrorLists {
    pub(super) schema: Schema,
    pub(super) url: Option<String>,
    pub(super) lists: Vec<TrackedList>,
    /// No row is read at an earlier block.
    pub(super) lowest_block: u64,
    /// `None` where a reference that leads nowhere is an error, as it is in a query.
    pub(super) references: Option<Vec<Reference>>,
}

/// The end of an update.
#[derive(Debug)]
pub struct Updated {
    /// The block that the mirror is at.
    pub block: Block,
    /// False if it stays where it was, so that whatever was written is to be rolled back.
    pub has_moved: bool,
    /// Whether the block that the client would read could not be confirmed, and was given up.
    pub is_held_back: bool,
    /// The requests that it made.
    pub requests: u64,
}

impl MirrorLists {
    /// The roots of a document, each of every row of an entity, and of only the ids of its references.
    pub fn new(schema: &Schema, document: &Document) -> Result<Self, Error> {
        if !schema.is_graph_node() {
            let message = "a mirror needs the `block` argument and the `_change_block` filter of graph-node, which this schema lacks";
            return Err(
                Error::new(ErrorKind::Schema, message).with_advice("Export the rows with a query")
            );
        }
        let resolved = document.resolve(schema)?;
        let lists = resolved.query().selections().iter().map(|root| TrackedList::new(schema, root));
        let mut lists: Vec<_> = lists.collect::<Result<_, _>>()?;
        if let Some(list) = lists.iter().find(|it| !it.is_incremental) {
            let message = format!(
                "the schema gives `{}` no `_change_block` filter, so its changes cannot be found",
                list.entity()
            );
            return Err(Error::new(ErrorKind::Schema, message)
                .with_advice("Use a newer snapshot, or a newer server"));
        }
        let references = Reference::all(schema, &lists);
        references.iter().for_each(|it| lists[it.list].references.push(it.field.clone()));
        let references = Some(references);
        Ok(Self { schema: schema.clone(), url: None, lists, lowest_block: 0, references })
    }

    /// Updates the store, and the state with it. After an error both are to be rolled back, to the
    /// last time that the store made them last.
    pub async fn update<S: MirrorStore>(
        &self,
        client: &Client,
        state: &mut MirrorState,
        store: &mut S,
    ) -> Result<Updated, Error> {
        let (tally, last) = (Tally::default(), state.position.last_block());
        let least = if state.is_whole() { last.number() } else { 0 };
        let mut update = Update::new(self, client, state, store, &tally);
        let (reader, has_moved) = update.run().await?;
        let is_held_back = has_moved && !update.is_of_one_chain(&reader);
        let (block, has_moved) = match is_held_back {
            false => (reader.block().clone(), has_moved),
            true => match update.go_to_final_block(&reader, least).await? {
                Some(reader) => (reader.block().clone(), true),
                None => (last, false),
            },
        };
        Ok(Updated { block, has_moved, is_held_back, requests: reader.info().requests() })
    }
}

pub(super) struct Update<'a, S> {
    pub(super) client: Client,
    pub(super) mirror: &'a MirrorLists,
    pub(super) schema: &'a Schema,
    /// The mirror's, less the references that have been found to lead nowhere.
    pub(super) lists: Vec<TrackedList>,
    pub(super) is_first_load: bool,
    pub(super) state: &'a mut MirrorState,
    pub(super) store: Observed<'a, S>,
    /// How far below the head it reads, once it has given the head up.
    pub(super) held_back: Option<LoadDepth>,
    tally: &'a Tally,
}

impl<'a, S: MirrorStore> Update<'a, S> {
    pub(super) fn new(
        mirror: &'a MirrorLists,
        client: &Client,
        state: &'a mut MirrorState,
        store: &'a mut S,
        tally: &'a Tally,
    ) -> Self {
        let references = mirror.references.as_deref().unwrap_or_default();
        Self {
            client: client.clone(),
            mirror,
            schema: &mirror.schema,
            lists: mirror.lists.clone(),
            is_first_load: !state.is_whole(),
            store: Observed::new(store, mirror.lists.len(), references),
            state,
            held_back: None,
            tally,
        }
    }

    pub(super) fn finality_depth(&self) -> u64 {
        self.client.shared.options.finality_depth
    }

    /// A reader of the block to go to next.
    pub(super) async fn open(&mut self) -> Result<BlockReader, Error> {
        self.open_at_head().await.map(|reader| self.hold_back(reader))
    }

    /// A reader of the same deployment, at a head that is no lower than the last.
    pub(super) async fn open_at_head(&mut self) -> Result<BlockReader, Error> {
        self.client.least_head = 0;
        loop {
            let reader =
                BlockReader::open_for_mirror(&self.client, self.mirror.url.as_deref(), self.tally)
                    .await?;
            let (last, head) = (&self.state.position.trail, reader.trail());
            match last.change_to(&head) {
                HeadChange::Unrelated if last.head().is_some() => {
                    return Err(redeployed(last, &head));
                }
                HeadChange::Behind(last) if self.client.anchor.is_fixed() => {
                    // A whole mirror may be well behind the last head that it saw.
                    let last = if self.state.is_whole() { self.state.position.block } else { last };
                    return match reader.head() < last {
                        true => Err(cannot_go_back(last, reader.head())),
                        false => Ok(reader),
                    };
                }
                HeadChange::Behind(last) => self.client.least_head = last,
                _ => return Ok(reader),
            }
        }
    }

    pub(super) fn detach(&mut self, list: usize, field: &str) -> bool {
        self.mirror.references.is_some() && self.lists[list].detach(self.schema, field)
    }

    /// Gives the reader of the block that it came to, and false if the mirror was there already.
    pub(super) async fn run(&mut self) -> Result<(BlockReader, bool), Error> {
        let reader = self.open().await?;
        let position = &mut self.state.position;
        match position.trail.change_to(&reader.trail()) {
            HeadChange::Same
                if !self.is_first_load && position.block == reader.block().number() =>
            {
                return Ok((reader, false));
            }
            HeadChange::Unrelated => self.start_load(&reader, None),
            _ => position.lists.resize(self.lists.len(), ListPosition::default()),
        }
        Ok((self.catch_up(reader).await?, true))
    }

    /// Brings the mirror to this reader's block, or to a later one if that is lost.
    pub(super) async fn catch_up(&mut self, mut reader: BlockReader) -> Result<BlockReader, Error> {
        let [mut restarts, mut repeats] = [self.client.shared.options.restarts; 2];
        loop {
            if self.state.load.as_ref().is_some_and(|it| it.list < self.lists.len()) {
                self.load(reader).await?;
                reader = self.open().await?;
            }
            let error = match self.poll(&reader).await {
                // What it wrote may be of two chains, which another poll mends.
                Ok(true) if repeats > 0 && !self.is_of_one_chain(&reader) => {
                    (repeats, reader) = (repeats - 1, self.open().await?);
                    continue;
                }
                Ok(true) => return Ok(reader),
                Ok(false) => None,
                Err(error) => Some(error),
            };
            let dangling = error.as_ref().and_then(dangling_field);
            let detached = dangling
                .map(|field| (0..self.lists.len()).filter(|it| self.detach(*it, field)).count());
            // What the poll wrote stays, and is of no known chain.
            self.state.position.forget_chain();
            match error {
                _ if detached.is_some_and(|count| count > 0) => continue,
                Some(error) if self.held_back.is_some() && error.is_pruned() => {
                    reader = self.move_up(reader.block(), error).await?;
                    continue;
                }
                Some(error) if !error.is_block_lost() || restarts == 0 => return Err(error),
                None if restarts == 0 && self.state.load.is_some() => return Err(keeps_differing()),
                _ => restarts = restarts.saturating_sub(1),
            }
            reader = self.open().await?;
            match error {
                None => self.start_load(&reader, None),
                // There were too many changes to read at one block.
                Some(error) if error.is_pruned() => {
                    self.start_load(&reader, self.state.position.base)
                }
                Some(_) => {}
            }
            // A chain that is often reorganised must not start pass after pass.
            self.state.position.trail.forget_hashes();
        }
    }

    /// Starts a pass over all rows, or over those that were written after a block.
    fn start_load(&mut self, reader: &BlockReader, since: Option<u64>) {
        let earlier = self.state.load.take().filter(|_| since.is_some());
        let first_pin = earlier.and_then(|it| it.first_pin).or(since);
        // Only an empty store can be appended to.
        self.is_first_load &= self.state.position.trail.head().is_none();
        self.state.load =
            Some(Load { since, first_pin, has_moved: since.is_some(), ..Load::default() });
        self.state.position.trail = reader.trail();
        if since.is_none() {
            self.state.position.lists = vec![ListPosition::default(); self.lists.len()];
        }
    }

    /// False if the rows must all be read again.
    async fn poll(&mut self, reader: &BlockReader) -> Result<bool, Error> {
        let (options, MirrorState { position, load }) =
            (&self.client.shared.options, &mut *self.state);
        let lookups = position.lookups_worth_making(options.confirm_blocks);
        let (lineage, trail) = trace(reader, &position.trail, lookups).await;
        let since = match load {
            Some(_) => position.since_base(lineage, reader.block().number()),
            None => position.since(lineage, reader.block().number()),
        };
        let Some(since) = since else { return Ok(false) };
        // A poll of two chains may have stored an entity from one, and its referrers from the other.
        let doubtful_since = position.base.filter(|_| !position.trail.has_hashes());
        let unseen_since =
            load.as_ref().filter(|it| it.has_moved).and_then(|it| it.first_pin).or(doubtful_since);
        let mut replica = Replica::new(reader, self.schema, &self.lists, position, &mut self.store);
        if !replica.catch_up(since).await? {
            return Ok(false);
        }
        replica
            .mend_references(self.mirror.references.as_deref().unwrap_or_default(), unseen_since)
            .await?;
        replica.settle(trail, options.finality_depth).await?;
        *load = None;
        Ok(true)
    }
}

const RESET: &str =
    "To drop its tables and load them again, use `--reset`, or `Mirror::reset` in Rust";

fn redeployed(old: &Trail, new: &Trail) -> Error {
    let [old, new] = [old, new].map(|it| it.deployment.as_deref().unwrap_or("unknown"));
    let message = format!("the rows are of deployment {old}, and the server now has {new}");
    Error::new(ErrorKind::Checkpoint, message).with_advice(RESET)
}

fn cannot_go_back(from: u64, to: u64) -> Error {
    let message = format!("the mirror is at block {from}, and cannot go back to block {to}");
    Error::new(ErrorKind::Checkpoint, message).with_advice(RESET)
}

fn keeps_differing() -> Error {
    Error::new(
        ErrorKind::ChainChanged,
        "the server keeps giving rows that its changes do not explain",
    )
    .with_advice("Try again, with a single indexer if there are several")
}
