//! What a run costs, and how it treats a database that others use too.

use std::sync::Mutex;

use subgrounds_core::ErrorKind;
use subgrounds_sync::{Mirror, Target};
use subgrounds_testkit::{Fault, Reorganisation, Row, Subgraph};

use crate::harness::*;
use crate::pets::*;

in_both_databases! {
    a_later_run_fetches_only_what_changed_and_undoes_a_reorg
    a_first_load_continues_after_a_failure_and_has_no_block_until_it_is_complete
    a_long_load_catches_up_with_many_new_rows_and_deletions
    a_load_survives_pruning_without_reading_its_rows_again
    a_reference_that_leads_nowhere_is_null_until_its_entity_comes
    a_head_that_cannot_be_confirmed_is_never_committed
    a_young_subgraph_behind_the_gateway_keeps_a_final_block
    a_subgraph_younger_than_the_finality_depth_loads_through_the_gateway
    a_skipped_block_number_costs_no_more_than_the_next_block
    two_replicas_at_different_blocks_do_not_hold_a_mirror_back
    a_chosen_block_is_not_read_from_the_old_forks_cache
    a_reload_after_a_deep_reorg_is_not_read_from_the_cache
    a_readers_transaction_stays_at_its_block
    two_runs_at_once_leave_one_complete_mirror
    a_table_that_another_run_has_just_made_is_not_in_the_way
    another_deployment_takes_a_reset_which_spares_other_tables
    a_table_that_it_did_not_make_is_never_touched
}

fn a_later_run_fetches_only_what_changed_and_undoes_a_reorg(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(6000), Database::new(kind));
        let sync = async || database.mirror(&subgraph).sync().await.unwrap();
        assert_eq!(counts(&sync().await), [6000, 0, 0]);
        subgraph.reset_stats();
        assert_eq!((counts(&sync().await), subgraph.stats().requests), ([0; 3], 2));
        let gone = (0..10).map(|it| Row::deletion("Pet", format!("{:05}", it * 500), 1001));
        subgraph.mine((5990..6020).map(|it| pet(it, 2, "ann")).chain(gone)).unwrap();
        let report = sync().await;
        assert!(counts(&report) == [20, 10, 10] && report.requests <= 7, "{report:?}");
        assert_exact(&database, &subgraph).await;
        subgraph.reorganise_as(Reorganisation::Unreported, 1001, []).unwrap();
        subgraph.advance(30);
        let report = sync().await;
        assert!(counts(&report) == [10, 10, 20] && report.requests <= 8, "{report:?}");
        assert_exact(&database, &subgraph).await;
    });
}

fn a_first_load_continues_after_a_failure_and_has_no_block_until_it_is_complete(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(3000), Database::new(kind));
        subgraph.inject_at(50, Fault::Html(401));
        assert!(slowly(&subgraph, &database).sync().await.unwrap_err().is_auth());
        let connection = database.connect().await;
        let kept: u64 = connection.lines(r#"SELECT count(*) FROM "Pet""#).await[0].parse().unwrap();
        assert!(connection.block().await.is_none() && kept > 0);
        subgraph.mine([pet(0, 9, "ann"), Row::deletion("Pet", "00001", 1001)]).unwrap();
        subgraph.advance(900);
        assert_eq!(
            counts(&slowly(&subgraph, &database).sync().await.unwrap()),
            [3000 - kept, 1, 1]
        );
        assert_exact(&database, &subgraph).await;
    });
}

fn a_long_load_catches_up_with_many_new_rows_and_deletions(kind: Kind) {
    block_on(async {
        // The long name makes the new rows too large to wait in memory for the end of the run.
        let (ann, database) = ("ann".repeat(1000), Database::new(kind));
        let owner_of = |number| if number % 500 == 0 { "bo" } else { &ann };
        let pets = (0..3000).map(|it| pet(it, 1, owner_of(it)).from_block(1 + it % 2 * 900));
        let gone = [Row::deletion("Pet", "00002", 950), Row::deletion("Owner", "bo", 950)];
        let rows: Vec<Row> = pets.chain([owner(&ann), owner("bo")]).chain(gone).collect();
        let schema = SCHEMA.replace("Owner!", "Owner");
        let subgraph = Subgraph::builder(schema.parse().unwrap()).rows(rows).head(1000);
        let subgraph = subgraph.build().unwrap();
        subgraph.log_requests();
        let client = builder(&subgraph).max_skip(100).build().unwrap();
        let report = Mirror::new(&client, database.target()).sync().await.unwrap();
        assert_eq!(counts(&report), [2999, 0, 0]);
        // The ids are counted once, after the new rows are in. Those that differ are then read.
        let counts_ids = |body: &[u8]| String::from_utf8_lossy(body).contains("skip: 99");
        assert_eq!(subgraph.requests().iter().filter(|it| counts_ids(&it.body)).count(), 1);
        database.assert_mirrors(&subgraph, &schema).await;
    });
}

