//! Databases to mirror into, and their rows in the form in which a subgraph gives them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use rusqlite::types::Value as Sql;
use serde_json::{Value, json};
use subgrounds_core::{
    Client, ClientBuilder, Error, ErrorKind, HttpRequest, HttpResponse, Transport, TransportFuture,
};
use subgrounds_schema::EntitySchema;
use subgrounds_schema::entity::{Entity, EntityKind};
use subgrounds_sync::{Mirror, Target};
use subgrounds_testkit::{Outcome, Subgraph};
use tempfile::TempDir;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Sqlite,
    Postgres,
}

pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

struct InProcess(Subgraph);

impl Transport for InProcess {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            tokio::task::yield_now().await;
            match self.0.respond(&request.body) {
                Outcome::Reply(reply) | Outcome::CutOff(reply) => {
                    Ok(HttpResponse::new(reply.status, reply.body))
                }
                Outcome::Reset => Err(Error::new(ErrorKind::Network, "connection reset")),
                _hang => std::future::pending().await,
            }
        })
    }
}

pub(crate) fn builder(subgraph: &Subgraph) -> ClientBuilder {
    Client::builder("http://127.0.0.1/subgraph")
        .transport(InProcess(subgraph.clone()))
        .backoff(Duration::ZERO)
}

pub(crate) fn postgres_url() -> String {
    std::env::var("SUBGROUNDS_TEST_POSTGRES").expect("SUBGROUNDS_TEST_POSTGRES is not set")
}

/// An empty database, or an empty schema of one.
pub(crate) enum Database {
    Sqlite(TempDir),
    Postgres(String),
}

