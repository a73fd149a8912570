use std::sync::Arc;

use subgrounds_schema::{FieldMeta, Schema, TypeMeta, TypeRef, did_you_mean};

use super::{Argument, Fragment, InputValue};
use crate::{Error, JsonRef};

/// One item of a GraphQL selection set: a field with its arguments and inner selections, or a
/// fragment.
#[derive(Clone)]
pub struct Selection(Arc<Node>);

#[derive(Clone)]
struct Node {
    kind: SelectionKind,
    fmeta: Arc<FieldMeta>,
    alias: Option<String>,
    arguments: Vec<Argument>,
    /// Each is named `skip` or `include`, and has the directive's `if` as its value.
    directives: Vec<Argument>,
    selections: Vec<Selection>,
}

/// Whether a [`Selection`] is a field, an inline fragment or a fragment spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionKind {
    /// A field: `name(arguments) { .. }`.
    Field,
    /// An inline fragment: `... on Type { .. }`. Its [`fmeta`](Selection::fmeta) has `Type` as both
    /// its name and its type.
    InlineFragment,
    /// A fragment spread: `...Name`. Its [`fmeta`](Selection::fmeta) has the fragment's name and
    /// type. The fragment's selections are stored in the document.
    FragmentSpread,
}

impl Selection {
    /// Creates a selection of a field, with no arguments and no inner selections.
    pub fn new(fmeta: impl Into<Arc<FieldMeta>>) -> Self {
        Self::of_kind(SelectionKind::Field, fmeta.into())
    }

    /// Creates a selection of the field `name` of the type `type_name`.
    ///
    /// Returns an error if the schema has no such type or field. The error suggests a similar name
    /// if there is one.
    pub fn field(schema: &Schema, type_name: &str, name: &str) -> Result<Self, Error> {
        if name == "__typename" {
            return Ok(Self::typename());
        }
        let owner = schema.get(type_name).ok_or_else(|| unknown_type(schema, type_name))?;
        owner.field(name).cloned().map(Self::new).ok_or_else(|| {
            let hint = did_you_mean(name, owner.fields.iter().map(|field| field.name.as_str()));
            Error::invalid(format!("`{type_name}` has no field `{name}`{hint}"))
        })
    }

    /// Creates a selection of `__typename`.
    pub fn typename() -> Self {
        Self::new(FieldMeta::new("__typename", TypeRef::named("String").non_null()))
    }

    /// Creates the inline fragment `... on type_name { selections }`.
    pub fn on(type_name: &str, selections: impl IntoIterator<Item = Selection>) -> Self {
        let fmeta = FieldMeta::new(type_name, TypeRef::named(type_name));
        Self::of_kind(SelectionKind::InlineFragment, Arc::new(fmeta)).with_selections(selections)
    }

    /// Creates the fragment spread `...Name`. The document must also contain `fragment`.
    pub fn spread(fragment: &Fragment) -> Self {
        let fmeta = FieldMeta::new(fragment.name(), TypeRef::named(fragment.type_name()));
        Self::of_kind(SelectionKind::FragmentSpread, Arc::new(fmeta))
    }

    fn of_kind(kind: SelectionKind, fmeta: Arc<FieldMeta>) -> Self {
        let (arguments, directives, selections) = Default::default();
        Self(Arc::new(Node { kind, fmeta, alias: None, arguments, directives, selections }))
    }

    /// Returns whether this is a field, an inline fragment or a fragment spread.
    pub fn kind(&self) -> SelectionKind {
        self.0.kind
    }

    /// Returns `true` if this is a field rather than a fragment.
    pub fn is_field(&self) -> bool {
        self.kind() == SelectionKind::Field
    }

    /// Returns the schema's definition of the field.
    pub fn fmeta(&self) -> &Arc<FieldMeta> {
        &self.0.fmeta
    }

    /// Returns the field's name.
    pub fn name(&self) -> &str {
        &self.0.fmeta.name
    }

    /// Returns the field's alias, if it has one.
    pub fn alias(&self) -> Option<&str> {
        self.0.alias.as_deref()
    }

    /// Returns the field's response key: its alias if it has one, and otherwise its name.
    pub fn key(&self) -> &str {
        self.alias().unwrap_or(self.name())
    }

    /// Returns the field's own arguments, not those of its inner selections.
    pub fn arguments(&self) -> &[Argument] {
        &self.0.arguments
    }

    /// Returns the value of the field's own argument `name`.
    pub fn argument(&self, name: &str) -> Option<&InputValue> {
        self.arguments().iter().find(|argument| argument.name() == name).map(Argument::value)
    }

    /// Returns the selections directly inside this one.
    pub fn selections(&self) -> &[Selection] {
        &self.0.selections
    }

    /// Returns the selection's `@skip` and `@include` directives. Each is an [`Argument`] with the
    /// directive's name and the value of its `if`.
    pub fn directives(&self) -> &[Argument] {
        &self.0.directives
    }

