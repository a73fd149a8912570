//! Comparing a mirror with its server.

use subgrounds_core::ErrorKind;
use subgrounds_testkit::Reorganisation;

use crate::harness::*;
use crate::pets::*;

in_both_databases! {
    it_counts_what_differs_at_the_mirrors_block_and_a_reset_repairs_that
    a_block_that_has_left_the_chain_is_an_error_and_no_difference
}

fn it_counts_what_differs_at_the_mirrors_block_and_a_reset_repairs_that(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(300), Database::new(kind));
        let mirror = || slowly(&server, &database);
        assert_error(&mirror().verify().await.unwrap_err(), ErrorKind::Config, "no mirror");
        server.mine([pet(200, 1, "nobody")]).unwrap();
        mirror().sync().await.unwrap();
        server.mine([pet(1, 9, "ann"), pet(999, 1, "ann")]).unwrap();
        let clean = mirror().verify().await.unwrap();
        assert!(clean.differences.is_empty() && clean.block.number() == 1001, "{clean:?}");
        let damage = r#"DELETE FROM "Pet" WHERE id IN ('00007', '00290'); UPDATE "Pet" SET age = 5 WHERE id = '00100';
            INSERT INTO "Pet" (id) VALUES ('x'), ('y'), ('z')"#;
        database.connect().await.run(damage).await;
        let [pets] = &mirror().verify().await.unwrap().differences[..] else { panic!() };
        assert_eq!((&*pets.table, pets.missing, pets.different, pets.extra), ("Pet", 2, 1, 3));
        assert_eq!(pets.examples, ["00007", "00100", "00290"]);
        mirror().reset().sync().await.unwrap();
        assert!(mirror().verify().await.unwrap().differences.is_empty());
    });
}

fn a_block_that_has_left_the_chain_is_an_error_and_no_difference(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(5), Database::new(kind));
        database.mirror(&server).sync().await.unwrap();
        server.reorganise_as(Reorganisation::Unreported, 999, [pet(1, 7, "ann")]).unwrap();
        server.advance(3);
        let error = database.mirror(&server).verify().await.unwrap_err();
        assert_error(&error, ErrorKind::ChainChanged, "Sync the mirror");
    });
}
