//! A batch as one line of JSON.

use std::io::{self, BufWriter, Write};

use serde_json::json;
use subgrounds_core::query::Document;
use subgrounds_core::{ChangeBatch, Row};

use crate::failure::Failure;

pub(super) struct Lines {
    /// Rows are printed as the query selects them, so without an `id` they need theirs beside them.
    has_ids_apart: bool,
}

impl Lines {
    pub(super) fn new(resolved: &Document) -> Self {
        let mut fields = resolved.query().selections().iter().flat_map(|root| root.selections());
        Self { has_ids_apart: !fields.any(|it| it.is_field() && it.name() == "id") }
    }

    pub(super) fn write(&self, batch: &ChangeBatch<Row>) -> Result<(), Failure> {
        let mut out = BufWriter::new(io::stdout().lock());
        let (number, hash) = (batch.block.number(), json!(batch.block.hash()));
        write!(out, r#"{{"block":{{"number":{number},"hash":{hash}}},"upserts":["#)?;
        for (index, (_, row)) in batch.upserts.iter().enumerate() {
            write!(out, "{}{}", if index > 0 { "," } else { "" }, row.json())?;
        }
        write!(out, r#"],"removals":{}"#, json!(batch.removals))?;
        if self.has_ids_apart {
            let ids: Vec<&String> = batch.upserts.iter().map(|(id, _)| id).collect();
            write!(out, r#","upsert_ids":{}"#, json!(ids))?;
        }
        writeln!(out, "}}")?;
        Ok(out.flush()?)
    }
}
