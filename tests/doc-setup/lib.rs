//! What the examples in the API's documentation start from: a small exchange on loopback, a client
//! for it, and its schema module. Each example hides the line that calls [`run`].

pub use std::time::Duration;

pub use dex::{Pool, Swap, Token};
pub use subgrounds::prelude::*;
use subgrounds_testkit::Subgraph;
use subgrounds_testkit::sample::Sample;
pub use subgrounds_testkit::{Fault, Row, json};

#[subgrounds::schema("../../schemas/dex.json")]
pub mod dex {}

#[subgrounds::schema("pantry.graphql")]
pub mod pantry {}

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// An exchange of 300 swaps in 30 pools. Its head is block 1,000.
pub struct Example {
    pub client: Client,
    pub subgraph: Subgraph,
    pub url: String,
    pub rpc_url: String,
}

pub fn run(example: impl AsyncFnOnce(Example) -> Outcome) {
    run_blocking(|setup| block_on(example(setup)));
}

pub fn run_blocking(example: impl FnOnce(Example) -> Outcome) {
    serve(Sample::default().swaps(300).pools(30).subgraph().unwrap(), example);
}

/// In place of the exchange, ten rows of an interface that has no `id`.
pub fn run_pantry(example: impl AsyncFnOnce(Example) -> Outcome) {
    let rows = (0..10).map(|n| Row::new("Fill", json!({ "id": n.to_string(), "grams": n })));
    let pantry = Subgraph::builder(include_str!("pantry.graphql").parse().unwrap()).rows(rows);
    serve(pantry.build().unwrap(), |setup| block_on(example(setup)));
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

fn serve(subgraph: Subgraph, example: impl FnOnce(Example) -> Outcome) {
    let server = subgraph.serve().unwrap();
    let url = server.url().to_owned();
    let client = Client::builder(&url).backoff(Duration::from_millis(1)).build().unwrap();
    example(Example { client, subgraph, url, rpc_url: server.rpc_url() }).unwrap();
}
