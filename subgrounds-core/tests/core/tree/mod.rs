//! The query tree, against the schema of the sample exchange.

mod laws;
mod parsing;
mod porting;
mod sloppy;

use subgrounds::Schema;
use subgrounds::query::{Document, Query, Selection};
use subgrounds_testkit::sample;

fn schema() -> Schema {
    sample::schema().api().clone()
}

#[track_caller]
fn document(text: &str) -> Document {
    Document::parse(&schema(), text).unwrap()
}

#[track_caller]
fn query(text: &str) -> Query {
    document(text).query().clone()
}

/// The first root field. It may use `$n` and `$t`.
#[track_caller]
fn root(text: &str) -> Selection {
    query(&format!("query($n: Int, $t: String) {{ {text} }}")).selections()[0].clone()
}
