use sha2::{Digest, Sha256};
use subgrounds_testkit::sample::Sample;

#[test]
fn a_seed_always_gives_the_same_rows() {
    let digest = |seed| {
        let rows: Vec<_> = Sample::default().seed(seed).swaps(200).pools(30).rows().collect();
        format!("{:x}", Sha256::digest(serde_json::to_vec(&rows).unwrap()))
    };
    assert_eq!(digest(1), "5846c40fcdd051cf3c4f19efda785e0f7ec6648a5692f6843b5c93313858b856");
    assert_ne!(digest(1), digest(2));
}

#[test]
fn the_default_sample_is_hard_to_page() {
    let subgraph = Sample::default().builder().unlimited().build().unwrap();
    let count = |filter: &str| {
        let reply = subgraph.query(&format!(
            "{{ swaps(first: 99999, where: {filter}) {{ pool {{ id }} trader {{ id }} }} }}"
        ));
        reply["data"]["swaps"].as_array().unwrap().len()
    };
    assert_eq!(count("{}"), 12_000);
    assert!(count("{blockNumber: 500}") >= 2500);
    assert!(count("{gasPrice: null}") > 2000);
    assert!(count(r#"{trader: "20"}"#) > 2500);
    assert!((200..1000).contains(&count("{amountUSD_gt: 10000, pool_: {feeTier: 500}}")));
}

#[test]
fn the_smallest_samples_load() {
    for (swaps, pools) in [(0, 0), (1, 1), (50, 2)] {
        let subgraph = Sample::default().swaps(swaps).pools(pools).subgraph().unwrap();
        let reply = subgraph.query("{ swaps { pool { token0 { id } } } }");
        assert_eq!(reply["data"]["swaps"].as_array().unwrap().len(), swaps);
    }
}
