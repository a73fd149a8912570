//! `Client::page`: its cost, its block, and tokens that a visitor has altered. That the pages of any
//! query add up to its answer is tested in `randomized`.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use subgrounds::query::Document;
use subgrounds::{Client, Error, ErrorKind, PageRequest, TextQuery};
use subgrounds_testkit::{Dialect, Reorganisation, Row, Subgraph};

use crate::harness::*;

async fn page(
    client: &Client,
    query: &Document,
    request: PageRequest,
) -> Result<(Vec<Value>, Option<String>), Error> {
    let page = client.page(query, request).await?;
    let key = query.query().selections()[0].key();
    Ok((page.rows.data().get(key).unwrap().deserialize()?, page.next))
}

fn after(token: &Option<String>) -> PageRequest {
    PageRequest::new(10).after(token.as_deref())
}

#[test]
fn a_page_is_one_request_of_about_its_size_in_any_order() {
    for list in [
        "swaps(first: 99999)",
        "swaps(first: 99999, orderBy: timestamp, orderDirection: desc)",
        "swaps(first: 99999, orderBy: gasPrice)",
        "swaps(first: 99999, orderBy: type, where: {amountUSD_gt: 5})",
        "swaps(first: 99999, orderBy: pool__feeTier)",
        "poolEvents(first: 99999, orderBy: timestamp)",
    ] {
        let (subgraph, text) = (exchange(), format!("{{ rows: {list} {{ id timestamp }} }}"));
        let (client, query) = (client(&subgraph), parse(&subgraph, &text));
        let (all, mut token) = (unlimited(&subgraph, &text)["rows"].take(), None);
        for expected in all.as_array().unwrap().chunks(20).take(5) {
            subgraph.advance(1);
            subgraph.reset_stats();
            let rows;
            (rows, token) =
                block_on(page(&client, &query, PageRequest::new(20).after(token.as_deref())))
                    .unwrap();
            let (stats, token) = (subgraph.stats(), token.as_ref().unwrap());
            assert_eq!((&rows[..], stats.requests), (expected, 1), "{list}");
            assert!(
                stats.bytes_sent < 5 * json!(rows).to_string().len() as u64,
                "{list}: {stats:?}"
            );
            assert!(token.len() < 200, "{token}");
            assert!(token.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it)));
        }
    }
}

#[test]
fn the_last_page_has_no_token_even_if_it_is_full() {
    block_on(async {
        let subgraph = notes();
        let (client, query) =
            (client(&subgraph), parse(&subgraph, "{ notes(first: 20, skip: 3) { id } }"));
        let (_, token) = page(&client, &query, after(&Some(String::new()))).await.unwrap();
        let (rows, token) = page(&client, &query, after(&token)).await.unwrap();
        assert_eq!((rows.len(), &rows[9]["id"], token), (10, &json!("n22"), None));
        let (rows, token) = page(&client, &query, PageRequest::new(u64::MAX)).await.unwrap();
        assert_eq!((rows.len(), token), (20, None));
    });
}

#[test]
fn pages_stay_at_one_block_unless_they_follow_the_head() {
    block_on(async {
        let subgraph = notes();
        let (client, query) = (client(&subgraph), parse(&subgraph, ALL_NOTES));
        let (_, token) = page(&client, &query, after(&None)).await.unwrap();
        subgraph.mine([note(10, "new"), Row::deletion("Note", "n00", 101)]).unwrap();
        let first_row =
            async |request| page(&client, &query, request).await.map(|it| it.0[0].clone());
        assert_eq!(first_row(after(&token)).await.unwrap(), json!({ "id": "n10", "text": "old" }));
        let at_head = json!({ "id": "n10", "text": "new" });
        assert_eq!(first_row(after(&token).follow_head()).await.unwrap(), at_head);

        subgraph.prune(101);
        let error = first_row(after(&token)).await.unwrap_err();
        assert!(error.is_block_lost() && error.to_string().contains("follow_head"), "{error}");
        assert_eq!(first_row(after(&token).follow_head()).await.unwrap(), at_head);
    });
}

