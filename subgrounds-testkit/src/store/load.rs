//! Checks rows against the schema, and puts them in tables.

use std::borrow::Cow;

use serde_json::{Map, Value};
use subgrounds_schema::entity::EntityKind;
use subgrounds_schema::{EntitySchema, did_you_mean};

use super::record::push_record;
use super::table::{NEVER, Version};
use super::{Collation, Column, ID, LAST_BLOCK, Scalar, Store, Table, push_item};
use crate::{Error, Row};

pub(crate) struct Loader {
    store: Store,
    /// The text that precedes a row's number in an error message, such as `rows.jsonl, line`.
    sources: Vec<String>,
    /// For each row of each table, the index of its source and its number within that source.
    origins: Vec<Vec<(u32, u32)>>,
    /// The error for the first missing required field. It is deferred until `finish`, because
    /// `fill_required_fields` may be called after the rows are added.
    first_missing: Option<Error>,
}

impl Loader {
    pub(crate) fn new(schema: EntitySchema) -> Self {
        let mut tables = Vec::new();
        for entity in schema.entities() {
            match &entity.kind {
                EntityKind::Interface => {}
                EntityKind::Aggregation { intervals, .. } => {
                    tables.extend(intervals.iter().map(|it| Table::new(&schema, entity, Some(it))));
                }
                _ => tables.push(Table::new(&schema, entity, None)),
            }
        }
        let origins = vec![Vec::new(); tables.len()];
        let store =
            Store { schema, collation: Collation::default(), fills_required: false, tables };
        Self { store, sources: Vec::new(), origins, first_missing: None }
    }

    /// Starts from the rows of `store`, undoing every change made at `block` or later.
    pub(crate) fn before(store: &Store, block: u32) -> Self {
        Self::between(store, 0, block)
    }

    /// Starts from the rows of `store`, without the versions that ended at or before block
    /// `earliest`.
    pub(crate) fn pruned(store: &Store, earliest: u32) -> Self {
        Self::between(store, earliest, u32::MAX)
    }

    fn between(store: &Store, earliest: u32, block: u32) -> Self {
        let mut loader = Self::new(store.schema.clone());
        loader.store.fills_required = store.fills_required;
        loader.sources.push("the earlier row".to_owned());
        let tables = loader.store.tables.iter_mut().zip(&mut loader.origins);
        for ((new, origins), old) in tables.zip(&store.tables) {
            let is_kept = |it: &Version| it.from < block && (earliest == 0 || it.to > earliest);
            for (row, version) in old.rows().zip(&old.versions).filter(|it| is_kept(it.1)) {
                let to = if version.to < block { version.to } else { NEVER };
                new.versions.push(Version { start: new.records.len(), from: version.from, to });
                new.records.extend_from_slice(old.record(row).bytes(old.columns.len()));
                origins.push((0, row + 1));
            }
        }
        loader
    }

    pub(crate) fn fill_required_fields(&mut self) {
        self.store.fills_required = true;
    }

    pub(crate) fn add_rows(&mut self, rows: impl IntoIterator<Item = Row>) -> Result<(), Error> {
        self.add_numbered("row".to_owned(), (1..).zip(rows.into_iter().map(Ok)))
    }

    pub(super) fn add_numbered(
        &mut self,
        source: String,
        rows: impl Iterator<Item = (u32, Result<Row, String>)>,
    ) -> Result<(), Error> {
        let source_index = self.sources.len() as u32;
        self.sources.push(source);
        for (number, row) in rows {
            let origin = (source_index, number);
            let added = row.and_then(|row| self.add(&row, origin));
            let table = added.map_err(|cause| Error::at(location(&self.sources, origin), cause))?;
            self.origins[table].push(origin);
        }
        Ok(())
    }

