//! Shows a feed on a terminal: a line for each block that changed rows, and running totals below.

use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use subgrounds_core::{Block, ChangeBatch, Row};

use crate::terminal::{self, count};

pub(super) struct Summary {
    bar: ProgressBar,
    /// `None` before the first batch.
    rows: Option<u64>,
    requests: u64,
}

impl Summary {
    /// `rows` is the number of rows that a resumed feed already has.
    pub(super) fn new(rows: Option<u64>) -> Self {
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stdout());
        if let Ok(style) = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}") {
            bar.set_style(style);
        }
        bar.set_message("reading the rows");
        bar.enable_steady_tick(Duration::from_millis(200));
        Self { bar, rows, requests: 0 }
    }

    pub(super) fn say(&self, line: String) {
        self.bar.suspend(|| terminal::say(line));
    }

    /// `rows` is the total number of rows in the lists after these batches.
    pub(super) fn show(&mut self, block: &Block, batches: &[ChangeBatch<Row>], rows: u64) {
        let upserts: u64 = batches.iter().map(|it| it.upserts.len() as u64).sum();
        let removed: u64 = batches.iter().map(|it| it.removals.len() as u64).sum();
        self.requests += batches.first().map_or(0, |it| it.info.requests());
        let line = match self.rows.replace(rows) {
            None => Some(format!("block {block}: {}", count(rows, "row"))),
            Some(_) if upserts == 0 && removed == 0 => None,
            Some(before) => {
                let added = rows + removed - before;
                let [added, changed, removed] = [added, upserts - added, removed].map(HumanCount);
                Some(format!("block {block}: {added} added, {changed} changed, {removed} removed"))
            }
        };
        // Ignore the error if the terminal has closed.
        line.inspect(|line| {
            drop(self.bar.suspend(|| crate::output::print(format!("{line}\n").as_bytes())))
        });
        let (rows, requests) = (count(rows, "row"), count(self.requests, "request"));
        self.bar.set_message(format!("{rows} at block {block}, in {requests}; Ctrl-C stops"));
    }
}

impl Drop for Summary {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
