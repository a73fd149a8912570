//! 100,000 rows, and 100 changes in every tenth block from 610 to 1,000.

use serde_json::json;
use subgrounds_testkit::Row;

pub(crate) const SCHEMA: &str = "\
type Loan @entity(immutable: false) {
  id: Bytes!, borrower: Bytes!, debt: BigInt!, collateral: BigInt!, health: BigDecimal!, asset: String!
}
type Trade @entity(immutable: true) {
  id: Bytes!, borrower: Bytes!, debt: BigInt!, collateral: BigInt!, health: BigDecimal!, asset: String!
}
";
pub(crate) const FIELDS: &str = "id borrower debt collateral health asset";
pub(crate) const START: u32 = 600;
pub(crate) const HEAD: u32 = 1000;
pub(crate) const PERIOD: u32 = 10;
const ROWS: u32 = 100_000;

fn row(entity: &str, number: u32, from: u32, to: Option<u32>) -> Row {
    let id = fastrand::Rng::with_seed(number.into()).u128(..);
    let mut rng = fastrand::Rng::with_seed(u64::from(from) << 32 | u64::from(number));
    let data = json!({
        "id": format!("0x{id:032x}"), "borrower": format!("0x{:040x}", rng.u128(..)),
        "debt": rng.u64(..).to_string(), "collateral": rng.u64(..).to_string(),
        "health": format!("1.{}7", rng.u32(..)), "asset": "WETH",
    });
    to.into_iter().fold(Row::new(entity, data).from_block(from), Row::to_block)
}

/// Each block that has changes updates 90 loans, deletes 10, and adds 100 trades.
pub(crate) fn rows() -> impl Iterator<Item = Row> {
    (0..ROWS).flat_map(|number| {
        let change = Some(START + (number / 100 + 1) * PERIOD).filter(|block| *block <= HEAD);
        let update =
            change.filter(|_| number % 10 > 0).map(|block| row("Loan", number, block, None));
        let trade = change.map(|block| row("Trade", ROWS + number, block, None));
        [row("Loan", number, 1, change), row("Trade", number, 1, None)]
            .into_iter()
            .chain(update)
            .chain(trade)
    })
}
