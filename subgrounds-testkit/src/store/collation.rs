//! The order of text.

use std::cmp::Ordering;

/// How the database behind a subgraph sorts and compares text: `String` and `ID` fields, and ids
/// and references of those types. `Bytes` are always in the order of their bytes.
///
/// ```
/// use subgrounds_testkit::{Collation, Row, Subgraph, json};
///
/// let subgraph = Subgraph::builder("type Tag @entity { id: ID! }".parse()?)
///     .rows(["B", "a"].map(|id| Row::new("Tag", json!({ "id": id }))))
///     .collation(Collation::Linguistic)
///     .build()?;
/// let reply = subgraph.query("{ tags { id } }");
/// assert_eq!(reply["data"]["tags"], json!([{ "id": "a" }, { "id": "B" }]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Collation {
    /// The C locale, which graph-node requires of a new database: `B`, `D`, `a`, `c`.
    #[default]
    Bytewise,
    /// A locale such as en_US, which older indexers may have: `a`, `B`, `c`, `D`.
    ///
    /// Letters and digits decide first, without their case. Then lower case comes before upper,
    /// and only then does punctuation count: `ab`, `Ab`, `a-c`, `ac`. Only equal bytes are equal.
    Linguistic,
}

impl Collation {
    pub(super) fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        if self == Self::Bytewise || a == b {
            return a.cmp(b);
        }
        let cases = |text| alphanumerics(text).map(char::is_uppercase);
        (caseless(a).cmp(caseless(b))).then_with(|| cases(a).cmp(cases(b))).then_with(|| a.cmp(b))
    }

    /// A number that never contradicts [`Self::compare`].
    pub(super) fn rough_key(self, text: &[u8]) -> u128 {
        let mut prefix = [0; 16];
        let mut fill = |bytes: &[u8]| prefix.iter_mut().zip(bytes).for_each(|(to, it)| *to = *it);
        match self {
            Self::Bytewise => fill(text),
            Self::Linguistic => fill(caseless(text).take(16).collect::<String>().as_bytes()),
        }
        u128::from_be_bytes(prefix)
    }
}

fn alphanumerics(text: &[u8]) -> impl Iterator<Item = char> {
    text.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|it| it.is_alphanumeric())
}

fn caseless(text: &[u8]) -> impl Iterator<Item = char> {
    alphanumerics(text).flat_map(char::to_lowercase)
}
