//! GraphQL text, and its plain form.

use subgrounds::ErrorKind;
use subgrounds::query::{Document, InputValue, Query, Selection, Variables};

use super::{document, root, schema};
use crate::harness::assert_error;

fn resolved(document: &Document) -> String {
    format!("{:#}", document.resolve(&schema()).unwrap())
}

#[test]
fn a_mistake_has_its_line_its_column_and_the_nearest_name() {
    for (text, position, words) in [
        ("{\n  swaps {\n    amountUsd } }", (3, 5), "`amountUSD`"),
        ("{ swaps(\n frist: 1) { id } }", (2, 2), "`first`"),
        ("{ swaps(where: {typ: \"a\"}) { id } }", (1, 17), "`type`"),
        ("{ swaps(orderBy: timestmp) { id } }", (1, 18), "`timestamp`"),
        ("{ swaps(first: $n) { id } }", (1, 17), "`$n` is not declared"),
        ("{ swaps { ...Part } } fragment Parts on Swap { id }", (1, 14), "`Parts`"),
        ("{ swaps { pool } }", (1, 11), "which of its fields"),
        ("{ pool { id } }", (1, 3), "needs the argument `id"),
        ("{ swaps(first: 1) { id } swaps(first: 2) { id } }", (1, 26), "an alias"),
        ("{ swaps { __sg_id: type } }", (1, 11), "reserved"),
        ("mutation { swaps { id } }", (1, 1), "only queries"),
    ] {
        let error = Document::parse(&schema(), text).unwrap_err();
        assert_error(&error, ErrorKind::InvalidQuery, words);
        assert_eq!(error.position().map(|it| (it.line, it.column)), Some(position), "{text}");
    }
}

#[test]
fn variables_directives_and_fragments_resolve() {
    let document = document(
        r#"query($n: Int = 5, $t: BigInt, $more: Boolean!) {
             poolEvents(first: $n, where: {timestamp_gt: $t}) {
               id ...When ... on Mint @include(if: $more) { amount } pool @skip(if: $more) { id }
             }
           }
           fragment When on PoolEvent { id timestamp }"#,
    );
    assert_eq!(
        resolved(&document.with_variable("more", true).with_variable("t", 7)),
        r#"query { poolEvents(first: 5, where: {timestamp_gt: "7"}) { id timestamp ... on Mint { amount } } }"#
    );
    assert_eq!(
        resolved(&document.with_variable("more", false).with_variable("n", 9)),
        "query { poolEvents(first: 9, where: {}) { id timestamp pool { id } } }"
    );
    assert_error(&document.resolve(&schema()).unwrap_err(), ErrorKind::InvalidQuery, "`$more`");
}

#[test]
fn a_byte_order_mark_and_any_line_ending_change_nothing() {
    let text = "# all\n{\n  swaps { id } # of them\n  mints { id }\n}\n";
    for ending in ["\r\n", "\r"] {
        assert_eq!(document(&format!("\u{feff}{}", text.replace('\n', ending))), document(text));
    }
    let variables = Variables::from_json("\u{feff}{\r\n\"n\": 1.0000000000000000000001}\r\n");
    assert_eq!(variables.unwrap(), Variables::new().with("n", "1.0000000000000000000001"));
}

#[test]
fn one_of_several_operations_is_chosen_by_name() {
    let text = "query A { swaps { id } } query B { mints { id } }";
    let chosen = Document::parse_operation(&schema(), text, "B").unwrap();
    assert_eq!(format!("{chosen:#}"), "query B { mints { id } }");
    assert_error(&Document::parse(&schema(), text).unwrap_err(), ErrorKind::InvalidQuery, "A, B");
}

#[test]
fn two_selections_with_different_arguments_never_merge() {
    let both = Selection::merge([root("swaps(first: 1) { id }"), root("swaps(first: 2) { id }")]);
    assert_eq!(both.len(), 2);
    let error = Document::new(Query::new(both)).resolve(&schema()).unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "would both answer as `swaps`");
}

#[test]
fn a_users_text_stays_text() {
    let text = "\"}) { id } x: swaps(where: {type: \"";
    let filter = InputValue::object([("type", text.into())]);
    let query = Query::new([root("swaps { id }").with_argument("where", filter)]);
    assert_eq!(document(&query.to_string()).query(), &query);
    let named = Document::new(Query::new([root("swaps { id }").with_alias(text)]));
    assert_error(&named.check().unwrap_err(), ErrorKind::InvalidQuery, "not a GraphQL name");
}

#[test]
fn fragments_that_loop_or_explode_are_refused() {
    let doubling = (0..30).map(|n| format!("fragment F{n} on Swap {{ ...F{0} ...F{0} }}", n + 1));
    let doubling = doubling.collect::<String>() + "fragment F30 on Swap { id }";
    for (fragments, words) in
        [("fragment F0 on Swap { ...F0 }", "uses itself"), (&doubling, "10000")]
    {
        let error = document(&format!("{{ swaps {{ ...F0 }} }} {fragments}")).resolve(&schema());
        assert_error(&error.unwrap_err(), ErrorKind::InvalidQuery, words);
    }
}
