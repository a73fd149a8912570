//! The time series of prices, and its buckets.

use std::collections::BTreeMap;

use serde_json::json;

use super::random_values::with_point;
use crate::Row;
use crate::chain::timestamp;
use crate::random::Random;

/// From 2^53 on, an `f64` cannot represent every integer.
const FIRST_ID: u64 = 1 << 53;
const SECONDS_BETWEEN_PRICES: u64 = 2400;
const INTERVALS: [(&str, u64); 2] = [("hour", 3600), ("day", 86_400)];

#[derive(Default)]
struct Bucket {
    last_id: u64,
    block: u32,
    high: usize,
    points: usize,
}

/// One price for each token in each of the first `blocks` blocks.
pub(super) fn rows(mut random: Random, tokens: &[String], blocks: u32) -> Vec<Row> {
    let micros = |seconds: u64| (seconds * 1_000_000).to_string();
    let dollars = |price: usize| with_point(&price.to_string(), 4);
    let mut rows = Vec::new();
    let mut buckets = BTreeMap::<_, Bucket>::new();
    let moments = (1..=blocks).flat_map(|block| tokens.iter().map(move |token| (block, token)));
    for (id, (block, token)) in (FIRST_ID..).zip(moments) {
        let seconds = timestamp(0) + u64::from(block - 1) * SECONDS_BETWEEN_PRICES;
        let digits = 1 + random.below(9) as u32;
        let price = random.below(10usize.pow(digits));
        let data = json!({
            "id": id.to_string(), "timestamp": micros(seconds), "token": token,
            "price": dollars(price),
        });
        rows.push(Row::new("PricePoint", data).from_block(block));
        for (interval, width) in INTERVALS {
            let it = buckets.entry((interval, seconds / width * width, token)).or_default();
            *it = Bucket { last_id: id, block, high: it.high.max(price), points: it.points + 1 };
        }
    }
    rows.extend(buckets.into_iter().map(|((interval, start, token), bucket)| {
        let data = json!({
            "id": bucket.last_id.to_string(), "timestamp": micros(start), "token": token,
            "high": dollars(bucket.high), "points": bucket.points.to_string(),
        });
        Row::new("PriceStat", data).from_block(bucket.block).interval(interval)
    }));
    rows
}
