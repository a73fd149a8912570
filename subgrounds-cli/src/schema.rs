//! `subgrounds schema`: pull, check and show.

use std::path::{Path, PathBuf};

use subgrounds_schema::{Schema, TypeKind, TypeMeta, did_you_mean};

use crate::connect::Connection;
use crate::failure::{Exit, Failure};
use crate::output;
use crate::terminal::{self, escaped};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Save the server's schema as a snapshot file, sorted so that it diffs well
    #[command(after_help = "Example:\n  subgrounds schema pull URL --output schemas/dex.json")]
    Pull {
        /// The subgraph's URL, or its id on The Graph's gateway
        url: String,
        /// Write the snapshot to this file [default: stdout]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        connection: Connection,
    },
    /// List everything in a snapshot that the server no longer offers, and fail if anything is
    /// missing
    #[command(after_help = "Example:\n  subgrounds schema check URL --snapshot schemas/dex.json")]
    Check {
        /// The subgraph's URL, or its id on The Graph's gateway
        url: String,
        /// The snapshot: introspection JSON, API SDL or an entity schema
        #[arg(long, value_name = "FILE")]
        snapshot: PathBuf,
        #[command(flatten)]
        connection: Connection,
    },
    /// List the entities, or the fields of one type
    #[command(
        after_help = "Examples:\n  subgrounds schema show URL\n  subgrounds schema show dex.json Swap"
    )]
    Show {
        /// A URL, a subgraph id or a schema file
        source: String,
        /// The entity or other type whose fields to list
        entity: Option<String>,
        #[command(flatten)]
        connection: Connection,
    },
}

pub(crate) async fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Pull { url, output, connection } => {
            let snapshot = pull(&url, &connection).await?.to_snapshot();
            output::write(output.as_deref(), snapshot.as_bytes())
        }
        Command::Check { url, snapshot, connection } => {
            check(&Schema::from_file(&snapshot)?, &pull(&url, &connection).await?, &snapshot)
        }
        Command::Show { source, entity, connection } => {
            let schema = match is_file_name(&source) {
                true => Schema::from_file(&source)?,
                false => pull(&source, &connection).await?,
            };
            let listing = match entity {
                Some(name) => members(find(&schema, &name)?),
                None if schema.is_subgraph() => entities(&schema),
                None => members(schema.query_type()),
            };
            output::print(format!("{listing}\n").as_bytes())
        }
    }
}

async fn pull(url: &str, connection: &Connection) -> Result<Schema, Failure> {
    let schema = connection.builder(url)?.build()?.schema().await;
    schema.map_err(|error| connection.explain(url, error.into()))
}

/// Also goes by the extension, so that a misspelt file name is not looked up as a host.
fn is_file_name(source: &str) -> bool {
    let has_extension = [".json", ".graphql", ".gql"].iter().any(|it| source.ends_with(it));
    !source.contains("://") && (has_extension || Path::new(source).exists())
}

fn check(snapshot: &Schema, server: &Schema, path: &Path) -> Result<(), Failure> {
    let (differences, path) = (snapshot.missing_from(server), path.display());
    if differences.is_empty() {
        terminal::say(format_args!("The server offers everything in {path}."));
        return Ok(());
    }
    let list: String = differences.iter().map(|it| escaped(&it.to_string()) + "\n").collect();
    // Ignore a closed pipe, so that the exit code still reports the changes after `| head`.
    let _ = output::print(list.as_bytes());
    let changes = terminal::count(differences.len() as u64, "breaking change");
    Err(Failure::new(Exit::SchemaChanged, format_args!("the server has {changes} since {path}"))
        .hint(format!(
            "to accept them, run `{}`",
            subgrounds_schema::pull_command(&path.to_string())
        )))
}

fn find<'a>(schema: &'a Schema, name: &str) -> Result<&'a TypeMeta, Failure> {
    let any_case = || schema.types().find(|it| it.name.eq_ignore_ascii_case(name));
    schema.get(name).or_else(any_case).ok_or_else(|| {
        let hint = did_you_mean(name, schema.types().map(|it| it.name.as_str()));
        Failure::usage(format_args!("the schema has no type `{name}`{hint}"))
    })
}

fn entities(schema: &Schema) -> String {
    let mut grid = terminal::grid(["Entity", "Query with", "Description"], terminal::width());
    for entity in schema.entities() {
        let roots =
            schema.query_type().fields.iter().filter(|it| it.type_ref.name() == entity.name);
        let roots: Vec<&str> = roots.map(|it| it.name.as_str()).collect();
        grid.add_row([entity.name.clone(), roots.join(", "), one_line(&entity.description)]);
    }
    grid.to_string()
}

fn members(meta: &TypeMeta) -> String {
    let first = if meta.kind == TypeKind::Enum { "Value" } else { "Field" };
    let mut grid = terminal::grid([first, "Type", "Description"], terminal::width());
    let fields = meta.fields.iter().map(|it| (&it.name, it.type_ref.to_string(), &it.description));
    let inputs =
        meta.input_fields.iter().map(|it| (&it.name, it.type_ref.to_string(), &it.description));
    let values = meta.enum_values.iter().map(|it| (&it.name, meta.name.clone(), &it.description));
    for (name, type_name, description) in fields.chain(inputs).chain(values) {
        grid.add_row([name.clone(), type_name, one_line(description)]);
    }
    grid.to_string()
}

fn one_line(description: &Option<String>) -> String {
    let words: Vec<&str> = description.iter().flat_map(|it| it.split_whitespace()).collect();
    escaped(&words.join(" "))
}