fn a_load_survives_pruning_without_reading_its_rows_again(kind: Kind) {
    // The history that the server keeps, and the blocks that pass with each request.
    for (kept, blocks_per_step) in [(500, 30), (12, 1)] {
        block_on(async {
            let (subgraph, database) = (pets(3000), Database::new(kind));
            subgraph.on_request(move |number, subgraph| {
                let (number, block) = (number as u32, subgraph.head() + 1);
                subgraph
                    .mine([
                        pet(number * 7, 2, "ann"),
                        Row::deletion("Pet", format!("{:05}", number * 7 + 1), block),
                    ])
                    .unwrap();
                subgraph.advance(blocks_per_step - 1);
                subgraph.prune(subgraph.head() - kept);
            });
            let report = slowly(&subgraph, &database).sync().await.unwrap();
            assert!(
                report.block.number() > 1000 + u64::from(kept) && report.requests < 150,
                "{report:?}"
            );
            assert_exact(&database, &subgraph).await;
        });
    }
}

fn a_reference_that_leads_nowhere_is_null_until_its_entity_comes(kind: Kind) {
    block_on(async {
        let rows = [pet(1, 1, "ann"), pet(2, 1, "bo"), owner("ann")];
        let subgraph =
            Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(1000).build().unwrap();
        let database = Database::new(kind);
        for (rows, owners, dangling) in [
            (vec![], ["ann", "null"], &["owner"][..]),
            (vec![owner("bo")], ["ann", "bo"], &[]),
            (vec![Row::deletion("Owner", "ann", 1003)], ["null", "bo"], &["owner"]),
        ] {
            subgraph.mine(rows).unwrap();
            assert_eq!(
                database.mirror(&subgraph).sync().await.unwrap().entities[1].dangling,
                dangling
            );
            assert_eq!(
                database.connect().await.lines(r#"SELECT owner FROM "Pet" ORDER BY id"#).await,
                owners
            );
        }
    });
}

/// Before each request, rewrites the newest blocks, in which an owner comes or goes, and adds ten more.
fn keep_reorging(subgraph: &Subgraph) {
    subgraph.on_request(|number, subgraph| {
        let (number, from) = (number as u32, subgraph.head() - 20);
        let bo = (number % 3 == 0).then(|| owner("bo"));
        let rows = bo.into_iter().chain([pet(number % 5, number, "bo")]);
        let rows = rows.map(|row| row.from_block(from));
        subgraph.reorganise_as(Reorganisation::Unreported, from, rows).unwrap();
        subgraph.advance(10);
    });
}

fn a_head_that_cannot_be_confirmed_is_never_committed(kind: Kind) {
    block_on(async {
        let schema = SCHEMA.replace("Owner!", "Owner").parse().unwrap();
        let subgraph =
            Subgraph::builder(schema).rows((9..20).map(|it| pet(it, 1, "bo"))).head(1000);
        let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
        // No parent can be looked up, so only a poll of a single request is confirmed.
        subgraph.forget_block_hashes();
        let client = builder(&subgraph).restarts(0).build().unwrap();
        let mut mirror = Mirror::new(&client, database.target());
        let first = mirror.sync().await.unwrap();
        subgraph.mine([Row::deletion("Pet", "00009", 1001)]).unwrap();
        subgraph.advance(30);
        keep_reorging(&subgraph);
        let stayed = mirror.sync().await.unwrap();
        assert!(
            stayed.is_held_back && stayed.block == first.block && counts(&stayed) == [0; 3],
            "{stayed:?}"
        );
        assert_exact(&database, &subgraph).await;
        let mut held_back_at = Vec::new();
        for round in 0..8 {
            // A deletion takes a second request to find, until a mirror has learnt to expect one.
            subgraph
                .mine([Row::deletion("Pet", format!("0001{round}"), subgraph.head() + 1)])
                .unwrap();
            subgraph.advance(30);
            let report = Mirror::new(&client, database.target()).sync().await.unwrap();
            held_back_at.extend(report.is_held_back.then_some(report.block.number()));
            assert_exact(&database, &subgraph).await;
        }
        assert!(held_back_at.len() == 8 && held_back_at[7] > 1100, "{held_back_at:?}");
        let deleted_at = subgraph.mine([Row::deletion("Pet", "00019", subgraph.head() + 1)]);
        subgraph.advance(30);
        let chosen = client.at(u64::from(deleted_at.unwrap()));
        let error = Mirror::new(&chosen, database.target()).sync().await.unwrap_err();
        assert_error(&error, ErrorKind::ChainChanged, "once that block is final");
        subgraph.on_request(|_, _| {});
        Mirror::new(&chosen, database.target()).sync().await.unwrap();
        assert_exact(&database, &subgraph).await;
        assert_eq!(mirror.sync().await.unwrap().block.number(), u64::from(subgraph.head()));
        assert_exact(&database, &subgraph).await;
    });
}

fn a_young_subgraph_behind_the_gateway_keeps_a_final_block(kind: Kind) {
    block_on(async {
        let rows = [pet(1, 1, "ann"), owner("ann"), pet(2, 1, "ann").from_block(3)];
        let subgraph = Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(20).gateway();
        let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
        subgraph.prune(1);
        database.mirror(&subgraph).sync().await.unwrap();
        let rows = [pet(2, 7, "ann").from_block(3)];
        subgraph.reorganise_as(Reorganisation::Unreported, 2, rows).unwrap();
        subgraph.advance(30);
        database.mirror(&subgraph).sync().await.unwrap();
        assert_exact(&database, &subgraph).await;
    });
}

fn a_subgraph_younger_than_the_finality_depth_loads_through_the_gateway(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(200).with_gateway(), Database::new(kind));
        subgraph.set_start_block(900);
        assert_eq!(slowly(&subgraph, &database).sync().await.unwrap().block.number(), 1000);
        assert_exact(&database, &subgraph).await;
    });
}

