//! Formats a batch as one line of JSON.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use subgrounds_core::internal::BatchMembers;
use subgrounds_core::query::Document;
use subgrounds_core::{Block, ChangeBatch, Row};

pub(super) struct Lines {
    lists: Vec<ListFormat>,
}

struct ListFormat {
    key: String,
    /// True if the query does not select `id`. The ids are then printed separately, in
    /// `upsert_ids`.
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

    /// Writes one line. `batches` has one batch for each root list.
    pub(super) fn write(
        &self,
        out: &mut impl Write,
        block: &Block,
        batches: &[ChangeBatch<Row>],
    ) -> io::Result<()> {
        if let ([list], [batch]) = (self.lists.as_slice(), batches) {
            serde_json::to_writer(&mut *out, &list.members(Some(block), batch))?;
        } else {
            let lists = self.lists.iter().zip(batches);
            let lists = lists.map(|(list, batch)| (list.key.as_str(), list.members(None, batch)));
            serde_json::to_writer(&mut *out, &SeveralLists { block, lists: lists.collect() })?;
        }
        writeln!(out)?;
        out.flush()
    }
}

impl ListFormat {
    fn members<'a>(&self, block: Option<&'a Block>, batch: &'a ChangeBatch<Row>) -> Members<'a> {
        let mut members = BatchMembers::from(batch);
        (members.block, members.info) = (block, None);
        members.upsert_ids.take_if(|_| !self.has_ids_apart);
        members
    }
}

type Members<'a> = BatchMembers<'a, Row>;

#[derive(Serialize)]
struct SeveralLists<'a> {
    block: &'a Block,
    #[serde(serialize_with = "as_map")]
    lists: Vec<(&'a str, Members<'a>)>,
}

fn as_map<S: Serializer>(lists: &[(&str, Members<'_>)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(lists.iter().map(|(key, members)| (key, members)))
}
