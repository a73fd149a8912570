//! The `_meta` fields that are added to a request.

use super::meta::{META, Meta};
use crate::BlockId;
use crate::pagination::Page;
use crate::query::{Selection, alias};
use crate::scalar::Bytes;

/// What a probe asks about.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subject {
    Head,
    Pinned,
    ParentOf(Bytes),
}

#[derive(Debug, Default)]
pub(crate) struct Probes(Vec<(Selection, Subject)>);

impl Probes {
    /// A failed subgraph answers `_meta` only under that very key, so the first takes it if it can.
    pub(crate) fn add(
        &mut self,
        subject: Subject,
        at: Option<&BlockId>,
        newer_fields: &[&str],
        is_key_taken: bool,
    ) {
        let meta = Meta::selection(at, newer_fields);
        let is_aliased = is_key_taken || !self.0.is_empty();
        let alias = alias::hidden(format_args!("{META}{}", self.0.len()));
        self.0.push((if is_aliased { meta.with_alias(alias) } else { meta }, subject));
    }

    pub(crate) fn add_lookups(
        &mut self,
        hashes: Vec<Bytes>,
        newer_fields: &[&str],
        is_key_taken: bool,
    ) {
        for hash in hashes {
            self.add(
                Subject::ParentOf(hash.clone()),
                Some(&hash.into()),
                newer_fields,
                is_key_taken,
            );
        }
    }

    pub(crate) fn selections(&self) -> impl Iterator<Item = Selection> {
        self.0.iter().map(|(selection, _)| selection.clone())
    }

    pub(crate) fn has(&self, subject: &Subject) -> bool {
        self.0.iter().any(|(_, asked)| asked == subject)
    }

    pub(crate) fn has_aliased_head(&self) -> bool {
        self.0
            .iter()
            .any(|(selection, subject)| *subject == Subject::Head && selection.key() != META)
    }

    pub(crate) fn lookups(&self) -> usize {
        self.0.iter().filter(|(_, it)| matches!(it, Subject::ParentOf(_))).count()
    }

    /// Takes their answers out of the reply.
    pub(crate) fn take_answers(&self, page: &mut Page) -> Vec<(Subject, Meta)> {
        let answers = self.0.iter().filter_map(|(selection, subject)| {
            Some((subject.clone(), Meta::read(page.remove(selection.key())?.view())?))
        });
        answers.collect()
    }
}
