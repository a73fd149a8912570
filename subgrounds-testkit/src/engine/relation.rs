//! Relations between the rows of two tables.

use crate::graphql::Failure;
use crate::store::{Record, Store, Table, items};

#[derive(Clone, Copy)]
pub(super) enum Link {
    /// This column of the parent holds the child's id.
    Reference(usize),
    /// This column of the parent holds a list of the children's ids.
    References(usize),
    /// This column of the child holds the parent's id, alone or in a list.
    Derived(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Relation<'a> {
    pub(super) child: &'a Table,
    pub(super) link: Link,
}

impl<'a> Relation<'a> {
    /// Returns a relation for each table that a field of `parent` can refer to.
    pub(super) fn all(
        store: &'a Store,
        parent: &Table,
        field: &str,
        interval: Option<&str>,
    ) -> Result<Vec<Self>, Failure> {
        let declared = store.schema.entity(&parent.name).and_then(|entity| entity.field(field));
        let declared = declared.ok_or_else(|| no_attribute(&parent.name, field))?;
        if declared.derived_from.is_some() {
            check_known(store, &format!("{}.{field}", parent.name))?;
        }
        let relation = |child: &'a Table| {
            let link = match (&declared.derived_from, declared.meta.type_ref.is_list()) {
                (Some(source), _) => Link::Derived(column(child, source)?),
                (None, true) => Link::References(column(parent, field)?),
                (None, false) => Link::Reference(column(parent, field)?),
            };
            Ok(Self { child, link })
        };
        tables(store, declared.meta.type_ref.name(), interval)?.into_iter().map(relation).collect()
    }

    /// Yields the children that exist at `block`, in id order and without duplicates.
    pub(super) fn children(self, parent: Record<'a>, block: u32) -> impl Iterator<Item = u32> + 'a {
        let (mut one, mut listed, mut derived) = (None, Vec::new(), &[][..]);
        let find = |id| self.child.find(id, block);
        match self.link {
            Link::Reference(column) => one = parent.cell(column).and_then(find),
            Link::References(column) => {
                let ids = items(parent.cell(column).unwrap_or_default()).flatten();
                listed.extend(ids.filter_map(find));
                listed.sort_unstable();
                listed.dedup();
            }
            Link::Derived(column) => derived = self.child.referring_to(column, parent.id()),
        }
        let derived = derived.iter().copied().filter(move |row| self.child.exists(*row, block));
        one.into_iter().chain(listed).chain(derived)
    }
}

/// Fails for a derived field or a search whose definition could not be inferred from a snapshot.
pub(super) fn check_known(store: &Store, name: &str) -> Result<(), Failure> {
    store
        .schema
        .error_for_unknown(name)
        .map_or(Ok(()), |message| Err(Failure::query(message.to_owned())))
}

/// Returns the tables of a type. An aggregation has tables only for the intervals that it declares.
pub(super) fn tables<'a>(
    store: &'a Store,
    name: &str,
    interval: Option<&str>,
) -> Result<Vec<&'a Table>, Failure> {
    let tables = store.tables_of(name, interval);
    if tables.is_empty() && store.schema.entity(name).is_some_and(|it| it.is_aggregation()) {
        return Err(Failure::node(
            "panic processing query: we only collect fields that are objects or interfaces",
        ));
    }
    Ok(tables)
}

pub(super) fn column(table: &Table, name: &str) -> Result<usize, Failure> {
    table.column(name).ok_or_else(|| no_attribute(&table.name, name))
}

pub(super) fn no_attribute(entity: &str, name: &str) -> Failure {
    Failure::query(format!("Entity `{entity}` has no attribute `{name}`"))
}
