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
    /// A variable with no default. Its name has no `$`.
    pub fn new(name: impl Into<String>, type_ref: TypeRef) -> Self {
        Self { name: name.into(), type_ref, default: None }
    }

    /// This variable with a default.
    #[must_use]
    pub fn with_default(self, default: impl Into<InputValue>) -> Self {
        Self { default: Some(default.into()), ..self }
    }

    /// The variable's name, without its `$`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type that the operation declares for it.
    pub fn type_ref(&self) -> &TypeRef {
        &self.type_ref
    }

    /// The value that it has when none is given, if the operation declares one.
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
    /// A query of these root selections.
    pub fn new(selections: impl IntoIterator<Item = Selection>) -> Self {
        Self::default().with_selections(selections)
    }

    /// This query under a name.
    #[must_use]
    pub fn with_name(&self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self.clone() }
    }

    /// This query with these root selections in place of its own.
    #[must_use]
    pub fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        Self { selections: selections.into_iter().collect(), ..self.clone() }
    }

    /// The name after `query`, if the operation has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The fields and fragments at the top of the operation.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    /// Its variables' definitions.
    pub fn vardefs(&self) -> &[VariableDefinition] {
        &self.vardefs
    }

    /// Every selection, parents first.
    pub fn iter(&self) -> impl Iterator<Item = &Selection> {
        self.selections.iter().flat_map(Selection::iter)
    }

    /// The arguments of all its fields, at any depth.
    pub fn iter_args(&self) -> impl Iterator<Item = &Argument> {
        self.iter().flat_map(Selection::arguments)
    }

    fn each_root(&self, change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        self.with_selections(self.selections.iter().filter_map(change))
    }

    /// [`Selection::filter`] on each root.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(&Selection) -> bool) -> Self {
        self.each_root(|root| root.filter(&mut keep))
    }

    /// [`Selection::map`] on each root.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.each_root(|root| Some(root.map(&mut change)))
    }

    /// [`Selection::map_children_first`] on each root.
    #[must_use]
    pub fn map_children_first(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.each_root(|root| Some(root.map_children_first(&mut change)))
    }

    /// [`Selection::filter_map`] on each root.
    #[must_use]
    pub fn filter_map(&self, mut change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        self.each_root(|root| root.filter_map(&mut change))
    }

    /// Keeps the arguments that pass `keep`.
    #[must_use]
    pub fn filter_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.each_root(|root| Some(root.filter_args(&mut keep)))
    }

    /// Replaces each argument, at any depth, with what the closure makes of it.
    #[must_use]
    pub fn map_args(&self, mut change: impl FnMut(&Argument) -> Argument) -> Self {
        self.each_root(|root| Some(root.map_args(&mut change)))
    }

    /// Replaces or drops each argument.
    #[must_use]
    pub fn filter_map_args(&self, mut change: impl FnMut(&Argument) -> Option<Argument>) -> Self {
        self.each_root(|root| Some(root.filter_map_args(&mut change)))
    }

    /// Keeps the variable definitions that pass `keep`.
    #[must_use]
    pub fn filter_vardefs(&self, mut keep: impl FnMut(&VariableDefinition) -> bool) -> Self {
        self.filter_map_vardefs(|vardef| keep(vardef).then(|| vardef.clone()))
    }

    /// Replaces each variable definition.
    #[must_use]
    pub fn map_vardefs(
        &self,
        mut change: impl FnMut(&VariableDefinition) -> VariableDefinition,
    ) -> Self {
        self.filter_map_vardefs(|vardef| Some(change(vardef)))
    }

    /// Replaces or drops each variable definition.
    #[must_use]
    pub fn filter_map_vardefs(
        &self,
        change: impl FnMut(&VariableDefinition) -> Option<VariableDefinition>,
    ) -> Self {
        Self { vardefs: self.vardefs.iter().filter_map(change).collect(), ..self.clone() }
    }

    /// [`Selection::fold`] on each root.
    pub fn fold<T>(
        &self,
        mut combine: impl FnMut(&Selection, &[&Selection], Vec<T>) -> T,
    ) -> Vec<T> {
        self.selections.iter().map(|root| root.fold(&mut combine)).collect()
    }

    /// Replaces each variable definition and each root, and merges the new roots.
    #[must_use]
    pub fn transform(
        &self,
        vardef: impl FnMut(&VariableDefinition) -> VariableDefinition,
        root: impl FnMut(&Selection) -> Selection,
    ) -> Self {
        self.map_vardefs(vardef).with_selections(Selection::merge(self.selections.iter().map(root)))
    }

    /// A definition for each variable that the query uses, typed by where it stands.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        traverse::infer_variable_definitions(&self.selections, schema)
    }

    /// This query with more roots, merged with those it has.
    #[must_use]
    pub fn add(&self, roots: impl IntoIterator<Item = Selection>) -> Self {
        self.with_selections(Selection::merge(self.selections.iter().cloned().chain(roots)))
    }

    /// This query with more variable definitions. A new one replaces an old one of its name.
    #[must_use]
    pub fn add_vardefs(&self, vardefs: impl IntoIterator<Item = VariableDefinition>) -> Self {
        let mut query = self.clone();
        for vardef in vardefs {
            query.vardefs.retain(|old| old.name != vardef.name);
            query.vardefs.push(vardef);
        }
        query
    }

    /// This query without some selections, as in [`Selection::remove`].
    #[must_use]
    pub fn remove(&self, unwanted: &[Selection]) -> Self {
        self.with_selections(algebra::without(&self.selections, unwanted))
    }

    /// Whether one of its roots [contains](Selection::contains) `selection`.
    pub fn contains_selection(&self, selection: &Selection) -> bool {
        algebra::contains_all(&self.selections, std::slice::from_ref(selection))
    }

    /// Whether it contains every root of `other`.
    pub fn contains(&self, other: &Query) -> bool {
        algebra::contains_all(&self.selections, &other.selections)
    }

    /// The part of this query that `other` names, as in [`Selection::select`].
    pub fn select(&self, other: &Query) -> Option<Self> {
        Some(self.with_selections(algebra::select_all(&self.selections, &other.selections)?))
    }

    /// Whether it has an argument of this name.
    pub fn contains_argument(&self, name: &str) -> bool {
        self.get_argument(name).is_some()
    }

    /// Its first argument of this name.
    pub fn get_argument(&self, name: &str) -> Option<&Argument> {
        self.iter_args().find(|argument| argument.name() == name)
    }

    /// Replaces every argument of this name.
    #[must_use]
    pub fn substitute_arg(&self, name: &str, replacement: &Argument) -> Self {
        self.each_root(|root| Some(root.substitute_arg(name, replacement)))
    }

    /// [`Selection::prune_undefined`] on each root, keeping only the definitions of the
    /// variables that have a value.
    #[must_use]
    pub fn prune_undefined(&self, variables: &Variables) -> Self {
        self.each_root(|root| root.prune_undefined(variables))
            .filter_vardefs(|vardef| variables.contains(&vardef.name))
    }
}

