//! GraphQL text whose result is deserialized with serde, as the query types of other clients are.

use std::fmt;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use subgrounds_schema::Schema;

use super::{Collect, Fetch, FetchPages, ReadInfo, Rows};
use crate::Error;
use crate::query::{Document, DocumentResponse, QuerySource, UnparsedText, Variables};

/// A query in GraphQL text, with its variables, whose `data` is deserialized into a `T` with serde.
///
/// Use this to run a query that you already have, with the client's pagination, block pinning and
/// retries.
///
/// The client interprets the text as graph-node does. It accepts the mistakes that graph-node
/// tolerates, and a list with no `first` returns at most 100 rows. To read lists in full, call
/// [`every_row`](Self::every_row).
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// use subgrounds::TextQuery;
///
/// #[derive(serde::Deserialize)]
/// struct Data { swaps: Vec<Trade> }
///
/// #[derive(serde::Deserialize)]
/// struct Trade { id: String }
///
/// let query = TextQuery::<Data>::new("{ swaps { id } }");
/// assert_eq!(client.fetch(&query).await?.swaps.len(), 100);
/// assert_eq!(client.fetch(&query.every_row()).await?.swaps.len(), 300);
/// # Ok(()) });
/// ```
#[doc(alias = "raw_query")]
#[must_use]
pub struct TextQuery<T> {
    text: UnparsedText,
    variables: Result<Variables, Error>,
    schema: Option<Schema>,
    data: PhantomData<fn() -> T>,
}

impl<T> TextQuery<T> {
    /// Creates a query from GraphQL text. The text is not parsed until you run the query, when it
    /// is checked against the server's schema.
    pub fn new(text: impl Into<String>) -> Self {
        let text =
            UnparsedText { source: QuerySource::new(text).lenient(), wants_every_row: false };
        Self { text, variables: Ok(Variables::new()), schema: None, data: PhantomData }
    }

    /// Creates a query from a type that derives graphql_client's `GraphQLQuery`. Fetching the query
    /// returns that type's `ResponseData`.
    ///
    /// See `examples/with_graphql_client` for a complete program.
    ///
    /// ```
    /// use graphql_client::GraphQLQuery;
    /// use subgrounds::{Client, Error, TextQuery};
    ///
    /// async fn read_all<Q>(client: &Client, variables: Q::Variables) -> Result<Q::ResponseData, Error>
    /// where
    ///     Q: GraphQLQuery<ResponseData: Send + 'static>,
    /// {
    ///     client.fetch(&TextQuery::graphql_client::<Q>(variables).every_row()).await
    /// }
    /// ```
    #[cfg(feature = "graphql_client")]
    pub fn graphql_client<Q>(variables: Q::Variables) -> Self
    where
        Q: graphql_client::GraphQLQuery<ResponseData = T>,
    {
        let body = Q::build_query(variables);
        Self::new(body.query).with_operation(body.operation_name).with_variables(&body.variables)
    }

    /// Creates a query from a cynic operation. Fetching the query returns the operation's query
    /// fragment.
    ///
    /// See `examples/with_cynic` for a complete program.
    ///
    /// ```
    /// use subgrounds::{Client, Error, TextQuery};
    ///
    /// async fn read_all<Q>(client: &Client, operation: cynic::Operation<Q>) -> Result<Q, Error>
    /// where
    ///     Q: serde::de::DeserializeOwned + Send + 'static,
    /// {
    ///     client.fetch(&TextQuery::cynic(operation).every_row()).await
    /// }
    /// ```
    #[cfg(feature = "cynic")]
    pub fn cynic<V: Serialize>(operation: cynic::Operation<T, V>) -> Self {
        Self::new(operation.query).with_variables(&operation.variables)
    }

    /// Sets the name of the operation to run, if the text contains several operations.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::TextQuery; run(async |Example { client, .. }| {
    /// let text = "query Pools { pools { id } } query Tokens { tokens { id } }";
    /// let query = TextQuery::<serde_json::Value>::new(text).with_operation("Tokens");
    /// assert!(client.fetch(&query).await?["tokens"].is_array());
    /// # Ok(()) });
    /// ```
    pub fn with_operation(mut self, name: impl Into<String>) -> Self {
        self.text.source = self.text.source.with_operation(name);
        self
    }

    /// Sets the query's variables from any value that serializes as a JSON object.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::TextQuery; run(async |Example { client, .. }| {
    /// let query = TextQuery::<serde_json::Value>::new("query($n: Int!) { pools(first: $n) { id } }");
    /// let data = client.fetch(&query.with_variables(&json!({ "n": 2 }))).await?;
    /// assert_eq!(data["pools"].as_array().map(Vec::len), Some(2));
    /// # Ok(()) });
    /// ```
    pub fn with_variables(self, variables: &impl Serialize) -> Self {
        let variables = match serde_json::to_string(variables) {
            // A query type with no variables passes a unit value, which serializes as `null`.
            Ok(json) if json == "null" => Ok(Variables::new()),
            Ok(json) => Variables::from_json(&json),
            Err(cause) => Err(Error::invalid(format!("the variables are not JSON: {cause}"))),
        };
        Self { variables, ..self }
    }

    /// Sets the schema to parse the text against. This saves the introspection request that the
    /// client would otherwise make once.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::TextQuery; run(async |Example { client, subgraph, .. }| {
    /// let query = TextQuery::<serde_json::Value>::new("{ pools { id } }");
    /// client.fetch(&query.with_schema(subgraph.schema())).await?;
    /// assert_eq!(subgraph.stats().requests, 1);
    /// # Ok(()) });
    /// ```
    pub fn with_schema(self, schema: &Schema) -> Self {
        Self { schema: Some(schema.clone()), ..self }
    }

    /// Makes the query read every row of each root list, **ignoring the list's `first`**. See
    /// [`TextQuery`] for an example.
    ///
    /// This differs from the command's `--all` flag, which keeps any `first` that you wrote, and
    /// reads only the lists that have no `first` in full.
    ///
    /// Each nested list is read in full too, unless it has a `first` below 1,000, which is
    /// graph-node's usual limit.
    #[doc(alias = "all", alias = "unlimited")]
    pub fn every_row(mut self) -> Self {
        self.text.wants_every_row = true;
        self
    }
}

struct Deserialized<T>(Box<dyn Collect<DocumentResponse>>, PhantomData<fn() -> T>);

impl<T: DeserializeOwned> Collect<T> for Deserialized<T> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        self.0.push(rows)
    }

    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<T, Error> {
        self.0.finish(info)?.data().deserialize()
    }
}

#[diagnostic::do_not_recommend]
impl<T: DeserializeOwned + Send + 'static> Fetch for TextQuery<T> {
    type Output = T;

    fn prepare(&self) -> (Document, Box<dyn Collect<T>>) {
        let document = Document::of_text(self.text.clone())
            .with_variables(self.variables.clone().unwrap_or_default())
            .with_fault(self.variables.clone().err());
        let (document, response) =
            self.schema.iter().fold(document, |it, schema| it.with_schema(schema)).prepare();
        (document, Box::new(Deserialized(response, PhantomData)))
    }
}

#[diagnostic::do_not_recommend]
impl<T: DeserializeOwned + Send + 'static> FetchPages for TextQuery<T> {}

impl<T> Clone for TextQuery<T> {
    fn clone(&self) -> Self {
        Self {
            text: self.text.clone(),
            variables: self.variables.clone(),
            schema: self.schema.clone(),
            data: PhantomData,
        }
    }
}

impl<T> fmt::Debug for TextQuery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TextQuery").field(&self.text.source.text()).field(&self.variables).finish()
    }
}
