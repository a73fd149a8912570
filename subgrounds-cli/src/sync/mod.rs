//! `subgrounds sync`: runs the library's `Mirror`, once or at an interval.

mod progress;
mod verify;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::PathBuf;

use subgrounds_core::BlockId;
use subgrounds_core::internal::Backoff;
use subgrounds_schema::Schema;
use subgrounds_sync::{Mirror, Report, Target};
use tokio::time::{Instant, sleep};

use progress::Progress;

use crate::connect::{Connection, Set};
use crate::destination::Destination;
use crate::failure::{Failure, failed_introspection};
use crate::input::read_snapshot;
use crate::limits::{Following, ReadLimits, block};
use crate::terminal::{self, count};

const EXAMPLES: &str = "\
Each entity gets a table. All the tables are at one block, which the table _subgrounds records.
Later runs fetch only what has changed.

Examples:
  subgrounds sync URL --into dex.db --floats
  subgrounds sync URL --into dex.db --verify
  subgrounds sync URL --into dex.db --entities Swap,Pool --schema schema.graphql --follow
  subgrounds sync URL --into postgres://USER@HOST/DATABASE --pg-schema dex --follow --reload-on-redeploy";

const BAD_TARGET: &str =
    "--into takes the path of a file, a postgres:// URL, or 'host=HOST user=USER dbname=DATABASE'";

const SWITCHED: &str =
    "Switched to the subgraph's new deployment; every row was loaded again, and counts as added";
const NUMBERS_ARE_TEXT: &str = "note: SQLite holds BigInt and BigDecimal as text, so `>` and ORDER BY \
    give wrong answers on them; --reset --floats stores them as numbers too";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The subgraph's URL, or its id on The Graph's gateway
    url: String,
    /// An SQLite file, or a PostgreSQL connection string: a postgres:// URL or 'host=.. dbname=..',
    /// completed from the PG* environment variables
    #[arg(long, value_name = "TARGET")]
    into: OsString,
    /// The PostgreSQL schema to create the tables in [default: public]
    #[arg(long, value_name = "NAME")]
    pg_schema: Option<String>,
    /// Mirror only these entities [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    entities: Option<Vec<String>>,
    /// Read the subgraph's schema from a snapshot, or from its own schema.graphql, which saves more
    /// requests
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    /// Keep running, and update the tables as new blocks arrive
    #[arg(long)]
    follow: bool,
    /// Store BigInt and BigDecimal as 64-bit floats, with the exact value in a column FIELD_exact
    #[arg(long)]
    floats: bool,
    /// Load every row again into staging tables, then switch to the new rows in one transaction
    #[arg(long)]
    reset: bool,
    /// Reload, as --reset does, whenever the subgraph has a new deployment
    #[arg(long)]
    reload_on_redeploy: bool,
    /// Compare every table with the server without writing, and exit with code 8 if any differs
    #[arg(long, conflicts_with_all = ["follow", "reset", "block"])]
    verify: bool,
    /// Sync the tables up to this block number or hash [default: the head]
    #[arg(long, value_name = "N", value_parser = block, conflicts_with_all = ["follow", "blocks_behind"])]
    block: Option<BlockId>,
    /// Hide the progress lines and the summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    following: Following,
    #[command(flatten)]
    limits: ReadLimits,
    #[command(flatten)]
    connection: Connection,
}

impl Set for Mirror {}

impl Arguments {
    fn stores_numbers_as_text(&self, schema: &Schema, report: &Report) -> bool {
        let is_sqlite = matches!(Destination::of(&self.into.to_string_lossy()), Destination::File);
        let entities = schema
            .entities()
            .filter(|it| report.entities.iter().any(|own| own.entity == it.name && own.added > 0));
        let mut types = entities.flat_map(|it| &it.fields).map(|it| it.type_ref.name());
        is_sqlite && !self.floats && types.any(|it| matches!(it, "BigInt" | "BigDecimal"))
    }

    fn target(&self) -> Result<Target, Failure> {
        let text = self.into.to_string_lossy();
        match (Destination::of(&text), &self.pg_schema) {
            _ if self.into.is_empty() => Err(Failure::usage("--into is empty")),
            (Destination::Postgres, schema) => {
                Ok(Target::postgres(text, schema.as_deref().unwrap_or("public")))
            }
            // The error does not quote the argument, which may contain a password.
            (Destination::BadConnectionString, _) => {
                Err(Failure::usage(BAD_TARGET)
                    .hint("if it is the name of a file, put ./ before it"))
            }
            (Destination::File, Some(_)) => {
                Err(Failure::usage("--pg-schema needs a postgres:// URL in --into"))
            }
            (Destination::File, None) => Ok(Target::sqlite(&self.into)),
        }
    }
}

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    sync(arguments).await.map_err(|it| arguments.connection.explain(&arguments.url, it))
}

