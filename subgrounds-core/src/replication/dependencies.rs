//! A list's dependencies: the other entities that its rows select fields from, or that its filters
//! refer to.
//!
//! A write to a child does not count as a write to its parent. So reading a list's own changes is
//! enough only while none of its dependencies has changed at all.

use std::collections::BTreeSet;

use subgrounds_schema::{Schema, TypeMeta};

use super::list::written_after;
use super::state::UnchangedSince;
use crate::Json;
use crate::filter::split_key;
use crate::pagination::list::{own_filter, root_list, with_page};
use crate::query::{InputValue, Selection};

/// The most rows that a dependency may have and still be counted. Only a count reveals a deletion
/// from a dependency.
const MAX_ROWS: u64 = 5000;
/// A dependency with fewer rows than this is counted in the request that reads the list.
const FEW_ROWS: u64 = 100;

#[derive(Clone, Debug)]
struct Dependency {
    ids: Selection,
    is_immutable: bool,
}

/// The dependencies of one list. Some methods build fields for a request, and others interpret the
/// answers to those fields.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dependencies(Vec<Dependency>);

/// The number of rows of each mutable dependency.
#[derive(Debug, PartialEq)]
pub(crate) enum DependencyCounts {
    Known(Vec<u64>),
    /// The probes were not enough, so the rows have to be counted with [`Dependencies::every_id`].
    Unknown,
    TooLarge,
}

impl Dependencies {
    /// Finds the dependencies of a resolved root list. Returns `None` if the server cannot be asked
    /// for the changes of some dependency.
    pub(super) fn of(schema: &Schema, list: &Selection) -> Option<Self> {
        let mut finder = DependencyFinder { schema, entities: BTreeSet::new() };
        finder.visit(list)?;
        let dependency = |entity: &str| {
            let root = root_list(schema, entity).filter(|it| it.argument("interval").is_none())?;
            schema.input_field(&format!("{entity}_filter"), "_change_block")?;
            let id = Selection::field(schema, entity, "id").ok()?;
            let ids = Selection::new(root.clone()).with_selections([id]);
            Some(Dependency { ids, is_immutable: schema.is_immutable(entity) })
        };
        finder.entities.into_iter().map(dependency).collect::<Option<_>>().map(Self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn mutable(&self) -> impl Iterator<Item = &Selection> {
        self.0.iter().filter(|it| !it.is_immutable).map(|it| &it.ids)
    }

    /// Whether `since` has one count for each mutable dependency. It may not, if it was stored for
    /// a different schema.
    pub(super) fn has_counts_in(&self, since: &UnchangedSince) -> bool {
        self.mutable().count() == since.counts.len()
    }

    /// Builds a field for each dependency, which returns a row if any row was written after
    /// `block`.
    pub(crate) fn written_after(&self, block: u64) -> Vec<Selection> {
        let filter = InputValue::object([written_after(block)]);
        let probe =
            |it: &Dependency| with_page(&it.ids.with_argument("where", filter.clone()), 1, 0);
        self.0.iter().map(probe).collect()
    }

    /// Whether any dependency was written. `answers` must start with the answers to
    /// `written_after`.
    pub(crate) fn were_written(&self, answers: &[Vec<Json>]) -> bool {
        answers.iter().take(self.0.len()).any(|rows| !rows.is_empty())
    }

    /// Builds the fields whose answers [`have_changed`](Self::have_changed) interprets.
    pub(super) fn change_probes(&self, since: &UnchangedSince) -> Vec<Selection> {
        let last_row = |(ids, count): (_, &u64)| Some(with_page(ids, 1, count.checked_sub(1)?));
        let last_rows = self.mutable().zip(&since.counts).filter_map(last_row);
        self.written_after(since.block).into_iter().chain(last_rows).collect()
    }

    pub(crate) fn have_changed(&self, answers: &[Vec<Json>]) -> bool {
        self.were_written(answers) || answers.iter().skip(self.0.len()).any(Vec::is_empty)
    }

    /// Builds the fields whose answers [`were_written`](Self::were_written) and
    /// [`counts`](Self::counts) interpret. They ask for writes after `block`.
    pub(crate) fn count_probes(&self, block: u64) -> Vec<Selection> {
        let probes = |ids| [with_page(ids, FEW_ROWS, 0), with_page(ids, 1, MAX_ROWS)];
        self.written_after(block).into_iter().chain(self.mutable().flat_map(probes)).collect()
    }

    pub(crate) fn counts(&self, answers: &[Vec<Json>]) -> DependencyCounts {
        let answers = answers.get(self.0.len()..).unwrap_or_default();
        let counts: Vec<u64> = answers.iter().step_by(2).map(|rows| rows.len() as u64).collect();
        if answers.iter().skip(1).step_by(2).any(|rows| !rows.is_empty()) {
            DependencyCounts::TooLarge
        } else if counts.contains(&FEW_ROWS) {
            DependencyCounts::Unknown
        } else {
            DependencyCounts::Known(counts)
        }
    }

    /// Builds a field for each mutable dependency, which returns all of its ids.
    pub(crate) fn every_id(&self) -> Vec<Selection> {
        self.mutable().map(|ids| with_page(ids, MAX_ROWS, 0)).collect()
    }

    /// Builds a field for each mutable dependency, which returns a row if the dependency has more
    /// rows than its entry in `counts`.
    pub(crate) fn more_than(&self, counts: &[u64]) -> Vec<Selection> {
        self.mutable().zip(counts).map(|(ids, count)| with_page(ids, 1, *count)).collect()
    }
}

struct DependencyFinder<'a> {
    schema: &'a Schema,
    entities: BTreeSet<&'a str>,
}

impl<'a> DependencyFinder<'a> {
    fn add(&mut self, target: &'a TypeMeta) {
        match target.possible_types.as_slice() {
            [] => drop(self.entities.insert(&target.name)),
            objects => self.entities.extend(objects.iter().map(String::as_str)),
        }
    }

