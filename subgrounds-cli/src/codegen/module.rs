//! The module that is being written: its items, its names and its imports.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use subgrounds_schema::naming::{Namespace, accessors, identifier, snake_case};
use subgrounds_schema::{Schema, TypeKind, TypeMeta};

use super::rows::RowType;

/// What the module imports or gets from a prelude, and so cannot give to a struct.
const TAKEN_TYPES: [&str; 29] = [
    "BigDecimal",
    "BigInt",
    "BlockId",
    "Box",
    "Bytes",
    "ChildKey",
    "Clone",
    "Debug",
    "Default",
    "Direction",
    "Displayed",
    "Filter",
    "Int8",
    "Interval",
    "Json",
    "ListQuery",
    "Many",
    "Maybe",
    "None",
    "One",
    "Option",
    "Order",
    "Reference",
    "RootQuery",
    "Select",
    "Some",
    "String",
    "Timestamp",
    "Vec",
];

/// Why a part of a query has no typed form.
pub(super) struct Untyped {
    pub(super) location: QueryLocation,
    pub(super) cause: String,
}

/// A field of an operation or of a fragment.
#[derive(Clone)]
pub(super) struct QueryLocation {
    pub(super) definition: Option<String>,
    pub(super) keys: Vec<String>,
}

impl QueryLocation {
    pub(super) fn of(definition: Option<&str>) -> Self {
        Self { definition: definition.map(str::to_owned), keys: Vec::new() }
    }

    pub(super) fn at(&self, key: &str) -> Self {
        Self {
            definition: self.definition.clone(),
            keys: [&self.keys[..], &[key.to_owned()]].concat(),
        }
    }

    pub(super) fn untyped(&self, cause: impl Into<String>) -> Untyped {
        Untyped { location: self.clone(), cause: cause.into() }
    }
}

impl fmt::Display for QueryLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.keys.join("."), &self.definition) {
            (keys, None) if keys.is_empty() => f.write_str("the query"),
            (keys, Some(name)) if keys.is_empty() => write!(f, "`{name}`"),
            (keys, None) => write!(f, "`{keys}`"),
            (keys, Some(name)) => write!(f, "`{keys}` in `{name}`"),
        }
    }
}

pub(super) struct Module<'a> {
    pub(super) schema: &'a Schema,
    /// The schema module's.
    pub(super) name: String,
    pub(super) derives: &'a [String],
    pub(super) items: Vec<String>,
    /// The name of the type that has each definition, so that equal selections share one.
    pub(super) types: BTreeMap<String, String>,
    pub(super) fragments: BTreeMap<String, RowType>,
    pub(super) functions: Namespace,
    pub(super) helpers: BTreeSet<&'static str>,
    type_names: BTreeSet<String>,
    /// The names from each module of `subgrounds`.
    imports: BTreeMap<&'static str, BTreeSet<&'static str>>,
}

impl<'a> Module<'a> {
    pub(super) fn new(schema: &'a Schema, name: String, derives: &'a [String]) -> Self {
        Self {
            schema,
            name,
            derives,
            items: Vec::new(),
            types: BTreeMap::new(),
            fragments: BTreeMap::new(),
            functions: Namespace::default(),
            helpers: BTreeSet::new(),
            type_names: TAKEN_TYPES.into_iter().chain(["Self"]).map(str::to_owned).collect(),
            imports: BTreeMap::new(),
        }
    }

    /// Gives the name of an item of `subgrounds`, from its path there.
    pub(super) fn import(&mut self, path: &'static str) -> &'static str {
        let (module, name) = path.split_at(path.rfind(':').map_or(0, |at| at + 1));
        self.imports.entry(module).or_default().insert(name);
        name
    }

    /// The first of these names that is free, or else the last with a number.
    pub(super) fn fresh_type(&mut self, wanted: &[String]) -> String {
        let numbered = (2..).filter_map(|number| Some(format!("{}{number}", wanted.last()?)));
        wanted
            .iter()
            .cloned()
            .chain(numbered)
            .find(|it| self.type_names.insert(it.clone()))
            .unwrap_or_default()
    }

    /// An entity or an enum of the schema module.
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
        [head].into_iter().chain(self.items.clone()).chain(helpers).collect::<Vec<_>>().join("\n")
    }
}

/// The schema module's function or method for a field.
pub(super) fn accessor(owner: &TypeMeta, field: &str) -> String {
    let location = owner.fields.iter().position(|it| it.name == field);
    location.map_or_else(|| field.to_owned(), |it| accessors(owner).swap_remove(it))
}

/// A field's or a variable's name in Rust, before it is made unique.
pub(super) fn local_name(name: &str) -> String {
    match snake_case(name.trim_start_matches('_')) {
        plain if plain.starts_with(|it: char| it.is_ascii_alphabetic()) => plain,
        other => format!("_{other}"),
    }
}

pub(super) fn indented(code: &str) -> String {
    code.replace('\n', "\n    ")
}
