use subgrounds_schema::{Schema, TypeRef};

use super::{Argument, InputValue, Selection, Variables, algebra, traverse};
use crate::Error;

/// The declaration of a variable, such as `$first: Int! = 100`.
#[derive(Clone, Debug, PartialEq)]
pub struct VariableDefinition {
    name: String,
    type_ref: TypeRef,
    default: Option<InputValue>,
}

impl VariableDefinition {
    /// Creates a definition with no default value. Write `name` without its `$`.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self { name: name.into(), type_ref, default: None }
    }

    /// Returns this definition with a default value.
    #[must_use]
    pub fn with_default(self, default: impl Into<InputValue>) -> Self {
        Self { default: Some(default.into()), ..self }
    }

    /// Returns the variable's name, without its `$`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the variable's declared type.
    pub fn type_ref(&self) -> &TypeRef {
        &self.type_ref
    }

    /// Returns the variable's default value, if it has one.
    pub fn default_value(&self) -> Option<&InputValue> {
        self.default.as_ref()
    }
}

/// A GraphQL query operation: its root selections and its variables' definitions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Query {
    name: Option<String>,
    selections: Vec<Selection>,
    vardefs: Vec<VariableDefinition>,
}

impl Query {
    /// Creates a query with these root selections.
    pub fn new(selections: impl IntoIterator<Item = Selection>) -> Self {
        Self::default().with_selections(selections)
    }

    /// Returns a copy of this query with the operation name `name`.
    #[must_use]
    pub fn with_name(&self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self.clone() }
    }

    /// Returns a copy of this query with its root selections replaced.
    #[must_use]
    pub fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        Self { selections: selections.into_iter().collect(), ..self.clone() }
    }

    /// Returns the operation name, which follows the `query` keyword, if there is one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Returns the root selections: the fields and fragments at the top level of the query.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    /// Returns the variable definitions.
    pub fn vardefs(&self) -> &[VariableDefinition] {
        &self.vardefs
    }

    /// Returns an iterator over every selection at any depth, parents first.
    pub fn iter(&self) -> impl Iterator<Item = &Selection> {
        self.selections.iter().flat_map(Selection::iter)
    }

    /// Returns an iterator over the arguments of all the fields, at any depth.
    pub fn iter_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter().flat_map(Selection::arguments)
    }

    fn each_root(&self, change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        self.with_selections(self.selections.iter().filter_map(change))
    }

    /// Applies [`Selection::filter`] to each root selection, and returns the new query.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(&Selection) -> bool) -> Self {
        self.each_root(|root| root.filter(&mut keep))
    }

    /// Applies [`Selection::map`] to each root selection, and returns the new query.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.each_root(|root| Some(root.map(&mut change)))
    }

    /// Applies [`Selection::map_children_first`] to each root selection, and returns the new query.
    #[must_use]
    pub fn map_children_first(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.each_root(|root| Some(root.map_children_first(&mut change)))
    }

    /// Applies [`Selection::filter_map`] to each root selection, and returns the new query.
    #[must_use]
    pub fn filter_map(&self, mut change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        self.each_root(|root| root.filter_map(&mut change))
    }

    /// Returns a copy that keeps, at any depth, only the arguments for which `keep` returns `true`.
    #[must_use]
    pub fn filter_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.each_root(|root| Some(root.filter_args(&mut keep)))
    }

    /// Returns a copy with each argument, at any depth, replaced by the result of `change`.
    #[must_use]
    pub fn map_args(&self, mut change: impl FnMut(&Argument) -> Argument) -> Self {
        self.each_root(|root| Some(root.map_args(&mut change)))
    }

    /// Returns a copy with each argument, at any depth, replaced by the result of `change`, or
    /// removed if `change` returns `None`.
    #[must_use]
    pub fn filter_map_args(&self, mut change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.each_root(|root| Some(root.filter_map_args(&mut change)))
    }

    /// Returns a copy with only the variable definitions for which `keep` returns `true`.
    #[must_use]
    pub fn filter_vardefs(&self, mut keep: impl FnMut(&VariableDefinition) -> bool) -> Self {
        self.filter_map_vardefs(|vardef| keep(vardef).then(|| vardef.clone()))
    }

    /// Returns a copy with each variable definition replaced by the result of `change`.
    #[must_use]
    pub fn map_vardefs(
        &self,
        mut change: impl FnMut(&VariableDefinition) -> VariableDefinition,
    ) -> Self {
        self.filter_map_vardefs(|vardef| Some(change(vardef)))
    }

    /// Returns a copy with each variable definition replaced by the result of `change`, or removed
    /// if `change` returns `None`.
    #[must_use]
    pub fn filter_map_vardefs(
        &self,
        change: impl FnMut(&VariableDefinition) -> Option<VariableDefinition>,
    ) -> Self {
        Self { vardefs: self.vardefs.iter().filter_map(change).collect(), ..self.clone() }
    }

    /// Applies [`Selection::fold`] to each root selection, and returns one result for each.
    pub fn fold<T>(
        &self,
        mut combine: impl FnMut(&Selection, &[&Selection], Vec<T>) -> T,
    ) -> Vec<T> {
        self.selections.iter().map(|root| root.fold(&mut combine)).collect()
    }

    /// Returns a copy with each variable definition replaced by the result of `vardef`, and each
    /// root selection by the result of `root`. The new roots are [merged](Selection::merge).
    #[must_use]
    pub fn transform(
        &self,
        vardef: impl FnMut(&VariableDefinition) -> VariableDefinition,
        root: impl FnMut(&Selection) -> Selection,
    ) -> Self {
        self.map_vardefs(vardef).with_selections(Selection::merge(self.selections.iter().map(root)))
    }

    /// Returns a definition for each variable that the query uses. Each variable's type is inferred
    /// from the argument or directive in which it appears.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        traverse::infer_variable_definitions(&self.selections, schema)
    }

    /// Returns a copy of this query with `roots` [merged](Selection::merge) into its root
    /// selections.
    #[must_use]
    pub fn add(&self, roots: impl IntoIterator<Item = Selection>) -> Self {
        self.with_selections(Selection::merge(self.selections.iter().cloned().chain(roots)))
    }

    /// Returns a copy of this query with more variable definitions. A new definition replaces an
    /// existing one of the same name.
    #[must_use]
    pub fn add_vardefs(&self, vardefs: impl IntoIterator<Item = VariableDefinition>) -> Self {
        let mut query = self.clone();
        for vardef in vardefs {
            query.vardefs.retain(|old| old.name != vardef.name);
            query.vardefs.push(vardef);
        }
        query
    }

    /// Returns a copy without the `unwanted` selections, which match as in [`Selection::remove`].
    #[must_use]
    pub fn remove(&self, unwanted: &[Selection]) -> Self {
        self.with_selections(algebra::without(&self.selections, unwanted))
    }

    /// Returns `true` if one of the root selections [contains](Selection::contains) `selection`.
    pub fn contains_selection(&self, selection: &Selection) -> bool {
        algebra::contains_all(&self.selections, std::slice::from_ref(selection))
    }

    /// Returns `true` if this query contains every root selection of `other`.
    pub fn contains(&self, other: &Query) -> bool {
        algebra::contains_all(&self.selections, &other.selections)
    }

    /// Returns the part of this query that `other` selects, as [`Selection::select`] does, or
    /// `None` if this query does not contain `other`.
    pub fn select(&self, other: &Query) -> Option<Self> {
        Some(self.with_selections(algebra::select_all(&self.selections, &other.selections)?))
    }

    /// Returns `true` if any field, at any depth, has an argument named `name`.
    pub fn contains_argument(&self, name: &str) -> bool {
        self.get_argument(name).is_some()
    }

    /// Returns the first argument named `name`, at any depth.
    pub fn get_argument(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.name() == name)
    }

    /// Returns a copy with every argument named `name`, at any depth, replaced by `replacement`.
    #[must_use]
    pub fn substitute_arg(&self, name: &str, replacement: &Argument) -> Self {
        self.each_root(|root| Some(root.substitute_arg(name, replacement)))
    }

    /// Applies [`Selection::prune_undefined`] to each root selection, and returns the new query.
    /// Only the variables that have a value in `variables` keep their definitions.
    #[must_use]
    pub fn prune_undefined(&self, variables: &Variables) -> Self {
        self.each_root(|root| root.prune_undefined(variables))
            .filter_vardefs(|vardef| variables.contains(&vardef.name))
    }
}

