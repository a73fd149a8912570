//! `subgrounds schema`.

use subgrounds_testkit::{Fault, Server, Subgraph};

use crate::harness::{Folder, SHOP, Served, shop};

fn serving(schema: &str) -> Server {
    Subgraph::builder(schema.parse().unwrap()).build().unwrap().serve().unwrap()
}

#[test]
fn the_committed_snapshot_is_what_pull_makes_of_the_sample() {
    let folder = Folder::new();
    folder.write("sample.graphql", subgrounds_testkit::sample::SCHEMA);
    let served = Served::start(&mut folder.command("serve --schema sample.graphql"));
    assert_eq!(
        folder.run(&format!("schema pull {} --output schemas/dex.json", served.url)).ok(),
        ""
    );
    let committed = include_str!("../../../schemas/dex.json").replace("\r\n", "\n");
    assert!(folder.read("schemas/dex.json") == committed, "pull schemas/dex.json again");
}

#[test]
fn an_old_server_can_be_pulled_and_queried() {
    let folder = Folder::new();
    let served = Served::start(&mut folder.command("serve --sample 1200 --old"));
    let snapshot = folder.run(&format!("schema pull {}", served.url)).ok();
    assert!(snapshot.contains("Swap_filter") && !snapshot.contains("\"and\""));
    let rows =
        folder.query(&served.url, "{ swaps(orderBy: timestamp) { id } }", "--all --format jsonl");
    assert_eq!(rows.ok().lines().count(), 1200);
}

#[test]
fn a_failed_pull_keeps_the_old_snapshot() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    server.subgraph().inject_always(Fault::Html(503));
    folder.write("s.json", "old");
    folder.run(&format!("schema pull {} -o s.json --retries 0", server.url())).fails(4, "503");
    assert_eq!(folder.read("s.json"), "old");
}

#[test]
fn check_passes_additions_and_lists_losses() {
    let folder = Folder::new();
    folder.write("s.json", shop().schema().to_snapshot());
    let check = |schema: String| {
        let server = serving(&schema);
        folder.run(&format!("schema check {} --snapshot s.json", server.url()))
    };
    assert_eq!(check(SHOP.replace("watts: Int!", "watts: Int!, lit: Boolean")).ok(), "");
    let renamed = check(SHOP.replace("watts", "power"));
    assert_eq!(renamed.0.status.code(), Some(6));
    assert!(renamed.stdout().contains("Lamp.watts") && !renamed.stdout().contains("power"));
}

#[test]
fn show_lists_entities_or_the_fields_of_one() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    let words =
        |ran: crate::harness::Ran| ran.ok().split_whitespace().collect::<Vec<_>>().join(" ");
    let entities = words(folder.run(&format!("schema show {}", server.url())));
    assert!(entities.contains("Shelf ┆ shelf, shelves ┆ Where items stand."), "{entities}");
    folder.write("shop.graphql", SHOP);
    let fields = words(folder.run("schema show shop.graphql Book"));
    assert!(fields.contains("copies ┆ BigInt! ┆ How many were printed."), "{fields}");
    folder.run("schema show shop.graphql Boook").fails(2, "did you mean `Book`");
    folder.run("schema show absent.json").fails(2, "absent.json: cannot read");
}
