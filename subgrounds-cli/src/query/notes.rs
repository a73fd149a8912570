//! Notes on results that are correct but probably unintended: a list that stops at the default of
//! 100 rows, and a list that is empty because an address has capital letters.

use subgrounds_core::JsonRef;
use subgrounds_core::query::{Document, Selection};
use subgrounds_schema::Schema;

use super::addresses::case_sensitive_address;
use crate::input::lacks_first;

/// The number of rows that a subgraph returns for a list without `first`.
const DEFAULT_FIRST: u64 = 100;

/// Watches the rows of one read.
pub(super) struct Notes {
    roots: Vec<NotedField>,
    /// True for a resumed read or a shard, which sees only some of the rows.
    is_partial: bool,
}

/// A field that may need a note, or an ancestor of such a field. Other fields are not tracked.
struct NotedField {
    key: String,
    is_list: bool,
    lacks_first: bool,
    address: Option<String>,
    inner: Vec<NotedField>,
    rows: u64,
    /// Whether the field was read at all. A nested field is not read if it has no parent row.
    was_read: bool,
    was_cut: bool,
}

impl Notes {
    pub(super) fn new(schema: &Schema, resolved: &Document, is_partial: bool) -> Self {
        Self { roots: noted_fields(schema, resolved.query().selections()), is_partial }
    }

    /// Starts the count at the number of rows that an earlier run read. The query must have only
    /// one root.
    pub(super) fn begin_at(&mut self, earlier_rows: u64) {
        self.roots.iter_mut().for_each(|root| root.rows = earlier_rows);
    }

    /// Records an item of a root list, or the value of a root that is not a list.
    pub(super) fn see_row(&mut self, root: &str, row: JsonRef<'_>) {
        if let Some(watch) = self.roots.iter_mut().find(|it| it.key == root) {
            watch.see_row(row);
        }
    }

    pub(super) fn finish(mut self) -> Vec<String> {
        let (mut cut, mut notes) = (Vec::new(), Vec::new());
        for root in &mut self.roots {
            (root.was_read, root.was_cut) = (true, root.rows == DEFAULT_FIRST);
            root.visit("", &mut |path, watch| {
                // Several fragments may select the same list.
                let name = format!("`{path}`");
                if watch.lacks_first && watch.was_cut && !cut.contains(&name) {
                    cut.push(name);
                }
                let is_empty = watch.was_read && watch.rows == 0 && !self.is_partial;
                notes.extend(watch.address.as_ref().filter(|_| is_empty).map(|address| {
                    format!(
                        "`{path}` is empty, and {address} has capital letters; text is compared \
                         exactly, and subgraphs mostly keep addresses in lower case"
                    )
                }));
            });
        }
        notes.dedup();
        let cut = (!cut.is_empty()).then(|| {
            format!(
                "exactly {DEFAULT_FIRST} rows came back for {}; a list without `first` stops \
                 there, and --all reads every row",
                cut.join(" and ")
            )
        });
        cut.into_iter().chain(notes).collect()
    }
}

fn noted_fields(schema: &Schema, set: &[Selection]) -> Vec<NotedField> {
    let mut all: Vec<NotedField> = Vec::new();
    for selection in set {
        let inner = noted_fields(schema, selection.selections());
        if !selection.is_field() {
            all.extend(inner);
            continue;
        }
        let lacks_first = lacks_first(schema, selection);
        let address = case_sensitive_address(schema, selection);
        if lacks_first || address.is_some() || !inner.is_empty() {
            all.push(NotedField {
                key: selection.key().to_owned(),
                is_list: selection.fmeta().type_ref.is_list(),
                lacks_first,
                address,
                inner,
                rows: 0,
                was_read: false,
                was_cut: false,
            });
        }
    }
    all
}

impl NotedField {
    fn see_row(&mut self, row: JsonRef<'_>) {
        self.rows += u64::from(!row.is_null());
        for inner in &mut self.inner {
            row.get(&inner.key).into_iter().for_each(|value| inner.see_value(value));
        }
    }

    fn see_value(&mut self, value: JsonRef<'_>) {
        let before = self.rows;
        match self.is_list {
            true => value.items().for_each(|row| self.see_row(row)),
            false => self.see_row(value),
        }
        self.was_read = true;
        self.was_cut |= self.rows - before == DEFAULT_FIRST;
    }

    fn visit(&self, outer: &str, each: &mut impl FnMut(&str, &Self)) {
        let path = format!("{outer}{}", self.key);
        each(&path, self);
        self.inner.iter().for_each(|inner| inner.visit(&format!("{path}."), each));
    }
}
