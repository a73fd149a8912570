//! A field that returns entities, planned once and then run for each parent.

use std::cell::Cell;

use subgrounds_schema::FieldMeta;
use subgrounds_schema::entity::Dialect;

use super::cost::{Meter, Read};
use super::filter::{Compiler, Filter};
use super::order::{self, SortKey};
use super::relation::{self, Link, Relation};
use super::scan::{Scan, Window};
use super::search::Search;
use super::shape::Shape;
use super::{Limits, NO_CAP};
use crate::graphql::{Failure, Field, Input};
use crate::store::{ID, Record, Store, Table};

const DEFAULT_FIRST: usize = 100;
/// Limits the plans for one root field. Each nested interface multiplies their number.
const MAX_PLANS: usize = 100_000;

pub(super) struct Planner<'a> {
    pub(super) store: &'a Store,
    pub(super) dialect: Dialect,
    pub(super) block: u32,
    pub(super) limits: Limits,
    pub(super) ignores_cursor: bool,
    pub(super) rows_scanned: Option<&'a Cell<u64>>,
    pub(super) plans: Cell<usize>,
}

pub(super) struct Listing<'a> {
    pub(super) field: &'a Field<'a>,
    pub(super) meta: &'a FieldMeta,
    /// A planning error is reported only if the field runs, which a nested field without parent
    /// rows does not.
    pub(super) plan: Result<Plan<'a>, Failure>,
    pub(super) was_refused: Cell<bool>,
}

pub(super) struct Plan<'a> {
    /// One source for each table. An interface has several tables.
    pub(super) sources: Vec<Source<'a>>,
    window: Window,
    /// The request's total of scanned rows, if it is being counted.
    rows_scanned: Option<&'a Cell<u64>>,
}

pub(super) struct Source<'a> {
    pub(super) scan: Scan<'a>,
    pub(super) shape: Shape<'a>,
    key: SortKey<'a>,
    meter: Meter,
}

impl<'a> Listing<'a> {
    pub(super) fn root(planner: &Planner<'a>, field: &'a Field<'a>, meta: &'a FieldMeta) -> Self {
        let interval = field.text_argument("interval");
        let plan =
            relation::tables(planner.store, meta.type_ref.name(), interval).and_then(|all| {
                planner.plan(field, meta, all.into_iter().map(|table| (table, None)).collect())
            });
        Self { field, meta, plan, was_refused: Cell::new(false) }
    }

    pub(super) fn nested(
        planner: &Planner<'a>,
        parent: &Table,
        field: &'a Field<'a>,
        meta: &'a FieldMeta,
    ) -> Self {
        let interval = field.text_argument("interval");
        let plan = Relation::all(planner.store, parent, field.name, interval).and_then(|all| {
            planner.plan(field, meta, all.into_iter().map(|it| (it.child, Some(it.link))).collect())
        });
        Self { field, meta, plan, was_refused: Cell::new(false) }
    }
}

impl<'a> Planner<'a> {
    fn plan(
        &self,
        field: &'a Field<'a>,
        meta: &FieldMeta,
        tables: Vec<(&'a Table, Option<Link>)>,
    ) -> Result<Plan<'a>, Failure> {
        if self.plans.replace(self.plans.get() + 1) > MAX_PLANS {
            return Err(Failure::too_expensive());
        }
        if field.selection.is_empty() {
            return Err(Failure::not_prefetched(meta.type_ref.name(), field.name));
        }
        let schema = &self.store.schema;
        let entity = schema.entity(meta.type_ref.name());
        let entity = entity.ok_or_else(|| Failure::store("the field does not return entities"))?;
        let search = schema.searches().iter().find(|search| search.name == field.name);
        search.map(|it| super::relation::check_known(self.store, &it.name)).transpose()?;
        let (key_name, is_descending) = order::requested(field, entity);
        let window = self.window(field)?;
        let mut compiler = Compiler::new(self.store);
        let mut sources = Vec::new();
        for &(table, link) in &tables {
            let key = match search.zip(field.text_argument("text")) {
                Some((search, text)) => SortKey::Rank(Search::new(search, table, text)?),
                None => SortKey::new(self.store, entity, table, key_name)?,
            };
            let key =
                if self.dialect == Dialect::Subsquid { key.without_tie_break(field) } else { key };
            let filter = match (field.argument("id"), field.argument("where")) {
                (Some(id), _) => compiler.id(table, id)?,
                (_, Some(Input::Object(of))) if !self.ignores_cursor => {
                    compiler.filter(entity, table, of)?
                }
                _ => Filter::EVERYTHING,
            };
            refuse_failing_sql(field, &key, link.is_some(), tables.len())?;
            let column = key.column().unwrap_or(ID);
            let scan = Scan { table, filter, link, key: column, is_descending, block: self.block };
            let shape = Shape::new(self, table, &field.selection);
            sources.push(Source { scan, key, shape, meter: Meter::default() });
        }
        Ok(Plan { sources, window, rows_scanned: self.rows_scanned })
    }

