//! Draws schemas, rows, queries, caps and options, and compares each paged answer with the answer
//! of the same subgraph without limits.
//!
//! `SUBGROUNDS_CASES` sets the number of cases, and `SUBGROUNDS_SEED` the first of them.

mod query;
mod world;

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value;
use subgrounds::pagination::{LegacyStrategy, ShallowStrategy, Strategy};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{Block, Checkpoint, Error, ErrorKind, Row};
use subgrounds_testkit::{Fault, Subgraph};

use crate::harness::{builder, parse, seeds};
use query::Query;
use world::{HEAD, World, one_in, pick};

const CASES_PER_WORLD: u64 = 25;

struct Case<'a> {
    seed: u64,
    rng: Rng,
    world: &'a World,
    query: Query,
    document: Document,
    server: Subgraph,
    client: Client,
    skip_cap: u32,
}

/// How a case ended, having passed its checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Exact,
    /// The server refuses the query even without limits.
    Refused,
    PastSkipCap,
    PointsToKeyset,
    GaveUp,
}

impl<'a> Case<'a> {
    fn draw(seed: u64, world: &'a World) -> Self {
        let mut rng = Rng::with_seed(seed ^ 0x5eed_0000_0000);
        let (first, skip) =
            (*pick(&mut rng, &[1, 2, 3, 5, 8, 20]), *pick(&mut rng, &[0, 1, 7, 40]));
        // Many small cases find more than a few that take thousands of requests.
        let is_small = |query: &Query| {
            let body = serde_json::json!({ "query": query.text }).to_string();
            let reply = world.subgraph.execute(body.as_bytes());
            reply.iter().filter(|byte| **byte == b'{').count() <= 100 + 20 * first as usize
        };
        let query = std::iter::repeat_with(|| Query::draw(&mut rng, world)).find(is_small).unwrap();
        let mut server = world.subgraph.with_limits(first, skip);
        if one_in(&mut rng, 5) {
            server = server.with_gateway();
        }
        if one_in(&mut rng, 8) {
            server = server.with_max_entities(rng.usize(100..300));
        }
        if query.by_skip.is_empty() {
            server.advance_every(rng.u64(..4));
        }
        let own_skip = *pick(&mut rng, &[3, 5000, 5000]);
        let client = builder(&server)
            .concurrency(*pick(&mut rng, &[1, 2, 8, 8]))
            .pages_per_request(*pick(&mut rng, &[1, 2, 6]))
            .page_size(*pick(&mut rng, &[4, 1000, 1000]))
            .max_skip(own_skip)
            .max_requests(10_000);
        let (document, client) = (parse(&world.subgraph, &query.text), client.build().unwrap());
        Self { seed, rng, world, query, document, server, client, skip_cap: skip.min(own_skip) }
    }

    /// The answer without limits, with the head at `block`. `None` if the server refuses.
    fn unlimited(&self, block: Option<&Block>) -> Option<Value> {
        let server = self.world.subgraph.fork();
        server.set_head(block.map_or(HEAD, |it| HEAD.max(it.number() as u32)));
        let text = &self.query.text;
        let mut reply = server.query(text);
        if reply.get("errors").is_none() && text.contains("__id") {
            reply = server.query(&text.replace("__id", "__twin"));
        }
        reply.get("errors").is_none().then(|| reply["data"].take())
    }

    #[track_caller]
    fn assert_same(&self, ours: &Value, expected: Option<&Value>) -> End {
        let Self { seed, query, server, .. } = self;
        let (text, shown) = (&query.text, expected.unwrap_or(&Value::Null));
        assert!(Some(ours) == expected, "case {seed}: {text}\n{server:?}\n{ours}\n{shown}");
        End::Exact
    }

    /// Passes only for a query that has no answer, or none within the reach of `skip`.
    #[track_caller]
    fn excuse(&self, error: &Error) -> End {
        let is_past_cap = |data: &Value| {
            let end =
                |(key, skip): &(String, u32)| data[key].as_array().unwrap().len() as u32 + skip;
            self.query.by_skip.iter().map(end).any(|end| end > self.skip_cap)
        };
        match self.unlimited(None) {
            None if error.kind() == ErrorKind::Rejected || error.is_pagination() => End::Refused,
            Some(data) if error.message().contains("only be paged with") && is_past_cap(&data) => {
                End::PastSkipCap
            }
            _ => panic!("case {}: {}\n{:?}\n{error:?}", self.seed, self.query.text, self.server),
        }
    }

    async fn fetch(&self, client: &Client) -> Result<End, Error> {
        let response = client.fetch(&self.document).await?;
        let expected = self.unlimited(response.block());
        Ok(self.assert_same(&response.data().deserialize()?, expected.as_ref()))
    }