    /// Collects the dependencies inside a field or a fragment. The caller has already handled the
    /// entity of `outer` itself.
    fn visit(&mut self, outer: &Selection) -> Option<()> {
        let owner = self.schema.type_of(&outer.fmeta().type_ref)?;
        if let Some(filter) = own_filter(outer) {
            self.visit_filter(owner, &InputValue::Object(filter.clone()))?;
        }
        for inner in outer.selections().iter().filter(|it| !it.selections().is_empty()) {
            if inner.is_field() && !self.is_constant(owner, inner) {
                self.add(self.schema.type_of(&inner.fmeta().type_ref)?);
            }
            self.visit(inner)?;
        }
        Some(())
    }

    /// Whether the value selected through a reference can change only when its own row is written.
    ///
    /// A stored, non-null reference fails the entire query if its entity is missing, so it never
    /// turns into null. It is therefore constant if only its id is selected, or if its entity is
    /// immutable.
    fn is_constant(&self, owner: &TypeMeta, field: &Selection) -> bool {
        let type_ref = &field.fmeta().type_ref;
        let is_stored =
            self.schema.input_field(&format!("{}_filter", owner.name), field.name()).is_some();
        let is_id = |it: &Selection| it.is_field() && it.name() == "id";
        is_stored
            && type_ref.is_non_null()
            && !type_ref.is_list()
            && (field.selections().iter().all(is_id) || self.schema.is_immutable(type_ref.name()))
    }

    fn visit_filter(&mut self, owner: &TypeMeta, filter: &InputValue) -> Option<()> {
        match filter {
            InputValue::List(branches) => {
                branches.iter().try_for_each(|it| self.visit_filter(owner, it))
            }
            InputValue::Object(members) => {
                members.iter().try_for_each(|(key, value)| match split_key(key) {
                    ("and" | "or", "") => self.visit_filter(owner, value),
                    (field, "_") => {
                        let child = self.schema.type_of(&owner.field(field)?.type_ref)?;
                        self.add(child);
                        self.visit_filter(child, value)
                    }
                    _ => Some(()),
                })
            }
            _ => Some(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Document;

    #[test]
    fn only_what_can_change_a_row_is_a_dependency() {
        let schema: Schema = subgrounds_testkit::sample::SCHEMA.parse().unwrap();
        for (list, expected) in [
            ("swaps(orderBy: pool__feeTier) { amountUSD pool { id } }", ""),
            ("swaps { referrer { id } }", "accounts"),
            ("swaps { pool { token0 { symbol } } }", "pools tokens"),
            ("swaps(where: {or: [{pool_: {feeTier: 5}}]}) { id }", "pools"),
            (
                "pools { events(where: {pool_: {tick: 1}}) { ... on Swap { trader { label } } } }",
                "accounts mints pools swaps",
            ),
        ] {
            let document = Document::parse(&schema, &format!("{{ {list} }}"))
                .unwrap()
                .resolve(&schema)
                .unwrap();
            let found = Dependencies::of(&schema, &document.query().selections()[0]).unwrap();
            assert_eq!(
                found.0.iter().map(|it| it.ids.name()).collect::<Vec<_>>().join(" "),
                expected
            );
        }
    }
}