async fn sync(arguments: &Arguments) -> Result<(), Failure> {
    let target = arguments.target()?;
    let builder = arguments.limits.apply(arguments.connection.builder(&arguments.url)?);
    let client = builder.build()?.set(arguments.block.clone(), |it, block| it.at(block));
    let snapshot = arguments.schema.as_deref().map(read_snapshot).transpose()?;
    let schema = match &snapshot {
        Some(schema) => schema.clone(),
        // Introspect here, so that a failure suggests `--schema`. The mirror then finds the schema
        // in the client's cache.
        None => client.schema().await.map_err(failed_introspection)?,
    };
    let progress = Progress::new(arguments.quiet);
    let names = arguments
        .entities
        .as_ref()
        .map(|all| all.iter().map(|it| it.trim()).filter(|it| !it.is_empty()));
    let mut mirror = Mirror::new(&client, target)
        .set(snapshot, Mirror::schema)
        .set(names, Mirror::entities)
        .set_if(arguments.reset, Mirror::reset)
        .set_if(arguments.floats, Mirror::floats)
        .set_if(arguments.reload_on_redeploy, Mirror::reload_on_redeploy)
        .on_progress(progress.hook());
    if arguments.verify {
        return verify::run(&mirror, arguments.quiet).await;
    }
    let (mut last_block, mut told) = (None, BTreeSet::new());
    let (interval, mut backoff) = (arguments.following.every, Backoff::default());
    loop {
        let started = Instant::now();
        let outcome = mirror.sync().await;
        progress.clear();
        let mut wait = interval.saturating_sub(started.elapsed());
        match &outcome {
            Ok(_) => backoff.on_success(),
            Err(error) => wait = wait.max(backoff.on_error(error, interval)),
        }
        match outcome {
            Ok(report) if last_block.as_ref() == Some(&report.block) && is_idle(&report) => {}
            Ok(report) => {
                warn_of(&report, &mut told);
                if report.is_full_load && last_block.is_some() && !arguments.quiet {
                    terminal::say(SWITCHED);
                }
                if !arguments.quiet {
                    terminal::say(summary(&report, started));
                    if report.is_full_load && arguments.stores_numbers_as_text(&schema, &report) {
                        terminal::say(NUMBERS_ARE_TEXT);
                    }
                }
                last_block = Some(report.block);
            }
            Err(error) if last_block.is_some() && !error.is_permanent() => {
                terminal::say(format_args!("warning: {}", Failure::from(error)))
            }
            Err(error) => return Err(error.into()),
        }
        if !arguments.follow {
            return Ok(());
        }
        sleep(wait).await;
    }
}

fn is_idle(report: &Report) -> bool {
    !report.is_held_back
        && !report.is_full_load
        && report.entities.iter().all(|it| it.added + it.changed + it.removed == 0)
}

/// Prints a report's warnings. `told` holds the fields that earlier warnings have already named.
fn warn_of(report: &Report, told: &mut BTreeSet<String>) {
    let fields = report
        .entities
        .iter()
        .flat_map(|it| it.dangling.iter().map(|field| format!("{}.{field}", it.entity)));
    for field in fields.filter(|it| told.insert(it.clone())) {
        terminal::say(format_args!(
            "warning: `{field}` refers to an entity that does not exist in some rows; it is stored as null there"
        ));
    }
    if report.is_held_back {
        terminal::say(format_args!(
            "warning: the head was not confirmed, so the mirror is held back at block {}; {}",
            report.block,
            terminal::WHY_UNCONFIRMED
        ));
    }
}

fn summary(report: &Report, started: Instant) -> String {
    let total = |rows: fn(&subgrounds_sync::EntityReport) -> u64| {
        report.entities.iter().map(rows).sum::<u64>()
    };
    let (changed, removed) = (
        indicatif::HumanCount(total(|it| it.changed)),
        indicatif::HumanCount(total(|it| it.removed)),
    );
    format!(
        "At block {}: {} added, {changed} changed, {removed} removed; {} in {:.1} s",
        report.block,
        count(total(|it| it.added), "row"),
        count(report.requests, "request"),
        started.elapsed().as_secs_f64(),
    )
}
