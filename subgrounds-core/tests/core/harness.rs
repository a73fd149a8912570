//! A client that talks to a local subgraph in process, so that tests can pause the clock.

use std::sync::LazyLock;
use std::time::Duration;

use serde_json::{Value, json};
use subgrounds::query::Document;
use subgrounds::{
    Client, ClientBuilder, Error, ErrorKind, HttpRequest, HttpResponse, Transport, TransportFuture,
};
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Capacity, Outcome, Request, Row, Subgraph, SubgraphBuilder};

pub(crate) use crate::log::Log;

pub(crate) const URL: &str = "http://127.0.0.1/subgraph";
pub(crate) const RPC_URL: &str = "http://127.0.0.1/rpc";

/// The deployment that the frozen files of the stored formats name.
pub(crate) const FROZEN_DEPLOYMENT: &str = "QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1";

/// A reply takes from 20 to 49 ms.
pub(crate) const MEAN_LATENCY_MS: u128 = 35;

pub(crate) struct InProcess(pub(crate) Subgraph, pub(crate) Capacity);

impl Transport for InProcess {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let open = self.0.begin_request();
            // Replies overtake one another, alike in every run.
            let spread = without_nonces(&request.body).bytes().map(u64::from).sum::<u64>() % 30;
            tokio::time::sleep(Duration::from_millis(20 + spread)).await;
            let bare = Request::new(request.body).with_path(request.url);
            let sent =
                request.headers.iter().fold(bare, |it, (name, value)| it.with_header(name, value));
            match self.1.respond(&open, &sent).await {
                Outcome::Reply(reply) | Outcome::CutOff(reply) => {
                    let bare = HttpResponse::new(reply.status, reply.body);
                    Ok(reply.headers.iter().fold(bare, |it, (k, v)| it.with_header(k, v)))
                }
                Outcome::Reset => Err(Error::new(ErrorKind::Network, "connection reset")),
                _hang => std::future::pending().await,
            }
        })
    }
}

/// A request's text without the random aliases that keep it out of the server's cache.
pub(crate) fn without_nonces(body: &[u8]) -> String {
    let text = String::from_utf8_lossy(body);
    let mut parts = text.split("__sg_once");
    parts.next().into_iter().chain(parts.map(|it| &it[16..])).collect()
}

/// Several servers. [`url_of`] gives each one's URL.
pub(crate) struct Fleet(Vec<InProcess>);

impl Fleet {
    pub(crate) fn of(servers: &[&Subgraph]) -> Self {
        Self(
            servers
                .iter()
                .map(|it| InProcess((*it).clone(), Capacity::new(0, Duration::ZERO)))
                .collect(),
        )
    }
}

impl Transport for Fleet {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        let index = (0..self.0.len()).find(|index| url_of(*index) == request.url);
        let index = index.or((request.url == RPC_URL).then_some(0));
        self.0[index.unwrap()].post(request)
    }
}

/// Runs on a paused clock.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(future)
}

pub(crate) fn url_of(index: usize) -> String {
    if index == 0 { URL.to_owned() } else { format!("{URL}-{index}") }
}

pub(crate) fn builder(subgraph: &Subgraph) -> ClientBuilder {
    Client::builder(URL).transport(InProcess(subgraph.clone(), Capacity::new(0, Duration::ZERO)))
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

/// Every one of the [`notes`].
pub(crate) const ALL_NOTES: &str = "{ notes(first: 1000000) { id text } }";

pub(crate) fn note(number: u32, text: &str) -> Row {
    Row::new("Note", json!({ "id": format!("n{number:02}"), "text": text }))
}

/// 45 notes, written at block 1. The head is 100.
pub(crate) fn notes_builder() -> SubgraphBuilder {
    let schema = "type Note @entity { id: ID!, text: String }".parse().unwrap();
    Subgraph::builder(schema).rows((0..45).map(|number| note(number, "old"))).head(100)
}

pub(crate) fn notes() -> Subgraph {
    notes_builder().build().unwrap()
}

/// A client that reads the notes in five requests, one after another.
pub(crate) fn in_tens(subgraph: &Subgraph) -> ClientBuilder {
    builder(subgraph).page_size(10).pages_per_request(1).concurrency(1)
}

/// The default sample: 12,000 swaps in 1,200 pools.
pub(crate) fn exchange() -> Subgraph {
    static SAMPLE: LazyLock<Subgraph> = LazyLock::new(|| Sample::default().subgraph().unwrap());
    SAMPLE.fork()
}

/// What the subgraph answers now, with no limits and no faults.
#[track_caller]
pub(crate) fn unlimited(subgraph: &Subgraph, query: &str) -> Value {
    let mut reply = subgraph.with_limits(u32::MAX, u32::MAX).query(query);
    assert_eq!(reply.get("errors"), None);
    reply["data"].take()
}

pub(crate) async fn run(
    client: ClientBuilder,
    subgraph: &Subgraph,
    query: &str,
) -> Result<Value, Error> {
    fetch(&client.build().unwrap(), &parse(subgraph, query)).await
}

/// Fetches, and compares with what the subgraph then answers without limits.
pub(crate) async fn assert_exact(client: ClientBuilder, subgraph: &Subgraph, query: &str) -> Value {
    let ours = run(client, subgraph, query).await.unwrap();
    assert!(ours == unlimited(subgraph, query), "{query} is wrong");
    ours
}

#[track_caller]
pub(crate) fn assert_error(error: &Error, kind: ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

pub(crate) type Change = fn(&Subgraph);

/// Changes the subgraph just before it answers the request of this number.
pub(crate) fn before(subgraph: &Subgraph, request: u64, change: Change) {
    subgraph.on_request(move |number, subgraph| {
        if number == request {
            change(subgraph);
        }
    });
}

/// The bodies of the requests since `log_requests`.
pub(crate) fn sent(subgraph: &Subgraph) -> Vec<String> {
    subgraph.requests().into_iter().map(|it| String::from_utf8(it.body).unwrap()).collect()
}
