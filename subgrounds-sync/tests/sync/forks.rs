//! A reference reads as null while its entity is missing, so a fork can change a row that no chain
//! has written. These tests switch chains at each request of a poll.

use serde_json::json;
use subgrounds_sync::Mirror;
use subgrounds_testkit::{Reorganisation, Row, Subgraph};

use crate::harness::*;

in_both_databases! {
    a_row_that_was_restored_on_an_orphan_chain_gets_its_reference_back
    an_immutable_row_that_was_repaired_on_an_orphan_chain_gets_its_reference_back
    a_reference_to_an_entity_of_an_orphan_chain_is_null_again
    a_new_entity_reaches_a_referrer_that_an_orphan_chain_lacked
    a_write_that_only_hid_a_dangling_reference_is_undone
    such_a_write_is_undone_by_a_fork_while_the_finalized_block_moves
    a_row_that_is_deleted_while_the_finalized_block_moves_comes_back
    an_entity_that_comes_back_while_its_table_is_added_reaches_its_referrers
    a_reorg_below_the_last_block_of_a_load_reads_every_row_again
}

const SCHEMA: &str = "
    type Pet @entity { id: ID!, age: Int!, owner: Owner }
    type Sale @entity(immutable: true) { id: ID!, seller: Owner, buyer: Owner }
    type Owner @entity { id: ID! }
";
const FORK: u32 = 1005;

fn pet(age: u32, owner: &str) -> Row {
    Row::new("Pet", json!({ "id": owner, "age": age, "owner": owner }))
}

fn owner(id: &str) -> Row {
    Row::new("Owner", json!({ "id": id }))
}

fn without(owner: &str) -> Row {
    Row::deletion("Owner", owner, FORK)
}

/// A gap of one block shows the fork in the next reply, and a longer one only at the poll's end.
fn switch_to(subgraph: &Subgraph, chain: &[Row], gap: u32) {
    let rows = chain.iter().map(|row| row.clone().from_block(FORK));
    subgraph.reorganise_as(Reorganisation::Unreported, FORK, rows).unwrap();
    subgraph.advance(gap);
}

/// Mirrors the first chain. The next run starts on the second, and meets the others one by one.
async fn assert_exact_through(kind: Kind, chains: [Vec<Row>; 4]) {
    for (request, gap) in (2..14).flat_map(|request| [(request, 1), (request, 2)]) {
        let sale = Row::new("Sale", json!({ "id": "1", "seller": "ann", "buyer": "bo" }));
        let rows = [owner("ann"), owner("bo"), pet(1, "bo"), pet(1, "cy"), sale];
        let subgraph = Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(FORK + 1);
        let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
        let client = builder(&subgraph).concurrency(1).build().unwrap();
        let mut mirror = Mirror::new(&client, database.target()).schema(SCHEMA.parse().unwrap());
        switch_to(&subgraph, &chains[0], 1);
        mirror.sync().await.unwrap();
        switch_to(&subgraph, &chains[1], 1);
        let (due, chains) = (subgraph.stats().requests + request, chains.clone());
        subgraph.on_request(move |number, subgraph| match number {
            _ if number == due => switch_to(subgraph, &chains[2], gap),
            _ if number == due + 1 => switch_to(subgraph, &chains[3], gap),
            _ => {}
        });
        mirror.sync().await.unwrap();
        subgraph.on_request(|_, _| {});
        mirror.sync().await.unwrap();
        database.assert_mirrors(&subgraph, SCHEMA).await;
    }
}

fn a_row_that_was_restored_on_an_orphan_chain_gets_its_reference_back(kind: Kind) {
    let chains = [vec![pet(2, "bo")], vec![without("bo")], vec![], vec![]];
    block_on(assert_exact_through(kind, chains));
}

fn an_immutable_row_that_was_repaired_on_an_orphan_chain_gets_its_reference_back(kind: Kind) {
    let without_both = vec![without("ann"), without("bo")];
    let chains = [vec![], vec![without("ann")], without_both, vec![without("ann")]];
    block_on(assert_exact_through(kind, chains));
}

fn a_reference_to_an_entity_of_an_orphan_chain_is_null_again(kind: Kind) {
    let chains = [vec![pet(2, "cy")], vec![], vec![owner("cy")], vec![]];
    block_on(assert_exact_through(kind, chains));
}

fn a_new_entity_reaches_a_referrer_that_an_orphan_chain_lacked(kind: Kind) {
    let orphan = vec![owner("cy"), Row::deletion("Pet", "cy", FORK)];
    block_on(assert_exact_through(kind, [vec![], vec![owner("cy")], orphan, vec![owner("cy")]]));
}

