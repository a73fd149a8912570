//! Tokens, pools, trades and traders.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{HEAD, Sample, prices};
use crate::Row;
use crate::chain::timestamp;
use crate::random::Random;

const SYMBOLS: [&str; 32] = [
    "WETH", "USDC", "WBTC", "DAI", "USDT", "LINK", "UNI", "AAVE", "MKR", "GRT", "LDO", "CRV",
    "SNX", "COMP", "ARB", "OP", "ENS", "BAL", "RPL", "FRAX", "LUSD", "YFI", "SUSHI", "1INCH",
    "stETH", "rETH", "GNO", "PEPE", "SHIB", "APE", "BAT", "USDC",
];
/// Strings that break careless escaping in a query, a filter or a spreadsheet.
const AWKWARD: [&str; 12] = [
    "say \"hi\"",
    "C:\\dir",
    "two\nlines",
    "Größe",
    "交易",
    "🦊",
    "100%",
    "snake_case",
    "=SUM(A1)",
    "it's",
    "$cursor",
    "{ }",
];
/// The last 8 tokens take their symbols from `AWKWARD`, and few pools trade them.
const TOKENS: usize = SYMBOLS.len() + 8;
const MAX_SUPPLY: &str =
    "115792089237316195423570985008687907853269984665640564039457584007913129639935";
/// A block with many swaps, which gives a long run of equal timestamps.
const BUSY_BLOCK: u32 = 500;
/// The fee tier of each of the first pools, and its percentage of all trades.
const BUSY_POOLS: [(u32, usize); 3] = [(3000, 30), (500, 15), (100, 9)];
/// The account that makes a quarter of all trades.
const BUSY_TRADER: usize = 20;

/// Each row has its own random stream, so that no row depends on the rows before it.
#[derive(Clone, Copy)]
enum Stream {
    Ids,
    Token,
    Pool,
    Trader,
    Swap,
    Mint,
    Account,
    Profile,
    Prices,
}

struct Exchange {
    sample: Sample,
    tokens: Vec<String>,
    pools: Vec<String>,
    accounts: Vec<String>,
    /// The first `traders` accounts trade, and are never deleted. Half of the other accounts are
    /// deleted.
    traders: usize,
    swap_counts: Vec<usize>,
}

pub(super) fn rows(sample: Sample) -> impl Iterator<Item = Row> + Send {
    let exchange = Arc::new(Exchange::new(sample));
    let each = |count: usize, make: fn(&Exchange, usize) -> Vec<Row>| {
        let exchange = Arc::clone(&exchange);
        (0..count).flat_map(move |number| make(&exchange, number))
    };
    each(TOKENS, |it, number| vec![it.token(number)])
        .chain(each(sample.pools, Exchange::pool_versions))
        .chain(each(sample.swaps, |it, number| vec![it.swap(number)]))
        .chain(each(sample.swaps / 8, |it, number| vec![it.mint(number)]))
        .chain(each(exchange.accounts.len(), |it, number| vec![it.account(number)]))
        .chain(each(exchange.accounts.len() * 3 / 5, |it, number| vec![it.profile(number)]))
        .chain(each(1, |it, _| {
            let blocks = it.sample.scaled(HEAD as usize) as u32;
            prices::rows(it.random(Stream::Prices, 0), &it.tokens[..3], blocks)
        }))
}

impl Exchange {
    fn new(sample: Sample) -> Self {
        let mut random = Random::new([sample.seed, Stream::Ids as u64]);
        let tokens = (0..TOKENS).map(|_| random.hex(20)).collect();
        let count = sample.scaled(2500).max(40);
        let account = |number: usize| match AWKWARD.get(number) {
            Some(text) => (*text).to_owned(),
            None if number < count * 3 / 10 => number.to_string(),
            None => format!("{}-{number}", random.hex(6)),
        };
        let accounts = (0..count).map(account).collect();
        let pools = (0..sample.pools).map(|_| random.hex(20)).collect();
        let (traders, swap_counts) = (count * 4 / 5, vec![0; count]);
        let mut exchange = Self { sample, tokens, pools, accounts, traders, swap_counts };
        for swap in 0..sample.swaps {
            let trader = exchange.trader(swap);
            exchange.swap_counts[trader] += 1;
        }
        exchange
    }

    fn random(&self, stream: Stream, number: usize) -> Random {
        Random::new([self.sample.seed, stream as u64, number as u64])
    }

    fn trader(&self, swap: usize) -> usize {
        let mut random = self.random(Stream::Trader, swap);
        if random.chance(0.25) { BUSY_TRADER } else { random.below(self.traders) }
    }

    /// Picks a pool for a trade. The last quarter of the pools is never picked.
    fn traded_pool(&self, random: &mut Random) -> &str {
        let (percent, mut total) = (random.below(100), 0);
        let busy = BUSY_POOLS.iter().position(|(_, share)| {
            total += share;
            percent < total
        });
        let number = busy.unwrap_or_else(|| random.below(self.pools.len() * 3 / 4));
        &self.pools[number % self.pools.len()]
    }

