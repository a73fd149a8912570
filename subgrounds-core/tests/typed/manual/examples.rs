//! The short pieces of Rust in the recipes and the reference pages.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::table::Format;
use subgrounds::{Chains, ClientBuilder, TextQuery};
use subgrounds_testkit::{EntitySchema, Fault, Row, Subgraph};

use super::{Outcome, assert_shown};
use crate::dex::{self, Pool, Swap, Token};
use crate::local::Local;

/// Some ids hold line breaks, so only those outside quotes count.
fn rows_in_csv(path: &Path) -> std::io::Result<usize> {
    let text = fs::read_to_string(path)?;
    Ok(text.split('"').step_by(2).map(|it| it.matches('\n').count()).sum::<usize>() - 1)
}

#[tokio::test]
async fn the_top_pools() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let top = dex::pools()
        .order_by(Pool::total_value_locked_usd().desc())
        .first(10)
        .select::<dex::PoolRow>();
    let pools = client.fetch(&top).await?;
    assert!(
        pools.len() == 10
            && pools.is_sorted_by(|a, b| a.total_value_locked_usd >= b.total_value_locked_usd)
    );
    Ok(())
}

#[tokio::test]
async fn all_swaps_of_a_day() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("swaps.csv");
    let midnight = 1_700_006_400;
    let day = Swap::timestamp().gte(midnight) & Swap::timestamp().lt(midnight + 86_400);
    let swaps = dex::swaps().filter(day).order_by(Swap::timestamp().asc());
    let count = client.count(&swaps).await?;
    client.export(&swaps.select::<dex::SwapRow>(), Format::Csv, File::create(&path)?).await?;
    assert!(count > 0);
    assert_eq!(rows_in_csv(&path)? as u64, count);
    Ok(())
}

#[tokio::test]
async fn a_price_history() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let priced = dex::tokens().filter(Token::price_usd().is_not_null()).select_paths(Token::id());
    let (address, mut prices) = (client.fetch(&priced).await?.remove(0), Vec::new());
    let price = dex::token(&address).select_paths(Token::price_usd());
    let mut history = client.history(&price, (100..=1000).step_by(100));
    while let Some((block, price)) = history.try_next().await? {
        prices.push((block.number(), price.flatten()));
    }
    assert!(prices.len() == 10 && matches!(prices[9], (1000, Some(_))));
    Ok(())
}

#[tokio::test]
async fn a_wallets_positions() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let owners = client.fetch(&dex::pools().select_paths(Pool::owner().id())).await?;
    let wallet =
        owners.into_iter().flatten().find(|it| *it == it.to_lowercase()).ok_or("no owner")?;
    #[derive(Select)]
    #[subgrounds(from = Pool)]
    struct Position {
        liquidity: BigInt,
        #[subgrounds(path = token0.symbol)]
        base: String,
        #[subgrounds(path = swaps.amount_usd)]
        own_trades: Vec<f64>,
    }

    let positions = dex::pools()
        .filter(Pool::owner().eq(wallet.to_lowercase()))
        .select::<Position>()
        .nested(Position::own_trades(), |swaps| {
            swaps.filter(Swap::trader().eq(wallet.to_lowercase()))
        });
    let positions = client.fetch(&positions).await?;
    let Position { liquidity, base, own_trades } = &positions[0];
    assert!(*liquidity >= 0.into() && !base.is_empty() && own_trades.len() < 400);
    Ok(())
}

#[tokio::test]
async fn keep_a_table_current() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let last_block = 1000;
    let mut changes = client.changes(&dex::pools().select::<dex::PoolRow>());
    let mut pools = HashMap::new();
    while let Some(batch) = changes.try_next().await? {
        pools.retain(|id, _| !batch.removals.contains(id));
        pools.extend(batch.upserts);
        if batch.block.number() >= last_block {
            break;
        }
    }
    assert_eq!(pools.len(), 30);
    Ok(())
}

