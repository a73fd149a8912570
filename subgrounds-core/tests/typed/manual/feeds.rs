//! The examples of `following.md`, and the costs that the FAQ gives for feeds.

use std::collections::HashMap;
use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds::{Block, ChangeBatch, ChangesState, FetchRows};
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Row, Subgraph, json};

use super::{Outcome, assert_shown};
use crate::dex::{self, Pool, Swap, Token};
use crate::local::Local;

/// The examples loop for ever, so their callbacks end them with this error.
const STOP: &str = "the test has seen enough";

fn assert_stopped(outcome: Outcome) {
    assert_eq!(outcome.unwrap_err().to_string(), STOP);
}

/// Mines a block that gives the first token this price.
fn set_a_price(subgraph: &Subgraph, price: u32) {
    let query = "{ tokens(first: 1) { id symbol name decimals totalSupply verified tags } }";
    let mut token = subgraph.query(query)["data"]["tokens"][0].take();
    (token["priceUSD"], token["whitelistPools"]) = (json!(price.to_string()), json!([]));
    subgraph.mine([Row::new("Token", token)]).unwrap();
}

#[tokio::test]
async fn keep_a_list_current() {
    let Local { client, server: _server } = Local::sample();
    let on_update = |block: &Block, liquidity: &HashMap<String, BigInt>| -> Outcome {
        assert_eq!((block.number(), liquidity.len()), (1000, 30));
        Err(STOP.into())
    };
    let follow = async || -> Outcome {
        let query = dex::pools().select_paths(Pool::liquidity());
        let mut feed = client.changes(&query).every(Duration::from_secs(12));
        let mut liquidity: HashMap<String, BigInt> = HashMap::new();
        while let Some(item) = feed.next().await {
            match item {
                Ok(batch) => {
                    for id in &batch.removals {
                        liquidity.remove(id);
                    }
                    liquidity.extend(batch.upserts);
                    on_update(&batch.block, &liquidity)?;
                }
                Err(error) if error.is_permanent() => return Err(error.into()),
                Err(error) => eprintln!("will poll again: {error}"),
            }
        }
        Ok(())
    };
    assert_stopped(follow().await);
}

#[derive(Default)]
struct Store {
    state: Option<String>,
    /// The numbers of pools and of prices in the last commit.
    upserts: (usize, usize),
}

impl Store {
    fn saved_state(&self) -> Option<String> {
        self.state.clone()
    }

    fn commit<A, B>(&mut self, a: ChangeBatch<A>, b: ChangeBatch<B>, state: String) -> Outcome {
        *self = Self { state: Some(state), upserts: (a.upserts.len(), b.upserts.len()) };
        Err(STOP.into())
    }
}

async fn follow_two_lists(client: &Client, store: &mut Store) -> Outcome {
    let pools = dex::pools().select_paths(Pool::liquidity());
    let prices = dex::tokens().select_paths(Token::price_usd());
    let lists = (pools, prices);

    let mut feed = match store.saved_state() {
        Some(text) => client.resume_changes(&lists, &text.parse::<ChangesState>()?),
        None => client.changes(&lists),
    };
    while let Some(item) = feed.next().await {
        match item {
            Ok((pools, prices)) => store.commit(pools, prices, feed.state().to_string())?,
            Err(error) if error.is_permanent() => return Err(error.into()),
            Err(error) => eprintln!("will poll again: {error}"),
        }
    }
    Ok(())
}

#[tokio::test]
async fn two_lists_survive_a_restart() {
    let (Local { client, server }, mut store) = (Local::sample(), Store::default());
    assert_stopped(follow_two_lists(&client, &mut store).await);
    assert_eq!(store.upserts, (30, 40));
    set_a_price(server.subgraph(), 7);
    assert_stopped(follow_two_lists(&client, &mut store).await);
    assert_eq!(store.upserts, (0, 1));
}

#[tokio::test]
async fn save_only_what_changed() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let mut feed = client.changes(&dex::pools().select_paths(Pool::liquidity()));
    feed.try_next().await?;
    let (mut last_saved, mut table) = (None, HashMap::new());
    let state = feed.state();
    for (key, value) in state.entries_since(last_saved.as_ref()) {
        match value {
            Some(value) => table.insert(key, value),
            None => table.remove(&key),
        };
    }
    last_saved = Some(state);

    let state: Option<ChangesState> = ChangesState::from_entries(table)?;
    assert_eq!(state, last_saved);
    Ok(())
}

#[tokio::test]
async fn watch_a_top_ten() {
    let Local { client, server: _server } = Local::sample();
    let show = |block: Option<Block>, ids: Vec<Bytes>| -> Outcome {
        assert_eq!((block.map(|it| it.number()), ids.len()), (Some(1000), 10));
        Err(STOP.into())
    };
    let watch = async || -> Outcome {
        let top =
            dex::pools().order_by(Pool::liquidity().desc()).first(10).select_paths(Pool::id());
        let mut updates = client.watch(&top).every(Duration::from_secs(12));
        while let Some(update) = updates.try_next().await? {
            show(update.block, update.value)?;
        }
        Ok(())
    };
    assert_stopped(watch().await);
}

/// The requests of the first read, and of a poll once every poll finds a block that `mine` adds.
async fn costs(subgraph: &Subgraph, query: &impl FetchRows, mine: fn(&Subgraph, u32)) -> [u64; 2] {
    let server = subgraph.fork().serve().unwrap();
    let mut feed = Client::new(server.url()).unwrap().changes(query).every(Duration::ZERO);
    let mut requests = Vec::new();
    for round in 0..6 {
        requests.push(feed.try_next().await.unwrap().unwrap().info.requests());
        mine(server.subgraph(), round);
    }
    [requests[0], requests[5]]
}

#[tokio::test]
async fn each_kind_of_feed_costs_what_the_faq_says() {
    let subgraph = Sample::default().swaps(3000).subgraph().unwrap();
    let empty_block = |subgraph: &Subgraph, _| subgraph.advance(1);

    let own_fields = dex::swaps().select_paths((Swap::amount_usd(), Swap::pool().id()));
    assert_shown("faq.md", "`swaps { amountUSD pool { id } }` | 1, however long");
    assert_eq!(costs(&subgraph, &own_fields, set_a_price).await[1], 1);

    let priced = dex::pools().select_paths((Pool::liquidity(), Pool::token0().price_usd()));
    assert_eq!(costs(&subgraph, &priced, empty_block).await[1], 1);
    let [first_read, poll] = costs(&subgraph, &priced, set_a_price).await;
    assert!((2..=first_read).contains(&poll), "{first_read} {poll}");

    let latest = dex::swaps().order_by(Swap::timestamp().desc()).first(50).select_paths(Swap::id());
    assert_eq!(costs(&subgraph, &latest, set_a_price).await[1], 1);
}
