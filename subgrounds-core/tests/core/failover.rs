//! Several endpoints for one subgraph. Any time here is on a paused clock.

use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds::{ClientBuilder, ErrorKind, Fallback, ReadInfo};
use subgrounds_testkit::{Fault, GatewayError, Subgraph};
use tokio::time::{Instant, sleep};

use crate::fresh::fresh_notes;
use crate::harness::*;

fn pair(first: &Subgraph, second: &Subgraph) -> ClientBuilder {
    in_tens(first).transport(Fleet::of(&[first, second])).fallback(url_of(1))
}

async fn read(client: &Client) -> Result<ReadInfo, Error> {
    let (response, info) = client.fetch_with_info(&parse(&notes(), ALL_NOTES)).await?;
    assert_eq!(response.data().get("notes").unwrap().items().count(), 45);
    Ok(info)
}

#[tokio::test(start_paused = true)]
async fn each_trouble_costs_one_request_and_no_wait() {
    let troubles: [Change; 9] = [
        |it| it.inject_always(Fault::Reset),
        |it| it.inject_always(Fault::Html(503)),
        |it| {
            it.inject_always(Fault::TooManyRequests { retry_after: Some(Duration::from_secs(60)) })
        },
        |it| it.inject_always(Fault::Html(401)),
        |it| it.inject_always(Fault::Html(404)),
        |it| it.inject_always(Fault::Gateway(GatewayError::SubgraphNotFound("Qm".into()))),
        |it| it.fail_indexing(1),
        |it| it.set_head(90),
        |it| {
            it.inject_always(Fault::Raw { status: 200, body: br#"{"message":"Not found"}"#.into() })
        },
    ];
    for (number, trouble) in troubles.into_iter().enumerate() {
        for request in [1, 3] {
            let (first, second, start) = (fresh_notes(), fresh_notes(), Instant::now());
            before(&first, request, trouble);
            let client = pair(&first, &second).max_age(Duration::from_secs(3600)).build().unwrap();
            let info = read(&client).await.unwrap();
            assert_eq!((info.endpoint(), info.block().unwrap().number()), (Some(&*url_of(1)), 100));
            assert!(
                info.requests() == 6 && start.elapsed().as_millis() < 300,
                "{number} at {request}: {info:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_block_that_the_first_has_pruned_is_read_from_the_second() {
    let (first, second) = (notes(), notes());
    first.prune(80);
    let client = pair(&first, &second).build().unwrap();
    assert_eq!(read(&client.at(50)).await.unwrap().endpoint(), Some(&*url_of(1)));
    assert_eq!(read(&client).await.unwrap().endpoint(), Some(URL));
}

#[tokio::test(start_paused = true)]
async fn it_stays_away_from_what_is_down_and_returns_when_that_recovers() {
    let (first, second) = (notes(), notes());
    first.inject_always(Fault::Reset);
    let client = pair(&first, &second).build().unwrap();
    for _ in 0..10 {
        read(&client.clone()).await.unwrap();
    }
    assert_eq!(first.stats().requests, 1);
    first.clear_faults();
    sleep(Duration::from_secs(5)).await;
    for _ in 0..2 {
        assert_eq!(read(&client).await.unwrap().endpoint(), Some(URL));
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_query_goes_to_one_endpoint() {
    let (first, second) = (notes(), notes());
    let error = run(pair(&first, &second), &first, "{ notes(first: 0) { id } }").await.unwrap_err();
    assert_eq!((error.kind(), second.stats().requests), (ErrorKind::Rejected, 0));
}

#[tokio::test(start_paused = true)]
async fn the_error_lists_what_each_said() {
    let (first, second) = (notes().with_api_key("the-real-key"), notes());
    second.inject_always(Fault::Html(502));
    let error = read(&pair(&first, &second).build().unwrap()).await.unwrap_err();
    assert_error(&error, ErrorKind::Network, &format!("{URL}: the server answered: auth error"));
    assert_error(&error, ErrorKind::Network, &format!("; {}: HTTP 502", url_of(1)));
    assert_eq!((first.stats().requests, second.stats().requests), (1, 7));
}

#[tokio::test(start_paused = true)]
async fn keys_and_headers_go_only_to_their_own_endpoint_even_on_one_host() {
    let (first, second) = (notes().with_api_key("first-key"), notes().with_api_key("second-key"));
    [&first, &second].iter().for_each(|it| it.log_requests());
    first.inject_at(3, Fault::Reset);
    let fallback =
        Fallback::new(url_of(1)).api_key("second-key").header("x-second", "second-value");
    let builder = in_tens(&first).transport(Fleet::of(&[&first, &second])).fallback(fallback);
    let builder = builder.api_key("first-key").header("x-first", "first-value");
    assert!(!format!("{builder:?}").contains("-key"));
    read(&builder.build().unwrap()).await.unwrap();
    for (server, own, other) in
        [(first, "first-value", "second-"), (second, "second-value", "first-")]
    {
        let seen =
            format!("{:?}", server.requests().iter().map(|it| &it.headers).collect::<Vec<_>>());
        assert!(seen.contains(own) && !seen.contains(other), "{seen}");
    }
}

#[tokio::test(start_paused = true)]
async fn on_another_deployment_a_fetch_starts_again_and_a_stream_holds_out_for_its_own() {
    let troubled = |trouble: Change| {
        let (first, second) = (notes(), notes());
        second.redeploy("QmOther");
        before(&first, 4, trouble);
        pair(&first, &second).build().unwrap()
    };
    let info = read(&troubled(|it| it.inject_always(Fault::Reset))).await.unwrap();
    assert_eq!(info.deployment(), Some("QmOther"));
    let stream =
        |trouble| troubled(trouble).stream(&parse(&notes(), ALL_NOTES)).try_collect::<Vec<_>>();
    assert_eq!(stream(|it| it.inject(Fault::Reset)).await.unwrap().len(), 45);
    let error = stream(|it| it.inject_always(Fault::Reset)).await.unwrap_err();
    assert!(
        error.is_network() && !error.is_block_lost() && error.message().contains("QmOther"),
        "{error:?}"
    );
}

#[tokio::test(start_paused = true)]
async fn the_fresher_server_is_preferred_until_the_first_catches_up() {
    let (first, second, minute) = (notes(), notes(), Duration::from_secs(60));
    let client = pair(&first, &second).prefer_fresher(10, minute).build().unwrap();
    let source = async || read(&client).await.unwrap().endpoint().unwrap().to_owned();
    second.advance(5000);
    assert_eq!([source().await, source().await], [url_of(1), url_of(1)]);
    assert_eq!(first.stats().requests, 1);

    // A stale answer is better than none, and tells its age.
    second.inject(Fault::Html(502));
    let info = read(&client).await.unwrap();
    assert!(info.endpoint() == Some(URL) && info.block().unwrap().age().unwrap() > minute);

    first.advance(4990);
    sleep(minute).await;
    assert_eq!(source().await, URL);
}

#[tokio::test(start_paused = true)]
async fn a_fallback_that_hangs_delays_the_comparison_by_two_seconds() {
    let (first, second, started) = (notes(), notes(), Instant::now());
    second.inject_always(Fault::Hang);
    let client = pair(&first, &second).prefer_fresher(10, Duration::MAX).max_requests(5);
    assert_eq!(read(&client.build().unwrap()).await.unwrap().endpoint(), Some(URL));
    assert_eq!(started.elapsed().as_secs(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_paused_watch_does_not_hold_up_the_comparison_and_a_silent_server_counts_as_lagging() {
    let (first, second) = (notes(), notes());
    first.inject(Fault::Hang);
    let client = pair(&first, &second).prefer_fresher(10, Duration::MAX).build().unwrap();
    let mut watch = client.watch(&parse(&first, ALL_NOTES));
    assert!(tokio::time::timeout(Duration::from_millis(10), watch.next()).await.is_err());
    let info = tokio::time::timeout(Duration::from_secs(9), read(&client)).await.unwrap().unwrap();
    assert_eq!(info.endpoint(), Some(&*url_of(1)));
}
