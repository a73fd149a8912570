//! Writes a reply straight to bytes.
//!
//! Every member and item is followed by a comma, and `close` removes the last comma.

use std::hint::black_box;
use std::mem;

use serde::Serialize;

use super::listing::{Listing, Plan, Source};
use super::relation::Link;
use super::shape::Content;
use crate::graphql::Failure;
use crate::store::{Cell, Column, Record, items};

/// Limits the size of a reply, because nested lists can need any amount of memory.
const MAX_BYTES: usize = 1 << 30;
/// How many records are prefetched into the CPU cache at once.
const BATCH: usize = 32;

pub(super) struct Writer {
    pub(super) out: Vec<u8>,
    /// The rows of each list that is being written, innermost last.
    rows: Vec<(usize, u32)>,
    entities: usize,
    max_entities: usize,
    /// Errors for rejected arguments. graph-node finds these first and then stops, so they hide
    /// `failures`.
    refusals: Vec<Failure>,
    failures: Vec<Failure>,
}

impl Writer {
    pub(super) fn new(start: &[u8], max_entities: usize) -> Self {
        let (refusals, failures) = Default::default();
        Self {
            out: start.to_vec(),
            rows: Vec::new(),
            entities: 0,
            max_entities,
            refusals,
            failures,
        }
    }

    /// A key is a GraphQL name, so it needs no escapes.
    pub(super) fn key(&mut self, key: &str) {
        self.quoted(key.as_bytes());
        self.out.push(b':');
    }

    pub(super) fn json(&mut self, value: &(impl Serialize + ?Sized)) {
        // Serializing plain data into memory cannot fail.
        let _ = serde_json::to_writer(&mut self.out, value);
    }

    pub(super) fn close(&mut self, bracket: u8) {
        self.out.pop_if(|last| *last == b',');
        self.out.push(bracket);
    }

    pub(super) fn fail(&mut self, failure: Failure) {
        self.failures.push(failure);
    }

    pub(super) fn take_failures(&mut self) -> Vec<Failure> {
        let (refusals, failures) = (mem::take(&mut self.refusals), mem::take(&mut self.failures));
        if refusals.is_empty() { failures } else { refusals }
    }

    pub(super) fn check_size(&self) -> Result<(), Failure> {
        let mut sizes =
            [(self.entities, self.max_entities), (self.out.len(), MAX_BYTES)].into_iter();
        sizes
            .find(|(size, max)| size > max)
            .map_or(Ok(()), |it| Err(Failure::too_large(it.0, it.1)))
    }

    pub(super) fn root(&mut self, listing: &Listing<'_>) -> Result<(), Failure> {
        self.listing(listing, None)
    }

    fn listing<'a>(&mut self, of: &Listing<'a>, parent: Option<Record<'a>>) -> Result<(), Failure> {
        let plan = match &of.plan {
            Ok(plan) => plan,
            Err(refusal) => {
                self.refusals.extend((!of.was_refused.replace(true)).then(|| refusal.clone()));
                return Ok(());
            }
        };
        let start = self.rows.len();
        plan.select(parent, &mut self.rows);
        let end = self.rows.len();
        self.entities += end - start;
        self.check_size()?;
        match end - start {
            _ if of.meta.type_ref.is_list() => self.list(plan, start, end)?,
            0 if of.meta.type_ref.is_non_null() => {
                let message = format!("Null value resolved for non-null field `{}`", of.field.name);
                self.fail(Failure::query(message).at(of.field.position));
            }
            0 => self.out.extend_from_slice(b"null"),
            1 => self.entity(plan, self.rows[start])?,
            count => self.fail(ambiguous(of, &plan.sources[self.rows[start].0], count)),
        }
        self.rows.truncate(start);
        Ok(())
    }

    fn list(&mut self, plan: &Plan<'_>, start: usize, end: usize) -> Result<(), Failure> {
        self.out.push(b'[');
        for index in start..end {
            if (index - start).is_multiple_of(BATCH) {
                // Rows are scattered in memory. Touching a batch of them in one loop lets the cache
                // misses overlap.
                let batch = self.rows[index..end].iter().take(BATCH);
                let touch =
                    |&(it, row): &(usize, u32)| plan.sources[it].scan.table.record(row).touch();
                black_box(batch.map(touch).fold(0, u8::wrapping_add));
            }
            self.entity(plan, self.rows[index])?;
            self.out.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn entity(&mut self, plan: &Plan<'_>, (source, row): (usize, u32)) -> Result<(), Failure> {
        let Source { scan, shape, .. } = &plan.sources[source];
        let record = scan.table.record(row);
        self.out.push(b'{');
        for member in &shape.0 {
            self.out.extend_from_slice(&member.label);
            match &member.content {
                Content::TypeName => self.quoted(scan.table.name.as_bytes()),
                Content::Cell(index, column) => match record.cell(*index) {
                    Some(list) if column.is_list => self.values(column, list),
                    cell => self.value(column, cell, record.needs_escapes(*index)),
                },
                Content::Entities(listing) => self.listing(listing, Some(record))?,
            }
            self.out.push(b',');
        }
        self.close(b'}');
        Ok(())
    }

    fn values(&mut self, column: &Column, list: &[u8]) {
        self.out.push(b'[');
        for item in items(list) {
            self.value(column, item, true);
            self.out.push(b',');
        }
        self.close(b']');
    }

    #[inline]
    fn value(&mut self, column: &Column, cell: Cell<'_>, needs_escapes: bool) {
        match cell {
            None => self.out.extend_from_slice(b"null"),
            Some(text) if !column.scalar.is_quoted() => self.out.extend_from_slice(text),
            Some(text) if needs_escapes => self.json(&String::from_utf8_lossy(text)),
            Some(text) => self.quoted(text),
        }
    }

    #[inline]
    fn quoted(&mut self, text: &[u8]) {
        self.out.push(b'"');
        self.out.extend_from_slice(text);
        self.out.push(b'"');
    }
}

fn ambiguous(listing: &Listing<'_>, source: &Source<'_>, count: usize) -> Failure {
    let (field, target) = (listing.field.name, listing.meta.type_ref.name());
    let message = match source.scan.link {
        Some(Link::Derived(column)) => format!(
            "Ambiguous result for derived field `{field}`: Multiple `{target}` entities refer back \
             via `{}`",
            source.scan.table.columns[column].name
        ),
        _ => {
            format!("internal error: expected only one child for {target}.{field} but got {count}")
        }
    };
    Failure::node(message).at(listing.field.position)
}
