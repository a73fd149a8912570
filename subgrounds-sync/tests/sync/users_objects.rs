//! What users add to a mirror's database: it survives a reload, and does not stop an update.

use serde_json::json;
use subgrounds_core::ErrorKind;
use subgrounds_testkit::{Row, Subgraph};

use crate::harness::*;
use crate::pets::*;

in_both_databases! {
    a_reload_keeps_the_users_rows_indexes_triggers_views_and_grants
    what_cannot_be_kept_is_named_before_anything_changes
    a_reload_never_cascades_into_the_users_rows
    a_foreign_key_between_two_mirrored_tables_sees_only_complete_updates
    a_reset_makes_a_table_again_that_the_user_has_dropped
    a_row_can_take_the_place_of_another_in_a_unique_index
}

async fn mirrored(kind: Kind, users_sql: &str) -> (Subgraph, Database, Connection) {
    let (server, database) = (pets(5), Database::new(kind));
    database.mirror(&server).sync().await.unwrap();
    let connection = database.connect().await;
    connection.run(users_sql).await;
    (server, database, connection)
}

fn redeploy(server: &Subgraph, schema: &str, rows: impl IntoIterator<Item = Row>) {
    let next = Subgraph::builder(schema.parse().unwrap()).rows(rows).fill_required_fields();
    server.redeploy_as(&next.head(1000).build().unwrap());
}

const NOTES: &str = r#"CREATE TABLE notes (pet text REFERENCES "Pet"(id) ON DELETE CASCADE);
    INSERT INTO notes VALUES ('00001');"#;

fn a_reload_keeps_the_users_rows_indexes_triggers_views_and_grants(kind: Kind) {
    let own = match kind {
        Kind::Sqlite => {
            r#"CREATE TRIGGER my_trigger AFTER UPDATE ON "Pet" BEGIN INSERT OR REPLACE INTO seen VALUES (new.id); END"#
        }
        Kind::Postgres => {
            r#"GRANT SELECT ON "Pet" TO PUBLIC;
            CREATE FUNCTION see() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT
                AS 'BEGIN INSERT INTO seen VALUES (new.id) ON CONFLICT DO NOTHING; RETURN new; END';
            CREATE TRIGGER my_trigger AFTER UPDATE ON "Pet" FOR EACH ROW EXECUTE FUNCTION see()"#
        }
    };
    let sql = format!(
        r#"{NOTES} CREATE INDEX my_index ON "Pet" (age); CREATE TABLE seen (id text PRIMARY KEY);
        CREATE VIEW my_view AS SELECT id FROM "Pet"; {own}"#
    );
    block_on(async {
        let (server, database, connection) = mirrored(kind, &sql).await;
        let before = connection.catalog().await;
        database.mirror(&server).reset().sync().await.unwrap();
        assert_eq!(connection.catalog().await, before);
        let retyped = SCHEMA.replace("age: Int!", "age: BigInt!, name: String");
        redeploy(&server, &retyped, [pet(1, 2, "ann"), owner("ann")]);
        database.mirror(&server).reset().sync().await.unwrap();
        assert_eq!(connection.lines("SELECT * FROM seen").await, ["00001"]);
        for age in [3, 4] {
            server.mine([pet(1, age, "ann")]).unwrap();
            database.mirror(&server).sync().await.unwrap();
        }
        database.assert_mirrors(&server, &retyped).await;
        for table in ["notes", "seen", "my_view"] {
            assert_eq!(connection.lines(&format!("SELECT * FROM {table}")).await, ["00001"]);
        }
        let catalog = connection.catalog().await.join("\n");
        assert!(catalog.contains("my_index") && (kind == Kind::Sqlite || catalog.contains(",=r/")));
    });
}

