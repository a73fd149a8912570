//! Sends the client's requests through tower layers. You can plug in reqwest-middleware or another
//! version of reqwest in the same way: convert the request to the `http` crate's type, and convert
//! the response back.

use subgrounds::http::{HeaderValue, Request, Response};
use subgrounds::prelude::*;
use subgrounds::{HttpRequest, Transport, TransportFuture};
use subgrounds_testkit::sample::Sample;
use tower::util::BoxCloneSyncService;
use tower::{ServiceBuilder, ServiceExt};

#[subgrounds::schema("schemas/dex.json")]
mod dex {}

struct Tower(BoxCloneSyncService<Request<Vec<u8>>, Response<Vec<u8>>, Error>);

impl Transport for Tower {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async { Ok(self.0.clone().oneshot(request.try_into()?).await?.into()) })
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Sample::default().swaps(3000).subgraph()?.serve()?;

    let http = subgrounds::reqwest::Client::new();
    let service = ServiceBuilder::new()
        .map_request(|mut request: Request<Vec<u8>>| {
            request.headers_mut().insert("x-team", HeaderValue::from_static("trading"));
            request
        })
        .map_response(|reply: Response<Vec<u8>>| {
            println!("{}, {} bytes", reply.status(), reply.body().len());
            reply
        })
        .service_fn(move |request: Request<Vec<u8>>| {
            let http = http.clone();
            async move { Transport::post(&http, request.into()).await?.try_into() }
        });

    let transport = Tower(BoxCloneSyncService::new(service));
    let client = Client::builder(server.url()).transport(transport).build()?;
    let swaps = client.fetch(&dex::swaps().select_paths(dex::Swap::amount_usd())).await?;
    println!("{} swaps", swaps.len());
    Ok(())
}
