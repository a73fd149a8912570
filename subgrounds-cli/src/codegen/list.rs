//! Translates a field's arguments into calls on its query builder.

use subgrounds_core::query::{InputValue, Selection};
use subgrounds_schema::{TypeKind, TypeMeta};

use super::docs::wrapped;
use super::function::Function;
use super::location::Untyped;
use super::module::{accessor, indented};
use super::row_type::NestedList;

const DEFAULT_FIRST: &str = ".first(100) // GraphQL's default. Remove this line to read every row.";

/// A builder, and the calls on it.
pub(super) struct Chain {
    start: String,
    /// Calls to make only if an optional parameter has a value, as pairs of `if let` condition and
    /// call.
    optional: Vec<(String, String)>,
    pub(super) calls: Vec<String>,
}

impl Chain {
    /// Returns the chain as one expression. `local` is an unused variable name for the builder.
    pub(super) fn code(&self, local: &str) -> String {
        let calls: String = self.calls.iter().map(|it| indented(&format!("\n{it}"))).collect();
        if self.optional.is_empty() {
            return self.start.clone() + &calls;
        }
        let optional = self
            .optional
            .iter()
            .map(|(test, call)| format!("if {test} {{\n    {local} = {local}{call};\n}}\n"));
        // If the builder is a closure's parameter, it needs no `let`.
        let binding = if self.start == local {
            String::new()
        } else {
            format!("let mut {local} = {};\n", self.start)
        };
        let body = format!("{binding}{}{local}{calls}", optional.collect::<String>());
        format!("{{\n    {}\n}}", indented(&body))
    }
}

impl Function<'_, '_> {
    pub(super) fn nested_calls(&mut self, lists: &[NestedList]) -> Result<Vec<String>, Untyped> {
        let call = |list: &NestedList| {
            let local = self.parameters.local(list.field.key());
            let mut chain = self
                .chain(local.clone(), &list.field, None, false)
                .map_err(|it| list.location.untyped(it))?;
            chain.calls.extend(self.nested_calls(&list.inner)?);
            let member = list
                .members
                .iter()
                .cloned()
                .reduce(|outer, inner| format!("{outer}.then({inner})"));
            let body = match chain.code(&local) {
                block if block.starts_with('{') => block,
                calls => format!("{{\n    {}\n}}", indented(&calls)),
            };
            let mutable = if chain.optional.is_empty() { "" } else { "mut " };
            Ok(format!(".nested({}, |{mutable}{local}| {body})", member.unwrap_or_default()))
        };
        lists.iter().map(call).collect()
    }

    /// Generates the only argument of a root field's function: an id, a search text or an interval.
    pub(super) fn leading_argument(
        &mut self,
        root: &Selection,
        name: &str,
    ) -> Result<String, String> {
        let value = root.argument(name).ok_or_else(|| format!("it needs `{name}`"))?;
        match name {
            "interval" => self.interval(value),
            "id" => self.required(value, self.id_scalar(root.fmeta().type_ref.name())),
            _ => self.required(value, "String"),
        }
    }

    /// Generates the builder calls for a field's arguments, except `leading`, which `start` already
    /// passes.
    pub(super) fn chain(
        &mut self,
        start: String,
        field: &Selection,
        leading: Option<&str>,
        is_root: bool,
    ) -> Result<Chain, String> {
        let schema = self.module.schema;
        let entity = schema.type_of(&field.fmeta().type_ref).ok_or("its type is unknown")?;
        let given = |name| {
            field.argument(name).filter(|it| **it != InputValue::Null && leading != Some(name))
        };
        let mut chain = Chain { start, optional: Vec::new(), calls: Vec::new() };
        if let Some(interval) = given("interval") {
            chain.calls.push(format!(".interval({})", self.interval(interval)?));
        }
        if let Some(filter) = given("where") {
            chain.calls.push(format!(".filter({})", self.filter(entity, filter, false)?.code));
        }
        if let Some(key) = given("orderBy") {
            self.add_order(&mut chain, entity, key, given("orderDirection"), is_root)?;
        }
        if let Some(block) = given("block") {
            self.add_block(&mut chain, block)?;
        }
        if let Some(cursor) =
            cursor_of(field).map(|it| self.parameters.of(it)).transpose()?.flatten()
        {
            let note = format!(
                "The client pages by itself, so the loop around this query can go. To read every \
                 row in one call, remove `{}` and `.first(..)`.",
                cursor.name
            );
            chain.calls.extend(wrapped(&note).into_iter().map(|line| format!("// {line}")));
        }
        if let Some(skip) = given("skip").filter(|it| it.as_i64() != Some(0)) {
            chain.calls.push(format!(".skip({})", self.count(skip, Some(0))?));
        }
        match given("first") {
            Some(InputValue::Int(0)) => return Err("graph-node refuses `first: 0`".to_owned()),
            Some(first) => chain.calls.push(format!(".first({})", self.count(first, Some(100))?)),
            None if schema.is_entity_list(field.fmeta()) => {
                chain.calls.push(DEFAULT_FIRST.to_owned())
            }
            None => {}
        }
        const KNOWN: [&str; 7] =
            ["interval", "where", "orderBy", "orderDirection", "block", "skip", "first"];
        for (name, value) in field
            .arguments()
            .iter()
            .filter(|it| !KNOWN.contains(&it.name()))
            .filter_map(|it| Some((it.name(), given(it.name())?)))
        {
            chain.calls.extend(other_call(
                name,
                value,
                is_root && !schema.is_ordinary_list(field.fmeta()),
            )?);
        }
        Ok(chain)
    }

