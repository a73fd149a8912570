//! Full-text search, modelled on Postgres' `to_tsquery`, `@@` and `ts_rank`.

mod query;
mod words;

use subgrounds_schema::entity::FullTextSearch;

use self::query::{Query, Term};
use self::words::Language;
use crate::graphql::Failure;
use crate::store::{Record, Table};

/// The default weight of a word.
const WEIGHT: f32 = 0.1;
/// The sum of 1/n², with the same digits as Postgres' constant.
const SUM_OF_INVERSE_SQUARES: f64 = 1.644_934_066_85;

pub(super) struct Search<'a> {
    table: &'a Table,
    columns: Vec<usize>,
    language: Language,
    /// `None` for a query that has only stop words, which matches nothing.
    query: Option<Query>,
}

/// Stems and their positions.
type Document = [(String, usize)];

impl<'a> Search<'a> {
    pub(super) fn new(of: &FullTextSearch, table: &'a Table, text: &str) -> Result<Self, Failure> {
        if text.contains('\0') {
            return Err(Failure::nul());
        }
        let is_english = of.language.as_deref() == Some("en");
        let language = if is_english { Language::English } else { Language::Simple };
        let query = Query::parse(text, language).map_err(|query::Malformed| {
            Failure::query(format!(
                "Invalid fulltext search query syntax. Error: syntax error in tsquery: \"{text}\". \
                 Hint: Search terms with spaces need to be enclosed in single quotes"
            ))
        })?;
        let columns = of.fields.iter().filter_map(|name| table.column(name)).collect();
        Ok(Self { table, columns, language, query })
    }

    /// Returns a row's rank, or `None` if the search does not match the row.
    pub(super) fn rank(&self, record: Record<'_>) -> Option<f32> {
        let query = self.query.as_ref()?;
        let mut document: Vec<(String, usize)> = Vec::new();
        for column in self.columns.iter().filter(|it| !self.table.columns[**it].is_list) {
            let text = String::from_utf8_lossy(record.cell(*column).unwrap_or_default());
            let offset = document.last().map_or(0, |(_, position)| *position);
            document.extend(self.language.stems(&text).map(|(stem, at)| (stem, offset + at)));
        }
        query.matches(&document).then(|| rank(query, &document))
    }
}

fn rank(query: &Query, document: &Document) -> f32 {
    let mut terms = query.terms();
    terms.sort_by_key(|term| &term.stem);
    terms.dedup_by_key(|term| &term.stem);
    let positions: Vec<Vec<usize>> = terms.iter().map(|it| it.positions(document)).collect();
    match query {
        Query::Both(..) | Query::Phrase(..) if terms.len() > 1 => by_nearness(&positions),
        _ => by_frequency(&positions),
    }
}

/// Ranks by frequency: each further occurrence of a word adds less. The mix of `f32` and `f64`
/// copies Postgres, because rounding decides which ranks tie.
fn by_frequency(positions: &[Vec<usize>]) -> f32 {
    let total = positions.iter().filter(|it| !it.is_empty()).fold(0.0, |total: f32, uses| {
        let sum: f32 = (1..=uses.len()).map(|nth| WEIGHT / (nth * nth) as f32).sum();
        (f64::from(total) + f64::from(WEIGHT + sum - WEIGHT) / SUM_OF_INVERSE_SQUARES) as f32
    });
    total / positions.len() as f32
}

/// Ranks by proximity: each pair of occurrences of two words adds to the rank, and closer pairs add
/// more.
fn by_nearness(positions: &[Vec<usize>]) -> f32 {
    let mut rank = None;
    for (index, later) in positions.iter().enumerate() {
        for earlier in &positions[..index] {
            let pairs = later.iter().flat_map(|a| earlier.iter().map(|b| a.abs_diff(*b)));
            for distance in pairs.filter(|distance| *distance > 0) {
                let nearness = match distance {
                    101.. => 1e-30,
                    _ => (1.0 / (1.005 + 0.05 * (distance as f64 / 1.5 - 2.0).exp())) as f32,
                };
                let pair = f64::from(WEIGHT * WEIGHT * nearness).sqrt() as f32;
                let joined = |rank: f32| 1.0 - (1.0 - f64::from(rank)) * (1.0 - f64::from(pair));
                rank = Some(rank.map_or(pair, |rank| joined(rank) as f32));
            }
        }
    }
    rank.unwrap_or(1e-20)
}

impl Term {
    fn positions(&self, document: &Document) -> Vec<usize> {
        let fits = |stem: &str| stem == self.stem || self.is_prefix && stem.starts_with(&self.stem);
        document.iter().filter(|(stem, _)| fits(stem)).map(|(_, at)| *at).collect()
    }
}

impl Query {
    fn matches(&self, document: &Document) -> bool {
        match self {
            Self::Not(inner) => !inner.matches(document),
            Self::Both(a, b) => a.matches(document) && b.matches(document),
            Self::Either(a, b) => a.matches(document) || b.matches(document),
            Self::Term(_) | Self::Phrase(..) => {
                document.iter().any(|(_, at)| self.ends_at(*at, document))
            }
        }
    }

    fn ends_at(&self, at: usize, document: &Document) -> bool {
        match self {
            Self::Term(term) => term.positions(document).contains(&at),
            Self::Not(inner) => !inner.ends_at(at, document),
            Self::Both(a, b) => a.ends_at(at, document) && b.ends_at(at, document),
            Self::Either(a, b) => a.ends_at(at, document) || b.ends_at(at, document),
            Self::Phrase(a, distance, b) => {
                b.ends_at(at, document)
                    && a.ends_at(at.saturating_sub(distance + b.width()), document)
            }
        }
    }

    /// The distance from the first word of a match to its last.
    fn width(&self) -> usize {
        match self {
            Self::Phrase(a, distance, b) => a.width() + distance + b.width(),
            _ => 0,
        }
    }

    fn terms(&self) -> Vec<&Term> {
        match self {
            Self::Term(term) => vec![term],
            Self::Not(inner) => inner.terms(),
            Self::Both(a, b) | Self::Either(a, b) | Self::Phrase(a, _, b) => {
                [a.terms(), b.terms()].concat()
            }
        }
    }
}
