//! What a test need not give: required fields, and the deployment id.

use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Row, Subgraph, SubgraphBuilder, json};

const WIDE: &str = "enum Side { buy sell } type Wide @entity { id: ID!, text: String!, bytes: Bytes!, \
    flag: Boolean!, side: Side!, int: Int!, int8: Int8!, time: Timestamp!, big: BigInt!, \
    decimal: BigDecimal!, list: [Int!]!, other: Wide!, maybe: Int }";

fn builder(schema: &str) -> SubgraphBuilder {
    Subgraph::builder(schema.parse().unwrap())
}

#[test]
fn required_fields_are_filled_only_on_request_and_in_later_blocks_too() {
    let with = |data| builder(WIDE).rows([Row::new("Wide", data)]);
    let error = with(json!({ "id": "a" })).build().unwrap_err().to_string();
    assert!(error.contains("row 1") && error.contains("`Wide.text` needs a value"), "{error}");
    for wrong in [json!({ "id": "a", "int": null }), json!({ "id": "a", "itn": 1 }), json!({})] {
        assert!(with(wrong).fill_required_fields().build().is_err());
    }
    let subgraph = with(json!({ "id": "a" })).fill_required_fields().build().unwrap();
    subgraph.mine([Row::new("Wide", json!({ "id": "a", "int": 7 }))]).unwrap();
    let reply =
        subgraph.query("{ wides { text bytes flag side int int8 time big decimal list maybe } }");
    assert_eq!(
        reply["data"]["wides"][0],
        json!({ "text": "", "bytes": "0x", "flag": false, "side": "buy", "int": 7, "int8": "0",
                "time": "0", "big": "0", "decimal": "0", "list": [], "maybe": null })
    );
}

#[test]
fn the_deployment_id_depends_on_the_schema_and_the_samples_is_as_released() {
    let id = |schema: &str| builder(schema).build().unwrap().deployment();
    assert_eq!(id(WIDE), id(&format!("# A comment\n{WIDE}")));
    for (old, new) in [("maybe: Int", "maybe: Int!"), ("sell", "hold"), ("flag", "mark")] {
        assert_ne!(id(WIDE), id(&WIDE.replace(old, new)));
    }
    assert!(id(WIDE).starts_with("Qm") && id(WIDE).len() == 46);
    assert!(Sample::default().swaps(1).subgraph().unwrap().deployment().starts_with("QmLoca1"));
}
