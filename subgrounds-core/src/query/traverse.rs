//! Traverses and rewrites selection trees.

use std::collections::BTreeMap;

use subgrounds_schema::{Schema, TypeRef};

use super::{Argument, InputValue, Selection, VariableDefinition, Variables};

impl Selection {
    /// Returns an iterator over this selection and every selection inside it, parents first.
    pub fn iter(&self) -> impl Iterator<Item = &Selection> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let selection = stack.pop()?;
            stack.extend(selection.selections().iter().rev());
            Some(selection)
        })
    }

    /// Returns an iterator over the arguments in the entire tree. For only this selection's
    /// arguments, use [`arguments`](Self::arguments).
    pub fn iter_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter().flat_map(Selection::arguments)
    }

    /// Returns an iterator over the names of the variables that the tree's arguments and directives
    /// use.
    pub fn iter_vars(&self) -> impl Iterator<Item = &str> {
        self.iter().flat_map(Selection::own_inputs).flat_map(Argument::iter_vars)
    }

    fn own_inputs(&self) -> impl Iterator<Item = &Argument> {
        self.arguments().iter().chain(self.directives())
    }

    /// Returns the tree with only the selections for which `keep` returns `true`.
    ///
    /// Removing a selection also removes everything inside it. Returns `None` if this selection
    /// itself is removed.
    pub fn filter(&self, mut keep: impl FnMut(&Selection) -> bool) -> Option<Self> {
        self.filter_map(|selection| keep(selection).then(|| selection.clone()))
    }

    /// Returns the tree with each selection replaced by the result of `change`, parents first.
    ///
    /// The traversal continues inside the selection that `change` returned.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.filter_map(|selection| Some(change(selection))).unwrap_or_else(|| self.clone())
    }

    /// Returns the tree with each selection replaced by the result of `change`, children first.
    #[must_use]
    pub fn map_children_first(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.fold(|selection, _, inner| change(&selection.with_selections(inner)))
    }

    /// Returns the tree with each selection replaced by the result of `change`, or removed if
    /// `change` returns `None`.
    ///
    /// Parents are visited first. Returns `None` if this selection itself is removed.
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

    /// Returns the tree with only the arguments for which `keep` returns `true`, at any depth.
    #[must_use]
    pub fn filter_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.filter_map_args(|argument| keep(argument).then(|| argument.clone()))
    }

    /// Returns the tree with each argument, at any depth, replaced by the result of `change`.
    #[must_use]
    pub fn map_args(&self, mut change: impl FnMut(&Argument) -> Argument) -> Self {
        self.filter_map_args(|argument| Some(change(argument)))
    }

    /// Returns the tree with each argument, at any depth, replaced by the result of `change`, or
    /// removed if `change` returns `None`.
    #[must_use]
    pub fn filter_map_args(&self, mut change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.map(|selection| selection.filter_map_own_args(&mut change))
    }

    /// Like [`filter_args`](Self::filter_args), but leaves the inner selections unchanged.
    #[must_use]
    pub fn filter_own_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.with_arguments(self.arguments().iter().filter(|argument| keep(argument)).cloned())
    }

    /// Like [`map_args`](Self::map_args), but leaves the inner selections unchanged.
    #[must_use]
    pub fn map_own_args(&self, change: impl FnMut(&Argument) -> Argument) -> Self {
        self.with_arguments(self.arguments().iter().map(change))
    }

    /// Like [`filter_map_args`](Self::filter_map_args), but leaves the inner selections unchanged.
    #[must_use]
    pub fn filter_map_own_args(&self, change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.with_arguments(self.arguments().iter().filter_map(change))
    }

    /// Reduces the tree to one value, from the leaves up.
    ///
    /// `combine` is called once for each selection, with three arguments: the selection, its
    /// ancestors from the root down, and the values that `combine` returned for its children.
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

    /// Returns `true` if any field in the tree is a list.
    pub fn contains_list(&self) -> bool {
        self.iter().any(|selection| selection.fmeta().type_ref.is_list())
    }

    /// Returns `true` if any field in the tree has an argument named `name`.
    pub fn contains_argument(&self, name: &str) -> bool {
        self.get_argument(name).is_some()
    }

    /// Returns the first argument in the tree that is named `name`.
    pub fn get_argument(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.name() == name)
    }

    /// Returns the first argument in the tree that uses the variable `name`.
    pub fn get_argument_by_variable(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.iter_vars().any(|used| used == name))
    }

    /// Returns an iterator over the arguments in the tree whose entire value is a variable.
    pub fn variable_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter_args().filter(|argument| argument.value().is_variable())
    }

    /// Returns the tree with every argument named `name` replaced by `replacement`.
    #[must_use]
    pub fn substitute_arg(&self, name: &str, replacement: &Argument) -> Self {
        self.map_args(|argument| {
            if argument.name() == name { replacement } else { argument }.clone()
        })
    }

    /// Returns a definition for each variable that the tree uses. Each variable's type is inferred
    /// from the argument or directive in which it appears.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        infer_variable_definitions([self], schema)
    }

    /// Returns the tree without the selections that use a variable missing from `variables`.
    ///
    /// Selections that become empty are removed too. Returns `None` if this selection itself is
    /// removed.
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
        // If a variable is used twice, prefer the non-null type, which is valid for both uses.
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