fn a_skipped_block_number_costs_no_more_than_the_next_block(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(200), Database::new(kind));
        let sync = async || slowly(&subgraph, &database).sync().await.unwrap().requests;
        sync().await;
        subgraph.skip_block_numbers(1);
        assert_eq!(sync().await, 2);
        assert_exact(&database, &subgraph).await;
    });
}

fn two_replicas_at_different_blocks_do_not_hold_a_mirror_back(kind: Kind) {
    for lagging_turn in [0, 1] {
        block_on(async {
            let (subgraph, database) = (pets(200), Database::new(kind));
            subgraph.on_request(move |number, subgraph| {
                if number % 2 == lagging_turn {
                    subgraph.inject(Fault::Lag(10));
                }
            });
            let report = slowly(&subgraph, &database).sync().await.unwrap();
            assert!(!report.is_held_back && report.block.number() >= 990, "{report:?}");
        });
    }
}

fn a_chosen_block_is_not_read_from_the_old_forks_cache(kind: Kind) {
    block_on(async {
        let subgraph = pets(200);
        for age in [2, 3] {
            subgraph.reorganise_as(Reorganisation::Unreported, 999, [pet(7, age, "ann")]).unwrap();
            let (client, database) = (builder(&subgraph).build().unwrap(), Database::new(kind));
            Mirror::new(&client.at(1000), database.target()).sync().await.unwrap();
            assert_exact(&database, &subgraph).await;
        }
    });
}

fn a_reload_after_a_deep_reorg_is_not_read_from_the_cache(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(200), Database::new(kind));
        let client = builder(&subgraph).finality_depth(5).build().unwrap();
        Mirror::new(&client, database.target()).sync().await.unwrap();
        subgraph.reorganise_as(Reorganisation::Unreported, 990, [pet(7, 2, "ann")]).unwrap();
        Mirror::new(&client, database.target()).sync().await.unwrap();
        assert_exact(&database, &subgraph).await;
    });
}

fn a_readers_transaction_stays_at_its_block(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pets(5), Database::new(kind));
        database.mirror(&subgraph).sync().await.unwrap();
        let (reader, look) = (
            database.connect().await,
            r#"SELECT block_number, (SELECT count(*) FROM "Pet") FROM _subgrounds"#,
        );
        reader.begin_snapshot().await;
        assert_eq!(reader.lines(look).await, ["1000|5"]);
        subgraph.mine([pet(9, 1, "ann")]).unwrap();
        database.mirror(&subgraph).sync().await.unwrap();
        assert_eq!(reader.lines(look).await, ["1000|5"]);
        reader.run("COMMIT").await;
        assert_eq!(reader.lines(look).await, ["1001|6"]);
    });
}

fn two_runs_at_once_leave_one_complete_mirror(kind: Kind) {
    let (subgraph, database) = (pets(3000), Database::new(kind));
    subgraph.advance_every(5);
    let outcomes = std::thread::scope(|scope| {
        [(); 2]
            .map(|()| scope.spawn(|| slowly(&subgraph, &database).sync_blocking()))
            .map(|it| it.join().unwrap())
    });
    assert!(outcomes.iter().any(Result::is_ok));
    outcomes
        .iter()
        .filter_map(|it| it.as_ref().err())
        .for_each(|it| assert_error(it, ErrorKind::Io, "another run"));
    block_on(assert_exact(&database, &subgraph));
}

