use std::sync::Arc;

use subgrounds_schema::{FieldMeta, Schema, TypeMeta, TypeRef, did_you_mean};

use super::{Argument, Fragment, InputValue};
use crate::{Error, JsonRef};

/// A field with its arguments and inner selections, or a fragment among such fields.
#[derive(Clone)]
pub struct Selection(Arc<Node>);

#[derive(Clone)]
struct Node {
    kind: SelectionKind,
    fmeta: Arc<FieldMeta>,
    alias: Option<String>,
    arguments: Vec<Argument>,
    /// `skip` or `include`, each with its `if`.
    directives: Vec<Argument>,
    selections: Vec<Selection>,
}

/// What a [`Selection`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionKind {
    /// `name(arguments) { .. }`
    Field,
    /// `... on Type { .. }`. Its metadata has the type's name as both name and type.
    InlineFragment,
    /// `...Name`. Its metadata has the fragment's name and type; the document has its content.
    FragmentSpread,
}

impl Selection {
    /// Selects a field, with no arguments and nothing inside.
    pub fn new(fmeta: impl Into<Arc<FieldMeta>>) -> Self {
        Self::of_kind(SelectionKind::Field, fmeta.into())
    }

    /// Selects a field of a schema's type, or says which field was meant.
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

    /// Selects `__typename`.
    pub fn typename() -> Self {
        Self::new(FieldMeta::new("__typename", TypeRef::named("String").non_null()))
    }

    /// `... on type_name { selections }`
    pub fn on(type_name: &str, selections: impl IntoIterator<Item = Selection>) -> Self {
        let fmeta = FieldMeta::new(type_name, TypeRef::named(type_name));
        Self::of_kind(SelectionKind::InlineFragment, Arc::new(fmeta)).with_selections(selections)
    }

    /// `...Name`, for a fragment that the document holds.
    pub fn spread(fragment: &Fragment) -> Self {
        let fmeta = FieldMeta::new(fragment.name(), TypeRef::named(fragment.type_name()));
        Self::of_kind(SelectionKind::FragmentSpread, Arc::new(fmeta))
    }

    fn of_kind(kind: SelectionKind, fmeta: Arc<FieldMeta>) -> Self {
        let (arguments, directives, selections) = Default::default();
        Self(Arc::new(Node { kind, fmeta, alias: None, arguments, directives, selections }))
    }

    /// Whether this is a field or a fragment.
    pub fn kind(&self) -> SelectionKind {
        self.0.kind
    }

    /// Whether this is a field, not a fragment.
    pub fn is_field(&self) -> bool {
        self.kind() == SelectionKind::Field
    }

    /// The schema's definition of the field.
    pub fn fmeta(&self) -> &Arc<FieldMeta> {
        &self.0.fmeta
    }

    /// The field's name.
    pub fn name(&self) -> &str {
        &self.0.fmeta.name
    }

    /// The field's alias.
    pub fn alias(&self) -> Option<&str> {
        self.0.alias.as_deref()
    }

    /// The field's key in a reply: its alias, or else its name.
    pub fn key(&self) -> &str {
        self.alias().unwrap_or(self.name())
    }

    /// The field's own arguments.
    pub fn arguments(&self) -> &[Argument] {
        &self.0.arguments
    }

    /// The value of one of the field's own arguments.
    pub fn argument(&self, name: &str) -> Option<&InputValue> {
        self.arguments().iter().find(|argument| argument.name() == name).map(Argument::value)
    }

    /// The selections directly inside this one.
    pub fn selections(&self) -> &[Selection] {
        &self.0.selections
    }

    /// Its `@skip` and `@include`, each as the directive's name with the value of its `if`.
    pub fn directives(&self) -> &[Argument] {
        &self.0.directives
    }

    fn edit(&self, change: impl FnOnce(&mut Node)) -> Self {
        let mut node = Node::clone(&self.0);
        change(&mut node);
        Self(Arc::new(node))
    }

    /// This selection under an alias.
    #[must_use]
    pub fn with_alias(&self, alias: impl Into<String>) -> Self {
        self.edit(|node| node.alias = Some(alias.into()))
    }

    /// This selection with an argument added, or its value replaced.
    #[must_use]
    pub fn with_argument(&self, name: &str, value: impl Into<InputValue>) -> Self {
        let argument = Argument::new(name, value);
        self.edit(|node| match node.arguments.iter_mut().find(|it| it.name() == name) {
            Some(old) => *old = argument,
            None => node.arguments.push(argument),
        })
    }

    /// This selection with these arguments in place of its own.
    #[must_use]
    pub fn with_arguments(&self, arguments: impl IntoIterator<Item = Argument>) -> Self {
        self.edit(|node| node.arguments = arguments.into_iter().collect())
    }

    /// This selection with these inner selections in place of its own.
    #[must_use]
    pub fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        self.edit(|node| node.selections = selections.into_iter().collect())
    }

    /// This selection with `@skip(if: condition)`.
    #[must_use]
    pub fn skip_if(&self, condition: impl Into<InputValue>) -> Self {
        self.edit(|node| node.directives.push(Argument::new("skip", condition)))
    }

    /// This selection with `@include(if: condition)`.
    #[must_use]
    pub fn include_if(&self, condition: impl Into<InputValue>) -> Self {
        self.edit(|node| node.directives.push(Argument::new("include", condition)))
    }

    /// This field with another definition and no directives.
    pub(super) fn rebound(&self, fmeta: &Arc<FieldMeta>) -> Self {
        self.edit(|node| {
            node.fmeta = Arc::clone(fmeta);
            node.directives.clear();
        })
    }

    /// Whether both are the same field or fragment under the same key, whatever is inside them.
    pub(crate) fn is_same_field(&self, other: &Self) -> bool {
        self.kind() == other.kind()
            && self.key() == other.key()
            && self.name() == other.name()
            && self.directives() == other.directives()
            && self.arguments().len() == other.arguments().len()
            && self.arguments().iter().all(|it| other.argument(it.name()) == Some(it.value()))
    }

    /// The keys from this selection down to its first leaf.
    pub fn data_path(&self) -> Vec<&str> {
        let chain = std::iter::successors(Some(self), |outer| outer.selections().first());
        chain.filter(|step| step.is_field()).map(Self::key).collect()
    }

    /// The values at [`data_path`](Self::data_path) in a reply's data, through any lists.
    ///
    /// A null on the way gives a null, and a missing key gives nothing.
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

/// Descriptions and the order of arguments do not count.
impl PartialEq for Selection {
    fn eq(&self, other: &Self) -> bool {
        self.is_same_field(other) && self.selections() == other.selections()
    }
}

pub(super) fn unknown_type(schema: &Schema, name: &str) -> Error {
    let hint = did_you_mean(name, schema.types().map(|meta| meta.name.as_str()));
    Error::invalid(format!("the schema has no type `{name}`{hint}"))
}

/// Selects every field of an object or interface that is no list and takes no arguments.
///
/// Of a reference it selects the `id`.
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
