//! Random deployments follow one another, runs are killed at any point, and a reader keeps looking.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use serde_json::json;
use subgrounds_schema::EntitySchema;
use subgrounds_testkit::{Row, Subgraph};

use crate::harness::*;
use crate::property::{CaseRng, check};

in_both_databases!(a_reader_sees_one_deployment_or_the_next_and_never_a_part);

/// Each deployment's name, schema and rows.
type Deployments = Mutex<Vec<(String, EntitySchema, Tables)>>;

fn random_deployment(rng: &mut CaseRng, number: usize, all: &Deployments) -> Subgraph {
    let (mut schema, mut rows) = (String::new(), Vec::new());
    for entity in ["Cat", "Dog", "Hen"] {
        if entity != "Cat" && rng.one_in(3) {
            continue;
        }
        let types = [None, Some("Int"), Some("Int"), Some("BigInt"), Some("String")];
        let fields: Vec<_> =
            ["a", "b", "c"].into_iter().filter_map(|it| Some((it, (*rng.pick(&types))?))).collect();
        let declared: String =
            fields.iter().map(|(name, scalar)| format!(" {name}: {scalar}!")).collect();
        schema += &format!("type {entity} @entity {{ id: ID! friend: Cat {declared} }}\n");
        for id in rng.u32(..20)..rng.u32(20..120) {
            let mut data = json!({ "id": id.to_string(), "friend": rng.u32(..60).to_string() });
            fields.iter().for_each(|(name, _)| data[name] = json!(rng.u32(..3).to_string()));
            rows.push(Row::new(entity, data));
        }
    }
    let schema: EntitySchema = schema.parse().unwrap();
    let subgraph = Subgraph::builder(schema.clone()).rows(rows).head(1000).build().unwrap();
    subgraph.redeploy(format!("Qm{number}"));
    let tables = unlimited(&subgraph, &schema, 1000);
    all.lock().unwrap().push((subgraph.deployment(), schema, tables));
    subgraph
}

/// Checks one transaction's view. Gives the deployment, if the database has a block.
async fn look(connection: &Connection, kind: Kind, all: &Deployments) -> Option<String> {
    let begin = match kind {
        Kind::Sqlite => "BEGIN",
        Kind::Postgres => {
            "BEGIN ISOLATION LEVEL REPEATABLE READ; LOCK TABLE _subgrounds IN ACCESS SHARE MODE"
        }
    };
    connection.run(begin).await;
    let name = connection
        .lines("SELECT deployment FROM _subgrounds WHERE block_number = 1000")
        .await
        .pop()?;
    let (_, schema, expected) = all.lock().unwrap().iter().find(|it| it.0 == name).cloned()?;
    assert_eq!(difference(&connection.tables(&schema).await, &expected), None, "{name}");
    connection.run("COMMIT").await;
    Some(name)
}

/// Drops the future once it has been polled so often, as a kill would.
async fn killed_after<T>(mut polls: u64, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    poll_fn(|context| {
        polls -= 1;
        if polls == 0 { Poll::Ready(None) } else { future.as_mut().poll(context).map(Some) }
    })
    .await
}

struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

fn a_reader_sees_one_deployment_or_the_next_and_never_a_part(kind: Kind) {
    let kills = Cell::new(0);
    check(3, |_, rng| {
        let (all, is_done, database) =
            (Deployments::default(), AtomicBool::new(false), Database::new(kind));
        let server = random_deployment(rng, 0, &all);
        database.mirror(&server).sync_blocking().unwrap();
        std::thread::scope(|scope| {
            let _stop = StopOnDrop(&is_done);
            scope.spawn(|| {
                block_on(async {
                    let reader = database.connect().await;
                    while !is_done.load(Ordering::Relaxed) {
                        assert!(look(&reader, kind, &all).await.is_some());
                        tokio::time::sleep(std::time::Duration::from_millis(3)).await;
                    }
                })
            });
            block_on(async {
                for number in 1..4 {
                    server.redeploy_as(&random_deployment(rng, number, &all));
                    // Each try gets a little further, so that some die inside the switch.
                    for polls in (2..).step_by(rng.u32(9..25) as usize) {
                        let mut mirror = database.mirror(&server).reload_on_redeploy();
                        match killed_after(polls, mirror.sync()).await {
                            Some(Ok(_)) => break,
                            Some(Err(error)) => panic!("{error:?}"),
                            None => kills.set(kills.get() + 1),
                        }
                    }
                    assert_eq!(
                        look(&database.connect().await, kind, &all).await,
                        Some(server.deployment())
                    );
                }
            });
        });
    });
    assert!(kills.get() >= 3);
}
