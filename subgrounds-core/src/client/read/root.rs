//! The root fields of a read, and how far each has come.

use std::sync::Arc;

use subgrounds_schema::Schema;

use super::Chunk;
use crate::Error;
use crate::client::checkpoint::{Checkpoint, damaged};
use crate::client::fetch::Rows;
use crate::pagination::Part;
use crate::pagination::list::{List, Paging, Place, Position, SortOrder};
use crate::query::{Document, Selection};

/// A root field that is still to be read.
pub(super) struct Root {
    pub(super) index: usize,
    pub(super) field: Selection,
    pub(super) key: Arc<str>,
    pub(super) list: Option<List>,
    pub(super) order: Option<Arc<SortOrder>>,
    /// Its rows that have been handed over, by this read or the one that it resumes.
    pub(super) delivered: u64,
    /// Where the read that it resumes stopped, if that is known.
    pub(super) resume_after: Option<Position>,
}

impl Root {
    pub(super) fn chunk(&self, part: Part) -> Chunk {
        Chunk {
            root: self.index,
            rows: Rows { key: self.key.clone(), part },
            order: self.order.clone(),
        }
    }
}

pub(super) fn roots_left(
    schema: &Schema,
    document: &Document,
    from: Option<&Checkpoint>,
) -> Result<Vec<Root>, Error> {
    let (first, fields) = (from.map_or(0, |from| from.root), document.query().selections());
    if first > 0 && first >= fields.len() {
        return Err(damaged("it names a root field that the query lacks"));
    }
    let mut roots = Vec::new();
    for (index, field) in fields.iter().enumerate().skip(first) {
        let from = from.filter(|_| index == first);
        let list = List::of(schema, field, Place::Root);
        let delivered = from.map_or(0, |from| from.root_rows);
        if delivered > 0 && list.as_ref().is_some_and(|list| matches!(list.paging, Paging::OnePage))
        {
            return Err(Error::pagination(
                "a list with `current: include` heeds no block, so it cannot be resumed",
            ));
        }
        let most = if field.fmeta().type_ref.is_list() { u64::MAX } else { 1 };
        if delivered < list.as_ref().map_or(most, |list| list.first) {
            roots.push(Root {
                index,
                field: field.clone(),
                key: field.key().into(),
                order: list.as_ref().and_then(List::order).cloned().map(Arc::new),
                list,
                delivered,
                resume_after: from.map(Checkpoint::position).transpose()?.flatten(),
            });
        }
    }
    Ok(roots)
}
