//! A client that talks to a local subgraph in process, so that tests can pause the clock.

use std::time::Duration;

use serde_json::Value;
use subgrounds::query::Document;
use subgrounds::{
    Client, ClientBuilder, Error, ErrorKind, HttpRequest, HttpResponse, Transport, TransportFuture,
};
use subgrounds_testkit::{Outcome, Request, Subgraph};

pub(crate) const URL: &str = "http://127.0.0.1/subgraph";

pub(crate) struct InProcess(pub(crate) Subgraph);

impl Transport for InProcess {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let open = self.0.begin_request();
            // Replies overtake one another, alike in every run.
            let spread = request.body.iter().map(|byte| u64::from(*byte)).sum::<u64>() % 30;
            tokio::time::sleep(Duration::from_millis(20 + spread)).await;
            let bare = Request::new(request.body).with_path(request.url);
            let sent =
                request.headers.iter().fold(bare, |it, (name, value)| it.with_header(name, value));
            match open.respond(&sent) {
                Outcome::Reply(reply) | Outcome::CutOff(reply) => {
                    let bare = HttpResponse::new(reply.status, reply.body);
                    Ok(reply.headers.iter().fold(bare, |it, (k, v)| it.with_header(k, v)))
                }
                Outcome::Reset => Err(Error::new(ErrorKind::Network, "connection reset")),
                Outcome::Hang => std::future::pending().await,
            }
        })
    }
}

pub(crate) fn builder(subgraph: &Subgraph) -> ClientBuilder {
    Client::builder(URL).transport(InProcess(subgraph.clone()))
}

pub(crate) fn client(subgraph: &Subgraph) -> Client {
    builder(subgraph).build().unwrap()
}

#[track_caller]
pub(crate) fn parse(subgraph: &Subgraph, query: &str) -> Document {
    Document::parse(subgraph.schema(), query).unwrap()
}

pub(crate) async fn fetch(client: &Client, document: &Document) -> Result<Value, Error> {
    client.fetch(document).await?.data().deserialize()
}
