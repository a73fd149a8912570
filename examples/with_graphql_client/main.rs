//! Runs an unmodified graphql_client query, and reads all its rows.
//!
//! This example needs the `graphql_client` feature.

use graphql_client::GraphQLQuery;
use subgrounds::{Client, TextQuery};
use subgrounds_testkit::sample::Sample;

type BigDecimal = String;
type Bytes = String;

#[derive(GraphQLQuery)]
#[graphql(
    schema_path = "schemas/dex.json",
    query_path = "examples/with_graphql_client/swaps.graphql"
)]
struct Swaps;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Sample::default().subgraph()?.serve()?;
    let client = Client::new(server.url())?;
    let query = TextQuery::graphql_client::<Swaps>(swaps::Variables { least: "0".into() });

    let page: swaps::ResponseData = client.fetch(&query).await?;
    let all: swaps::ResponseData = client.fetch(&query.every_row()).await?;
    assert_eq!((page.swaps.len(), all.swaps.len()), (1000, 12_000));

    let last = all.swaps.last().ok_or("no swaps")?;
    println!(
        "{} swaps; the last, {}, is for ${} at tier {}",
        all.swaps.len(),
        last.id,
        last.amount_usd,
        last.pool.fee_tier
    );
    Ok(())
}
