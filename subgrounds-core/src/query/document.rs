use std::collections::BTreeSet;
use std::sync::Arc;

use subgrounds_schema::Schema;
use subgrounds_schema::syntax::is_name;

use super::lenient::Strictness;
use super::{
    Argument, ComputedField, Fragment, InputValue, Query, Selection, SelectionKind, UnparsedText,
    Variables,
};
use crate::Error;
use crate::secret::SecretUrl;

/// A query together with its fragments and the values of its variables.
#[derive(Clone, Debug, Default)]
pub struct Document {
    query: Query,
    fragments: Vec<Fragment>,
    variables: Variables,
    url: Option<SecretUrl>,
    schema: Option<Schema>,
    /// The first error that occurred while building a typed query.
    fault: Option<Error>,
    /// Whether a list with no `first` means every row, as it does in a typed query.
    means_every_row: bool,
    strictness: Strictness,
    /// The warnings about what has been repaired or ignored in the query so far.
    warnings: Arc<[String]>,
    computed: Arc<[ComputedField]>,
    /// The text that stands in for the query and fragments until a schema is available to parse it.
    unparsed: Option<Arc<UnparsedText>>,
}

impl Document {
    /// Creates a document with one query, to be sent to the client's own URL.
    pub fn new(query: Query) -> Self {
        Self { query, ..Self::default() }
    }

    /// Creates a document with one query, to be sent to `url`.
    pub fn mk_single_query(url: impl Into<String>, query: Query) -> Self {
        Self::new(query).with_url(url)
    }

    pub(crate) fn with_fault(self, fault: Option<Error>) -> Self {
        Self { fault: self.fault.or(fault), ..self }
    }

    pub(crate) fn with_computed(self, computed: Vec<ComputedField>) -> Self {
        Self { computed: computed.into(), ..self }
    }

    pub(crate) fn computed(&self) -> &Arc<[ComputedField]> {
        &self.computed
    }

    pub(crate) fn of_text(text: UnparsedText) -> Self {
        Self { unparsed: Some(Arc::new(text)), ..Self::default() }
    }

    pub(super) fn unparsed(&self) -> Option<&UnparsedText> {
        self.unparsed.as_deref()
    }

    /// Returns this document with its text parsed, if it was still unparsed.
    pub(crate) fn parsed(&self, schema: &Schema) -> Result<Self, Error> {
        let Some(text) = &self.unparsed else { return Ok(self.clone()) };
        self.check()?;
        Ok(Self { url: self.url.clone(), ..text.parse(schema, &self.variables)? })
    }

    pub(crate) fn meaning_every_row(self) -> Self {
        Self { means_every_row: true, ..self }
    }

    pub(crate) fn means_every_row(&self) -> bool {
        self.means_every_row
    }

    pub(super) fn read_as(self, strictness: Strictness, warnings: Vec<String>) -> Self {
        Self { strictness, warnings: warnings.into(), ..self }
    }

    pub(super) fn strictness(&self) -> Strictness {
        self.strictness
    }

    pub(super) fn past_warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Also works on unparsed text, if one of its operations was chosen by name.
    pub(crate) fn operation_name(&self) -> Option<&str> {
        self.unparsed().map_or(self.query().name(), UnparsedText::operation)
    }

    /// Returns a name for logs: the operation's name, or else the keys of the root fields.
    pub(crate) fn label(&self) -> String {
        let keys =
            || self.query().selections().iter().map(Selection::key).collect::<Vec<_>>().join(",");
        self.operation_name().map_or_else(keys, str::to_owned)
    }

    /// Returns the query operation.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// Returns the named fragments that the query may spread.
    pub fn fragments(&self) -> &[Fragment] {
        &self.fragments
    }

    /// Returns the values of the variables.
    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    /// Returns the URL that the document is sent to, or `None` if it goes to the client's own URL.
    pub fn url(&self) -> Option<&str> {
        self.url.as_ref().map(|url| url.0.as_str())
    }

    /// Returns the schema that the document was parsed or built against.
    ///
    /// If there is none, the client asks the server for its schema.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// Returns a copy of this document with its query replaced.
    #[must_use]
    pub fn with_query(&self, query: Query) -> Self {
        Self { query, ..self.clone() }
    }

    /// Returns a copy of this document with its fragments replaced.
    #[must_use]
    pub fn with_fragments(&self, fragments: impl IntoIterator<Item = Fragment>) -> Self {
        Self { fragments: fragments.into_iter().collect(), ..self.clone() }
    }

