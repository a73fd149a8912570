//! The sort order of text.

use std::cmp::Ordering;

/// How the database behind a subgraph sorts and compares text.
///
/// The collation applies to `String` and `ID` fields, including ids and references of those types.
/// `Bytes` values are always compared byte by byte.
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
    /// The C locale, which graph-node requires for a new database: `B`, `D`, `a`, `c`.
    #[default]
    Bytewise,
    /// A locale such as en_US, which older indexers may have: `a`, `B`, `c`, `D`.
    ///
    /// Strings are compared first by their letters and digits, ignoring case. Ties are broken by
    /// case, with lower case first, and then by punctuation: `ab`, `Ab`, `a-c`, `ac`. Two strings
    /// are equal only if their bytes are equal.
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

    /// Returns an approximate sort key. If two keys differ, their order agrees with
    /// [`Self::compare`].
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
