//! Works out which tables a query produces, and their columns.

use std::sync::Arc;

use subgrounds_schema::{Schema, did_you_mean};

use super::column::make_unique;
use super::flatten::Flattener;
use super::shape::{self, ValueShape};
use super::{Column, ColumnType};
use crate::query::Document;
use crate::{Error, Json, JsonRef, Row};

/// The name and columns of one of a query's tables.
///
/// A layout depends only on the query and the schema, so you can get it without sending a request.
#[derive(Clone, Debug)]
pub struct Layout {
    name: String,
    pub(super) root: String,
    columns: Vec<Column>,
    /// How many leading columns, such as `block`, come from the row's tags rather than its JSON.
    tags: usize,
    pub(super) flattener: Arc<Flattener>,
}

/// Which column, in addition to `block`, identifies the read in a table of several reads.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum OriginKind {
    Block,
    Source,
    Time,
}

impl Layout {
    /// Returns the layouts of all the tables that `document` produces, in the query's order.
    pub fn all(document: &Document, schema: &Schema) -> Result<Vec<Self>, Error> {
        let mut layouts = Vec::new();
        let mut roots = shape::members(schema, document.resolve(schema)?.query().selections());
        document.computed().iter().for_each(|it| shape::add_computed(&mut roots, &it.path, it));
        for root in roots {
            let mut paths = match &root.shape {
                ValueShape::Object(inner) | ValueShape::List(inner) => {
                    shape::innermost_lists(inner)
                }
                ValueShape::Cell { .. } => Vec::new(),
            };
            paths.resize(paths.len().max(1), Vec::new());
            for path in paths {
                let (flattener, mut columns) = Flattener::plan(&root, &path);
                make_unique(columns.iter_mut().map(|it| &mut it.name));
                let name = [&[root.key.as_str()], &path[..]].concat().join("_");
                let (root, flattener) = (root.key.clone(), Arc::new(flattener));
                layouts.push(Self { name, root, columns, tags: 0, flattener });
            }
        }
        // `@skip` can leave nothing to put in a table.
        layouts.retain(|it| !it.columns.is_empty());
        make_unique(layouts.iter_mut().map(|it| &mut it.name));
        Ok(layouts)
    }

    /// Returns the layout of the only table that `document` produces.
    ///
    /// Returns an error if the document produces several tables, or none.
    pub fn only(document: &Document, schema: &Schema) -> Result<Self, Error> {
        match <[Self; 1]>::try_from(Self::all(document, schema)?) {
            Ok([only]) => Ok(only),
            Err(all) if all.is_empty() => Err(Error::invalid("the query selects no column")),
            Err(all) => {
                let message = format!("the query makes {} tables: {}", all.len(), listed(&all));
                Err(Error::invalid(message)
                    .with_advice("Choose one by its name, or read them all with `tables`"))
            }
        }
    }

    /// Returns the layout of the table called `name`, or an error if `document` has no such table.
    pub fn named(document: &Document, schema: &Schema, name: &str) -> Result<Self, Error> {
        let all = Self::all(document, schema)?;
        all.iter().find(|it| it.name == name).cloned().ok_or_else(|| {
            let hint = did_you_mean(name, all.iter().map(Self::name));
            Error::invalid(format!("the query has no table `{name}`, only {}{hint}", listed(&all)))
        })
    }

    /// Returns the table's name: the keys from the root field to the table's innermost list, joined
    /// by `_`, such as `pools_swaps`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the table's columns, in the query's order. There is always at least one.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Changes the `BigInt` and `BigDecimal` columns to floats, which keep about 16 digits.
    #[must_use]
    pub fn with_floats(mut self) -> Self {
        for column in &mut self.columns {
            if matches!(column.column_type, ColumnType::BigInt | ColumnType::BigDecimal) {
                column.column_type = ColumnType::Float;
            }
        }
        self
    }

    /// Flattens one streamed row, and calls `emit` with the cells of each resulting table row.
    ///
    /// The cells hold the values as the server sent them. A row that belongs to a different root
    /// field produces no table rows.
    pub fn flatten<'a>(
        &self,
        row: &'a Row,
        mut emit: impl FnMut(&[JsonRef<'a>]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        match row.root() == self.root {
            true if self.tags == 0 => self.flattener.run(row.json().view(), &mut emit),
            true => self.flattener.run(row.json().view(), &mut |cells| {
                let tags = row
                    .tags
                    .iter()
                    .flat_map(|it| it.iter().map(Json::view))
                    .chain(std::iter::repeat(JsonRef::NULL));
                emit(&tags.take(self.tags).chain(cells.iter().copied()).collect::<Vec<_>>())
            }),
            false => Ok(()),
        }
    }

    /// Adds leading columns that identify which of several reads each row comes from.
    #[doc(hidden)]
    #[must_use]
    pub fn with_origin(mut self, kind: OriginKind) -> Self {
        let first = match kind {
            OriginKind::Block => None,
            OriginKind::Source => Some(("source", ColumnType::Text)),
            OriginKind::Time => Some(("time", ColumnType::Timestamp)),
        };
        let tags: Vec<_> = first.into_iter().chain([("block", ColumnType::Int8)]).collect();
        self.tags = tags.len();
        self.columns.splice(
            ..0,
            tags.into_iter().map(|(name, column_type)| Column {
                name: name.to_owned(),
                column_type,
                is_list: false,
            }),
        );
        make_unique(self.columns.iter_mut().map(|it| &mut it.name));
        self
    }
}

fn listed(layouts: &[Layout]) -> String {
    layouts.iter().map(|it| format!("`{}`", it.name)).collect::<Vec<_>>().join(", ")
}