    /// Returns a copy of this document with the variable `name` set to `value`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let document = client.parse("query($tier: Int) { pools(where: {feeTier: $tier}) { id } }").await?;
    /// assert!(client.count(&document.with_variable("tier", 500)).await? < client.count(&document).await?);
    /// # Ok(()) });
    /// ```
    #[must_use]
    pub fn with_variable(&self, name: impl Into<String>, value: impl Into<InputValue>) -> Self {
        self.with_variables(Variables::new().with(name, value))
    }

    /// Returns a copy of this document with these variables set.
    ///
    /// They replace variables of the same name. The document's other variables are kept.
    #[must_use]
    pub fn with_variables(&self, variables: Variables) -> Self {
        let mut document = self.clone();
        document.variables.extend(variables);
        document
    }

    /// Returns a copy of this document that is sent to `url`.
    #[must_use]
    pub fn with_url(&self, url: impl Into<String>) -> Self {
        Self { url: Some(SecretUrl(url.into())), ..self.clone() }
    }

    /// Returns a copy of this document with `schema` attached, which saves the client an
    /// introspection request.
    #[must_use]
    pub fn with_schema(&self, schema: &Schema) -> Self {
        Self { schema: Some(schema.clone()), ..self.clone() }
    }

    /// Returns a document with only these root fields, and the same URL and schema.
    pub(crate) fn with_only(&self, roots: impl IntoIterator<Item = Selection>) -> Self {
        Self { url: self.url.clone(), schema: self.schema.clone(), ..Self::new(Query::new(roots)) }
    }

    /// Returns an iterator over every selection in the query and the fragments, at any depth.
    pub fn iter(&self) -> impl Iterator<Item = &Selection> {
        self.trees().flat_map(Selection::iter)
    }

    fn trees(&self) -> impl Iterator<Item = &Selection> {
        self.query.selections().iter().chain(self.fragments.iter().flat_map(Fragment::selections))
    }

    fn each_tree(&self, mut change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        let roots = self.query.selections().iter().filter_map(&mut change);
        let query = self.query.with_selections(roots);
        let fragment =
            |it: &Fragment| it.with_selections(it.selections().iter().filter_map(&mut change));
        self.with_query(query).with_fragments(self.fragments.iter().map(fragment))
    }

    /// Applies [`Selection::filter`] to the query and the fragments, and returns the new document.
    #[must_use]
    pub fn filter(&self, mut keep: impl FnMut(&Selection) -> bool) -> Self {
        self.each_tree(|tree| tree.filter(&mut keep))
    }

