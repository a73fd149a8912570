//! Counts the rows of a list. It probes with `skip` where it can, and otherwise reads the ids.

use subgrounds_schema::Schema;

use super::Client;
use super::read::Sender;
use crate::answer::{Collect, Rows};
use crate::pagination::Strategy;
use crate::pagination::count::{CountStrategy, can_count};
use crate::query::{Document, EVERY_ROW, InputValue, Selection, alias};
use crate::{Count, Error, ErrorKind, Fetch, ReadInfo};

impl Client {
    /// Counts the rows of a list at one block, usually without downloading them.
    ///
    /// `list` can be a typed list such as `dex::swaps()`, with or without a selection, or any other
    /// query that has exactly one root list.
    ///
    /// A list with no `first` is counted to its end. This also holds for GraphQL text, where such a
    /// list would otherwise have at most 100 rows.
    ///
    /// The client has to read every row's id, which is slower, if the list is a full-text search,
    /// uses `current: include` or has a filter of over 10 kB, or if the server limits `skip` to
    /// less than 500.
    ///
    /// # Errors
    ///
    /// Fails with `InvalidQuery` unless the query has exactly one root list. Otherwise it fails as
    /// [`fetch`](Self::fetch) does.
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

    /// Counts rows like [`count`](Self::count), and also returns a [`ReadInfo`] with the block that
    /// was read and the number of requests that the count took.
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
                // An ordinary read has more ways to shrink its requests than probing has.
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

/// Returns the document's only root list, without its order and with the smallest selection.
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
