//! The client over real HTTP on loopback: keys, redirects, sizes, and its other forms.

use std::time::Duration;

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::query::{DataRequest, Document};
use subgrounds::{ClientBuilder, ErrorKind, Schema, blocking};
use subgrounds_testkit::{Fault, ServeOptions};

use crate::harness::*;

const KEY: &str = "0123456789abcdef0123456789abcdef";

fn over_http(url: impl AsRef<str>) -> ClientBuilder {
    Client::builder(url).page_size(10).backoff(Duration::from_millis(1))
}

#[tokio::test(flavor = "multi_thread")]
async fn broken_connections_are_retried() {
    let subgraph = notes();
    let server = subgraph.serve_with(ServeOptions::default().gzip(true)).unwrap();
    [Fault::Reset, Fault::CutOff, Fault::Html(502)].into_iter().for_each(|it| subgraph.inject(it));
    assert_exact(over_http(server.url()), &subgraph, ALL_NOTES).await;
    subgraph.inject_always(Fault::Hang);
    let hasty = over_http(server.url()).timeout(Duration::from_millis(20)).retries(0);
    assert_error(
        &run(hasty, &subgraph, ALL_NOTES).await.unwrap_err(),
        ErrorKind::Network,
        "timed out",
    );
}

#[tokio::test]
async fn a_reply_past_the_limit_after_decompression_is_refused_and_less_is_asked() {
    for gzip in [false, true] {
        let long = "x".repeat(20_000);
        let subgraph = notes_builder().rows((50..60).map(|it| note(it, &long))).build().unwrap();
        let server = subgraph.serve_with(ServeOptions::default().gzip(gzip)).unwrap();
        assert_exact(over_http(server.url()).max_reply_bytes(50_000), &subgraph, ALL_NOTES).await;
        let error = run(over_http(server.url()).max_reply_bytes(9000), &subgraph, ALL_NOTES).await;
        assert_error(&error.unwrap_err(), ErrorKind::TooHeavy, "limit of 9000 bytes");
    }
}

