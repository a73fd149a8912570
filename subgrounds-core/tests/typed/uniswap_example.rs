//! The gateway example cannot run in CI, so its queries are checked against the real schema.

#[allow(dead_code)]
#[path = "../../../examples/uniswap_v3/queries.rs"]
mod queries;

use subgrounds::Schema;

use crate::recordings::third_party;
use crate::validator::Validator;

#[subgrounds::schema("../schemas/uniswap-v3.graphql")]
mod uniswap {}

#[test]
#[ignore = "needs other people's schemas in ../shared/corpus"]
fn its_queries_suit_the_third_party_snapshot() {
    let snapshot = std::fs::read_to_string(third_party("snapshots/uniswap-v3.json")).unwrap();
    let documents =
        [queries::busiest_pools(5).document(), queries::swaps_since("0xab", 1).document()];
    let validator = Validator::new(&snapshot);
    documents.iter().for_each(|document| validator.check(&document.to_string()));

    let (ours, real) = (documents[0].schema().unwrap(), snapshot.parse::<Schema>().unwrap());
    for entity in ours.entities() {
        for field in &entity.fields {
            assert_eq!(real.field(&entity.name, &field.name).unwrap().type_ref, field.type_ref);
        }
    }
}
