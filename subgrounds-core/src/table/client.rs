//! The client methods that run a query and return or export its tables.

use std::io::Write;

use futures_util::TryStreamExt;
use subgrounds_schema::Schema;

use super::{ExportOptions, Layout, Table, TableWriter};
use crate::query::{Document, DocumentResponse};
use crate::{Client, Error, Fetch, ReadInfo};

impl Client {
    /// Runs a query and returns the result as one table in memory.
    ///
    /// A query with sibling lists or several root fields produces several tables. Use
    /// [`tables`](Self::tables) for such a query.
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`fetch`](Self::fetch), and an `InvalidQuery` error if the query
    /// produces several tables.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let table = client.table(&dex::swaps().select_paths(Swap::pool().fee_tier())).await?;
    /// assert_eq!(table.column("pool_feeTier").map(Iterator::count), Some(300));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "dataframe", alias = "query_df")]
    pub async fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query).await?;
        Table::new(Layout::only(&document, &schema)?, &self.fetch(&document).await?)
    }

    /// Runs a query and returns all of its tables in memory.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let tables = client.tables(&client.parse("{ pools { swaps { id } mints { id } } }").await?).await?;
    /// assert!(tables.iter().map(|it| it.layout().name()).eq(["pools_swaps", "pools_mints"]));
    /// # Ok(()) });
    /// ```
    pub async fn tables<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Vec<Table>, Error> {
        let (document, schema) = self.document_of(query).await?;
        fill(Layout::all(&document, &schema)?, &self.fetch(&document).await?)
    }

    /// Runs a query and streams one of its tables to a writer.
    ///
    /// Memory use does not grow with the number of rows. `options` is a [`Format`](super::Format)
    /// or an [`ExportOptions`].
    ///
    /// The output is written in large chunks, so `out` does not need to be buffered. The writes
    /// block the calling task.
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`stream`](Self::stream), and an `Io` error if writing fails.
    /// After an error, `out` keeps whatever was already written, which is not the complete table.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (query, mut csv) = (dex::pools().select_paths(Pool::fee_tier()), Vec::new());
    /// client.export(&query, subgrounds::table::Format::Csv, &mut csv).await?;
    /// assert_eq!(String::from_utf8(csv)?.lines().count(), 31);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "csv", alias = "parquet", alias = "jsonl")]
    pub async fn export<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        let (document, schema) = self.document_of(query).await?;
        let options = options.into();
        let mut writer =
            TableWriter::new(chosen_layout(&document, &schema, &options)?, options, out)?;
        let mut rows = self.stream(&document);
        while let Some(row) = rows.try_next().await? {
            writer.write(&row)?;
        }
        writer.finish().map(|_| rows.info())
    }

    pub(super) async fn document_of<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
    ) -> Result<(Document, Schema), Error> {
        let document = checked_document(query)?;
        let schema = self.schema_of(&document).await?;
        Ok((document, schema))
    }
}

/// Reports a mistake in a typed query before any request is sent.
fn checked_document<Q: Fetch + ?Sized>(query: &Q) -> Result<Document, Error> {
    let document = query.document();
    document.check().map(|()| document)
}

fn fill(layouts: Vec<Layout>, response: &DocumentResponse) -> Result<Vec<Table>, Error> {
    layouts.into_iter().map(|layout| Table::new(layout, response)).collect()
}

/// Returns the layout of the table that `options` names, or else of the query's only table.
pub(super) fn chosen_layout(
    document: &Document,
    schema: &Schema,
    options: &ExportOptions,
) -> Result<Layout, Error> {
    match &options.table {
        Some(name) => Layout::named(document, schema, name),
        None => Layout::only(document, schema),
    }
}
