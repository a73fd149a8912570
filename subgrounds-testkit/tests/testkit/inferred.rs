//! Local subgraphs that start from a snapshot of an API.

use serde_json::json;
use subgrounds_schema::Schema;
use subgrounds_testkit::{EntitySchema, Row, Subgraph};

use crate::recordings::{DEX, third_party};

#[test]
fn the_recorded_snapshot_gives_the_recorded_answers() {
    let schema = EntitySchema::from_file(DEX.folder.join("introspection.json")).unwrap();
    assert!(schema.unknowns().eq(["Account.swaps"]));
    let schema = schema.with_derived("Account.swaps", "trader").unwrap();
    let subgraph = Subgraph::builder(schema)
        .rows_file(DEX.folder.join("entities.jsonl.gz"))
        .unlimited()
        .build()
        .unwrap();
    for answer in &DEX.answers {
        assert!(answer.is(&subgraph.query(&answer.query)["data"]), "{}", answer.name);
    }
}

#[test]
fn what_cannot_be_inferred_is_asked_for_by_name_when_it_is_needed() {
    let api: Schema = r#"
        type Account @entity { id: ID!, name: String, bio: String, sent: [Transfer!]! @derivedFrom(field: "from") }
        type Transfer @entity { id: ID!, to: Account!, from: Account! }
        type _Schema_ @fulltext(name: "find", include: [{ entity: "Account", fields: [{ name: "bio" }] }])
    "#.parse().unwrap();
    let inferred: EntitySchema = api.to_snapshot().parse().unwrap();
    let query = |schema: &EntitySchema, text| {
        let rows = [
            Row::new("Account", json!({ "id": "a", "bio": "whale" })),
            Row::new("Transfer", json!({ "id": "t", "from": "a", "to": "b" })),
        ];
        Subgraph::builder(schema.clone()).rows(rows).build().unwrap().query(text).to_string()
    };
    assert!(query(&inferred, "{ accounts { id } }").contains(r#"[{"id":"a"}]"#));
    assert!(query(&inferred, "{ accounts { sent { id } } }").contains("--derived Account.sent="));
    assert!(
        query(&inferred, "{ accounts(where: {sent_: {}}) { id } }")
            .contains("--derived Account.sent=")
    );
    assert!(query(&inferred, r#"{ find(text: "whale") { id } }"#).contains("--search find="));
    let told = inferred
        .with_derived("Account.sent", "from")
        .unwrap()
        .with_search("find", ["bio"])
        .unwrap();
    assert_eq!(
        query(&told, r#"{ find(text: "whale") { sent { id } } }"#),
        r#"{"data":{"find":[{"sent":[{"id":"t"}]}]}}"#
    );
    assert!(
        inferred
            .with_derived("Account.snet", "from")
            .unwrap_err()
            .to_string()
            .contains("`Account.sent`")
    );
    assert!(inferred.with_derived("Account.sent", "form").is_err());
}

#[test]
#[ignore = "needs other people's schemas in ../shared/corpus"]
fn every_third_party_snapshot_starts_a_subgraph_with_its_roots() {
    let entries =
        |folder| std::fs::read_dir(third_party(folder)).unwrap().map(|it| it.unwrap().path());
    let files =
        entries("snapshots").chain(entries("subgraphs").map(|it| it.join("introspection.json")));
    let files: Vec<_> = files.filter(|it| it.extension().is_some_and(|it| it == "json")).collect();
    assert_eq!(files.len(), 14);
    for file in files {
        let (api, inferred) =
            (Schema::from_file(&file).unwrap(), EntitySchema::from_file(&file).unwrap());
        if let Ok(own) = EntitySchema::from_file(file.with_file_name("schema.graphql")) {
            for (entity, field) in own
                .entities()
                .iter()
                .flat_map(|it| it.fields.iter().map(move |field| (&it.name, field)))
            {
                let (name, twin) = (
                    format!("{entity}.{}", field.meta.name),
                    inferred.entity(entity).unwrap().field(&field.meta.name).unwrap(),
                );
                assert!(
                    twin.derived_from == field.derived_from
                        || inferred.unknowns().any(|it| it == name),
                    "{name}"
                );
            }
        }
        let subgraph = Subgraph::builder(inferred).build().unwrap();
        let lost: Vec<_> = api
            .query_type()
            .fields
            .iter()
            .filter(|it| subgraph.schema().field("Query", &it.name).is_none())
            .map(|it| &it.name)
            .collect();
        assert!(lost.is_empty(), "{}: {lost:?}", file.display());
    }
}
