//! The token of a page. Tokens end up in saved URLs, so later releases must still read this format.
//!
//! Format 1 is the parts below, encoded as unpadded URL-safe base64. A number is LEB128, and a byte
//! string is prefixed with its length.
//!
//! - Version: 1.
//! - Rows: the number of rows before the next page.
//! - Position: 0 if there is none, or 1 followed by the last row's sort key and id. Each of those
//!   values is 0 followed by its JSON, or, for a hex string, 1 followed by the decoded bytes.
//! - Block: 0 if there is none, or 1 followed by the pages' block and 4 bytes of the SHA-256 of its
//!   deployment, or 2 followed by both of those and a later head. A block is its number and its
//!   hash.
//! - Checksum: the first 9 bytes of the SHA-256 of the query's fingerprint, its operation name and
//!   all the parts above.
//!
//! Anyone who knows the query can forge the checksum, so a token must never be able to select rows
//! that the query itself does not.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::client::checkpoint::{SeenHeads, fingerprint};
use crate::pagination::list::Position;
use crate::query::{Document, EVERY_ROW, InputValue};
use crate::scalar::Bytes;
use crate::{Block, Error, ErrorKind, Json, ReadInfo};

const VERSION: u64 = 1;
const CHECK_LENGTH: usize = 9;

/// The default is the start of the list.
#[derive(Debug, Default, PartialEq)]
pub(super) struct PageToken {
    pub(super) rows: u64,
    /// `None` if the list has no sort key to continue from.
    pub(super) after: Option<Position>,
    /// `None` if the pages follow the head.
    pub(super) pinned: Option<PinnedBlock>,
}

#[derive(Debug, PartialEq)]
pub(super) struct PinnedBlock {
    pub(super) block: Block,
    /// The latest head known to be on the same fork as the rows so far, unless it equals `block`.
    pub(super) head: Option<Block>,
    deployment_digest: Vec<u8>,
}

impl PinnedBlock {
    pub(super) fn of(info: &ReadInfo, heads: Option<SeenHeads>) -> Option<Self> {
        let block = info.block()?.clone();
        let head = heads.map(|it| it.confirmed.unwrap_or(it.first)).filter(|head| *head != block);
        Some(Self { block, head, deployment_digest: deployment_digest(info.deployment()) })
    }

    pub(super) fn check_deployment(&self, served: Option<&str>) -> Result<(), Error> {
        if self.deployment_digest == deployment_digest(served) {
            return Ok(());
        }
        let message = "the subgraph has moved to another deployment since the last page";
        Err(Error::new(ErrorKind::ChainChanged, message)
            .with_advice("Start again at the first page, or continue with `follow_head`"))
    }
}

fn deployment_digest(deployment: Option<&str>) -> Vec<u8> {
    Sha256::digest(deployment.unwrap_or_default())[..4].to_vec()
}

fn check(parts: &[u8], query: &Document) -> Vec<u8> {
    let query = format!("{} {}\n", fingerprint(query), query.operation_name().unwrap_or_default());
    let digest = Sha256::new().chain_update(query).chain_update(parts).finalize();
    digest[..CHECK_LENGTH].to_vec()
}

impl PageToken {
    pub(super) fn encode(&self, query: &Document) -> String {
        let mut out = TokenWriter::default();
        out.number(VERSION);
        out.number(self.rows);
        out.number(self.after.is_some().into());
        self.after.iter().flat_map(|it| [&it.key, &it.id]).for_each(|it| out.value(it));
        out.number(self.pinned.as_ref().map_or(0, |it| 1 + u64::from(it.head.is_some())));
        if let Some(PinnedBlock { block, head, deployment_digest }) = &self.pinned {
            out.block(block);
            out.bytes(deployment_digest);
            head.iter().for_each(|it| out.block(it));
        }
        let check = check(&out.0, query);
        URL_SAFE_NO_PAD.encode([out.0, check].concat())
    }

    pub(super) fn decode(text: &str, query: &Document) -> Result<Self, Error> {
        let bytes = URL_SAFE_NO_PAD.decode(text).unwrap_or_default();
        let (parts, given) = bytes.split_at(bytes.len().saturating_sub(CHECK_LENGTH));
        let token = (given == check(parts, query)).then(|| TokenReader(parts).token()).flatten();
        token.ok_or_else(|| {
            Error::new(
                ErrorKind::Checkpoint,
                "the page token is damaged, or belongs to another query",
            )
            .with_advice("Start again at the first page")
        })
    }
}

#[derive(Default)]
struct TokenWriter(Vec<u8>);

impl TokenWriter {
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend(bytes);
    }

    fn value(&mut self, value: &InputValue) {
        let spelled = |text: &str| text.parse::<Bytes>().ok().filter(|it| it.to_string() == text);
        let hex = value.as_str().and_then(spelled);
        self.number(hex.is_some().into());
        self.bytes(&hex.map_or_else(|| serde_json::to_vec(value).unwrap_or_default(), Vec::from));
    }

    fn block(&mut self, block: &Block) {
        self.number(block.number());
        self.bytes(block.hash().map_or(&[], |it| it));
    }
}

/// Each method returns `None` for bytes that `TokenWriter` would never produce.
struct TokenReader<'a>(&'a [u8]);

impl TokenReader<'_> {
    fn token(mut self) -> Option<PageToken> {
        (self.number()? == VERSION).then_some(())?;
        let rows = self.count()?;
        let after = match self.number()? {
            0 => None,
            _ => Some(Position { key: self.value()?, id: self.value()? }),
        };
        let pinned = match self.number()? {
            0 => None,
            blocks => Some(PinnedBlock {
                block: self.block()?,
                deployment_digest: self.bytes()?,
                head: if blocks > 1 { Some(self.block()?) } else { None },
            }),
        };
        let has_id = after.as_ref().is_none_or(|it| it.id != InputValue::Null);
        (self.0.is_empty() && has_id).then_some(PageToken { rows, after, pinned })
    }

    fn number(&mut self) -> Option<u64> {
        let length = self.0.iter().take(9).position(|byte| *byte < 0x80)? + 1;
        let digits = self.0.split_off(..length)?;
        Some(digits.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    /// Reads a row count or a block number, which must fit in a GraphQL `Int`.
    fn count(&mut self) -> Option<u64> {
        self.number().filter(|it| *it <= EVERY_ROW.into())
    }

    fn bytes(&mut self) -> Option<Vec<u8>> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length).map(<[u8]>::to_vec)
    }

    fn value(&mut self) -> Option<InputValue> {
        let (is_hex, bytes) = (self.number()? == 1, self.bytes()?);
        if is_hex {
            return Some(Bytes::from(bytes).into());
        }
        let json: Json = String::from_utf8(bytes).ok()?.parse().ok()?;
        (!json.view().is_list() && !json.view().is_object()).then(|| json.into())
    }

    fn block(&mut self) -> Option<Block> {
        let (number, hash) = (self.count()?, self.bytes()?);
        Some(Block::new(number, (!hash.is_empty()).then(|| hash.into())))
    }
}