fn a_table_that_another_run_has_just_made_is_not_in_the_way(kind: Kind) {
    let (subgraph, database) = (pets(5), Database::new(kind));
    slowly(&subgraph, &database).entities(["Pet"]).sync_blocking().unwrap();
    let other_run = Mutex::new(Some(slowly(&subgraph.fork(), &database)));
    subgraph.on_request(move |_, _| {
        if let Some(mut mirror) = other_run.lock().unwrap().take() {
            std::thread::spawn(move || mirror.sync_blocking().unwrap()).join().unwrap();
        }
    });
    slowly(&subgraph, &database).sync_blocking().unwrap();
    block_on(assert_exact(&database, &subgraph));
}

fn another_deployment_takes_a_reset_which_spares_other_tables(kind: Kind) {
    block_on(async {
        let (subgraph, next, database) = (pets(5), pets(3), Database::new(kind));
        database.mirror(&subgraph).sync().await.unwrap();
        let connection = database.connect().await;
        connection.run("CREATE TABLE notes (text text); INSERT INTO notes VALUES ('mine')").await;
        let error = database.mirror(&subgraph).entities(["Pet"]).sync().await.unwrap_err();
        assert_error(&error, ErrorKind::Checkpoint, "`Owner` differs");
        next.set_head(500);
        subgraph.redeploy_as(&next);
        assert_error(
            &database.mirror(&subgraph).sync().await.unwrap_err(),
            ErrorKind::Checkpoint,
            "--reset",
        );
        subgraph.inject_always(Fault::Html(401));
        assert!(slowly(&subgraph, &database).reset().sync().await.is_err());
        assert_eq!(connection.lines(r#"SELECT count(*) FROM "Pet""#).await, ["5"]);
        subgraph.clear_faults();
        database.mirror(&subgraph).reset().sync().await.unwrap();
        assert_exact(&database, &subgraph).await;
        assert_eq!(connection.lines("SELECT text FROM notes").await, ["mine"]);
    });
}

fn a_table_that_it_did_not_make_is_never_touched(kind: Kind) {
    for (name, error_kind) in [("Pet", ErrorKind::Config), ("_subgrounds", ErrorKind::Checkpoint)] {
        block_on(async {
            let (subgraph, database) = (pets(5), Database::new(kind));
            let connection = database.connect().await;
            if let Database::Postgres(schema) = &database {
                connection.run(&format!(r#"CREATE SCHEMA "{schema}""#)).await;
            }
            connection
                .run(&format!(
                    r#"CREATE TABLE "{name}" (id text); INSERT INTO "{name}" VALUES ('mine')"#
                ))
                .await;
            for mut mirror in [database.mirror(&subgraph), database.mirror(&subgraph).reset()] {
                assert_error(&mirror.sync().await.unwrap_err(), error_kind, &format!("`{name}`"));
            }
            assert_eq!(connection.lines(&format!(r#"SELECT * FROM "{name}""#)).await, ["mine"]);
            assert_eq!(connection.try_rows(r#"SELECT * FROM "Owner""#).await, None);
        });
    }
}

#[test]
fn a_file_that_is_no_database_stays_as_it_is() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "id,age\n".repeat(100);
    std::fs::write(&file, &text).unwrap();
    let mut mirror = Mirror::new(&builder(&pets(1)).build().unwrap(), Target::sqlite(file.path()));
    let error = mirror.sync_blocking().unwrap_err();
    assert_error(&error, ErrorKind::Io, "not a database");
    assert!(std::error::Error::source(&error).unwrap().is::<rusqlite::Error>());
    assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server with TLS, as scripts/with-postgres starts one"]
fn postgres_is_reached_over_tls_and_its_password_is_never_shown() {
    let (subgraph, url) = (pets(1), postgres_url());
    let sync = |url: String| {
        let Database::Postgres(schema) = Database::new(Kind::Postgres) else { unreachable!() };
        Mirror::new(&builder(&subgraph).build().unwrap(), Target::postgres(url, schema))
            .sync_blocking()
    };
    let authority = std::env::var("SUBGROUNDS_TEST_POSTGRES_CA").unwrap();
    sync(format!("{url}?sslmode=require")).unwrap();
    sync(format!("{url}?sslmode=verify-full&sslrootcert={authority}")).unwrap();
    assert_error(
        &sync(format!("{url}?sslmode=verify-full")).unwrap_err(),
        ErrorKind::Io,
        "certificate",
    );
    let (_, host) = url.rsplit_once('@').unwrap();
    for (wrong, words) in [
        (format!("postgres://ann:pw9@{host}"), "authentication failed"),
        (format!("postgres://ann:pw9@{host}?pw9=1"), "not valid"),
    ] {
        let shown = format!("{:?}", sync(wrong).unwrap_err());
        assert!(shown.contains(words) && !shown.contains("pw9"), "{shown}");
    }
}