    fn interval(&mut self, value: &InputValue) -> Result<String, String> {
        let literal = |it: &InputValue| {
            if it.as_str() == Some("day") { "Interval::Day" } else { "Interval::Hour" }.to_owned()
        };
        let Some(parameter) = self.parameters.of(value)? else { return Ok(literal(value)) };
        let default = parameter.default.as_ref().map(literal);
        parameter.expect(&["Aggregation_interval"])?.or(default)
    }

    fn add_order(
        &mut self,
        chain: &mut Chain,
        entity: &TypeMeta,
        key: &InputValue,
        direction: Option<&InputValue>,
        is_root: bool,
    ) -> Result<(), String> {
        let is_descending = direction.and_then(InputValue::as_str) == Some("desc");
        let parameter = self.parameters.of(key)?;
        let direction = match direction {
            Some(value) if value.is_variable() || parameter.is_some() => {
                format!(".direction({})", self.direction(value)?)
            }
            _ => String::new(),
        };
        let order = |key: &InputValue| -> Result<String, String> {
            let path = self.sort_key(entity, key.as_str().unwrap_or_default(), is_root)?;
            Ok(format!("{path}.{}()", if is_descending { "desc" } else { "asc" }))
        };
        match parameter.map(|it| it.expect(&[&format!("{}_orderBy", entity.name)])).transpose()? {
            None => chain.calls.push(format!(".order_by({}{direction})", order(key)?)),
            Some(it) if it.is_optional && it.default.is_none() => chain.optional.push((
                format!("let Some({}) = {}", it.name, it.code()),
                format!(".order_by({}{direction})", it.name),
            )),
            Some(it) => chain.calls.push(format!(
                ".order_by({}{direction})",
                it.or(it.default.as_ref().map(order).transpose()?)?
            )),
        }
        Ok(())
    }

    fn direction(&mut self, value: &InputValue) -> Result<String, String> {
        let name = self.module.import("typed::Direction");
        let literal = |it: Option<&InputValue>| {
            format!(
                "{name}::{}",
                if it.and_then(InputValue::as_str) == Some("desc") { "Desc" } else { "Asc" }
            )
        };
        let Some(parameter) = self.parameters.of(value)? else { return Ok(literal(Some(value))) };
        let default = literal(parameter.default.as_ref());
        parameter.expect(&["OrderDirection"])?.or(Some(default))
    }

    fn sort_key(&self, entity: &TypeMeta, key: &str, is_root: bool) -> Result<String, String> {
        let schema = self.module.schema;
        let steps = match key.split_once("__").filter(|_| entity.field(key).is_none()) {
            Some(_) if !is_root => {
                return Err(format!("graph-node cannot sort a nested list by `{key}`"));
            }
            Some((reference, field)) => vec![reference, field],
            None => vec![key],
        };
        let (mut path, mut owner) = (self.module.path_of(&entity.name) + ":", entity);
        let refused = || format!("graph-node cannot sort by `{key}`, which is not a single scalar");
        for (separator, step) in [":", "."].into_iter().zip(steps) {
            path += &format!("{separator}{}()", accessor(owner, step));
            let field = owner.field(step).filter(|it| !it.type_ref.is_list());
            owner = field.and_then(|it| schema.type_of(&it.type_ref)).ok_or_else(refused)?;
        }
        if owner.kind == TypeKind::Scalar { Ok(path) } else { Err(refused()) }
    }

