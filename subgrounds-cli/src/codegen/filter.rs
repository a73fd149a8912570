//! Translates a `where` argument into a `Filter` expression that matches the same rows on
//! graph-node.

use subgrounds_core::query::{InputValue, split_key};
use subgrounds_schema::naming::accessors;
use subgrounds_schema::{FieldMeta, TypeMeta};

use super::function::Function;
use super::module::{CONTAINING, accessor};

const CONTAINING_HELPER: &str = r#"/// The pattern that graph-node makes of `_contains`. For text without wildcards, use `.contains(text)`.
fn containing(text: impl std::fmt::Display) -> String {
    match text.to_string() {
        pattern if pattern.starts_with('%') || pattern.ends_with('%') => pattern,
        text => format!("%{text}%"),
    }
}
"#;

pub(super) struct Expression {
    pub(super) code: String,
    /// The expression's outermost operator, `&` or `|`, if it has one.
    operator: Option<&'static str>,
    /// How deep its parentheses nest.
    depth: usize,
}

impl From<String> for Expression {
    fn from(code: String) -> Self {
        Self { code, operator: None, depth: 0 }
    }
}

const EVERY_ROW: &str = "Filter::default()";
/// A group that nests deeper than this is bound to a variable. The code reads better that way, and
/// rustfmt's running time doubles with each level of nesting.
const MAX_DEPTH: usize = 2;

/// Returns the closure `|name| call`, or just the function's name if `call` is `function(name)`.
fn closure(name: &str, call: &str) -> String {
    let function = call.strip_suffix(&format!("({name})")).filter(|it| !it.contains(['(', ' ']));
    function.map_or_else(|| format!("|{name}| {call}"), str::to_owned)
}

impl Function<'_, '_> {
    fn joined(&mut self, operator: &'static str, mut parts: Vec<Expression>) -> Expression {
        match parts.len() {
            0 if operator == "&" => return EVERY_ROW.to_owned().into(),
            0 => return "Filter::any([])".to_owned().into(),
            1 => return parts.swap_remove(0),
            _ => {}
        }
        let (mut terms, mut depth) = (Vec::new(), 0);
        for part in parts {
            match part.operator.filter(|own| *own != operator) {
                Some(own) if part.depth >= MAX_DEPTH => {
                    terms.push(self.bind(if own == "&" { "all_of" } else { "any_of" }, &part.code))
                }
                Some(_) => {
                    depth = depth.max(part.depth + 1);
                    terms.push(format!("({})", part.code));
                }
                None => {
                    depth = depth.max(part.depth);
                    terms.push(part.code);
                }
            }
        }
        Expression { code: terms.join(&format!(" {operator} ")), operator: Some(operator), depth }
    }

    pub(super) fn filter(
        &mut self,
        entity: &TypeMeta,
        value: &InputValue,
        is_child: bool,
    ) -> Result<Expression, String> {
        if let Some(parameter) = self.parameters.of(value)? {
            let parameter = parameter.expect(&[&format!("{}_filter", entity.name)])?;
            let default = parameter.default.as_ref().map(|it| self.filter(entity, it, is_child));
            return Ok(match default.transpose()?.filter(|it| it.code != EVERY_ROW) {
                Some(default) => {
                    format!("{}.unwrap_or_else(|| {})", parameter.code(), default.code)
                }
                None if parameter.is_optional => parameter.code() + ".unwrap_or_default()",
                None => parameter.code(),
            }
            .into());
        }
        let conditions = value.as_object().ok_or_else(|| format!("{value} is not a filter"))?;
        if conditions.len() > 1 && ["and", "or"].iter().any(|it| conditions.contains_key(*it)) {
            return Err("graph-node refuses or misreads `and` and `or` beside another key; put them all into one `and`".to_owned());
        }
        let parts = conditions
            .iter()
            .map(|(key, value)| self.optional_condition(entity, key, value, is_child));
        let parts = parts.collect::<Result<_, _>>()?;
        Ok(self.joined("&", parts))
    }

    /// Generates a condition that is dropped at run time if its variable has no value and no
    /// default.
    fn optional_condition(
        &mut self,
        entity: &TypeMeta,
        key: &str,
        value: &InputValue,
        is_child: bool,
    ) -> Result<Expression, String> {
        let number = value.get("number_gte").filter(|_| key == "_change_block");
        let parameter = self
            .parameters
            .of(number.unwrap_or(value))?
            .filter(|it| it.is_optional && !key.ends_with('_'));
        let condition = self.condition(entity, key, number.unwrap_or(value), is_child)?;
        let Some(parameter) = parameter else { return Ok(condition) };
        let source = parameter.code();
        let given = closure(&parameter.name, &condition.code.replace(&source, &parameter.name));
        let default =
            parameter.default.as_ref().map(|it| self.condition(entity, key, it, is_child));
        Ok(match default.transpose()?.filter(|it| it.code != EVERY_ROW) {
            Some(default) => format!("{source}.map_or_else(|| {}, {given})", default.code),
            None => format!("{source}.map({given}).unwrap_or_default()"),
        }
        .into())
    }

