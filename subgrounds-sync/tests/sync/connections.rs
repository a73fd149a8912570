//! Locks, connections and privileges.

use std::time::Duration;

use subgrounds_core::ErrorKind;
use subgrounds_sync::{Mirror, Target};
use subgrounds_testkit::{Fault, Subgraph};
use tokio::time::sleep;

use crate::harness::*;
use crate::pets::*;

in_both_databases! {
    no_lock_is_held_while_the_server_is_waited_for
    a_reset_of_the_same_columns_passes_an_open_reader
    an_update_too_large_for_memory_is_still_one_transaction
}

/// Whether a run that has yet to start would have to wait.
async fn is_locked(connection: &Connection) -> bool {
    match connection {
        Connection::Sqlite(it) => {
            it.busy_timeout(Duration::ZERO).unwrap();
            it.execute_batch("BEGIN IMMEDIATE; ROLLBACK").is_err()
        }
        Connection::Postgres(_) => {
            let take =
                "SELECT pg_try_advisory_xact_lock(hashtext('_subgrounds ' || current_schema()))";
            connection.lines(take).await != ["t"]
        }
    }
}

fn no_lock_is_held_while_the_server_is_waited_for(kind: Kind) {
    // The first is in the first load, and the second is in an update that has rows to write.
    for (is_loaded, request) in [(false, 5), (true, 4)] {
        block_on(async {
            let (server, database) = (pets(500), Database::new(kind));
            if is_loaded {
                database.mirror(&server).sync().await.unwrap();
                server.mine((0..400).map(|it| pet(it, 2, "ann"))).unwrap();
            }
            let (hangs_at, mut mirror) =
                (server.stats().requests + request, slowly(&server, &database));
            server.inject_at(hangs_at, Fault::Hang);
            let looks = async {
                while server.stats().requests < hangs_at {
                    sleep(Duration::from_millis(10)).await;
                }
                let connection = database.connect().await;
                while is_locked(&connection).await {
                    sleep(Duration::from_millis(10)).await;
                }
            };
            tokio::select! {
                outcome = mirror.sync() => panic!("the lock was held to the end: {outcome:?}"),
                () = looks => assert!(server.stats().requests <= hangs_at + 1),
            }
        });
    }
}

fn a_reset_of_the_same_columns_passes_an_open_reader(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(5), Database::new(kind));
        database.mirror(&server).sync().await.unwrap();
        let (reader, count) =
            (database.connect().await, r#"SELECT count(*) FROM "Pet", _subgrounds"#);
        reader.begin_snapshot().await;
        assert_eq!(reader.lines(count).await, ["5"]);
        server.redeploy_as(&pets(3));
        database.mirror(&server).reset().sync().await.unwrap();
        assert_eq!(reader.lines(count).await, ["5"]);
        assert_exact(&database, &server).await;
    });
}

