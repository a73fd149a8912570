//! A random chain whose rows come, change and go, and whose newest blocks are replaced.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use subgrounds_testkit::{Collation, Reorganisation, Row, Subgraph};

use crate::property::CaseRng;

pub(crate) const SCHEMA: &str = r#"
    interface Thing { id: ID!, size: Int! }
    interface Weighed { size: Int! }
    type Item implements Thing & Weighed @entity {
        id: ID!, size: Int!, note: String, kind: Kind!, owner: Owner, fans: [Owner!]!
    }
    type Gift implements Thing & Weighed @entity(immutable: true) {
        id: ID!, size: Int!, kind: Kind!, owner: Owner
    }
    type Owner @entity { id: Int8!, name: String!, items: [Item!]! @derivedFrom(field: "owner") }
    type Kind @entity(immutable: true) { id: Bytes!, name: String! }
    type _Schema_ @fulltext(
        name: "search", language: en, algorithm: rank,
        include: [{ entity: "Item", fields: [{ name: "note" }] }]
    )
"#;

const OWNERS: u32 = 25;

/// A clone is the same history.
#[derive(Clone)]
pub(crate) struct History {
    pub(crate) server: Subgraph,
    /// No ordinary reorganisation replaces more blocks.
    pub(crate) depth: u32,
    /// Without parent hashes, a client cannot confirm a block.
    pub(crate) gives_parents: bool,
    pub(crate) sorts_by_bytes: bool,
    state: Arc<Mutex<State>>,
}

struct State {
    rng: CaseRng,
    items: u32,
    /// One change in so many is of an owner.
    owner_rarity: u32,
    skips_numbers: bool,
    /// How many blocks the server keeps, if it prunes.
    kept: Option<u32>,
    earliest: u32,
    /// The chains that were left since the last look.
    orphans: Vec<Subgraph>,
}

impl History {
    pub(crate) fn random(rng: &mut CaseRng) -> Self {
        let depth = rng.u32(2..10);
        let mut state = State {
            items: *rng.pick(&[6, 60, 250, 250]),
            owner_rarity: *rng.pick(&[100_000, 300, 10, 3]),
            kept: rng.one_in(3).then(|| 2 * depth + rng.u32(..10)),
            skips_numbers: rng.one_in(5),
            earliest: 1,
            orphans: Vec::new(),
            rng: CaseRng::with_seed(rng.u64(..)),
        };
        let kinds = (0..3)
            .map(|n| Row::new("Kind", json!({ "id": format!("0x0{n}"), "name": n.to_string() })));
        let mut rows: Vec<Row> = kinds.chain((0..OWNERS).map(|n| state.owner(n))).collect();
        for number in 0..state.items {
            rows.extend([state.item(number), state.gift(1, number)]);
        }
        let head = rng.u32(2..40);
        rows.extend((2..=head).flat_map(|block| state.changes(block)));
        let collation =
            *rng.pick(&[Collation::Bytewise, Collation::Bytewise, Collation::Linguistic]);
        let server =
            Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(head).collation(collation);
        let server =
            server.max_first(*rng.pick(&[1000, 40, 15])).max_skip(*rng.pick(&[5000, 5000, 70, 0]));
        let server = if rng.one_in(5) { server.gateway() } else { server }.build().unwrap();
        // The client may take a server whose head is old to be syncing, and so safe from reorgs.
        server.set_timestamp(1, std::time::UNIX_EPOCH.elapsed().unwrap().as_secs());
        let gives_parents = !rng.one_in(12);
        if !gives_parents {
            server.forget_block_hashes();
        }
        let sorts_by_bytes = matches!(collation, Collation::Bytewise);
        Self { server, depth, gives_parents, sorts_by_bytes, state: Arc::new(Mutex::new(state)) }
    }

    /// Changes the head: by one block, by several, or by a reorg.
    pub(crate) fn step(&self) {
        let state = &mut *self.state.lock().unwrap();
        let is_reorganised = state.rng.one_in(4);
        if is_reorganised {
            let depth = state.rng.u32(1..=self.depth);
            state.reorganise(&self.server, depth);
        }
        let blocks = *state.rng.pick(&[0, 1, 1, 1, 1, 2, 3, 12]);
        for _ in 0..blocks.max(u32::from(!is_reorganised)) {
            if state.skips_numbers && state.rng.one_in(3) {
                self.server.skip_block_numbers(state.rng.u32(1..3));
            }
            self.server.mine(state.changes(self.server.head() + 1)).unwrap();
        }
        if let Some(kept) = state.kept {
            state.earliest = self.server.head().saturating_sub(kept).max(state.earliest);
            self.server.prune(state.earliest);
        }
    }

    /// Moves on so far that the head of now is no longer kept.
    pub(crate) fn prune_the_head(&self) {
        let earliest = self.server.head() + 1;
        while self.server.head() < earliest + 2 * self.depth {
            self.step();
        }
        let state = &mut self.state.lock().unwrap();
        state.earliest = state.earliest.max(earliest);
        self.server.prune(state.earliest);
    }

