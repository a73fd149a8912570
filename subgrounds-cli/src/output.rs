//! Writes to stdout, and to files that get their final names only when they are complete.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::failure::Failure;
use crate::terminal::EscapedStdout;

pub(crate) const PARTIAL: &str = ".partial";

pub(crate) fn stdout() -> Box<dyn Write> {
    if io::stdout().is_terminal() { Box::new(EscapedStdout) } else { Box::new(io::stdout()) }
}

/// Writes to a file, or to stdout if `path` is `None` or `-`.
pub(crate) fn write(path: Option<&Path>, bytes: &[u8]) -> Result<(), Failure> {
    match path.filter(|path| *path != Path::new("-")) {
        Some(path) => write_atomically(path, bytes),
        None => print(bytes),
    }
}

pub(crate) fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = stdout();
    Ok(stdout.write_all(bytes).and_then(|()| stdout.flush())?)
}

/// Replaces a file's contents. On failure, the file is left unchanged.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    if is_device(path) {
        return fs::write(path, bytes).map_err(|error| Failure::unwritable(path, error));
    }
    // Create the folder: a new crate has no `schemas` folder for its first snapshot.
    let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
    folder.map_err(|error| Failure::unwritable(path, error))?;
    let mut file = PartialFile::open(path)?;
    let written = file.cut_to(0).and_then(|()| {
        file.handle()?.write_all(bytes).map_err(|error| Failure::unwritable(path, error))
    });
    written.and_then(|()| file.publish()).inspect_err(|_| file.discard())
}

/// Whether the path is a pipe or a device, such as `/dev/null`, which a rename would destroy.
pub(crate) fn is_device(path: &Path) -> bool {
    path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The file `NAME.partial`, which is locked against other runs and renamed to `NAME` when it is
/// complete.
pub(crate) struct PartialFile {
    file: File,
    partial: PathBuf,
    target: PathBuf,
}

impl PartialFile {
    /// Opens or creates the partial file for `path`, without truncating it.
    pub(crate) fn open(path: &Path) -> Result<Self, Failure> {
        let fail = |cause: &dyn std::fmt::Display| Failure::unwritable(path, cause);
        if path.is_dir() {
            return Err(fail(&"it is a folder"));
        }
        // If the path is a symlink, keep the link and replace the file that it points to.
        let behind = path.is_symlink().then(|| path.canonicalize().ok()).flatten();
        let target = behind.unwrap_or_else(|| path.to_owned());
        let partial = with_suffix(&target, PARTIAL);
        let file = File::options().write(true).create(true).truncate(false).open(&partial);
        let file = file.map_err(|error| fail(&error))?;
        // Ignore an `Err`: it comes from a file system that does not support locks.
        if let Ok(false) = fs4::fs_std::FileExt::try_lock_exclusive(&file) {
            return Err(fail(&"another run is writing it"));
        }
        Ok(Self { file, partial, target })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.partial
    }

    pub(crate) fn target(&self) -> &Path {
        &self.target
    }

    fn named<T>(&self, outcome: io::Result<T>) -> Result<T, Failure> {
        outcome.map_err(|error| Failure::unwritable(&self.target, error))
    }

    /// Returns a second handle to the file. Both handles share one position.
    pub(crate) fn handle(&self) -> Result<File, Failure> {
        self.named(self.file.try_clone())
    }

    /// Truncates the file to this length, and seeks to the new end.
    pub(crate) fn cut_to(&mut self, bytes: u64) -> Result<(), Failure> {
        let moved = self.file.set_len(bytes).and_then(|()| self.file.seek(SeekFrom::Start(bytes)));
        self.named(moved.map(drop))
    }

    /// Syncs the file to disk, and returns its length.
    pub(crate) fn sync(&self) -> Result<u64, Failure> {
        self.named(self.file.sync_data().and_then(|()| Ok(self.file.metadata()?.len())))
    }

    pub(crate) fn publish(&self) -> Result<(), Failure> {
        if let Ok(replaced) = self.target.metadata() {
            // Ignore errors, because some file systems do not support permissions.
            let _ = self.file.set_permissions(replaced.permissions());
        }
        self.sync()?;
        self.named(fs::rename(&self.partial, &self.target))
    }

    /// Deletes the partial file. Errors are ignored, so that the original failure is the one
    /// reported.
    pub(crate) fn discard(&self) {
        let _ = fs::remove_file(&self.partial);
    }
}
