//! Reads and follows the sample exchange from a web page, or from Node. `docs/browser.md` explains
//! how to build it.

use js_sys::{Function, JSON};
use serde::Serialize;
use subgrounds::prelude::*;
use wasm_bindgen::prelude::*;

#[subgrounds::schema("../../schemas/dex.json")]
mod dex {}

#[derive(Select, Serialize)]
#[subgrounds(from = dex::Swap)]
struct Trade {
    id: Bytes,
    #[serde(rename = "amountUSD")]
    amount_usd: BigDecimal,
}

/// Returns every swap, as an array of objects.
#[wasm_bindgen]
pub async fn swaps(url: String) -> Result<JsValue, JsValue> {
    let client = Client::new(url).map_err(to_js_error)?;
    to_js(&client.fetch(&dex::swaps().select::<Trade>()).await.map_err(to_js_error)?)
}

/// Returns the total volume of all swaps. The rows are streamed, so memory use stays flat.
#[wasm_bindgen]
pub async fn volume(url: String) -> Result<f64, JsError> {
    let amounts = Client::new(url)?.stream(&dex::swaps().select_paths(dex::Swap::amount_usd()));
    Ok(amounts.try_fold(0.0, async |sum, amount| Ok(sum + amount.to_f64())).await?)
}

/// Calls `on_batch` with each batch of changes to the pools' liquidity, until `on_batch` returns
/// `false`.
#[wasm_bindgen]
pub async fn follow_pools(url: String, on_batch: Function) -> Result<(), JsValue> {
    let client = Client::new(url).map_err(to_js_error)?;
    deliver(client.changes(&dex::pools().select_paths(dex::Pool::liquidity())), &on_batch).await
}

/// Calls `on_update` with the newest swap whenever it changes, until `on_update` returns `false`.
#[wasm_bindgen]
pub async fn watch_newest_swap(url: String, on_update: Function) -> Result<(), JsValue> {
    let client = Client::new(url).map_err(to_js_error)?;
    let newest = dex::swaps().order_by(dex::Swap::timestamp().desc()).first(1).select::<Trade>();
    deliver(client.watch(&newest), &on_update).await
}

async fn deliver<T: Serialize>(
    mut items: impl futures_core::Stream<Item = Result<T, Error>> + Unpin,
    callback: &Function,
) -> Result<(), JsValue> {
    while let Some(item) = items.next().await {
        match item {
            Ok(item) if callback.call1(&JsValue::NULL, &to_js(&item)?)? == false => break,
            Err(error) if error.is_permanent() => return Err(to_js_error(error)),
            // Ignore a transient error: the next item includes what the failed poll missed.
            _ => {}
        }
    }
    Ok(())
}

fn to_js(value: &impl Serialize) -> Result<JsValue, JsValue> {
    JSON::parse(&serde_json::to_string(value).map_err(to_js_error)?)
}

fn to_js_error(error: impl std::error::Error) -> JsValue {
    JsError::from(error).into()
}
