use std::fmt;
use std::path::Path;

use subgrounds_schema::entity::Dialect;
use subgrounds_schema::{EntitySchema, text};

use crate::chain::Chain;
use crate::engine::{Limits, NO_CAP};
use crate::store::{LAST_BLOCK, Loader};
use crate::subgraph::Settings;
use crate::{Collation, Error, Row, Subgraph};

/// A builder for a [`Subgraph`]. Rows are validated as they are added, and [`build`](Self::build)
/// returns the first error.
#[must_use]
pub struct SubgraphBuilder {
    loader: Result<Loader, Error>,
    limits: Limits,
    dialect: Dialect,
    collation: Collation,
    head: Option<u32>,
    is_gateway: bool,
    api_key: Option<String>,
}

impl SubgraphBuilder {
    pub(crate) fn new(schema: EntitySchema) -> Self {
        Self {
            loader: schema.check_deployable().map(|()| Loader::new(schema)).map_err(Error::from),
            limits: Limits { first: 1000, skip: 5000, entities: usize::MAX },
            dialect: Dialect::default(),
            collation: Collation::default(),
            head: None,
            is_gateway: false,
            api_key: None,
        }
    }

    /// Adds rows, in any order.
    pub fn rows(self, rows: impl IntoIterator<Item = Row>) -> Self {
        self.load(|loader| loader.add_rows(rows))
    }

    /// Adds the rows from a JSON Lines file, with one [`Row`] per line. The file may be gzipped,
    /// and may be in UTF-8, UTF-16 or UTF-32.
    pub fn rows_file(self, path: impl AsRef<Path>) -> Self {
        self.load(|loader| loader.add_file(path.as_ref()))
    }

    /// Adds the rows from JSON Lines text, with one [`Row`] per line.
    pub fn rows_jsonl(self, lines: &str) -> Self {
        self.load(|loader| loader.add_lines("line".to_owned(), &text::decode(lines.into())?))
    }

    /// Allows rows to omit required fields, including rows that are mined later.
    ///
    /// An omitted field is zero, false, empty, or the first value of its enum. An omitted reference
    /// points to no entity, so set every reference that your test reads.
    ///
    /// ```
    /// use subgrounds_testkit::{Row, Subgraph, json};
    ///
    /// let schema = "type Network @entity { id: ID!, epoch: Int!, supply: BigInt! }".parse()?;
    /// let rows = [Row::new("Network", json!({ "id": "1", "epoch": 7 }))];
    /// let subgraph = Subgraph::builder(schema).rows(rows).fill_required_fields().build()?;
    /// assert_eq!(subgraph.query("{ networks { supply } }")["data"]["networks"][0]["supply"], "0");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn fill_required_fields(mut self) -> Self {
        self.loader.iter_mut().for_each(Loader::fill_required_fields);
        self
    }

    fn load(self, add: impl FnOnce(&mut Loader) -> Result<(), Error>) -> Self {
        Self { loader: self.loader.and_then(|mut it| add(&mut it).map(|()| it)), ..self }
    }

    /// Sets the largest `first` that a query may use. The default is 1000.
    ///
    /// With a limit below 100, a list that has no `first` is rejected too, because `first` defaults
    /// to 100.
    pub fn max_first(mut self, cap: u32) -> Self {
        self.limits.first = cap;
        self
    }

    /// Sets the largest `skip` that a query may use. The default is 5000.
    pub fn max_skip(mut self, cap: u32) -> Self {
        self.limits.skip = cap;
        self
    }

    /// Removes the limits on `first` and `skip`.
    pub fn unlimited(self) -> Self {
        self.max_first(NO_CAP).max_skip(NO_CAP)
    }

    /// Rejects a request as too large if its reply would contain more than `cap` entities.
    pub fn max_entities(mut self, cap: usize) -> Self {
        self.limits.entities = cap;
        self
    }

    /// Sets the kind of server to imitate: a generation of graph-node, or another server with a
    /// similar API.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// Sets how text is sorted and compared. See [`Collation`] for an example.
    pub fn collation(self, collation: Collation) -> Self {
        Self { collation, ..self }
    }

    /// Sets the head block. The default is the highest block that any row mentions, and at least 1.
    pub fn head(self, block: u32) -> Self {
        Self { head: Some(block), ..self }
    }

    /// Makes the subgraph use the error messages of The Graph's gateway, such as
    /// `bad indexers: {..}`.
    ///
    /// A `bad indexers` error also lists indexers that the gateway never tried, and an indexer that
    /// is still syncing.
    pub fn gateway(self) -> Self {
        Self { is_gateway: true, ..self }
    }

    /// Requires each request to have this API key, as a bearer token or as a segment of the URL's
    /// path.
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { api_key: Some(key.into()), ..self }
    }

    /// Builds the subgraph.
    ///
    /// # Errors
    ///
    /// Returns an error that names the first row that does not match the schema. Also fails if the
    /// schema has a timeseries or an aggregation that graph-node would refuse to deploy.
    pub fn build(self) -> Result<Subgraph, Error> {
        let Self { loader, limits, dialect, collation, head, is_gateway, api_key } = self;
        let store = loader?.finish(collation)?;
        let head = head.unwrap_or(store.last_change().max(1)).min(LAST_BLOCK);
        let chain = Chain::new(store, dialect, head)?;
        Ok(Subgraph::new(Settings { limits, is_gateway, api_key }, chain))
    }
}

impl fmt::Debug for SubgraphBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SubgraphBuilder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
