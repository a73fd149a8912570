//! What the compiler refuses, and in which words. `TRYBUILD=overwrite` records new words.

use std::io::Write;
use std::process::Command;

#[test]
fn each_mistake_gets_its_message() {
    // Each release of rustc words its part of a message a little differently.
    let recorded_with = concat!("rustc ", env!("CARGO_PKG_RUST_VERSION"), ".");
    let version = Command::new("rustc").arg("--version").output().unwrap().stdout;
    if !version.starts_with(recorded_with.as_bytes()) {
        writeln!(
            std::io::stderr(),
            "SKIPPED compile errors: they are recorded for {recorded_with}"
        )
        .unwrap();
        return;
    }
    trybuild::TestCases::new().compile_fail("tests/typed/compile_errors/*.rs");
}
