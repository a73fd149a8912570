//! Generates a function for each operation, which takes the operation's variables and returns a
//! typed query.

use subgrounds_core::query::{Document, Selection};
use subgrounds_schema::TypeRef;

use super::function::Function;
use super::location::{QueryLocation, Untyped};
use super::module::{Module, accessor, indented, local_name};
use super::parameters::Parameters;
use super::selection_set::{Parts, Site};
use super::type_names;

/// The maximum number of queries in one tuple.
const TUPLE: usize = 12;
/// Clippy warns about a function with more parameters than this.
const MAX_PARAMETERS: usize = 7;
/// A function indented this deep gets `#[rustfmt::skip]`, because rustfmt's running time doubles
/// with each nested closure.
const MAX_FORMATTED_INDENT: usize = 10;

impl Module<'_> {
    pub(super) fn add_operation(&mut self, document: &Document) -> Result<(), Untyped> {
        let site =
            Site { document, location: QueryLocation::of(document.query().name()), depth: 0 };
        let mut roots = Vec::new();
        self.add_roots(&mut roots, document.query().selections(), &site)?;
        let name = match (document.query().name(), &roots[..]) {
            (_, []) => return Err(site.location.untyped("it selects nothing")),
            (Some(name), _) => name,
            (None, [(only, _)]) => only.key(),
            (None, _) => "query",
        };
        let name = self.function_names.fresh(&local_name(name));
        let parameters = Parameters::new(self, document);
        let mut function = Function { module: self, parameters, bindings: Vec::new() };
        let queries = roots
            .iter()
            .map(|(root, site)| function.root(root, site))
            .collect::<Result<Vec<_>, _>>()?;
        let ((mut output, body), Function { parameters, bindings, .. }) =
            (together(queries), function);
        // A function's body needs no block of its own.
        let body = body
            .strip_prefix("{\n    ")
            .and_then(|it| it.strip_suffix("\n}"))
            .map_or(body.clone(), |it| it.replace("\n    ", "\n"));
        let (signature, body) =
            (parameters.signature(self), parameters.with_clones(&(bindings.concat() + &body)));
        if roots.len() > 2 {
            let alias = self.type_names.take(&type_names::for_operation(&name));
            self.items.push(format!("pub type {alias} = {output};\n"));
            output = alias;
        }
        let mut head = String::new();
        if roots.len() > 1 {
            let keys: Vec<_> = roots.iter().map(|(it, _)| it.key()).collect();
            head += &format!("/// Gives `{}`, in this order.\n", keys.join("`, `"));
        }
        if signature.len() > MAX_PARAMETERS {
            head += "#[allow(clippy::too_many_arguments)]\n";
        }
        if body.contains(&format!("\n{}", "    ".repeat(MAX_FORMATTED_INDENT))) {
            head += "#[rustfmt::skip]\n";
        }
        let (signature, body) = (signature.join(", "), indented(&body));
        self.items
            .push(format!("{head}pub fn {name}({signature}) -> {output} {{\n    {body}\n}}\n"));
        self.functions.push(name);
        Ok(())
    }

    /// Collects the root fields. A fragment on the query type gets no struct: its fields become
    /// roots.
    fn add_roots<'d>(
        &self,
        roots: &mut Vec<(Selection, Site<'d>)>,
        set: &[Selection],
        site: &Site<'d>,
    ) -> Result<(), Untyped> {
        let mut parts = Parts::default();
        parts.add(self.schema, self.schema.query_type(), set, site)?;
        for field in parts.fields {
            let inner = site.inside(site.location.at(field.key()))?;
            roots.push((field, inner));
        }
        parts.spreads.iter().try_for_each(|spread| {
            let (inner, set) = site.fragment(spread)?;
            self.add_roots(roots, set, &inner)
        })
    }
}

/// Combines the queries, each given as a type and an expression, into a tuple's type and
/// expression.
fn together(mut queries: Vec<(String, String)>) -> (String, String) {
    if queries.len() > TUPLE {
        return together(queries.chunks(TUPLE).map(|it| together(it.to_vec())).collect());
    }
    if let [_] = queries[..] {
        return queries.swap_remove(0);
    }
    let (types, bodies): (Vec<_>, Vec<_>) = queries.into_iter().unzip();
    (format!("({})", types.join(", ")), format!("(\n    {},\n)", indented(&bodies.join(",\n"))))
}

impl Function<'_, '_> {
    /// Returns the type and the expression of the query for one root field.
    fn root(&mut self, root: &Selection, site: &Site<'_>) -> Result<(String, String), Untyped> {
        let (schema, meta, location) = (self.module.schema, root.fmeta(), &site.location);
        let target = schema.type_of(&meta.type_ref).filter(|it| it.is_composite());
        let target = target
            .ok_or_else(|| location.untyped("a typed root is an entity or a list of them"))?;
        let row = self.module.row_type(target, root.selections(), site, None)?;
        let is_list = schema.is_ordinary_list(meta);
        let leading = if is_list { &["text", "interval"][..] } else { &["id"] };
        let leading = leading.iter().copied().find(|it| meta.argument(it).is_some());
        let argument = leading
            .map(|name| self.leading_argument(root, name))
            .transpose()
            .map_err(|it| location.untyped(it))?;
        let start = format!(
            "{}::{}({})",
            self.module.name,
            accessor(schema.query_type(), root.name()),
            argument.unwrap_or_default()
        );
        let mut chain =
            self.chain(start, root, leading, true).map_err(|it| location.untyped(it))?;
        chain.calls.push(format!(".select::<{}>()", row.name));
        chain.calls.extend(self.nested_calls(&row.lists)?);
        let output = match &meta.type_ref {
            _ if is_list => format!("{}<{}>", self.module.import("typed::ListQuery"), row.name),
            one if !one.is_list() && !one.is_non_null() => {
                format!("{}<{}>", self.module.import("typed::RootQuery"), row.name)
            }
            other => format!(
                "{}<{}, {}>",
                self.module.import("typed::RootQuery"),
                row.name,
                self.shape(other)
            ),
        };
        Ok((output, chain.code(&self.parameters.local(root.key()))))
    }

    fn shape(&mut self, type_ref: &TypeRef) -> String {
        let bare = match type_ref.item() {
            Some(item) => {
                format!("{}<{}>", self.module.import("typed::shape::Many"), self.shape(item))
            }
            None => self.module.import("typed::shape::One").to_owned(),
        };
        if type_ref.is_non_null() {
            bare
        } else {
            format!("{}<{bare}>", self.module.import("typed::shape::Maybe"))
        }
    }
}
