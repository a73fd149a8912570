//! Queries as people keep them: written for other clients, spread over files, or not quite valid.

use serde_json::{Value, json};
use subgrounds::ErrorKind;
use subgrounds::query::{Document, QuerySource};

use super::schema;
use crate::harness::{assert_error, client, fetch, notes};
use crate::recordings::PANTRY;

/// The query and the recorded data of each exchange of a group.
fn recorded(group: &str) -> Vec<(String, Value)> {
    let exchanges = PANTRY.exchanges().into_iter().filter(|it| it["group"] == group);
    let query = |it: &Value| it["request"]["query"].as_str().unwrap().to_owned();
    exchanges.map(|it| (query(&it), it["response"]["data"].clone())).collect()
}

#[tokio::test(start_paused = true)]
async fn queries_that_were_written_for_other_clients_just_work() {
    let (subgraph, exchanges) = (PANTRY.subgraph(), recorded("tooled"));
    assert_eq!(exchanges.len(), 5);
    for (text, data) in exchanges {
        let document = Document::parse(subgraph.schema(), &text).unwrap();
        assert_eq!(fetch(&client(&subgraph), &document).await.unwrap(), data, "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_sloppy_query_is_refused_or_gets_the_servers_answer_and_a_warning() {
    let (subgraph, exchanges) = (PANTRY.subgraph(), recorded("loose"));
    assert_eq!(exchanges.len(), 11);
    for (text, data) in exchanges {
        let (schema, source) = (subgraph.schema(), QuerySource::new(&text));
        let strict = Document::parse_source(schema, &source).and_then(|it| it.resolve(schema));
        assert_error(&strict.unwrap_err(), ErrorKind::InvalidQuery, "--lenient");
        let document = Document::parse_source(schema, &source.lenient()).unwrap();
        assert_eq!(fetch(&client(&subgraph), &document).await.unwrap(), data, "{text}");
        assert_ne!(document.warnings(), [""; 0], "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lenient_query_takes_an_undeclared_variable_for_null_as_the_server_does() {
    let (subgraph, text) = (notes(), "{ notes(where: {text: $text}) { id } }");
    let source = QuerySource::new(text).lenient();
    let document = Document::parse_source(subgraph.schema(), &source).unwrap();
    let data = fetch(&client(&subgraph), &document.with_variable("text", "old")).await.unwrap();
    assert_eq!((&data, &data), (&json!({ "notes": [] }), &subgraph.query(text)["data"]));
}

#[test]
fn a_fault_that_the_server_refuses_too_does_not_point_to_lenient() {
    let error = Document::parse(&schema(), "{ swaps(limit: 5) { amount } }").unwrap_err();
    assert!(!error.to_string().contains("lenient"), "{error}");
}

#[test]
fn two_different_fragments_of_one_name_are_refused() {
    let text =
        "{ swaps { ...Part } }\nfragment Part on Swap { id }\nfragment Part on Swap { type }";
    let error = Document::parse(&schema(), text).unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "another definition on line 2");
}

#[test]
fn imports_are_followed_from_each_files_own_folder_and_through_cycles() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("parts")).unwrap();
    write("q.graphql", "#import \"./parts/swap.graphql\"\n{ swaps { ...Trade } }");
    write("parts/swap.graphql", "#import 'pool.gql'\nfragment Trade on Swap { pool { ...Fee } }");
    write("parts/pool.gql", "#import \"../q.graphql\"\r\nfragment Fee on Pool { feeTier }");
    let parse = || {
        let source = QuerySource::from_file(folder.path().join("q.graphql"))?;
        Document::parse_source(&schema(), &source)?.resolve(&schema())
    };
    assert_eq!(format!("{:#}", parse().unwrap()), "query { swaps { pool { feeTier } } }");

    write("parts/pool.gql", "fragment Fee on Pool {\n fee }");
    let error = parse().unwrap_err();
    assert!(error.file().unwrap().ends_with("parts/pool.gql"), "{error}");
    assert_eq!(error.position().unwrap().line, 2);

    std::fs::remove_file(folder.path().join("parts/pool.gql")).unwrap();
    assert_error(&parse().unwrap_err(), ErrorKind::InvalidQuery, "cannot read");
}
