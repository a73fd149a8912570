//! Runs an unmodified cynic query, and reads all its rows.
//!
//! This example needs the `cynic` feature.

use cynic::QueryBuilder;
use subgrounds::{Client, TextQuery};
use subgrounds_testkit::sample::Sample;

#[allow(unreachable_pub, reason = "cynic generates them")]
mod schema {
    cynic::use_schema!("examples/with_cynic/schema.graphql");
}

#[derive(Clone, Debug, cynic::Scalar)]
struct BigDecimal(String);

#[derive(Clone, Debug, cynic::Scalar)]
struct Bytes(String);

#[derive(cynic::QueryVariables)]
struct Variables {
    least: BigDecimal,
}

#[derive(cynic::QueryFragment)]
#[cynic(
    schema_path = "examples/with_cynic/schema.graphql",
    graphql_type = "Query",
    variables = "Variables"
)]
struct Swaps {
    #[arguments(first: 1000, where: { amountUSD_gte: $least })]
    swaps: Vec<Swap>,
}

#[derive(cynic::QueryFragment)]
#[cynic(schema_path = "examples/with_cynic/schema.graphql")]
struct Swap {
    id: Bytes,
    #[cynic(rename = "amountUSD")]
    amount_usd: BigDecimal,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Sample::default().subgraph()?.serve()?;
    let client = Client::new(server.url())?;
    let query = TextQuery::cynic(Swaps::build(Variables { least: BigDecimal("0".into()) }));

    let page: Swaps = client.fetch(&query).await?;
    let all: Swaps = client.fetch(&query.every_row()).await?;
    assert_eq!((page.swaps.len(), all.swaps.len()), (1000, 12_000));

    let last = all.swaps.last().ok_or("no swaps")?;
    println!("{} swaps; the last, {}, is for ${}", all.swaps.len(), last.id.0, last.amount_usd.0);
    Ok(())
}
