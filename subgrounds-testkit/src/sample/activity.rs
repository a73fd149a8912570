//! New blocks for the sample exchange.

use std::time::SystemTime;

use serde_json::{Value, json};

use crate::random::Random;
use crate::{Error, Reorganisation, Row, Subgraph};

/// On average, one block in this many is preceded by a reorg of up to [`DEEPEST`] blocks.
const BLOCKS_PER_REORG: usize = 8;
const DEEPEST: usize = 3;
/// The id prefix of the pools and accounts that `Activity` adds. Nothing refers to them, so they
/// can be deleted.
const SHORT_LIVED_ID: &str = "0xffffffff";

const CURRENT_ROWS: &str = "{
    pools(first: 20, where: {id_lt: \"0xffffffff\"}) {
        id token0 { id } token1 { id } feeTier liquidity totalValueLockedUSD tick status
        createdAtBlock owner { id }
    }
    accounts(first: 20, orderBy: swapCount, orderDirection: desc) { id label swapCount }
    short_lived: pools(first: 20, where: {id_gt: \"0xffffffff\"}) { id }
}";

/// Generates new blocks of trading for a sample exchange.
///
/// The blocks add swaps, and add, update and delete pools and accounts. Occasionally the latest
/// blocks are replaced by an [unreported](Reorganisation::Unreported) reorg.
///
/// ```
/// use subgrounds_testkit::sample::{Activity, HEAD, Sample};
///
/// let subgraph = Sample::default().swaps(100).subgraph()?;
/// let mut activity = Activity::new(1);
/// assert_eq!(activity.mine(&subgraph)?, HEAD + 1);
/// assert_ne!(subgraph.query("{ swaps(where: {blockNumber: 1001}) { id } }")["data"]["swaps"], subgrounds_testkit::json!([]));
/// # Ok::<(), subgrounds_testkit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Activity {
    seed: u64,
    mined: usize,
}

impl Activity {
    /// Creates a generator. The same seed produces the same rows, apart from their timestamps.
    pub fn new(seed: u64) -> Self {
        Self { seed, mined: 0 }
    }

    /// Adds one block, timestamped by the local clock, and returns its number.
    pub fn mine(&mut self, subgraph: &Subgraph) -> Result<u32, Error> {
        let (mut random, block) =
            (Random::new([self.seed, self.mined as u64]), subgraph.head().saturating_add(1));
        if self.mined >= DEEPEST && random.below(BLOCKS_PER_REORG) == 0 {
            let first_replaced = block.saturating_sub(1 + random.below(DEEPEST) as u32);
            subgraph.reorganise_as(Reorganisation::Unreported, first_replaced, [])?;
        }
        self.mined += 1;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        subgraph.set_timestamp(block, now);
        let current = subgraph
            .with_limits(u32::MAX, u32::MAX)
            .with_max_entities(usize::MAX)
            .query(CURRENT_ROWS);
        let rows = rows(&mut random, &current["data"], block, now);
        subgraph.mine(
            rows.ok_or_else(|| Error::at("the subgraph", "it has no sample pools and traders"))?,
        )
    }
}

fn rows(random: &mut Random, current: &Value, block: u32, now: u64) -> Option<Vec<Row>> {
    let mut any = |list: &str| {
        let rows = current[list].as_array().filter(|it| !it.is_empty())?;
        Some(random.pick(rows).clone())
    };
    let (mut pool, mut trader, short_lived) = (any("pools")?, any("accounts")?, any("short_lived"));
    for reference in ["token0", "token1", "owner"] {
        pool[reference] = pool[reference]["id"].clone();
    }
    let swap = |random: &mut Random| {
        Row::new(
            "Swap",
            json!({
                "id": random.hex(12), "pool": pool["id"], "trader": trader["id"],
                "timestamp": now.to_string(), "blockNumber": block.to_string(),
                "amount0": random.decimal(30, 18), "amountUSD": random.decimal(12, 6),
                "sqrtPriceX96": random.integer(29), "type": random.pick(&["buy", "sell"]),
                "exactInput": random.chance(0.7),
            }),
        )
    };
    let mut rows: Vec<Row> = (0..=random.below(4)).map(|_| swap(random)).collect();
    let swaps_before: usize = trader["swapCount"].as_str()?.parse().ok()?;
    trader["swapCount"] = (swaps_before + rows.len()).to_string().into();
    pool["liquidity"] = random.integer(27).into();
    pool["totalValueLockedUSD"] = random.decimal(14, 6).into();
    rows.extend([Row::new("Account", trader), Row::new("Pool", pool.clone())]);
    match short_lived.filter(|_| random.chance(0.5)) {
        Some(gone) => {
            rows.extend(["Pool", "Account"].map(|it| Row::deletion(it, gone["id"].clone(), block)))
        }
        None => {
            pool["id"] = random.hex(16).replacen("0x", SHORT_LIVED_ID, 1).into();
            pool["createdAtBlock"] = block.to_string().into();
            rows.extend([
                Row::new("Account", json!({ "id": pool["id"], "swapCount": "0" })),
                Row::new("Pool", pool),
            ]);
        }
    }
    Some(rows)
}
