//! What the compiler refuses, and in which words. `TRYBUILD=overwrite` records new words.

#[test]
fn each_mistake_gets_its_message() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/typed/compile_errors/*.rs");
}
