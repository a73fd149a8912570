//! A batch as one line of JSON.

use std::io::{self, Write};

use serde_json::json;
use subgrounds_core::query::Document;
use subgrounds_core::{Block, ChangeBatch, Row};

pub(super) struct Lines {
    lists: Vec<ListFormat>,
}

struct ListFormat {
    key: String,
    /// Rows are printed as the query selects them, so without an `id` they need theirs beside them.
    has_ids_apart: bool,
}

impl Lines {
    pub(super) fn new(resolved: &Document) -> Self {
        let lists = resolved.query().selections().iter().map(|root| ListFormat {
            key: root.key().to_owned(),
            has_ids_apart: !root.selections().iter().any(|it| it.is_field() && it.name() == "id"),
        });
        Self { lists: lists.collect() }
    }

    /// `batches` has one for each root.
    pub(super) fn write(
        &self,
        out: &mut impl Write,
        block: &Block,
        batches: &[ChangeBatch<Row>],
    ) -> io::Result<()> {
        let (number, hash) = (block.number(), json!(block.hash()));
        write!(out, r#"{{"block":{{"number":{number},"hash":{hash}}},"#)?;
        if let ([list], [batch]) = (self.lists.as_slice(), batches) {
            list.write_members(out, batch)?;
        } else {
            write!(out, r#""lists":{{"#)?;
            for (index, (list, batch)) in self.lists.iter().zip(batches).enumerate() {
                write!(out, "{}{}:{{", if index > 0 { "," } else { "" }, json!(list.key))?;
                list.write_members(out, batch)?;
                write!(out, "}}")?;
            }
            write!(out, "}}")?;
        }
        writeln!(out, "}}")?;
        out.flush()
    }
}

impl ListFormat {
    fn write_members(&self, out: &mut impl Write, batch: &ChangeBatch<Row>) -> io::Result<()> {
        write!(out, r#""upserts":["#)?;
        for (index, (_, row)) in batch.upserts.iter().enumerate() {
            write!(out, "{}{}", if index > 0 { "," } else { "" }, row.json())?;
        }
        write!(out, r#"],"removals":{}"#, json!(batch.removals))?;
        if self.has_ids_apart {
            let ids: Vec<&String> = batch.upserts.iter().map(|(id, _)| id).collect();
            write!(out, r#","upsert_ids":"#)?;
            serde_json::to_writer(out, &ids)?;
        }
        Ok(())
    }
}
