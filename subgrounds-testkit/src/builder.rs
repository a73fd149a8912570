use std::fmt;
use std::path::Path;

use subgrounds_schema::entity::Dialect;
use subgrounds_schema::{EntitySchema, text};

use crate::chain::Chain;
use crate::engine::{Limits, NO_CAP};
use crate::store::{LAST_BLOCK, Loader};
use crate::subgraph::Settings;
use crate::{Collation, Error, Row, Subgraph};

/// Makes a [`Subgraph`]. Rows are checked as they are added, and `build` returns the error.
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

    /// Adds the rows of a file with one [`Row`] to a line, gzipped or not, in any Unicode encoding.
    pub fn rows_file(self, path: impl AsRef<Path>) -> Self {
        self.load(|loader| loader.add_file(path.as_ref()))
    }

    /// Adds the rows of a text with one [`Row`] to a line.
    pub fn rows_jsonl(self, lines: &str) -> Self {
        self.load(|loader| loader.add_lines("line".to_owned(), &text::decode(lines.into())?))
    }

    /// Lets a row leave out required fields, here and in blocks that are mined later.
    ///
    /// Such a field is zero, false, empty, or its enum's first value. A reference then points to no
    /// entity, so give every reference that the test reads.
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

    /// Caps `first`. The default is 1000. Under 100, a list without a `first` is refused too.
    pub fn max_first(mut self, cap: u32) -> Self {
        self.limits.first = cap;
        self
    }

    /// Caps `skip`. The default is 5000.
    pub fn max_skip(mut self, cap: u32) -> Self {
        self.limits.skip = cap;
        self
    }

    /// Lifts the caps on `first` and `skip`.
    pub fn unlimited(self) -> Self {
        self.max_first(NO_CAP).max_skip(NO_CAP)
    }

    /// Refuses a request as too heavy if its reply would hold more entities than this.
    pub fn max_entities(mut self, cap: usize) -> Self {
        self.limits.entities = cap;
        self
    }

    /// Acts as this generation of graph-node, or as a server that imitates it.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// Sorts and compares text as a database with this [`Collation`] does, which has an example.
    pub fn collation(self, collation: Collation) -> Self {
        Self { collation, ..self }
    }

    /// Sets the newest block. The default is the highest that a row names, and at least 1.
    pub fn head(self, block: u32) -> Self {
        Self { head: Some(block), ..self }
    }

    /// Words errors as The Graph's gateway does, such as `bad indexers: {..}`.
    ///
    /// That error also lists indexers that were never tried, and one that is still syncing.
    pub fn gateway(self) -> Self {
        Self { is_gateway: true, ..self }
    }

    /// Requires this key, as a bearer token or as a segment of the URL's path.
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { api_key: Some(key.into()), ..self }
    }

    /// Makes the subgraph, or names the first row that does not fit the schema.
    ///
    /// It also refuses the timeseries and aggregations that graph-node would not deploy.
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
