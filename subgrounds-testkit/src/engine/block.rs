//! The block at which each root field runs.

use crate::chain::{BlockId, Chain};
use crate::graphql::{Cause, Failure, Field, Input};
use crate::store::Scalar;

/// Adjacent root fields with the same `block` argument. They succeed or fail together.
pub(super) struct Group<'a> {
    pub(super) fields: &'a [Field<'a>],
    pub(super) block: Block,
    /// Whether every field has `subgraphError: allow`, which `_meta` cannot have.
    pub(super) allows_errors: bool,
}

pub(super) struct Block {
    pub(super) number: u32,
    /// `None` if the block was requested by number.
    pub(super) id: Option<BlockId>,
}

#[derive(PartialEq)]
enum Pin {
    Latest,
    Hash(String),
    Number(u32),
    AtLeast(u32),
}

pub(super) fn groups<'a>(
    mut fields: &'a [Field<'a>],
    chain: &Chain,
) -> Result<Vec<Group<'a>>, Failure> {
    let pins = fields.iter().map(pin).collect::<Result<Vec<_>, _>>()?;
    let groups = pins.chunk_by(|a, b| a == b).map(|pins| {
        let fields = fields.split_off(..pins.len()).unwrap_or_default();
        let allows_errors =
            fields.iter().all(|it| it.text_argument("subgraphError") == Some("allow"));
        Ok(Group { fields, block: locate(&pins[0], chain)?, allows_errors })
    });
    groups.collect()
}

/// Returns the number of the block that a field pins by number or by hash.
pub(super) fn named(field: &Field<'_>, chain: &Chain) -> Option<u32> {
    match pin(field).ok()? {
        Pin::Number(number) => Some(number),
        Pin::Hash(hash) => chain.find(&hash).map(|block| block.number),
        Pin::Latest | Pin::AtLeast(_) => None,
    }
}

fn pin(field: &Field<'_>) -> Result<Pin, Failure> {
    let Some(argument @ Input::Object(members)) = field.argument("block") else {
        return Ok(Pin::Latest);
    };
    let number = |value: &Input| match value {
        Input::Int(number) => u32::try_from(number.0).ok(),
        _ => None,
    };
    // The first of these keys that is present wins, even if its value is null.
    let pin = match ["hash", "number", "number_gte"].map(|key| members.get(key)) {
        [Some(hash), ..] => {
            hash.as_str().and_then(|it| Some(Pin::Hash(Scalar::Bytes.canonical(it).ok()?.into())))
        }
        [_, Some(exact), _] => number(exact).map(Pin::Number),
        [.., least] => least.and_then(number).map(Pin::AtLeast),
    };
    pin.ok_or_else(|| Failure::invalid_argument("block", argument))
}

fn locate(pin: &Pin, chain: &Chain) -> Result<Block, Failure> {
    let id = match *pin {
        Pin::AtLeast(least) if least > chain.head => {
            return Err(missing("block.number_gte", least, chain));
        }
        Pin::Latest | Pin::AtLeast(_) => {
            let head = chain.block(chain.head);
            return Ok(Block { number: head.number, id: Some(head) });
        }
        Pin::Number(number) => return Ok(Block { number: kept(number, chain)?, id: None }),
        Pin::Hash(ref hash) => chain.find(hash).ok_or_else(|| {
            let failure = Failure::undecodable("block.hash", "no block with that hash found");
            Failure::new(Cause::UnknownHash, failure.message)
        })?,
    };
    Ok(Block { number: kept(id.number, chain)?, id: Some(id) })
}

fn kept(block: u32, chain: &Chain) -> Result<u32, Failure> {
    let is_kept = (chain.earliest..=chain.head).contains(&block);
    if is_kept { Ok(block) } else { Err(missing("block.number", block, chain)) }
}

fn missing(argument: &str, block: u32, chain: &Chain) -> Failure {
    let (has, edge, yet) = match block > chain.head {
        true => ("has only indexed up to", chain.head, " yet"),
        false => ("only has data starting at", chain.earliest, ""),
    };
    let why = format!(
        "subgraph {} {has} block number {edge} and data for block number {block} is therefore \
         not{yet} available",
        chain.deployment
    );
    let cause = Cause::MissingBlock { block, latest: chain.head };
    Failure::new(cause, Failure::undecodable(argument, &why).message)
}
