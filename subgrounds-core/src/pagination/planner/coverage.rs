//! Detects snapshots that lack what pagination needs.

use subgrounds_schema::Schema;

use super::row_plan::{RowPlan, needs_paging};
use crate::pagination::Limits;
use crate::pagination::list::{List, Nesting};
use crate::query::Document;

/// Whether a schema has everything needed to paginate a resolved document. A hand-maintained
/// snapshot may leave out arguments, filters, ids or root fields.
pub(crate) fn is_described(schema: &Schema, document: &Document, limits: Limits) -> bool {
    let roots = document.query().selections();
    let nested = roots.iter().flat_map(|root| root.iter().skip(1)).map(|it| (it, Nesting::Nested));
    let lists = roots.iter().map(|it| (it, Nesting::Root)).chain(nested);
    let mut paged = lists
        .filter_map(|(it, nesting)| List::of(schema, it, nesting))
        .filter(|it| needs_paging(it, limits))
        .peekable();
    let can_be_paged = |list: List| {
        let field = list.selection.fmeta();
        let has_cursor =
            schema.input_field(&format!("{}_filter", field.type_ref.name()), "id_gt").is_some();
        list.order().is_some()
            || field.name == "_logs"
            || (schema.is_ordinary_list(field) && has_cursor)
    };
    paged.peek().is_none()
        || (schema.query_type().field("_meta").is_some()
            && schema.is_graph_node()
            && paged.all(can_be_paged)
            && roots.iter().all(|root| RowPlan::of_field(schema, root, limits).is_ok()))
}