    /// Applies [`Selection::map`] to the query and the fragments, and returns the new document.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(&Selection) -> Selection) -> Self {
        self.each_tree(|tree| Some(tree.map(&mut change)))
    }

    /// Applies [`Selection::filter_map`] to the query and the fragments, and returns the new
    /// document.
    #[must_use]
    pub fn filter_map(&self, mut change: impl FnMut(&Selection) -> Option<Selection>) -> Self {
        self.each_tree(|tree| tree.filter_map(&mut change))
    }

    /// Returns a copy that keeps, at any depth, only the arguments for which `keep` returns `true`.
    #[must_use]
    pub fn filter_args(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        self.each_tree(|tree| Some(tree.filter_args(&mut keep)))
    }

    /// Returns a copy with each argument, at any depth, replaced by the result of `change`.
    #[must_use]
    pub fn map_args(&self, mut change: impl FnMut(&Argument) -> Argument) -> Self {
        self.each_tree(|tree| Some(tree.map_args(&mut change)))
    }

    /// Returns a copy with the query replaced by the result of `query`, and each fragment replaced
    /// by the result of `fragment`.
    #[must_use]
    pub fn transform(
        &self,
        query: impl FnOnce(&Query) -> Query,
        fragment: impl FnMut(&Fragment) -> Fragment,
    ) -> Self {
        self.with_query(query(&self.query)).with_fragments(self.fragments.iter().map(fragment))
    }

    /// Merges two documents for the same URL into one.
    ///
    /// Returns an error if the URLs differ, if both documents declare a variable but give it
    /// different definitions or values, or if two fragments have the same name but different types.
    pub fn combine(&self, other: &Document) -> Result<Self, Error> {
        let clash = |what: String| Error::invalid(format!("the documents differ in {what}"));
        if self.url != other.url {
            return Err(clash("their URL".to_owned()));
        }
        for theirs in other.query.vardefs() {
            let name = theirs.name();
            let ours = self.query.vardefs().iter().find(|ours| ours.name() == name);
            let same_value = self.variables.get(name) == other.variables.get(name);
            if ours.is_some_and(|ours| ours != theirs || !same_value) {
                return Err(clash(format!("the variable `${name}`")));
            }
        }
        let mut fragments = self.fragments.clone();
        for theirs in &other.fragments {
            match fragments.iter_mut().find(|ours| ours.name() == theirs.name()) {
                Some(ours) => *ours = ours.combine(theirs)?,
                None => fragments.push(theirs.clone()),
            }
        }
        let query = self.query.add(other.query.selections().to_vec());
        let combined = Self {
            query: query.add_vardefs(other.query.vardefs().to_vec()),
            fragments,
            schema: self.schema.clone().or_else(|| other.schema.clone()),
            warnings: [&*self.warnings, &*other.warnings].concat().into(),
            ..self.with_variables(other.variables.clone())
        };
        Ok(combined.with_fault(other.fault.clone()))
    }

    /// Returns a copy that has `variables` as its only variables, without the selections that use
    /// any other variable.
    ///
    /// Selections and fragments that become empty are removed too, as are unused fragments and
    /// variable definitions.
    #[must_use]
    pub fn prune_undefined(&self, variables: &Variables) -> Self {
        let mut document = self.each_tree(|tree| tree.prune_undefined(variables));
        while let Some(at) = document.fragments.iter().position(|it| it.selections().is_empty()) {
            let emptied = document.fragments.remove(at);
            let keep = |it: &Selection| spread_name(it) != Some(emptied.name());
            document = document.each_tree(|tree| tree.prune(&keep));
        }
        Self { variables: variables.clone(), ..document.without_unused() }
    }

    /// GraphQL refuses a fragment or a variable that is defined and not used.
    pub(super) fn without_unused(mut self) -> Self {
        loop {
            let spread: BTreeSet<String> =
                self.iter().filter_map(spread_name).map(Into::into).collect();
            let before = self.fragments.len();
            self.fragments.retain(|fragment| spread.contains(fragment.name()));
            if self.fragments.len() == before {
                break;
            }
        }
        let used: BTreeSet<&str> = self.trees().flat_map(Selection::iter_vars).collect();
        self.with_query(self.query.filter_vardefs(|vardef| used.contains(vardef.name())))
    }

    /// Checks the document for mistakes that can be found without a schema.
    ///
    /// Returns the error that was recorded while building a typed query, if there was one, or an
    /// error for any name that is not valid in GraphQL. The client calls this before sending any
    /// request.
    pub fn check(&self) -> Result<(), Error> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        let vardefs = self.query.vardefs();
        let values = (self.iter().flat_map(|it| it.arguments().iter().chain(it.directives())))
            .map(Argument::value)
            .chain(vardefs.iter().filter_map(|vardef| vardef.default_value()));
        let in_values = values.flat_map(InputValue::iter).flat_map(|value| {
            let keys = value.as_object().into_iter().flat_map(|members| members.keys());
            let variable = if let InputValue::Variable(name) = value { Some(name) } else { None };
            keys.chain(variable).map(String::as_str)
        });
        let mut names = (self.iter().flat_map(|it| [it.name(), it.key()]))
            .chain(self.iter().flat_map(Selection::arguments).map(Argument::name))
            .chain(self.query.name())
            .chain(vardefs.iter().flat_map(|it| [it.name(), it.type_ref().name()]))
            .chain(self.fragments.iter().flat_map(|it| [it.name(), it.type_name()]))
            .chain(in_values);
        match names.find(|name| !is_name(name)) {
            Some(name) => Err(Error::invalid(format!("{name:?} is not a GraphQL name"))),
            None => Ok(()),
        }
    }
}

fn spread_name(selection: &Selection) -> Option<&str> {
    (selection.kind() == SelectionKind::FragmentSpread).then(|| selection.name())
}

/// Compares the query, fragments, variables, URL and any recorded error. The schema is ignored.
impl PartialEq for Document {
    fn eq(&self, other: &Self) -> bool {
        (&self.query, &self.fragments, &self.variables, &self.url, &self.fault)
            == (&other.query, &other.fragments, &other.variables, &other.url, &other.fault)
            && self.unparsed == other.unparsed
    }
}

impl From<Query> for Document {
    fn from(query: Query) -> Self {
        Self::new(query)
    }
}