    /// Replaces far more blocks than any reorganisation should.
    pub(crate) fn deep_reorg(&self) {
        self.state.lock().unwrap().reorganise(&self.server, self.depth * 4);
    }

    /// Calls `hook` before each request from now on, with its number from 1.
    pub(crate) fn before_requests(&self, hook: impl Fn(u64, &Self) + Send + 'static) {
        // The server holds the hook, so the hook must not hold the server.
        let Self { depth, gives_parents, sorts_by_bytes, state, .. } = self.clone();
        let earlier = self.server.stats().requests;
        self.server.on_request(move |number, server| {
            hook(
                number - earlier,
                &Self {
                    server: server.clone(),
                    depth,
                    gives_parents,
                    sorts_by_bytes,
                    state: state.clone(),
                },
            );
        });
    }

    /// Takes a step just before the request that is so many from now.
    pub(crate) fn step_at_request(&self, due: u64) {
        self.before_requests(move |number, history| {
            if number == due {
                history.step()
            }
        });
    }

    /// Today's chain, and then those that were left since the last call.
    pub(crate) fn take_chains(&self) -> Vec<Subgraph> {
        let orphans = std::mem::take(&mut self.state.lock().unwrap().orphans);
        [self.server.fork()].into_iter().chain(orphans).collect()
    }
}

/// The answer to a query, with no limits, on each of these chains that has the block.
pub(crate) fn answers_at(
    chains: &[Subgraph],
    number: u64,
    hash: Option<&str>,
    query: &str,
) -> Vec<Value> {
    let has_block = |it: &&Subgraph| {
        u64::from(it.head()) >= number
            && hash.is_none_or(|hash| hash == it.block_hash(number as u32))
    };
    let answer = |chain: &Subgraph| {
        let chain = chain.with_limits(u32::MAX, u32::MAX);
        chain.prune(0);
        chain.set_head(number as u32);
        let mut reply = chain.query(query);
        assert_eq!(reply.get("errors"), None, "{query}");
        reply["data"].take()
    };
    chains.iter().filter(has_block).map(answer).collect()
}

impl State {
    fn reorganise(&mut self, server: &Subgraph, depth: u32) {
        let from =
            (server.head() + 1).saturating_sub(depth).max(self.earliest + 1).min(server.head());
        let kinds =
            [Reorganisation::Unreported, Reorganisation::Unreported, Reorganisation::Reported];
        let rows: Vec<Row> = (from..=server.head()).flat_map(|block| self.changes(block)).collect();
        self.orphans.push(server.fork());
        server.reorganise_as(*self.rng.pick(&kinds), from, rows).unwrap();
    }

    fn changes(&mut self, block: u32) -> Vec<Row> {
        let mut rows = BTreeMap::new();
        for number in 0..*self.rng.pick(&[0, 1, 2, 4, 4, 20]) {
            // A few items change again and again, so that their versions come back.
            let among = if self.rng.one_in(2) { 5 } else { self.items + 20 };
            let (item, owner) = (self.rng.u32(..among), self.rng.u32(..OWNERS + 3));
            let row = match self.rng.u32(..6) {
                0 | 1 if self.rng.one_in(self.owner_rarity) => Row::deletion("Owner", owner, block),
                _ if self.rng.one_in(self.owner_rarity) => self.owner(owner),
                0 => Row::deletion("Item", item_id(item), block),
                1 => self.gift(block, number),
                _ => self.item(item),
            };
            rows.insert((row.entity.clone(), row.data["id"].to_string()), row.from_block(block));
        }
        rows.into_values().collect()
    }

    fn owner(&mut self, number: u32) -> Row {
        Row::new("Owner", json!({ "id": number, "name": self.rng.pick(&["ann", "bo", "cy"]) }))
    }

    fn any_owner(&mut self) -> Option<u32> {
        (!self.rng.one_in(4)).then(|| self.rng.u32(..OWNERS + 3))
    }

    fn item(&mut self, number: u32) -> Row {
        let fans: Vec<u32> = self.any_owner().filter(|it| it % 3 == 0).into_iter().collect();
        let plain =
            json!({ "id": item_id(number), "size": self.rng.u32(..3), "kind": "0x00", "fans": [] });
        Row::new(
            "Item",
            if number < 3 {
                plain
            } else {
                json!({
                    "id": item_id(number), "size": self.rng.u32(..4), "kind": format!("0x0{}", number % 3),
                    "note": self.rng.pick(&[None, Some("red"), Some("blue"), Some("'); drop table \"Item\";\t\\\n")]),
                    "owner": self.any_owner(), "fans": fans,
                })
            },
        )
    }

    /// Another chain may give the same id other values.
    fn gift(&mut self, block: u32, number: u32) -> Row {
        let id = format!("g{:02x}-{block}-{number}", (block * 89 + number * 37) % 256);
        Row::new(
            "Gift",
            json!({ "id": id, "size": self.rng.u32(..4), "kind": "0x01", "owner": self.any_owner() }),
        )
    }
}

/// A dictionary sorts these in another way than their bytes do.
fn item_id(number: u32) -> String {
    format!("{}{number}", ["a", "B", "c", "D"][number as usize % 4])
}
