//! Splits text into the stems that a search compares.

use std::sync::LazyLock;

use rust_stemmers::{Algorithm, Stemmer};

/// English words too common to search for.
const STOP_WORDS: &str = "a about above after again against all am an and any are as at be because \
    been before being below between both but by can did do does doing don down during each few for \
    from further had has have having he her here hers herself him himself his how i if in into is \
    it its itself just me more most my myself no nor not now of off on once only or other our ours \
    ourselves out over own s same she should so some such t than that the their theirs them \
    themselves then there these they this those through to too under until up very was we were \
    what when where which while who whom why will with you your yours yourself yourselves";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Language {
    English,
    /// Words are converted to lower case, but not stemmed.
    Simple,
}

impl Language {
    /// Yields each stem with its word's position. Stop words are skipped, but still take up a
    /// position.
    pub(super) fn stems(self, text: &str) -> impl Iterator<Item = (String, usize)> {
        let words = text.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
        words.zip(1..).filter_map(move |(word, at)| Some((self.stem(word)?, at)))
    }

    fn stem(self, word: &str) -> Option<String> {
        static SORTED: LazyLock<Vec<&str>> = LazyLock::new(|| STOP_WORDS.split(' ').collect());
        let word = word.to_ascii_lowercase();
        if self == Self::Simple || word.contains(|it: char| it.is_ascii_digit()) {
            return Some(word);
        }
        let is_searched = SORTED.binary_search(&word.as_str()).is_err();
        is_searched.then(|| Stemmer::create(Algorithm::English).stem(&word).into_owned())
    }
}
