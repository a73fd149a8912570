//! Answers one query, at one state of the chain.

mod block;
mod cost;
mod filter;
mod introspection;
mod listing;
mod meta;
mod order;
mod relation;
mod scan;
mod search;
mod shape;
mod writer;

use std::cell::Cell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::sync::{Arc, Mutex};

use serde_json::{Map, Value};

use self::block::{Block, Group};
use self::listing::{Listing, Planner};
use self::writer::Writer;
use crate::chain::Chain;
use crate::graphql::{self, Cause, Failure, Field};
use crate::query_cache::QueryCache;
use crate::store::Store;
use crate::subgraph::lock;

const DATA_START: &[u8] = br#"{"data":{"#;
/// graph-node's `first` and `skip` are signed 32-bit integers.
pub(crate) const NO_CAP: u32 = i32::MAX as u32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) first: u32,
    pub(crate) skip: u32,
    pub(crate) entities: usize,
}

pub(crate) struct Engine<'a> {
    pub(crate) chain: &'a Chain,
    pub(crate) limits: Limits,
    /// Ignores every `where` and `skip`, as a broken server might.
    pub(crate) ignores_cursor: bool,
    /// An optional counter for the rows that Postgres would scan.
    pub(crate) rows_scanned: Option<&'a Cell<u64>>,
    /// `None` bypasses the query cache, so every answer comes from the current fork.
    pub(crate) cache: Option<&'a Mutex<QueryCache>>,
}

/// A reply whose errors are not serialized yet, so that the gateway can rewrite them.
#[derive(Default)]
pub(crate) struct Answer {
    /// The body up to the end of `data`, or `None` if the reply has no data.
    data: Option<Vec<u8>>,
    pub(crate) failures: Vec<Failure>,
}

impl Answer {
    pub(crate) fn failed(failures: impl Into<Vec<Failure>>) -> Self {
        Self { data: None, failures: failures.into() }
    }

    pub(crate) fn into_body(self) -> Vec<u8> {
        let comma = if self.data.is_some() { "," } else { "" };
        let mut body = self.data.unwrap_or_else(|| b"{".to_vec());
        if !self.failures.is_empty() {
            let errors: Value = self.failures.iter().map(Failure::to_json).collect();
            let _ = write!(body, r#"{comma}"errors":{errors}"#);
        }
        body.push(b'}');
        body
    }
}

impl Engine<'_> {
    pub(crate) fn answer(&self, query: &str, variables: &Map<String, Value>) -> Answer {
        self.try_answer(query, variables).unwrap_or_else(Answer::failed)
    }

    /// Returns the lowest block that a query pins by number or hash. A gateway uses this block to
    /// choose indexers.
    pub(crate) fn lowest_named_block(
        &self,
        query: &str,
        variables: &Map<String, Value>,
    ) -> Option<u32> {
        let query = graphql::safe_to_parse(query);
        let document = graphql::parse(&query).ok()?;
        let fields = graphql::root_fields(self.chain.types(), &document, variables, false).ok()?;
        fields.iter().filter_map(|field| block::named(field, self.chain)).min()
    }

    fn try_answer(
        &self,
        query: &str,
        variables: &Map<String, Value>,
    ) -> Result<Answer, Vec<Failure>> {
        let query = graphql::safe_to_parse(query);
        let document = graphql::parse(&query)?;
        let is_capped = self.limits.first < NO_CAP;
        let fields = graphql::root_fields(self.chain.types(), &document, variables, is_capped)?;
        let mut writer = Writer::new(DATA_START, self.limits.entities);
        let (mut has_data, mut failures) = (false, Vec::new());
        for group in block::groups(&fields, self.chain)? {
            let start = writer.out.len();
            let mut refusals = self.write_group(&group, &mut writer, |_| true)?;
            let mut keeps_data = refusals.is_empty();
            // These checks use the field's key in the reply, so an alias changes the result.
            let is_metadata = |field: &Field<'_>| matches!(field.key, "_meta" | "_logs");
            let is_kept =
                |it: &Field<'_>| is_metadata(it) || matches!(it.key, "__schema" | "__type");
            let has_failed = self.chain.has_failed_at(group.block.number);
            if keeps_data && has_failed && !group.fields.iter().all(is_metadata) {
                refusals.push(Failure::new(Cause::Indexing, "indexing_error"));
                if !group.allows_errors {
                    writer.out.truncate(start);
                    self.write_group(&group, &mut writer, is_kept)?;
                    keeps_data = writer.out.len() > start;
                }
            }
            if !keeps_data {
                writer.out.truncate(start);
            }
            has_data |= keeps_data;
            failures.append(&mut refusals);
        }
        writer.close(b'}');
        Ok(Answer { data: has_data.then_some(writer.out), failures })
    }

    /// Writes one group. Returns `Ok` with the errors that discard only this group's data, or `Err`
    /// with an error that discards all data.
    fn write_group(
        &self,
        group: &Group<'_>,
        writer: &mut Writer,
        is_wanted: impl Fn(&Field<'_>) -> bool,
    ) -> Result<Vec<Failure>, Failure> {
        let mut fields: Vec<_> = group.fields.iter().filter(|it| is_wanted(it)).collect();
        fields.sort_by_key(|field| Root::of(field));
        if fields.last().is_some_and(|field| Root::of(field) == Root::Logs) {
            return Ok(vec![match Root::of(fields[0]) {
                Root::Entities => Failure::node(
                    "The _logs query cannot be combined with other entity queries in the same \
                     request",
                ),
                _ => Failure::query(
                    "Not supported: the `_logs` query is not enabled on this indexer",
                ),
            }]);
        }
        let store = self.store_for(group);
        for field in fields {
            writer.key(field.key);
            self.write_root(field, &group.block, &store, writer)?;
            writer.out.push(b',');
        }
        Ok(writer.take_failures())
    }

    /// Returns the rows to answer a group from. On a cache hit, they may come from an old fork.
    fn store_for(&self, group: &Group<'_>) -> Arc<Store> {
        let stale = self.cache.and_then(|cache| {
            let mut key = DefaultHasher::new();
            (&self.chain.deployment, group.block.number, group.block.id, group.fields)
                .hash(&mut key);
            lock(cache).stale_rows(key.finish())
        });
        stale.unwrap_or_else(|| self.chain.store.clone())
    }

    fn write_root(
        &self,
        field: &Field<'_>,
        block: &Block,
        store: &Store,
        out: &mut Writer,
    ) -> Result<(), Failure> {
        let api = &self.chain.api;
        match Root::of(field) {
            Root::Entities | Root::Logs => {
                let Some(meta) = api.query_type().field(field.name) else { return Ok(()) };
                let planner = Planner {
                    store,
                    dialect: self.chain.dialect,
                    block: block.number,
                    limits: self.limits,
                    ignores_cursor: self.ignores_cursor,
                    rows_scanned: self.rows_scanned,
                    plans: 0.into(),
                };
                out.root(&Listing::root(&planner, field, meta))?;
            }
            Root::Meta => meta::write(field, self.chain, block, out),
            Root::Introspection => introspection::write(field, self.chain, out)?,
        }
        Ok(())
    }
}

/// The kinds of root field, in the order that they appear in a reply.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Root {
    Entities,
    Meta,
    Introspection,
    Logs,
}

impl Root {
    fn of(field: &Field<'_>) -> Self {
        match field.name {
            "_meta" | "__typename" => Self::Meta,
            "__schema" | "__type" => Self::Introspection,
            "_logs" => Self::Logs,
            _ => Self::Entities,
        }
    }
}
