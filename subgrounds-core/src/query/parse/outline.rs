//! What the command's generator of Rust needs to know of a text, beside its documents.

use graphql_parser::Pos;
use graphql_parser::query as ast;

use super::file::File;
use super::{QuerySource, Text, name_of};
use crate::Error;

type Set<'a> = ast::SelectionSet<'a, Text<'a>>;

impl QuerySource {
    /// The name of each operation, in order.
    #[doc(hidden)]
    pub fn operations(&self) -> Result<Vec<Option<String>>, Error> {
        let main = self.main.for_parser();
        Ok(main.definitions()?.0.iter().map(|it| name_of(it).map(str::to_owned)).collect())
    }

    /// An error about the field that these keys lead to, from the operation or fragment of this name.
    #[doc(hidden)]
    pub fn error_at(&self, definition: Option<&str>, keys: &[String], message: String) -> Error {
        let files = [&self.main].into_iter().chain(&self.imports.files).map(File::for_parser);
        let error = Error::invalid(message);
        let mut placed = files
            .filter_map(|file| Some(file.at(error.clone(), position(&file, definition, keys)?)));
        placed.next().unwrap_or(error)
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