impl Database {
    pub(crate) fn new(kind: Kind) -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let time = std::time::UNIX_EPOCH.elapsed().unwrap().as_micros();
        match kind {
            Kind::Sqlite => Self::Sqlite(TempDir::new().unwrap()),
            Kind::Postgres => Self::Postgres(format!(
                "it's a Test-{time}-{}-{}",
                std::process::id(),
                MADE.fetch_add(1, Ordering::Relaxed)
            )),
        }
    }

    pub(crate) fn target(&self) -> Target {
        match self {
            Self::Sqlite(folder) => Target::sqlite(folder.path().join("mirror.db")),
            Self::Postgres(schema) => Target::postgres(postgres_url(), schema),
        }
    }

    pub(crate) fn mirror(&self, subgraph: &Subgraph) -> Mirror {
        Mirror::new(&builder(subgraph).build().unwrap(), self.target())
    }

    pub(crate) async fn assert_mirrors(&self, subgraph: &Subgraph, schema: &str) {
        let (connection, schema) = (self.connect().await, schema.parse().unwrap());
        let expected = unlimited(subgraph, &schema, connection.block().await.unwrap().0);
        assert_eq!(difference(&connection.tables(&schema).await, &expected), None);
    }

    pub(crate) async fn connect(&self) -> Connection {
        match self {
            Self::Sqlite(folder) => Connection::Sqlite(
                rusqlite::Connection::open(folder.path().join("mirror.db")).unwrap(),
            ),
            Self::Postgres(schema) => {
                let (client, connection) =
                    tokio_postgres::connect(&postgres_url(), tokio_postgres::NoTls).await.unwrap();
                tokio::spawn(connection);
                client.batch_execute(&format!(r#"SET search_path = "{schema}""#)).await.unwrap();
                Connection::Postgres(client)
            }
        }
    }
}

pub(crate) enum Connection {
    Sqlite(rusqlite::Connection),
    Postgres(tokio_postgres::Client),
}

/// Each entity's rows, sorted by their text.
pub(crate) type Tables = BTreeMap<String, Vec<Value>>;

impl Connection {
    pub(crate) async fn run(&self, statements: &str) {
        match self {
            Self::Sqlite(connection) => connection.execute_batch(statements).unwrap(),
            Self::Postgres(client) => client.batch_execute(statements).await.unwrap(),
        }
    }

    /// Begins a transaction that sees the same rows until it ends.
    pub(crate) async fn begin_snapshot(&self) {
        match self {
            Self::Sqlite(_) => self.run("BEGIN").await,
            Self::Postgres(_) => self.run("BEGIN ISOLATION LEVEL REPEATABLE READ").await,
        }
    }

    /// The rows of a query, with every value as text. `None` if the database refuses it.
    pub(crate) async fn try_rows(&self, query: &str) -> Option<Vec<Vec<Option<String>>>> {
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare(query).ok()?;
                let columns = statement.column_count();
                let text = |value| match value {
                    Sql::Integer(number) => Some(number.to_string()),
                    Sql::Text(text) => Some(text),
                    Sql::Null => None,
                    other => panic!("{other:?} is stored"),
                };
                let rows = statement
                    .query_map([], |row| (0..columns).map(|it| row.get(it).map(text)).collect());
                Some(rows.unwrap().map(Result::unwrap).collect())
            }
            Self::Postgres(client) => {
                let rows =
                    client.simple_query(query).await.ok()?.into_iter().filter_map(|message| {
                        match message {
                            tokio_postgres::SimpleQueryMessage::Row(row) => Some(
                                (0..row.len()).map(|it| row.get(it).map(str::to_owned)).collect(),
                            ),
                            _ => None,
                        }
                    });
                Some(rows.collect())
            }
        }
    }

    /// The rows of a query, each as its values with `|` between them.
    pub(crate) async fn lines(&self, query: &str) -> Vec<String> {
        let rows = self.try_rows(query).await.unwrap_or_else(|| panic!("{query} is refused"));
        rows.into_iter()
            .map(|row| {
                row.into_iter().map(|it| it.unwrap_or("null".into())).collect::<Vec<_>>().join("|")
            })
            .collect()
    }

    /// The names of all tables, views, indexes and triggers, with the definitions of most.
    pub(crate) async fn catalog(&self) -> Vec<String> {
        let query = match self {
            Self::Sqlite(_) => "SELECT name, sql FROM sqlite_master ORDER BY 1",
            Self::Postgres(_) => {
                "SELECT relname, relacl, (SELECT array_agg(attname || ' ' || atttypid ORDER BY attnum) FROM pg_attribute
                    WHERE attrelid = c.oid AND attnum > 0), (SELECT array_agg(tgname) FROM pg_trigger WHERE tgrelid = c.oid)
                 FROM pg_class AS c WHERE relnamespace = to_regnamespace(quote_ident(current_schema())) ORDER BY 1"
            }
        };
        self.lines(query).await
    }

    /// The recorded block's number and hash, once the first load is complete.
    pub(crate) async fn block(&self) -> Option<(u64, Option<String>)> {
        let row = self.try_rows("SELECT block_number, block_hash FROM _subgrounds").await?.pop()?;
        let [number, hash] = row.try_into().unwrap();
        Some((number?.parse().unwrap(), hash))
    }

    /// Every value is text, and every list a list of texts.
    pub(crate) async fn tables(&self, schema: &EntitySchema) -> Tables {
        self.tables_of(schema, |_| true).await
    }

    pub(crate) async fn tables_of(
        &self,
        schema: &EntitySchema,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Tables {
        let mut tables = Tables::new();
        for entity in stored_entities(schema).filter(|it| is_wanted(&it.name)) {
            let fields = columns(entity);
            let select =
                fields.iter().map(|(name, scalar, is_list)| match (self, *scalar, is_list) {
                    (Self::Postgres(_), _, true) => format!(r#"to_json("{name}"::text[])"#),
                    (Self::Postgres(_), "Timestamp", _) => {
                        format!(r#"(extract(epoch from "{name}") * 1000000)::bigint"#)
                    }
                    (_, "Boolean", false) => format!(
                        r#"CASE WHEN "{name}" THEN 'true' WHEN NOT "{name}" THEN 'false' END"#
                    ),
                    _ => format!(r#""{name}""#),
                });
            let query = format!(
                r#"SELECT {} FROM "{}""#,
                select.collect::<Vec<_>>().join(", "),
                entity.name
            );
            let rows = self.try_rows(&query).await.unwrap().into_iter().map(|row| {
                let cells = fields.iter().zip(row).map(|((name, _, is_list), text)| match text {
                    Some(text) if *is_list => (*name, serde_json::from_str(&text).unwrap()),
                    text => (*name, json!(text)),
                });
                cells.collect()
            });
            tables.insert(entity.name.clone(), plain(rows));
        }
        tables
    }
}

fn stored_entities(schema: &EntitySchema) -> impl Iterator<Item = &Entity> {
    schema.entities().iter().filter(|it| it.kind != EntityKind::Interface)
}

/// The name and the type of each, and whether it is a list.
fn columns(entity: &Entity) -> Vec<(&str, &str, bool)> {
    let stored = entity.fields.iter().filter(|it| it.derived_from.is_none()).map(|it| &it.meta);
    let interval = entity.is_aggregation().then_some(("interval", "String", false));
    stored
        .map(|it| (it.name.as_str(), it.type_ref.name(), it.type_ref.is_list()))
        .chain(interval)
        .collect()
}

fn plain(rows: impl Iterator<Item = Value>) -> Vec<Value> {
    fn text(value: &Value) -> Value {
        match value {
            Value::Object(reference) => reference["id"].clone(),
            Value::Array(items) => items.iter().map(text).collect(),
            Value::Bool(_) | Value::Number(_) => value.to_string().into(),
            other => other.clone(),
        }
    }
    let rows = rows.map(|row| {
        row.as_object().unwrap().iter().map(|(key, it)| (key.clone(), text(it))).collect()
    });
    let mut rows: Vec<Value> = rows.collect();
    rows.sort_by_cached_key(Value::to_string);
    rows
}

/// What the subgraph answers at a block, with no limits.
pub(crate) fn unlimited(chain: &Subgraph, schema: &EntitySchema, block: u64) -> Tables {
    let chain = chain.with_limits(u32::MAX, u32::MAX);
    chain.prune(0);
    chain.set_head(block as u32);
    let table = |entity: &Entity| {
        let mut roots = schema.api().query_type().fields.iter();
        let root = roots
            .find(|it| {
                it.type_ref.is_list()
                    && it.type_ref.name() == entity.name
                    && it.argument("text").is_none()
            })
            .unwrap();
        let fields = columns(entity).into_iter().filter(|it| it.0 != "interval").map(
            |(name, scalar, is_list)| match (schema.entity(scalar), is_list) {
                (Some(_), true) => format!("{name}(first: 999999) {{ id }}"),
                (Some(_), false) => format!("{name} {{ id }}"),
                (None, _) => name.to_owned(),
            },
        );
        let fields = fields.collect::<Vec<_>>().join(" ");
        let intervals = if let EntityKind::Aggregation { intervals, .. } = &entity.kind {
            intervals.iter().map(Some).collect()
        } else {
            vec![None]
        };
        let rows = intervals.into_iter().flat_map(|interval| {
            let argument = interval.map(|it| format!("interval: {it}")).unwrap_or_default();
            let reply = chain.query(&format!(
                "{{ rows: {}(first: 999999 {argument}) {{ {fields} }} }}",
                root.name
            ));
            let mut rows =
                reply["data"]["rows"].as_array().unwrap_or_else(|| panic!("{reply}")).clone();
            rows.iter_mut()
                .for_each(|row| interval.into_iter().for_each(|it| row["interval"] = json!(it)));
            rows
        });
        (entity.name.clone(), plain(rows))
    };
    stored_entities(schema).map(table).collect()
}

/// The first row that only one side has, among our tables.
pub(crate) fn difference(ours: &Tables, theirs: &Tables) -> Option<String> {
    ours.iter().map(|(it, rows)| (it, rows, &theirs[it])).find(|(_, a, b)| a != b).map(
        |(entity, a, b)| {
            let only = |a: &[Value], b: &[Value]| {
                a.iter().find(|row| !b.contains(row)).map(Value::to_string)
            };
            format!(
                "{entity}: the database has {:?}, and the subgraph {:?}",
                only(a, b),
                only(b, a)
            )
        },
    )
}

#[track_caller]
pub(crate) fn assert_error(error: &Error, kind: ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}