    /// Streams in stretches, each from the stored checkpoint of the one before.
    async fn resume(&mut self) -> Result<End, Error> {
        let (mut rows, mut stream) = (Vec::<Row>::new(), self.client.stream(&self.document));
        while let Some(row) = stream.try_next().await? {
            rows.push(row);
            if one_in(&mut self.rng, 12) {
                let checkpoint: Checkpoint = stream.checkpoint().to_string().parse()?;
                assert_eq!(checkpoint.rows(), rows.len() as u64);
                stream = self.client.resume(&self.document, &checkpoint);
            }
        }
        let expected = self.unlimited(stream.block().as_ref()).map(|data| {
            let roots = self.document.query().selections().iter().map(|root| root.key());
            let rows = roots.flat_map(|key| {
                let rows = data[key].as_array().cloned().unwrap_or(vec![data[key].clone()]);
                rows.into_iter().map(move |row| serde_json::json!([key, row]))
            });
            rows.collect::<Value>()
        });
        let ours = rows.iter().map(|row| serde_json::json!([row.root(), row.json()])).collect();
        Ok(self.assert_same(&ours, expected.as_ref()))
    }

    /// The shards hold the document's rows between them, each in the document's order.
    async fn shard(&mut self) -> Result<End, Error> {
        let (client, count) = (self.client.at(u64::from(HEAD)), self.rng.u32(1..5));
        let list = |data: &Value| data["r0"].as_array().unwrap().clone();
        let (expected, mut all) = (self.unlimited(None).as_ref().map(list), Vec::new());
        for number in 1..=count {
            let shard = client.shard(&self.document, number, count).await?;
            let rows = list(&client.fetch(&shard).await?.data().deserialize()?);
            let mut rest = expected.iter().flatten();
            let is_in_order = rows.iter().all(|row| rest.any(|it| it == row));
            assert!(is_in_order || expected.is_none(), "case {}: {shard}", self.seed);
            all.extend(rows);
        }
        let sorted = |mut rows: Vec<Value>| {
            rows.sort_by_cached_key(Value::to_string);
            Value::from(rows)
        };
        // A shard with nothing in it never puts the refused order to the server.
        let Some(expected) = expected.map(sorted) else { return Ok(End::Refused) };
        Ok(self.assert_same(&sorted(all), Some(&expected)))
    }

    async fn run(mut self) -> (&'static str, End) {
        let older = |strategy| self.client.with_strategy(strategy);
        let (way, outcome) = match self.rng.u8(..10) {
            0 | 1 => ("resume", self.resume().await),
            2 if self.query.is_one_list => ("shard", self.shard().await),
            3 => ("legacy", self.fetch(&older(Strategy::of::<LegacyStrategy>())).await),
            4 => ("shallow", self.fetch(&older(Strategy::of::<ShallowStrategy>())).await),
            _ => ("fetch", self.fetch(&self.client).await),
        };
        let end = outcome.unwrap_or_else(|error| match way {
            "legacy" | "shallow" if error.to_string().contains("KeysetStrategy") => {
                End::PointsToKeyset
            }
            _ => self.excuse(&error),
        });
        (way, end)
    }
}

async fn for_each_case(default: u64, mut check: impl AsyncFnMut(Case<'_>)) {
    let seeds: Vec<u64> = seeds(default).collect();
    for seeds in seeds.chunk_by(|a, b| a / CASES_PER_WORLD == b / CASES_PER_WORLD) {
        let world = World::draw(&mut Rng::with_seed(seeds[0] / CASES_PER_WORLD));
        for seed in seeds {
            check(Case::draw(*seed, &world)).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn paged_answers_equal_unlimited_ones() {
    let mut ends = BTreeMap::<_, u64>::new();
    for_each_case(300, async |case| *ends.entry(case.run().await).or_default() += 1).await;
    println!("{ends:#?}");
    let exact: u64 = ends.iter().filter(|((_, end), _)| *end == End::Exact).map(|it| it.1).sum();
    assert!(exact * 4 >= ends.values().sum::<u64>() * 3, "too few cases have an answer");
}

#[tokio::test(start_paused = true)]
async fn with_a_fifth_of_requests_failing_and_the_head_moving_99_in_100_runs_are_exact() {
    let mut ends = BTreeMap::<_, u64>::new();
    let run = async |mut case: Case<'_>| {
        // Each run is to have an answer, and to stay short.
        while !case.query.by_skip.is_empty()
            || case.query.text.len() > 400
            || case.unlimited(None).is_none()
        {
            case = Case::draw(case.rng.u64(..), case.world);
        }
        let rare = [Fault::Hang, Fault::QueryTimedOut, Fault::Lag(1)];
        case.server.fail_randomly(case.seed, 0.2, Fault::transient().into_iter().chain(rare));
        case.server.advance_every(3);
        // Even an indexer that lags has the blocks that queries name.
        case.server.advance(1);
        let end = case.fetch(&case.client).await.unwrap_or_else(|error| {
            println!("case {}: {error:?}", case.seed);
            End::GaveUp
        });
        *ends.entry(end).or_default() += 1;
    };
    for_each_case(1000, run).await;
    println!("{ends:?}");
    assert!(ends[&End::Exact] * 100 >= ends.values().sum::<u64>() * 99, "{ends:?}");
}
