//! What the command's Rust code generator needs from a query's text, besides the documents.

use std::collections::HashSet;

use graphql_parser::Pos;
use graphql_parser::query as ast;
use subgrounds_schema::Schema;

use super::file::File;
use super::{QuerySource, Text, choose, name_of, read_operation, with_definitions};
use crate::Error;
use crate::query::Document;

type Set<'a> = ast::SelectionSet<'a, Text<'a>>;

impl QuerySource {
    /// Returns a document for each operation, in order. The text is parsed only once.
    #[doc(hidden)]
    pub fn parse_each(&self, schema: &Schema) -> Result<Vec<Document>, Error> {
        let documents = with_definitions(self, |main, operations, fragments| {
            let mut names = HashSet::new();
            let repeated = operations.iter().map(name_of).find(|it| !names.insert(*it));
            // `choose` fails in these cases, with the right error.
            if operations.is_empty()
                || repeated.is_some()
                || (names.contains(&None) && names.len() > 1)
            {
                return choose(operations, repeated.flatten()).map(|_| Vec::new());
            }
            let read = |it| read_operation(schema, self, main, &choose(vec![it], None)?, fragments);
            operations.into_iter().map(read).collect()
        });
        documents.map_err(|it| it.in_file(self.main.path()))
    }

    /// Returns an error positioned at the field that `keys` lead to, starting from the operation or
    /// fragment named `definition`.
    #[doc(hidden)]
    pub fn error_at(&self, definition: Option<&str>, keys: &[String], message: String) -> Error {
        let files = [&self.main].into_iter().chain(&self.imports.files).map(File::for_parser);
        let error = Error::invalid(message);
        let mut positioned = files
            .filter_map(|file| Some(file.at(error.clone(), position(&file, definition, keys)?)));
        positioned.next().unwrap_or(error)
    }
}

fn position(file: &File, definition: Option<&str>, keys: &[String]) -> Option<Pos> {
    let (operations, fragments) = file.definitions().ok()?;
    let operations =
        operations.iter().filter(|it| name_of(it) == definition).filter_map(|it| match it {
            ast::OperationDefinition::SelectionSet(set) => Some(set),
            ast::OperationDefinition::Query(query) => Some(&query.selection_set),
            _ => None,
        });
    let fragments =
        fragments.iter().filter(|it| Some(it.name) == definition).map(|it| &it.selection_set);
    operations.chain(fragments).find_map(|set| find(set, keys))
}

fn find(set: &Set<'_>, keys: &[String]) -> Option<Pos> {
    let Some((key, rest)) = keys.split_first() else { return Some(set.span.0) };
    set.items.iter().find_map(|item| match item {
        ast::Selection::Field(it) if it.alias.unwrap_or(it.name) != key => None,
        ast::Selection::Field(it) if rest.is_empty() => Some(it.position),
        ast::Selection::Field(it) => find(&it.selection_set, rest),
        ast::Selection::InlineFragment(it) => find(&it.selection_set, keys),
        ast::Selection::FragmentSpread(_) => None,
    })
}
