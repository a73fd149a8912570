//! Runs the command in a folder of its own, and makes subgraphs to run it on.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::sync::LazyLock;

use serde_json::{Value, json};
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Row, Server, Subgraph};
use tempfile::TempDir;

pub(crate) const LARGEST: &str =
    "115792089237316195423570985008687907853269984665640564039457584007913129639935";
pub(crate) const SHOP: &str = include_str!("fixtures/shop.graphql");
pub(crate) const SHOP_ROWS: &str = include_str!("fixtures/shop.jsonl");

/// Three shelves. `a` has two books and a lamp, `b` has one book, and `c` has nothing.
pub(crate) fn shop() -> Subgraph {
    Subgraph::builder(SHOP.parse().unwrap()).rows_jsonl(SHOP_ROWS).build().unwrap()
}

/// A shop of shelves with these labels, in this order.
pub(crate) fn labelled(labels: &[&str]) -> Server {
    let shelf =
        |(index, label)| Row::new("Shelf", json!({ "id": format!("{index:03}"), "label": label }));
    let rows = labels.iter().enumerate().map(shelf);
    Subgraph::builder(SHOP.parse().unwrap()).rows(rows).build().unwrap().serve().unwrap()
}

/// An exchange of 3,000 swaps.
pub(crate) fn exchange() -> Subgraph {
    static EXCHANGE: LazyLock<Subgraph> =
        LazyLock::new(|| Sample::default().swaps(3000).pools(300).subgraph().unwrap());
    EXCHANGE.fork()
}

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub(crate) fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("GRAPH_API_KEY");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `subgrounds` with these words, which hold no spaces of their own.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_subgrounds"));
        command.args(words.split_whitespace());
        command
    }

    pub(crate) fn query_command(&self, url: &str, query: &str, options: &str) -> Command {
        let mut command = self.command("query");
        command.args([url, query]).args(options.split_whitespace());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Ran {
        run(&mut self.command(words))
    }

    pub(crate) fn query(&self, url: &str, query: &str, options: &str) -> Ran {
        run(&mut self.query_command(url, query, options))
    }

    pub(crate) fn pipe_into(&self, words: &str, input: &[u8]) -> Ran {
        let mut child = self.command(words).stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        Ran(child.wait_with_output().unwrap())
    }
}

pub(crate) fn run(command: &mut Command) -> Ran {
    Ran(command.output().unwrap())
}

/// Runs a query that needs no files.
pub(crate) fn query(server: &Server, query: &str, options: &str) -> Ran {
    Folder::new().query(server.url(), query, options)
}

#[must_use]
pub(crate) struct Ran(pub(crate) Output);

impl Ran {
    pub(crate) fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into_owned()
    }

    pub(crate) fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    /// Its stdout, if it succeeded.
    #[track_caller]
    pub(crate) fn ok(&self) -> String {
        assert!(self.0.status.success(), "{}: {}", self.0.status, self.stderr());
        self.stdout()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Asserts a failure with this code and these words, and nothing on stdout.
    #[track_caller]
    pub(crate) fn fails(&self, code: i32, words: &str) {
        let stderr = self.stderr();
        assert!(stderr.contains(words), "no {words:?} in {stderr:?}");
        assert_eq!((self.0.status.code(), self.stdout().as_str()), (Some(code), ""), "{stderr}");
    }
}

/// A running `subgrounds serve`.
pub(crate) struct Served {
    pub(crate) url: String,
    child: Child,
}

impl Served {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.stderr(Stdio::inherit()).spawn().unwrap();
        let first_line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        let served = Self { url: first_line.and_then(Result::ok).unwrap_or_default(), child };
        assert!(served.url.starts_with("http://127.0.0.1:"), "{:?}", served.url);
        served
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
