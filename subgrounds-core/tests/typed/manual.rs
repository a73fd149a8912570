//! Checks the manual: its Rust is run, its output is real, and its links resolve.

mod examples;
mod feeds;
mod links;

use std::fs;
use std::path::PathBuf;

use crate::recordings::repository;

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// `src/lib.rs` runs these pages as doc tests.
const COMPLETE_PROGRAMS: [&str; 3] = ["README.md", "guide.md", "queries.md"];
/// Any other page's Rust must appear in one of these files.
const SOURCES: [&str; 7] = [
    "examples/with_tower.rs",
    "examples/with_cynic/main.rs",
    "examples/with_graphql_client/main.rs",
    "subgrounds-sync/tests/sync/manual.rs",
    "subgrounds-core/tests/typed/main.rs",
    "subgrounds-core/tests/typed/manual/examples.rs",
    "subgrounds-core/tests/typed/manual/feeds.rs",
];

fn pages() -> Vec<PathBuf> {
    let folders = ["", "docs", "docs/internals", "tests/recordings"];
    let files = folders.into_iter().flat_map(|it| fs::read_dir(repository().join(it)).unwrap());
    let files = files.map(|it| it.unwrap().path());
    files.filter(|it| it.extension().is_some_and(|it| it == "md")).collect()
}

/// Ignores the differences that rustfmt's line breaks make.
fn without_layout(code: &str) -> String {
    code.replace(|it: char| it.is_whitespace() || ",{}".contains(it), "")
}

#[track_caller]
fn assert_shown(page: &str, output: &str) {
    let text = fs::read_to_string(repository().join("docs").join(page)).unwrap();
    assert!(text.contains(output), "{page} does not show:\n{output}");
}

#[test]
fn every_piece_of_rust_in_the_manual_is_run() {
    let sources = SOURCES.map(|it| fs::read_to_string(repository().join(it)).unwrap()).concat();
    let sources = without_layout(&sources)
        .replace("../schemas/", "schemas/")
        .replace("../tests/fixtures/", "schemas/");
    let mut pieces = 0;
    for page in pages().iter().filter(|it| !COMPLETE_PROGRAMS.iter().any(|name| it.ends_with(name)))
    {
        for piece in fs::read_to_string(page).unwrap().split("```rust").skip(1) {
            let code = piece.split("```").next().unwrap();
            assert!(sources.contains(&without_layout(code)), "{}: {code}", page.display());
            pieces += 1;
        }
    }
    assert!(pieces >= 30, "{pieces}");
}
