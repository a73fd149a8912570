//! From a query to its tables in one call.

use std::io::Write;

use futures_util::TryStreamExt;
use subgrounds_schema::Schema;

use super::{ExportOptions, Layout, Table, TableWriter};
use crate::query::{Document, DocumentResponse};
use crate::{Client, Error, Fetch, ReadInfo};

impl Client {
    /// Reads a query that makes one table. For sibling lists or several roots, use
    /// [`tables`](Self::tables).
    ///
    /// # Errors
    ///
    /// Those of [`fetch`](Self::fetch), and `InvalidQuery` if the query makes several tables.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let table = client.table(&dex::swaps().select_paths(Swap::pool().fee_tier())).await?;
    /// assert_eq!(table.column("pool_feeTier").map(Iterator::count), Some(300));
    /// # Ok(()) });
    /// ```
    pub async fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query).await?;
        Table::new(Layout::only(&document, &schema)?, &self.fetch(&document).await?)
    }

    /// Reads all the tables of a query.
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

    /// Streams one table of a query to a writer, in flat memory. `options` can be just a
    /// [`Format`](super::Format).
    ///
    /// It writes in large pieces, so `out` needs no buffer. The writes block the calling task.
    ///
    /// # Errors
    ///
    /// Those of [`stream`](Self::stream), and `Io` for the writer. What was written until then stays, and is
    /// not the whole table.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (query, mut csv) = (dex::pools().select_paths(Pool::fee_tier()), Vec::new());
    /// client.export(&query, subgrounds::table::Format::Csv, &mut csv).await?;
    /// assert_eq!(String::from_utf8(csv)?.lines().count(), 31);
    /// # Ok(()) });
    /// ```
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

/// A builder's fault comes before any request.
fn checked_document<Q: Fetch + ?Sized>(query: &Q) -> Result<Document, Error> {
    let document = query.document();
    document.check().map(|()| document)
}

fn fill(layouts: Vec<Layout>, response: &DocumentResponse) -> Result<Vec<Table>, Error> {
    layouts.into_iter().map(|layout| Table::new(layout, response)).collect()
}

/// The table that an export's options choose.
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
