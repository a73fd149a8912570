//! Invalid queries that graph-node answers anyway. They are refused, or repaired with a warning.
//!
//! The parser makes the repairs that depend only on the text, and `resolve` makes those that depend
//! on variables.

use std::collections::HashSet;

use subgrounds_schema::Schema;

use super::{Document, MAX_QUERY_FIELDS, Variables};
use crate::Error;

const ADVICE: &str = "To get the answer that graph-node would give anyway, use `--lenient`, or `QuerySource::lenient` in Rust";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Strictness {
    /// The document was built in code, so there is no text to parse leniently.
    #[default]
    Built,
    Strict,
    Lenient,
}

pub(super) struct Repairs {
    strictness: Strictness,
    warnings: Vec<String>,
    /// Removes duplicates, since a fragment's mistakes are found again at each spread.
    seen: HashSet<String>,
}

impl Repairs {
    pub(super) fn new(strictness: Strictness) -> Self {
        Self { strictness, warnings: Vec::new(), seen: HashSet::new() }
    }

    pub(super) fn strictness(&self) -> Strictness {
        self.strictness
    }

    pub(super) fn is_lenient(&self) -> bool {
        self.strictness == Strictness::Lenient
    }

    /// Records the mistake as a warning if it may be repaired, and otherwise returns it as an
    /// error.
    pub(super) fn make(&mut self, fault: Error, repair: &str) -> Result<(), Error> {
        if !self.is_lenient() || self.warnings.len() >= MAX_QUERY_FIELDS {
            return Err(fault);
        }
        self.warn(fault, repair);
        Ok(())
    }

    pub(super) fn warn(&mut self, fault: Error, repair: &str) {
        let warning = format!("{} ({repair})", fault.without_advice());
        if self.seen.insert(warning.clone()) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn into_warnings(self) -> Vec<String> {
        self.warnings
    }
}

impl Document {
    /// Returns a warning for each thing that was repaired or ignored in the document's text.
    ///
    /// Some repairs depend on variables, and are reported for the variables' current values. Each
    /// warning is also logged through `tracing`, when the text is parsed or the query is run.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// let source = QuerySource::new("{ tokens(offset: 5) { id } }").lenient();
    /// assert_eq!(
    ///     Document::parse_source(&schema, &source)?.warnings(),
    ///     ["line 1, column 10: `tokens` has no argument `offset` (ignoring the argument)"]
    /// );
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn warnings(&self) -> Vec<String> {
        let schema = self.schema().filter(|_| self.strictness() == Strictness::Lenient);
        let resolved = schema.and_then(|it| self.resolve_roots(it, Strictness::Lenient).ok());
        let later = resolved.into_iter().flat_map(|(_, warnings)| warnings);
        self.past_warnings().iter().cloned().chain(later).collect()
    }
}

pub(super) fn log(warnings: &[String]) {
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
}

/// Whether a repaired document would select anything. The variables' values are not known yet.
pub(super) fn has_answer(document: &Document, schema: &Schema) -> bool {
    // An undeclared variable accepts any value, and only `@skip` and `@include` inspect the value.
    let undeclared = document.with_query(document.query().filter_vardefs(|_| false));
    [true, false].into_iter().any(|flag| {
        let names = document.query().vardefs().iter().map(|it| it.name());
        let values: Variables = names.map(|name| (name, flag)).collect();
        let resolved = undeclared.with_variables(values).resolve_roots(schema, Strictness::Lenient);
        resolved.is_ok_and(|(roots, _)| !roots.is_empty())
    })
}

pub(super) fn advise(error: Error) -> Error {
    let advice = error.advice().map_or(ADVICE.to_owned(), |first| format!("{first}. {ADVICE}"));
    error.with_advice(advice)
}
