//! The public `Mirror`: its options, and the calls that start a sync or a verification.

mod jobs;

use std::fmt;
use std::sync::Arc;

use subgrounds_core::internal::{PollHistory, is_other_deployment, schema_of_deployment};
use subgrounds_core::{Client, Error, ErrorKind};
use subgrounds_schema::Schema;

use crate::connection::Connection;
use crate::database::{Database, Transaction};
use crate::layout::BigNumbers;
use crate::record::{RESET, StateTable};
use crate::store::ProgressHook;
use crate::target::Address;
use crate::{EntityReport, Report, Target, Verification, verify};

const RELOAD: &str = "To load the new deployment beside the old one, use `--reset`, or `Mirror::reset` in Rust. \
    To do so whenever it changes, use `--reload-on-redeploy`, or `Mirror::reload_on_redeploy` in Rust";

/// Mirrors a subgraph's entities into database tables. See the [crate docs](crate) for an example.
///
/// The mirror uses the client's options, such as its fallbacks, `max_age` and `blocks_behind`.
#[must_use = "a mirror does nothing until it is synced"]
pub struct Mirror {
    client: Client,
    target: Target,
    entities: Option<Vec<String>>,
    schema: Option<Schema>,
    numbers: BigNumbers,
    should_reset: bool,
    reloads_on_redeploy: bool,
    on_progress: Option<Arc<ProgressHook>>,
    history: PollHistory,
    connection: Option<Connection>,
}

impl Mirror {
    /// Creates a mirror of every entity. This does not access the network or the database.
    pub fn new(client: &Client, target: Target) -> Self {
        Self {
            client: client.clone(),
            target,
            entities: None,
            schema: None,
            numbers: BigNumbers::Exact,
            should_reset: false,
            reloads_on_redeploy: false,
            on_progress: None,
            history: PollHistory::default(),
            connection: None,
        }
    }

    /// Mirrors only these entities. Naming an interface selects all its implementors.
    ///
    /// If the database already mirrors some of the entities, the next sync loads only the others.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let path = folder.path().join("dex.db");
    /// let report = Mirror::new(&client, Target::sqlite(&path)).entities(["PoolEvent", "Pool"]).sync().await?;
    /// assert!(report.entities.iter().map(|it| &it.entity).eq(["Mint", "Pool", "Swap"]));
    /// # Ok(()) });
    /// ```
    pub fn entities(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { entities: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Uses this schema instead of fetching the server's.
    ///
    /// The subgraph's own `schema.graphql` makes a sync cheaper than a snapshot does, because it
    /// says which entities are immutable.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, subgraph, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// # let text = subgrounds_testkit::sample::SCHEMA;
    /// let mut mirror = Mirror::new(&client, target).schema(text.parse()?).entities(["Swap"]);
    /// mirror.sync().await?;
    /// subgraph.advance(1);
    /// assert_eq!(mirror.sync().await?.requests, 2);
    /// # Ok(()) });
    /// ```
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    /// Stores each `BigInt` and `BigDecimal` as a 64-bit float, with the exact value in a column
    /// named `FIELD_exact`.
    ///
    /// Without this option, SQLite stores these numbers as text, so comparing or sorting them gives
    /// wrong results.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let path = folder.path().join("dex.db");
    /// Mirror::new(&client, Target::sqlite(&path)).floats().sync().await?;
    ///
    /// let database = rusqlite::Connection::open(&path)?;
    /// let large: u64 = database.query_row("SELECT count(*) FROM Swap WHERE amountUSD > 10000", [], |it| it.get(0))?;
    /// assert_eq!(large, client.count(&dex::swaps().filter(Swap::amount_usd().gt(10_000))).await?);
    /// # Ok(()) });
    /// ```
    pub fn floats(self) -> Self {
        Self { numbers: BigNumbers::Floats, ..self }
    }

    /// Reloads the tables, as [`reset`](Self::reset) does, whenever a sync finds a new deployment.
    ///
    /// The reload uses the new deployment's entities and fields. Without this option, a new
    /// deployment is an error.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, subgraph, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// let mut mirror = Mirror::new(&client, target).reload_on_redeploy();
    /// mirror.sync().await?;
    /// subgraph.redeploy("QmNext");
    /// assert!(mirror.sync().await?.is_full_load);
    /// # Ok(()) });
    /// ```
    pub fn reload_on_redeploy(self) -> Self {
        Self { reloads_on_redeploy: true, ..self }
    }

    /// Makes the next sync load every row again.
    ///
    /// The sync loads the rows into staging tables, and then switches to the new rows in one
    /// transaction. If it fails, the next sync resumes from the rows that were already loaded.
    ///
    /// The tables keep any indexes, triggers, grants and foreign keys that you have added. If any
    /// of them cannot be kept, the sync fails with an error that names it.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, subgraph, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// let mut mirror = Mirror::new(&client, target).entities(["Token"]);
    /// mirror.sync().await?;
    /// subgraph.redeploy("QmNext");
    /// assert!(mirror.sync().await.is_err());
    /// assert_eq!(mirror.reset().sync().await?.entities[0].added, 40);
    /// # Ok(()) });
    /// ```
    pub fn reset(self) -> Self {
        Self { should_reset: true, ..self }
    }

    /// Calls `hook` after each write to a table, with the current sync's totals for that table.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// let (progress, seen) = std::sync::mpsc::channel();
    /// let hook = move |table: &EntityReport| drop(progress.send(table.added));
    /// Mirror::new(&client, target).entities(["Token"]).on_progress(hook).sync().await?;
    /// assert_eq!(seen.try_iter().last(), Some(40));
    /// # Ok(()) });
    /// ```
    pub fn on_progress(self, hook: impl Fn(&EntityReport) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(hook)), ..self }
    }