    fn token(&self, number: usize) -> Row {
        let mut random = self.random(Stream::Token, number);
        let symbol = SYMBOLS.get(number).copied().unwrap_or(AWKWARD[number % AWKWARD.len()]);
        let tags = ["stable", "wrapped", "meme", "Gov"].into_iter().filter(|_| random.chance(0.4));
        let tags: Vec<_> = tags.collect();
        let listed = if number == 0 { 1100 } else { random.below(6) };
        let pools = self.pools.iter().cycle().skip(random.below(self.pools.len()));
        let pools: Vec<_> = pools.take(listed.min(self.pools.len())).collect();
        let supply = match number {
            0 => MAX_SUPPLY.to_owned(),
            1 => "0".to_owned(),
            _ => random.integer(30),
        };
        let data = json!({
            "id": self.tokens[number], "symbol": symbol, "name": format!("{symbol} token"),
            "decimals": random.pick(&[0, 6, 8, 18, 18]), "totalSupply": supply,
            "priceUSD": (number % 4 != 3).then(|| random.decimal(34, 28)),
            "verified": number.is_multiple_of(3), "tags": tags, "whitelistPools": pools,
        });
        Row::new("Token", data).from_block(1)
    }

    fn pool_versions(&self, number: usize) -> Vec<Row> {
        let mut random = self.random(Stream::Pool, number);
        let choice = if random.chance(0.05) { TOKENS } else { SYMBOLS.len() };
        let (token0, step) = (random.below(choice), 1 + random.below(choice - 1));
        let (fee, token0, token1) = match BUSY_POOLS.get(number) {
            Some((fee, _)) => (*fee, number + 1, 0),
            None => (*random.pick(&[100, 500, 3000, 10_000]), token0, (token0 + step) % choice),
        };
        let owner = number.is_multiple_of(5).then(|| random.pick(&self.accounts));
        let mut changes: Vec<u32> = (0..random.below(3)).map(|_| random.block()).collect();
        changes.push(1);
        changes.sort_unstable();
        changes.dedup();
        let version = |(index, from): (usize, &u32)| {
            let digits = if number.is_multiple_of(9) { 0 } else { 27 };
            let data = json!({
                "id": self.pools[number], "token0": self.tokens[token0],
                "token1": self.tokens[token1], "feeTier": fee, "createdAtBlock": "1",
                "owner": owner, "liquidity": random.integer(digits),
                "totalValueLockedUSD": random.decimal(14, 6),
                "tick": (!number.is_multiple_of(3)).then(|| random.below(81) as i32 - 40),
                "status": random.pick(&["Active", "Active", "Paused", "Closed"]),
            });
            Row { to: changes.get(index + 1).copied(), ..Row::new("Pool", data).from_block(*from) }
        };
        changes.iter().enumerate().map(version).collect()
    }

    fn swap(&self, number: usize) -> Row {
        let mut random = self.random(Stream::Swap, number);
        let block = if number < self.sample.scaled(2500) { BUSY_BLOCK } else { random.block() };
        let mut amount0 = random.decimal(30, 18);
        if amount0 != "0" && random.chance(0.5) {
            amount0.insert(0, '-');
        }
        let dollars = if random.chance(0.15) { "0".to_owned() } else { random.decimal(12, 6) };
        let price_digits = *random.pick(&[19, 29, 48]);
        let gas_price = random.chance(0.8).then(|| random.below(60) as u64 * 1_000_000_000);
        // Not `json!`, which would copy each of these strings, millions of times.
        let fields: [(&str, Value); 12] = [
            ("id", random.hex(12).into()),
            ("pool", self.traded_pool(&mut random).into()),
            ("timestamp", timestamp(block).to_string().into()),
            ("blockNumber", block.to_string().into()),
            ("trader", self.accounts[self.trader(number)].as_str().into()),
            (
                "referrer",
                random.chance(0.6).then(|| random.pick(&self.accounts[..30]).as_str()).into(),
            ),
            ("amount0", amount0.into()),
            ("amountUSD", dollars.into()),
            ("sqrtPriceX96", random.integer(price_digits).into()),
            ("gasPrice", gas_price.map(|wei| wei.to_string()).into()),
            ("type", (*random.pick(&["buy", "sell"])).into()),
            ("exactInput", random.chance(0.7).into()),
        ];
        Row::new("Swap", fields.into_iter().collect()).from_block(block)
    }

    fn mint(&self, number: usize) -> Row {
        let mut random = self.random(Stream::Mint, number);
        let block = random.block();
        let data = json!({
            "id": random.hex(12), "pool": self.traded_pool(&mut random),
            "timestamp": timestamp(block).to_string(), "amount": random.integer(21),
        });
        Row::new("Mint", data).from_block(block)
    }

    fn account(&self, number: usize) -> Row {
        let mut random = self.random(Stream::Account, number);
        let label = match random.below(20) {
            0..10 => None,
            10 => Some(String::new()),
            11..16 => Some((*random.pick(&AWKWARD)).to_owned()),
            _ => Some(format!("member {number}")),
        };
        let swaps = self.swap_counts[number].to_string();
        let data = json!({ "id": self.accounts[number], "label": label, "swapCount": swaps });
        let is_deleted = number >= self.traders && number.is_multiple_of(2);
        let to = is_deleted.then(|| HEAD - random.below(400) as u32);
        Row { to, ..Row::new("Account", data).from_block(1) }
    }

    fn profile(&self, number: usize) -> Row {
        let mut random = self.random(Stream::Profile, number);
        let mut bio = vec!["trader"];
        for _ in 0..=random.below(4) {
            bio.push(*random.pick(&["whale", "farmer", "builder", "trader", "artist"]));
        }
        let account = &self.accounts[number];
        let data = json!({ "id": format!("p{number}"), "account": account, "bio": bio.join(" ") });
        Row::new("Profile", data).from_block(1)
    }
}