#[test]
fn a_reorg_or_a_new_deployment_between_pages_is_an_error() {
    let changes: [Change; 3] = [
        |it| {
            it.reorganise_as(Reorganisation::Unreported, 99, [note(15, "fork").from_block(99)])
                .unwrap()
        },
        |it| {
            it.reorganise_as(Reorganisation::Unreported, 99, [note(15, "fork").from_block(99)])
                .unwrap();
            it.advance(20);
        },
        |it| it.redeploy("QmOther"),
    ];
    for change in changes {
        let subgraph = notes();
        let query = parse(&subgraph, ALL_NOTES);
        let (_, token) = block_on(page(&client(&subgraph), &query, after(&None))).unwrap();
        change(&subgraph);
        let error = block_on(page(&client(&subgraph), &query, after(&token))).unwrap_err();
        assert_error(&error, ErrorKind::ChainChanged, "first page");
    }
}

#[test]
fn a_page_walks_back_only_the_blocks_since_the_last_and_no_long_gap() {
    block_on(async {
        let subgraph = notes();
        let query = parse(&subgraph, ALL_NOTES);
        let mut token = client(&subgraph).page(&query, after(&None)).await.unwrap().next;
        for (blocks, requests, is_confirmed) in [(5, 5, true), (1, 1, true), (60, 2, false)] {
            subgraph.advance(blocks);
            let page = client(&subgraph).page(&query, after(&token)).await.unwrap();
            assert_eq!((page.info.requests(), page.info.is_confirmed()), (requests, is_confirmed));
            token = page.next;
        }
        for client in [builder(&subgraph).require_confirmed(), builder(&subgraph).rpc(RPC_URL)] {
            assert!(
                client
                    .build()
                    .unwrap()
                    .page(&query, after(&token))
                    .await
                    .unwrap()
                    .info
                    .is_confirmed()
            );
        }
    });
}

#[test]
fn an_altered_token_or_that_of_another_query_is_refused_with_no_request() {
    block_on(async {
        let subgraph = notes();
        let (client, query) = (client(&subgraph), parse(&subgraph, ALL_NOTES));
        let token = page(&client, &query, after(&None)).await.unwrap().1.unwrap();
        subgraph.reset_stats();
        let changed = (0..token.len()).map(|at| {
            let other = if &token[at..=at] == "A" { "B" } else { "A" };
            [&token[..at], other, &token[at + 1..]].concat()
        });
        let cut = (1..token.len()).map(|length| token[..length].to_owned());
        for altered in changed.chain(cut).chain(["é\"{".to_owned(), "A".repeat(100_000)]) {
            let error = page(&client, &query, after(&Some(altered))).await.unwrap_err();
            assert_error(&error, ErrorKind::Checkpoint, "damaged");
        }
        let other = parse(&subgraph, "{ notes(first: 1000000, orderBy: text) { id text } }");
        let error = page(&client, &other, after(&Some(token))).await.unwrap_err();
        assert_error(&error, ErrorKind::Checkpoint, "another query");
        assert_eq!(subgraph.stats().requests, 0);
    });
}

/// A token with a valid check, as someone who knows the query can make.
fn forged(query: &Document, key: &Value, id: &Value) -> Option<String> {
    let value =
        |it: &Value| [vec![0, it.to_string().len() as u8], it.to_string().into_bytes()].concat();
    let parts = [vec![1, 1, 1], value(key), value(id), vec![0]].concat();
    let fingerprint = format!("{:x} \n", Sha256::digest(format!("{query:#}\n{{}}")));
    let check = Sha256::digest([fingerprint.as_bytes(), &parts].concat());
    Some(URL_SAFE_NO_PAD.encode([&parts, &check[..9]].concat()))
}

