//! Transports that wrap another, and replies that an indexer wraps.

use std::time::Duration;

use serde_json::json;
use subgrounds::{
    ClientBuilder, ErrorKind, HttpRequest, HttpResponse, Transport, TransportFuture, http,
};
use subgrounds_testkit::{Capacity, Fault, Subgraph};
use tokio::time::Instant;

use crate::harness::*;

/// Takes both ways through the `http` crate's types, and rewrites the reply's body.
struct Rewriting(InProcess, fn(Vec<u8>) -> Vec<u8>);

impl Transport for Rewriting {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let converted = http::Request::try_from(request.clone())?;
            assert!(!format!("{:?}", converted.headers()).contains("secret"));
            let back = HttpRequest::from(converted);
            assert_eq!(
                (&back.url, &back.headers, &back.body, back.max_reply_bytes),
                (&request.url, &request.headers, &request.body, request.max_reply_bytes)
            );
            Ok(http::Response::try_from(self.0.post(back).await?)?.map(self.1).into())
        })
    }
}

fn rewriting(subgraph: &Subgraph, rewrite: fn(Vec<u8>) -> Vec<u8>) -> ClientBuilder {
    let inner = InProcess(subgraph.clone(), Capacity::new(0, Duration::ZERO));
    in_tens(subgraph).transport(Rewriting(inner, rewrite))
}

fn attested(body: Vec<u8>) -> Vec<u8> {
    let reply = String::from_utf8(body).unwrap();
    json!({ "graphQLResponse": reply, "attestation": { "v": 27 } }).to_string().into()
}

#[tokio::test(start_paused = true)]
async fn the_key_the_status_and_the_headers_survive_the_conversions() {
    let (subgraph, started) = (notes_builder().api_key("secret").build().unwrap(), Instant::now());
    subgraph.inject(Fault::TooManyRequests { retry_after: Some(Duration::from_secs(40)) });
    let client = rewriting(&subgraph, |it| it).api_key("secret");
    assert_eq!(run(client, &subgraph, ALL_NOTES).await.unwrap(), unlimited(&notes(), ALL_NOTES));
    assert!(started.elapsed() >= Duration::from_secs(40));
}

#[test]
fn a_reply_that_is_not_valid_http_is_an_error() {
    for reply in [HttpResponse::new(7, ""), HttpResponse::new(200, "").with_header("a b", "")] {
        let error = http::Response::try_from(reply).unwrap_err();
        assert_error(&error, ErrorKind::Config, "not valid HTTP");
    }
}

#[tokio::test(start_paused = true)]
async fn an_indexers_attested_reply_is_read_with_its_errors() {
    let subgraph = notes_builder().max_first(7).build().unwrap();
    assert_exact(rewriting(&subgraph, attested), &subgraph, ALL_NOTES).await;
    subgraph.fail_indexing(1);
    let error = run(rewriting(&subgraph, attested), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Indexing);
}

#[tokio::test(start_paused = true)]
async fn an_indexers_own_error_and_a_damaged_attested_reply_are_retried_and_named() {
    let cases = [
        (json!({ "error": "no escrow for the sender" }), "no escrow for the sender"),
        (json!({ "graphQLResponse": "{\"data\": {\"notes\": [" }), "cut off"),
        (json!({ "graphQLResponse": null }), "neither data nor errors"),
    ];
    for (body, words) in cases {
        let subgraph = notes();
        subgraph.inject_always(Fault::Raw { status: 200, body: body.to_string().into() });
        let error = run(builder(&subgraph).retries(2), &subgraph, ALL_NOTES).await.unwrap_err();
        assert_error(&error, ErrorKind::Network, words);
        assert_eq!(subgraph.stats().requests, 3);
    }
}
