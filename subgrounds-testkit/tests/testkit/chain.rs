use serde_json::{Value, json};
use subgrounds_testkit::{Fault, Reorganisation, Subgraph};

use crate::{ask, assert_refused, ids, note, notes};

const ALL: &str = "{ notes { id } }";
/// SHA-256 of `20`.
const HASH_20: &str = "0xf5ca38f748a1d6eaf726b8a42fb575c3c71f1864a8143301782de13da2d9202b";

fn at_hash(subgraph: &Subgraph, hash: &str) -> Value {
    ask(subgraph, &format!(r#"{{ notes(block: {{hash: "{hash}"}}) {{ id }} }}"#))
}

#[test]
fn rows_and_hashes_appear_as_the_head_rises() {
    let subgraph = notes().head(19).build().unwrap();
    assert_eq!(ids(&subgraph.query(ALL)), "a");
    assert_refused(&at_hash(&subgraph, HASH_20), "no block with that hash found");
    subgraph.advance(1);
    assert_eq!(ids(&at_hash(&subgraph, HASH_20)), "a b");
    let meta = subgraph.query("{ _meta { block { hash timestamp } } }");
    assert_eq!(
        meta["data"]["_meta"]["block"],
        json!({ "hash": HASH_20, "timestamp": 1_700_000_240 })
    );
    subgraph.set_head(19);
    assert_refused(&at_hash(&subgraph, HASH_20), "no block with that hash found");
}

#[test]
fn the_head_can_move_with_requests() {
    let subgraph = notes().build().unwrap();
    subgraph.advance_every(2);
    let heads = [(); 5].map(|()| ask(&subgraph, "{ _meta { block { number } } }"));
    assert_eq!(
        heads.map(|it| it["data"]["_meta"]["block"]["number"].clone()),
        [30, 30, 31, 31, 32]
    );
}

#[test]
fn a_hook_acts_before_its_request() {
    let subgraph = notes().build().unwrap();
    subgraph.on_request(|number, subgraph| match number {
        2 => subgraph.prune(25),
        3 => subgraph.inject(Fault::Overloaded),
        _ => {}
    });
    assert_eq!(ids(&at_hash(&subgraph, HASH_20)), "a b");
    assert_refused(&at_hash(&subgraph, HASH_20), "only has data starting at block number 25");
    assert_refused(&ask(&subgraph, ALL), "service is overloaded");
}

#[test]
fn a_fork_has_its_own_chain_limits_and_counts() {
    let subgraph = notes().build().unwrap();
    subgraph.inject_always(Fault::Overloaded);
    let fork = subgraph.with_limits(2, 0);
    fork.reorganise(20, []).unwrap();
    fork.redeploy("QmNew");
    assert_refused(&ask(&fork, ALL), "between 0 and 2, but is 100");
    assert_eq!(ids(&ask(&fork, "{ notes(first: 2) { id } }")), "a");
    assert_eq!(fork.query("{ _meta { deployment } }")["data"]["_meta"]["deployment"], "QmNew");
    assert_eq!(ids(&subgraph.query(ALL)), "a b c");
    assert_ne!(subgraph.deployment(), "QmNew");
    assert_eq!((subgraph.stats().requests, fork.stats().requests), (0, 2));
}

#[test]
fn a_reported_reorg_forgets_the_old_hashes() {
    let subgraph = notes().rows([note("gone").to_block(25)]).build().unwrap();
    let before = subgraph.block_hash(19);
    subgraph.reorganise(20, [note("x"), note("a").from_block(22).to_block(22)]).unwrap();
    assert_refused(&at_hash(&subgraph, HASH_20), "no block with that hash found");
    assert_eq!(ids(&at_hash(&subgraph, &before)), "a gone");
    assert_eq!(ids(&at_hash(&subgraph, &subgraph.block_hash(20))), "a gone x");
    assert_eq!(ids(&subgraph.query(ALL)), "gone x");
}

#[test]
fn an_unreported_reorg_serves_new_rows_for_an_old_hash() {
    let subgraph = notes().build().unwrap();
    subgraph.reorganise_as(Reorganisation::Unreported, 20, [note("x")]).unwrap();
    assert_ne!(subgraph.block_hash(20), HASH_20);
    assert_eq!(ids(&at_hash(&subgraph, HASH_20)), "a x");
}

#[test]
fn an_unreported_orphan_keeps_its_number_hash_and_parent() {
    let subgraph = notes().build().unwrap();
    let block = |hash: &str| {
        let fields = "block { number hash parentHash }";
        let mut reply =
            subgraph.query(&format!(r#"{{ _meta(block: {{hash: "{hash}"}}) {{ {fields} }} }}"#));
        reply["data"]["_meta"]["block"].take()
    };
    let [shared, orphan] = [19, 21].map(|number| subgraph.block_hash(number));
    subgraph.reorganise_as(Reorganisation::Unreported, 20, []).unwrap();
    assert_eq!(block(&orphan), json!({ "number": 21, "hash": orphan, "parentHash": HASH_20 }));
    assert_eq!(block(HASH_20)["parentHash"], shared);
    assert_eq!(block(&subgraph.block_hash(21))["parentHash"], subgraph.block_hash(20));
}

#[test]
fn an_unreported_orphan_above_the_head_is_not_yet_indexed() {
    let subgraph = notes().build().unwrap();
    subgraph.reorganise_as(Reorganisation::Unreported, 15, []).unwrap();
    subgraph.set_head(17);
    let words = "has only indexed up to block number 17 and data for block number 20";
    assert_refused(&at_hash(&subgraph, HASH_20), words);
}

#[test]
fn a_node_without_blocks_gives_a_hash_that_it_then_refuses() {
    let subgraph = notes().head(20).build().unwrap();
    subgraph.forget_block_hashes();
    let meta = subgraph.query("{ _meta { block { number hash timestamp parentHash } } }");
    assert_eq!(
        meta["data"]["_meta"]["block"],
        json!({ "number": 20, "hash": HASH_20, "timestamp": null, "parentHash": null })
    );
    assert_refused(&at_hash(&subgraph, HASH_20), "no block with that hash found");
    assert_eq!(ids(&subgraph.query("{ notes(block: {number: 20}) { id } }")), "a b");
}

#[test]
fn a_redeployment_swaps_schema_rows_and_name_behind_one_handle() {
    let subgraph = notes().max_first(200).build().unwrap();
    let (old_schema, old_name) = (subgraph.schema(), subgraph.deployment());
    let schema = "type Note @entity { id: ID!, stars: Int }".parse().unwrap();
    let next = Subgraph::builder(schema).rows([note("z")]).build().unwrap();
    subgraph.clone().redeploy_as(&next);
    assert_eq!(ids(&subgraph.query("{ notes { id stars } }")), "z");
    assert_refused(&subgraph.query("{ notes { text } }"), "has no field `text`");
    assert_refused(&subgraph.query("{ notes(first: 201) { id } }"), "between 0 and 200");
    assert!(subgraph.schema() == next.schema() && old_schema.field("Note", "text").is_some());
    assert!(subgraph.deployment() != old_name && subgraph.deployment().len() == old_name.len());
    subgraph.redeploy_as(&subgraph);
    assert_eq!(ids(&subgraph.query(ALL)), "z");
}

#[test]
fn a_reorg_can_interrupt_a_request() {
    let subgraph = notes().build().unwrap();
    subgraph.reorganise_as(Reorganisation::WhileExecuting, 20, []).unwrap();
    assert_refused(&ask(&subgraph, ALL), "the chain was reorganized while executing");
    assert_eq!(ids(&ask(&subgraph, ALL)), "a");
}

#[test]
fn a_refused_reorg_changes_nothing() {
    let subgraph = notes().build().unwrap();
    let error = subgraph.reorganise(20, [note("x").from_block(5)]).unwrap_err();
    assert!(error.to_string().starts_with("row 1: it starts before block 20"), "{error}");
    assert!(subgraph.reorganise(20, [note("x"), note("x")]).is_err());
    assert_eq!(ids(&at_hash(&subgraph, HASH_20)), "a b");
}

#[test]
fn a_failed_subgraph_gives_data_only_where_it_is_allowed() {
    let subgraph = notes().build().unwrap();
    subgraph.fail_indexing(25);
    let errors = json!([{ "message": "indexing_error" }]);
    assert_refused(&subgraph.query(ALL), "indexing_error");
    assert_eq!(subgraph.query("{ notes(block: {number: 24}) { id } }").get("errors"), None);

    let allowed = "notes(subgraphError: allow) { id }";
    let reply = subgraph.query(&format!("{{ {allowed} }}"));
    assert_eq!((ids(&reply).as_str(), &reply["errors"]), ("a b c", &errors));

    let meta = json!({ "_meta": { "hasIndexingErrors": true } });
    assert_eq!(subgraph.query("{ _meta { hasIndexingErrors } }"), json!({ "data": meta }));
    let adjacent = subgraph.query(&format!("{{ {allowed} _meta {{ hasIndexingErrors }} }}"));
    assert_eq!(adjacent, json!({ "data": meta, "errors": errors }));
    let apart = format!("{{ {allowed} _meta(block: {{number_gte: 0}}) {{ hasIndexingErrors }} }}");
    assert_eq!(ids(&subgraph.query(&apart)), "a b c");
    assert_refused(&subgraph.query("{ aliased: _meta { deployment } }"), "indexing_error");
}