/// A named fragment. Use it in a query with [`Selection::spread`].
#[derive(Clone, Debug, PartialEq)]
pub struct Fragment {
    name: String,
    type_name: String,
    selections: Vec<Selection>,
}

impl Fragment {
    /// Creates the fragment `fragment name on type_name { selections }`.
    pub fn new(
        name: impl Into<String>,
        type_name: impl Into<String>,
        selections: impl IntoIterator<Item = Selection>,
    ) -> Self {
        let selections = selections.into_iter().collect();
        Self { name: name.into(), type_name: type_name.into(), selections }
    }

    /// Returns the fragment's name, which a spread writes as `...Name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the name of the type that the fragment applies to.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }

    /// Returns the fields and fragments at the top level of the fragment.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    pub(super) fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        Self::new(&self.name, &self.type_name, selections)
    }

    /// Returns a definition for each variable that the fragment uses. Each variable's type is
    /// inferred from the argument or directive in which it appears.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        traverse::infer_variable_definitions(&self.selections, schema)
    }

    /// Merges the selections of two fragments into one fragment.
    ///
    /// Returns an error if the fragments differ in name or type.
    pub fn combine(&self, other: &Fragment) -> Result<Self, Error> {
        if (&self.name, &self.type_name) != (&other.name, &other.type_name) {
            return Err(Error::invalid(format!(
                "the fragments `{} on {}` and `{} on {}` cannot be combined",
                self.name, self.type_name, other.name, other.type_name
            )));
        }
        let both = self.selections.iter().chain(&other.selections).cloned();
        Ok(self.with_selections(Selection::merge(both)))
    }

    /// Returns a copy with each top-level selection replaced by the result of `change`.
    #[must_use]
    pub fn transform(&self, change: impl FnMut(&Selection) -> Selection) -> Self {
        self.with_selections(self.selections.iter().map(change))
    }
}
