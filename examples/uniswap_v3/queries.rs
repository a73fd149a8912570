use subgrounds::prelude::*;
use subgrounds::typed::ListQuery;

use super::uniswap::{self, Pool, Swap};

#[derive(Select)]
#[subgrounds(from = Pool)]
pub(crate) struct Market {
    pub(crate) id: String,
    #[subgrounds(path = token0.symbol)]
    pub(crate) base: String,
    #[subgrounds(path = token1.symbol)]
    pub(crate) quote: String,
    pub(crate) fee_tier: u32,
}

pub(crate) fn busiest_pools(count: u64) -> ListQuery<Market> {
    uniswap::pools().order_by(Pool::volume_usd().desc()).first(count).select()
}

/// Builds a query for the dollar value of every swap in a pool since a Unix timestamp.
pub(crate) fn swaps_since(pool: &str, seconds: u64) -> ListQuery<BigDecimal> {
    uniswap::swaps()
        .filter(Swap::pool().eq(pool) & Swap::timestamp().gte(seconds))
        .order_by(Swap::timestamp().asc())
        .select_paths(Swap::amount_usd())
}
