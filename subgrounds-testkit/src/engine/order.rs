//! `orderBy`, including the sort keys that have no index.

use std::cmp::Ordering;

use subgrounds_schema::entity::Entity;

use super::relation::{self, Relation};
use super::scan::{Scan, Window};
use super::search::Search;
use crate::graphql::{Failure, Field};
use crate::random::Random;
use crate::store::{Cell, ID, Scalar, Store, Table};

/// The key that a table's rows are sorted by. Ties are broken by id.
pub(super) enum SortKey<'a> {
    Column(usize),
    /// A field of a child: its column in each table that the child can be in.
    Child(Vec<(Relation<'a>, usize)>),
    Rank(Search<'a>),
    /// A column, or no key at all, with ties in an order that differs from page to page.
    WithoutTieBreak(Option<usize>),
}

/// A row with every value that it is sorted by.
pub(super) struct Sortable<'a> {
    key: Cell<'a>,
    weight: u64,
    id: &'a [u8],
    /// The index of the row's table within the listing, and the row's number in that table.
    pub(super) location: (usize, u32),
}

/// Returns the name of the sort key, and whether the order is descending.
pub(super) fn requested<'a>(field: &'a Field<'_>, entity: &Entity) -> (&'a str, bool) {
    match field.text_argument("orderBy") {
        Some(key) => (key, field.text_argument("orderDirection") == Some("desc")),
        None if entity.is_aggregation() => ("timestamp", true),
        None => ("id", false),
    }
}

impl<'a> SortKey<'a> {
    pub(super) fn new(
        store: &'a Store,
        entity: &Entity,
        table: &Table,
        name: &str,
    ) -> Result<Self, Failure> {
        let mut parts = name.split("__");
        let Some((field, name)) = parts.next().zip(parts.next()) else {
            return sortable_column(&entity.name, table, name).map(Self::Column);
        };
        let target = entity.field(field).map_or(field, |it| it.meta.type_ref.name());
        let relations = Relation::all(store, table, field, None)?.into_iter();
        let keys = relations.map(|it| Ok((it, sortable_column(target, it.child, name)?)));
        keys.collect::<Result<_, _>>().map(Self::Child)
    }

    /// Converts the key to Subsquid's ordering, which does not break ties by id.
    pub(super) fn without_tie_break(self, field: &Field<'_>) -> Self {
        match (field.text_argument("orderBy"), self) {
            (None, _) if field.argument("id").is_none() => Self::WithoutTieBreak(None),
            (Some(_), Self::Column(column)) if column != ID => Self::WithoutTieBreak(Some(column)),
            (_, key) => key,
        }
    }

    /// Returns the column whose index provides this order, if there is one.
    pub(super) fn column(&self) -> Option<usize> {
        match self {
            Self::Column(column) => Some(*column),
            _ => None,
        }
    }

    pub(super) fn is_child_id(&self) -> bool {
        matches!(self, Self::Child(keys) if keys.iter().any(|(_, column)| *column == ID))
    }

    /// Adds a row as many times as SQL would return it: once for each child when sorting by a
    /// child's field, and not at all if a search does not match it.
    pub(super) fn push(
        &self,
        scan: &Scan<'a>,
        location: (usize, u32),
        window: Window,
        out: &mut Vec<Sortable<'a>>,
    ) {
        let record = scan.table.record(location.1);
        let sortable = |key, weight| Sortable { key, weight, id: record.id(), location };
        // Without a tie-break, the order of ties in Postgres varies with `first` and `skip`.
        let any_order =
            || Random::new([window.first as u64, window.skip as u64, location.1.into()]).next();
        match self {
            Self::Column(column) => out.push(sortable(record.cell(*column), 0)),
            Self::WithoutTieBreak(column) => {
                out.push(sortable(column.and_then(|it| record.cell(it)), any_order()));
            }
            Self::Rank(search) => {
                out.extend(search.rank(record).map(|rank| sortable(None, rank.to_bits().into())));
            }
            Self::Child(keys) => {
                let weight = if self.is_child_id() { any_order() } else { 0 };
                let before = out.len();
                for (relation, column) in keys {
                    let cell = |child| relation.child.record(child).cell(*column);
                    let children = relation.children(record, scan.block);
                    out.extend(children.map(|child| sortable(cell(child), weight)));
                }
                if out.len() == before {
                    out.push(sortable(None, weight));
                }
            }
        }
    }

    /// Returns a comparator for ascending order by this key.
    pub(super) fn comparison(
        &self,
        table: &Table,
    ) -> impl Fn(&Sortable<'_>, &Sortable<'_>) -> Ordering + use<> {
        let column = match self {
            Self::Column(column) => Some(&table.columns[*column]),
            Self::Child(keys) => keys.first().map(|(it, column)| &it.child.columns[*column]),
            Self::WithoutTieBreak(column) => column.map(|it| &table.columns[it]),
            Self::Rank(_) => None,
        };
        let (key, id) = (column.map_or(Scalar::Bytes, |it| it.scalar), table.columns[ID].scalar);
        move |a, b| {
            (key.compare_cells(a.key, b.key).then(a.weight.cmp(&b.weight)))
                .then_with(|| id.compare(a.id, b.id).then(a.location.cmp(&b.location)))
        }
    }
}

fn sortable_column(type_name: &str, table: &Table, name: &str) -> Result<usize, Failure> {
    let index = relation::column(table, name).ok().filter(|index| {
        let column = &table.columns[*index];
        // graph-node checks only the type's name, so a schema's own type with a scalar's name
        // passes too.
        !column.is_list && Scalar::named(column.type_ref.name()).is_some()
    });
    index.ok_or_else(|| {
        Failure::query(format!("Ordering by `{name}` is not supported for type `{type_name}`"))
    })
}
