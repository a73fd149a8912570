//! Schemas that graph-node deploys though they are not valid GraphQL, and those that it refuses.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use subgrounds_schema::INTROSPECTION_QUERY;
use subgrounds_testkit::{EntitySchema, Row, Schema, Subgraph};

use crate::{assert_refused, ids};

const REPEATS: &str = include_str!("../../../tests/fixtures/repeats.graphql");

fn orders() -> Subgraph {
    let order = |id, side, direction| {
        let data = json!({
            "id": id, "side": side, "level": "LOUD", "direction": direction, "at": "noon",
            "size": 1, "size_lt": 1,
        });
        Row::new("Order", data)
    };
    let noon = Row::new("Timestamp", json!({ "id": "noon", "seconds": 12 }));
    let rows = [order("a", "BUY", "LONG"), order("b", "SELL", "SHORT"), noon];
    Subgraph::builder(REPEATS.parse().unwrap()).rows(rows).build().unwrap()
}

#[track_caller]
fn assert_no_repeats(schema: &Schema) {
    for meta in schema.types() {
        let names: Vec<&String> = (meta.fields.iter().map(|it| &it.name))
            .chain(meta.input_fields.iter().map(|it| &it.name))
            .chain(meta.enum_values.iter().map(|it| &it.name))
            .chain(meta.interfaces.iter().chain(&meta.possible_types))
            .collect();
        assert_eq!(names.iter().collect::<BTreeSet<_>>().len(), names.len(), "{names:?}");
    }
}

#[test]
fn repeats_merge_in_an_entity_schema() {
    assert_no_repeats(&REPEATS.parse().unwrap());
    assert_eq!(ids(&orders().query("{ placeds(where: {side: BUY}) { id } }")), "a");
    assert_eq!(ids(&orders().query("{ orders { id } }")), "a b");
}

#[test]
fn repeats_merge_in_introspection() {
    fn double(value: &mut Value) {
        match value {
            Value::Object(members) => members.iter_mut().for_each(|(key, value)| {
                double(value);
                if let Some(items) =
                    value.as_array_mut().filter(|_| key != "types" && key != "locations")
                {
                    items.extend(items.clone());
                }
            }),
            Value::Array(items) => items.iter_mut().for_each(double),
            _ => {}
        }
    }
    let mut reply = orders().query(INTROSPECTION_QUERY);
    let plain: Schema = reply.to_string().parse().unwrap();
    double(&mut reply);
    assert_eq!(reply.to_string().parse::<Schema>().unwrap(), plain);
}

#[test]
fn repeats_merge_in_the_sdl_of_an_api_and_the_first_wins() {
    let parse = |text: &str| text.parse::<Schema>().unwrap();
    let repeated = "enum E { A B A } enum E { C } extend enum E { B } interface I { e: E }
        input F { x: Int, x: E } type Query implements I & I { e(f: F, f: Int): E, e: Int }";
    let plain = "enum E { A B } interface I { e: E }
        input F { x: Int } type Query implements I { e(f: F): E }";
    assert_eq!(parse(repeated), parse(plain));
}

