use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::pagination::list::Position;
use crate::query::{Document, EVERY_ROW};
use crate::stored_format::StoredFormat;
use crate::{Block, Error, ErrorKind, Json};

const FORMAT: StoredFormat = StoredFormat { name: "the checkpoint", version: 1 };

/// A saved position in a [`RowStream`](crate::RowStream).
///
/// [`Client::resume`](crate::Client::resume) continues from a checkpoint without skipping or
/// repeating a row, in this process or in another.
///
/// To store a checkpoint, use serde, or write it as JSON with `to_string` and read it back with
/// `parse`.
#[doc(alias = "cursor")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    pub(super) cursor: StreamCursor,
    pub(super) chain: ChainEvidence,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename = "Checkpoint")]
pub(super) struct StreamCursor {
    version: u32,
    /// SHA-256 of the document on one line, a line feed, and its variables as JSON.
    query: String,
    pub(super) block: Option<Block>,
    pub(super) deployment: Option<String>,
    /// The total number of rows yielded.
    pub(super) rows: u64,
    /// The index of the last row's root field. `root_rows` counts the rows yielded from that field.
    pub(super) root: usize,
    pub(super) root_rows: u64,
    /// The last row's sort key and id, each as JSON text.
    after: Option<(String, String)>,
}

/// The checkpoint's optional keys. Binary formats such as bincode cannot omit a key, so they store
/// none of these.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ChainEvidence {
    /// The head when the first rows were read, unless it equals `block`. It identifies their fork.
    #[serde(skip_serializing_if = "Option::is_none")]
    head: Option<Block>,
    /// The latest head confirmed to be on that fork. A resumed read's parent lookups can stop
    /// there.
    #[serde(skip_serializing_if = "Option::is_none")]
    confirmed_head: Option<Block>,
    /// Whether the stream found that a reorg had replaced its block.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) orphaned: bool,
}

/// The heads that identify the fork that a read's rows come from.
#[derive(Clone, Debug)]
pub(crate) struct SeenHeads {
    pub(super) first: Block,
    /// The latest head known to be on the same fork as `first`, and to descend from the read's
    /// block.
    pub(super) confirmed: Option<Block>,
}

#[derive(Serialize, Deserialize)]
struct AsText {
    #[serde(flatten)]
    cursor: StreamCursor,
    #[serde(flatten)]
    chain: ChainEvidence,
}

impl Serialize for Checkpoint {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { cursor, chain } = self.clone();
        match serializer.is_human_readable() {
            true => AsText { cursor, chain }.serialize(serializer),
            false => cursor.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Checkpoint {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return Ok(Self {
                cursor: StreamCursor::deserialize(deserializer)?,
                chain: Default::default(),
            });
        }
        AsText::deserialize(deserializer).map(|AsText { cursor, chain }| Self { cursor, chain })
    }
}

impl Checkpoint {
    pub(super) fn start_of(document: &Document) -> Self {
        let cursor = StreamCursor {
            version: FORMAT.version,
            query: fingerprint(document),
            ..StreamCursor::default()
        };
        Self { cursor, chain: ChainEvidence::default() }
    }

    /// Returns a checkpoint that pins a page to the block of the earlier pages. `head` is a head on
    /// their fork.
    pub(super) fn at_block(document: &Document, block: Block, head: Option<Block>) -> Self {
        let mut checkpoint = Self::start_of(document);
        checkpoint.cursor.block = Some(block);
        (checkpoint.chain.head, checkpoint.chain.confirmed_head) = (head.clone(), head);
        checkpoint
    }

    /// Returns the number of rows that were yielded before this position.
    pub fn rows(&self) -> u64 {
        self.cursor.rows
    }

    /// Returns the block that the stream reads, or `None` if the stream is unpinned or no row was
    /// yielded before this position.
    pub fn block(&self) -> Option<&Block> {
        self.cursor.block.as_ref()
    }

    pub(super) fn set_origin(
        &mut self,
        block: Option<Block>,
        deployment: Option<String>,
        heads: Option<SeenHeads>,
    ) {
        let (first, confirmed) = heads.map_or((None, None), |it| (Some(it.first), it.confirmed));
        self.chain.confirmed_head = confirmed.filter(|head| Some(head) != first.as_ref());
        self.chain.head = first.filter(|head| Some(head) != block.as_ref());
        (self.cursor.block, self.cursor.deployment) = (block, deployment);
    }

    pub(super) fn seen_heads(&self) -> Option<SeenHeads> {
        let first = self.chain.head.clone().or(self.cursor.block.clone())?;
        Some(SeenHeads { first, confirmed: self.chain.confirmed_head.clone() })
    }

    pub(super) fn set_position(&mut self, position: Option<Position>) {
        let json = |value| serde_json::to_string(value).ok();
        self.cursor.after = position.as_ref().and_then(|it| json(&it.key).zip(json(&it.id)));
    }

    pub(super) fn position(&self) -> Result<Option<Position>, Error> {
        let Some((key, id)) = &self.cursor.after else { return Ok(None) };
        let value = |text: &str| text.parse::<Json>().map(Into::into).map_err(damaged);
        Ok(Some(Position { key: value(key)?, id: value(id)? }))
    }

    pub(super) fn check_against(&self, document: &Document) -> Result<(), Error> {
        FORMAT.check_version(self.cursor.version)?;
        if self.cursor.query != fingerprint(document)
            && self.cursor.query != fingerprint(&as_first_lowered(document))
        {
            return Err(Error::new(
                ErrorKind::Checkpoint,
                "the checkpoint belongs to another query",
            )
            .with_advice("Resume with the same query and variables, or start over"));
        }
        if self.cursor.root_rows > self.cursor.rows || i64::try_from(self.cursor.rows).is_err() {
            return Err(damaged("its counts of rows are impossible"));
        }
        if self.chain.orphaned {
            let message = "the checkpoint's block left the chain in a reorg (chain reorganisation)";
            return Err(Error::new(ErrorKind::ChainChanged, message)
                .with_advice("Drop the rows so far, and start over"));
        }
        Ok(())
    }
}

pub(super) fn fingerprint(document: &Document) -> String {
    let variables = serde_json::to_string(document.variables()).unwrap_or_default();
    hex::encode(Sha256::digest(format!("{document:#}\n{variables}")))
}

/// The first release added the "every row" `first` only to ordinary lists. This removes it from all
/// other lists, so that the hashes in that release's checkpoints still match.
fn as_first_lowered(document: &Document) -> Document {
    let Some(schema) = document.schema() else { return document.clone() };
    document.map(|field| match schema.is_ordinary_list(field.fmeta()) {
        true => field.clone(),
        false => {
            field.filter_own_args(|it| it.name() != "first" || *it.value() != EVERY_ROW.into())
        }
    })
}

pub(super) fn damaged(cause: impl fmt::Display) -> Error {
    FORMAT.damaged(cause)
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        FORMAT.parse(text)
    }
}
