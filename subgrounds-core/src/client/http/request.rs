//! A serialized GraphQL request, which can be sent any number of times.

use serde::Serialize;
use subgrounds_schema::INTROSPECTION_QUERY;

use crate::Error;
use crate::json::HIDDEN_PREFIX;
use crate::pagination::Page;
use crate::query::{Document, InputValue, Selection, Variables};

pub(crate) struct GraphqlRequest {
    pub(super) body: Vec<u8>,
    /// The name that metrics use for the request if it does not belong to a query.
    pub(crate) default_name: &'static str,
    /// The root fields that a reply with indexing errors must still contain. `None` if the request
    /// does not accept a reply from a failed subgraph.
    required_keys: Option<Vec<String>>,
}

/// Whether a root field has `subgraphError: allow`.
pub(crate) fn allows_errors(root: &Selection) -> bool {
    root.argument("subgraphError").and_then(InputValue::as_str) == Some("allow")
}

impl GraphqlRequest {
    pub(crate) fn of(document: &Document) -> Result<Self, Error> {
        let roots = document.query().selections();
        // A failed subgraph still answers `_meta` and `__type`.
        let is_description = |root: &Selection| matches!(root.name(), "_meta" | "__type");
        let is_allowed = roots.iter().any(allows_errors) || roots.iter().all(is_description);
        let is_probe = |it: &Selection| it.name() == "_meta" && it.key().starts_with(HIDDEN_PREFIX);
        let keys = roots.iter().filter(|it| !is_probe(it)).map(|it| it.key().to_owned());
        let body = body(&format!("{document:#}"), document.variables())?;
        Ok(Self { body, default_name: "_meta", required_keys: is_allowed.then(|| keys.collect()) })
    }

    pub(crate) fn introspection() -> Result<Self, Error> {
        let body = body(INTROSPECTION_QUERY, &Variables::new())?;
        Ok(Self {
            body,
            default_name: "__schema",
            required_keys: Some(vec!["__schema".to_owned()]),
        })
    }

    /// Whether the reply counts as a success. Data that comes with errors does not count, unless
    /// they are all indexing errors, the request allows those, and every required field is present.
    pub(super) fn is_answered_by(&self, page: &Page, errors: &[String]) -> bool {
        let is_complete = |keys: &Vec<String>| keys.iter().all(|key| page.get(key).is_some());
        errors.is_empty()
            || (errors.iter().all(|it| it == "indexing_error")
                && self.required_keys.as_ref().is_some_and(is_complete))
    }
}

fn body(query: &str, variables: &Variables) -> Result<Vec<u8>, Error> {
    #[derive(Serialize)]
    struct Body<'a> {
        query: &'a str,
        #[serde(skip_serializing_if = "Variables::is_empty")]
        variables: &'a Variables,
    }
    serde_json::to_vec(&Body { query, variables }).map_err(|it| Error::invalid(it.to_string()))
}