/// A named fragment. [`Selection::spread`] uses it.
#[derive(Clone, Debug, PartialEq)]
pub struct Fragment {
    name: String,
    type_name: String,
    selections: Vec<Selection>,
}

impl Fragment {
    /// `fragment name on type_name { selections }`
    pub fn new(
        name: impl Into<String>,
        type_name: impl Into<String>,
        selections: impl IntoIterator<Item = Selection>,
    ) -> Self {
        let selections = selections.into_iter().collect();
        Self { name: name.into(), type_name: type_name.into(), selections }
    }

    /// The name that it is spread by, as in `...Name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type that it applies to.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }

    /// The fields and fragments that a spread of it stands for.
    pub fn selections(&self) -> &[Selection] {
        &self.selections
    }

    pub(super) fn with_selections(&self, selections: impl IntoIterator<Item = Selection>) -> Self {
        Self::new(&self.name, &self.type_name, selections)
    }

    /// A definition for each variable that the fragment uses, typed by where it stands.
    pub fn infer_variable_definitions(&self, schema: &Schema) -> Vec<VariableDefinition> {
        traverse::infer_variable_definitions(&self.selections, schema)
    }

    /// Joins two fragments of the same name and type.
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

    /// Replaces each of its top selections.
    #[must_use]
    pub fn transform(&self, change: impl FnMut(&Selection) -> Selection) -> Self {
        self.with_selections(self.selections.iter().map(change))
    }
}