#[test]
fn a_schemas_own_types_hide_the_built_in_ones() {
    let subgraph = orders();
    let reply = subgraph.query("{ orders(where: {direction: SHORT}) { level at { seconds } } }");
    assert_eq!(reply["data"]["orders"], json!([{ "level": "LOUD", "at": { "seconds": 12 } }]));
    // The name still makes the server take the field for a scalar.
    assert_eq!(ids(&subgraph.query("{ orders(orderBy: at) { id } }")), "a b");
    let at = |id| subgraph.query(&format!(r#"{{ orders(where: {{at: "{id}"}}) {{ id }} }}"#));
    assert_refused(&at("noon"), "Failed to decode `Timestamp` value: `noon`");
    assert_refused(&at("12"), "operator does not exist");
    let descending = subgraph.query("{ orders(orderBy: id, orderDirection: desc) { id } }");
    assert_refused(&descending, "Invalid value provided for argument `orderDirection`");
    assert_eq!(
        ids(&subgraph.query("{ orders(orderBy: id, orderDirection: SHORT) { id } }")),
        "a b"
    );
}

#[test]
fn any_built_in_name_that_is_not_reserved_can_be_taken() {
    let names = "Timestamp Int8 Float LogLevel OrderDirection Aggregation_interval _Log_ \
                 Aggregation_current Block_height BlockChangedFilter";
    for name in names.split(' ') {
        for (definition, value) in [
            (format!("enum {name} {{ X }}"), "it"),
            (format!("type {name} @entity {{ id: ID! }}"), "it { id }"),
        ] {
            let schema = format!("{definition} type Note @entity {{ id: ID!, it: {name} }}");
            let rows = [Row::new("Note", json!({ "id": "a", "it": "X" }))];
            let subgraph = Subgraph::builder(schema.parse().unwrap()).rows(rows).build().unwrap();
            assert_eq!(ids(&subgraph.query(&format!("{{ notes {{ id {value} }} }}"))), "a");
        }
    }
}

#[test]
fn a_schema_that_cannot_be_read_says_why() {
    for (fields, others, words) in [
        ("a: Nots", "", "`Note.a` has the type `Nots`, which is not defined; did you mean `Note`?"),
        ("a: Float", "", "cannot store; use `BigDecimal`"),
        ("a: Date", "scalar Date", "`Date`, which a subgraph cannot store"),
        ("a: Int, a: Int", "", "`Note.a` is defined twice"),
        ("", "type Note @entity { id: ID! }", "the type `Note` is defined twice"),
        ("", "enum Note { A }", "the type `Note` is defined twice"),
        ("", "enum BigInt { A }", "reserves the type name `BigInt`"),
    ] {
        let text = format!("type Note @entity {{ id: ID!, {fields} }} {others}");
        let error = text.parse::<EntitySchema>().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

const SERIES: &str = r#"
    type Shop @entity { id: ID! }
    type Sale @entity(timeseries: true) {
        id: Int8!, timestamp: Timestamp!, shop: Shop!, items: Int!, price: BigDecimal!, note: String!
    }
    type Day @aggregation(intervals: ["day"], source: "Sale") {
        id: Int8!, timestamp: Timestamp!, shop: Shop!
        total: BigDecimal! @aggregate(fn: "sum", arg: "price")
    }
"#;

/// Why the local subgraph refuses [`SERIES`] with its last `old` replaced. It must still parse.
fn refusal(old: &str, new: &str) -> Option<String> {
    let (before, after) = SERIES.rsplit_once(old).unwrap();
    let schema = [before, new, after].concat().parse().unwrap();
    Subgraph::builder(schema).build().err().map(|error| error.to_string())
}

const TOTAL: &str = r#"BigDecimal! @aggregate(fn: "sum", arg: "price")"#;

#[test]
fn aggregations_that_graph_node_refuses_are_read_but_not_served() {
    for (old, new, words) in [
        (r#""sum""#, r#""avg""#, "line 8, column 9: `Day.total` has the unknown function `avg`"),
        (r#""sum""#, "sum", "in quotes"),
        (r#"fn: "sum","#, "", "names no function"),
        (r#", arg: "price""#, "", "needs `arg"),
        (r#""price""#, "price", "needs `arg"),
        (r#""price""#, r#""price", cumulative: 1"#, "`cumulative`"),
        (r#""price""#, r#""prize""#, "`Sale.prize`, which does not exist; did you mean `price`?"),
        (r#""price""#, r#""note""#, "cannot be the `sum` of `note: String`"),
        ("total: BigDecimal", "total: BigInt", "cannot be the `sum` of `price: BigDecimal`"),
        ("total: BigDecimal", "total: String", "which `sum` cannot give"),
        (TOTAL, r#"Boolean! @aggregate(fn: "last", arg: "items")"#, "which `last` cannot give"),
        (TOTAL, r#"String! @aggregate(fn: "last", arg: "items")"#, "cannot be the `last`"),
        (TOTAL, "BigDecimal!", "needs a field with `@aggregate`"),
        ("shop: Shop!", "shop: String!", "must have the type `Shop`"),
        ("shop: Shop!", "store: Shop!", "reads `Sale.store`"),
        ("shop: Shop!", r#"shop: Shop! @derivedFrom(field: "id")"#, "`@derivedFrom`"),
        ("id: Int8!", "id: ID!", "`Day` needs `id: Int8!`"),
        ("timestamp: Timestamp!", "timestamp: Int8!", "`Day` needs `timestamp: Timestamp!`"),
        (r#"["day"]"#, "[day]", "in quotes"),
        (r#", source: "Sale""#, "", "needs `source"),
        (r#""Sale""#, r#""Sales""#, "not defined; did you mean `Sale`?"),
        ("(timeseries: true)", "", "lacks `@entity(timeseries: true)`"),
        ("timeseries: true", "timeseries: true, immutable: false", "must be immutable"),
        ("Timestamp!, shop: Shop!,", "Int8!, shop: Shop!,", "`Sale` needs `timestamp"),
    ] {
        let error = refusal(old, new).unwrap_or_default();
        assert!(error.contains(words), "{new}: {error}");
    }
    for accepted in [
        r#"Int8! @aggregate(fn: "count")"#,
        r#"BigInt! @aggregate(fn: "max", arg: "items", cumulative: true)"#,
        r#"String! @aggregate(fn: "first", arg: "note")"#,
        r#"Shop! @aggregate(fn: "last", arg: "shop")"#,
    ] {
        assert_eq!(refusal(TOTAL, accepted), None);
    }
}

#[test]
fn an_aggregates_argument_is_the_sql_that_graph_node_allows() {
    let refusal = |argument: &str| refusal(r#""price""#, &json!(argument).to_string());
    for accepted in [
        "price * items",
        r#"-(("price" + 1.5e3) / 2) ^ .5"#,
        "GREATEST(price, abs(items), 0)::numeric(10, 2)",
        "cast(items as double precision)",
        "case when price is not null and not items >= 2 then price else 0 end",
        "case items when 1 then '1' when 2 then 2 end",
        "price is distinct from items",
    ] {
        assert_eq!(refusal(accepted), None);
    }
    for (refused, words) in [
        ("random()", "the function `random`"),
        ("floor(price)", "the function `floor`"),
        ("price || items", "`||`"),
        ("items in (1, 2)", "`in`"),
        ("sale.price", "`.`"),
        ("(select 1)", "`1`"),
        ("coalesce(price, cost)", "`Sale.cost`"),
        ("price *", "ends too soon"),
        ("", "ends too soon"),
        ("'é", "`'é`"),
        (&"(".repeat(100_000), "more than 50 deep"),
    ] {
        let error = refusal(refused).unwrap_or_default();
        assert!(error.contains(words), "{refused}: {error}");
    }
}
