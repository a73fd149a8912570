use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(with = computed(dex::Swap::timestamp(), |time| time.to_f64()))]
    time: u64,
}

fn main() {}
