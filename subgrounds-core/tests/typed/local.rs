//! The servers that the tests ask.

use std::sync::OnceLock;

use serde_json::Value;
use subgrounds::Client;
use subgrounds::query::Document;
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{EntitySchema, Server, Subgraph};

use crate::recordings::{DEX, repository};

/// A small sample behind caps of 20 and 30, so that every list is paged.
pub(crate) struct Local {
    pub(crate) client: Client,
    pub(crate) server: Server,
}

impl Local {
    pub(crate) fn sample() -> Self {
        static SAMPLE: OnceLock<Subgraph> = OnceLock::new();
        Self::of(SAMPLE.get_or_init(|| Sample::default().swaps(400).pools(30).subgraph().unwrap()))
    }

    pub(crate) fn of(subgraph: &Subgraph) -> Self {
        let server = subgraph.with_limits(20, 30).serve().unwrap();
        Self { client: Client::builder(server.url()).page_size(20).build().unwrap(), server }
    }

    /// What the server says with its caps lifted.
    pub(crate) fn truth(&self, query: &str) -> Value {
        let reply = self.server.subgraph().with_limits(u32::MAX, u32::MAX).query(query);
        assert_eq!(reply["errors"], Value::Null);
        reply["data"].clone()
    }

    pub(crate) fn requests(&self) -> u64 {
        self.server.subgraph().stats().requests
    }
}

/// A client for the recorded exchange: on a real node if one is named, or else on a local subgraph.
pub(crate) fn recorded() -> Client {
    static SERVER: OnceLock<Server> = OnceLock::new();
    let local = || SERVER.get_or_init(|| DEX.subgraph().serve().unwrap()).url();
    Client::new(DEX.real_url.as_deref().unwrap_or_else(local)).unwrap()
}

pub(crate) fn fixture(name: &str) -> EntitySchema {
    EntitySchema::from_file(repository().join("tests/fixtures").join(name)).unwrap()
}

/// The `where` of a query's root, as text.
pub(crate) fn filter_of(document: &Document) -> String {
    document.check().unwrap();
    document.query().selections()[0].argument("where").map(ToString::to_string).unwrap_or_default()
}

pub(crate) fn json(value: impl serde::Serialize) -> Value {
    serde_json::to_value(value).unwrap()
}
