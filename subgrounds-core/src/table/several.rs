//! Tables that combine several reads: one query at many blocks, or on many subgraphs.

use std::io::Write;
use std::sync::Arc;

use futures_util::TryStreamExt;

use super::client::chosen_layout;
use super::{ExportOptions, Layout, OriginKind, Table, TableWriter};
use crate::query::DocumentResponse;
use crate::scalar::{Timestamp, ToScalar};
use crate::{Block, Chains, Client, Error, Fetch, Json, ReadInfo, Row};

/// Returns the rows of a response, for a layout made with [`with_origin`](Layout::with_origin).
/// `label` is the value for the layout's `source` or `time` column.
#[doc(hidden)]
pub fn rows_with_origin<'a>(
    response: &'a DocumentResponse,
    label: Option<&str>,
) -> impl Iterator<Item = Row> + use<'a> {
    let tags = label
        .map(serde_json::Value::from)
        .into_iter()
        .chain([response.block().map(Block::number).into()]);
    let tags: Arc<[Json]> = tags.map(|it| Json::from_valid(it.to_string())).collect();
    response.data().view().members().flat_map(move |(key, value)| {
        let (key, tags): (Arc<str>, _) = (key.into(), tags.clone());
        value.items().chain((!value.is_list()).then_some(value)).map(move |json| {
            let mut row = Row::new(key.clone(), response.data().keep(json));
            row.tags = Some(tags.clone());
            row
        })
    })
}

impl Client {
    /// Reads a query at each of `blocks`, and returns the results as one table.
    ///
    /// The table's first column is `block`. See [`history`](Self::history) for how the blocks are
    /// read.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().first(1).select_paths(Pool::liquidity());
    /// let table = client.history_table(&query, [900, 1000]).await?;
    /// assert!(table.rows().map(|row| row[0].to_string()).eq(["900", "1000"]));
    /// # Ok(()) });
    /// ```
    pub async fn history_table<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
    ) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query).await?;
        let mut table =
            Table::empty(Layout::only(&document, &schema)?.with_origin(OriginKind::Block));
        let mut history = self.history(&document, blocks);
        while let Some((_, response)) = history.try_next().await? {
            rows_with_origin(&response, None).try_for_each(|row| table.push(&row))?;
        }
        Ok(table)
    }

    /// Reads a query at each of `blocks`, and streams the results to a writer as one table.
    ///
    /// This writes the same table that [`history_table`](Self::history_table) returns, but holds
    /// only one block's rows at a time. `options` and `out` work as in [`export`](Self::export).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (query, mut csv) = (dex::pools().first(1).select_paths(Pool::fee_tier()), Vec::new());
    /// client.export_history(&query, [1000], subgrounds::table::Format::Csv, &mut csv).await?;
    /// assert!(csv.starts_with(b"block,feeTier\n1000,"));
    /// # Ok(()) });
    /// ```
    pub async fn export_history<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        let ((document, schema), options) = (self.document_of(query).await?, options.into());
        let layout = chosen_layout(&document, &schema, &options)?.with_origin(OriginKind::Block);
        let (mut writer, mut history) =
            (TableWriter::new(layout, options, out)?, self.history(&document, blocks));
        while let Some((_, response)) = history.try_next().await? {
            rows_with_origin(&response, None).try_for_each(|row| writer.write(&row))?;
        }
        writer.finish().map(|_| history.info())
    }

    /// Reads a query at each of `times`, and returns the results as one table.
    ///
    /// A time can be any type that converts to a [`Timestamp`], such as a date or an RFC 3339 time
    /// as text, or a `SystemTime`. See [`history_by_time`](Self::history_by_time) for how the times
    /// are read.
    ///
    /// The table's first columns are `time`, in RFC 3339 format, and `block`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, rpc_url, .. }| {
    /// let client = Client::builder(url).rpc(rpc_url).build()?;
    /// let query = dex::pools().first(1).select_paths(Pool::liquidity());
    /// let table = client.history_table_by_time(&query, ["2023-11-15"]).await?;
    /// assert!(table.rows().map(|row| format!("{} {}", row[0], row[1])).eq([r#""2023-11-15T00:00:00Z" 533"#]));
    /// # Ok(()) });
    /// ```
    pub async fn history_table_by_time<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> Result<Table, Error> {
        let (document, schema) = self.document_of(query).await?;
        let mut table =
            Table::empty(Layout::only(&document, &schema)?.with_origin(OriginKind::Time));
        let mut history = self.history_by_time(&document, times);
        while let Some((_, (time, response))) = history.try_next().await? {
            rows_with_origin(&response, Some(&time.to_rfc3339()))
                .try_for_each(|row| table.push(&row))?;
        }
        Ok(table)
    }

    /// Reads a query at each of `times`, and streams the results to a writer as one table.
    ///
    /// This takes the same times as [`history_table_by_time`](Self::history_table_by_time), and
    /// writes the same table. `options` and `out` work as in [`export`](Self::export).
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::table::Format; run(async |Example { url, rpc_url, .. }| {
    /// let client = Client::builder(url).rpc(rpc_url).build()?;
    /// let (query, mut csv) = (dex::pools().first(1).select_paths(Pool::fee_tier()), Vec::new());
    /// client.export_history_by_time(&query, ["2023-11-15"], Format::Csv, &mut csv).await?;
    /// assert!(csv.starts_with(b"time,block,feeTier\n2023-11-15T00:00:00Z,533,"));
    /// # Ok(()) });
    /// ```
    pub async fn export_history_by_time<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        let ((document, schema), options) = (self.document_of(query).await?, options.into());
        let layout = chosen_layout(&document, &schema, &options)?.with_origin(OriginKind::Time);
        let (mut writer, mut history) =
            (TableWriter::new(layout, options, out)?, self.history_by_time(&document, times));
        while let Some((_, (time, response))) = history.try_next().await? {
            rows_with_origin(&response, Some(&time.to_rfc3339()))
                .try_for_each(|row| writer.write(&row))?;
        }
        writer.finish().map(|_| history.info())
    }
}

impl Chains {
    /// Runs a query on every subgraph, and returns all of the rows as one table.
    ///
    /// The table's first columns are `source` and `block`.
    ///
    /// # Errors
    ///
    /// Returns an error if the query fails on any subgraph. The error has the kind of the first
    /// failure, and its message includes the message of every failure. To keep the rows of the
    /// subgraphs that succeeded, use [`fetch`](Self::fetch).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let chains = subgrounds::Chains::new([("one", client.clone()), ("two", client.at(900))])?;
    /// let table = chains.table(&dex::pools().first(1).select_paths(Pool::id())).await?;
    /// assert!(table.rows().map(|row| format!("{} {}", row[0], row[1])).eq([r#""one" 1000"#, r#""two" 900"#]));
    /// # Ok(()) });
    /// ```
    pub async fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        let (mut answers, mut errors) = (Vec::new(), Vec::new());
        for answer in self.fetch(&query.document()).await {
            match answer.result {
                Ok((response, _)) => answers.push((answer.source, response)),
                Err(error) => errors.push(error),
            }
        }
        let messages: Vec<&str> = errors.iter().map(Error::message).collect();
        errors
            .first()
            .map_or(Ok(()), |first| Err(first.clone().with_message(messages.join("; "))))?;
        // A `Chains` always has at least one source.
        let (document, schema) = self.sources[0].1.document_of(query).await?;
        let mut table =
            Table::empty(Layout::only(&document, &schema)?.with_origin(OriginKind::Source));
        for (source, response) in &answers {
            rows_with_origin(response, Some(source)).try_for_each(|row| table.push(&row))?;
        }
        Ok(table)
    }
}
