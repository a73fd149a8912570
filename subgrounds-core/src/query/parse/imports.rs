//! The `#import` comments by which front-end tools share fragments between files.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};

use super::file::File;
use super::tokens::tokens;
use super::{MAX_QUERY_BYTES, too_long};
use crate::Error;

/// The files that a file imports, directly or indirectly. Each appears once, the nearest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Imports {
    pub(super) files: Vec<File>,
    /// The errors of the imports that could not be read. They matter only if a fragment is missing.
    pub(super) faults: Vec<Error>,
}

impl Imports {
    pub(super) fn of(main: &File) -> Self {
        let mut walk = Walk {
            seen: main.path().map(identity).into_iter().collect(),
            bytes: main.text().len(),
            faults: Vec::new(),
        };
        let (mut files, mut visited) = (walk.imports_of(main), 0);
        while let Some(importer) = files.get(visited) {
            let further = walk.imports_of(importer);
            files.extend(further);
            visited += 1;
        }
        Self { files, faults: walk.faults }
    }
}

struct Walk {
    seen: HashSet<PathBuf>,
    bytes: usize,
    faults: Vec<Error>,
}

impl Walk {
    fn imports_of(&mut self, importer: &File) -> Vec<File> {
        let folder = importer.path().map(folder_of).unwrap_or_default();
        let mut files = Vec::new();
        for name in imported_names(importer.text()) {
            // A file written on Windows may use backslashes.
            let path = folder.join(name.replace('\\', "/"));
            let path: PathBuf = path.components().filter(|it| *it != Component::CurDir).collect();
            if self.bytes > MAX_QUERY_BYTES || !self.seen.insert(identity(&path)) {
                continue;
            }
            match self.read(&path) {
                Ok(file) => files.push(file),
                Err(fault) if fault.file().is_some() => self.faults.push(fault),
                Err(fault) => self.faults.push(importer.at_name(fault, name)),
            }
        }
        files
    }

    fn read(&mut self, path: &Path) -> Result<File, Error> {
        // A pipe or a device might never end.
        if path.metadata().is_ok_and(|it| !it.is_file()) {
            return Err(Error::invalid(format!(
                "cannot read {}: it is not a file",
                path.display()
            )));
        }
        let file = File::read(path).map_err(|error| {
            Error::invalid(error.message()).at(error.position()).in_file(error.file())
        })?;
        self.bytes += file.text().len();
        match self.bytes > MAX_QUERY_BYTES {
            true => Err(too_long().context("with its imports")),
            false => Ok(file),
        }
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The imports of a symlinked file are relative to the folder of the link's target.
fn folder_of(path: &Path) -> PathBuf {
    let path = if path.is_symlink() { identity(path) } else { path.to_owned() };
    path.parent().map(Path::to_owned).unwrap_or_default()
}

/// Returns the paths that `text` imports, as slices of `text`.
pub(super) fn imported_names(text: &str) -> impl Iterator<Item = &str> {
    tokens(text).filter_map(|(_, token)| imported_name(token.strip_prefix('#')?))
}

/// Returns the path in `import "a.graphql"` or `import A, B from 'a.graphql'`. Returns `None` for a
/// comment that merely mentions imports.
fn imported_name(comment: &str) -> Option<&str> {
    const QUOTES: [char; 2] = ['"', '\''];
    let rest = comment.trim_start().strip_prefix("import")?;
    if !rest.starts_with(|it: char| it.is_whitespace() || QUOTES.contains(&it)) {
        return None;
    }
    let Some(open) = rest.find(QUOTES) else {
        let bare = rest.trim().trim_end_matches(';');
        let is_path = !bare.contains(' ') && (bare.ends_with(".graphql") || bare.ends_with(".gql"));
        return is_path.then_some(bare);
    };
    let (names, quoted) = rest.split_at(open);
    let (quote, quoted) = quoted.split_at(1);
    let is_import = names.split_whitespace().next_back().is_none_or(|word| word == "from");
    quoted.split_once(quote).map(|(name, _)| name).filter(|_| is_import)
}
