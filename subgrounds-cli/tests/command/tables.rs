//! The library's tables.

use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::table::arrow_array::cast::AsArray;
use subgrounds::table::arrow_array::types::{Float64Type, Int64Type, TimestampMicrosecondType};
use subgrounds::table::{ColumnType, ExportOptions, Format, Layout, Table};
use subgrounds::{Error, ErrorKind, Schema, blocking};

use crate::harness::{LARGEST, exchange, shop};

#[subgrounds::schema("tests/command/fixtures/shop.graphql")]
mod typed {}

fn tables(query: &str) -> Vec<Table> {
    let server = shop().serve().unwrap();
    let client = blocking::Client::new(server.url()).unwrap();
    client.tables(&client.parse(query).unwrap()).unwrap()
}

fn csv(table: &Table) -> String {
    let mut bytes = Vec::new();
    table.write(Format::Csv, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Each table as its name and its CSV, with spaces for line ends.
fn outline(query: &str) -> Vec<String> {
    let line =
        |it: &Table| format!("{}: {}", it.layout().name(), csv(it).trim().replace('\n', " "));
    tables(query).iter().map(line).collect()
}

#[test]
fn objects_become_columns_and_lists_become_rows_in_the_order_of_the_query() {
    assert_eq!(
        outline("{ shelves { books { author { name } id } id } }"),
        ["shelves_books: books_author_name,books_id,id Wren,b1,a ,b2,a ,b3,b ,,c"]
    );
}

#[test]
fn sibling_lists_and_roots_are_separate_tables() {
    assert_eq!(
        outline(
            "{ shelves { id books { id } lamps { watts } } _meta { block { number } } __typename }"
        ),
        [
            "shelves_books: id,books_id a,b1 a,b2 b,b3 c,",
            "shelves_lamps: id,lamps_watts a,40 b, c,",
            "_meta: block_number 5",
            "__typename: __typename Query",
        ]
    );
}

#[test]
fn lists_are_followed_through_objects_and_other_lists() {
    assert_eq!(
        outline("{ lamps { shelf { books { id shelf { lamps { watts } } } } } }"),
        ["lamps_shelf_books_shelf_lamps: shelf_books_id,shelf_books_shelf_lamps_watts b1,40 b2,40"]
    );
}

#[test]
fn fragments_share_a_table_and_a_key_of_two_types_is_text() {
    let query = "{ items { id ... on Book { n: copies pages } ... on Lamp { n: watts } } }";
    assert_eq!(
        outline(query),
        [format!("items: id,n,pages b1,{LARGEST},-3 b2,2,20 b3,3,30 l1,40,")]
    );
    assert_eq!(tables(query)[0].layout().columns()[1].column_type(), ColumnType::Text);
}

#[test]
fn no_two_columns_or_tables_share_a_name() {
    let query = "{ lamps { shelf { id } shelf_id: watts shelf_id_2: id SHELF_ID: id } LAMPS: lamps { id } }";
    assert_eq!(
        outline(query),
        ["lamps: shelf_id,shelf_id_3,shelf_id_2,SHELF_ID_4 a,40,l1,l1", "LAMPS_2: id l1"]
    );
}

#[test]
fn a_table_with_no_rows_keeps_its_typed_columns() {
    let fields = "id code signed pages serial copies price printed editions";
    let table = &tables(&format!(r#"{{ book(id: "none") {{ {fields} }} }}"#))[0];
    assert_eq!(csv(table), fields.replace(' ', ",") + "\n");
    let types: Vec<_> = table.layout().columns().iter().map(|it| it.column_type()).collect();
    assert_eq!(
        format!("{types:?}"),
        "[Text, Bytes, Boolean, Int, Int8, BigInt, BigDecimal, Timestamp, Int]"
    );
    let batch = table.to_record_batch().unwrap();
    assert_eq!((batch.num_rows(), batch.num_columns()), (0, 9));
}

#[test]
fn skipped_fields_make_no_column() {
    assert_eq!(outline("{ lamps { id shelf { id @skip(if: true) } } }"), ["lamps: id l1"]);
    assert!(tables("{ lamps { id @skip(if: true) } }").is_empty());
}

#[test]
fn arrow_keeps_every_digit_unless_floats_are_chosen() {
    let table = tables("{ books { copies serial printed editions price } }").remove(0);
    let batch = table.to_record_batch().unwrap();
    assert_eq!(batch["copies"].as_string::<i32>().value(0), LARGEST);
    assert_eq!(batch["serial"].as_primitive::<Int64Type>().value(0), i64::MAX);
    assert_eq!(
        batch["printed"].as_primitive::<TimestampMicrosecondType>().value(0),
        1_700_000_000_000_001
    );
    let lengths = batch["editions"].as_list::<i32>().iter().map(|it| it.map(|list| list.len()));
    assert_eq!(lengths.collect::<Vec<_>>(), [Some(2), None, Some(0)]);

    let floats = table.with_floats().to_record_batch().unwrap();
    let prices: Vec<_> = floats["price"].as_primitive::<Float64Type>().iter().collect();
    assert_eq!(prices, [Some(-0.123_456_789_012_345_68), None, Some(1.5)]);
}

#[test]
fn a_value_that_does_not_fit_its_column_is_an_error() {
    let schema: Schema = crate::harness::SHOP.parse().unwrap();
    let layout = Layout::only(&Document::parse(&schema, "{ books { price } }").unwrap(), &schema);
    let data = r#"{"books": [{"price": "1e400"}]}"#.parse().unwrap();
    let table = Table::new(layout.unwrap(), &subgrounds::query::DocumentResponse::new(data));
    let table = table.unwrap().with_floats();
    for format in [Format::Csv, Format::JsonLines, Format::Parquet] {
        let error = table.write(format, Vec::new()).unwrap_err();
        assert!(error.is_decode() && error.message().contains("`price`"), "{error}");
    }
}

#[tokio::test]
async fn a_typed_query_is_a_table_too() -> Result<(), Error> {
    #[derive(Select)]
    #[subgrounds(from = typed::Book)]
    #[allow(dead_code)]
    struct Stock {
        pages: i32,
        #[subgrounds(path = shelf.label)]
        place: Option<String>,
    }
    let server = shop().serve().unwrap();
    let (client, query) = (Client::new(server.url())?, typed::books().select::<Stock>());
    let table = client.table(&query).await?;
    assert_eq!(csv(&table), "pages,shelf_label\n-3,007\n20,007\n30,Ünï\n");
    assert_eq!(table.column("pages").unwrap().filter_map(|it| it.view().as_i64()).sum::<i64>(), 47);
    assert_eq!((table.block().unwrap().number(), server.subgraph().stats().requests), (5, 1));

    let mut streamed = Vec::new();
    assert_eq!(client.export(&query, Format::Csv, &mut streamed).await?.rows(), 3);
    assert_eq!(streamed, csv(&table).as_bytes());
    Ok(())
}

#[test]
fn one_of_several_tables_is_exported_by_its_name() -> Result<(), Error> {
    let server = shop().serve().unwrap();
    let client = blocking::Client::new(server.url())?;
    let query = client.parse("{ lamps { watts } books { id } }")?;
    let error = client.table(&query).unwrap_err();
    assert!(
        error.kind() == ErrorKind::InvalidQuery && error.message().contains("`lamps`, `books`")
    );
    let mut lines = Vec::new();
    client.export(&query, ExportOptions::new(Format::JsonLines).with_table("lamps"), &mut lines)?;
    assert_eq!(lines, b"{\"watts\":40}\n");
    Ok(())
}

#[tokio::test]
async fn record_batches_hold_the_table_in_order() -> Result<(), Error> {
    let server = exchange().serve().unwrap();
    let client = Client::new(server.url())?;
    let query =
        client.parse("{ swaps(first: 3000) { id pool { swaps(first: 4) { id } } } }").await?;
    let batches: Vec<_> =
        tokio::spawn(client.record_batches(&query).await?.try_collect()).await.unwrap()?;
    assert!(batches.len() > 1);
    let (complete, mut offset) = (client.table(&query).await?.to_record_batch()?, 0);
    for batch in batches {
        assert!(batch == complete.slice(offset, batch.num_rows()));
        offset += batch.num_rows();
    }
    assert_eq!(offset, complete.num_rows());
    Ok(())
}