#[tokio::test]
async fn a_page_for_a_web_api() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let (sort, dir, mut token, mut seen) = ("amountUSD", "desc", None::<String>, Vec::new());
    while seen.is_empty() || token.is_some() {
        use subgrounds::PageRequest;
        use subgrounds::typed::Order;

        let query = dex::swaps().order_by(Order::parse(sort, dir)?).select::<dex::SwapRow>();
        let page = client.page(&query, PageRequest::new(20).after(token.as_deref())).await?;
        let reply = json!({ "swaps": page.rows, "next": page.next });
        token = reply["next"].as_str().map(str::to_owned);
        seen.extend(page.rows);
    }
    assert!(seen.len() == 400 && seen.is_sorted_by(|a, b| a.amount_usd >= b.amount_usd));
    Ok(())
}

#[tokio::test]
async fn reading_at_a_date() -> Outcome {
    let Local { server, .. } = Local::sample();
    let (url, rpc_url) = (server.url(), server.rpc_url());
    let client = Client::builder(url).rpc(rpc_url).build()?;
    let query = dex::pools().select_paths((Pool::id(), Pool::liquidity()));
    let pools = client.at_time("2023-11-15").await?.fetch(&query).await?;
    assert_eq!(pools, client.at(533).fetch(&query).await?);

    let start: Timestamp = "2023-11-14T23:00:00Z".parse()?;
    let hours = (0..3).map(|hour| Timestamp::from_seconds(start.as_seconds() + hour * 3600));
    let table = client.history_table_by_time(&query, hours).await?;
    assert_eq!(table.rows().last().unwrap()[0].to_string(), r#""2023-11-15T01:00:00Z""#);
    Ok(())
}

#[subgrounds::schema(
    "../tests/fixtures/markets-v1.graphql",
    "../tests/fixtures/markets-v2.graphql"
)]
mod lending {}

#[tokio::test]
async fn two_versions_of_a_subgraph() -> Outcome {
    let [old, new] = [1, 2].map(|it| Local::of(&crate::several_snapshots::version(it)));
    let (mainnet, base) = (old.client.clone(), new.client.clone());
    let chains = Chains::new([("mainnet", mainnet), ("base", base)])?;
    let rates = lending::markets().select_paths((lending::Market::name(), lending::Market::rate()));
    let table = chains.table(&rates).await?;
    assert_eq!(table.rows().len(), 6);
    Ok(())
}

#[tokio::test]
async fn a_list_inside_a_list() -> Outcome {
    #[derive(Select)]
    #[subgrounds(from = Token)]
    struct Coin {
        whitelist_pools: Vec<Market>,
    }

    #[derive(Select)]
    #[subgrounds(from = Pool)]
    struct Market {
        swaps: Vec<dex::SwapRow>,
    }

    let Local { client, server: _server } = Local::sample();
    let query = dex::tokens().select::<Coin>().nested(Coin::whitelist_pools(), |pools| {
        pools.nested(Market::swaps(), |swaps| swaps.first(5))
    });
    let coins = client.fetch(&query).await?;
    assert_eq!(
        coins.iter().flat_map(|it| &it.whitelist_pools).map(|it| it.swaps.len()).max(),
        Some(5)
    );
    Ok(())
}

#[tokio::test]
async fn several_chains() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let (mainnet, base, mut found) = (client.clone(), client, Vec::new());
    let chains = Chains::new([("mainnet", mainnet), ("base", base)])?;
    for answer in chains.fetch(&dex::pools().select_paths(Pool::liquidity())).await {
        match answer.result {
            Ok((pools, info)) => found.push((answer.source, pools.len(), info.block().cloned())),
            Err(error) => eprintln!("{error}"),
        }
    }
    assert!(
        found
            .iter()
            .map(|(source, pools, _)| (source.as_str(), *pools))
            .eq([("mainnet", 30), ("base", 30)])
    );
    Ok(())
}

