//! One random read, and the ways in which it may end.

use std::fmt;

use serde_json::{Value, json};
use subgrounds::pagination::{LegacyStrategy, ShallowStrategy, Strategy};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{Checkpoint, ClientBuilder, ErrorKind, PageRequest, ReadInfo, Row};
use subgrounds_testkit::{Reorganisation, Subgraph};

use super::query::Query;
use super::world::{HEAD, World};
use crate::harness::{RPC_URL, builder, parse};
use crate::property::CaseRng;

pub(super) struct Case<'a> {
    world: &'a World,
    pub(super) query: Query,
    pub(super) document: Document,
    pub(super) server: Subgraph,
    pub(super) client: Client,
    pub(super) builder: ClientBuilder,
    skip_cap: u32,
    /// The chain after a reorganisation that strikes during the read.
    other_chain: Option<Subgraph>,
    options: String,
}

/// How a case ended, having passed its checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    Exact,
    /// The server refuses the query even without limits.
    Refused,
    PastSkipCap,
    NamesCollation,
    PointsToKeyset,
    ChainChanged,
}

impl<'a> Case<'a> {
    pub(super) fn random(rng: &mut CaseRng, world: &'a World) -> Self {
        let (first, skip) = (*rng.pick(&[20, 8, 5, 3, 2, 1]), *rng.pick(&[40, 7, 1, 0]));
        let mut server = world.subgraph.with_limits(first, skip);
        if rng.one_in(5) {
            server = server.with_gateway();
        }
        if rng.one_in(8) {
            server = server.with_max_entities(rng.usize(100..300));
        }
        let (requests_per_block, own_skip) = (rng.u64(..4), *rng.pick(&[5000, 5000, 3]));
        let (concurrency, pages) = (*rng.pick(&[1, 2, 8, 8]), *rng.pick(&[1, 2, 6]));
        let page_size = *rng.pick(&[1000, 1000, 4]);
        // Many small cases find more than a few that take thousands of requests.
        let is_small = |query: &Query| {
            let reply =
                world.subgraph.execute(json!({ "query": query.text }).to_string().as_bytes());
            reply.iter().filter(|byte| **byte == b'{').count() <= 100 + 20 * first as usize
        };
        let query = std::iter::repeat_with(|| Query::random(rng, world)).find(is_small).unwrap();
        if query.by_skip.is_empty() {
            server.advance_every(requests_per_block);
        }
        let client =
            builder(&server).concurrency(concurrency).pages_per_request(pages).page_size(page_size);
        let builder = client.max_skip(own_skip).max_requests(10_000);
        // A third of the clients confirm their blocks through the RPC.
        let builder = if pages == 2 { builder.rpc(RPC_URL) } else { builder };
        let client = builder.clone().build().unwrap();
        let options =
            format!("{concurrency} at once, {pages} pages of {page_size}, skip {own_skip}");
        let (document, skip_cap) = (parse(&world.subgraph, &query.text), skip.min(own_skip));
        Self {
            world,
            query,
            document,
            server,
            client,
            builder,
            skip_cap,
            other_chain: None,
            options,
        }
    }

    pub(super) fn is_sure_of_an_answer(&self) -> bool {
        self.query.by_skip.is_empty()
            && !self.may_need_skip()
            && self.unlimited(&self.world.subgraph, HEAD).is_some()
    }

    /// Whether a list may have no cursor: for its key's name, or as an interface with no `id`.
    fn may_need_skip(&self) -> bool {
        let keys = self.document.iter().filter_map(|it| it.argument("orderBy")?.as_str());
        let is_odd = |key: &str| {
            key.rsplit("__").next().is_some_and(|it| {
                it.contains('_')
                    || self.world.keys.iter().any(|odd| odd.starts_with(&format!("{it}_")))
            })
        };
        let is_nested = self
            .document
            .query()
            .selections()
            .iter()
            .flat_map(|it| it.iter().skip(1))
            .any(|it| it.name() == "moves");
        { keys }.any(is_odd)
            || is_nested
            || (self.world.is_linguistic && self.query.text.contains("moves"))
    }

