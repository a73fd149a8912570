//! What the compiler refuses, and in which words. `TRYBUILD=overwrite` records new words.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// Each release of rustc words its part of a message a little differently.
const RECORDED_WITH: &str = "rustc 1.95.";
const CASES: &str = "tests/typed/compile_errors";
/// The folder of cases, for a run of this test inside itself.
const COPY: &str = "SUBGROUNDS_COMPILE_ERRORS";

#[test]
fn each_mistake_gets_its_message() {
    let version = Command::new("rustc").arg("--version").output().unwrap().stdout;
    match env::var(COPY) {
        Err(_) if !version.starts_with(RECORDED_WITH.as_bytes()) => {
            each_mistake_fails_in_any_words()
        }
        folder => trybuild::TestCases::new()
            .compile_fail(format!("{}/*.rs", folder.as_deref().unwrap_or(CASES))),
    }
}

/// trybuild has no such mode, but while it records the words for a copy, it refuses a case that compiles.
fn each_mistake_fails_in_any_words() {
    let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile-errors");
    let _ = fs::remove_dir_all(&copy);
    fs::create_dir_all(&copy).unwrap();
    for case in fs::read_dir(CASES).unwrap().map(Result::unwrap) {
        fs::copy(case.path(), copy.join(case.file_name())).unwrap();
    }
    let mut itself = Command::new(env::current_exe().unwrap());
    let output = itself
        .arg("each_mistake_gets_its_message")
        .env(COPY, copy)
        .env("TRYBUILD", "overwrite")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("1 passed"), "{printed}{}", String::from_utf8_lossy(&output.stderr));
}
