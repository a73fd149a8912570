use subgrounds::prelude::*;
use subgrounds_fixtures::lending::{self, Market};

#[derive(Select)]
#[subgrounds(from = Market)]
struct Row {
    retired: bool,
}

fn main() {
    let _ = lending::auctions();
    let _ = lending::Auction::price();
    let _ = lending::Loan::market().fee();
    let _ = Market::id().contains("a");
}
