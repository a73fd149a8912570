//! Generates schemas, rows, queries, caps, options and reorgs, and compares each paged answer
//! with the answer of the same subgraph without limits.

mod case;
mod query;
mod world;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use subgrounds_testkit::Fault;

use crate::harness::{Fleet, url_of};
use crate::property::{CaseRng, check};
use case::{Case, End};
use world::World;

const CASES_PER_WORLD: u64 = 25;

/// Runs each case on a paused clock, and counts how they ended.
fn count_ends<K: Ord>(
    default_cases: u64,
    run: impl AsyncFn(&mut CaseRng, &World) -> K,
) -> BTreeMap<K, u64> {
    let (ends, last) = (RefCell::new(BTreeMap::new()), RefCell::new(None::<(_, Rc<World>)>));
    check(default_cases, |seed, rng| {
        // Few cases have fewer rows, but shrinking gets there.
        let wanted = (seed / CASES_PER_WORLD, rng.usize(1..=256).min(8));
        let known = last.take().filter(|(key, _)| *key == wanted).map(|(_, world)| world);
        let world = known
            .unwrap_or_else(|| World::random(&mut CaseRng::with_seed(wanted.0), wanted.1).into());
        last.replace(Some((wanted, world.clone())));
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let end =
            runtime.enable_time().start_paused(true).build().unwrap().block_on(run(rng, &world));
        *ends.borrow_mut().entry(end).or_default() += 1;
    });
    ends.into_inner()
}

#[test]
fn paged_answers_equal_unlimited_ones() {
    let ends = count_ends(400, async |rng, world| Case::random(rng, world).run(rng).await);
    println!("{ends:#?}");
    let exact: u64 = ends.iter().filter(|((_, end), _)| *end == End::Exact).map(|it| it.1).sum();
    assert!(exact * 10 >= ends.values().sum::<u64>() * 7, "too few cases have an answer");
}

#[test]
fn the_pages_of_a_list_add_up_to_its_answer_in_every_order() {
    let ends = count_ends(200, async |rng, world| {
        let is_one_list = |case: &Case<'_>| matches!(case.document.query().selections(), [root] if root.fmeta().type_ref.is_list());
        let mut case =
            std::iter::repeat_with(|| Case::random(rng, world)).find(is_one_list).unwrap();
        if rng.one_in(5) {
            case.reorganise(rng);
        }
        case.pages(rng).await.unwrap_or_else(|error| case.excuse(&error))
    });
    println!("{ends:?}");
    assert!(
        ends[&End::Exact] * 10 >= ends.values().sum::<u64>() * 7,
        "too few cases have an answer"
    );
}

/// One that has an answer, and takes few requests.
fn short_case<'a>(rng: &mut CaseRng, world: &'a World) -> Case<'a> {
    let mut cases = std::iter::repeat_with(|| Case::random(rng, world));
    cases.find(|it| it.is_sure_of_an_answer() && it.query.text.len() <= 400).unwrap()
}

#[test]
fn with_one_of_two_endpoints_dying_at_any_request_every_read_is_exact() {
    let ends = count_ends(100, async |rng, world| {
        let mut case = short_case(rng, world);
        case.server.advance_every(0);
        let requests = case.client.fetch_with_info(&case.document).await.unwrap().1.requests();
        let (dying, due) = (case.server.fork(), rng.u64(1..=requests));
        let fault = rng
            .pick(&[
                Fault::Reset,
                Fault::Hang,
                Fault::Html(502),
                Fault::Html(401),
                Fault::TooManyRequests { retry_after: None },
            ])
            .clone();
        dying.on_request(move |number, server| {
            if number == due {
                server.inject_always(fault.clone())
            }
        });
        let builder =
            case.builder.clone().transport(Fleet::of(&[&dying, &case.server])).fallback(url_of(1));
        case.client = builder.build().unwrap();
        let end =
            if rng.one_in(3) { case.resume(rng).await } else { case.fetch(&case.client).await };
        end.unwrap_or_else(|error| panic!("{case:?}\n{error:?}"))
    });
    println!("{ends:?}");
    assert_eq!(ends.keys().collect::<Vec<_>>(), [&End::Exact]);
}

#[test]
fn with_a_fifth_of_requests_failing_and_the_head_moving_every_run_is_exact() {
    let ends = count_ends(200, async |rng, world| {
        let case = short_case(rng, world);
        let rare = [Fault::Hang, Fault::QueryTimedOut, Fault::Lag(1)];
        case.server.fail_randomly(rng.u64(..), 0.2, Fault::transient().into_iter().chain(rare));
        case.server.advance_every(3);
        // Even an indexer that lags has the blocks that queries name.
        case.server.advance(1);
        case.fetch(&case.client).await.unwrap_or_else(|error| panic!("{case:?}\n{error:?}"))
    });
    println!("{ends:?}");
    assert_eq!(ends.keys().collect::<Vec<_>>(), [&End::Exact]);
}
