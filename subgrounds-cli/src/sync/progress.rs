//! Shows a progress line for each entity that a run has written to.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{
    HumanCount, MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle,
};
use subgrounds_sync::EntityReport;

/// The maximum number of entities on the screen at once.
const MAX_LINES: usize = 16;

#[derive(Clone)]
pub(super) struct Progress {
    screen: MultiProgress,
    /// The oldest line is first. Each line's prefix is the name of its entity.
    lines: Arc<Mutex<VecDeque<ProgressBar>>>,
}

impl Progress {
    /// Nothing is drawn unless stderr is a terminal.
    pub(super) fn new(is_quiet: bool) -> Self {
        let target =
            if is_quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        Self { screen: MultiProgress::with_draw_target(target), lines: Arc::default() }
    }

    pub(super) fn hook(&self) -> impl Fn(&EntityReport) + Send + Sync + 'static {
        let progress = self.clone();
        move |report| progress.show(report)
    }

    fn show(&self, report: &EntityReport) {
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        let line = lines.iter().find(|it| it.prefix() == report.entity).cloned();
        let line = line.unwrap_or_else(|| {
            if lines.len() >= MAX_LINES {
                lines.pop_front();
            }
            let line = self.add_line(&report.entity);
            lines.push_back(line.clone());
            line
        });
        let [added, changed, removed] =
            [report.added, report.changed, report.removed].map(HumanCount);
        line.set_message(format!("{added} added, {changed} changed, {removed} removed"));
    }

    fn add_line(&self, entity: &str) -> ProgressBar {
        let style = ProgressStyle::with_template("{prefix:24} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner());
        let line = ProgressBar::no_length().with_style(style).with_prefix(entity.to_owned());
        self.screen.add(line.with_finish(ProgressFinish::AndClear))
    }

    pub(super) fn clear(&self) {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
