//! The fragments that a query can use: those in its own text, or failing that, in its imports.

use std::collections::BTreeMap;

use graphql_parser::query as ast;
use subgrounds_schema::did_you_mean;

use super::Text;
use super::file::{File, FragmentDefinitions};
use super::imports::imported_names;
use super::tokens::tokens;
use crate::Error;

pub(super) struct Definition<'a> {
    pub(super) file: &'a File,
    /// The index of this definition among the definitions of all files.
    pub(super) index: usize,
    pub(super) ast: ast::FragmentDefinition<'a, Text<'a>>,
}

pub(super) struct Fragments<'a> {
    main: &'a File,
    by_name: BTreeMap<&'a str, Vec<Definition<'a>>>,
    /// The errors of the imports that could not be read or parsed.
    pub(super) import_faults: Vec<Error>,
}

impl<'a> Fragments<'a> {
    pub(super) fn new(
        main: &'a File,
        own: FragmentDefinitions<'a>,
        imported: &'a [File],
        unread: &[Error],
    ) -> Self {
        let mut import_faults = unread.to_vec();
        let mut all: Vec<_> = own.into_iter().map(|ast| (main, ast)).collect();
        // The parser would refuse a file that contains only imports, which are comments.
        let has_definitions = |file: &&File| tokens(file.text()).any(|it| !it.1.starts_with('#'));
        for file in imported.iter().filter(has_definitions) {
            match file.definitions() {
                Ok((_, fragments)) => all.extend(fragments.into_iter().map(|ast| (file, ast))),
                Err(fault) => import_faults.push(fault),
            }
        }
        let mut by_name: BTreeMap<_, Vec<Definition<'a>>> = BTreeMap::new();
        for (index, (file, ast)) in all.into_iter().enumerate() {
            let known = by_name.entry(ast.name).or_default();
            let is_own = |file| std::ptr::eq(file, main);
            if is_own(file) || !known.first().is_some_and(|it| is_own(it.file)) {
                known.push(Definition { file, index, ast });
            }
        }
        Self { main, by_name, import_faults }
    }

    /// Returns the last definition of `name`, which is the one that graph-node uses.
    pub(super) fn get(&self, name: &str) -> Option<&Definition<'a>> {
        self.by_name.get(name)?.last()
    }

    /// Returns an error if `name` has two different definitions.
    pub(super) fn conflict(&self, name: &str) -> Option<Error> {
        let (last, earlier @ [_, ..]) = self.by_name.get(name)?.split_last()? else { return None };
        let printed = last.ast.to_string();
        let other = earlier.iter().find(|it| it.ast.to_string() != printed)?;
        let file = other.file.path().map(|it| format!(" of {}", it.display())).unwrap_or_default();
        let line = other.ast.position.line;
        let message = format!("the fragment `{name}` has another definition on line {line}{file}");
        Some(last.file.at(Error::invalid(message), last.ast.position))
    }

    /// Returns the error for a missing fragment. It has a position only if the cause is a failed
    /// import; otherwise the caller adds the spread's position.
    pub(super) fn missing(&self, name: &str) -> Error {
        let message = format!("the fragment `{name}` is not defined");
        if let Some(fault) = self.import_faults.first() {
            return fault.clone().with_advice(format!("Without it, {message}"));
        }
        let error = Error::invalid(message + &did_you_mean(name, self.by_name.keys().copied()));
        match self.main.path().is_none() && imported_names(self.main.text()).next().is_some() {
            true => error.with_advice(
                "`#import` is followed only in a file: use `--file`, or `QuerySource::from_file` in Rust",
            ),
            false => error,
        }
    }
}
