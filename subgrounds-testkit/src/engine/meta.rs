//! `_meta`, and the root's `__typename`.

use serde_json::Value;

use super::block::Block;
use super::writer::Writer;
use crate::chain::Chain;
use crate::graphql::{Failure, Field};

pub(super) fn write(root: &Field<'_>, chain: &Chain, block: &Block, writer: &mut Writer) {
    if root.name == "__typename" {
        return writer.json("Query");
    }
    writer.out.push(b'{');
    for field in root.selection.fields("_Meta_") {
        writer.key(field.key);
        match field.name {
            "deployment" => writer.json(&*chain.deployment),
            "hasIndexingErrors" => writer.json(&chain.has_failed_at(block.number)),
            "block" if field.key == "block" => write_block(field, chain, block, writer),
            "block" => writer.fail(Failure::not_prefetched("_Block_", "block")),
            _ => writer.json("_Meta_"),
        }
        writer.out.push(b',');
    }
    writer.close(b'}');
}

fn write_block(parent: &Field<'_>, chain: &Chain, block: &Block, writer: &mut Writer) {
    let id = block.id.filter(|_| chain.gives_hashes);
    let cached = id.filter(|_| chain.has_block_cache);
    writer.out.push(b'{');
    for field in parent.selection.fields("_Block_") {
        let value: Value = match field.name {
            "number" => block.number.into(),
            "hash" => id.map(|id| chain.hash(id)).into(),
            "parentHash" => cached.and_then(|id| Some(chain.hash(chain.parent(id)?))).into(),
            "timestamp" => cached.map(|id| chain.timestamp(id.number)).into(),
            _ => "_Block_".into(),
        };
        writer.key(field.key);
        writer.json(&value);
        writer.out.push(b',');
    }
    writer.close(b'}');
}
