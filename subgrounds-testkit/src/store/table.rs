use subgrounds_schema::entity::{Entity, EntityField};
use subgrounds_schema::{EntitySchema, TypeKind, TypeRef};

use super::index::Indexes;
use super::{Collation, Record, Scalar};

/// The index of the id column.
pub(crate) const ID: usize = 0;
/// The `to` block of a version that still exists.
pub(super) const NEVER: u32 = u32::MAX;

/// A stored field.
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) type_ref: TypeRef,
    /// The type of the column's values. For a reference, this is the type of the referenced id.
    pub(crate) scalar: Scalar,
    pub(crate) is_list: bool,
    pub(crate) is_reference: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Version {
    /// The offset of the version's record in `records`.
    pub(super) start: usize,
    pub(super) from: u32,
    pub(super) to: u32,
}

/// Every version of every entity of one type. Rows are numbered in the order of (id, block).
pub(crate) struct Table {
    pub(crate) name: String,
    pub(crate) interval: Option<String>,
    pub(super) interfaces: Vec<String>,
    pub(crate) columns: Vec<Column>,
    pub(super) records: Vec<u8>,
    pub(super) versions: Vec<Version>,
    pub(super) last_change: u32,
    pub(super) has_ended_versions: bool,
    pub(super) indexes: Indexes,
}

impl Table {
    pub(super) fn new(schema: &EntitySchema, entity: &Entity, interval: Option<&str>) -> Self {
        let stored = entity.fields.iter().filter(|field| field.derived_from.is_none());
        let mut columns: Vec<Column> = stored.map(|field| Column::new(schema, field)).collect();
        columns.sort_by_key(|column| column.name != "id");
        Self {
            name: entity.name.clone(),
            interval: interval.map(str::to_owned),
            interfaces: entity.interfaces.clone(),
            indexes: Indexes::default(),
            columns,
            records: Vec::new(),
            versions: Vec::new(),
            last_change: 0,
            has_ended_versions: false,
        }
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    pub(crate) fn rows(&self) -> std::ops::Range<u32> {
        0..self.versions.len() as u32
    }

    /// Estimates how many 8 KB pages the table would fill in Postgres, assuming that each row has a
    /// header and that its values take half as many bytes as their text.
    pub(crate) fn pages(&self) -> usize {
        (self.versions.len() * 40 + self.records.len() / 2) / 8192 + 1
    }

    #[inline]
    pub(crate) fn record(&self, row: u32) -> Record<'_> {
        Record(&self.records[self.versions[row as usize].start..])
    }

    /// The block that wrote this version.
    pub(crate) fn written_at(&self, row: u32) -> u32 {
        self.versions[row as usize].from
    }

    #[inline]
    pub(crate) fn exists(&self, row: u32, block: u32) -> bool {
        let version = self.versions[row as usize];
        (version.from <= block) & (block < version.to)
    }

    pub(crate) fn all_exist(&self, block: u32) -> bool {
        !self.has_ended_versions && self.last_change <= block
    }
}

impl Column {
    fn new(schema: &EntitySchema, field: &EntityField) -> Self {
        let type_ref = field.meta.type_ref.clone();
        let target = schema.entity(type_ref.name());
        let scalar = match target {
            Some(target) => id_scalar(schema, target),
            // Check the kind, because a schema's own enum can shadow a built-in scalar.
            None => (schema.api().type_of(&type_ref).filter(|it| it.kind == TypeKind::Scalar))
                .and_then(|it| Scalar::named(&it.name))
                .unwrap_or(Scalar::Enum),
        };
        let (is_list, is_reference) = (type_ref.is_list(), target.is_some());
        Self { name: field.meta.name.clone(), type_ref, scalar, is_list, is_reference }
    }
}

/// Returns the type of an entity's id. An interface uses the id type of its implementors.
fn id_scalar(schema: &EntitySchema, entity: &Entity) -> Scalar {
    let implementor = schema.entities().iter().find(|it| it.interfaces.contains(&entity.name));
    let id = implementor.unwrap_or(entity).field("id");
    id.and_then(|id| Scalar::named(id.meta.type_ref.name()))
        .unwrap_or(Scalar::String(Collation::Bytewise))
}