    /// Adds a row, and returns the index of its table.
    fn add(&mut self, row: &Row, origin: (u32, u32)) -> Result<usize, String> {
        let index = self.table_for(row)?;
        let Store { schema, tables, .. } = &mut self.store;
        let table = &mut tables[index];
        let (from, to) = (row.from.unwrap_or(1), row.to.unwrap_or(NEVER));
        if from.max(row.to.unwrap_or(0)) > LAST_BLOCK {
            return Err(format!("a block number is at most {LAST_BLOCK}"));
        }
        if to < from {
            return Err(format!("`to` ({to}) is before `from` ({from})"));
        }
        let data = row.data.as_object().ok_or("`data` must be an object")?;
        table.versions.push(Version { start: table.records.len(), from, to });
        let mut known = 0;
        let pushed = push_record(&mut table.records, table.columns.len(), |number, out| {
            let column = &table.columns[number];
            let given = data.get(&column.name).inspect(|_| known += 1);
            let described = |fault| format!("`{}.{}` {fault}", row.entity, column.name);
            let written = match given.unwrap_or(&Value::Null) {
                Value::Null if number == ID => Err("needs a value".to_owned()),
                // A deletion needs only its id.
                Value::Null if from == to => Ok(false),
                _ if given.is_none() && column.type_ref.is_non_null() => {
                    self.first_missing.get_or_insert_with(|| {
                        Error::at(
                            location(&self.sources, origin),
                            described("needs a value".to_owned()),
                        )
                    });
                    write_cell(schema, column, &filler(schema, column), out)
                }
                value => write_cell(schema, column, value, out),
            };
            written.map_err(described)
        });
        // Report an unknown field first, because a misspelling would also explain a missing field.
        if known < data.len() {
            refuse_unknown_fields(table, data)?;
        }
        pushed.map(|()| index)
    }

    fn table_for(&self, row: &Row) -> Result<usize, String> {
        let (tables, name) = (&self.store.tables, &row.entity);
        let found = tables.iter().position(|it| it.name == *name && it.interval == row.interval);
        found.ok_or_else(|| match self.store.schema.entity(name).map(|it| &it.kind) {
            Some(EntityKind::Interface) => {
                format!("`{name}` is an interface; name the entity that implements it")
            }
            Some(EntityKind::Aggregation { intervals, .. }) => {
                format!("a row of `{name}` needs an `interval` of {}", intervals.join(" or "))
            }
            Some(_) => format!("`{name}` is not an aggregation, so it takes no `interval`"),
            None => {
                let hint = did_you_mean(name, tables.iter().map(|table| table.name.as_str()));
                format!("the schema has no entity `{name}`{hint}")
            }
        })
    }

    pub(crate) fn finish(mut self, collation: Collation) -> Result<Store, Error> {
        if let Some(error) = self.first_missing.filter(|_| !self.store.fills_required) {
            return Err(error);
        }
        self.store.collation = collation;
        for (table, origins) in self.store.tables.iter_mut().zip(&self.origins) {
            for column in &mut table.columns {
                if let Scalar::String(order) = &mut column.scalar {
                    *order = collation;
                }
            }
            sort_versions(table).map_err(|(earlier, later)| {
                let id = String::from_utf8_lossy(table.record(later).id());
                let block = table.written_at(later);
                let [earlier, later] =
                    [earlier, later].map(|row| location(&self.sources, origins[row as usize]));
                let name = &table.name;
                Error::at(
                    later,
                    format!("{name} {id:?} exists at block {block} already ({earlier})"),
                )
            })?;
        }
        Ok(self.store)
    }
}

fn location(sources: &[String], (source, number): (u32, u32)) -> String {
    format!("{} {number}", sources[source as usize])
}

