//! Holds every list that is being paged, and the rows that are waiting for their nested lists.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::context::Context;
use super::list_reader::ListReader;
use super::request::{RequestBuilder, RequestId};
use super::row_plan::{NestedListPlan, NestedTarget, RowPlan};
use crate::json::write_list;
use crate::pagination::Page;
use crate::pagination::list::outdated_snapshot;
use crate::query::alias;
use crate::query::{Argument, InputValue, Selection};
use crate::{Error, Json, JsonRef};

/// Identifies a list. Ids sort in the order in which the lists' rows are needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ListId {
    pub(super) root: usize,
    /// The number of the root row that contains this list, from 1. It is 0 for the root list
    /// itself.
    pub(super) row: u64,
    serial: u64,
}

impl ListId {
    pub(super) fn of_root(root: usize) -> Self {
        Self { root, row: 0, serial: 0 }
    }
}

/// A value whose nested lists may still be incomplete.
pub(super) struct PendingRow {
    json: Json,
    /// The nested lists to fill in, each with its byte range in the JSON text.
    holes: Vec<(Range<usize>, ListId)>,
}

struct ListEntry {
    reader: ListReader,
    rows: VecDeque<PendingRow>,
    /// How many rows have been removed from `rows`.
    taken: u64,
    /// The size of the rows that were requested separately, rather than inside their parent.
    bytes: usize,
    /// The root's `block` and `subgraphError`, which the lists inside it must share.
    inherited: Arc<[Argument]>,
}

#[derive(Default)]
pub(super) struct Lists {
    entries: BTreeMap<ListId, ListEntry>,
    /// The lists that have more rows to read.
    open: BTreeSet<ListId>,
    serial: u64,
    bytes: usize,
}

/// Where in the answer a value is.
struct Origin<'a> {
    root: usize,
    row: u64,
    inherited: &'a Arc<[Argument]>,
}

fn inherited_from(root: &Selection) -> Arc<[Argument]> {
    root.arguments()
        .iter()
        .filter(|it| matches!(it.name(), "block" | "subgraphError"))
        .cloned()
        .collect()
}

impl Lists {
    pub(super) fn add_root(
        &mut self,
        root: usize,
        field: &Selection,
        reader: ListReader,
    ) -> ListId {
        let id = ListId::of_root(root);
        self.add(id, reader, inherited_from(field));
        id
    }

    fn add(&mut self, id: ListId, reader: ListReader, inherited: Arc<[Argument]>) {
        self.entries
            .insert(id, ListEntry { reader, rows: VecDeque::new(), taken: 0, bytes: 0, inherited });
        self.open.insert(id);
    }

    /// Accepts the value of a root field that was sent unchanged.
    pub(super) fn add_value(
        &mut self,
        root: usize,
        field: &Selection,
        json: Json,
        plan: &RowPlan,
        context: &mut Context,
    ) -> Result<PendingRow, Error> {
        self.bytes += json.view().raw().len();
        self.pending(
            json,
            plan,
            &Origin { root, row: 1, inherited: &inherited_from(field) },
            context,
        )
    }

    pub(super) fn open(&self) -> impl Iterator<Item = ListId> {
        self.open.iter().copied()
    }

    pub(super) fn open_after(&self, id: Option<ListId>) -> Option<ListId> {
        use std::ops::Bound::{Excluded, Unbounded};
        self.open.range((id.map_or(Unbounded, Excluded), Unbounded)).next().copied()
    }

    /// Returns the size of all buffered rows, except the rows of this root's own list.
    pub(super) fn bytes_beside(&self, root: usize) -> usize {
        self.bytes - self.entries.get(&ListId::of_root(root)).map_or(0, |it| it.bytes)
    }

    /// Returns the number of the first row that this root has not yet delivered.
    pub(super) fn first_row(&self, root: usize) -> u64 {
        self.entries.get(&ListId::of_root(root)).map_or(1, |it| it.taken + 1)
    }

