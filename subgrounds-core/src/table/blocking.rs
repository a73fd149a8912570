//! The table methods of the blocking client.

use std::io::Write;

use super::{ExportOptions, Table};
use crate::blocking::{Chains, Client};
use crate::scalar::{Timestamp, ToScalar};
use crate::{Error, Fetch, ReadInfo};

impl Client {
    /// See [`crate::Client::table`].
    pub fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        self.background.wait(self.inner.table(query))
    }

    /// See [`crate::Client::tables`].
    pub fn tables<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Vec<Table>, Error> {
        self.background.wait(self.inner.tables(query))
    }

    /// See [`crate::Client::export`].
    pub fn export<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        self.background.wait(self.inner.export(query, options, out))
    }

    /// See [`crate::Client::history_table`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let (client, query) = (subgrounds::blocking::Client::new(url)?, dex::pools().first(2).select_paths(Pool::id()));
    /// assert_eq!(client.history_table(&query, 998..=1000)?.rows().len(), 6);
    /// # Ok(()) });
    /// ```
    pub fn history_table<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
    ) -> Result<Table, Error> {
        self.background.wait(self.inner.history_table(query, blocks))
    }

    /// See [`crate::Client::export_history`].
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::table::Format; run_blocking(|Example { url, .. }| {
    /// let (client, query) = (subgrounds::blocking::Client::new(url)?, dex::pools().first(2).select_paths(Pool::id()));
    /// assert_eq!(client.export_history(&query, 998..=1000, Format::Csv, std::io::sink())?.rows(), 6);
    /// # Ok(()) });
    /// ```
    pub fn export_history<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        self.background.wait(self.inner.export_history(query, blocks, options, out))
    }

    /// See [`crate::Client::history_table_by_time`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, rpc_url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).rpc(rpc_url).build()?;
    /// let query = dex::pools().first(2).select_paths(Pool::id());
    /// assert_eq!(client.history_table_by_time(&query, ["2023-11-15"])?.rows().len(), 2);
    /// # Ok(()) });
    /// ```
    pub fn history_table_by_time<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> Result<Table, Error> {
        self.background.wait(self.inner.history_table_by_time(query, times))
    }

    /// See [`crate::Client::export_history_by_time`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, rpc_url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).rpc(rpc_url).build()?;
    /// let (query, format) = (dex::pools().first(2).select_paths(Pool::id()), subgrounds::table::Format::Csv);
    /// assert_eq!(client.export_history_by_time(&query, ["2023-11-15"], format, std::io::sink())?.rows(), 2);
    /// # Ok(()) });
    /// ```
    pub fn export_history_by_time<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
        options: impl Into<ExportOptions>,
        out: impl Write,
    ) -> Result<ReadInfo, Error> {
        self.background.wait(self.inner.export_history_by_time(query, times, options, out))
    }
}

impl Chains {
    /// See [`crate::Chains::table`]. [The type's page](Self) has an example.
    pub fn table<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Table, Error> {
        self.background.wait(self.inner.table(query))
    }
}
