use serde::{Deserialize, Serialize};
use serde_json::Value;

/// One version of an entity. In a row file, each line is one row as JSON: `{"entity": "Token",
/// "from": 1, "to": null, "data": {"id": "0x01"}}`.
///
/// Write each value the way a subgraph returns it, and each reference as the id that it points to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `entity` and `data`")]
#[non_exhaustive]
pub struct Row {
    /// The name of the entity or aggregation.
    pub entity: String,
    /// For an aggregation, `hour` or `day`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<String>,
    /// The first block at which this version exists. The default is 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<u32>,
    /// The first block at which this version no longer exists. With `None`, the version lasts until
    /// the entity's next version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to: Option<u32>,
    /// The stored fields, as a JSON object. Nullable fields may be omitted.
    pub data: Value,
}

impl Row {
    /// Creates a row that exists from block 1 onwards.
    pub fn new(entity: impl Into<String>, data: Value) -> Self {
        Self { entity: entity.into(), interval: None, from: None, to: None, data }
    }

    /// Creates a row that deletes an entity at `block`. See
    /// [`Subgraph::mine`](crate::Subgraph::mine) for an example.
    pub fn deletion(entity: impl Into<String>, id: impl Into<Value>, block: u32) -> Self {
        Self::new(entity, serde_json::json!({ "id": id.into() })).from_block(block).to_block(block)
    }

    /// Sets the first block at which this row exists.
    #[must_use]
    pub fn from_block(self, block: u32) -> Self {
        Self { from: Some(block), ..self }
    }

    /// Sets the first block at which this row no longer exists.
    #[must_use]
    pub fn to_block(self, block: u32) -> Self {
        Self { to: Some(block), ..self }
    }

    /// Makes this row a bucket of an aggregation's `hour` or `day` interval.
    #[must_use]
    pub fn interval(self, interval: impl Into<String>) -> Self {
        Self { interval: Some(interval.into()), ..self }
    }
}
