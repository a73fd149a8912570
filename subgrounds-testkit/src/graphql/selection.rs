//! A validated query with its fragments, directives and variables resolved.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use graphql_parser::Pos;
use graphql_parser::query as ast;
use subgrounds_schema::entity::Dialect;
use subgrounds_schema::{FieldMeta, TypeKind, TypeMeta};

use super::input::Variables;
use super::{Failure, Fragments, Input, Types, subsquid};

type Set<'a> = ast::SelectionSet<'a, &'a str>;
type Directives<'a> = [ast::Directive<'a, &'a str>];

/// The fields selected, for each object type that a value can have.
#[derive(Clone, Default)]
pub(crate) struct Selection<'a>(Vec<(&'a str, Vec<Field<'a>>)>);

#[derive(Clone)]
pub(crate) struct Field<'a> {
    /// The field's key in the reply: its alias, or else its name.
    pub(crate) key: &'a str,
    pub(crate) name: &'a str,
    pub(crate) position: Pos,
    /// Shared, since an interface's field is copied to each implementor.
    pub(crate) selection: Rc<Selection<'a>>,
    arguments: Rc<[(&'a str, Input)]>,
}

impl Field<'_> {
    /// The coerced value of an argument, or its default.
    pub(crate) fn argument(&self, name: &str) -> Option<&Input> {
        self.arguments.iter().find(|(given, _)| *given == name).map(|(_, value)| value)
    }

    pub(crate) fn text_argument(&self, name: &str) -> Option<&str> {
        self.argument(name)?.as_str()
    }
}

/// Hashes everything that graph-node's query cache uses to distinguish fields, including the alias.
impl Hash for Field<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.key, self.name, &self.selection.0).hash(state);
        self.arguments.iter().for_each(|(name, value)| (name, value.to_string()).hash(state));
    }
}

impl<'a> Selection<'a> {
    pub(crate) fn fields(&self, object: &str) -> &[Field<'a>] {
        self.0.iter().find(|(name, _)| *name == object).map_or(&[], |(_, fields)| fields)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|(_, fields)| fields.is_empty())
    }

    fn merge(&mut self, other: &Self) -> Result<(), Failure> {
        for (object, added) in &other.0 {
            let Some((_, fields)) = self.0.iter_mut().find(|(name, _)| name == object) else {
                return Err(Failure::query(format!(
                    "invalid query: can not merge fields because type `{object}` showed up \
                     unexpectedly"
                )));
            };
            added.iter().try_for_each(|field| add(fields, field))?;
        }
        Ok(())
    }
}

/// Adds a field, or merges it into an earlier field with the same key. The earlier field keeps its
/// name and arguments, even if the later field's are different.
fn add<'a>(fields: &mut Vec<Field<'a>>, field: &Field<'a>) -> Result<(), Failure> {
    match fields.iter_mut().find(|it| it.key == field.key) {
        Some(first) => Rc::make_mut(&mut first.selection).merge(&field.selection)?,
        None => fields.push(field.clone()),
    }
    Ok(())
}

pub(super) fn expand_root<'a>(
    types: Types<'a>,
    fragments: &Fragments<'a>,
    variables: &Variables<'a>,
    set: &'a Set<'a>,
) -> Result<Vec<Field<'a>>, Vec<Failure>> {
    let root = types.api.query_type();
    let mut selection = Expander { types, fragments, variables }.set(set, root, &objects(root))?;
    Ok(selection.0.pop().map(|(_, fields)| fields).unwrap_or_default())
}

fn objects(meta: &TypeMeta) -> Vec<&str> {
    match meta.kind {
        TypeKind::Object => vec![&meta.name],
        _ => meta.possible_types.iter().map(String::as_str).collect(),
    }
}

struct Expander<'a, 'b> {
    types: Types<'a>,
    fragments: &'b Fragments<'a>,
    variables: &'b Variables<'a>,
}