fn what_cannot_be_kept_is_named_before_anything_changes(kind: Kind) {
    let (no_age, no_owners) =
        (SCHEMA.replace("age: Int!,", ""), "type Pet @entity { id: ID!, age: Int! }");
    for (sql, schema, name) in [
        (r#"CREATE INDEX my_index ON "Pet" (age)"#, &*no_age, "my_index"),
        (r#"CREATE VIEW my_view AS SELECT age FROM "Pet""#, &no_age, "my_view"),
        (r#"CREATE INDEX my_index ON "Owner" (id)"#, no_owners, "my_index"),
        (r#"CREATE VIEW my_view AS SELECT id FROM "Owner""#, no_owners, "my_view"),
        (r#"CREATE TABLE my_table (id text REFERENCES "Owner"(id))"#, no_owners, "my_table"),
        (
            r#"ALTER TABLE "Owner" ADD COLUMN mine text"#,
            &SCHEMA.replace("ID! }", "Int8! }"),
            "mine",
        ),
        (r#"ALTER TABLE "Owner" ADD COLUMN my_column text"#, no_owners, "my_column"),
        (
            r#"ALTER TABLE "Pet" ADD COLUMN mine text"#,
            &SCHEMA.replace("age:", "mine: Int, age:"),
            "mine",
        ),
        (
            r#"CREATE TABLE "Toy" (id text)"#,
            &format!("{SCHEMA} type Toy @entity {{ id: ID! }}"),
            "Toy",
        ),
    ] {
        block_on(async {
            let (server, database, connection) = mirrored(kind, sql).await;
            let (before, catalog) = (server.fork(), connection.catalog().await);
            redeploy(&server, schema, []);
            assert_error(
                &database.mirror(&server).reset().sync().await.unwrap_err(),
                ErrorKind::Config,
                name,
            );
            assert_eq!(connection.catalog().await, catalog);
            assert_exact(&database, &before).await;
        });
    }
}

fn a_reload_never_cascades_into_the_users_rows(kind: Kind) {
    block_on(async {
        let (server, database, connection) = mirrored(kind, NOTES).await;
        server.redeploy_as(&pets(1));
        let outcome = database.mirror(&server).reset().sync().await;
        match kind {
            Kind::Sqlite => drop(outcome.unwrap()),
            Kind::Postgres => {
                assert_error(&outcome.unwrap_err(), ErrorKind::Config, "notes_pet_fkey")
            }
        }
        assert_eq!(connection.lines("SELECT * FROM notes").await, ["00001"]);
    });
}

fn a_foreign_key_between_two_mirrored_tables_sees_only_complete_updates(kind: Kind) {
    for action in ["NO ACTION", "RESTRICT", "CASCADE"] {
        let key = format!(r#"FOREIGN KEY (owner) REFERENCES "Owner"(id) ON DELETE {action}"#);
        let sql = match kind {
            Kind::Postgres => format!(r#"ALTER TABLE "Pet" ADD {key}"#),
            Kind::Sqlite => format!(
                "CREATE TABLE copy (id TEXT PRIMARY KEY, age INTEGER, owner TEXT, {key});
                 INSERT INTO copy SELECT * FROM Pet; DROP TABLE Pet; ALTER TABLE copy RENAME TO Pet"
            ),
        };
        block_on(async {
            let (server, database, _) = mirrored(kind, &sql).await;
            server
                .mine([owner("bo"), pet(9, 1, "bo"), Row::deletion("Owner", "ann", 1001)])
                .unwrap();
            database.mirror(&server).sync().await.unwrap();
            let pets = r#"SELECT count(*), count(owner) FROM "Pet""#;
            assert_eq!(database.connect().await.lines(pets).await, ["6|1"]);
            server.redeploy_as(&self::pets(2));
            database.mirror(&server).reset().sync().await.unwrap();
            assert_exact(&database, &server).await;
        });
    }
}

fn a_reset_makes_a_table_again_that_the_user_has_dropped(kind: Kind) {
    block_on(async {
        let (server, database, _) =
            mirrored(kind, r#"DROP TABLE "Owner"; ALTER TABLE "Pet" DROP COLUMN age"#).await;
        database.mirror(&server).reset().sync().await.unwrap();
        assert_exact(&database, &server).await;
    });
}

fn a_row_can_take_the_place_of_another_in_a_unique_index(kind: Kind) {
    block_on(async {
        let index = r#"CREATE UNIQUE INDEX mine ON "Pet" (age) WHERE age > 1"#;
        let (server, database, _) = mirrored(kind, index).await;
        for rows in
            [vec![pet(7, 2, "ann")], vec![pet(8, 2, "ann"), Row::deletion("Pet", "00007", 1002)]]
        {
            server.mine(rows).unwrap();
            database.mirror(&server).sync().await.unwrap();
        }
        redeploy(&server, SCHEMA, [pet(9, 2, "ann"), owner("ann")]);
        database.mirror(&server).reset().sync().await.unwrap();
        assert_exact(&database, &server).await;
    });
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server, named in SUBGROUNDS_TEST_POSTGRES"]
fn an_interfaces_view_keeps_its_grants_and_its_dependents() {
    let schema = |fields: &str, entities: &[&str]| {
        let types = entities
            .iter()
            .map(|it| format!("type {it} implements Named @entity {{ id: ID! {fields} }}"));
        format!("interface Named {{ id: ID! {fields} }} {}", types.collect::<String>())
    };
    block_on(async {
        let (server, database) = (pets(0), Database::new(Kind::Postgres));
        let mut mirror = database.mirror(&server).reload_on_redeploy();
        redeploy(&server, &schema("", &["Cat"]), []);
        mirror.sync().await.unwrap();
        let connection = database.connect().await;
        connection
            .run(r#"GRANT SELECT ON "Named" TO PUBLIC; CREATE VIEW mine AS SELECT id FROM "Named""#)
            .await;
        redeploy(&server, &schema("", &["Cat", "Dog"]), [Row::new("Dog", json!({ "id": "rex" }))]);
        mirror.sync().await.unwrap();
        assert_eq!(connection.lines("SELECT * FROM mine").await, ["rex"]);
        redeploy(&server, &schema("name: String", &["Cat"]), []);
        assert_error(&mirror.sync().await.unwrap_err(), ErrorKind::Config, "mine");
        connection.run("DROP VIEW mine").await;
        mirror.sync().await.unwrap();
        assert!(
            connection
                .catalog()
                .await
                .iter()
                .any(|it| it.starts_with("Named|") && it.contains(",=r/"))
        );
    });
}
