//! What a terminal shows of a feed: a line for each block that changed something, above the totals.

use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use subgrounds_core::{ChangeBatch, Row};

use crate::terminal::{self, count};

pub(super) struct Summary {
    bar: ProgressBar,
    /// `None` before the first batch.
    rows: Option<u64>,
    requests: u64,
}

impl Summary {
    pub(super) fn new() -> Self {
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stdout());
        if let Ok(style) = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}") {
            bar.set_style(style);
        }
        bar.set_message("reading the rows");
        bar.enable_steady_tick(Duration::from_millis(200));
        Self { bar, rows: None, requests: 0 }
    }

    pub(super) fn say(&self, line: String) {
        self.bar.suspend(|| terminal::say(line));
    }

    /// `rows` is how many the list now has.
    pub(super) fn show(&mut self, batch: &ChangeBatch<Row>, rows: u64) {
        let (block, removed) = (&batch.block, batch.removals.len() as u64);
        self.requests += batch.info.requests();
        let line = match self.rows.replace(rows) {
            None => Some(format!("block {block}: {}", count(rows, "row"))),
            Some(_) if batch.upserts.is_empty() && removed == 0 => None,
            Some(before) => {
                let added = rows + removed - before;
                let [added, changed, removed] =
                    [added, batch.upserts.len() as u64 - added, removed].map(HumanCount);
                Some(format!("block {block}: {added} added, {changed} changed, {removed} removed"))
            }
        };
        // A terminal that has closed stops nothing.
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
