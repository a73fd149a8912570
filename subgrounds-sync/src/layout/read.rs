//! Builds the layout for a subgraph's schema, and the query that reads the layout's rows.

use std::collections::BTreeSet;

use subgrounds_core::query::{Document, EVERY_ROW, InputValue, Query, Selection};
use subgrounds_core::{Error, ErrorKind};
use subgrounds_schema::{FieldMeta, Schema, TypeKind, TypeMeta, did_you_mean};

use super::{Column, Dialect, Layout, List, Scalar, Table, View};

/// How a `BigInt` or a `BigDecimal` is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BigNumbers {
    Exact,
    /// As a float, with the exact value in a second column.
    Floats,
}

impl Layout {
    /// Builds the layout for the `wanted` entities, or for all if that is `None`. An interface
    /// selects all its implementors. If the schema does not list an aggregation's intervals, the
    /// layout includes every interval, although the server may offer fewer.
    pub(crate) fn new(
        schema: &Schema,
        wanted: Option<&[String]>,
        numbers: BigNumbers,
        dialect: Dialect,
    ) -> Result<Self, Error> {
        let chosen = chosen_entities(schema, wanted)?;
        // Names do not depend on which entities are chosen.
        let names = dialect.table_names(schema.entities().map(|it| it.name.as_str()));
        let name = |meta: &TypeMeta| names.get(meta.name.as_str()).cloned().unwrap_or_default();
        let tables = schema.entities().filter(|it| chosen.contains(it.name.as_str()));
        let mut tables: Vec<Table> =
            tables.map(|it| table(schema, it, name(it), dialect)).collect::<Result<_, _>>()?;
        if numbers == BigNumbers::Floats {
            tables.iter_mut().for_each(|it| add_floats(it, dialect));
        }
        // A view over only some of the implementors would silently miss rows.
        let is_complete = |it: &&TypeMeta| {
            !it.possible_types.is_empty()
                && it.possible_types.iter().all(|it| chosen.contains(it.as_str()))
        };
        let views = schema
            .entities()
            .filter(is_complete)
            .map(|it| view(it, name(it), &tables, dialect))
            .collect();
        tables.extend(id_tables(schema, &tables, dialect)?);
        Ok(Self { tables, views })
    }

    pub(crate) fn document(&self, schema: &Schema) -> Result<Document, Error> {
        let roots = self.lists().into_iter().enumerate().map(|(table_index, list)| {
            let columns = list.table.columns.iter().filter(|it| it.scalar != Scalar::Float);
            let fields = columns.map(|it| selection(schema, &list.table.entity, it));
            let fields: Vec<Selection> = fields.collect::<Result<_, _>>()?;
            let root = list.root(schema)?.with_argument("first", EVERY_ROW).with_selections(fields);
            Ok(root.with_alias(format!("list{table_index}")))
        });
        Ok(Document::new(Query::new(roots.collect::<Result<Vec<_>, Error>>()?)).with_schema(schema))
    }
}

impl List {
    fn root(&self, schema: &Schema) -> Result<Selection, Error> {
        let root = Selection::new(root_field(schema, &self.table.entity)?.clone());
        Ok(self
            .interval
            .iter()
            .fold(root, |root, it| root.with_argument("interval", InputValue::enum_value(it))))
    }

    /// Builds the smallest possible query for this list: the id of its first row.
    pub(crate) fn first_id(&self, schema: &Schema) -> Result<Document, Error> {
        let id = Selection::field(schema, &self.table.entity, "id")?;
        let root = self.root(schema)?.with_argument("first", 1).with_selections([id]);
        Ok(Document::new(Query::new([root])).with_schema(schema))
    }
}

fn chosen_entities<'a>(
    schema: &'a Schema,
    wanted: Option<&[String]>,
) -> Result<BTreeSet<&'a str>, Error> {
    let named = |name: &String| {
        schema.entities().find(|it| it.name == *name).ok_or_else(|| {
            let hint = did_you_mean(name, schema.entities().map(|it| it.name.as_str()));
            Error::new(ErrorKind::Config, format!("the subgraph has no entity `{name}`{hint}"))
        })
    };
    let metas: Vec<&TypeMeta> = match wanted {
        Some(names) => names.iter().map(named).collect::<Result<_, _>>()?,
        None => schema.entities().collect(),
    };
    let chosen: BTreeSet<&str> = metas.into_iter().flat_map(objects_of).collect();
    if chosen.is_empty() {
        return Err(Error::new(
            ErrorKind::Config,
            "there is no entity to mirror; is this a subgraph?",
        ));
    }
    Ok(chosen)
}

fn root_field<'a>(schema: &'a Schema, entity: &str) -> Result<&'a FieldMeta, Error> {
    let mut roots = schema.query_type().fields.iter().map(|it| &**it);
    let root = roots.find(|it| {
        it.type_ref.name() == entity && schema.is_ordinary_list(it) && it.argument("text").is_none()
    });
    root.ok_or_else(|| {
        Error::new(ErrorKind::Schema, format!("the schema has no root list of `{entity}`"))
    })
}

