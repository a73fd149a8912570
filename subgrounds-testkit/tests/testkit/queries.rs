//! Shapes of schema and query that the recordings do not have.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Dialect, Row, Subgraph};

use crate::{assert_refused, ids, notes};

const SCHEMA: &str = r#"
    interface Pet { id: ID!, age: Int, keepers: [Keeper!]! }
    type Cat implements Pet @entity { id: ID!, age: Int, keepers: [Keeper!]! }
    type Dog implements Pet @entity { id: ID!, age: Int, keepers: [Keeper!]!, bio: String }
    type Keeper @entity {
        id: Bytes!
        favourite: Pet!
        pets: [Pet!]! @derivedFrom(field: "keepers")
        dog: Dog @derivedFrom(field: "keepers")
        visits: [Visits!]! @derivedFrom(field: "keeper")
    }
    type Visit @entity(timeseries: true) { id: Int8!, timestamp: Timestamp!, keeper: Keeper! }
    type Visits @aggregation(intervals: ["day"], source: "Visit") {
        id: Int8!, timestamp: Timestamp!, keeper: Keeper!, count: Int8! @aggregate(fn: "count")
    }
    type _Schema_ @fulltext(
        name: "search", language: en, algorithm: rank,
        include: [{ entity: "Dog", fields: [{ name: "bio" }] }]
    )
"#;

fn pets() -> Subgraph {
    let visits = |id, time| json!({ "id": id, "timestamp": time, "keeper": "0x01", "count": 1 });
    let rows = [
        Row::new(
            "Cat",
            json!({ "id": "c", "age": 9, "keepers": ["0x02", "0x01", "0x01", "0x09"] }),
        ),
        Row::new(
            "Dog",
            json!({ "id": "b", "age": 10, "keepers": ["0x01"], "bio": "Runs and runs, barking" }),
        ),
        Row::new(
            "Dog",
            json!({ "id": "d", "keepers": ["0x01"], "bio": "The running of the dogs" }),
        ),
        Row::new("Keeper", json!({ "id": "0x01", "favourite": "b" })),
        Row::new("Keeper", json!({ "id": "0x02", "favourite": "c" })),
        Row::new("Keeper", json!({ "id": "0x03", "favourite": "lost" })),
        Row::new("Visits", visits(1, 20)).interval("day"),
        Row::new("Visits", visits(2, 10)).interval("day"),
    ];
    Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).build().unwrap()
}

