//! `subgrounds codegen`: generates a Rust module of typed queries from GraphQL text.
//!
//! Each selection set becomes a struct (see `rows`), and each operation becomes a function
//! (`operation`). A list's arguments become builder calls (`list`, `filter`). The values in those
//! calls are literals (`values`) or the function's parameters (`parameters`).

mod docs;
mod filter;
mod function;
mod list;
mod location;
mod module;
mod operation;
mod parameters;
mod row_type;
mod rows;
mod selection_set;
mod type_names;
mod values;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use subgrounds_core::Error;
use subgrounds_schema::naming::{identifier, snake_case};
use subgrounds_schema::syntax::is_name;

use location::Untyped;
use module::Module;

use crate::connect::Set;
use crate::failure::Failure;
use crate::input::{in_query, read_query, read_snapshot};
use crate::{output, terminal};

const EXAMPLES: &str = "\
Run this command in the folder that contains your Cargo.toml. The --schema path is copied into the
generated code, where it is relative to that folder.

Examples:
  subgrounds codegen --schema schemas/dex.json --file queries.graphql > src/queries.rs
  subgrounds codegen --schema schemas/dex.json --no-schema-module '{ pools { id } }'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The GraphQL text of one or more queries [default: stdin]
    #[arg(conflicts_with = "file")]
    query: Option<String>,
    /// A schema snapshot, or the subgraph's own schema.graphql
    #[arg(long, value_name = "FILE")]
    schema: PathBuf,
    /// Read the queries from this file, following its `#import` lines
    #[arg(short, long, value_name = "Q.graphql")]
    file: Option<PathBuf>,
    /// The name of the schema module, or its Rust path with --no-schema-module
    /// [default: the schema file's name]
    #[arg(long, value_name = "NAME", value_parser = rust_path)]
    module: Option<String>,
    /// Import the crate's existing schema module instead of generating one
    #[arg(long)]
    no_schema_module: bool,
    /// Also derive this trait, such as serde::Serialize; may be repeated
    #[arg(long, value_name = "TRAIT", value_parser = rust_path)]
    derive: Vec<String>,
    /// Accept an invalid query that graph-node would accept, and warn about each mistake
    #[arg(long)]
    lenient: bool,
    /// Write the code to this file instead of stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let schema = read_snapshot(&arguments.schema)?;
    let (name, source) = read_query(arguments.query.as_deref(), arguments.file.as_deref())?;
    let source = source.set_if(arguments.lenient, |it| it.lenient());
    let (module_name, head) = schema_module(arguments)?;
    let mut module = Module::new(&schema, module_name, &arguments.derive);
    let mut generate = || -> Result<(), Error> {
        for document in source.parse_each(&schema)? {
            document.warnings().iter().for_each(|it| terminal::say(format_args!("warning: {it}")));
            module.add_operation(&document).map_err(|Untyped { location, cause }| {
                source.error_at(
                    location.definition.as_deref(),
                    &location.keys,
                    format!("{location} cannot be typed: {cause}"),
                )
            })?;
        }
        Ok(())
    };
    generate().map_err(|error| in_query(error, &name))?;
    let code = module.finish(&head);
    output::write(arguments.output.as_deref(), &rustfmt(&code).unwrap_or(code.into_bytes()))
}

/// Returns the schema module's name, and the Rust item that declares or imports the module.
fn schema_module(arguments: &Arguments) -> Result<(String, String), Failure> {
    let path = arguments.module.clone().unwrap_or_else(|| name_of_file(&arguments.schema));
    let name = path.rsplit("::").next().unwrap_or_default().to_owned();
    let item = match (arguments.no_schema_module, path.contains("::")) {
        (true, true) => format!("use {path};"),
        (true, false) => format!("use crate::{name};"),
        (false, true) => {
            return Err(Failure::usage("--module takes a path only with --no-schema-module"));
        }
        (false, false) => {
            let file = arguments.schema.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
            format!("#[subgrounds::schema({file:?})]\npub mod {name} {{}}")
        }
    };
    Ok((name, item))
}

fn name_of_file(path: &Path) -> String {
    let name = snake_case(&path.file_stem().unwrap_or_default().to_string_lossy());
    let is_usable = name.starts_with(|it: char| it.is_ascii_lowercase())
        && is_name(&name)
        && identifier(&name) == name;
    if is_usable && !["std", "core", "serde", "subgrounds"].contains(&name.as_str()) {
        name
    } else {
        "subgraph".to_owned()
    }
}

fn rust_path(text: &str) -> Result<String, &'static str> {
    text.split("::").all(is_name).then(|| text.to_owned()).ok_or("expected a Rust name or path")
}

/// Formats the code in the style of the current project. Returns `None` if rustfmt is missing or
/// fails.
fn rustfmt(code: &str) -> Option<Vec<u8>> {
    let mut command = Command::new("rustfmt");
    let mut child = command
        .args(["--edition", "2024"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    child.stdin.take()?.write_all(code.as_bytes()).ok()?;
    child.wait_with_output().ok().filter(|it| it.status.success()).map(|it| it.stdout)
}
