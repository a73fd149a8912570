use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::pagination::list::Position;
use crate::query::{Document, EVERY_ROW};
use crate::{Block, Error, ErrorKind, Json};

const VERSION: u32 = 1;

/// A place in a stream, from which [`Client::resume`](crate::Client::resume) goes on with no gap
/// and no repeat, in this process or another.
///
/// Store it with serde, or as the JSON that it prints as and parses from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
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
    /// The head when the first rows were read, if that is not `block`. It ties them to a chain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    head: Option<Block>,
    /// Whether the stream found that its block had left the chain.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) orphaned: bool,
}

impl Checkpoint {
    pub(super) fn start_of(document: &Document) -> Self {
        Self {
            version: VERSION,
            query: fingerprint(document),
            block: None,
            deployment: None,
            rows: 0,
            root: 0,
            root_rows: 0,
            after: None,
            head: None,
            orphaned: false,
        }
    }

    /// The number of rows before this place.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The block that the stream reads.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    pub(super) fn set_origin(
        &mut self,
        block: Option<Block>,
        deployment: Option<String>,
        head: Option<Block>,
    ) {
        self.head = head.filter(|head| Some(head) != block.as_ref());
        (self.block, self.deployment) = (block, deployment);
    }

    pub(super) fn first_head(&self) -> Option<Block> {
        self.head.clone().or(self.block.clone())
    }

    pub(super) fn set_position(&mut self, position: Option<Position>) {
        let json = |value| serde_json::to_string(value).ok();
        self.after = position.as_ref().and_then(|it| json(&it.key).zip(json(&it.id)));
    }

    pub(super) fn position(&self) -> Result<Option<Position>, Error> {
        let Some((key, id)) = &self.after else { return Ok(None) };
        let value = |text: &str| text.parse::<Json>().map(Into::into).map_err(damaged);
        Ok(Some(Position { key: value(key)?, id: value(id)? }))
    }

    pub(super) fn check_against(&self, document: &Document) -> Result<(), Error> {
        check_version(self.version)?;
        if self.query != fingerprint(document)
            && self.query != fingerprint(&as_first_lowered(document))
        {
            return Err(Error::new(
                ErrorKind::Checkpoint,
                "the checkpoint belongs to another query",
            )
            .with_advice("Resume with the same query and variables, or start afresh"));
        }
        if self.root_rows > self.rows || i64::try_from(self.rows).is_err() {
            return Err(damaged("its counts of rows are impossible"));
        }
        if self.orphaned {
            let message = "the checkpoint's block left the chain in a reorganisation";
            return Err(Error::new(ErrorKind::ChainChanged, message)
                .with_advice("Drop the rows so far, and start afresh"));
        }
        Ok(())
    }
}

fn fingerprint(document: &Document) -> String {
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

fn check_version(version: u32) -> Result<(), Error> {
    if version == VERSION {
        return Ok(());
    }
    let message =
        format!("the checkpoint has format {version}, and this release reads format {VERSION}");
    Err(Error::new(ErrorKind::Checkpoint, message).with_advice("Upgrade Subgrounds"))
}

pub(super) fn damaged(cause: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Checkpoint, format!("the checkpoint is damaged: {cause}"))
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        check_version(serde_json::from_str::<Versioned>(text).map_err(damaged)?.version)?;
        serde_json::from_str(text).map_err(damaged)
    }
}
