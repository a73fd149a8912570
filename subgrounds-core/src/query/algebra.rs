//! Selection trees as sets of paths: union, difference, intersection and inclusion.

use std::collections::HashMap;

use super::Selection;
use crate::Error;

impl Selection {
    /// One selection for each path from this one down to a leaf.
    pub fn split(&self) -> Vec<Selection> {
        if self.selections().is_empty() {
            return vec![self.clone()];
        }
        let paths = self.selections().iter().flat_map(Selection::split);
        paths.map(|path| self.with_selections([path])).collect()
    }

    /// Joins the selections that have the same field, key and arguments, at every depth.
    ///
    /// Two selections of one field with different arguments stay apart. Unless one has an
    /// alias, the client then refuses the document.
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

    /// This selection with more inner selections, merged with those it has.
    #[must_use]
    pub fn add(&self, inner: impl IntoIterator<Item = Selection>) -> Self {
        self.with_selections(Self::merge(self.selections().iter().cloned().chain(inner)))
    }

    /// Joins two selections of the same field, with the same key and arguments.
    pub fn combine(&self, other: &Selection) -> Result<Self, Error> {
        if !self.is_same_field(other) {
            let (this, other) = (self.with_selections([]), other.with_selections([]));
            return Err(Error::invalid(format!("`{this}` and `{other}` cannot be combined")));
        }
        Ok(self.add(other.selections().iter().cloned()))
    }

    /// This selection without some inner ones.
    ///
    /// An unwanted selection with nothing inside removes the whole field; otherwise only its
    /// paths go, and the field with them if that empties it. One without arguments matches
    /// whatever arguments the field has.
    #[must_use]
    pub fn remove(&self, unwanted: &[Selection]) -> Self {
        self.with_selections(without(self.selections(), unwanted))
    }

    /// Whether `other` is part of this tree, from the top. It need not reach the leaves.
    pub fn contains(&self, other: &Selection) -> bool {
        other.names(self) && contains_all(self.selections(), other.selections())
    }

    /// The part of this tree that `other` names, or `None` if it does not contain `other`.
    ///
    /// Where `other` stops short of the leaves, everything below is kept.
    pub fn select(&self, other: &Selection) -> Option<Self> {
        match other.selections() {
            _ if !other.names(self) => None,
            [] => Some(self.clone()),
            wanted => Some(self.with_selections(select_all(self.selections(), wanted)?)),
        }
    }

    /// Whether this selection, as a pattern, stands for `field`.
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
