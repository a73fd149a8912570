//! Probes: the `_meta` fields that the client adds to a request.

use super::meta::{META, Meta};
use crate::BlockId;
use crate::pagination::Page;
use crate::query::{Selection, alias};
use crate::scalar::Bytes;

/// The most parents to look up in one request.
pub(crate) const LOOKUPS_PER_REQUEST: usize = 32;

/// What a probe asks about.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subject {
    Head,
    Pinned,
    /// A block that a root field names by its hash.
    OwnBlock(Bytes),
    ParentOf(Bytes),
    /// The head, with a `number_gte` argument so that a lagging server reports its lag.
    LagCheck,
}

#[derive(Debug)]
pub(crate) struct Probes {
    probes: Vec<(Selection, Subject)>,
    /// The optional fields of `_meta` that each probe selects.
    fields: Vec<&'static str>,
    is_meta_key_taken: bool,
}

impl Probes {
    /// Creates an empty set of probes, for a request whose other root fields are `roots`.
    pub(crate) fn new(fields: &[&'static str], roots: &[Selection]) -> Self {
        let is_meta_key_taken = roots.iter().any(|root| root.key() == META);
        Self { probes: Vec::new(), fields: fields.into(), is_meta_key_taken }
    }

    /// Adds a probe. A failed subgraph answers `_meta` only if the field has no alias, so the first
    /// probe that can use the key `_meta` does.
    pub(crate) fn add(&mut self, subject: Subject, at: Option<&BlockId>) {
        let meta = Meta::selection(at, &self.fields);
        let is_aliased = self.is_meta_key_taken || subject == Subject::LagCheck;
        self.is_meta_key_taken |= !is_aliased;
        let alias = alias::hidden(format_args!("{META}{}", self.probes.len()));
        self.probes.push((if is_aliased { meta.with_alias(alias) } else { meta }, subject));
    }

    pub(crate) fn add_lookups(&mut self, blocks: Vec<(u64, Bytes)>) {
        for (_, hash) in blocks {
            self.add(Subject::ParentOf(hash.clone()), Some(&hash.into()));
        }
    }

    pub(crate) fn fields(&self) -> &[&'static str] {
        &self.fields
    }

    pub(crate) fn selections(&self) -> impl Iterator<Item = Selection> {
        self.probes.iter().map(|(selection, _)| selection.clone())
    }

    pub(crate) fn has(&self, subject: &Subject) -> bool {
        self.probes.iter().any(|(_, asked)| asked == subject)
    }

    pub(crate) fn looks_up(&self, hash: &Bytes) -> bool {
        self.probes.iter().any(|(_, it)| matches!(it, Subject::ParentOf(asked) if asked == hash))
    }

    pub(crate) fn has_aliased_head(&self) -> bool {
        self.probes
            .iter()
            .any(|(selection, subject)| *subject == Subject::Head && selection.key() != META)
    }

    pub(crate) fn lookups(&self) -> usize {
        self.probes.iter().filter(|(_, it)| matches!(it, Subject::ParentOf(_))).count()
    }

    /// Removes the probes' answers from the reply, and returns them.
    pub(crate) fn take_answers(&self, page: &mut Page) -> Vec<(Subject, Meta)> {
        let answers = self.probes.iter().filter_map(|(selection, subject)| {
            Some((subject.clone(), Meta::read(page.remove(selection.key())?.view())?))
        });
        answers.collect()
    }
}
