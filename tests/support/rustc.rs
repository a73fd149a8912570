//! Compiles a user's program against the libraries that Cargo has already built for the tests.
//!
//! Running Cargo on a scratch crate would build every dependency a second time, because that crate
//! enables different features.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::recordings::repository;

/// The file of each library in the workspace's build, by the name of its crate.
static LIBRARIES: LazyLock<BTreeMap<String, PathBuf>> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    // After `cargo test --workspace`, this builds nothing and only lists the files.
    cargo.args(["test", "--workspace", "--no-run", "--message-format=json"]);
    cargo.args(["--test", env!("CARGO_CRATE_NAME")]).current_dir(repository());
    // Some build scripts would run again if they saw the variables that Cargo sets for a test.
    for (name, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|it| name.to_string_lossy().starts_with(it))
        {
            cargo.env_remove(name);
        }
    }
    let output = cargo.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let library = |line: &str| {
        let message: Value = serde_json::from_str(line).unwrap();
        let mut files = message["filenames"].as_array()?.iter().filter_map(Value::as_str);
        let file = files.find(|it| it.ends_with(".rlib"))?;
        Some((message["target"]["name"].as_str()?.to_owned(), PathBuf::from(file)))
    };
    String::from_utf8(output.stdout).unwrap().lines().filter_map(library).collect()
});

#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each test binary uses a part")]
pub(crate) enum Compiler {
    Rustc,
    /// It also runs clippy's lints, if clippy is installed.
    Clippy,
}

impl Compiler {
    /// The command that compiles a crate whose `Cargo.toml` would be in `folder`, and which depends
    /// on these libraries. The caller adds the source file and what to emit.
    pub(crate) fn command(self, folder: &Path, libraries: &[&str]) -> Command {
        let installed = |name: &str| {
            let file = format!("{name}{}", env::consts::EXE_SUFFIX);
            Some(Path::new(env!("CARGO")).with_file_name(file)).filter(|it| it.exists())
        };
        let clippy = installed("clippy-driver").filter(|_| matches!(self, Self::Clippy));
        let mut command = Command::new(clippy.or(installed("rustc")).unwrap_or("rustc".into()));
        command.current_dir(folder).env("CARGO_MANIFEST_DIR", folder);
        for name in libraries {
            let file = &LIBRARIES[*name];
            command.arg("--extern").arg(format!("{name}={}", file.display()));
            command.arg("-L").arg(format!("dependency={}", file.parent().unwrap().display()));
        }
        command
    }
}

/// Builds `src/main.rs` in `folder` with clippy, and runs it. Returns what it printed, and panics
/// on any warning.
pub(crate) fn build_and_run(folder: &Path, libraries: &[&str], arguments: &[&str]) -> String {
    let program = folder.join(format!("program{}", env::consts::EXE_SUFFIX));
    let mut build = Compiler::Clippy.command(folder, libraries);
    build.args(["--edition=2021", "-Dwarnings", "src/main.rs", "-o"]).arg(&program);
    let [_, printed] = [&mut build, Command::new(&program).args(arguments)].map(|command| {
        let output = command.output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && messages.is_empty(), "{messages:.6000}");
        output.stdout
    });
    String::from_utf8(printed).unwrap()
}
