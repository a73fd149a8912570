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

/// A subgraph's entities as the tables of a database. [The crate's page](crate) has an example.
///
/// The client's options hold for it: its fallbacks, `max_age`, `blocks_behind` and so on.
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
    /// A mirror of every entity. It touches neither the network nor the database yet.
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

    /// Mirrors only these entities. An interface stands for its implementors.
    ///
    /// If the database has a mirror of fewer entities, the next sync loads only the new ones.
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

    /// Goes by this schema, and not by the server's. The subgraph's own `schema.graphql` makes a run
    /// cheaper, as it says which entities are immutable.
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

    /// Stores each `BigInt` and `BigDecimal` as a 64-bit float, with its exact value in a column
    /// `FIELD_exact`. Without this SQLite holds them as text, which it compares and sorts wrongly.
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

    /// Makes a sync that meets a new deployment [reload](Self::reset) the tables, with the new
    /// deployment's entities and fields. Without this, a new deployment is an error.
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

    /// Makes the next sync load every row again, beside the tables that are there, and then switch
    /// to the new rows in one transaction. A sync that fails leaves its rows for the next to go on from.
    ///
    /// The tables keep the indexes, triggers, grants and foreign keys that you have added. If one
    /// of those cannot be kept, the sync fails and names it.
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

    /// Calls `hook` after each write to a table, with what the run has done to it so far.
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

    /// Brings the tables to the block that the client would read now. Call it again to follow the chain.
    ///
    /// The first load commits as it goes, and a later call goes on from there. Every other update
    /// is one transaction. So an error, or dropping the future, never leaves half of one. The mirror
    /// keeps its connection to the database until it is dropped.
    ///
    /// # Errors
    ///
    /// Beside those of the client: `Io` for the database, or if another run is writing to it;
    /// `Config` if it has a table of an entity's name that is not the mirror's; and `Checkpoint` if
    /// its mirror is of another deployment or other entities, which takes a [`reset`](Self::reset).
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
        // A wrong name is found before any file is made.
        let goal = self.first_goal().await?;
        // If this future is dropped, so is the connection, which rolls back whatever is not committed.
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

    /// [`sync`](Self::sync), for a program that is not async. It connects anew at each call.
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

    /// Compares every row of every table with the server, at the block that the tables are at. It
    /// writes nothing, and another run can go on updating meanwhile. A [`reset`](Self::reset)
    /// repairs what it finds.
    ///
    /// # Errors
    ///
    /// `Config` if the database has no complete mirror. `BlockUnavailable` or `ChainChanged` if the
    /// server no longer has the mirror's block; sync first then.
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

    /// [`verify`](Self::verify), for a program that is not async.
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

    /// The user's schema, or else that of an endpoint that serves this deployment.
    async fn schema_of(&self, deployment: Option<&str>) -> Result<Schema, Error> {
        match (&self.schema, deployment) {
            (Some(schema), _) => Ok(schema.clone()),
            (None, Some(deployment)) => schema_of_deployment(&self.client, deployment).await,
            (None, None) => self.client.schema().await,
        }
    }
}

/// On a thread of its own, as a runtime cannot start inside another.
fn block_on<T: Send>(work: impl Future<Output = Result<T, Error>> + Send) -> Result<T, Error> {
    let run = || tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work);
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|it| std::panic::resume_unwind(it))
}

fn nothing_to_verify() -> Error {
    Error::new(ErrorKind::Config, "the database has no mirror whose first load is complete")
}

/// The core's `Checkpoint` errors mean that the rows are of another deployment, or of a later block.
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