    /// Generates one condition, assuming that a variable in `value` has a value.
    fn condition(
        &mut self,
        entity: &TypeMeta,
        key: &str,
        value: &InputValue,
        is_child: bool,
    ) -> Result<Expression, String> {
        let parameter = self.parameters.of(value)?;
        match (key, value, &parameter) {
            ("and" | "or", _, Some(it)) if it.is_list => {
                return Ok(format!(
                    "Filter::{}({})",
                    if key == "and" { "all" } else { "any" },
                    it.code()
                )
                .into());
            }
            ("and" | "or", ..) => {
                let branches = if let InputValue::List(items) = value {
                    &items[..]
                } else {
                    std::slice::from_ref(value)
                };
                let branches = branches.iter().map(|it| self.filter(entity, it, is_child));
                let branches = branches.collect::<Result<_, _>>()?;
                return Ok(self.joined(if key == "and" { "&" } else { "|" }, branches));
            }
            ("_change_block", _, Some(it)) => {
                return Ok(format!(
                    "Filter::changed_since({})",
                    it.clone().expect(&["Int"])?.code()
                )
                .into());
            }
            ("_change_block", ..) => {
                return Ok(format!("Filter::changed_since({})", self.count(value, None)?).into());
            }
            _ => {}
        }
        let (name, operator) = split_key(key);
        let field = entity.field(name).ok_or_else(|| {
            format!("graph-node reads `{key}` as a filter on `{name}`, which does not exist")
        })?;
        let target = self.module.schema.type_of(&field.type_ref).filter(|it| it.is_composite());
        let (method, argument) = match (operator, target, value) {
            ("_", _, _) if is_child => {
                return Err(format!(
                    "`{key}` is two references deep, and graph-node follows only one"
                ));
            }
            ("_", Some(child), _) => ("matches".to_owned(), self.filter(child, value, true)?.code),
            ("_not", _, InputValue::Null) if field.type_ref.is_non_null() => {
                return Ok(EVERY_ROW.to_owned().into());
            }
            ("_not", _, InputValue::Null) => ("is_not_null".to_owned(), String::new()),
            ("", _, InputValue::Null) if !field.type_ref.is_non_null() => {
                ("is_null".to_owned(), String::new())
            }
            (.., InputValue::Null) => return Err(format!("`{key}: null` can match no row")),
            _ => self.comparison(field, operator, value)?,
        };
        let path = format!("{}::{}()", self.module.path_of(&entity.name), accessor(entity, name));
        let path = match target.is_some_and(|it| accessors(it).contains(&method)) {
            true => format!("{}::of(&{path})", self.module.import("typed::Reference")),
            false => path,
        };
        Ok(match parameter.filter(|it| operator == "_not_in" && it.is_list) {
            Some(it) => format!(
                "match {} {{\n    // To graph-node, an empty `_not_in` matches no row.\n    [] => {path}.is_in({argument}),\n    _ => {path}.not_in({argument}),\n}}",
                it.name
            ),
            None => format!("{path}.{method}({argument})"),
        }
        .into())
    }

    /// Returns the method to call on the field's path, and that method's argument.
    fn comparison(
        &mut self,
        field: &FieldMeta,
        operator: &str,
        value: &InputValue,
    ) -> Result<(String, String), String> {
        let scalar = self.id_scalar(field.type_ref.name());
        let method = match operator {
            "" => "eq",
            "_not" => "ne",
            "_in" => "is_in",
            // On graph-node, an empty `_not_in` matches no row.
            "_not_in" if *value == InputValue::List(Vec::new()) => "is_in",
            other => other.trim_start_matches('_'),
        };
        let is_search = operator.contains("contains") || operator.contains("_with");
        if field.type_ref.is_list() || operator.ends_with("_in") {
            return Ok((method.to_owned(), self.list(value, scalar)?));
        }
        if is_search && scalar == "Bytes" && !matches!(method, "contains" | "not_contains") {
            return Err(format!(
                "graph-node has no `{operator}` for a reference whose ids are `Bytes`"
            ));
        }
        if !is_search
            || scalar == "Bytes"
            || value.as_str().is_some_and(|it| !it.contains(['%', '_', '\\']))
        {
            return Ok((method.to_owned(), self.single(value, scalar)?));
        }
        // `%` and `_` are wildcards in these GraphQL filters, but the typed API treats them as
        // wildcards only in `like`.
        let like = format!(
            "{}like{}",
            if method.starts_with("not_") { "not_" } else { "" },
            if method.ends_with("_nocase") { "_nocase" } else { "" }
        );
        let (before, after) = (
            if method.contains("starts_with") { "" } else { "%" },
            if method.contains("ends_with") { "" } else { "%" },
        );
        let pattern = match (self.parameters.of(value)?, value.as_str().unwrap_or_default()) {
            (Some(it), _) if method.contains("contains") => {
                self.module.helpers.insert(CONTAINING_HELPER);
                format!("{CONTAINING}({})", it.name)
            }
            (Some(it), _) => {
                format!("format!(\"{before}{{{}}}{after}\")", it.name.trim_start_matches("r#"))
            }
            (None, text)
                if method.contains("contains")
                    && (text.starts_with('%') || text.ends_with('%')) =>
            {
                format!("{text:?}")
            }
            (None, text) => format!("{:?}", [before, text, after].concat()),
        };
        Ok((like, pattern))
    }
}