    /// Updates the tables to the block that the client would read now. Call this method repeatedly
    /// to follow the chain.
    ///
    /// The first load commits in batches, and if it is interrupted, the next call resumes it. Every
    /// later update is one transaction, so neither an error nor dropping the future leaves a
    /// partial update. The mirror keeps its database connection open between calls.
    ///
    /// # Errors
    ///
    /// Returns the client's errors, and also:
    ///
    /// - `Io` if the database fails, or if another run is writing to it.
    /// - `Config` if the database has a table with an entity's name that the mirror did not create.
    /// - `Checkpoint` if the existing mirror was made for another deployment or for other entities.
    ///   Use [`reset`](Self::reset) to load it again.
    ///
    /// # Example: fetch only what has changed
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, subgraph, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// let mut mirror = Mirror::new(&client, target).entities(["Account"]);
    /// mirror.sync().await?;
    ///
    /// subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "7" }))])?;
    /// let report = mirror.sync().await?;
    /// assert_eq!((report.block.number(), report.entities[0].added), (1001, 1));
    /// # Ok(()) });
    /// ```
    pub async fn sync(&mut self) -> Result<Report, Error> {
        // Check the entity names first, so that a wrong name does not leave a new file behind.
        let goal = self.first_goal().await?;
        // Take the connection out of `self`. Dropping this future then closes it, which rolls back
        // any uncommitted writes.
        let mut connection =
            Connection::reuse_or_open(self.connection.take(), &self.target).await?;
        let outcome = match &mut connection {
            Connection::Sqlite(database) => self.sync_to(database, goal).await,
            Connection::Postgres(database) => self.sync_to(database, goal).await,
        };
        if !outcome.as_ref().is_err_and(|it| it.kind() == ErrorKind::Io) {
            self.connection = Some(connection);
        }
        self.should_reset &= outcome.is_err();
        outcome.map_err(advise)
    }

    /// Runs [`sync`](Self::sync) and blocks until it finishes. Each call opens a new database
    /// connection.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run_blocking(|Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// assert_eq!(Mirror::new(&client, target).sync_blocking()?.block.number(), 1000);
    /// # Ok(()) });
    /// ```
    pub fn sync_blocking(&mut self) -> Result<Report, Error> {
        block_on(async {
            let outcome = self.sync().await;
            // The connection's task ends with this call's runtime.
            self.connection = None;
            outcome
        })
    }

