//! Which of graph-node's block features a server supports. Servers that imitate graph-node lack
//! some or all of them.

use subgrounds_schema::Schema;

use super::meta::{DEPLOYMENT, HASH, META, PARENT_HASH, TIMESTAMP};
use crate::{BlockId, Error, ErrorKind};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BlockSupport {
    pub(crate) has_meta: bool,
    /// The fields of `_meta` to select, in addition to the block's number.
    pub(crate) meta_fields: Vec<&'static str>,
    /// The keys that a `block` argument takes. Empty if there is no such argument.
    block_keys: Vec<&'static str>,
}

const BLOCK_KEYS: [&str; 3] = ["number", "hash", "number_gte"];

impl BlockSupport {
    /// Returns the features of a current graph-node.
    pub(crate) fn full() -> Self {
        let meta_fields = vec![HASH, PARENT_HASH, TIMESTAMP, DEPLOYMENT];
        Self { has_meta: true, meta_fields, block_keys: BLOCK_KEYS.into() }
    }

    /// Returns exactly the features that a server's own schema declares.
    pub(crate) fn of_server(schema: &Schema) -> Self {
        let meta = schema.query_type().field(META).and_then(|it| schema.type_of(&it.type_ref));
        let block = meta.and_then(|it| schema.type_of(&it.field("block")?.type_ref));
        let has_field = |name: &&str| {
            let owner = if *name == DEPLOYMENT { meta } else { block };
            owner.is_some_and(|it| it.field(name).is_some())
        };
        let mut roots = schema.query_type().fields.iter().filter(|it| it.name != META);
        let argument = roots.find_map(|root| schema.type_of(&root.argument("block")?.type_ref));
        let has_key = |key: &&str| argument.is_some_and(|it| it.input_field(key).is_some());
        Self {
            has_meta: schema.is_subgraph() && block.is_some_and(|it| it.field("number").is_some()),
            meta_fields: Self::full().meta_fields.into_iter().filter(has_field).collect(),
            block_keys: BLOCK_KEYS
                .into_iter()
                .filter(|it| schema.is_subgraph() && has_key(it))
                .collect(),
        }
    }

    /// Returns the features that a snapshot declares, plus those that every graph-node has, because
    /// a hand-written snapshot may omit them.
    pub(crate) fn of_snapshot(schema: &Schema) -> Self {
        let mut support = Self::of_server(schema);
        if schema.is_subgraph() {
            support.has_meta = schema.query_type().field(META).is_some();
            let Self { meta_fields, block_keys, .. } = Self::full();
            let has_field =
                |it: &&str| [HASH, DEPLOYMENT].contains(it) || support.meta_fields.contains(it);
            support.meta_fields = meta_fields.into_iter().filter(has_field).collect();
            let has_key =
                |it: &&str| *it != "number_gte" || schema.input_field("Block_height", it).is_some();
            support.block_keys = block_keys.into_iter().filter(has_key).collect();
        }
        support
    }

    pub(crate) fn has_block_argument(&self) -> bool {
        !self.block_keys.is_empty()
    }

    pub(crate) fn has_number_gte(&self) -> bool {
        self.takes(&BlockId::AtLeast(0))
    }

    pub(super) fn takes(&self, block: &BlockId) -> bool {
        self.block_keys.contains(&block.argument_key())
    }

    /// Whether `self` has every feature that `other` has.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        (self.has_meta || !other.has_meta)
            && other.meta_fields.iter().all(|it| self.meta_fields.contains(it))
            && other.block_keys.iter().all(|it| self.block_keys.contains(it))
    }

    /// Fails unless the server can read a block of the user's choice.
    pub(crate) fn check_can_choose_block(&self) -> Result<(), Error> {
        if self.has_block_argument() {
            return Ok(());
        }
        let message = "the server has no `block` argument, so it can read only its current state";
        Err(Error::new(ErrorKind::InvalidQuery, message)
            .with_advice("Do not choose a block, or use a graph-node server"))
    }

    /// Fails unless the server can say which block it is at.
    pub(crate) fn check_has_meta(&self) -> Result<(), Error> {
        if self.has_meta {
            return Ok(());
        }
        let message = "the server has no `_meta` field, so it does not say which block it is at";
        Err(Error::new(ErrorKind::InvalidQuery, message)
            .with_advice("Use a graph-node server, or run a plain query"))
    }

    /// Returns the error for a second page that cannot be pinned to the block of the first page.
    pub(super) fn cannot_pin(&self) -> Error {
        let (cause, advice) = match self.has_block_argument() {
            true => ("does not say which block it read", "Choose a block, or turn pinning off"),
            false => {
                ("has no `block` argument", "To read each page as it is now, turn pinning off")
            }
        };
        Error::pagination(format!("the server {cause}, so its pages may not agree"))
            .with_advice(advice)
    }
}
