//! Finds the recordings of a real graph-node, which live beside the repository.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The corpus folder. Without it, says that the calling test was skipped.
pub(crate) fn corpus() -> Option<PathBuf> {
    let folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().skip(1).take(2);
    let found = folders.map(|folder| folder.join("shared/corpus")).find(|path| path.is_dir());
    if found.is_none() {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        // Straight to the handle: the test harness would hide an `eprintln!`.
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: ../shared/corpus is absent");
    }
    found
}
