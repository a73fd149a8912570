//! Reading at a time, and confirming a block, through the chain's JSON-RPC.

use std::sync::Mutex;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::{ClientBuilder, ErrorKind, HttpRequest, HttpResponse, Transport, TransportFuture};
use subgrounds_testkit::{Outcome, Reorganisation, Request, Subgraph};

use crate::harness::*;

const KEYED_URL: &str = "https://secret-host.provider.example/v2/SECRETKEY123/rpc";

/// Sends the RPC's calls to a function, and the rest to a subgraph.
struct OwnRpc<F>(Fleet, Mutex<F>);

impl<F: FnMut(Value) -> (u16, Value) + Send + 'static> Transport for OwnRpc<F> {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        if request.url != KEYED_URL {
            return self.0.post(request);
        }
        assert!(request.headers.len() == 1 && !format!("{request:?}").contains("SECRET"));
        let (status, body) = self.1.lock().unwrap()(serde_json::from_slice(&request.body).unwrap());
        Box::pin(async move { Ok(HttpResponse::new(status, body.to_string())) })
    }
}

fn with_rpc(
    subgraph: &Subgraph,
    rpc: impl FnMut(Value) -> (u16, Value) + Send + 'static,
) -> ClientBuilder {
    let transport = OwnRpc(Fleet::of(&[subgraph]), Mutex::new(rpc));
    Client::builder(URL).api_key("the-subgraphs-key").rpc(KEYED_URL).transport(transport)
}

fn ask(chain: &Subgraph, calls: &Value) -> Value {
    let request = Request::new(calls.to_string()).with_path("/rpc");
    let Outcome::Reply(reply) = chain.respond_to(&request) else { unreachable!() };
    serde_json::from_slice(&reply.body).unwrap()
}

fn rpc_of(chain: Subgraph) -> impl FnMut(Value) -> (u16, Value) {
    move |calls| (200, ask(&chain, &calls))
}

/// So many seconds after a block of the local subgraph.
fn time(block: i64, seconds: i64) -> Timestamp {
    Timestamp::from_seconds(1_700_000_000 + 12 * block + seconds)
}

fn numbers(client: ClientBuilder, times: &[Timestamp]) -> Result<Vec<u64>, Error> {
    let blocks = block_on(client.build()?.blocks_at(times))?;
    Ok(blocks.iter().map(|it| it.number()).collect())
}

#[test]
fn a_time_gives_the_last_block_that_is_no_later() {
    let subgraph = notes();
    (41..=45).for_each(|block| subgraph.set_timestamp(block, time(40, 0).as_seconds() as u64));
    subgraph.set_timestamp(46, time(46, 0).as_seconds() as u64);
    let just_before = Timestamp::from_micros(time(20, 0).as_micros() - 1);
    let times = [
        time(100, 0),
        time(0, 0),
        time(20, 0),
        just_before,
        time(20, 11),
        time(40, 0),
        time(40, -1),
    ];
    assert_eq!(
        numbers(builder(&subgraph).rpc(RPC_URL), &times).unwrap(),
        [100, 0, 20, 19, 20, 45, 39]
    );
}

#[test]
fn a_read_at_a_time_is_of_that_block_near_the_head_and_far_below() {
    block_on(async {
        let subgraph = notes();
        subgraph.mine([note(0, "new")]).unwrap();
        let (client, query) = (
            builder(&subgraph).rpc(RPC_URL).build().unwrap(),
            parse(&subgraph, "{ notes(first: 1) { text } }"),
        );
        for blocks in [0, 1000] {
            subgraph.advance_syncing(blocks);
            for (block, text) in [(100, "old"), (101, "new")] {
                let at = UNIX_EPOCH + Duration::from_secs(time(block, 0).as_seconds() as u64);
                let (rows, info) =
                    client.at_time(at).await.unwrap().fetch_with_info(&query).await.unwrap();
                assert_eq!(
                    rows.data().to_string(),
                    json!({ "notes": [{ "text": text }] }).to_string()
                );
                assert!(info.is_confirmed() && info.block().unwrap().number() == block as u64);
            }
        }
    });
}