    fn edit(&self, change: impl FnOnce(&mut Node)) -> Self {
        let mut node = Node::clone(&self.0);
        change(&mut node);
        Self(Arc::new(node))
    }

    /// Returns a copy of this selection with the alias `alias`.
    #[must_use]
    pub fn with_alias(&self, alias: impl Into<String>) -> Self {
        self.edit(|node| node.alias = Some(alias.into()))
    }

    /// Returns a copy of this selection with the argument `name` set to `value`, replacing any
    /// earlier value.
    #[must_use]
    pub fn with_argument(&self, name: &str, value: impl Into<InputValue>) -> Self {
        let argument = Argument::new(name, value);
        self.edit(|node| match node.arguments.iter_mut().find(|it| it.name() == name) {
            Some(old) => *old = argument,
            None => node.arguments.push(argument),
        })
    }

    /// Returns a copy of this selection with all its arguments replaced.
    #[must_use]
    pub fn with_arguments(&self, arguments: impl IntoIterator<Item = Argument>) -> Self {
        self.edit(|node| node.arguments = arguments.into_iter().collect())
    }

    /// Returns a copy of this selection with all its inner selections replaced.
    #[must_use]
    pub fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        self.edit(|node| node.selections = selections.into_iter().collect())
    }

    /// Returns a copy of this selection with `@skip(if: condition)` added.
    #[must_use]
    pub fn skip_if(&self, condition: impl Into<InputValue>) -> Self {
        self.edit(|node| node.directives.push(Argument::new("skip", condition)))
    }

    /// Returns a copy of this selection with `@include(if: condition)` added.
    #[must_use]
    pub fn include_if(&self, condition: impl Into<InputValue>) -> Self {
        self.edit(|node| node.directives.push(Argument::new("include", condition)))
    }

    /// Returns this field with `fmeta` as its definition, and without directives.
    pub(super) fn rebound(&self, fmeta: &Arc<FieldMeta>) -> Self {
        self.edit(|node| {
            node.fmeta = Arc::clone(fmeta);
            node.directives.clear();
        })
    }

    /// Whether the two selections are equal when their inner selections are ignored.
    pub(crate) fn is_same_field(&self, other: &Self) -> bool {
        self.kind() == other.kind()
            && self.key() == other.key()
            && self.name() == other.name()
            && self.directives() == other.directives()
            && self.arguments().len() == other.arguments().len()
            && self.arguments().iter().all(|it| other.argument(it.name()) == Some(it.value()))
    }

    /// Returns the response keys from this selection down to its first leaf.
    pub fn data_path(&self) -> Vec<&str> {
        let chain = std::iter::successors(Some(self), |outer| outer.selections().first());
        chain.filter(|step| step.is_field()).map(Self::key).collect()
    }

    /// Returns the values at [`data_path`](Self::data_path) in a reply's data, visiting every item
    /// of each list on the way.
    ///
    /// A null along the path contributes one null to the result, and a missing key contributes
    /// nothing.
    pub fn extract_data<'a>(&self, data: JsonRef<'a>) -> Vec<JsonRef<'a>> {
        fn extract<'a>(value: JsonRef<'a>, path: &[&str], found: &mut Vec<JsonRef<'a>>) {
            match path.split_first() {
                Some(_) if value.is_list() => value.items().for_each(|it| extract(it, path, found)),
                Some((key, rest)) if !value.is_null() => {
                    value.get(key).into_iter().for_each(|inner| extract(inner, rest, found));
                }
                _ => found.push(value),
            }
        }
        let mut found = Vec::new();
        extract(data, &self.data_path(), &mut found);
        found
    }
}

/// The comparison ignores the schema's descriptions and the order of arguments.
impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.is_same_field(other) && self.selections() == other.selections()
    }
}

pub(super) fn unknown_type(schema: &Schema, name: &str) -> Error {
    let hint = did_you_mean(name, schema.types().map(|meta| meta.name.as_str()));
    Error::invalid(format!("the schema has no type `{name}`{hint}"))
}

/// Returns a selection for each field of an object or interface that is not a list and takes no
/// arguments.
///
/// For a reference to another entity, the selection contains that entity's `id`. A reference to a
/// type with no `id` is left out.
pub fn selections_of_object<'a>(
    schema: &'a Schema,
    object: &'a TypeMeta,
) -> impl Iterator<Item = Selection> + 'a {
    let plain = object.fields.iter().filter(|it| !it.type_ref.is_list() && it.arguments.is_empty());
    plain.filter_map(|field| {
        let selection = Selection::new(Arc::clone(field));
        match schema.type_of(&field.type_ref).filter(|target| target.is_composite()) {
            Some(target) => {
                Some(selection.with_selections([Selection::new(Arc::clone(target.field("id")?))]))
            }
            None => Some(selection),
        }
    })
}