#[tokio::test]
async fn tables() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("swaps.csv");
    let query = dex::swaps().select::<dex::SwapRow>();
    let table = client.table(&query).await?;
    client.export(&query, Format::Csv, File::create(&path)?).await?;
    assert_eq!(rows_in_csv(&path)?, table.rows().len());
    Ok(())
}

#[tokio::test]
async fn long_lists() -> Outcome {
    use subgrounds::pagination::{LegacyStrategy, Strategy};

    let Local { client, server: _server } = Local::sample();
    let query = dex::swaps().order_by(Swap::timestamp().asc()).select_paths(Swap::amount_usd());
    let mut rows = client.stream(&query);
    let mut volume = BigDecimal::from(0);
    while let Some(amount) = rows.try_next().await? {
        volume += amount;
    }
    assert!(volume > 0.into());

    let query = dex::swaps().select_paths(Swap::id());
    let mut rows = client.stream(&query);
    rows.try_next().await?;
    let saved: String = rows.checkpoint().to_string();
    let rest = client.resume(&query, &saved.parse()?);
    assert_eq!(rest.try_collect::<Vec<_>>().await?.len(), 399);

    let client = client.with_strategy(Strategy::of::<LegacyStrategy>());
    assert_eq!(client.fetch(&query).await?.len(), 400);
    Ok(())
}

#[test]
fn queries_print_as_the_manual_shows() {
    let swaps = dex::swaps()
        .filter(Swap::amount_usd().gt(10_000))
        .order_by(Swap::timestamp().desc())
        .first(5_000)
        .select_paths((Swap::amount_usd(), Swap::pool().fee_tier()));
    assert_shown("queries.md", &swaps.document().to_string());

    let symbols = ["WETH", "DAI"];
    let any = Pool::token0().symbol().is_in(symbols) | Pool::token1().symbol().is_in(symbols);
    let filter = Pool::status().eq(dex::PoolStatus::Active) & any;
    let pools = dex::pools().filter(filter).select_paths(Pool::id());
    assert_shown("queries.md", &pools.document().to_string());
}

#[tokio::test]
async fn an_address_in_capitals() -> Outcome {
    let Local { client, server: _server } = Local::sample();
    let owners = client.fetch(&dex::pools().select_paths(Pool::owner().id())).await?;
    let is_lower = |id: &String| *id == id.to_lowercase() && *id != id.to_uppercase();
    let wallet = owners.into_iter().flatten().find(is_lower).ok_or("no owner")?.to_uppercase();
    assert_eq!(client.count(&dex::pools().filter(Pool::owner().eq(&wallet))).await?, 0);
    let pools = dex::pools().filter(Pool::owner().eq(wallet.to_lowercase()));
    assert!(client.count(&pools).await? > 0);
    Ok(())
}

#[test]
fn options_for_the_gateway() -> Outcome {
    let (subgraph_id, api_key) = ("A".repeat(44), "secret-key");
    let builder = ClientBuilder::gateway(subgraph_id, api_key)
        .max_age(Duration::from_secs(120)) // refuse an indexer whose head is older
        .monotonic_reads() // never read an earlier block than the last query did
        .max_requests(500); // limit what one query can be billed
    assert!(format!("{:?}", builder.build()?).contains("gateway.thegraph.com"));
    Ok(())
}

#[tokio::test]
async fn a_stale_server_is_skipped() -> Outcome {
    let (primary, backup) = (Local::sample(), Local::sample());
    backup.server.subgraph().set_timestamp(1000, std::time::UNIX_EPOCH.elapsed()?.as_secs());
    let (primary_url, backup_url) = (primary.server.url(), backup.server.url());
    let client = Client::builder(primary_url)
        .fallback(backup_url)
        .max_age(Duration::from_secs(60))
        .build()?;
    let (pools, info) = client.fetch_with_info(&dex::pools().select_paths(Pool::id())).await?;
    println!("{} pools from {:?}", pools.len(), info.endpoint());
    assert!(pools.len() == 30 && info.endpoint().is_some_and(|it| it.starts_with(backup_url)));
    Ok(())
}