#[test]
fn a_year_of_days_on_20_million_blocks_takes_at_most_30_requests() {
    let mut random = fastrand::Rng::with_seed(1);
    let (subgraph, mut seconds) = (notes(), 1_700_000_000);
    subgraph.set_head(20_000_000);
    // Outages of all lengths, at uneven distances.
    let (mut block, mut starts) = (0, Vec::new());
    while block < 20_000_000 {
        subgraph.set_timestamp(block, seconds);
        starts.push((u64::from(block), seconds));
        let length = random.u32(1..2000);
        (block, seconds) =
            (block + length, seconds + u64::from(length) * 12 + random.u64(..12).pow(3));
    }
    let days: Vec<u64> = (1..=365).map(|day| seconds - day * 86_400).collect();
    let expected = days.iter().map(|day| {
        let next = starts.partition_point(|(_, time)| time <= day);
        let (block, time) = starts[next - 1];
        (block + (day - time) / 12).min(starts[next].0 - 1)
    });
    let times: Vec<_> = days.iter().map(|it| Timestamp::from_seconds(*it as i64)).collect();
    for cap in [1000, 100] {
        let subgraph = subgraph.fork();
        subgraph.limit_rpc_batches(cap);
        assert!(
            numbers(builder(&subgraph).rpc(RPC_URL), &times)
                .unwrap()
                .into_iter()
                .eq(expected.clone())
        );
        let requests = subgraph.rpc_requests() + subgraph.stats().requests;
        println!("{requests} requests with batches of up to {cap}");
        assert!(requests <= 30, "{requests}");
    }
}

#[test]
fn providers_that_refuse_cap_cut_shuffle_or_throttle_batches_give_the_same_blocks() {
    type Quirk = fn(Vec<Value>, u32) -> (u16, Value);
    fn refusal(message: &str) -> Value {
        json!({ "id": null, "error": { "code": -32000, "message": message } })
    }
    let quirks: [Quirk; 7] = [
        |_, _| (200, refusal("invalid request")),
        |_, _| (403, json!("forbidden")),
        |all, _| if all.len() > 7 { (413, json!("too large")) } else { (200, json!(all)) },
        |all, _| {
            if all.len() > 3 {
                (500, json!([refusal("Batch of more than 3")]))
            } else {
                (200, json!(all))
            }
        },
        |all, _| (200, json!(all[..all.len().min(4)])),
        |all, _| (200, all.into_iter().rev().collect()),
        |all, request| {
            if request % 2 == 0 { (429, refusal("slow down")) } else { (200, json!(all)) }
        },
    ];
    let times: Vec<_> = (1..100).map(|block| time(block, 5)).collect();
    for (index, quirk) in quirks.into_iter().enumerate() {
        let (chain, mut requests) = (notes(), 0);
        let client = with_rpc(&chain.clone(), move |calls| {
            requests += 1;
            match ask(&chain, &calls) {
                Value::Array(answers) => quirk(answers, requests),
                answer => (200, answer),
            }
        });
        assert_eq!(numbers(client, &times), Ok((1..100).collect()), "quirk {index}");
    }
}

#[test]
fn a_time_outside_the_subgraphs_blocks_is_an_error() {
    let (subgraph, ahead, behind) = (notes(), notes(), notes());
    ahead.advance(50);
    behind.set_head(90);
    for (chain, time, words) in [
        (&subgraph, time(0, -1), "before the chain's start, block 0 of 2023-11-14T22:13:20Z"),
        (&subgraph, Timestamp::from_seconds(-5), "before the chain's start"),
        (&subgraph, time(100, 1), "after the subgraph's head, block 100"),
        (&ahead, time(101, 0), "after the subgraph's head, block 100"),
        (&ahead, time(9999, 0), "after the subgraph's head, block 100"),
        (&behind, time(95, 0), "after the RPC's head, block 90"),
    ] {
        let error = numbers(with_rpc(&subgraph, rpc_of(chain.clone())), &[time]).unwrap_err();
        assert_error(&error, ErrorKind::BlockUnavailable, words);
    }
    assert_eq!(numbers(with_rpc(&subgraph, rpc_of(ahead)), &[time(100, 11)]), Ok(vec![100]));
    assert_eq!(numbers(with_rpc(&subgraph, rpc_of(behind)), &[time(80, 0)]), Ok(vec![80]));
}

fn other_chain(head: u32) -> Subgraph {
    let chain = notes();
    chain.reorganise_as(Reorganisation::Reported, 2, []).unwrap();
    chain.set_head(head);
    chain
}