    fn window(&self, field: &Field<'_>) -> Result<Window, Failure> {
        let count = |name: &str, least: i64, cap: u32, default: usize| match field.argument(name) {
            Some(Input::Int(given)) if (least..=cap.into()).contains(&given.0) => {
                Ok(given.0 as usize)
            }
            Some(Input::Int(given)) => Err(Failure::node(format!(
                "The `{name}` argument must be between 0 and {cap}, but is {}",
                given.0
            ))),
            _ => Ok(default),
        };
        let default =
            if self.dialect == Dialect::Subsquid { NO_CAP as usize } else { DEFAULT_FIRST };
        let first = count("first", 1, self.limits.first, default)?;
        let skip = count("skip", 0, self.limits.skip, 0)?;
        Ok(Window { first, skip: if self.ignores_cursor { 0 } else { skip } })
    }
}

/// Rejects arguments that the API offers, but for which graph-node cannot generate valid SQL.
fn refuse_failing_sql(
    field: &Field<'_>,
    key: &SortKey<'_>,
    is_nested: bool,
    tables: usize,
) -> Result<(), Failure> {
    let includes_current = field.text_argument("current") == Some("include");
    match key {
        _ if field.argument("current") == Some(&Input::Null) => {
            Err(Failure::invalid_argument("current", &Input::Null))
        }
        SortKey::Child(_) if is_nested => {
            Err(Failure::store("SortKey::ChildKey cannot be used for parent ordering (yet)"))
        }
        SortKey::Child(_) if includes_current || tables > 1 && key.is_child_id() => {
            Err(Failure::store(r#"missing FROM-clause entry for table "i1""#))
        }
        _ => Ok(()),
    }
}

impl<'a> Plan<'a> {
    /// Appends the matching rows to `out` in order, each with the index of its source.
    pub(super) fn select(&self, parent: Option<Record<'a>>, out: &mut Vec<(usize, u32)>) {
        let start = out.len();
        match (&self.sources[..], parent) {
            ([], _) => {}
            // A single reference is the most common field, and needs no scan.
            (
                [Source { scan: scan @ Scan { link: Some(Link::Reference(at)), .. }, .. }],
                Some(of),
            ) => {
                let found = of.cell(*at).and_then(|id| scan.table.find(id, scan.block));
                out.extend(found.map(|row| (0, row)));
            }
            ([Source { scan, key: SortKey::Column(_), .. }], _) => {
                out.extend(scan.rows(parent, self.window).into_iter().map(|row| (0, row)));
            }
            ([leader, ..], _) => out.extend(self.sort(leader, parent)),
        }
        self.charge(|| self.cost(parent, &out[start..]));
    }

    fn charge(&self, rows: impl FnOnce() -> usize) {
        if let Some(count) = self.rows_scanned {
            count.set(count.get().saturating_add(rows() as u64));
        }
    }

    fn cost(&self, parent: Option<Record<'a>>, page: &[(usize, u32)]) -> usize {
        let (window, is_in_union) = (self.window, self.sources.len() > 1);
        let last_row = page.last().filter(|_| page.len() == window.first).map(|(_, row)| *row);
        let scanned = self.sources.iter().map(|Source { scan, key, meter, .. }| match key {
            SortKey::Rank(_) => 0,
            _ => meter.rows_scanned(&Read { scan, key, window, is_in_union, parent, last_row }),
        });
        // A union returns only ids, so the page's rows are then read again.
        scanned.sum::<usize>() + if is_in_union { page.len() } else { 0 }
    }

    fn sort(
        &self,
        leader: &Source<'a>,
        parent: Option<Record<'a>>,
    ) -> impl Iterator<Item = (usize, u32)> {
        let end = self.window.skip + self.window.first;
        let mut rows = Vec::new();
        for (number, Source { scan, key, .. }) in self.sources.iter().enumerate() {
            let first = if key.column().is_some() { end } else { usize::MAX };
            for row in scan.rows(parent, Window { skip: 0, first }) {
                key.push(scan, (number, row), self.window, &mut rows);
            }
        }
        if matches!(leader.key, SortKey::Rank(_)) {
            // A search finds its matches through an index, and ranks all of them.
            self.charge(|| rows.len());
        }
        let ascending = leader.key.comparison(leader.scan.table);
        let is_descending = leader.scan.is_descending;
        let compare = |a: &_, b: &_| if is_descending { ascending(b, a) } else { ascending(a, b) };
        if leader.key.column().is_none() && end < rows.len() {
            rows.select_nth_unstable_by(end, compare);
            rows.truncate(end);
        }
        // This sort merges the sorted runs that came from the indexes.
        rows.sort_by(compare);
        rows.into_iter().take(end).skip(self.window.skip).map(|row| row.location)
    }
}
