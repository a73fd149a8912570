//! Manages an export's files: opens them, saves checkpoints, and renames or discards them at the
//! end.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use subgrounds_core::Checkpoint;
use tokio::time::Instant;

use super::plan::Plan;
use super::resume::{ResumeFile, Settings};
use crate::failure::{Exit, Failure};
use crate::output::PartialFile;
use crate::terminal;

const SAVE_EVERY: Duration = Duration::from_millis(200);
/// The wait after a save is at least this many times as long as the save took, so that a slow disk
/// does not spend most of its time on saves.
const SAVE_SHARE: u32 = 20;

pub(super) struct Files {
    parts: Vec<PartialFile>,
    resume_file: ResumeFile,
    /// `None` for a format that cannot be resumed.
    next_save: Option<Instant>,
    /// The number of root rows that the resume file covers.
    saved_rows: u64,
    is_stale: bool,
}

impl Files {
    pub(super) fn open(plan: &Plan<'_>, path: &Path) -> Result<Self, Failure> {
        let parts =
            plan.paths(path).iter().map(|it| PartialFile::open(it)).collect::<Result<_, _>>()?;
        Ok(Self {
            parts,
            resume_file: ResumeFile::beside(path, Settings::of(plan)),
            next_save: plan.format.can_resume().then(|| Instant::now() + SAVE_EVERY),
            saved_rows: 0,
            is_stale: false,
        })
    }

    /// Truncates the files to the last save and returns its checkpoint, or `None` if there is no
    /// save.
    pub(super) fn resume(&mut self) -> Result<Option<Checkpoint>, Failure> {
        let Some((lengths, checkpoint)) = self.resume_file.load()? else { return Ok(None) };
        for (part, length) in self.parts.iter().zip(&lengths) {
            if part.sync()? < *length {
                let path = part.path().display();
                return Err(Failure::usage(format_args!(
                    "{path} is missing, or has been cut short"
                )));
            }
        }
        self.parts.iter_mut().zip(lengths).try_for_each(|(part, length)| part.cut_to(length))?;
        self.saved_rows = checkpoint.rows();
        Ok(Some(checkpoint))
    }

    pub(super) fn start_over(&mut self) -> Result<(), Failure> {
        // Remove the resume file first, so that it never describes bytes from a different run.
        self.resume_file.remove()?;
        self.saved_rows = 0;
        self.parts.iter_mut().try_for_each(|part| part.cut_to(0))
    }

    pub(super) fn handles(&self) -> Result<Vec<Box<dyn Write>>, Failure> {
        self.parts.iter().map(|part| Ok(Box::new(part.handle()?) as Box<dyn Write>)).collect()
    }

    pub(super) fn partial_names(&self) -> String {
        self.parts.iter().map(|it| it.path().display().to_string()).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn next_save(&self) -> Option<Instant> {
        self.next_save
    }

    pub(super) fn would_save(&self, checkpoint: &Checkpoint) -> bool {
        self.next_save.is_some() && checkpoint.rows() > self.saved_rows
    }

    /// Saves a checkpoint. The files must contain exactly the rows that come before it.
    pub(super) fn save(&mut self, checkpoint: Checkpoint) -> Result<(), Failure> {
        let (started, rows) = (Instant::now(), checkpoint.rows());
        let lengths = self.parts.iter().map(PartialFile::sync).collect::<Result<_, _>>()?;
        self.resume_file.store(lengths, checkpoint)?;
        self.saved_rows = rows;
        self.next_save = Some(Instant::now() + SAVE_EVERY.max(started.elapsed() * SAVE_SHARE));
        Ok(())
    }

    pub(super) fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    pub(super) fn publish(&self, plan: &Plan<'_>) -> Result<(), Failure> {
        // A full disk may only show up here, so sync before removing the resume file.
        self.parts.iter().try_for_each(|part| part.sync().map(drop))?;
        self.resume_file.remove()?;
        for part in &self.parts {
            part.publish()?;
            if plan.has_file_per_table() && !plan.arguments.output.quiet {
                terminal::say(format_args!("Wrote {}", part.target().display()));
            }
        }
        Ok(())
    }

    /// Cleans up after a failure: keeps the files that can be resumed, removes the others, and adds
    /// a hint on how to continue.
    pub(super) fn abandon(&self, failure: Failure, is_resume_given: bool) -> Failure {
        let is_kept = self.resume_file.exists();
        let is_useless = |part: &&PartialFile| !is_kept || part.sync().is_ok_and(|it| it == 0);
        self.parts.iter().filter(is_useless).for_each(PartialFile::discard);
        let cannot_resume = self.is_stale || failure.exit() == Exit::Usage;
        match (is_kept, cannot_resume) {
            (true, true) if is_resume_given => {
                failure.hint("to drop the unfinished export and start over, leave out --resume")
            }
            (true, true) => {
                failure.hint("the rows so far cannot be resumed; the next run drops them")
            }
            (true, false) if self.saved_rows > 0 => {
                let rows = terminal::count(self.saved_rows, "row");
                failure
                    .hint(format!("saved {rows}; to continue, run the same command with --resume"))
            }
            _ => failure,
        }
    }
}