fn a_write_that_only_hid_a_dangling_reference_is_undone(kind: Kind) {
    block_on(async {
        // The row is in the first load, or comes just before the finalized block moves past it.
        for created_at in [1, 1001] {
            let subgraph = Subgraph::builder(SCHEMA.parse().unwrap());
            let subgraph = subgraph.rows([pet(1, "cy").from_block(created_at)]).head(1000);
            let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
            let client = builder(&subgraph).finality_depth(10).build().unwrap();
            let mut mirror = Mirror::new(&client, database.target());
            mirror.sync().await.unwrap();
            subgraph.advance(30);
            let ownerless = Row::new("Pet", json!({ "id": "cy", "age": 1, "owner": null }));
            subgraph.mine([ownerless, owner("cy")]).unwrap();
            mirror.sync().await.unwrap();
            let rows = [owner("cy").from_block(1031)];
            subgraph.reorganise_as(Reorganisation::Unreported, 1031, rows).unwrap();
            mirror.sync().await.unwrap();
            database.assert_mirrors(&subgraph, SCHEMA).await;
        }
    });
}

fn such_a_write_is_undone_by_a_fork_while_the_finalized_block_moves(kind: Kind) {
    block_on(async {
        for request in 1..10 {
            let subgraph = Subgraph::builder(SCHEMA.parse().unwrap());
            let subgraph = subgraph.rows([pet(1, "cy").from_block(1001)]).head(FORK - 1);
            let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
            let client = builder(&subgraph).finality_depth(10).confirm_blocks(1).concurrency(1);
            let client = client.build().unwrap();
            let mut mirror = Mirror::new(&client, database.target());
            mirror.sync().await.unwrap();
            let ownerless = Row::new("Pet", json!({ "id": "cy", "age": 1, "owner": null }));
            subgraph.mine([ownerless, owner("cy")]).unwrap();
            mirror.sync().await.unwrap();
            // The finalized block will pass the row's first version, in a gap too long to be confirmed.
            subgraph.advance(6);
            let due = subgraph.stats().requests + request;
            subgraph.on_request(move |number, subgraph| {
                if number == due {
                    switch_to(subgraph, &[owner("cy")], 3);
                }
            });
            mirror.sync().await.unwrap();
            subgraph.on_request(|_, _| {});
            mirror.sync().await.unwrap();
            database.assert_mirrors(&subgraph, SCHEMA).await;
        }
    });
}

fn a_row_that_is_deleted_while_the_finalized_block_moves_comes_back(kind: Kind) {
    block_on(async {
        let rows = [pet(1, "bo"), pet(1, "cy").from_block(1001)];
        let subgraph = Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(1001);
        let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
        let client = builder(&subgraph).finality_depth(10).build().unwrap();
        let mut mirror = Mirror::new(&client, database.target());
        mirror.sync().await.unwrap();
        subgraph.advance(29);
        subgraph.mine([Row::deletion("Pet", "cy", 1031)]).unwrap();
        mirror.sync().await.unwrap();
        // One row comes back and another goes, so the count of rows does not reveal either.
        let rows = [Row::deletion("Pet", "bo", 1031)];
        subgraph.reorganise_as(Reorganisation::Unreported, 1031, rows).unwrap();
        mirror.sync().await.unwrap();
        database.assert_mirrors(&subgraph, SCHEMA).await;
    });
}

fn an_entity_that_comes_back_while_its_table_is_added_reaches_its_referrers(kind: Kind) {
    block_on(async {
        let rows = [owner("bo"), Row::new("Sale", json!({ "id": "1", "buyer": "bo" }))];
        let subgraph = Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(FORK + 1);
        let (subgraph, database) = (subgraph.build().unwrap(), Database::new(kind));
        let mirror = || database.mirror(&subgraph).schema(SCHEMA.parse().unwrap());
        mirror().entities(["Sale"]).sync().await.unwrap();
        switch_to(&subgraph, &[without("bo")], 1);
        mirror().entities(["Sale"]).sync().await.unwrap();
        switch_to(&subgraph, &[], 1);
        mirror().sync().await.unwrap();
        database.assert_mirrors(&subgraph, SCHEMA).await;
    });
}

fn a_reorg_below_the_last_block_of_a_load_reads_every_row_again(kind: Kind) {
    block_on(async {
        let subgraph = Subgraph::builder(SCHEMA.parse().unwrap());
        let subgraph = subgraph.rows([owner("ann"), owner("bo")]).head(FORK).build().unwrap();
        let client = builder(&subgraph).finality_depth(10).build().unwrap();
        let database = Database::new(kind);
        let mirror = || Mirror::new(&client, database.target());
        mirror().entities(["Pet"]).sync().await.unwrap();
        switch_to(&subgraph, &[without("bo")], 30);
        // The owners are loaded at a block at which the deletion seems final.
        mirror().sync().await.unwrap();
        switch_to(&subgraph, &[without("ann")], 0);
        mirror().sync().await.unwrap();
        database.assert_mirrors(&subgraph, SCHEMA).await;
    });
}