#[test]
fn interfaces_and_list_columns_work_as_children() {
    let subgraph = pets();
    let under = |parent: &str, list: &str| {
        let reply = subgraph.query(&format!("{{ it: {parent} {{ {list} {{ id }} }} }}"));
        ids(&json!({ "data": reply["data"]["it"], "errors": reply["errors"] }))
    };
    let keeper = r#"keeper(id: "0x01")"#;
    assert_eq!(under(keeper, "pets"), "b c d");
    assert_eq!(under(keeper, "pets(orderBy: age, orderDirection: desc, skip: 1)"), "b c");
    assert_eq!(under(keeper, "visits(interval: day)"), "1 2");
    assert_eq!(under(r#"pet(id: "c")"#, "keepers"), "0x01 0x02");
    let keepers = |arguments| ids(&subgraph.query(&format!("{{ keepers({arguments}) {{ id }} }}")));
    assert_eq!(keepers("orderBy: favourite__age"), "0x02 0x01 0x03");
    assert_eq!(keepers("where: {favourite_: {age: 9}}"), "0x02");
    assert_eq!(keepers("where: {pets_: {age: null}}"), "0x01");
}

#[test]
fn broken_relations_are_errors() {
    let subgraph = pets();
    for (query, words) in [
        ("{ keepers { favourite { id } } }", "Null value resolved for non-null field `favourite`"),
        ("{ keepers { dog { id } } }", "Ambiguous result for derived field `dog`"),
        (
            "{ keepers { visits(interval: hour) { id } } }",
            "we only collect fields that are objects",
        ),
    ] {
        assert_refused(&subgraph.query(query), words);
    }
}

#[test]
fn a_search_stems_words_and_ranks_the_best_last() {
    let subgraph = pets();
    let search = |text| subgraph.query(&format!(r#"{{ search(text: "{text}") {{ id }} }}"#));
    for (text, found) in [
        ("run", "d b"),
        ("RUN & !bark", "d"),
        ("(cat | dog) & the", "d"),
        ("bar:*", "b"),
        ("runs <-> barks", "b"),
        ("barks <-> runs", ""),
        ("'running of the dog'", "d"),
        ("the", ""),
    ] {
        assert_eq!(ids(&search(text)), found, "{text}");
    }
    assert_refused(&search("two words"), "Invalid fulltext search query syntax");
}

#[test]
fn paging_by_a_childs_id_with_skip_loses_rows() {
    let subgraph = Sample::default().swaps(300).pools(4).subgraph().unwrap();
    let page = |skip| {
        subgraph
            .query(&format!("{{ swaps(orderBy: pool__id, skip: {skip}) {{ id pool {{ id }} }} }}"))
    };
    let pages = [0, 100, 200].map(page);
    let rows = || pages.iter().flat_map(|page| page["data"]["swaps"].as_array().unwrap());
    assert!(rows().map(|row| row["pool"]["id"].as_str()).is_sorted());
    assert_eq!(rows().count(), 300);
    assert!(rows().map(|row| row["id"].as_str()).collect::<BTreeSet<_>>().len() < 300);
}

#[test]
fn variables_have_their_traps() {
    let subgraph = Sample::default().swaps(10).pools(1).subgraph().unwrap();
    let with = |value: Value| {
        let query = "query($v: [BigInt!]) { swaps(where: {timestamp_not_in: $v}) { id } }";
        let body = json!({ "query": query, "variables": { "v": value } }).to_string();
        serde_json::from_slice::<Value>(&subgraph.execute(body.as_bytes())).unwrap()
    };
    assert_eq!(ids(&with((0..20_000).collect())).split(' ').count(), 10);
    assert_refused(&with((0..66_000).collect()), "more than 65535");
    assert_refused(&with(json!([1u64 << 31])), "Invalid value provided for argument `v`");
}

#[test]
fn queries_without_an_end_are_refused() {
    let subgraph = notes().build().unwrap();
    let doubling = (0..30).map(|n| format!("fragment F{n} on Note {{ ...F{0} ...F{0} }}", n + 1));
    let chain = (0..300).map(|n| format!("fragment F{n} on Note {{ ...F{} }}", n + 1));
    for (fragments, words) in [
        ("fragment F0 on Note { ...F0 }".to_owned(), "fragment cycle"),
        (String::new(), "fragment `F0` is not defined"),
        (doubling.collect::<String>() + "fragment F30 on Note { id }", "too expensive"),
        (chain.collect(), "depth that exceeds the limit"),
        ("query { notes { id } }".to_owned(), "Operation name required"),
    ] {
        assert_refused(&subgraph.query(&format!("{{ notes {{ ...F0 }} }} {fragments}")), words);
    }
}

#[test]
fn the_deepest_query_that_is_allowed_runs() {
    let rows = [Row::new("Link", json!({ "id": "a", "next": "a" }))];
    let schema = "type Link @entity { id: ID!, next: Link }".parse().unwrap();
    let subgraph = Subgraph::builder(schema).rows(rows).build().unwrap();
    let (open, close) = ("next { ".repeat(40), "} ".repeat(40));
    let fragments: String = (0..6)
        .map(|n| format!("fragment F{n} on Link {{ {open} ...F{} {close} }}", n + 1))
        .collect();
    let query = format!("{{ links {{ ...F0 }} }} {fragments} fragment F6 on Link {{ id }}");
    let reply = String::from_utf8(subgraph.execute(&crate::body(&query))).unwrap();
    assert_eq!(reply.matches("next").count(), 240, "{reply}");
}

#[test]
fn only_the_directives_that_graph_node_reads_count() {
    let query = "{ note(id: \"a\") { ...F @skip(if: true) ... @skip(if: true) { text } } }
                 fragment F on Note { id }";
    assert_eq!(notes().build().unwrap().query(query), json!({ "data": { "note": { "id": "a" } } }));
}

#[test]
fn an_old_server_lacks_newer_filters_and_introspection() {
    let (old, new) = (notes().dialect(Dialect::Old).build().unwrap(), notes().build().unwrap());
    for (query, words) in [
        ("{ notes(where: {or: []}) { id } }", "Invalid value provided for argument `where`"),
        ("{ __schema { types { inputFields { isDeprecated } } } }", "no field `isDeprecated`"),
        (r#"{ __type(name: "ID") { specifiedByURL } }"#, "no field `specifiedByURL`"),
        ("{ __schema { directives { isRepeatable } } }", "no field `isRepeatable`"),
    ] {
        assert_refused(&old.query(query), words);
        assert_eq!(new.query(query).get("errors"), None);
    }
    let reply = old.query(
        r#"{ a: __type(name: "Note") { __typename k: kind } b: __type(name: "No") { name } }"#,
    );
    assert_eq!(reply["data"], json!({ "a": { "__typename": "__Type", "k": "OBJECT" }, "b": null }));
}
