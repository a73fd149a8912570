//! Splits a filter whose `_in` lists are too long for one request.
//!
//! Filters cannot negate a branch. So wherever an `_in` appears, a row passes the full filter
//! exactly if it passes the filter with at least one part of the values.

use super::request::MAX_BYTES;
use crate::filter::{Conditions, split_key};
use crate::query::InputValue;

/// Postgres accepts 65,535 values in a statement, and an interface repeats them for each table.
const MAX_VALUES: usize = 10_000;
/// Each part of an `id_in` then fits in one page, so no value is sent twice.
const IDS_PER_PART: usize = 1000;

pub(super) fn is_too_long(filter: &Conditions) -> bool {
    share_of_request(filter.values()) > 1.0
}

/// Returns filters that each fit in a request, and together match the same rows as `filter`. A row
/// may match several of them.
pub(super) fn split(filter: &Conditions) -> Vec<Conditions> {
    let mut rest = filter.clone();
    let total_share = share_of_request(filter.values());
    let longest = longest_in(&mut rest).filter(|(_, values)| total_share > 1.0 && values.len() > 1);
    let Some((is_id, values)) = longest else { return vec![rest] };
    let share = share_of_request(&*values);
    // The excess may come from a `_not_in`, which cannot be split.
    if share * 10.0 < total_share {
        return vec![rest];
    }
    let is_alone = total_share - share < 0.5;
    let parts = if is_alone { (share * 4.0).ceil() as usize } else { 2 };
    let size = values.len().div_ceil(parts.max(2));
    let size = if is_id && is_alone { size.min(IDS_PER_PART) } else { size };
    // Once split, this list may no longer be the longest, so a marker records where it was.
    let values = std::mem::replace(values, vec![InputValue::variable("")]);
    values.chunks(size).flat_map(|part| split(&with_part(&rest, part))).collect()
}

fn share_of_request<'a>(values: impl IntoIterator<Item = &'a InputValue>) -> f64 {
    let (mut count, mut bytes) = (0, 0);
    for value in values.into_iter().flat_map(InputValue::iter) {
        count += 1;
        bytes += value.as_str().map_or(8, |text| text.len() + 6);
    }
    (count as f64 / MAX_VALUES as f64).max(bytes as f64 / MAX_BYTES as f64)
}

/// Finds the longest `_in` at any depth. Returns whether it is an `id_in`, and its values.
fn longest_in(filter: &mut Conditions) -> Option<(bool, &mut Vec<InputValue>)> {
    let found = filter.iter_mut().filter_map(|(key, value)| match (split_key(key), value) {
        ((field, "_in"), InputValue::List(values)) => Some((field == "id", values)),
        (_, InputValue::Object(child)) => longest_in(child).map(|(_, values)| (false, values)),
        (_, InputValue::List(branches)) => {
            let inner = branches.iter_mut().filter_map(|branch| match branch {
                InputValue::Object(branch) => longest_in(branch),
                _ => None,
            });
            inner.max_by_key(|(_, values)| values.len())
        }
        _ => None,
    });
    found.max_by_key(|(_, values)| values.len())
}

fn with_part(marked: &Conditions, part: &[InputValue]) -> Conditions {
    fn fill(value: &InputValue, part: &[InputValue]) -> InputValue {
        match value {
            InputValue::List(items) if items.first().is_some_and(InputValue::is_variable) => {
                InputValue::List(part.to_vec())
            }
            InputValue::List(items) => {
                InputValue::List(items.iter().map(|it| fill(it, part)).collect())
            }
            InputValue::Object(members) => InputValue::Object(with_part(members, part)),
            other => other.clone(),
        }
    }
    marked.iter().map(|(key, value)| (key.clone(), fill(value, part))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::filter::joined;

    fn list(key: &str, values: i32) -> Conditions {
        Conditions::from([(key.to_owned(), (0..values).collect::<Vec<_>>().into())])
    }

    #[test]
    fn ids_are_divided_into_pages() {
        let parts = split(&list("id_in", 25_500));
        assert_eq!(parts.len(), 26);
        assert_eq!(parts[0], list("id_in", 1000));
    }

    #[test]
    fn every_part_of_two_long_lists_fits() {
        let parts = split(&joined("and", [list("a_in", 30_000), list("b_in", 12_000)]));
        assert!(parts.len() < 100 && !parts.iter().any(is_too_long), "{}", parts.len());
    }

    #[test]
    fn what_fits_or_cannot_be_divided_is_not_split() {
        for filter in [list("id_in", 5000), list("id_not_in", 50_000)] {
            assert_eq!(split(&filter), [filter]);
        }
    }
}
