//! Walks and rewrites of a selection tree.

use std::collections::BTreeMap;

use subgrounds_schema::{Schema, TypeRef};

use super::{Argument, InputValue, Selection, VariableDefinition, Variables};

impl Selection {
    /// This selection and every one inside it, parents first.
    pub fn iter(&self) -> impl Iterator<Item = &Selection> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let selection = stack.pop()?;
            stack.extend(selection.selections().iter().rev());
            Some(selection)
        })
    }

    /// The arguments of the whole tree. [`arguments`](Self::arguments) gives its own.
    pub fn iter_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter().flat_map(Selection::arguments)
    }

    /// The names of the variables that the whole tree uses, in arguments and directives.
    pub fn iter_vars(&self) -> impl Iterator<Item = &str> {
        self.iter().flat_map(Selection::own_inputs).flat_map(Argument::iter_vars)
    }

    fn own_inputs(&self) -> impl Iterator<Item = &Argument> {
        self.arguments().iter().chain(self.directives())
    }

    /// The tree without the selections that fail `keep`, and without what is inside those.
    pub fn filter(&self, mut keep: impl FnMut(&Selection) -> bool) -> Option<Self> {
        self.filter_map(|selection| keep(selection).then(|| selection.clone()))
    }

    /// Replaces each selection, parents first. The walk goes on inside what `change` returned.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.filter_map(|selection| Some(change(selection))).unwrap_or_else(|| self.clone())
    }

    /// Replaces each selection, children first.
    #[must_use]
    pub fn map_children_first(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.fold(|selection, _, inner| change(&selection.with_selections(inner)))
    }

    /// Replaces or drops each selection, parents first.
    pub fn filter_map(&self, mut change: impl FnMut(&Selection) -> Option<Self>) -> Option<Self> {
        type Change<'a> = dyn FnMut(&Selection) -> Option<Selection> + 'a;
        fn visit(selection: &Selection, change: &mut Change<'_>) -> Option<Selection> {
            let changed = change(selection)?;
            Some(
                changed.with_selections(
                    changed.selections().iter().filter_map(|it| visit(it, change)),
                ),
            )
        }
        visit(self, &mut change)
    }

    /// Keeps, in the whole tree, the arguments that pass `keep`.
    #[must_use]
    pub fn filter_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.filter_map_args(|argument| keep(argument).then(|| argument.clone()))
    }

    /// Replaces each argument in the whole tree.
    #[must_use]
    pub fn map_args(&self, mut change: impl FnMut(&Argument) -> Argument) -> Self {
        self.filter_map_args(|argument| Some(change(argument)))
    }

    /// Replaces or drops each argument in the whole tree.
    #[must_use]
    pub fn filter_map_args(&self, mut change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.map(|selection| selection.filter_map_own_args(&mut change))
    }

    /// Keeps those of its own arguments that pass `keep`.
    #[must_use]
    pub fn filter_own_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.with_arguments(self.arguments().iter().filter(|argument| keep(argument)).cloned())
    }

    /// Replaces each of its own arguments.
    #[must_use]
    pub fn map_own_args(&self, change: impl FnMut(&Argument) -> Argument) -> Self {
        self.with_arguments(self.arguments().iter().map(change))
    }

    /// Replaces or drops each of its own arguments.
    #[must_use]
    pub fn filter_map_own_args(&self, change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.with_arguments(self.arguments().iter().filter_map(change))
    }

    /// Folds the tree from its leaves up. `combine` gets a selection, its ancestors from the
    /// root down, and the results of its children.
    pub fn fold<T>(&self, mut combine: impl FnMut(&Selection, &[&Selection], Vec<T>) -> T) -> T {
        fn visit<'a, T>(
            selection: &'a Selection,
            parents: &mut Vec<&'a Selection>,
            combine: &mut impl FnMut(&Selection, &[&Selection], Vec<T>) -> T,
        ) -> T {
            parents.push(selection);
            let inner =
                selection.selections().iter().map(|it| visit(it, parents, combine)).collect();
            parents.pop();
            combine(selection, parents, inner)
        }
        visit(self, &mut Vec::new(), &mut combine)
    }

    /// Whether the tree selects a list.
    pub fn contains_list(&self) -> bool {
        self.iter().any(|selection| selection.fmeta().type_ref.is_list())
    }

    /// Whether the tree has an argument of this name.
    pub fn contains_argument(&self, name: &str) -> bool {
        self.get_argument(name).is_some()
    }

    /// The tree's first argument of this name.
    pub fn get_argument(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.name() == name)
    }

    /// The tree's first argument that uses this variable.
    pub fn get_argument_by_variable(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.iter_vars().any(|used| used == name))
    }

    /// The tree's arguments whose whole value is a variable.
    pub fn variable_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter_args().filter(|argument| argument.value().is_variable())
    }

    /// Replaces every argument of this name in the tree.
    #[must_use]
    pub fn substitute_arg(&self, name: &str, replacement: &Argument) -> Self {
        self.map_args(|argument| {
            if argument.name() == name { replacement } else { argument }.clone()
        })
    }

    /// A definition for each variable that the tree uses, typed by where it stands.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        infer_variable_definitions([self], schema)
    }

    /// The tree without the selections that use a variable that has no value, and without the
    /// selections that this leaves empty.
    pub fn prune_undefined(&self, variables: &Variables) -> Option<Self> {
        self.prune(&|selection| selection.own_inputs().all(|it| it.all_defined(variables)))
    }

    pub(crate) fn prune(&self, keep: &dyn Fn(&Selection) -> bool) -> Option<Self> {
        let inner: Vec<_> = self.selections().iter().filter_map(|it| it.prune(keep)).collect();
        let is_emptied = inner.is_empty() && !self.selections().is_empty();
        (keep(self) && !is_emptied).then(|| self.with_selections(inner))
    }
}

pub(super) fn infer_variable_definitions<'a>(
    trees: impl IntoIterator<Item = &'a Selection>,
    schema: &Schema,
) -> Vec<VariableDefinition> {
    let mut found = BTreeMap::new();
    for selection in trees.into_iter().flat_map(Selection::iter) {
        for argument in selection.arguments() {
            if let Some(meta) = selection.fmeta().argument(argument.name()) {
                infer(schema, argument.value(), &meta.type_ref, &mut found);
            }
        }
        for directive in selection.directives() {
            infer(schema, directive.value(), &TypeRef::named("Boolean").non_null(), &mut found);
        }
    }
    found.into_iter().map(|(name, type_ref)| VariableDefinition::new(name, type_ref)).collect()
}

fn infer<'a>(
    schema: &Schema,
    value: &'a InputValue,
    type_ref: &TypeRef,
    found: &mut BTreeMap<&'a str, TypeRef>,
) {
    match value {
        // Of two uses, the non-null one suits both.
        InputValue::Variable(name) if type_ref.is_non_null() || !found.contains_key(&**name) => {
            found.insert(name, type_ref.clone());
        }
        InputValue::List(items) => {
            items
                .iter()
                .for_each(|it| infer(schema, it, type_ref.item().unwrap_or(type_ref), found));
        }
        InputValue::Object(members) => {
            for (key, member) in members {
                if let Some(meta) = schema.input_field(type_ref.name(), key) {
                    infer(schema, member, &meta.type_ref, found);
                }
            }
        }
        _ => {}
    }
}
