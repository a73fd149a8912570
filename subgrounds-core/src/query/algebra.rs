//! Selection trees as sets of paths: union, difference, intersection and inclusion.

use std::collections::HashMap;

use super::Selection;
use crate::Error;

impl Selection {
    /// Splits this tree into one selection for each path from this selection to a leaf.
    pub fn split(&self) -> Vec<Selection> {
        if self.selections().is_empty() {
            return vec![self.clone()];
        }
        let paths = self.selections().iter().flat_map(Selection::split);
        paths.map(|path| self.with_selections([path])).collect()
    }

    /// Merges the selections that have the same field, response key and arguments, at every depth.
    ///
    /// Two selections of one field with different arguments stay separate. The client refuses a
    /// document that contains such a pair, unless an alias gives them different response keys.
    pub fn merge(selections: impl IntoIterator<Item = Selection>) -> Vec<Selection> {
        let selections: Vec<Selection> = selections.into_iter().collect();
        let mut merged: Vec<(&Selection, Vec<Selection>)> = Vec::new();
        let mut by_key: HashMap<&str, Vec<usize>> = HashMap::new();
        for selection in &selections {
            let indexes = by_key.entry(selection.key()).or_default();
            match indexes.iter().find(|index| merged[**index].0.is_same_field(selection)) {
                Some(index) => merged[*index].1.extend_from_slice(selection.selections()),
                None => {
                    indexes.push(merged.len());
                    merged.push((selection, selection.selections().to_vec()));
                }
            }
        }
        merged.into_iter().map(|(outer, inner)| outer.with_selections(Self::merge(inner))).collect()
    }

    /// Returns this selection with `inner` [merged](Self::merge) into its inner selections.
    #[must_use]
    pub fn add(&self, inner: impl IntoIterator<Item = Selection>) -> Self {
        self.with_selections(Self::merge(self.selections().iter().cloned().chain(inner)))
    }

    /// Merges two selections of the same field into one.
    ///
    /// Returns an error if they differ in their field, response key, arguments or directives.
    pub fn combine(&self, other: &Selection) -> Result<Self, Error> {
        if !self.is_same_field(other) {
            let (this, other) = (self.with_selections([]), other.with_selections([]));
            return Err(Error::invalid(format!("`{this}` and `{other}` cannot be combined")));
        }
        Ok(self.add(other.selections().iter().cloned()))
    }

    /// Returns this selection with the `unwanted` inner selections removed.
    ///
    /// An unwanted selection that has no inner selections removes the entire field. Otherwise only
    /// the paths that it lists are removed, and the field itself is removed if nothing is left
    /// inside it. An unwanted selection without arguments matches the field whatever its arguments
    /// are.
    #[must_use]
    pub fn remove(&self, unwanted: &[Selection]) -> Self {
        self.with_selections(without(self.selections(), unwanted))
    }

    /// Returns `true` if `other` is part of this tree, starting at the same top field.
    ///
    /// `other` need not extend to the leaves.
    pub fn contains(&self, other: &Selection) -> bool {
        other.names(self) && contains_all(self.selections(), other.selections())
    }

    /// Returns the part of this tree that `other` selects, or `None` if this tree does not
    /// [contain](Self::contains) `other`.
    ///
    /// Where `other` ends before the leaves, everything below that point is kept.
    pub fn select(&self, other: &Selection) -> Option<Self> {
        match other.selections() {
            _ if !other.names(self) => None,
            [] => Some(self.clone()),
            wanted => Some(self.with_selections(select_all(self.selections(), wanted)?)),
        }
    }

    /// Whether this selection, used as a pattern, matches `field`.
    fn names(&self, field: &Selection) -> bool {
        let is_bare = self.arguments().is_empty() && self.directives().is_empty();
        self.is_same_field(field)
            || (is_bare
                && self.kind() == field.kind()
                && self.key() == field.key()
                && self.name() == field.name())
    }
}

pub(super) fn without(selections: &[Selection], unwanted: &[Selection]) -> Vec<Selection> {
    let reduce = |selection: &Selection| {
        let mut matching = unwanted.iter().filter(|pattern| pattern.names(selection));
        matching.try_fold(selection.clone(), |left, pattern| {
            let left = left.remove(pattern.selections());
            (!pattern.selections().is_empty() && !left.selections().is_empty()).then_some(left)
        })
    };
    selections.iter().filter_map(reduce).collect()
}

pub(super) fn contains_all(selections: &[Selection], others: &[Selection]) -> bool {
    others.iter().all(|other| selections.iter().any(|selection| selection.contains(other)))
}

pub(super) fn select_all(selections: &[Selection], wanted: &[Selection]) -> Option<Vec<Selection>> {
    wanted.iter().map(|other| selections.iter().find_map(|it| it.select(other))).collect()
}
