use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::pagination::list::Position;
use crate::query::{Document, EVERY_ROW};
use crate::stored_format::StoredFormat;
use crate::{Block, Error, ErrorKind, Json};

const FORMAT: StoredFormat = StoredFormat { name: "the checkpoint", version: 1 };

/// A position in a stream, from which [`Client::resume`](crate::Client::resume) goes on with no gap
/// and no repeat, in this process or another.
///
/// Store it with serde, or as the JSON that it prints as and parses from.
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
    /// The rows delivered in all.
    pub(super) rows: u64,
    /// The root field that the last row belongs to, counting from 0, and its rows delivered.
    pub(super) root: usize,
    pub(super) root_rows: u64,
    /// That row's sort key and id, each as JSON text.
    after: Option<(String, String)>,
}

/// Optional keys. A binary format such as bincode has no way to leave a key out, so it gets none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ChainEvidence {
    /// The head when the first rows were read, if that is not `block`. It ties them to a chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    head: Option<Block>,
    /// The latest head that was confirmed to be on that chain, where a resumed read's walk can end.
    #[serde(skip_serializing_if = "Option::is_none")]
    confirmed_head: Option<Block>,
    /// Whether the stream found that its block had left the chain.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) orphaned: bool,
}

/// The heads that tie a read's rows to one fork.
#[derive(Clone, Debug)]
pub(crate) struct SeenHeads {
    pub(super) first: Block,
    /// The latest that is known to agree with the first, and to descend from the read's block.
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

    /// Holds a page's read at the block of the earlier pages, which agree with `head`.
    pub(super) fn at_block(document: &Document, block: Block, head: Option<Block>) -> Self {
        let mut checkpoint = Self::start_of(document);
        checkpoint.cursor.block = Some(block);
        (checkpoint.chain.head, checkpoint.chain.confirmed_head) = (head.clone(), head);
        checkpoint
    }

    /// The number of rows before this position.
    pub fn rows(&self) -> u64 {
        self.cursor.rows
    }

    /// The block that the stream reads.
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

/// The first release gave "every row" only to ordinary lists. Its checkpoints of a query with
/// any other list hash that query without it.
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
