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
    /// A request of these documents.
    pub fn new(documents: impl IntoIterator<Item = Document>) -> Self {
        Self { documents: documents.into_iter().collect() }
    }

    /// A request of one query, for this URL.
    pub fn single_query(url: impl Into<String>, query: Query) -> Self {
        Self::single_document(Document::mk_single_query(url, query))
    }

    /// A request of one document.
    pub fn single_document(document: Document) -> Self {
        Self::new([document])
    }

    /// The documents to run, in the order of their responses.
    pub fn documents(&self) -> &[Document] {
        &self.documents
    }

    /// This request with more documents.
    #[must_use]
    pub fn add_documents(&self, documents: impl IntoIterator<Item = Document>) -> Self {
        Self::new(self.documents.iter().cloned().chain(documents))
    }

    /// Joins two requests, [combining](Document::combine) the documents for the same URL.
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

    /// Replaces each document with what the closure makes of it.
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

/// The answer to one [`Document`]. It prints as the JSON of its data.
#[derive(Clone, Debug, PartialEq)]
pub struct DocumentResponse {
    url: Option<SecretUrl>,
    data: Json,
    block: Option<Block>,
    has_indexing_errors: bool,
}

impl DocumentResponse {
    /// A response with this `data` object.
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

    /// The URL that the document named, if it named one.
    pub fn url(&self) -> Option<&str> {
        self.url.as_ref().map(|url| url.0.as_str())
    }

    /// The `data` object.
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

    /// The block that was read, if the read was pinned to one.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Whether the subgraph has failed, and answered only because of `subgraphError: allow`.
    pub fn has_indexing_errors(&self) -> bool {
        self.has_indexing_errors
    }

    /// Merges two responses: objects by key, and lists by their rows' `id`.
    #[must_use]
    pub fn combine(&self, other: &DocumentResponse) -> Self {
        let mut data = crate::json::Merged::from(self.data.clone());
        data.merge(other.data.clone(), &alias::ID_KEYS);
        let block = self.block.clone().filter(|_| self.block == other.block);
        let has_indexing_errors = self.has_indexing_errors || other.has_indexing_errors;
        Self::new(data.into_json()).with_origin(self.url(), block, has_indexing_errors)
    }
}

/// As its [`data`](DocumentResponse::data).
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
    /// A response made of these.
    pub fn new(responses: impl IntoIterator<Item = DocumentResponse>) -> Self {
        Self { responses: responses.into_iter().collect() }
    }

    /// Each document's answer.
    pub fn responses(&self) -> &[DocumentResponse] {
        &self.responses
    }

    /// This response with more answers.
    #[must_use]
    pub fn add_responses(&self, responses: impl IntoIterator<Item = DocumentResponse>) -> Self {
        Self::new(self.responses.iter().cloned().chain(responses))
    }
}
