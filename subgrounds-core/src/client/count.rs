//! Counts the rows of a list: by probes where that can be done, and otherwise by reading them.

use subgrounds_schema::Schema;

use super::Client;
use super::read::Sender;
use crate::answer::{Collect, Rows};
use crate::pagination::Strategy;
use crate::pagination::count::{CountStrategy, can_count};
use crate::query::{Document, EVERY_ROW, InputValue, Selection, alias};
use crate::{Count, Error, ErrorKind, Fetch, ReadInfo};

impl Client {
    /// The number of rows in a list, at one block, without reading them.
    ///
    /// A list with no `first` is counted to its end, in GraphQL text too. A search, a list with
    /// `current: include`, a filter of over 10 kB, or a server that caps `skip` below 500, takes
    /// reading the ids instead.
    ///
    /// # Errors
    ///
    /// Those of [`fetch`](Self::fetch), and `InvalidQuery` unless the query is of one root list.
    ///
    /// # Example: count the rows that pass a filter
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let sales = client.count(&dex::swaps().filter(Swap::r#type().eq("sell"))).await?;
    /// let buys = client.parse(r#"{ swaps(where: {type: "buy"}) { id } }"#).await?;
    /// assert_eq!(sales + client.count(&buys).await?, 300);
    /// # Ok(()) });
    /// ```
    pub async fn count<Q: Count + ?Sized>(&self, list: &Q) -> Result<u64, Error> {
        Ok(self.count_with_info(list).await?.0)
    }

    /// Like [`count`](Self::count), and tells its block and its cost.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (pools, info) = client.count_with_info(&dex::pools()).await?;
    /// assert_eq!((pools, info.block().map(|it| it.number())), (30, Some(1000)));
    /// # Ok(()) });
    /// ```
    pub async fn count_with_info<Q: Count + ?Sized>(
        &self,
        list: &Q,
    ) -> Result<(u64, ReadInfo), Error> {
        let document = list.list();
        document.check()?;
        let schema = self.schema_of(&document).await?;
        let root = bare_root(&schema, &document)?;
        let limits = Sender::new(self, document.url())?.endpoint().limits();
        let (can_probe, bare) = (
            schema.is_graph_node() && can_count(&schema, &root, limits),
            document.with_only([root]).with_schema(&schema),
        );
        if can_probe {
            let prober = self.with_strategy(Strategy::of::<CountStrategy>());
            match prober.fetch_with_info(&Counting { document: &bare, is_by_probes: true }).await {
                // A read can ask for less in more ways than probes can.
                Err(error)
                    if matches!(error.kind(), ErrorKind::TooHeavy | ErrorKind::Pagination) =>
                {
                    tracing::info!(%error, "counting by reading the ids")
                }
                outcome => return outcome.map(|(rows, info)| (rows, ReadInfo { rows, ..info })),
            }
        }
        self.fetch_with_info(&Counting { document: &bare, is_by_probes: false }).await
    }
}

/// The document's one list, in no order, and with as little as can be selected.
fn bare_root(schema: &Schema, document: &Document) -> Result<Selection, Error> {
    let resolved = document.resolve(schema)?;
    let root = match resolved.query().selections() {
        [root] if schema.is_entity_list(root.fmeta()) => root,
        _ => {
            return Err(Error::invalid(
                "only a query of one root list of a subgraph can be counted",
            ));
        }
    };
    let first = root.argument("first").filter(|it| **it != InputValue::Null).cloned();
    // Subsquid fails on a selection without a column.
    let id = Selection::field(schema, root.fmeta().type_ref.name(), "id")
        .ok()
        .filter(|_| !schema.is_graph_node());
    Ok(root
        .filter_own_args(|it| !matches!(it.name(), "orderBy" | "orderDirection"))
        .with_argument("first", first.unwrap_or(EVERY_ROW.into()))
        .with_selections([id.unwrap_or_else(|| Selection::typename().with_alias(alias::TYPE))]))
}

struct Counting<'a> {
    document: &'a Document,
    is_by_probes: bool,
}

struct Counter {
    rows: u64,
    is_by_probes: bool,
}

impl Fetch for Counting<'_> {
    type Output = u64;

    fn prepare(&self) -> (Document, Box<dyn Collect<u64>>) {
        (self.document.clone(), Box::new(Counter { rows: 0, is_by_probes: self.is_by_probes }))
    }
}

impl Collect<u64> for Counter {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        for row in rows.part.as_slice() {
            self.rows += if self.is_by_probes { row.deserialize()? } else { 1 };
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &ReadInfo) -> Result<u64, Error> {
        Ok(self.rows)
    }
}