    /// Replaces the newest blocks just before some request. The head then jumps, and may also jump
    /// or skip numbers before other requests.
    pub(super) fn reorganise(&mut self, rng: &mut CaseRng) {
        let kinds =
            [Reorganisation::Unreported, Reorganisation::Reported, Reorganisation::WhileExecuting];
        let (kind, from, request) =
            (*rng.pick(&kinds), rng.u32(HEAD / 2 + 1..HEAD + 3), rng.u64(1..12));
        let rows = self.world.other_rows(&mut CaseRng::with_seed(request));
        let (jump, other_jump) = (*rng.pick(&[0, 1, 4, 30, 300]), *rng.pick(&[0, 0, 2, 12]));
        let skips_numbers = rng.one_in(3);
        let other_chain = self.world.subgraph.fork();
        other_chain.reorganise_as(kind, from, rows.clone()).unwrap();
        self.other_chain = Some(other_chain);
        self.options += &format!(
            ", {kind:?} from block {from} at request {request} and {jump} blocks more, \
             {other_jump} at other requests, skipping: {skips_numbers}"
        );
        let is_moving = self.query.by_skip.is_empty();
        self.server.on_request(move |number, server| {
            if number == request {
                server.reorganise_as(kind, from, rows.clone()).unwrap();
                server.advance(jump);
            } else if is_moving && number < 16 {
                server.advance(other_jump);
            }
            if skips_numbers && is_moving && number % 2 == 0 && number < 16 {
                server.skip_block_numbers(2);
            }
        });
    }

    /// The answer without limits, with the head at `block`. `None` if the server refuses.
    fn unlimited(&self, chain: &Subgraph, block: u32) -> Option<Value> {
        let (server, text) = (chain.fork(), &self.query.text);
        server.set_head(HEAD.max(block));
        let mut reply = server.query(text);
        if reply.get("errors").is_none() && text.contains("__id") {
            reply = server.query(&text.replace("__id", "__twin"));
        }
        reply.get("errors").is_none().then(|| reply["data"].take())
    }

    /// Passes if `ours` is the answer of one chain that has the block which was read.
    #[track_caller]
    fn assert_exact(&self, ours: &Value, info: &ReadInfo, arrange: impl Fn(Value) -> Value) -> End {
        let number = info.block().map_or(HEAD, |it| it.number() as u32);
        let hash = info.block().and_then(|it| it.hash()).map(ToString::to_string);
        let chains = [&self.world.subgraph].into_iter().chain(&self.other_chain);
        let chains =
            chains.filter(|it| hash.as_ref().is_none_or(|hash| *hash == it.block_hash(number)));
        let expected: Vec<_> =
            chains.filter_map(|it| self.unlimited(it, number)).map(arrange).collect();
        assert!(expected.contains(ours), "{self:?}\n{ours}\n{}", json!(expected));
        assert!(info.is_confirmed(), "{self:?}");
        End::Exact
    }

    /// Passes only for an error that this case allows.
    #[track_caller]
    pub(super) fn excuse(&self, error: &Error) -> End {
        let is_past_cap = |data: &Value| {
            let end =
                |(key, skip): &(String, u32)| data[key].as_array().unwrap().len() as u32 + skip;
            self.query.by_skip.iter().map(end).any(|end| end > self.skip_cap)
        };
        let says = |words| error.is_pagination() && error.message().contains(words);
        let is_reorganised = self.other_chain.is_some();
        match self.unlimited(&self.world.subgraph, HEAD) {
            _ if is_reorganised && error.is_chain_changed() => End::ChainChanged,
            None if error.kind() == ErrorKind::Rejected || error.is_pagination() => End::Refused,
            _ if says("collation") && self.world.is_linguistic => End::NamesCollation,
            _ if (says("only be paged with") || says("misread")) && self.may_need_skip() => {
                End::PastSkipCap
            }
            Some(data) if says("only be paged with") && (is_past_cap(&data) || is_reorganised) => {
                End::PastSkipCap
            }
            _ => panic!("{self:?}\n{error:?}\n{:?}", std::error::Error::source(error)),
        }
    }

    pub(super) async fn fetch(&self, client: &Client) -> Result<End, Error> {
        let (response, info) = client.fetch_with_info(&self.document).await?;
        Ok(self.assert_exact(&response.data().deserialize()?, &info, |data| data))
    }

    /// Reads a block by its number, and then again with a new client. The server has cached the
    /// pages of the first read, which may be of the old fork.
    async fn read_twice_by_number(&self) -> Result<End, Error> {
        let new_client = || self.builder.clone().build().unwrap().at(u64::from(HEAD));
        if let Err(error) = self.fetch(&new_client()).await {
            self.excuse(&error);
        }
        let is_reorged = self.server.block_hash(HEAD) != self.world.subgraph.block_hash(HEAD);
        let (response, info) = new_client().fetch_with_info(&self.document).await?;
        let ours: Value = response.data().deserialize()?;
        if let Some(chain) = self.other_chain.as_ref().filter(|_| is_reorged) {
            assert_eq!(Some(&ours), self.unlimited(chain, HEAD).as_ref(), "{self:?}");
        }
        Ok(self.assert_exact(&ours, &info, |data| data))
    }

