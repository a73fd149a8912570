//! The progress bar, and the summary line that replaces it at the end.

use std::fmt;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use subgrounds_core::ReadInfo;

use super::arguments::{Format, Output};
use crate::terminal::{self, count};

const UNBOUNDED: &str = "{spinner} {elapsed} {wide_msg}";
const BOUNDED: &str = "{spinner} {elapsed} {bar:16} {wide_msg}";

#[derive(Clone)]
pub(super) struct Progress {
    bar: ProgressBar,
    is_shown: bool,
    started: Instant,
    /// The number of rows that the interrupted run had read, if this run resumes it.
    earlier_rows: Arc<AtomicU64>,
}

impl Progress {
    pub(super) fn new(output: &Output, format: Format) -> Self {
        // Hide the bar if rows may reach the screen during the read, directly or through a pipe,
        // because the two would mix.
        let has_screen_to_itself = output.file().is_some()
            || format == Format::Table && io::stdout().is_terminal()
            || Path::new("/dev/stdout").is_file();
        Self {
            bar: ProgressBar::hidden(),
            is_shown: has_screen_to_itself && !output.quiet && io::stderr().is_terminal(),
            started: Instant::now(),
            earlier_rows: Arc::default(),
        }
    }

    pub(super) fn start(&self) {
        self.expect(None);
        self.bar.set_message("reading the schema");
        if self.is_shown {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
            self.bar.enable_steady_tick(Duration::from_millis(100));
        }
    }

    pub(super) fn expect(&self, most_rows: Option<u64>) {
        most_rows.inspect(|rows| self.bar.set_length(*rows));
        if let Ok(style) = ProgressStyle::with_template(most_rows.map_or(UNBOUNDED, |_| BOUNDED)) {
            self.bar.set_style(style);
        }
    }

    pub(super) fn begin_at(&self, earlier_rows: u64) {
        self.earlier_rows.store(earlier_rows, Ordering::Relaxed);
        self.update(&ReadInfo::default());
    }

    pub(super) fn hook(&self) -> impl Fn(&ReadInfo) + Send + Sync + 'static {
        let progress = self.clone();
        move |info| progress.update(info)
    }

    fn update(&self, info: &ReadInfo) {
        if self.is_shown {
            self.bar.set_position(self.rows(info));
            self.bar.set_message(self.describe(info));
        }
    }

    fn rows(&self, info: &ReadInfo) -> u64 {
        self.earlier_rows.load(Ordering::Relaxed).saturating_add(info.rows())
    }

    fn describe(&self, info: &ReadInfo) -> String {
        let rate = HumanCount((info.rows() as f64 / self.started.elapsed().as_secs_f64()) as u64);
        let (rows, requests) = (count(self.rows(info), "row"), count(info.requests(), "request"));
        let block = info.block().map(|block| format!(", block {block}")).unwrap_or_default();
        format!("{rows}, {rate} rows/s, {requests}{block}")
    }

    pub(super) fn say(&self, line: impl fmt::Display) {
        self.bar.suspend(|| terminal::say(line));
    }

    pub(super) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    pub(super) fn summarise(&self, info: &ReadInfo) {
        if self.is_shown {
            let seconds = self.started.elapsed().as_secs_f64();
            let is_unconfirmed = info.block().is_some() && !info.is_confirmed();
            let caveat = if is_unconfirmed { ", not confirmed" } else { "" };
            terminal::say(format_args!("Read in {seconds:.1} s: {}{caveat}", self.describe(info)));
        }
    }
}

/// Clears the bar. The client's progress hook holds a clone, which would otherwise keep the bar on
/// screen over an error message.
impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