/// Sorts versions by (id, block), and ends each open version where the next begins. If two versions
/// overlap, returns their row numbers as the error.
fn sort_versions(table: &mut Table) -> Result<(), (u32, u32)> {
    let ranks = table.rank_by(ID);
    let key = |(row, it): (u32, &Version)| (ranks[row as usize], it.from, it.to, row);
    let mut order: Vec<_> = table.rows().zip(&table.versions).map(key).collect();
    order.sort_unstable();
    let mut versions = Vec::with_capacity(order.len());
    for (index, &(id, from, mut to, row)) in order.iter().enumerate() {
        if let Some(&(_, next, _, next_row)) = order.get(index + 1).filter(|next| next.0 == id) {
            if to > next && (to != NEVER || from == next) {
                return Err((row, next_row));
            }
            to = to.min(next);
        }
        table.has_ended_versions |= to != NEVER;
        table.last_change = table.last_change.max(if to == NEVER { from } else { to });
        versions.push(Version { to, ..table.versions[row as usize] });
    }
    table.versions = versions;
    table.records.shrink_to_fit();
    Ok(())
}

fn refuse_unknown_fields(table: &Table, data: &Map<String, Value>) -> Result<(), String> {
    data.keys().find(|name| table.column(name).is_none()).map_or(Ok(()), |name| {
        let hint = did_you_mean(name, table.columns.iter().map(|column| column.name.as_str()));
        Err(format!("`{}` stores no field `{name}`{hint}", table.name))
    })
}

/// Returns the placeholder value for a required field that a row omits.
fn filler(schema: &EntitySchema, column: &Column) -> Value {
    match column.scalar {
        _ if column.is_list => Value::Array(Vec::new()),
        Scalar::String(_) => "".into(),
        Scalar::Bytes => "0x".into(),
        Scalar::Boolean => false.into(),
        Scalar::Enum => {
            let first =
                schema.api().type_of(&column.type_ref).and_then(|it| it.enum_values.first());
            first.map(|it| it.name.as_str()).into()
        }
        Scalar::Int | Scalar::Int8 | Scalar::Timestamp | Scalar::BigInt | Scalar::BigDecimal => {
            "0".into()
        }
    }
}

/// Returns whether the cell has a value.
fn write_cell(
    schema: &EntitySchema,
    column: &Column,
    value: &Value,
    out: &mut Vec<u8>,
) -> Result<bool, String> {
    match (value, column.type_ref.item()) {
        (Value::Null, _) if column.type_ref.is_non_null() => return Err("needs a value".to_owned()),
        (Value::Null, _) => return Ok(false),
        (Value::Array(items), Some(item_type)) => {
            for item in items {
                match item {
                    Value::Null if !item_type.is_non_null() => push_item(out, None),
                    _ => push_item(out, Some(canonical(schema, column, item)?.as_bytes())),
                }
            }
        }
        (_, Some(_)) => return Err(format!("must be a list, but is {value}")),
        (_, None) => out.extend_from_slice(canonical(schema, column, value)?.as_bytes()),
    }
    Ok(true)
}

fn canonical<'a>(
    schema: &EntitySchema,
    column: &Column,
    value: &'a Value,
) -> Result<Cow<'a, str>, String> {
    let scalar = column.scalar;
    let is_member = |text: &str| {
        schema.api().type_of(&column.type_ref).is_some_and(|it| it.enum_value(text).is_some())
    };
    let text = match (value, scalar) {
        (Value::Bool(value), Scalar::Boolean) => Some(value.to_string().into()),
        (_, Scalar::Boolean) => None,
        (Value::String(text), Scalar::String(_)) if text.contains('\0') => {
            return Err("holds a NUL, which a subgraph cannot store".to_owned());
        }
        (Value::String(text), Scalar::Enum) => is_member(text).then(|| text.into()),
        (Value::String(text), _) => scalar.canonical(text).ok(),
        (Value::Number(number), Scalar::BigInt | Scalar::BigDecimal) if number.is_f64() => {
            return Err(format!("is the JSON number {number}, which loses digits; quote it"));
        }
        (Value::Number(number), _) if scalar.is_number() => {
            scalar.canonical(&number.to_string()).ok().map(|text| text.into_owned().into())
        }
        _ => None,
    };
    text.ok_or_else(|| match column.type_ref.name() {
        name if column.is_reference => format!("must be the id of a `{name}`, but is {value}"),
        name => format!("must be of type `{name}`, but is {value}"),
    })
}
