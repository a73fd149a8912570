use std::fmt;
use std::sync::Arc;

use subgrounds_core::internal::{
    Ending, PollHistory, ReplicaLists, ReplicaState, schema_of_deployment, update_mirror,
};
use subgrounds_core::{Client, Error, ErrorKind};
use subgrounds_schema::Schema;

use crate::database::Database;
use crate::layout::Layout;
use crate::postgres::Postgres;
use crate::record::{self, RESET, Record};
use crate::sqlite::Sqlite;
use crate::store::{ProgressHook, Tables};
use crate::target::Address;
use crate::{EntityReport, Report, Target};

/// What graph-node says of an interval that an aggregation does not have.
const ABSENT_INTERVAL: &str = "we only collect fields that are objects";

/// A subgraph's entities as the tables of a database. [The crate's page](crate) has an example.
///
/// The client's options hold for it: its fallbacks, `max_age`, `blocks_behind` and so on.
#[must_use = "a mirror does nothing until it is synced"]
pub struct Mirror {
    client: Client,
    target: Target,
    entities: Option<Vec<String>>,
    schema: Option<Schema>,
    should_reset: bool,
    on_progress: Option<Arc<ProgressHook>>,
    history: PollHistory,
}

impl Mirror {
    /// A mirror of every entity. It touches neither the network nor the database yet.
    pub fn new(client: &Client, target: Target) -> Self {
        Self {
            client: client.clone(),
            target,
            entities: None,
            schema: None,
            should_reset: false,
            on_progress: None,
            history: PollHistory::default(),
        }
    }

    /// Mirrors only these entities. An interface stands for its implementors.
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

