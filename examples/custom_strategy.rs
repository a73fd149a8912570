//! A custom pagination strategy that looks up any number of ids, sending one page of ids per
//! request. The default strategy would send all the ids with every page, and a server rejects an
//! `id_in` with more than about 65,000 values.

use subgrounds::pagination::{Batch, Limits, Page, PaginationStrategy, Step, Strategy};
use subgrounds::query::{Document, InputValue, Query};
use subgrounds::{Client, Error, Schema};
use subgrounds_testkit::sample::Sample;

/// The remaining requests, in reverse order so that `pop` returns the next request.
#[derive(Debug)]
struct IdChunks(Vec<Document>);

impl PaginationStrategy for IdChunks {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        // A strategy must return the exact answer or fail, so reject any query that this strategy
        // was not designed for.
        let unfit = || Error::pagination("`IdChunks` reads one complete list, by its `Bytes` ids");
        let [list] = document.query().selections() else { return Err(unfit()) };
        let filter = list.argument("where").and_then(InputValue::as_object).ok_or_else(unfit)?;
        let Some(InputValue::List(ids)) = filter.get("id_in") else { return Err(unfit()) };
        let id = schema.field(list.fmeta().type_ref.name(), "id").ok_or_else(unfit)?;
        let first = list.argument("first").and_then(InputValue::as_i64).unwrap_or(100);
        let is_plain = list.argument("orderBy").or(list.argument("skip")).is_none();
        if !is_plain || first < ids.len() as i64 || id.type_ref.name() != "Bytes" {
            return Err(unfit());
        }
        // The server returns rows in id order, so sorting the ids puts the pages in their final
        // order.
        let mut ids: Vec<_> =
            ids.iter().filter_map(|id| Some(id.as_str()?.to_lowercase())).collect();
        ids.sort();
        ids.dedup();
        let requests = ids.chunks(limits.first() as usize).rev().map(|chunk| {
            let mut filter = filter.clone();
            filter.insert("id_in".to_owned(), chunk.to_vec().into());
            let page = list.with_argument("where", InputValue::Object(filter));
            document.with_query(Query::new([page.with_argument("first", limits.first())]))
        });
        Ok((!ids.is_empty()).then(|| Self(requests.collect())))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        let next = self.0.pop().map_or_else(Step::stop, Step::request);
        Ok(next.with_rows(page.map(Batch::from).unwrap_or_default()))
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Sample::default().subgraph()?.serve()?;
    let client = Client::new(server.url())?;
    let largest = client
        .parse("{ swaps(first: 2500, orderBy: amountUSD, orderDirection: desc) { id } }")
        .await?;
    let largest = client.fetch(&largest).await?;
    let ids = largest.data().get("swaps").ok_or("no swaps")?;
    let ids: Vec<_> = ids.items().map(|swap| swap.get("id")).collect();

    let text =
        "query($ids: [Bytes!]) { swaps(first: 9999, where: {id_in: $ids}) { id amountUSD } }";
    let lookup = client.parse(text).await?.with_variable("ids", ids);
    let chunked = client.with_strategy(Strategy::of::<IdChunks>());
    let (answer, info) = chunked.fetch_with_info(&lookup).await?;
    assert_eq!(answer, client.fetch(&lookup).await?);
    println!("{} swaps in {} requests", info.rows(), info.requests());
    Ok(())
}
