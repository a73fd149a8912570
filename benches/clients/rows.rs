//! The structs that both Rust clients read into.

use serde::Deserialize;
use subgrounds::prelude::*;

#[subgrounds::schema("schemas/dex.json")]
pub(crate) mod dex {}

#[derive(Debug, Deserialize, PartialEq, Select)]
#[serde(rename_all = "camelCase")]
#[subgrounds(from = dex::Swap)]
pub(crate) struct Swap {
    pub(crate) id: Bytes,
    timestamp: BigInt,
    block_number: Int8,
    amount0: BigDecimal,
    #[serde(rename = "amountUSD")]
    amount_usd: BigDecimal,
    sqrt_price_x96: BigInt,
    gas_price: Option<BigInt>,
    r#type: String,
}

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
pub(crate) struct Pool {
    pub(crate) id: Bytes,
    pub(crate) swaps: Vec<Swap>,
}

#[derive(Deserialize)]
pub(crate) struct Reply {
    pub(crate) data: Data,
}

#[derive(Deserialize)]
pub(crate) struct Data {
    pub(crate) swaps: Vec<Swap>,
}