    /// Streams in stretches, each from the stored checkpoint of the one before.
    pub(super) async fn resume(&self, rng: &mut CaseRng) -> Result<End, Error> {
        let (mut rows, mut stream) = (Vec::<Row>::new(), self.client.stream(&self.document));
        while let Some(row) = stream.try_next().await? {
            rows.push(row);
            if rng.one_in(12) {
                let checkpoint: Checkpoint = stream.checkpoint().to_string().parse()?;
                assert_eq!(checkpoint.rows(), rows.len() as u64);
                stream = self.client.resume(&self.document, &checkpoint);
            }
        }
        let as_rows = |data: Value| {
            let roots = self.document.query().selections().iter().map(|root| root.key());
            let rows = roots.flat_map(|key| {
                let rows = data[key].as_array().cloned().unwrap_or(vec![data[key].clone()]);
                rows.into_iter().map(move |row| json!([key, row]))
            });
            rows.collect()
        };
        let ours = rows.iter().map(|row| json!([row.root(), row.json()])).collect();
        Ok(self.assert_exact(&ours, &stream.info(), as_rows))
    }

    /// Reads the one list in pages of any sizes, each with a new client, as a web service would.
    pub(super) async fn pages(&self, rng: &mut CaseRng) -> Result<End, Error> {
        let (mut rows, mut token) = (Vec::<Value>::new(), None::<String>);
        loop {
            let size = *rng.pick(&[1, 3, 7, 20, 50]);
            let (client, request) =
                (self.builder.clone().require_confirmed().build()?, PageRequest::new(size));
            let page = client.page(&self.document, request.after(token.as_deref())).await?;
            let new: Vec<Value> = page.rows.data().get("r0").unwrap().deserialize()?;
            assert!(new.len() as u64 <= size && (token.is_none() || !new.is_empty()), "{self:?}");
            assert!(page.next.is_none() || new.len() as u64 == size, "{self:?}");
            rows.extend(new);
            token = page.next;
            if token.is_none() {
                return Ok(self.assert_exact(&json!({ "r0": rows }), &page.info, |data| data));
            }
        }
    }

    /// The shards hold the document's rows between them, each in the document's order.
    async fn shard(&self, count: u32) -> Result<End, Error> {
        let client = self.client.at(u64::from(HEAD));
        let list = |data: &Value| data["r0"].as_array().unwrap().clone();
        let (expected, mut all) =
            (self.unlimited(&self.world.subgraph, HEAD).as_ref().map(list), Vec::new());
        for number in 1..=count {
            let shard = client.shard(&self.document, number, count).await?;
            let rows = list(&client.fetch(&shard).await?.data().deserialize()?);
            all.push((shard, rows));
        }
        // A shard with nothing in it never puts the refused order to the server.
        let Some(expected) = expected else { return Ok(End::Refused) };
        for (shard, rows) in &all {
            let mut rest = expected.iter();
            assert!(rows.iter().all(|row| rest.any(|it| it == row)), "{self:?}\n{shard}");
        }
        let sorted = |mut rows: Vec<Value>| {
            rows.sort_by_cached_key(Value::to_string);
            rows
        };
        let all = all.into_iter().flat_map(|(_, rows)| rows).collect();
        assert_eq!(sorted(all), sorted(expected), "{self:?}");
        Ok(End::Exact)
    }

    pub(super) async fn run(mut self, rng: &mut CaseRng) -> (&'static str, End) {
        let way = *rng.pick(&[
            "fetch",
            "fetch",
            "fetch",
            "fetch",
            "fetch",
            "resume",
            "resume",
            "shard",
            "legacy",
            "shallow",
            "by number",
        ]);
        let way = if way == "shard" && !self.query.is_one_list { "fetch" } else { way };
        if way == "by number" || (way != "shard" && rng.one_in(4)) {
            self.reorganise(rng);
        }
        let older = |strategy| self.client.with_strategy(strategy);
        let outcome = match way {
            "resume" => self.resume(rng).await,
            "by number" => self.read_twice_by_number().await,
            "shard" => self.shard(rng.u32(1..5)).await,
            "legacy" => self.fetch(&older(Strategy::of::<LegacyStrategy>())).await,
            "shallow" => self.fetch(&older(Strategy::of::<ShallowStrategy>())).await,
            _ => self.fetch(&self.client).await,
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

impl fmt::Debug for Case<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let World { is_old, is_linguistic, .. } = self.world;
        let requests = self.server.stats().requests;
        writeln!(f, "{}\n{:?}, after {requests} requests", self.query.text, self.server)?;
        write!(f, "{}; old: {is_old}, linguistic: {is_linguistic}", self.options)
    }
}
