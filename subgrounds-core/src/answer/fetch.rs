//! The traits for queries that the client can run, and the code that collects rows into a result.

use std::sync::Arc;

use super::{Part, ReadInfo, data_object};
use crate::query::{ComputedField, Document, DocumentResponse, with_computed};
use crate::{Error, Json};

/// A query that [`Client::fetch`](crate::Client::fetch) can run.
///
/// This trait is implemented for:
///
/// - A typed query that ends with `.select::<T>()` or `.select_paths(..)`.
/// - A tuple, `Vec` or slice of typed queries, which are all read at the same block.
/// - A [`Document`], such as one from [`Client::parse`](crate::Client::parse).
/// - A [`TextQuery`](crate::TextQuery).
///
/// It cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query that can be run",
    label = "not a finished query",
    note = "end a typed query with `.select::<YourStruct>()` or `.select_paths(..)`; for GraphQL text, use `client.parse`"
)]
pub trait Fetch: Sync {
    /// The type of the query's complete result.
    type Output: Send;

    #[doc(hidden)]
    fn prepare(&self) -> (Document, Box<dyn Collect<Self::Output>>);

    /// Returns the query as a GraphQL document, before pagination. A list that asks for every row
    /// is printed with `first: 2147483647`.
    ///
    /// ```
    /// # use doc_setup::*;
    /// let queries = vec![dex::pool("0x01").select_paths(Pool::fee_tier())];
    /// assert_eq!(format!("{:#}", queries.document()), r#"query { pool(id: "0x01") { feeTier } }"#);
    /// ```
    fn document(&self) -> Document {
        self.prepare().0
    }
}

/// A query whose rows [`Client::stream`](crate::Client::stream) can yield one at a time.
///
/// This trait is implemented for a typed query of one list, and for a [`Document`]. It cannot be
/// implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query that can be streamed",
    label = "not a finished query of one list",
    note = "end a typed list with `.select::<YourStruct>()`; for one entity or several roots, use `fetch`"
)]
pub trait FetchRows: Fetch {
    /// The type of one row.
    type Row: Send + 'static;

    #[doc(hidden)]
    fn prepare_rows(&self) -> (Document, RowReader<Self::Row>);
}

/// A query that [`Client::page`](crate::Client::page) can read one page at a time. See that method
/// for an example.
///
/// This trait is implemented for a typed query of one list, for a [`Document`] and for a
/// [`TextQuery`](crate::TextQuery). It cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query that can be read in pages",
    label = "not a finished query of one list",
    note = "end a typed list with `.select::<YourStruct>()`; for one entity or several roots, use `fetch`"
)]
pub trait FetchPages: Fetch {}

impl FetchPages for Document {}

#[diagnostic::do_not_recommend]
impl<Q: FetchPages + ?Sized> FetchPages for &Q {}

/// A list whose rows [`Client::count`](crate::Client::count) can count.
///
/// This trait is implemented for a typed list, with or without a selection, and for every query
/// that implements [`Fetch`]. Counting fails unless the query has exactly one root list. The trait
/// cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list that can be counted",
    label = "give a typed list, such as `dex::swaps()`, or a document"
)]
pub trait Count: Sync {
    #[doc(hidden)]
    fn list(&self) -> Document;
}

#[diagnostic::do_not_recommend]
impl<Q: Fetch + ?Sized> Count for Q {
    fn list(&self) -> Document {
        self.document()
    }
}

/// Some rows of one root field. This type, `Collect` and `RowReader` are `pub` but not exported,
/// which seals the traits that use them.
#[derive(Debug)]
pub struct Rows {
    pub(crate) key: Arc<str>,
    pub(crate) part: Part,
}

/// Builds a result from rows as they arrive.
pub trait Collect<T>: Send {
    fn push(&mut self, rows: &Rows) -> Result<(), Error>;
    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<T, Error>;
}

/// Decodes a row, given its root's key and the number of rows before it.
pub struct RowReader<T>(pub(crate) Box<ReadRow<T>>);

type ReadRow<T> = dyn Fn(&Arc<str>, &Json, u64) -> Result<T, Error> + Send + Sync;

impl<T> std::fmt::Debug for RowReader<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("RowReader")
    }
}

/// One row of a streamed [`Document`]: an item of a root list, or the value of a root field that is
/// not a list.
///
/// The stream yields all rows of one root field before any row of the next, in the order of the
/// fields in the document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    root: Arc<str>,
    json: Json,
    /// In a table that combines several reads, the leading cells that identify this row's read.
    pub(crate) tags: Option<Arc<[Json]>>,
}

impl Row {
    /// Creates a row of the root field whose key is `root`. This is mainly useful in tests.
    ///
    /// ```
    /// let row = subgrounds::Row::new("pools", r#"{"id": "a"}"#.parse()?);
    /// assert_eq!(serde_json::to_string(&row)?, r#"{"id":"a"}"#);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(root: impl Into<Arc<str>>, json: Json) -> Self {
        Self { root: root.into(), json, tags: None }
    }

    /// Returns the key of the root field that this row belongs to: the field's alias, or else its
    /// name.
    pub fn root(&self) -> &str {
        &self.root
    }

    /// Returns the row as the server sent it, with the fields that the query selects.
    pub fn json(&self) -> &Json {
        &self.json
    }
}

/// A row is serialized as its [`json`](Row::json).
impl serde::Serialize for Row {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.json.serialize(serializer)
    }
}

struct Response {
    url: Option<String>,
    computed: Arc<[ComputedField]>,
    roots: Vec<(Arc<str>, Part)>,
}

impl Collect<DocumentResponse> for Response {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        let complete = |row| with_computed(&self.computed, &rows.key, row);
        let part = match &rows.part {
            Part::Rows(rows) => Part::Rows(rows.iter().map(complete).collect::<Result<_, _>>()?),
            Part::Value(value) => Part::Value(complete(value)?),
        };
        match self.roots.last_mut().filter(|(key, _)| *key == rows.key) {
            Some((_, earlier)) => earlier.extend(part),
            None => self.roots.push((rows.key.clone(), part)),
        }
        Ok(())
    }

    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<DocumentResponse, Error> {
        let response =
            DocumentResponse::new(data_object(self.roots.iter().map(|(key, part)| (&**key, part))));
        Ok(response.with_origin(self.url.as_deref(), info.block.clone(), info.has_indexing_errors))
    }
}

impl Fetch for Document {
    type Output = DocumentResponse;

    fn prepare(&self) -> (Document, Box<dyn Collect<DocumentResponse>>) {
        let (url, computed) = (self.url().map(str::to_owned), self.computed().clone());
        (self.clone(), Box::new(Response { url, computed, roots: Vec::new() }))
    }
}

impl FetchRows for Document {
    type Row = Row;

    fn prepare_rows(&self) -> (Document, RowReader<Row>) {
        let computed = self.computed().clone();
        let read = move |root: &Arc<str>, json: &Json, _| {
            Ok(Row::new(root.clone(), with_computed(&computed, root, json)?))
        };
        (self.clone(), RowReader(Box::new(read)))
    }
}

#[diagnostic::do_not_recommend]
impl<Q: Fetch + ?Sized> Fetch for &Q {
    type Output = Q::Output;

    fn prepare(&self) -> (Document, Box<dyn Collect<Q::Output>>) {
        Q::prepare(self)
    }
}

#[diagnostic::do_not_recommend]
impl<Q: FetchRows + ?Sized> FetchRows for &Q {
    type Row = Q::Row;

    fn prepare_rows(&self) -> (Document, RowReader<Q::Row>) {
        Q::prepare_rows(self)
    }
}
