//! Measures decoding one page from bytes into structs, without HTTP.

use std::time::Instant;

use subgrounds::{Client, HttpRequest, HttpResponse, Transport, TransportFuture};
use subgrounds_testkit::Subgraph;

use crate::Result;
use crate::measure::median;
use crate::rows::{Reply, Swap, dex};
use crate::work::FIELDS;

struct Canned(Vec<u8>);

impl Transport for Canned {
    fn post(&self, _: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async { Ok(HttpResponse::new(200, self.0.clone())) })
    }
}

/// Returns the time of a complete `fetch` of the page, divided by the time of
/// `serde_json::from_slice`.
#[tokio::main(flavor = "current_thread")]
pub(crate) async fn ratio(subgraph: &Subgraph) -> Result<f64> {
    let request =
        serde_json::json!({ "query": format!("{{ swaps(first: 1000) {{ {FIELDS} }} }}") });
    let page = subgraph.execute(request.to_string().as_bytes());
    let client = Client::builder("http://127.0.0.1").transport(Canned(page.clone())).build()?;
    let query = dex::swaps().first(1000).select::<Swap>();
    let (mut ours, mut direct) = (Vec::new(), Vec::new());
    for _ in 0..301 {
        let start = Instant::now();
        let fetched = client.fetch(&query).await?;
        let between = Instant::now();
        let decoded = serde_json::from_slice::<Reply>(&page)?;
        direct.push(between.elapsed().as_secs_f64());
        ours.push((between - start).as_secs_f64());
        if fetched != decoded.data.swaps {
            return Err("the two decoders disagree".into());
        }
    }
    Ok(median(ours) / median(direct))
}
