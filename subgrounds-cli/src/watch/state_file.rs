//! `watch --state FILE`: stores a feed's state as a journal, to which each batch appends only its
//! changes. `docs/internals/formats.md` describes the file format.
//!
//! A batch is saved before it is printed, and marked as printed afterwards. If the command is
//! killed in between, the next run prints that batch first. So a consumer never misses a line. It
//! may get a line twice, which is harmless.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use subgrounds_core::ChangesState;
use subgrounds_core::internal::StoredFormat;
use subgrounds_schema::text;

use crate::failure::Failure;
use crate::output::{self, PartialFile};

/// The name is "it" because each error is printed after the file's name.
const FORMAT: StoredFormat = StoredFormat { name: "it", version: 1 };
const NAME: &str = "subgrounds watch";
/// The journal is rewritten when it reaches twice its initial size plus this many bytes.
const SLACK_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Header<'a> {
    version: u32,
    format: Cow<'a, str>,
}

/// A line after the header.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum JournalLine<'a> {
    /// A complete state, which replaces all earlier lines.
    State(Cow<'a, ChangesState>),
    /// The entries from [`ChangesState::entries_since`], and the line to print for the batch.
    Batch { entries: Vec<(String, Option<String>)>, output: Cow<'a, str> },
    /// The last batch has been printed.
    Printed,
}

pub(super) struct StateFile {
    path: PathBuf,
    /// Locks out other runs. The journal itself cannot be locked, because each rewrite replaces it.
    _lock: File,
    saved: Option<ChangesState>,
    /// `None` until this run has rewritten the journal.
    journal: Option<File>,
    bytes_at_start: u64,
}

impl StateFile {
    /// Opens the file. Also returns any batch that an earlier run saved but may not have printed.
    pub(super) fn open(path: &Path) -> Result<(Self, Option<String>), Failure> {
        if path.is_dir() || output::is_device(path) {
            return Err(Failure::usage("--state takes a regular file").about(path.display()));
        }
        let unwritable = |error| Failure::unwritable(path, error);
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(unwritable)?;
        let lock = File::create(output::with_suffix(path, ".lock")).map_err(unwritable)?;
        // Ignore an `Err`: it comes from a file system that does not support locks.
        if let Ok(false) = fs4::fs_std::FileExt::try_lock_exclusive(&lock) {
            return Err(Failure::unwritable(path, "another run is using it"));
        }
        let (saved, unprinted) = match File::open(path) {
            Ok(file) => read(file),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok((None, None)),
            Err(error) => Err(error.to_string()),
        }
        .map_err(|cause| {
            Failure::usage(cause)
                .about(path.display())
                .hint("to start over, name another file, or delete this one")
        })?;
        Ok((
            Self { path: path.to_owned(), _lock: lock, saved, journal: None, bytes_at_start: 0 },
            unprinted,
        ))
    }

    pub(super) fn saved(&self) -> Option<&ChangesState> {
        self.saved.as_ref()
    }

    /// Saves a batch that is about to be printed as `output`.
    pub(super) fn save(&mut self, state: ChangesState, output: &str) -> Result<(), Failure> {
        let (output, bytes) =
            (Cow::Borrowed(output), self.journal.as_ref().and_then(|it| it.metadata().ok()));
        match self
            .journal
            .as_ref()
            .filter(|_| bytes.is_some_and(|it| it.len() < 2 * self.bytes_at_start + SLACK_BYTES))
        {
            Some(journal) => {
                let batch = JournalLine::Batch {
                    entries: state.entries_since(self.saved.as_ref()),
                    output,
                };
                let written = write_lines(journal, &[batch]).and_then(|()| journal.sync_data());
                written.map_err(|error| Failure::unwritable(&self.path, error))?;
            }
            None => self.rewrite(&state, output)?,
        }
        self.saved = Some(state);
        Ok(())
    }

    /// Marks the last batch as printed. There is no sync, because losing the mark only repeats a
    /// line.
    pub(super) fn mark_printed(&mut self) -> Result<(), Failure> {
        let written =
            self.journal.as_ref().map_or(Ok(()), |it| write_lines(it, &[JournalLine::Printed]));
        written.map_err(|error| Failure::unwritable(&self.path, error))
    }

    fn rewrite(&mut self, state: &ChangesState, output: Cow<'_, str>) -> Result<(), Failure> {
        let unwritable = |error| Failure::unwritable(&self.path, error);
        let mut partial = PartialFile::open(&self.path)?;
        let written = partial.cut_to(0).and_then(|()| {
            let journal = partial.handle()?;
            write_lines(&journal, &[Header { version: FORMAT.version, format: NAME.into() }])
                .map_err(unwritable)?;
            write_lines(&journal, &[JournalLine::State(Cow::Borrowed(state))])
                .map_err(unwritable)?;
            let bytes = journal.metadata().map_err(unwritable)?.len();
            write_lines(&journal, &[JournalLine::Batch { entries: Vec::new(), output }])
                .map_err(unwritable)?;
            partial.publish().map(|()| (Some(journal), bytes))
        });
        (self.journal, self.bytes_at_start) = written.inspect_err(|_| partial.discard())?;
        Ok(())
    }
}

fn write_lines(file: &File, lines: &[impl Serialize]) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    for line in lines {
        serde_json::to_writer(&mut out, line)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

/// Returns a UTF-8 reader for the file. The file is streamed, unless an editor has changed its
/// encoding.
fn decoded(file: File) -> io::Result<Box<dyn BufRead>> {
    let mut reader = BufReader::new(file);
    if matches!(reader.fill_buf()?, [b'{', b'"', ..]) {
        return Ok(Box::new(reader));
    }
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    let text = text::decode(bytes).map_err(|it| io::Error::other(it.message().to_owned()))?;
    Ok(Box::new(io::Cursor::new(text)))
}

/// Returns the state after the last saved batch, and that batch's output unless it is marked as
/// printed.
fn read(file: File) -> Result<(Option<ChangesState>, Option<String>), String> {
    let lines = decoded(file).map_err(|it| it.to_string())?.split(b'\n');
    let mut lines =
        lines.filter(|line| !line.as_ref().is_ok_and(|it| it.trim_ascii().is_empty())).peekable();
    let Some(header) = lines.next().transpose().map_err(|it| it.to_string())? else {
        return Ok((None, None));
    };
    match serde_json::from_slice(&header) {
        Ok(Header { version, format }) if format == NAME => {
            FORMAT.check_version(version).map_err(|it| it.to_string())?
        }
        _ => return Err(format!("it is not a state file of `{NAME}`")),
    }
    let (mut state, mut changed, mut unprinted, mut has_batch) =
        (None, BTreeMap::new(), None, false);
    while let Some(line) = lines.next() {
        match serde_json::from_slice(&line.map_err(|it| it.to_string())?) {
            Ok(JournalLine::State(saved)) => {
                (state, changed) = (Some(saved.into_owned()), BTreeMap::new())
            }
            Ok(JournalLine::Batch { entries, output }) => {
                changed.extend(entries);
                (unprinted, has_batch) = (Some(output.into_owned()), true);
            }
            Ok(JournalLine::Printed) => unprinted = None,
            // An incomplete last line means that a run was killed while saving a batch, and so
            // never printed it. This cannot happen to the first batch, which is written atomically.
            Err(_) if lines.peek().is_none() && has_batch => {}
            Err(error) => return Err(FORMAT.damaged(error).to_string()),
        }
    }
    let state = state
        .filter(|_| has_batch)
        .ok_or_else(|| FORMAT.damaged("it ends too soon").to_string())?;
    if changed.is_empty() {
        return Ok((Some(state), unprinted));
    }
    let mut entries = state.entries_since(None);
    drop(state);
    entries.retain(|(key, _)| !changed.contains_key(key));
    let entries = entries.into_iter().chain(changed).filter_map(|(key, value)| Some((key, value?)));
    Ok((ChangesState::from_entries(entries).map_err(|it| it.to_string())?, unprinted))
}
