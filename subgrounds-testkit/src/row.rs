use serde::{Deserialize, Serialize};
use serde_json::Value;

/// One version of an entity. As JSON it is a line of a row file:
/// `{"entity": "Token", "from": 1, "to": null, "data": {"id": "0x01"}}`.
///
/// Values are written as a subgraph sends them, and a reference as the id that it points to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `entity` and `data`")]
#[non_exhaustive]
pub struct Row {
    /// The name of the entity or aggregation.
    pub entity: String,
    /// For an aggregation, `hour` or `day`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<String>,
    /// The first block that has this version. The default is 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<u32>,
    /// The first block that lacks it. Without one, it lasts until the entity's next version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<u32>,
    /// The stored fields. A nullable one may be left out.
    pub data: Value,
}

impl Row {
    /// A row that exists from block 1 on.
    pub fn new(entity: impl Into<String>, data: Value) -> Self {
        Self { entity: entity.into(), interval: None, from: None, to: None, data }
    }

    /// The deletion of an entity at `block`. [`Subgraph::mine`](crate::Subgraph::mine) has an example.
    pub fn deletion(entity: impl Into<String>, id: impl Into<Value>, block: u32) -> Self {
        Self::new(entity, serde_json::json!({ "id": id.into() })).from_block(block).to_block(block)
    }

    /// This row, existing from `block` on.
    #[must_use]
    pub fn from_block(self, block: u32) -> Self {
        Self { from: Some(block), ..self }
    }

    /// This row, existing up to, but not at, `block`.
    #[must_use]
    pub fn to_block(self, block: u32) -> Self {
        Self { to: Some(block), ..self }
    }

    /// This row, as a bucket of an aggregation's `hour` or `day` interval.
    #[must_use]
    pub fn interval(self, interval: impl Into<String>) -> Self {
        Self { interval: Some(interval.into()), ..self }
    }
}