#[test]
fn a_forged_token_gives_no_row_outside_the_filter() {
    let (mut pages, values) = (
        0,
        [
            json!("n01"),
            json!("n25"),
            json!("a"),
            json!("b"),
            json!("z"),
            json!(""),
            json!(7),
            json!(null),
            json!(["a"]),
            json!({ "id_gt": "" }),
            json!("\") { id } x: notes("),
        ],
    );
    for dialect in [Dialect::Old, Dialect::default()] {
        let rows = (0..45).map(|it| note(it, ["a", "b", "c"][it as usize % 3]));
        let schema = "type Note @entity { id: ID!, text: String }".parse().unwrap();
        let subgraph = Subgraph::builder(schema).rows(rows).dialect(dialect).build().unwrap();
        for arguments in [
            r#"where: {id_gt: "n20"}"#,
            r#"orderBy: id, orderDirection: desc, where: {id_lt: "n20"}"#,
            r#"orderBy: text, where: {text: "b"}"#,
            r#"orderBy: text, where: {text_gt: "b", id_gt: "n20"}"#,
            r#"orderBy: text, orderDirection: desc, where: {text_lt: "b"}"#,
            r#"orderBy: text, orderDirection: desc, where: {text_not: "b"}"#,
            r#"orderBy: text, where: {text: null}"#,
        ] {
            let text = format!("{{ notes({arguments}) {{ id }} }}");
            let (query, allowed) =
                (parse(&subgraph, &text), unlimited(&subgraph, &text)["notes"].take());
            for (key, id) in values.iter().flat_map(|key| values.iter().map(move |id| (key, id))) {
                let request = after(&forged(&query, key, id));
                let Ok((rows, _)) = block_on(page(&client(&subgraph), &query, request)) else {
                    continue;
                };
                pages += 1;
                assert!(
                    rows.iter().all(|it| allowed.as_array().unwrap().contains(it)),
                    "{text} {key} {id}"
                );
            }
        }
    }
    assert!(pages > 500, "only {pages} forged tokens were taken, so the test proves little");
}

#[test]
fn a_token_of_format_1_still_works() {
    let subgraph = notes();
    subgraph.redeploy(FROZEN_DEPLOYMENT);
    let query = parse(&subgraph, ALL_NOTES);
    let frozen = Some(
        "AQoBAAUibjA5IgAFIm4wOSIBZCCtVzZoZRJuVWSeyyOuHUiIdUSXbv6kakjrXYWm7rTTBgTZdK8B5lpJR-NukplQ"
            .to_owned(),
    );
    assert_eq!(block_on(page(&client(&subgraph), &query, after(&None))).unwrap().1, frozen);
    assert_eq!(
        block_on(page(&client(&subgraph), &query, after(&frozen))).unwrap().0[0]["id"],
        "n10"
    );
}

#[test]
fn text_with_serde_types_is_paged_too() {
    block_on(async {
        let client = client(&notes());
        let text = TextQuery::<Value>::new("query A { notes { id } } query B { notes { text } }");
        let first = client.page(&text.clone().with_operation("A"), after(&None)).await.unwrap();
        let second = client.page(&text.clone().with_operation("A"), after(&first.next)).await;
        assert_eq!(second.unwrap().rows["notes"][0], json!({ "id": "n10" }));
        let error = client.page(&text.with_operation("B"), after(&first.next)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Checkpoint);
    });
}

#[test]
fn what_is_not_one_list_cannot_be_paged() {
    let subgraph = notes();
    for (text, size, words) in [
        (r#"{ note(id: "n01") { id } }"#, 5, "one root list"),
        ("{ a: notes { id } b: notes { id } }", 5, "one root list"),
        (ALL_NOTES, 0, "at least one row"),
    ] {
        let outcome =
            block_on(client(&subgraph).page(&parse(&subgraph, text), PageRequest::new(size)));
        assert_error(&outcome.unwrap_err(), ErrorKind::InvalidQuery, words);
    }
    assert_eq!(subgraph.stats().requests, 0);
}
