//! The text of one query file, and positions in that text.

use std::io::Read;
use std::path::{Path, PathBuf};

use graphql_parser::Pos;
use graphql_parser::query as ast;
use subgrounds_schema::{syntax, text};

use super::tokens::without_variable_directives;
use super::{MAX_QUERY_BYTES, Text, too_long};
use crate::{Error, ErrorKind};

/// The size of the longest allowed query when encoded as UTF-32 with a byte-order mark.
const MAX_FILE_BYTES: usize = 4 * (MAX_QUERY_BYTES + 1);

pub(super) type Operations<'a> = Vec<ast::OperationDefinition<'a, Text<'a>>>;
pub(super) type FragmentDefinitions<'a> = Vec<ast::FragmentDefinition<'a, Text<'a>>>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct File {
    /// `None` if the text was passed as a string.
    path: Option<PathBuf>,
    text: String,
}

impl File {
    pub(super) fn unnamed(text: String) -> Self {
        Self { path: None, text }
    }

    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|it| {
                Error::from(it).context(format_args!("cannot read {}", path.display()))
            })?;
        let text = match bytes.len() > MAX_FILE_BYTES {
            true => Err(too_long()),
            false => text::decode(bytes)
                .map_err(|error| Error::new(ErrorKind::Io, error.message()).at(error.position())),
        };
        let text = text.map_err(|error| error.in_file(Some(path)))?;
        Ok(Self { path: Some(path.to_owned()), text })
    }

    pub(super) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// Returns this file with what the parser cannot handle blanked out. Lines and columns are
    /// kept.
    pub(super) fn for_parser(&self) -> Self {
        let text = without_variable_directives(&syntax::with_plain_indentation(&self.text));
        Self { path: self.path.clone(), text }
    }

    pub(super) fn definitions(&self) -> Result<(Operations<'_>, FragmentDefinitions<'_>), Error> {
        let parsed = ast::parse_query::<Text<'_>>(&self.text).map_err(|error| {
            let error = syntax::parse_error(&error);
            Error::invalid(error.message()).at(error.position()).in_file(self.path())
        })?;
        let (mut operations, mut fragments) = (Vec::new(), Vec::new());
        for definition in parsed.definitions {
            match definition {
                ast::Definition::Operation(it) => operations.push(it),
                ast::Definition::Fragment(it) => fragments.push(it),
            }
        }
        Ok((operations, fragments))
    }

    pub(super) fn at(&self, error: Error, position: Pos) -> Error {
        error.at(syntax::position(position)).in_file(self.path())
    }

    /// The parser keeps no position for a name, but the name is a slice of the text.
    pub(super) fn at_name(&self, error: Error, name: &str) -> Error {
        let offset = name.as_ptr().addr().checked_sub(self.text.as_ptr().addr());
        let before = offset.and_then(|offset| self.text.get(..offset));
        error.at(before.map(text::position_after)).in_file(self.path())
    }
}
