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
    pub async fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query).await?;
        Table::new(Layout::only(&document, &schema)?, &self.fetch(&document).await?)
    }

    /// Reads all the tables of a query.
    pub async fn tables<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Vec<Table>, Error> {
        let (document, schema) = self.document_of(query).await?;
        fill(Layout::all(&document, &schema)?, &self.fetch(&document).await?)
    }

    /// Streams one table of a query to a writer, in flat memory. `options` can be just a
    /// [`Format`](super::Format).
    ///
    /// It writes in large pieces, so `out` needs no buffer. The writes block the calling task.
    pub async fn export<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        let (document, schema) = self.document_of(query).await?;
        let mut writer = writer(&document, &schema, options.into(), out)?;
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

#[cfg(feature = "blocking")]
impl crate::blocking::Client {
    /// See [`Client::table`].
    pub fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query)?;
        Table::new(Layout::only(&document, &schema)?, &self.fetch(&document)?)
    }

    /// See [`Client::tables`].
    pub fn tables<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Vec<Table>, Error> {
        let (document, schema) = self.document_of(query)?;
        fill(Layout::all(&document, &schema)?, &self.fetch(&document)?)
    }

    /// See [`Client::export`].
    pub fn export<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        let (document, schema) = self.document_of(query)?;
        let mut writer = writer(&document, &schema, options.into(), out)?;
        let mut rows = self.stream(&document);
        rows.try_for_each(|row| writer.write(&row?))?;
        writer.finish().map(|_| rows.info())
    }

    fn document_of<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<(Document, Schema), Error> {
        let document = checked_document(query)?;
        let schema = self.schema_of(&document)?;
        Ok((document, schema))
    }
}

/// A builder's fault comes before any request.
fn checked_document<Q: Fetch + ?Sized>(query: &Q) -> Result<Document, Error> {
    let document = query.prepare().0;
    document.check().map(|()| document)
}

fn fill(layouts: Vec<Layout>, response: &DocumentResponse) -> Result<Vec<Table>, Error> {
    layouts.into_iter().map(|layout| Table::new(layout, response)).collect()
}

fn writer<W: Write>(
    document: &Document,
    schema: &Schema,
    options: ExportOptions,
    out: W,
) -> Result<TableWriter<W>, Error> {
    let layout = match &options.table {
        Some(name) => Layout::named(document, schema, name)?,
        None => Layout::only(document, schema)?,
    };
    TableWriter::new(layout, options, out)
}
