//! Writes each batch to stdout, and to the state file if there is one.

use std::io::{self, BufWriter, IsTerminal};
use std::path::Path;

use subgrounds_core::query::Document;
use subgrounds_core::{Block, ChangeBatch, ChangesState, Row};

use super::lines::Lines;
use super::state_file::StateFile;
use super::summary::Summary;
use crate::failure::Failure;
use crate::{output, terminal};

pub(super) struct BatchOutput {
    lines: Lines,
    /// Shown instead of the JSON lines if stdout is a terminal.
    summary: Option<Summary>,
    state_file: Option<StateFile>,
}

impl BatchOutput {
    /// Opens the output, and prints any batch that an earlier run saved but may not have printed.
    pub(super) fn open(state_file: Option<&Path>, resolved: &Document) -> Result<Self, Failure> {
        let (state_file, unprinted) = state_file.map(StateFile::open).transpose()?.unzip();
        let rows = state_file.as_ref().and_then(StateFile::saved).map(ChangesState::rows);
        let summary = io::stdout().is_terminal().then(|| Summary::new(rows));
        if let Some(line) = unprinted.flatten().filter(|_| summary.is_none()) {
            output::print(line.as_bytes())?;
        }
        Ok(Self { lines: Lines::new(resolved), summary, state_file })
    }

    pub(super) fn saved_state(&self) -> Option<&ChangesState> {
        self.state_file.as_ref()?.saved()
    }

    pub(super) fn warn(&self, warning: String) {
        match &self.summary {
            Some(summary) => summary.say(warning),
            None => terminal::say(warning),
        }
    }

    pub(super) fn write(
        &mut self,
        block: &Block,
        batches: &[ChangeBatch<Row>],
        state: ChangesState,
    ) -> Result<(), Failure> {
        let (rows, mut line) = (state.rows(), Vec::new());
        if let Some(file) = &mut self.state_file {
            self.lines.write(&mut line, block, batches)?;
            file.save(state, &String::from_utf8_lossy(&line))?;
        }
        match &mut self.summary {
            Some(summary) => summary.show(block, batches, rows),
            None if self.state_file.is_some() => output::print(&line)?,
            None => self.lines.write(&mut BufWriter::new(io::stdout().lock()), block, batches)?,
        }
        self.state_file.as_mut().map_or(Ok(()), StateFile::mark_printed)
    }
}