impl<'a> Expander<'a, '_> {
    fn set(
        &self,
        set: &'a Set<'a>,
        owner: &'a TypeMeta,
        possible: &[&'a str],
    ) -> Result<Selection<'a>, Vec<Failure>> {
        let possible: Vec<_> = possible.iter().copied().filter(|it| owner.can_be(it)).collect();
        let mut selection = Selection(possible.iter().map(|it| (*it, Vec::new())).collect());
        for item in &set.items {
            let (condition, directives, inner) = match item {
                ast::Selection::Field(field) => {
                    if let Some(field) = self.field(field, owner)? {
                        selection.0.iter_mut().try_for_each(|(_, fields)| add(fields, &field))?;
                    }
                    continue;
                }
                // graph-node reads the directives on the fragment's definition, not those on the
                // spread.
                ast::Selection::FragmentSpread(spread) => {
                    let Some(it) = self.fragments.get(spread.fragment_name) else { continue };
                    (Some(&it.type_condition), &it.directives, &it.selection_set)
                }
                ast::Selection::InlineFragment(it) => {
                    (it.type_condition.as_ref(), &it.directives, &it.selection_set)
                }
            };
            if !self.is_skipped(directives) {
                let on = condition.and_then(|ast::TypeCondition::On(name)| self.types.get(name));
                selection.merge(&self.set(inner, on.unwrap_or(owner), &possible)?)?;
            }
        }
        Ok(selection)
    }

    fn field(
        &self,
        field: &'a ast::Field<'a, &'a str>,
        owner: &'a TypeMeta,
    ) -> Result<Option<Field<'a>>, Vec<Failure>> {
        let (mut arguments, mut selection) = (Vec::new(), Selection::default());
        // Only `__typename` has no definition here, and graph-node ignores its directives.
        if let Some(meta) = self.types.field(owner, field.name) {
            if self.is_skipped(&field.directives) {
                return Ok(None);
            }
            arguments = self.arguments(field, meta)?;
            if let Some(target) =
                self.types.get(meta.type_ref.name()).filter(|it| it.is_composite())
            {
                // graph-node silently drops an object field that has no selection set.
                if field.selection_set.items.is_empty() {
                    return Ok(None);
                }
                selection = self.set(&field.selection_set, target, &objects(target))?;
            }
        }
        Ok(Some(Field {
            key: field.alias.unwrap_or(field.name),
            name: field.name,
            position: field.position,
            selection: Rc::new(selection),
            arguments: arguments.into(),
        }))
    }

    /// graph-node ignores unknown arguments, and uses only the first of two arguments with the same
    /// name.
    fn arguments(
        &self,
        field: &ast::Field<'a, &'a str>,
        meta: &'a FieldMeta,
    ) -> Result<Vec<(&'a str, Input)>, Vec<Failure>> {
        let (mut arguments, mut failures) = (Vec::new(), Vec::new());
        let mut unknown = field.arguments.iter().filter(|(name, _)| meta.argument(name).is_none());
        if let Some((name, _)) = unknown.next().filter(|_| !self.types.api.is_graph_node()) {
            let message = format!("Unknown argument \"{name}\" on field \"{}\".", field.name);
            return Err(Failure::query(message).at(field.position).into());
        }
        for declared in &meta.arguments {
            let name = declared.name.as_str();
            let given = field.arguments.iter().find(|(given, _)| *given == name);
            let value = (given.map(|(_, value)| Input::from_literal(value, self.variables)))
                .or_else(|| declared.default_value.as_deref().map(Input::from_default));
            match value {
                Some(value) => match value.coerce(self.types, &declared.type_ref) {
                    Some(value) if name == "where" && self.types.dialect == Dialect::Subsquid => {
                        arguments.push((name, subsquid::translate_filter(value)));
                    }
                    Some(value) => arguments.push((name, value)),
                    None => failures.push(Failure::invalid_argument(name, &value)),
                },
                None if declared.is_required() => {
                    let message = format!("No value provided for required argument: `{name}`");
                    failures.push(Failure::query(message).at(Pos::default()));
                }
                None => {}
            }
        }
        if failures.is_empty() { Ok(arguments) } else { Err(failures) }
    }

    fn is_skipped(&self, directives: &Directives<'a>) -> bool {
        directives.iter().any(|directive| {
            let condition = directive.arguments.iter().find(|(name, _)| *name == "if");
            let holds = condition.is_none_or(|(_, value)| {
                Input::from_literal(value, self.variables) == Input::Boolean(true)
            });
            directive.name == if holds { "skip" } else { "include" }
        })
    }
}
