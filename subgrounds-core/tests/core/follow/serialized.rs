//! Batches and updates on a queue.

use serde_json::{Value, json};
use subgrounds::{ChangeBatch, Update};

use super::started;
use crate::harness::*;

#[tokio::test(start_paused = true)]
async fn a_batch_and_an_update_come_back_the_same_in_text_and_in_binary() {
    let subgraph = notes();
    let (_, batch) = started(&subgraph, "{ notes(first: 2) { text } }").await;
    let text = serde_json::to_value(&batch).unwrap();
    assert_eq!(text["upserts"], json!([{ "text": "old" }, { "text": "old" }]));
    let back: ChangeBatch<Value> = serde_json::from_value(text).unwrap();
    assert_eq!((&back.upserts[1].0, &back.info), (&batch.upserts[1].0, &batch.info));
    assert_eq!(back.block.timestamp(), Some(1_700_001_200));

    let own = ChangeBatch::new(back.block.clone(), vec![("a".into(), 7u8)], vec!["b".into()]);
    assert_eq!(postcard::from_bytes(&postcard::to_allocvec(&own).unwrap()), Ok(own));
    let update = Update::new(7u8, back.block);
    let back: Update<u8> = postcard::from_bytes(&postcard::to_allocvec(&update).unwrap()).unwrap();
    assert_eq!(back, update);
    assert_eq!(back.block.unwrap().timestamp(), Some(1_700_001_200));
}

#[test]
fn a_batch_whose_ids_do_not_match_its_rows_is_refused() {
    let batch =
        json!({ "block": { "number": 1 }, "upserts": [1, 2], "removals": [], "upsert_ids": ["a"] });
    let error = serde_json::from_value::<ChangeBatch<u8>>(batch).unwrap_err();
    assert!(error.to_string().contains("one id for each"), "{error}");
}
