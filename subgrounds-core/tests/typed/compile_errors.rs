//! What the compiler refuses, and in which words. `SUBGROUNDS_RECORD=1` records new words.

use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use crate::recordings::repository;
use crate::rustc::Compiler;

/// Each release of rustc words its part of a message a little differently.
const RECORDED_WITH: &str = "rustc 1.95.";
const CASES: &str = "tests/typed/compile_errors";
/// Notes that name a temporary file.
const UNSTABLE_NOTES: [&str; 2] = ["has been written to", "consider using `--verbose`"];

fn folder() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Removes the line numbers, which would change with every edit to the library.
fn without_line_numbers(line: &str) -> String {
    let text = line.trim_start_matches(|it: char| it == ' ' || it.is_ascii_digit());
    if text.starts_with("--> ") || text.starts_with("::: ") {
        let text = text.replace(&format!("{}/", repository().display()), "");
        text.trim_end_matches(|it: char| it == ':' || it.is_ascii_digit()).to_owned()
    } else if text.starts_with(['|', '=', '+', '-', '~']) || text.starts_with("...") {
        text.to_owned()
    } else {
        line.trim_start().to_owned()
    }
}

/// The compiler's errors for a case. It panics if the case compiles.
fn errors_of(case: &Path) -> String {
    let out = tempfile::tempdir().unwrap();
    let mut rustc = Compiler::Rustc.command(folder(), &["subgrounds", "subgrounds_fixtures"]);
    rustc.args(["--edition=2024", "--emit=metadata", "--diagnostic-width=140", "-Adead_code"]);
    let output = rustc.arg("--out-dir").arg(out.path()).arg(case).output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success(), "{} compiles", case.display());
    let messages = printed.split("error: aborting due to").next().unwrap().trim_end().lines();
    let stable = messages.filter(|line| !UNSTABLE_NOTES.iter().any(|it| line.contains(it)));
    stable.map(|line| without_line_numbers(line) + "\n").collect()
}

#[test]
fn each_mistake_gets_its_message() {
    let version = Compiler::Rustc.command(folder(), &[]).arg("--version").output().unwrap().stdout;
    let check = |case: &PathBuf| {
        let (errors, recording) = (errors_of(case), folder().join(case).with_extension("stderr"));
        if env::var_os("SUBGROUNDS_RECORD").is_some() {
            fs::write(recording, errors).unwrap();
        } else if version.starts_with(RECORDED_WITH.as_bytes()) {
            let expected = fs::read_to_string(recording).unwrap();
            assert!(errors == expected, "expected:\n{expected}\nfound:\n{errors}");
        }
    };
    let files = fs::read_dir(folder().join(CASES)).unwrap().map(|it| it.unwrap().file_name());
    let mut cases: Vec<PathBuf> = files.map(|it| Path::new(CASES).join(it)).collect();
    cases.retain(|it| it.extension().is_some_and(|it| it == "rs"));
    assert!(cases.len() > 70, "{cases:?}");
    let per_thread = cases.len().div_ceil(thread::available_parallelism().unwrap().get());
    thread::scope(|scope| {
        for share in cases.chunks(per_thread) {
            scope.spawn(|| share.iter().for_each(check));
        }
    });
}
