//! Several documents at once, and their answers.

use std::fmt;

use super::{Document, Query, alias};
use crate::secret::SecretUrl;
use crate::{Block, Error, Json};

/// Documents to run together, each for its own subgraph.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DataRequest {
    documents: Vec<Document>,
}

impl DataRequest {
    /// Creates a request with these documents.
    pub fn new(documents: impl IntoIterator<Item = Document>) -> Self {
        Self { documents: documents.into_iter().collect() }
    }

    /// Creates a request with one query, to be sent to `url`.
    pub fn single_query(url: impl Into<String>, query: Query) -> Self {
        Self::single_document(Document::mk_single_query(url, query))
    }

    /// Creates a request with one document.
    pub fn single_document(document: Document) -> Self {
        Self::new([document])
    }

    /// Returns the documents to run. Their responses come in the same order.
    pub fn documents(&self) -> &[Document] {
        &self.documents
    }

    /// Returns a copy of this request with `documents` appended.
    #[must_use]
    pub fn add_documents(&self, documents: impl IntoIterator<Item = Document>) -> Self {
        Self::new(self.documents.iter().cloned().chain(documents))
    }

    /// Merges two requests, [combining](Document::combine) the documents that have the same URL.
    ///
    /// Returns an error if two such documents cannot be combined.
    pub fn combine(&self, other: &DataRequest) -> Result<Self, Error> {
        let mut documents = self.documents.clone();
        for theirs in &other.documents {
            match documents.iter_mut().find(|ours| ours.url() == theirs.url()) {
                Some(ours) => *ours = ours.combine(theirs)?,
                None => documents.push(theirs.clone()),
            }
        }
        Ok(Self { documents })
    }

    /// Returns a copy with each document replaced by the result of `change`.
    #[must_use]
    pub fn transform(&self, change: impl FnMut(&Document) -> Document) -> Self {
        Self::new(self.documents.iter().map(change))
    }
}

impl fmt::Display for DataRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.documents.iter().map(Document::to_string).collect::<Vec<_>>().join("\n"))
    }
}

/// The answer to one [`Document`]. `Display` prints its data as JSON.
#[derive(Clone, Debug, PartialEq)]
pub struct DocumentResponse {
    url: Option<SecretUrl>,
    data: Json,
    block: Option<Block>,
    has_indexing_errors: bool,
}

impl DocumentResponse {
    /// Creates a response with this `data` object.
    pub fn new(data: Json) -> Self {
        Self { url: None, data, block: None, has_indexing_errors: false }
    }

    pub(crate) fn with_origin(
        self,
        url: Option<&str>,
        block: Option<Block>,
        has_indexing_errors: bool,
    ) -> Self {
        Self { url: url.map(|url| SecretUrl(url.to_owned())), block, has_indexing_errors, ..self }
    }

    /// Returns the document's URL, if it had one of its own.
    pub fn url(&self) -> Option<&str> {
        self.url.as_ref().map(|url| url.0.as_str())
    }

    /// Returns the answer's `data` object.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let response = client.fetch(&client.parse("{ _meta { block { number } } }").await?).await?;
    /// let data: serde_json::Value = response.data().deserialize()?;
    /// assert_eq!(data["_meta"]["block"]["number"], 1000);
    /// # Ok(()) });
    /// ```
    pub fn data(&self) -> &Json {
        &self.data
    }

    /// Returns the block that the data was read at, if the read was pinned to a block.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Returns `true` if the subgraph has failed, and answered only because of
    /// `subgraphError: allow`.
    pub fn has_indexing_errors(&self) -> bool {
        self.has_indexing_errors
    }

    /// Merges two responses. Objects are merged key by key, and the rows of lists are matched by
    /// `id`.
    ///
    /// The result has a [`block`](Self::block) only if both responses have the same one.
    #[must_use]
    pub fn combine(&self, other: &DocumentResponse) -> Self {
        let mut data = crate::json::Merged::from(self.data.clone());
        data.merge(other.data.clone(), &alias::ID_KEYS);
        let block = self.block.clone().filter(|_| self.block == other.block);
        let has_indexing_errors = self.has_indexing_errors || other.has_indexing_errors;
        Self::new(data.into_json()).with_origin(self.url(), block, has_indexing_errors)
    }
}

/// Serializes only the response's [`data`](DocumentResponse::data).
impl serde::Serialize for DocumentResponse {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.data.serialize(serializer)
    }
}

impl fmt::Display for DocumentResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.data.fmt(f)
    }
}

/// The answers to a [`DataRequest`], in the order of its documents.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DataResponse {
    responses: Vec<DocumentResponse>,
}

impl DataResponse {
    /// Creates a response from the answers to several documents.
    pub fn new(responses: impl IntoIterator<Item = DocumentResponse>) -> Self {
        Self { responses: responses.into_iter().collect() }
    }

    /// Returns the answer to each document.
    pub fn responses(&self) -> &[DocumentResponse] {
        &self.responses
    }

    /// Returns a copy of this response with `responses` appended.
    #[must_use]
    pub fn add_responses(&self, responses: impl IntoIterator<Item = DocumentResponse>) -> Self {
        Self::new(self.responses.iter().cloned().chain(responses))
    }
}