    fn add_block(&mut self, chain: &mut Chain, block: &InputValue) -> Result<(), String> {
        let (form, value) = match block.as_object().map(Vec::from_iter).as_deref() {
            None => ("", block),
            Some([(form, value)]) => (form.as_str(), *value),
            Some(_) => {
                return Err("`block` takes one of `number`, `hash` and `number_gte`".to_owned());
            }
        };
        let parameter = self.parameters.of(value)?;
        let optional = parameter.clone().filter(|it| it.is_optional && it.default.is_none());
        let code = match (form, parameter, &optional) {
            ("", Some(it), _) if it.default.is_some() => {
                return Err("a `Block_height` variable cannot have a default; use a variable for the block's number".to_owned());
            }
            ("", Some(it), None) => it.expect(&["Block_height"])?.code(),
            ("", Some(it), _) => it.expect(&["Block_height"])?.name,
            ("hash", Some(it), _) if it.default.is_none() => {
                it.expect(&["Bytes"])?.name + ".clone()"
            }
            ("hash", None, _) => hash_literal(value)?,
            ("hash", ..) => return Err("a block's hash cannot have a default".to_owned()),
            (_, Some(it), Some(_)) => it.expect(&["Int"])?.name,
            _ => self.count(value, None)?,
        };
        let call = match form {
            "number_gte" => format!(".block({}::AtLeast({code}))", self.module.import("BlockId")),
            _ => format!(".block({code})"),
        };
        match optional {
            Some(it) => {
                chain.optional.push((format!("let Some({}) = {}", it.name, it.code()), call))
            }
            None => chain.calls.push(call),
        }
        Ok(())
    }
}

/// Finds the variable that a hand-written pagination loop would use as the list's cursor: its
/// `skip`, or a bound on its sort key.
fn cursor_of(list: &Selection) -> Option<&InputValue> {
    let key = list.argument("orderBy").map_or(Some("id"), InputValue::as_str).unwrap_or("id");
    // A bound on a key other than `id` may be an ordinary filter, so it counts only if the variable
    // is named like a cursor.
    let is_cursor = |value: &&InputValue| {
        let name = value.iter_vars().next().unwrap_or_default().to_lowercase();
        value.is_variable()
            && (key == "id" || ["last", "cursor", "prev"].iter().any(|it| name.contains(it)))
    };
    let filters = list.argument("where").into_iter().flat_map(InputValue::iter);
    let mut bounds = filters.flat_map(|filter| {
        ["_gt", "_gte", "_lt", "_lte"]
            .into_iter()
            .filter_map(move |it| filter.get(&format!("{key}{it}")))
    });
    bounds.find(is_cursor).or(list.argument("skip").filter(|it| it.is_variable()))
}

fn hash_literal(value: &InputValue) -> Result<String, String> {
    let bytes = value.as_str().and_then(|it| it.parse::<subgrounds_core::scalar::Bytes>().ok());
    let bytes = bytes.ok_or_else(|| format!("{value} is not a hash"))?;
    Ok(format!(
        "Bytes::from([{}])",
        bytes.iter().map(|it| format!("0x{it:02x}")).collect::<Vec<_>>().join(", ")
    ))
}

/// `takes_any` is true for a root field such as `_logs`, whose builder takes arguments by name.
fn other_call(name: &str, value: &InputValue, takes_any: bool) -> Result<Option<String>, String> {
    Ok(Some(match (name, value.as_str(), value) {
        ("subgraphError", Some("deny"), _) | ("current", Some("exclude"), _) => return Ok(None),
        ("subgraphError", Some("allow"), _) => ".allow_indexing_errors()".to_owned(),
        ("current", Some("include"), _) => ".include_current()".to_owned(),
        (_, Some(text), _) if takes_any => format!(".argument({name:?}, {text:?})"),
        (.., InputValue::Int(_) | InputValue::Boolean(_)) if takes_any => {
            format!(".argument({name:?}, {value})")
        }
        _ => return Err(format!("no builder takes `{name}: {value}`; write a plain value there")),
    }))
}
