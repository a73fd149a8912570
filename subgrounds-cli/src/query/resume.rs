//! The file `OUTPUT.resume`, whose format `docs/internals/formats.md` describes. A change to the format needs
//! a new version number, and old versions must stay readable.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};
use subgrounds_core::internal::StoredFormat;
use subgrounds_core::{BlockId, Checkpoint};
use subgrounds_schema::text;

use super::arguments::Format;
use super::plan::Plan;
use crate::failure::Failure;
use crate::output;

/// The name is "it" because each error is printed after the file's name.
const FORMAT: StoredFormat = StoredFormat { name: "it", version: 1 };

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    settings: Settings,
    /// For each table, how many bytes of its partial file hold the rows before the checkpoint.
    bytes: Vec<u64>,
    checkpoint: Checkpoint,
}

/// The options that affect the output, which a resumed run must match. The checkpoint already
/// identifies the query and the deployment. The URL is not stored, because it may contain a key.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Settings {
    format: Format,
    floats: bool,
    formula_guard: bool,
    block: Option<String>,
    shard: Option<(u32, u32)>,
    tables: Vec<String>,
}

impl Settings {
    pub(super) fn of(plan: &Plan<'_>) -> Self {
        let (output, reading) = (&plan.arguments.output, &plan.arguments.reading);
        Self {
            format: plan.format,
            floats: output.floats,
            formula_guard: !output.no_formula_guard,
            block: match &reading.block {
                Some(BlockId::Number(number)) => Some(number.to_string()),
                Some(BlockId::Hash(hash)) => Some(hash.to_string()),
                _ => None,
            },
            shard: reading.shard,
            tables: plan.table_names(),
        }
    }

    fn first_difference(&self, other: &Self) -> Option<&'static str> {
        let checks = [
            (self.format == other.format, "--format"),
            (self.floats == other.floats, "--floats"),
            (self.formula_guard == other.formula_guard, "--no-formula-guard"),
            (self.block == other.block, "--block"),
            (self.shard == other.shard, "--shard"),
            (self.tables == other.tables, "query or --table"),
        ];
        checks.into_iter().find(|(is_same, _)| !is_same).map(|(_, option)| option)
    }
}

pub(super) struct ResumeFile {
    path: PathBuf,
    settings: Settings,
}

impl ResumeFile {
    pub(super) fn beside(output: &Path, settings: Settings) -> Self {
        Self { path: output::with_suffix(output, ".resume"), settings }
    }

    pub(super) fn exists(&self) -> bool {
        self.path.exists()
    }

    pub(super) fn load(&self) -> Result<Option<(Vec<u64>, Checkpoint)>, Failure> {
        if !self.exists() {
            return Ok(None);
        }
        let saved = self.parse(&text::read(&self.path)?);
        let saved = saved.map_err(|cause| Failure::usage(cause).about(self.path.display()))?;
        Ok(Some((saved.bytes, saved.checkpoint)))
    }

    fn parse(&self, text: &str) -> Result<Saved, String> {
        let saved: Saved = FORMAT.parse(text).map_err(|it| it.message().to_owned())?;
        if let Some(option) = saved.settings.first_difference(&self.settings) {
            return Err(format!("that export began with another {option}"));
        }
        if saved.bytes.len() != self.settings.tables.len() {
            return Err("it is damaged: it lacks the length of a table".to_owned());
        }
        Ok(saved)
    }

    pub(super) fn store(&self, bytes: Vec<u64>, checkpoint: Checkpoint) -> Result<(), Failure> {
        let saved =
            Saved { version: FORMAT.version, settings: self.settings.clone(), bytes, checkpoint };
        let text = serde_json::to_string_pretty(&saved).map_err(io::Error::from)?;
        output::write_atomically(&self.path, (text + "\n").as_bytes())
    }

    pub(super) fn remove(&self) -> Result<(), Failure> {
        // A kill during `store` leaves a `.partial` file behind, so remove that too.
        for path in [self.path.clone(), output::with_suffix(&self.path, output::PARTIAL)] {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(Failure::unwritable(&path, error));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
