//! The other entities that a list's rows show, or that its filters look at.
//!
//! A child's change does not mark its parent. So a list can be followed by its own changes only
//! while none of these entities has changed at all.

use std::collections::BTreeSet;

use subgrounds_schema::{Schema, TypeMeta};

use super::list::written_after;
use crate::filter::split_key;
use crate::pagination::list::{own_filter, root_list, with_page};
use crate::query::{InputValue, Selection};

/// Only a count shows a deletion, and one probe counts no more rows than this.
const MOST_ROWS: u64 = 5000;

#[derive(Debug)]
pub(crate) struct Dependency {
    ids: Selection,
    pub(crate) is_immutable: bool,
}

impl Dependency {
    /// Has a row if any was written after this block.
    pub(crate) fn written_after(&self, block: u64) -> Selection {
        with_page(
            &self.ids.with_argument("where", InputValue::object([written_after(block)])),
            1,
            0,
        )
    }

    /// Has a row if the entity has more than so many.
    pub(crate) fn more_than(&self, rows: u64) -> Selection {
        with_page(&self.ids, 1, rows)
    }

    /// Has a row if the entity has too many to count.
    pub(crate) fn too_many(&self) -> Selection {
        self.more_than(MOST_ROWS)
    }

    pub(crate) fn every_id(&self) -> Selection {
        with_page(&self.ids, MOST_ROWS, 0)
    }
}

pub(crate) struct Dependencies<'a> {
    schema: &'a Schema,
    entities: BTreeSet<&'a str>,
}

impl<'a> Dependencies<'a> {
    /// Of a resolved root list. `None` if the changes of one of them cannot be asked for.
    pub(crate) fn of(schema: &'a Schema, list: &Selection) -> Option<Vec<Dependency>> {
        let mut found = Self { schema, entities: BTreeSet::new() };
        found.visit(list)?;
        let dependency = |entity: &str| {
            let root = root_list(schema, entity).filter(|it| it.argument("interval").is_none())?;
            schema.input_field(&format!("{entity}_filter"), "_change_block")?;
            let id = Selection::field(schema, entity, "id").ok()?;
            let ids = Selection::new(root.clone()).with_selections([id]);
            Some(Dependency { ids, is_immutable: schema.is_immutable(entity) })
        };
        found.entities.into_iter().map(dependency).collect()
    }

    fn add(&mut self, target: &'a TypeMeta) {
        match target.possible_types.as_slice() {
            [] => drop(self.entities.insert(&target.name)),
            objects => self.entities.extend(objects.iter().map(String::as_str)),
        }
    }

    /// A field or a fragment, whose own entity is accounted for.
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

    /// A stored reference that cannot be null fails the whole query if its entity is missing. So
    /// its id never changes by itself, and neither does an immutable entity.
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
                found.iter().map(|it| it.ids.name()).collect::<Vec<_>>().join(" "),
                expected
            );
        }
    }
}