    /// Compares every row of every table with the server, at the mirror's current block.
    ///
    /// This method writes nothing, and another process can keep updating the mirror while it runs.
    /// To repair the differences that it finds, use [`reset`](Self::reset).
    ///
    /// # Errors
    ///
    /// Returns a `Config` error if the database has no mirror whose first load is complete. Returns
    /// `BlockUnavailable` or `ChainChanged` if the server no longer has the mirror's block; in that
    /// case, sync and then verify again.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run(async |Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let path = folder.path().join("dex.db");
    /// let mut mirror = Mirror::new(&client, Target::sqlite(&path));
    /// mirror.sync().await?;
    /// rusqlite::Connection::open(&path)?.execute("DELETE FROM Swap", [])?;
    ///
    /// let differences = mirror.verify().await?.differences;
    /// assert_eq!((differences[0].table.as_str(), differences[0].missing), ("Swap", 300));
    /// # Ok(()) });
    /// ```
    pub async fn verify(&self) -> Result<Verification, Error> {
        if matches!(&self.target.0, Address::Sqlite(path) if !path.exists()) {
            return Err(nothing_to_verify());
        }
        let outcome = match Connection::reuse_or_open(None, &self.target).await? {
            Connection::Sqlite(database) => self.verify_in(database).await,
            Connection::Postgres(database) => self.verify_in(database).await,
        };
        outcome.map_err(advise)
    }

    /// Runs [`verify`](Self::verify) and blocks until it finishes.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run_blocking(|Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// let mut mirror = Mirror::new(&client, target);
    /// mirror.sync_blocking()?;
    /// assert!(mirror.verify_blocking()?.differences.is_empty());
    /// # Ok(()) });
    /// ```
    pub fn verify_blocking(&self) -> Result<Verification, Error> {
        block_on(self.verify())
    }

    async fn verify_in(&self, mut database: impl Database) -> Result<Verification, Error> {
        database.begin(Transaction::Read).await?;
        let record =
            StateTable::Current.read(&mut database).await?.ok_or_else(nothing_to_verify)?;
        let block = record.block.ok_or_else(nothing_to_verify)?;
        let deployment = record.state?.deployment().map(str::to_owned);
        let schema = self.schema_of(deployment.as_deref()).await?;
        verify::verify(&self.client, &mut database, &schema, &record.layout, (block, deployment))
            .await
    }

    /// Returns the user's schema if one was set, and otherwise fetches the schema from an endpoint
    /// that serves `deployment`.
    async fn schema_of(&self, deployment: Option<&str>) -> Result<Schema, Error> {
        match (&self.schema, deployment) {
            (Some(schema), _) => Ok(schema.clone()),
            (None, Some(deployment)) => schema_of_deployment(&self.client, deployment).await,
            (None, None) => self.client.schema().await,
        }
    }
}

/// Runs the future on a new thread, because a Tokio runtime cannot be started inside another.
fn block_on<T: Send>(work: impl Future<Output = Result<T, Error>> + Send) -> Result<T, Error> {
    let run = || tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work);
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|it| std::panic::resume_unwind(it))
}

fn nothing_to_verify() -> Error {
    Error::new(ErrorKind::Config, "the database has no mirror whose first load is complete")
}

/// Adds advice to a `Checkpoint` error from `subgrounds-core`, which means that the stored rows
/// come from another deployment or from a later block.
fn advise(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Checkpoint if is_other_deployment(&error) => error.with_advice(RELOAD),
        ErrorKind::Checkpoint if error.advice().is_none() => error.with_advice(RESET),
        _ => error,
    }
}

impl fmt::Debug for Mirror {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut mirror = f.debug_struct("Mirror");
        mirror
            .field("client", &self.client)
            .field("target", &self.target)
            .field("entities", &self.entities)
            .finish_non_exhaustive()
    }
}