    /// Makes the next sync drop the tables of the mirror that is there, and load them again. They
    /// are dropped only once the server has given rows.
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
    /// is one transaction. So an error, or dropping the future, never leaves half of one.
    /// Writes to SQLite block the calling task.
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
        let schema = match &self.schema {
            Some(schema) => schema.clone(),
            None => self.client.schema().await?,
        };
        // A wrong name is found before any file is made.
        let layout = Layout::new(&schema, self.entities.as_deref(), self.target.dialect())?;
        // Closing the connection rolls back whatever was not committed.
        match self.target.0.clone() {
            Address::Sqlite(path) => self.sync_to(Sqlite::open(&path)?, schema, layout).await,
            Address::Postgres { url, schema: name } => {
                self.sync_to(Postgres::connect(&url, &name).await?, schema, layout).await
            }
        }
    }

    /// [`sync`](Self::sync), for a program that is not async.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds_sync::*; run_blocking(|Example { client, .. }| {
    /// # let folder = tempfile::tempdir()?; let target = Target::sqlite(folder.path().join("dex.db"));
    /// assert_eq!(Mirror::new(&client, target).sync_blocking()?.block.number(), 1000);
    /// # Ok(()) });
    /// ```
    pub fn sync_blocking(&mut self) -> Result<Report, Error> {
        // On a thread of its own, as a runtime cannot start inside another.
        let run = || {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?
                .block_on(self.sync())
        };
        std::thread::scope(|scope| scope.spawn(run).join())
            .unwrap_or_else(|it| std::panic::resume_unwind(it))
    }

    async fn sync_to(
        &mut self,
        mut database: impl Database,
        mut schema: Schema,
        mut wanted: Layout,
    ) -> Result<Report, Error> {
        database.begin().await?;
        let record = record::read(&mut database).await?;
        if let Some(deployment) = self.deployment_of_other_layout(record.as_ref(), &wanted) {
            schema = schema_of_deployment(&self.client, deployment).await.map_err(advise_reset)?;
            wanted = Layout::new(&schema, self.entities.as_deref(), self.target.dialect())?;
        }
        let (layout, state, setup_requests) =
            self.open_tables(&mut database, record, &schema, wanted).await?;
        let (is_first_load, is_new) = (!state.is_complete(), state == ReplicaState::default());
        if is_new {
            self.history = PollHistory::default();
        }
        let lists = ReplicaLists::of_entities(&schema, &layout.document(&schema)?)?;
        let mut tables =
            Tables::new(&mut database, &layout, lists.foreign_keys(), self.on_progress.as_deref());
        let updated = update_mirror(&self.client, &lists, state, &mut self.history, &mut tables);
        let updated = updated.await.map_err(advise_reset)?;
        let (mut entities, block) = (tables.reports, updated.block);
        if matches!(updated.ending, Ending::Updated | Ending::HeldBack) {
            if is_first_load {
                database.run(&database.sql().create_indexes(&layout)).await?;
            }
            record::update(&mut database, &updated.state, Some(&block)).await?;
            database.run(&["COMMIT".to_owned()]).await?;
        } else {
            for it in &mut entities {
                *it = EntityReport { entity: it.entity.clone(), ..EntityReport::default() };
            }
        }
        self.should_reset = false;
        // A first load reads an earlier block and catches up, which is nothing to its user.
        for it in entities.iter_mut().filter(|_| is_new) {
            (it.added, it.changed, it.removed) = (it.added.saturating_sub(it.removed), 0, 0);
        }
        let requests = setup_requests + updated.info.requests();
        let is_held_back = matches!(updated.ending, Ending::HeldBack | Ending::Abandoned);
        Ok(Report { block, is_held_back, requests, entities })
    }

    /// The mirror's deployment, if the schema that the client has read does not fit its tables. That
    /// schema may have come from a fallback with another deployment.
    fn deployment_of_other_layout<'a>(
        &self,
        record: Option<&'a Record>,
        wanted: &Layout,
    ) -> Option<&'a str> {
        let record = record.filter(|_| self.schema.is_none() && !self.should_reset)?;
        record.layout.first_difference(wanted)?;
        record.state.as_ref().ok()?.deployment()
    }

    /// Finds the mirror's tables, or makes them. Gives the requests that it made too.
    async fn open_tables(
        &self,
        database: &mut impl Database,
        record: Option<Record>,
        schema: &Schema,
        mut layout: Layout,
    ) -> Result<(Layout, ReplicaState, u64), Error> {
        match record {
            Some(old) if self.should_reset => {
                database.run(&database.sql().drop(&old.layout)).await?
            }
            Some(old) => {
                if let Some(entity) = old.layout.first_difference(&layout) {
                    let message = format!(
                        "the mirror was made for other entities or another schema: `{entity}` differs"
                    );
                    return Err(Error::new(ErrorKind::Checkpoint, message).with_advice(RESET));
                }
                return Ok((old.layout, old.state?, 0));
            }
            None => database.prepare_for_tables().await?,
        }
        for name in
            layout.tables.iter().map(|it| &it.name).chain(layout.views.iter().map(|it| &it.name))
        {
            if database.has_object(name).await? {
                let message =
                    format!("the database already has a `{name}` that the mirror did not make");
                return Err(Error::new(ErrorKind::Config, message)
                    .with_advice("Rename it, or use another database or schema"));
            }
        }
        let requests = self.drop_absent_intervals(schema, &mut layout).await?;
        database.run(&database.sql().create(&layout)).await?;
        record::insert(database, &layout).await?;
        Ok((layout, ReplicaState::default(), requests))
    }

    /// An API does not say which intervals an aggregation has, but the server refuses the others.
    async fn drop_absent_intervals(
        &self,
        schema: &Schema,
        layout: &mut Layout,
    ) -> Result<u64, Error> {
        let (mut absent, mut requests) = (Vec::new(), 0);
        for list in layout.lists() {
            let Some(interval) = list.interval else { continue };
            requests += 1;
            match self.client.fetch(&list.first_id(schema)?).await {
                Err(error)
                    if error.kind() == ErrorKind::Rejected
                        && error.message().contains(ABSENT_INTERVAL) =>
                {
                    absent.push((list.table_index, interval.to_owned()))
                }
                outcome => drop(outcome?),
            }
        }
        absent.iter().for_each(|(table_index, interval)| {
            layout.tables[*table_index].intervals.retain(|it| it != interval)
        });
        Ok(requests)
    }
}

/// The core's `Checkpoint` errors mean that the rows are of another deployment, or of a later block.
fn advise_reset(error: Error) -> Error {
    match error.kind() {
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