fn table(
    schema: &Schema,
    entity: &TypeMeta,
    name: String,
    dialect: Dialect,
) -> Result<Table, Error> {
    let target = |field: &FieldMeta| schema.type_of(&field.type_ref).filter(|it| it.is_composite());
    // A derived field has no filter key with the field's own name.
    let is_stored = |field: &FieldMeta| {
        target(field).is_none()
            || schema.input_field(&format!("{}_filter", entity.name), &field.name).is_some()
    };
    let mut fields: Vec<&FieldMeta> =
        entity.fields.iter().map(|it| &**it).filter(|it| is_stored(it)).collect();
    fields.sort_by_key(|it| it.name != "id");
    let names = dialect.column_names(fields.iter().map(|it| it.name.as_str()));
    let column = |field: &&FieldMeta| {
        let id = target(field)
            .and_then(|it| schema.field(it.possible_types.first().unwrap_or(&it.name), "id"));
        Column {
            field: field.name.clone(),
            name: names.get(field.name.as_str()).cloned().unwrap_or_default(),
            scalar: scalar(schema, id.map_or(field, |it| &**it)),
            is_list: field.type_ref.is_list(),
            is_reference: target(field).is_some(),
            is_required: field.type_ref.is_non_null(),
        }
    };
    let interval = root_field(schema, &entity.name)?.argument("interval");
    let intervals = interval
        .and_then(|it| schema.type_of(&it.type_ref))
        .into_iter()
        .flat_map(|it| &it.enum_values);
    let declared = schema.aggregation_intervals(&entity.name);
    let intervals = intervals.filter(|it| declared.is_none_or(|all| all.contains(&it.name)));
    Ok(Table {
        entity: entity.name.clone(),
        name,
        columns: fields.iter().map(column).collect(),
        interval_column: interval.map(|_| dialect.beside("interval", names.values())),
        intervals: intervals.map(|it| it.name.clone()).collect(),
        is_ids_only: false,
        staged_as: None,
    })
}

/// Adds a float column for each `BigInt` and `BigDecimal` column, except lists.
fn add_floats(table: &mut Table, dialect: Dialect) {
    let own = table.columns.iter().map(|it| it.name.clone());
    let mut names: Vec<String> = own.chain(table.interval_column.clone()).collect();
    for mut column in std::mem::take(&mut table.columns) {
        if column.scalar == Scalar::Number && !column.is_list {
            table.columns.push(Column { scalar: Scalar::Float, ..column.clone() });
            column.name = dialect.beside(&format!("{}_exact", column.name), names.iter());
            names.push(column.name.clone());
        }
        table.columns.push(column);
    }
}

/// Returns an ids-only table for each entity that the mirrored tables refer to but that is not
/// mirrored.
fn id_tables(schema: &Schema, mirrored: &[Table], dialect: Dialect) -> Result<Vec<Table>, Error> {
    let mut targets = BTreeSet::new();
    for table in mirrored {
        let references = table.columns.iter().filter(|it| it.is_reference);
        let fields = references.filter_map(|it| schema.field(&table.entity, &it.field));
        targets.extend(fields.filter_map(|it| schema.type_of(&it.type_ref)).flat_map(objects_of));
    }
    targets.retain(|name| !mirrored.iter().any(|it| it.entity == *name));
    let mut names = dialect.id_table_names(schema.entities().map(|it| it.name.as_str()));
    let id_table = |entity: &TypeMeta| {
        let name = names.remove(entity.name.as_str()).unwrap_or_default();
        let mut table = table(schema, entity, name, dialect)?;
        table.columns.truncate(1);
        Ok(Table { is_ids_only: true, ..table })
    };
    schema.entities().filter(|it| targets.contains(it.name.as_str())).map(id_table).collect()
}

/// Returns the entity's own name, or the names of an interface's implementors.
fn objects_of(meta: &TypeMeta) -> impl Iterator<Item = &str> {
    let own = (meta.kind == TypeKind::Object).then_some(&meta.name);
    own.into_iter().chain(&meta.possible_types).map(String::as_str)
}

fn scalar(schema: &Schema, field: &FieldMeta) -> Scalar {
    // Check the kind, because a schema's own enum can shadow a built-in scalar.
    match schema
        .type_of(&field.type_ref)
        .filter(|it| it.kind == TypeKind::Scalar)
        .map(|it| it.name.as_str())
    {
        Some("Boolean") => Scalar::Boolean,
        Some("Int") => Scalar::Int,
        Some("Int8") => Scalar::Int8,
        Some("BigInt" | "BigDecimal") => Scalar::Number,
        Some("Timestamp") => Scalar::Timestamp,
        _ => Scalar::Text,
    }
}

/// Builds an interface's view, with the id and each field that all implementors store.
fn view(interface: &TypeMeta, name: String, tables: &[Table], dialect: Dialect) -> View {
    let is_shared = |field: &&str| {
        tables.iter().filter(|it| interface.can_be(&it.entity)).all(|it| it.column(field).is_some())
    };
    let others = interface.fields.iter().map(|it| it.name.as_str()).filter(|it| *it != "id");
    let fields: Vec<&str> = ["id"].into_iter().chain(others.filter(is_shared)).collect();
    let mut names = dialect.column_names(fields.iter().copied());
    let columns = fields.iter().map(|it| ((*it).to_owned(), names.remove(it).unwrap_or_default()));
    View { name, columns: columns.collect(), entities: interface.possible_types.clone() }
}

fn selection(schema: &Schema, entity: &str, column: &Column) -> Result<Selection, Error> {
    let field = Selection::field(schema, entity, &column.field)?;
    let Some(target) = schema.type_of(&field.fmeta().type_ref).filter(|_| column.is_reference)
    else {
        return Ok(field);
    };
    let id = |owner: &str| Selection::field(schema, owner, "id");
    let ids = match target.field("id") {
        Some(_) => vec![id(&target.name)?],
        None => target
            .possible_types
            .iter()
            .map(|it| Ok(Selection::on(it, [id(it)?])))
            .collect::<Result<_, Error>>()?,
    };
    let field = field.with_selections(ids);
    Ok(if column.is_list { field.with_argument("first", EVERY_ROW) } else { field })
}
