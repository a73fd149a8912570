//! The module being generated: its items, names and imports.

use std::collections::{BTreeMap, BTreeSet};

use subgrounds_schema::naming::{Namespace, accessors, identifier, snake_case};
use subgrounds_schema::{Schema, TypeKind, TypeMeta};

use super::row_type::RowType;
use super::type_names::TypeNames;

/// The name of a generated helper that some filters call. No function or parameter may use this
/// name.
pub(super) const CONTAINING: &str = "containing";

pub(super) struct Module<'a> {
    pub(super) schema: &'a Schema,
    /// The name of the schema module.
    pub(super) name: String,
    pub(super) derives: &'a [String],
    pub(super) items: Vec<String>,
    /// Maps each type's definition to its name, so that equal selections share one type.
    pub(super) types: BTreeMap<String, String>,
    pub(super) fragments: BTreeMap<String, RowType>,
    pub(super) function_names: Namespace,
    pub(super) functions: Vec<String>,
    pub(super) helpers: BTreeSet<&'static str>,
    pub(super) type_names: TypeNames,
    /// The names to import from each module of `subgrounds`.
    imports: BTreeMap<&'static str, BTreeSet<&'static str>>,
}

impl<'a> Module<'a> {
    pub(super) fn new(schema: &'a Schema, name: String, derives: &'a [String]) -> Self {
        let mut function_names = Namespace::default();
        function_names.fresh(CONTAINING);
        Self {
            schema,
            name,
            derives,
            items: Vec::new(),
            types: BTreeMap::new(),
            fragments: BTreeMap::new(),
            function_names,
            functions: Vec::new(),
            helpers: BTreeSet::new(),
            type_names: TypeNames::new(),
            imports: BTreeMap::new(),
        }
    }

    /// Imports the item at this path within `subgrounds`, and returns the item's name.
    pub(super) fn import(&mut self, path: &'static str) -> &'static str {
        let (module, name) = path.split_at(path.rfind(':').map_or(0, |at| at + 1));
        self.imports.entry(module).or_default().insert(name);
        name
    }

    /// Returns the Rust path of an entity or enum in the schema module.
    pub(super) fn path_of(&self, type_name: &str) -> String {
        format!("{}::{}", self.name, identifier(type_name))
    }

    pub(super) fn scalar_type(&mut self, name: &str) -> String {
        match name {
            _ if self.schema.get(name).is_some_and(|it| it.kind == TypeKind::Enum) => {
                return self.path_of(name);
            }
            "ID" | "String" => "String",
            "Int" => "i32",
            "Float" => "f64",
            "Boolean" => "bool",
            "BigInt" | "BigDecimal" | "Bytes" | "Int8" | "Timestamp" => name,
            _ => self.import("Json"),
        }
        .to_owned()
    }

    pub(super) fn finish(self, schema_item: &str) -> String {
        let imports = self.imports.iter().map(|(module, names)| {
            match &Vec::from_iter(names.iter().copied())[..] {
                [only] => format!("use subgrounds::{module}{only};\n"),
                several => format!("use subgrounds::{module}{{{}}};\n", several.join(", ")),
            }
        });
        let head = format!(
            "use subgrounds::prelude::*;\n{}\n{schema_item}\n",
            imports.collect::<String>()
        );
        let helpers = self.helpers.iter().map(|it| (*it).to_owned());
        // Unlike `#![allow(dead_code)]`, this works anywhere in a file and hides no other warnings.
        let in_use = format!(
            "// Keeps rustc from warning of a query that nothing calls yet.\nconst _: () = {{\n{}}};\n",
            self.functions.iter().map(|it| format!("    let _ = {it};\n")).collect::<String>()
        );
        let items = [head].into_iter().chain(self.items).chain(helpers).chain([in_use]);
        items.collect::<Vec<_>>().join("\n")
    }
}

/// Returns the name of the schema module's function or method for a field.
pub(super) fn accessor(owner: &TypeMeta, field: &str) -> String {
    let location = owner.fields.iter().position(|it| it.name == field);
    location.map_or_else(|| field.to_owned(), |it| accessors(owner).swap_remove(it))
}

/// Returns the Rust name of a field or variable. The name may not be unique yet.
pub(super) fn local_name(name: &str) -> String {
    match snake_case(name.trim_start_matches('_')) {
        plain if plain.starts_with(|it: char| it.is_ascii_alphabetic()) => plain,
        empty if empty.is_empty() => "unnamed".to_owned(),
        digits => format!("field_{digits}"),
    }
}

pub(super) fn indented(code: &str) -> String {
    code.replace('\n', "\n    ")
}
