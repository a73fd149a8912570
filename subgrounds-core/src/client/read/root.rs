//! The root fields whose rows a read has not handed over yet.

use std::sync::Arc;

use subgrounds_schema::Schema;

use crate::Error;
use crate::answer::{Part, Rows};
use crate::client::checkpoint::{Checkpoint, damaged};
use crate::pagination::Limits;
use crate::pagination::list::{List, Nesting, Paging, Position, SortOrder};
use crate::pagination::planner::RootStart;
use crate::query::Document;

/// The next rows of the answer. Every root field gets at least one chunk.
pub(crate) struct Chunk {
    /// The root's index in the document.
    pub(crate) root: usize,
    pub(crate) rows: Rows,
    pub(crate) order: Option<Arc<SortOrder>>,
}

pub(super) struct PendingRoot {
    index: usize,
    pub(super) key: Arc<str>,
    order: Option<Arc<SortOrder>>,
    pub(super) start: RootStart,
}

impl PendingRoot {
    pub(super) fn chunk(&self, part: Part) -> Chunk {
        Chunk {
            root: self.index,
            rows: Rows { key: self.key.clone(), part },
            order: self.order.clone(),
        }
    }
}

pub(super) fn pending_roots(
    schema: &Schema,
    document: &Document,
    from: Option<&Checkpoint>,
    limits: Limits,
) -> Result<Vec<PendingRoot>, Error> {
    let (first, fields) = (from.map_or(0, |from| from.cursor.root), document.query().selections());
    if first > 0 && first >= fields.len() {
        return Err(damaged("it names a root field that the query lacks"));
    }
    let mut roots = Vec::new();
    for (index, field) in fields.iter().enumerate().skip(first) {
        let from = from.filter(|_| index == first);
        let list = List::of(schema, field, Nesting::Root);
        let delivered = from.map_or(0, |from| from.cursor.root_rows);
        if let Some(list) = list.as_ref().filter(|_| delivered > 0) {
            check_resumable(schema, list, limits)?;
        }
        let most = if field.fmeta().type_ref.is_list() { u64::MAX } else { 1 };
        if delivered < list.as_ref().map_or(most, |list| list.first) {
            let after = from.map(Checkpoint::position).transpose()?.flatten();
            roots.push(PendingRoot {
                index,
                key: field.key().into(),
                order: list.as_ref().and_then(List::order).cloned().map(Arc::new),
                start: RootStart { delivered, after, ..field.clone().into() },
            });
        }
    }
    Ok(roots)
}

/// The part of a list that one page reads.
#[derive(Clone)]
pub(crate) struct PageWindow {
    /// The number of rows in the earlier pages, and the position of the last of those rows.
    pub(crate) delivered: u64,
    pub(crate) after: Option<Position>,
    pub(crate) rows: u64,
    /// The limit on parent lookups for confirming the page's block, if the user has not set
    /// `confirm_blocks`.
    pub(crate) max_lookups: Option<u64>,
}

pub(super) fn page_root(
    schema: &Schema,
    document: &Document,
    page: PageWindow,
) -> Result<PendingRoot, Error> {
    let list = match document.query().selections() {
        [root] => List::of(schema, root, Nesting::Root).map(|list| (root, list)),
        _ => None,
    };
    let (field, list) = list.ok_or_else(|| {
        Error::invalid("only a query of one root list of a subgraph can be read in pages")
    })?;
    if let Paging::OnePage(cause) = list.paging {
        return Err(Error::pagination(format!(
            "`{}` cannot be read in pages: it {cause}",
            field.key()
        )));
    }
    // The position comes from a page token, which is untrusted input. Without a usable position,
    // the earlier rows are skipped by their count.
    let after = page.after.filter(|it| list.can_continue_from(it));
    Ok(PendingRoot {
        index: 0,
        key: field.key().into(),
        order: list.order().cloned().map(Arc::new),
        start: RootStart {
            field: field.clone(),
            delivered: page.delivered,
            after,
            page_rows: Some(page.rows),
        },
    })
}

fn check_resumable(schema: &Schema, list: &List, limits: Limits) -> Result<(), Error> {
    let cause = match list.paging {
        Paging::OnePage(cause) => cause,
        // A list that fits in one request is sent as written, so its rows come in the server's
        // default order.
        _ if list.fits(limits) && !schema.is_graph_node() => {
            "came in an order that this server may not repeat"
        }
        _ => return Ok(()),
    };
    Err(Error::pagination(format!("`{}` cannot be resumed: it {cause}", list.selection.key())))
}