    pub(super) fn ask(
        &mut self,
        id: ListId,
        context: &Context,
        request: &mut RequestBuilder,
    ) -> Result<(), Error> {
        let Some(ListEntry { reader, rows, .. }) = self.entries.get_mut(&id) else { return Ok(()) };
        // A nested list is buffered in full, so it never waits for the consumer.
        reader.ask(if id.row == 0 { rows.len() as u64 } else { 0 }, context, request)
    }

    pub(super) fn on_failure(&mut self, id: ListId, request: RequestId) {
        self.entries.get_mut(&id).into_iter().for_each(|it| it.reader.on_failure(request));
    }

    pub(super) fn on_reply(
        &mut self,
        id: ListId,
        request: RequestId,
        page: &Page,
        context: &mut Context,
    ) -> Result<(), Error> {
        let Some(entry) = self.entries.get_mut(&id) else { return Ok(()) };
        entry.reader.on_reply(request, page, context)?;
        self.advance(id, context)
    }

    /// Collects the rows that a list has ready, and starts reading the lists inside them.
    pub(super) fn advance(&mut self, id: ListId, context: &mut Context) -> Result<(), Error> {
        let bytes = self.admit(id, context)?;
        self.entries.get_mut(&id).into_iter().for_each(|entry| entry.bytes += bytes);
        self.bytes += bytes;
        Ok(())
    }

    fn admit(&mut self, id: ListId, context: &mut Context) -> Result<usize, Error> {
        let Some(entry) = self.entries.get_mut(&id) else { return Ok(0) };
        let rows = entry.reader.take_rows(context)?;
        if entry.reader.has_ended() {
            self.open.remove(&id);
        }
        let (inherited, before) = (entry.inherited.clone(), entry.taken + entry.rows.len() as u64);
        let (mut pending, mut bytes) = (Vec::with_capacity(rows.len()), 0);
        for (number, row) in (before + 1..).zip(rows) {
            let origin = Origin {
                root: id.root,
                row: if id.row == 0 { number } else { id.row },
                inherited: &inherited,
            };
            bytes += row.json.view().raw().len();
            pending.push(self.pending(row.json, &row.plan, &origin, context)?);
        }
        self.entries
            .get_mut(&id)
            .into_iter()
            .for_each(|entry| entry.rows.extend(pending.drain(..)));
        Ok(bytes)
    }

    fn pending(
        &mut self,
        json: Json,
        plan: &RowPlan,
        origin: &Origin<'_>,
        context: &mut Context,
    ) -> Result<PendingRow, Error> {
        let mut holes = Vec::new();
        if !plan.branches.is_empty() {
            let mut found = Vec::new();
            find_short_lists(json.view(), plan, &mut found)?;
            for ShortList { nested, owner, value } in found {
                let id = Argument::new("id", InputValue::from(nested.owner_id.read(owner)?));
                let arguments = [id].into_iter().chain(origin.inherited.iter().cloned());
                let parent = Arc::new(nested.owner_root.with_arguments(arguments));
                let inline = nested
                    .inline
                    .as_ref()
                    .map(|page| (page, value.items().map(|it| json.keep(it)).collect()));
                let reader = ListReader::nested(nested.list.clone(), parent, inline, context)?;
                self.serial += 1;
                let id = ListId { root: origin.root, row: origin.row, serial: self.serial };
                self.add(id, reader, origin.inherited.clone());
                self.admit(id, context)?;
                holes.push((json.range_of(value), id));
            }
            holes.sort_by_key(|(range, _)| range.start);
        }
        Ok(PendingRow { json, holes })
    }

    /// Returns the number of the root's first row that is still waiting for a nested list.
    fn first_unfinished_row(&self, root: usize) -> u64 {
        let first = self.open.range(ListId { root, row: 1, serial: 0 }..).next();
        first.filter(|it| it.root == root).map_or(u64::MAX, |it| it.row)
    }

    pub(super) fn is_value_complete(&self, root: usize) -> bool {
        self.first_unfinished_row(root) == u64::MAX
    }

