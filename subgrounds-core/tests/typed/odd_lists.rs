//! Lists and fields that are not of the usual form.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use subgrounds::ErrorKind;
use subgrounds::prelude::*;
use subgrounds_fixtures::pantry::{self, Jar, Movement};
use subgrounds_fixtures::{hand_kept, unmarked};

use crate::dex;
use crate::local::{Local, json};
use crate::recordings::PANTRY;

fn pantry() -> Local {
    let server = PANTRY.subgraph().serve().unwrap();
    Local { client: Client::new(server.url()).unwrap(), server }
}

fn column(rows: &Value, field: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

#[tokio::test]
async fn an_interface_with_no_id_is_complete_and_takes_filters_order_and_limits() {
    let local = pantry();
    let heavy =
        pantry::movements().filter(Movement::grams().gt(1)).order_by(Movement::grams().desc());
    for (list, arguments) in [
        (pantry::movements(), "first: 99999"),
        (pantry::movements().argument("first", 7).argument("skip", 3), "first: 7, skip: 3"),
        (pantry::movements().first(0), "where: {grams: -1}"),
        (
            heavy.skip(5100).first(200),
            "where: {grams_gt: 1}, orderBy: grams, orderDirection: desc, skip: 5100, first: 200",
        ),
    ] {
        let truth = local.truth(&format!("{{ movements({arguments}) {{ grams }} }}"));
        let query = list.select_paths(Movement::grams());
        let streamed: Vec<i32> = local.client.stream(&query).try_collect().await.unwrap();
        assert_eq!(local.client.fetch(&query).await.unwrap(), streamed, "{arguments}");
        assert!(json(streamed) == column(&truth["movements"], "grams"), "{arguments}");
    }
    let nested = pantry::jars().first(3).select_paths(Jar::movements().grams());
    assert_eq!(local.client.fetch(&nested).await.unwrap().concat().len(), 7000);
}

#[tokio::test]
async fn a_checkpoint_from_before_such_lists_were_complete_still_resumes() {
    let (local, query) = (pantry(), pantry::movements().select_paths(Movement::grams()));
    let hash = format!("{:x}", Sha256::digest("query { movements { grams } }\n{}"));
    let head = local.server.subgraph().head();
    let checkpoint = json!({
        "version": 1, "query": hash, "block": { "number": head, "hash": local.server.subgraph().block_hash(head) },
        "deployment": null, "rows": 60, "root": 0, "root_rows": 60, "after": null,
    });
    let rest = local.client.resume(&query, &checkpoint.to_string().parse().unwrap());
    assert!(
        rest.try_collect::<Vec<_>>().await.unwrap()
            == local.client.fetch(&query).await.unwrap()[60..]
    );
}

#[tokio::test]
async fn a_filter_on_a_field_that_is_named_like_an_operator_means_what_it_says() {
    type Test = fn(i32, i32, u32) -> bool;
    let local = pantry();
    let paths = || (Jar::size(), Jar::size_lt(), Jar::amount_in().read_as::<u32>());
    let all = local.client.fetch(&pantry::jars().select_paths(paths())).await.unwrap();
    let cases: [(_, Test); 7] = [
        (Jar::size().lt(3), |size, _, _| size < 3),
        (Jar::size_lt().eq(3), |_, odd, _| odd == 3),
        (Jar::size_lt().lt(3), |_, odd, _| odd < 3),
        (Jar::size_lt().lt(3) & Jar::size().lt(5), |size, odd, _| odd < 3 && size < 5),
        (Jar::amount_in().eq(2), |_, _, amount| amount == 2),
        (Jar::amount_in().is_in([1, 3]), |_, _, amount| amount % 2 == 1),
        (Jar::amount_in().not_in([1, 3]), |_, _, amount| amount % 2 == 0),
    ];
    for (filter, test) in cases {
        let query = pantry::jars().filter(filter).select_paths(paths());
        let expected: Vec<_> = all.iter().copied().filter(|it| test(it.0, it.1, it.2)).collect();
        assert!(
            !expected.is_empty() && local.client.fetch(&query).await.unwrap() == expected,
            "{query:?}"
        );
    }
}

#[tokio::test]
async fn a_list_whose_arguments_the_snapshot_leaves_out_is_complete_or_an_error() {
    let Local { client, server: _server } = Local::sample();
    let swaps = client.fetch(&hand_kept::swaps().select_paths(hand_kept::Swap::id())).await;
    let nested =
        client.fetch(&hand_kept::pools().select_paths(hand_kept::Pool::swaps().id())).await;
    assert_eq!((swaps.unwrap().len(), nested.unwrap().concat().len()), (400, 400));

    let server = subgrounds_testkit::sample::Sample::default()
        .swaps(400)
        .subgraph()
        .unwrap()
        .serve()
        .unwrap();
    let client = Client::new(server.url()).unwrap();
    let error =
        client.fetch(&unmarked::swaps().select_paths(unmarked::Swap::id())).await.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Pagination && error.message().contains("cut to 100 rows"),
        "{error}"
    );
    assert!(client.fetch(&unmarked::tokens().select_paths(unmarked::Token::id())).await.is_ok());
}

#[tokio::test]
async fn nine_thousand_queries_by_id_are_read_in_several_requests_at_one_block() {
    let local = Local::sample();
    let ids = local.client.fetch(&dex::swaps().select_paths(dex::Swap::id())).await.unwrap();
    let ids: Vec<Bytes> = ids.into_iter().cycle().take(9000).collect();
    let queries: Vec<_> =
        ids.iter().map(|id| dex::swap(id).select_paths(dex::Swap::id())).collect();
    local.server.subgraph().log_requests();
    let (found, info) = local.client.fetch_with_info(&queries).await.unwrap();
    assert!(found.into_iter().eq(ids.into_iter().map(Some)));
    let hash = info.block().unwrap().hash().unwrap().to_string();
    let requests = local.server.subgraph().requests();
    let pinned = requests.iter().filter(|it| String::from_utf8_lossy(&it.body).contains(&hash));
    assert_eq!((requests.len(), pinned.count()), (36, 35));
}