fn an_update_too_large_for_memory_is_still_one_transaction(kind: Kind) {
    let schema = "type Note @entity { id: ID!, text: String }";
    let note = |id: u32| {
        let data = serde_json::json!({ "id": id.to_string(), "text": "x".repeat(100_000) });
        subgrounds_testkit::Row::new("Note", data)
    };
    block_on(async {
        let server = Subgraph::builder(schema.parse().unwrap()).head(1000).build().unwrap();
        let database = Database::new(kind);
        let client = builder(&server).page_size(10).pages_per_request(1).concurrency(1);
        let mut mirror = Mirror::new(&client.build().unwrap(), database.target());
        mirror.sync().await.unwrap();
        server.mine((0..150).map(note)).unwrap();
        server.inject_at(server.stats().requests + 15, Fault::Html(401));
        assert!(mirror.sync().await.unwrap_err().is_auth());
        assert_eq!(database.connect().await.lines(r#"SELECT count(*) FROM "Note""#).await, ["0"]);
        assert_eq!(mirror.sync().await.unwrap().entities[0].added, 150);
        database.assert_mirrors(&server, schema).await;
    });
}

#[test]
fn a_locked_sqlite_file_does_not_block_the_executor_and_a_deleted_one_is_made_again() {
    block_on(async {
        let (server, database) = (pets(5), Database::new(Kind::Sqlite));
        let mut mirror = database.mirror(&server);
        mirror.sync().await.unwrap();
        server.mine([pet(9, 1, "ann")]).unwrap();
        let writer = database.connect().await;
        writer.run("BEGIN IMMEDIATE").await;
        // Both run on one thread, so a run that blocked it would time out before the commit.
        let release = async {
            sleep(Duration::from_millis(300)).await;
            writer.run("COMMIT").await;
        };
        assert_eq!(counts(&tokio::join!(mirror.sync(), release).0.unwrap()), [1, 0, 0]);
        let Database::Sqlite(folder) = &database else { unreachable!() };
        std::fs::remove_dir_all(folder.path()).unwrap();
        assert!(mirror.sync().await.unwrap().is_full_load);
    });
}

/// The connection string with one more option.
fn url_with(option: &str) -> String {
    format!("{}?{option}", postgres_url())
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server, named in SUBGROUNDS_TEST_POSTGRES"]
fn one_connection_serves_every_poll_and_neither_its_loss_nor_a_lock_is_taken_for_damage() {
    block_on(async {
        let (server, database) = (pets(5), Database::new(Kind::Postgres));
        let Database::Postgres(schema) = &database else { unreachable!() };
        let url = url_with("application_name=kept&options=-c%20lock_timeout%3D50");
        let mut mirror =
            Mirror::new(&builder(&server).build().unwrap(), Target::postgres(url, schema));
        let (connection, pids) =
            (database.connect().await, "FROM pg_stat_activity WHERE application_name = 'kept'");
        let mut seen = Vec::new();
        for _ in 0..3 {
            server.advance(1);
            mirror.sync().await.unwrap();
            seen.extend(connection.lines(&format!("SELECT pid {pids}")).await);
        }
        assert_eq!(seen, [&*seen[0]; 3]);
        connection.run(&format!("SELECT pg_terminate_backend(pid, 5000) {pids}")).await;
        mirror.sync().await.unwrap();

        connection.run("BEGIN; LOCK TABLE _subgrounds").await;
        let error = mirror.sync().await.unwrap_err();
        assert_error(&error, ErrorKind::Io, "lock timeout");
        assert!(!error.is_permanent() && !error.to_string().contains("damaged"));
    });
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server, named in SUBGROUNDS_TEST_POSTGRES"]
fn a_reader_that_keeps_a_column_from_being_added_is_named_and_holds_up_no_other() {
    block_on(async {
        let (server, database) = (pets(5), Database::new(Kind::Postgres));
        let mut mirror = database.mirror(&server).reload_on_redeploy();
        mirror.sync().await.unwrap();
        let [open, other] = [database.connect().await, database.connect().await];
        open.run(r#"BEGIN; SELECT FROM "Pet""#).await;
        let (schema, pid) = (
            SCHEMA.replace("age:", "name: String, age:"),
            open.lines("SELECT pg_backend_pid()").await,
        );
        server.redeploy_as(&Subgraph::builder(schema.parse().unwrap()).build().unwrap());
        other.run("SET lock_timeout = '5s'").await;
        let reads = async {
            while other.lines(r#"SELECT count(*) FROM "Pet""#).await == ["5"] {
                sleep(Duration::from_millis(100)).await;
            }
        };
        let error = tokio::select! {
            outcome = mirror.sync() => outcome.unwrap_err(),
            () = reads => panic!("a reader saw other rows"),
        };
        assert_error(&error, ErrorKind::Io, &pid[0]);
        open.run("COMMIT").await;
        mirror.sync().await.unwrap();
        database.assert_mirrors(&server, &schema).await;
    });
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server, named in SUBGROUNDS_TEST_POSTGRES"]
fn a_role_without_temporary_tables_mirrors_under_a_publication_also_from_format_1() {
    block_on(async {
        let name = format!("plain_{}", std::time::UNIX_EPOCH.elapsed().unwrap().as_micros());
        let admin = Database::new(Kind::Postgres).connect().await;
        admin.run(&format!("CREATE ROLE {name} LOGIN PASSWORD 'pw'")).await;
        admin.run(&format!("CREATE DATABASE {name}")).await;
        let in_database = format!("{}/{name}", postgres_url().rsplit_once('/').unwrap().0);
        let (admin, connection) =
            tokio_postgres::connect(&in_database, tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        let setup = format!(
            "REVOKE TEMP ON DATABASE {name} FROM PUBLIC; GRANT CREATE ON SCHEMA public TO {name};
             CREATE PUBLICATION everything FOR ALL TABLES"
        );
        admin.batch_execute(&setup).await.unwrap();
        let url = format!("postgres://{name}:pw@{}", in_database.rsplit_once('@').unwrap().1);
        let server = pets(5);
        let mirror =
            || Mirror::new(&builder(&server).build().unwrap(), Target::postgres(&url, "public"));
        mirror().sync().await.unwrap();
        // The state table of format 1 has no primary key.
        admin
            .batch_execute("ALTER TABLE _subgrounds DROP CONSTRAINT _subgrounds_pkey")
            .await
            .unwrap();
        server
            .mine([pet(1, 2, "ann"), subgrounds_testkit::Row::deletion("Pet", "00002", 1001)])
            .unwrap();
        assert_eq!(counts(&mirror().sync().await.unwrap()), [0, 1, 1]);
        assert!(mirror().reset().sync().await.unwrap().is_full_load);
    });
}

#[test]
#[ignore = "skipped: needs PgBouncer, as scripts/with-postgres starts it"]
fn a_pooler_that_resets_the_session_after_each_transaction_does_no_harm() {
    block_on(async {
        let (server, database) = (pets(3000), Database::new(Kind::Postgres));
        let Database::Postgres(schema) = &database else { unreachable!() };
        let target = Target::postgres(std::env::var("SUBGROUNDS_TEST_PGBOUNCER").unwrap(), schema);
        let mut mirror =
            Mirror::new(&builder(&server).build().unwrap(), target).reload_on_redeploy();
        for age in 2..6 {
            server.mine([pet(1, age, "ann"), pet(5000 + age, 1, "ann")]).unwrap();
            server.redeploy(format!("Qm{}", age / 4));
            mirror.sync().await.unwrap();
            assert_exact(&database, &server).await;
        }
        assert!(mirror.verify().await.unwrap().differences.is_empty());
    });
}