    /// Returns how many of a root list's next rows are complete, and whether they end the list.
    pub(super) fn complete_rows(&self, root: usize) -> (usize, bool) {
        let Some(entry) = self.entries.get(&ListId::of_root(root)) else { return (0, true) };
        let complete = (self.first_unfinished_row(root) - entry.taken - 1)
            .min(entry.rows.len() as u64) as usize;
        (complete, complete == entry.rows.len() && entry.reader.has_ended())
    }

    /// Removes and returns the next `count` rows of a root list, which must be complete.
    pub(super) fn take_rows(&mut self, root: usize, count: usize) -> Vec<Json> {
        let Some(entry) = self.entries.get_mut(&ListId::of_root(root)) else { return Vec::new() };
        let rows: Vec<PendingRow> = entry.rows.drain(..count).collect();
        entry.taken += count as u64;
        entry.bytes -= rows.iter().map(|row| row.json.view().raw().len()).sum::<usize>();
        if entry.rows.is_empty() && entry.reader.has_ended() {
            self.entries.remove(&ListId::of_root(root));
        }
        rows.into_iter().map(|row| self.take_value(row)).collect()
    }

    /// Returns a root field's value or row, with all its nested lists filled in.
    pub(super) fn take_value(&mut self, row: PendingRow) -> Json {
        self.bytes -= row.json.view().raw().len();
        if row.holes.is_empty() {
            return row.json;
        }
        let mut text = String::new();
        self.write(&mut text, row);
        Json::from_valid(text)
    }

    fn write(&mut self, out: &mut String, row: PendingRow) {
        let (source, mut copied) = (row.json.view().raw(), 0);
        for (range, id) in row.holes {
            out.push_str(source.get(copied..range.start).unwrap_or_default());
            let entry = self.entries.remove(&id);
            self.bytes -= entry.as_ref().map_or(0, |it| it.bytes);
            write_list(out, entry.into_iter().flat_map(|it| it.rows), |out, row| {
                self.write(out, row)
            });
            copied = range.end;
        }
        out.push_str(source.get(copied..).unwrap_or_default());
    }
}

/// A nested list that may have more rows than came inside its parent.
struct ShortList<'a> {
    nested: &'a NestedListPlan,
    owner: JsonRef<'a>,
    value: JsonRef<'a>,
}

fn find_short_lists<'a>(
    owner: JsonRef<'a>,
    plan: &'a RowPlan,
    found: &mut Vec<ShortList<'a>>,
) -> Result<(), Error> {
    if plan.branches.is_empty() {
        return Ok(());
    }
    if !owner.is_object() {
        return owner.items().try_for_each(|item| find_short_lists(item, plan, found));
    }
    let object = if plan.objects.is_empty() { None } else { Some(object_type(owner, plan)?) };
    for branch in plan.branches.iter().filter(|branch| branch.only_for.as_ref() == object) {
        let Some(value) = owner.get(&branch.key) else { continue };
        match &branch.target {
            NestedTarget::Through(inner) => find_short_lists(value, inner, found)?,
            NestedTarget::List(nested) => {
                let (list, count) = (&nested.list, value.items().count() as u64);
                let complete = nested.inline.as_ref().filter(|page| {
                    page.skip == list.skip && (count < page.first || count == list.first)
                });
                match complete {
                    Some(page) => find_short_lists(value, &page.plan, found)?,
                    None => found.push(ShortList { nested, owner, value }),
                }
            }
        }
    }
    Ok(())
}

/// Returns the row's object type. A plan with one fragment per type selects nothing from a type
/// that it does not know, so an unknown type is an error.
fn object_type<'a>(row: JsonRef<'_>, plan: &'a RowPlan) -> Result<&'a String, Error> {
    let name = row.get(alias::TYPE).and_then(JsonRef::as_str);
    let name =
        name.ok_or_else(|| Error::pagination("the server left `__typename` out of a row"))?;
    let known = plan.objects.iter().find(|it| **it == name);
    known.ok_or_else(|| outdated_snapshot(format!("a row is a `{name}`, which the schema lacks")))
}

impl fmt::Debug for Lists {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let open = self.open.iter().filter_map(|id| self.entries.get(id));
        f.debug_list().entries(open.map(|entry| &entry.reader).take(20)).finish()
    }
}