#[test]
fn an_rpc_of_another_chain_or_none_or_a_bad_time_is_an_error() {
    let subgraph = notes();
    for head in [50, 100, 5000] {
        let error =
            numbers(with_rpc(&subgraph, rpc_of(other_chain(head))), &[time(20, 0)]).unwrap_err();
        assert_error(&error, ErrorKind::Config, "another chain");
    }
    assert_error(
        &numbers(builder(&subgraph), &[time(20, 0)]).unwrap_err(),
        ErrorKind::Config,
        "`ClientBuilder::rpc`",
    );
    let client = builder(&subgraph).rpc(RPC_URL).build().unwrap();
    for text in ["yesterday", "2023-02-29", "2023-11-15T00:00:00", "2023-11-15T24:00:00Z"] {
        assert_error(
            &block_on(client.at_time(text)).unwrap_err(),
            ErrorKind::InvalidQuery,
            "2024-03-01",
        );
    }
}

#[test]
fn the_url_appears_in_no_error_log_or_debug_output() {
    let (subgraph, log) = (notes(), Log::start(tracing::Level::TRACE));
    let echo =
        json!({ "error": { "message": format!("no access to {KEYED_URL} with SECRETKEY123") } });
    for (status, kind) in
        [(200, ErrorKind::Config), (401, ErrorKind::Auth), (503, ErrorKind::Network)]
    {
        let echo = echo.clone();
        let builder = with_rpc(&subgraph, move |_| (status, echo.clone()));
        let error = numbers(builder.clone(), &[time(20, 0)]).unwrap_err();
        assert_error(&error, kind, "the RPC");
        let shown =
            format!("{error} {error:?} {builder:?} {:?} {}", builder.clone().build(), log.take());
        assert!(!shown.to_lowercase().contains("secret"), "{shown}");
    }
    let error = builder(&subgraph).rpc("wss://host.example/SECRETKEY123").build().unwrap_err();
    assert!(!format!("{error:?}").contains("SECRET"), "{error:?}");
}

#[test]
fn a_gap_is_confirmed_in_one_request_to_the_rpc() {
    let subgraph = notes();
    subgraph.on_request(|_, subgraph| subgraph.advance(3));
    before(&subgraph, 5, |it| it.advance(14));
    let client = in_tens(&subgraph).rpc(RPC_URL).build().unwrap();
    let (_, info) = block_on(client.fetch_with_info(&parse(&subgraph, ALL_NOTES))).unwrap();
    assert_eq!((info.is_confirmed(), info.requests(), subgraph.rpc_requests()), (true, 5, 1));

    // A read on a chain that stands still has nothing to ask.
    block_on(client.fetch(&parse(&subgraph, ALL_NOTES))).unwrap();
    assert_eq!(subgraph.rpc_requests(), 1);
}

#[test]
fn a_read_is_exact_after_a_reorg_whatever_the_rpc_says() {
    type Rpc = Box<dyn FnMut(Value) -> (u16, Value) + Send>;
    let rpcs: [fn(&Subgraph) -> Rpc; 4] = [
        |it| Box::new(rpc_of(it.clone())),
        // It is still on the old fork.
        |_| Box::new(rpc_of(notes())),
        |_| Box::new(rpc_of(other_chain(5000))),
        |_| Box::new(|_| (503, json!("down"))),
    ];
    for rpc in rpcs {
        let subgraph = notes();
        before(&subgraph, 3, |it| {
            let rows = [0, 44].map(|number| note(number, "fork").from_block(99));
            it.reorganise_as(Reorganisation::Unreported, 99, rows).unwrap();
            it.advance(20);
        });
        let client = with_rpc(&subgraph, rpc(&subgraph)).page_size(10).pages_per_request(1);
        block_on(assert_exact(client.concurrency(1), &subgraph, ALL_NOTES));
    }
}

#[test]
fn an_old_orphans_hash_is_refused_with_an_rpc() {
    let subgraph = notes();
    let orphan: Bytes = subgraph.block_hash(100).parse().unwrap();
    subgraph.reorganise_as(Reorganisation::Unreported, 100, []).unwrap();
    subgraph.advance(2000);
    let (client, query) =
        (builder(&subgraph).rpc(RPC_URL).build().unwrap(), parse(&subgraph, ALL_NOTES));
    assert!(block_on(client.at(orphan).fetch(&query)).unwrap_err().is_chain_changed());
    let canonical: Bytes = subgraph.block_hash(100).parse().unwrap();
    assert!(block_on(client.at(canonical).fetch(&query)).is_ok());
}