#[tokio::test]
async fn errors_and_confirmation() -> Outcome {
    let Local { server, .. } = Local::sample();
    let (url, query) = (server.url(), dex::pools().select_paths(Pool::id()));
    let client = Client::builder(url).timeout(Duration::from_secs(10)).retries(3).build()?;
    match client.fetch(&query).await {
        Ok(pools) => println!("{} pools", pools.len()),
        Err(error) if error.is_transient() => eprintln!("try again later: {error}"),
        Err(error) => return Err(error.into()),
    }

    server.subgraph().hide_block_hashes();
    server.subgraph().advance_every(1);
    let (pools, info) = client.fetch_with_info(&query).await?;
    if !info.is_confirmed() {
        eprintln!("these {} pools may mix two forks", pools.len());
    }
    assert!(pools.len() == 30 && !info.is_confirmed());
    Ok(())
}

#[tokio::test]
async fn a_local_subgraph() -> Outcome {
    let subgraph = Subgraph::builder(EntitySchema::from_file("../schemas/dex.json")?)
        .rows([Row::new("Account", json!({ "id": "ann", "swapCount": "0" })).from_block(20)])
        .max_first(100)
        .build()?;
    let server = subgraph.serve()?; // on 127.0.0.1, until it is dropped
    subgraph.inject_at(1, Fault::Html(502));
    let client = Client::new(server.url())?;
    assert_eq!(client.count(&dex::accounts()).await?, 1);
    Ok(())
}

#[tokio::test]
async fn text_in_place_of_a_loop() -> Outcome {
    #[derive(serde::Deserialize)]
    struct Data {
        swaps: Vec<serde_json::Value>,
    }
    let Local { client, server: _server } = Local::sample();
    let query = TextQuery::<Data>::new(
        "query($least: BigDecimal!) { swaps(where: {amountUSD_gte: $least}) { id } }",
    );
    let data = client.fetch(&query.with_variables(&json!({ "least": "0" })).every_row()).await?;
    assert_eq!(data.swaps.len(), 400);
    Ok(())
}

#[tokio::test]
async fn in_a_service() -> Outcome {
    use std::time::SystemTime;
    use subgrounds::{Block, ChangeBatch, RequestOutcome};

    let Local { client, server } = Local::sample();
    let recent = client.watch_with(|| {
        let hour_ago = SystemTime::now() - Duration::from_secs(3600);
        dex::swaps().filter(Swap::timestamp().gt(hour_ago)).select::<dex::SwapRow>()
    });
    let recent = recent.share().await?;
    let receiver = recent.subscribe();
    let lag = recent.block().and_then(|block| block.age());
    let is_fresh = lag.is_some_and(|lag| lag < Duration::from_secs(120));
    assert!(receiver.borrow().value.is_empty() && lag.is_some() && !is_fresh);

    let (url, (sender, recorded)) = (server.url(), std::sync::mpsc::channel());
    let record = move |query: &str, _: &str, is_answered, _, _| {
        sender.send((query.to_owned(), is_answered)).unwrap()
    };
    let client = Client::builder(url).on_request(move |request| {
        let is_answered = matches!(request.outcome, RequestOutcome::Answered);
        record(request.query, request.endpoint, is_answered, request.bytes, request.duration);
    });
    let prices = client.build()?.named("prices");
    prices.fetch(&dex::tokens().select_paths(Token::price_usd())).await?;
    assert_eq!(recorded.try_iter().last(), Some(("prices".to_owned(), true)));

    let batch = ChangeBatch::new(Block::new(7, None), vec![("ann".to_owned(), 250)], Vec::new());
    let message = serde_json::to_string(&batch)?;
    assert!(message.contains(r#""upserts":[250],"removals":[],"upsert_ids":["ann"]"#));
    Ok(())
}