#[tokio::test]
async fn the_key_is_in_no_error_debug_output_or_log() {
    let (log, subgraph) = (Log::start(tracing::Level::TRACE), notes().with_api_key(KEY));
    let server = subgraph.serve().unwrap();
    let base = server.url().trim_end_matches('/');
    let in_path = format!("{base}/api/{KEY}/subgraphs/id/x");
    let mut shown = format!("{:?}", ClientBuilder::gateway("5".repeat(44), KEY));
    for builder in [
        over_http(base).api_key(KEY),
        over_http(base).header("Authorization", format!("Bearer {KEY}")),
        over_http(&in_path),
        over_http(format!("{base}/api/[api-key]/subgraphs/id/x")).api_key(KEY),
        over_http(format!("{base}/v1/key-{KEY}/query")).api_key(KEY),
    ] {
        subgraph.clear_faults();
        assert_exact(builder.clone(), &subgraph, ALL_NOTES).await;
        let (client, document) =
            (builder.clone().retries(1).build().unwrap(), parse(&subgraph, ALL_NOTES));
        shown += &format!("{builder:?} {client:?} {:?}", document.with_url(&in_path));
        for fault in [
            Fault::Reset,
            Fault::DataWithErrors(format!("no such key {KEY}")),
            Fault::Raw { status: 502, body: format!("<title>{KEY}</title>").into() },
            Fault::Raw { status: 200, body: format!(r#"{{"data": "{KEY}"}}"#).into() },
            Fault::Redirect(format!("/{KEY}")),
        ] {
            subgraph.inject_always(fault);
            let error = client.fetch(&document).await.unwrap_err();
            shown += &format!("{error} {error:?} {:?}", error.server_messages());
        }
    }
    let log = log.take();
    assert!(log.contains("subgrounds.query") && log.contains("retrying a request"), "{log}");
    assert!(shown.contains("[redacted]") && !shown.contains(KEY), "{shown}");
    assert_eq!(log.lines().find(|line| line.contains(KEY)), None);
}

#[tokio::test]
async fn a_redirect_is_followed_only_within_the_host() {
    let (subgraph, other) = (notes().with_api_key(KEY), notes());
    let (server, elsewhere) = (subgraph.serve().unwrap(), other.serve().unwrap());
    subgraph.inject(Fault::Redirect("/moved".to_owned()));
    assert_exact(over_http(server.url()).api_key(KEY), &subgraph, ALL_NOTES).await;
    subgraph.inject(Fault::Redirect(elsewhere.url().to_owned()));
    let error = run(over_http(server.url()).api_key(KEY), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::Network, "redirects to");
    assert!(!error.is_transient() && other.stats().requests == 0);
}

#[tokio::test]
async fn a_request_reads_two_subgraphs_at_once_and_keeps_the_key_to_its_own() {
    let (own, other) = (notes().with_api_key(KEY), exchange());
    let (server, elsewhere) = (own.serve().unwrap(), other.serve().unwrap());
    other.log_requests();
    let query = "{ tokens(first: 25) { id } }";
    // Without a schema, so the client must load that of the other URL.
    let tokens = Document::mk_single_query(elsewhere.url(), parse(&other, query).query().clone());
    let client = over_http(server.url()).api_key(KEY).header("x-team", "a").build().unwrap();
    let request = DataRequest::new([client.parse(ALL_NOTES).await.unwrap(), tokens]);
    let response = client.execute(&request).await.unwrap();
    let data: Vec<Value> =
        response.responses().iter().map(|it| it.data().deserialize().unwrap()).collect();
    assert_eq!(data, [unlimited(&own, ALL_NOTES), unlimited(&other, query)]);
    assert_eq!(response.responses()[1].url(), Some(elsewhere.url()));
    let is_bare = |it: &subgrounds_testkit::Request| {
        it.header("authorization").or(it.header("x-team")).is_none()
    };
    assert!(other.requests().len() > 1 && other.requests().iter().all(is_bare));
}

#[tokio::test]
async fn a_held_block_serves_another_subgraph_of_the_chain() {
    let (own, other) = (notes(), notes());
    other.redeploy("QmOther");
    other.advance(7);
    let (server, elsewhere) = (own.serve().unwrap(), other.serve().unwrap());
    let client = over_http(server.url()).build().unwrap().pinned().await.unwrap();
    let response = client.fetch(&parse(&other, ALL_NOTES).with_url(elsewhere.url())).await;
    assert_eq!(response.unwrap().block().unwrap().number(), 100);
}

#[tokio::test(start_paused = true)]
async fn the_documents_of_a_request_run_concurrently() {
    let subgraph = notes();
    let request = DataRequest::new(vec![parse(&subgraph, ALL_NOTES); 3]);
    assert_eq!(client(&subgraph).execute(&request).await.unwrap().responses().len(), 3);
    assert_eq!(subgraph.stats().peak_in_flight, 3);
}

#[tokio::test(start_paused = true)]
async fn an_api_that_is_not_a_subgraph_gets_the_query_as_written() {
    let sdl =
        "type Query { books(first: Int, after: String): [Book!]! } type Book { title: String }";
    let text = "query Books($after: String) { books(first: 5000, after: $after) { title } }";
    let document = Document::parse(&Schema::from_sdl(sdl).unwrap(), text).unwrap();
    let (server, data) = (notes(), json!({ "books": [{ "title": "Emma" }] }));
    server.log_requests();
    server.inject(Fault::Html(503));
    server.inject(Fault::Raw { status: 200, body: json!({ "data": data }).to_string().into() });
    assert_eq!(fetch(&client(&server), &document.with_variable("after", "c")).await.unwrap(), data);
    let body: Value = serde_json::from_str(&sent(&server)[1]).unwrap();
    assert_eq!(body, json!({ "query": text, "variables": { "after": "c" } }));
}

#[test]
fn the_blocking_client_fetches_iterates_and_resumes() {
    let subgraph = notes().with_limits(10, 0);
    let server = subgraph.serve().unwrap();
    let client = blocking::Client::new(server.url()).unwrap().pinned().unwrap();
    let (document, expected) = (client.parse(ALL_NOTES).unwrap(), unlimited(&subgraph, ALL_NOTES));
    assert_eq!(client.fetch(&document).unwrap().data().deserialize::<Value>().unwrap(), expected);
    let mut rows = client.stream(&document);
    let start: Vec<_> = rows.by_ref().take(17).collect();
    let all = start.into_iter().chain(client.resume(&document, &rows.checkpoint()));
    let all: Value = all.map(|row| row.unwrap().json().deserialize::<Value>().unwrap()).collect();
    assert_eq!((&all, rows.block().unwrap().number()), (&expected["notes"], 100));
}

#[tokio::test]
async fn the_blocking_client_does_not_panic_inside_a_runtime() {
    let subgraph = notes();
    let server = subgraph.serve().unwrap();
    let client = blocking::Client::new(server.url()).unwrap();
    assert_eq!(client.stream(&parse(&subgraph, ALL_NOTES)).filter(Result::is_ok).count(), 45);
}

#[test]
fn mistakes_in_setting_up_are_errors_that_show_no_key() {
    for builder in [
        Client::builder(format!("ftp://127.0.0.1/{KEY}")),
        Client::builder(URL).api_key(" "),
        Client::builder(URL).api_key(format!("{KEY}\nx")),
        Client::builder(URL).header(format!("Bearer {KEY}"), ""),
        Client::builder(URL).rate_limit(0, Duration::ZERO),
        ClientBuilder::gateway(KEY, "5".repeat(44)),
    ] {
        let error = builder.build().unwrap_err();
        assert!(error.kind() == ErrorKind::Config && !format!("{error:?}").contains(KEY));
    }
}
