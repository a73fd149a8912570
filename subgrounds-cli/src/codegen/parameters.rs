//! Turns an operation's variables into the parameters of its function.

use std::collections::BTreeSet;

use subgrounds_core::query::{Document, InputValue};
use subgrounds_schema::TypeKind;
use subgrounds_schema::naming::Namespace;

use super::module::{CONTAINING, Module, local_name};

/// Marks each use of a parameter that is moved, so that `with_clones` can later clone every use but
/// the last.
const MOVED: char = '\u{1}';

pub(super) struct Parameters {
    all: Vec<Parameter>,
    used: BTreeSet<String>,
}

#[derive(Clone)]
pub(super) struct Parameter {
    variable: String,
    pub(super) name: String,
    /// The name of the variable's GraphQL type, without list brackets or `!`.
    pub(super) type_name: String,
    pub(super) is_list: bool,
    pub(super) is_optional: bool,
    pub(super) default: Option<InputValue>,
    /// Whether the parameter is a row count or a block number.
    is_count: bool,
    is_moved: bool,
}

impl Parameters {
    pub(super) fn new(module: &Module<'_>, document: &Document) -> Self {
        let arguments = || document.iter().flat_map(|it| it.arguments());
        let counts =
            arguments().filter(|it| matches!(it.name(), "first" | "skip")).map(|it| it.value());
        let numbers = arguments().flat_map(|it| it.iter()).filter_map(|it| it.get("_change_block"));
        let blocks = arguments().filter(|it| it.name() == "block").map(|it| it.value());
        let counts: BTreeSet<&str> =
            counts.chain(numbers).chain(blocks).flat_map(InputValue::iter_vars).collect();
        let mut names = Namespace::default();
        names.fresh(CONTAINING);
        let all = document.query().vardefs().iter().map(|it| {
            let type_name = it.type_ref().name();
            Parameter {
                variable: it.name().to_owned(),
                name: names.fresh(&if it.name() == "where" {
                    "filter".to_owned()
                } else {
                    local_name(it.name())
                }),
                type_name: type_name.to_owned(),
                is_list: it.type_ref().is_list(),
                is_optional: !it.type_ref().is_non_null() || it.default_value().is_some(),
                default: it.default_value().filter(|it| **it != InputValue::Null).cloned(),
                is_count: type_name == "Int" && counts.contains(it.name()),
                is_moved: type_name.ends_with("_orderBy")
                    || module
                        .schema
                        .get(type_name)
                        .is_some_and(|it| it.kind == TypeKind::InputObject),
            }
        });
        Self { all: all.collect(), used: BTreeSet::new() }
    }

    /// Returns the parameter for `value` and marks it as used, or `None` if `value` is not a
    /// variable.
    pub(super) fn of(&mut self, value: &InputValue) -> Result<Option<Parameter>, String> {
        let InputValue::Variable(name) = value else { return Ok(None) };
        self.used.insert(name.clone());
        self.all
            .iter()
            .find(|it| it.variable == *name)
            .cloned()
            .map(Some)
            .ok_or_else(|| format!("`${name}` is not declared"))
    }

    /// Returns a variable name for a list's builder that shadows no parameter.
    pub(super) fn local(&self, key: &str) -> String {
        let mut names = Namespace::default();
        self.all.iter().for_each(|it| drop(names.fresh(it.name.trim_start_matches("r#"))));
        names.fresh(&local_name(key))
    }

    /// Returns the parameter declarations, without the variables that the query does not use.
    pub(super) fn signature(&self, module: &mut Module<'_>) -> Vec<String> {
        let used = self.all.iter().filter(|it| self.used.contains(&it.variable));
        used.map(|it| format!("{}: {}", it.name, it.rust_type(module))).collect()
    }

    pub(super) fn with_clones(&self, body: &str) -> String {
        self.all.iter().fold(body.to_owned(), |body, it| {
            let (marked, name) = (it.code(), &it.name);
            let earlier =
                if it.is_moved { body.matches(&marked).count().saturating_sub(1) } else { 0 };
            body.replacen(&marked, &format!("{name}.clone()"), earlier).replace(&marked, name)
        })
    }
}

impl Parameter {
    /// Returns an expression that uses the parameter.
    pub(super) fn code(&self) -> String {
        if self.is_moved { format!("{MOVED}{}{MOVED}", self.name) } else { self.name.clone() }
    }

    /// Fails unless the variable was declared with one of these types, and not as a list.
    pub(super) fn expect(self, types: &[&str]) -> Result<Self, String> {
        match types.contains(&self.type_name.as_str()) && !self.is_list {
            true => Ok(self),
            false => Err(format!(
                "`${}` must be declared as a `{}`",
                self.variable,
                types.first().unwrap_or(&"")
            )),
        }
    }

    /// Returns an expression for the parameter's value, falling back to the expression `default`.
    /// Fails if the parameter is optional and has no default.
    pub(super) fn or(&self, default: Option<String>) -> Result<String, String> {
        match default {
            _ if !self.is_optional => Ok(self.code()),
            Some(default) if default.ends_with(')') => {
                Ok(format!("{}.unwrap_or_else(|| {default})", self.code()))
            }
            Some(default) => Ok(format!("{}.unwrap_or({default})", self.code())),
            None => {
                Err(format!("`${}` must have a value here, so declare it with `!`", self.variable))
            }
        }
    }

    fn rust_type(&self, module: &mut Module<'_>) -> String {
        let name = self.type_name.as_str();
        let has_child_key =
            self.default.as_ref().and_then(InputValue::as_str).is_some_and(|it| it.contains("__"));
        let item = match (name.strip_suffix("_filter"), name.strip_suffix("_orderBy"), name) {
            (Some(entity), ..) => format!("Filter<{}>", module.path_of(entity)),
            (_, Some(entity), _) if has_child_key => {
                format!(
                    "{}<{}, {}>",
                    module.import("typed::Order"),
                    module.path_of(entity),
                    module.import("typed::capability::ChildKey")
                )
            }
            (_, Some(entity), _) => {
                format!("{}<{}>", module.import("typed::Order"), module.path_of(entity))
            }
            (.., "OrderDirection") => module.import("typed::Direction").to_owned(),
            (.., "Block_height") => module.import("BlockId").to_owned(),
            (.., "Aggregation_interval") => "Interval".to_owned(),
            (.., "ID" | "String") => "&str".to_owned(),
            (.., "Int8") => "i64".to_owned(),
            _ if self.is_count => "u64".to_owned(),
            (.., "Int" | "Float" | "Boolean" | "Timestamp") => module.scalar_type(name),
            _ if self.is_list => module.scalar_type(name),
            _ => format!("&{}", module.scalar_type(name)),
        };
        let bare = match self.is_list {
            true if self.is_moved => format!("Vec<{item}>"),
            true => format!("&[{item}]"),
            false => item,
        };
        if self.is_optional { format!("Option<{bare}>") } else { bare }
    }
}
