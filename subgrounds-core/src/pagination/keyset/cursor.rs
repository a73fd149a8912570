//! Where a walk stands, and the filters that select what comes after.

use crate::pagination::list::{Conditions, KeyType, Position, SortKey, SortOrder};
use crate::query::InputValue;

/// A place between two rows of a list.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cursor {
    Start,
    /// Before the first key that is not null.
    Values,
    /// In the run of rows that have this key, which may be null: at its start, or after an id.
    Run {
        key: InputValue,
        after: Option<InputValue>,
    },
    /// After every row that has this key.
    Past(InputValue),
}

impl From<Position> for Cursor {
    fn from(row: Position) -> Self {
        Self::Run { key: row.key, after: Some(row.id) }
    }
}

/// A stretch of a list that one filter selects.
pub(super) struct Segment {
    pub(super) conditions: Conditions,
    pub(super) kind: SegmentKind,
    /// Where the walk goes when the stretch runs out; nowhere at the list's end.
    pub(super) then: Option<Cursor>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SegmentKind {
    /// The list as the user filtered it.
    Whole,
    /// Rows that share one key.
    Run,
    /// Rows whose keys are not null.
    Values,
    /// Every row by id, of which those with a null child key count: no filter selects just them.
    NullChildren,
}

impl Cursor {
    /// The key that the cursor is at, unless that is null.
    pub(crate) fn key(&self) -> Option<&InputValue> {
        match self {
            Self::Run { key, .. } | Self::Past(key) => {
                Some(key).filter(|key| **key != InputValue::Null)
            }
            Self::Start | Self::Values => None,
        }
    }

    /// Whether a row belongs after this cursor.
    pub(super) fn precedes(&self, order: &SortOrder, row: &Position) -> bool {
        match self {
            Self::Start => true,
            Self::Values => row.key != InputValue::Null,
            Self::Past(key) => order.compare_keys(key, &row.key).is_lt(),
            Self::Run { key, after } => {
                let by_id = || {
                    after
                        .as_ref()
                        .map_or(std::cmp::Ordering::Less, |id| order.compare_ids(id, &row.id))
                };
                order.compare_keys(key, &row.key).then_with(by_id).is_lt()
            }
        }
    }

    /// The next stretches, in order, to ask for in one request.
    pub(super) fn segments(&self, order: &SortOrder, until: Option<&InputValue>) -> Vec<Segment> {
        let nulls_follow = order.nullable && !order.descending && until.is_none();
        let after_values = nulls_follow.then_some(Self::Run { key: InputValue::Null, after: None });
        let bound =
            until.map(|key| order.on_key(order.not_later(), key.clone())).unwrap_or_default();
        let values = |mut conditions: Conditions| {
            conditions.extend(bound.clone());
            Segment { conditions, kind: SegmentKind::Values, then: after_values.clone() }
        };
        let (key, after) = match self {
            Self::Start => {
                return vec![Segment { conditions: bound, kind: SegmentKind::Whole, then: None }];
            }
            Self::Values => return vec![values(not_null(order))],
            Self::Past(key) => return vec![values(beyond(order, key))],
            Self::Run { key, .. } if order.key == SortKey::Id => {
                return vec![values(beyond(order, key))];
            }
            Self::Run { key, after } => (key, after),
        };
        let later_ids: Conditions =
            after.iter().map(|id| (format!("id{}", order.later()), id.clone())).collect();
        let run = || order.on_key("", key.clone()).into_iter().chain(later_ids.clone()).collect();
        if *key == InputValue::Null {
            let then = order.descending.then_some(Self::Values);
            return vec![match order.is_child() {
                true => Segment { conditions: later_ids, kind: SegmentKind::NullChildren, then },
                false => Segment { conditions: run(), kind: SegmentKind::Run, then },
            }];
        }
        if order.is_one_run || is_last_boolean(order, key) {
            return vec![Segment { conditions: run(), kind: SegmentKind::Run, then: after_values }];
        }
        if !order.has_and || !order.breaks_ties() {
            let then = Some(Self::Past(key.clone()));
            return vec![
                Segment { conditions: run(), kind: SegmentKind::Run, then },
                values(beyond(order, key)),
            ];
        }
        // The plain bound beside the `or` lets Postgres start its index scan at the key.
        let mut range = match order.key_type {
            KeyType::Boolean => Conditions::new(),
            _ => order.on_key(order.not_earlier(), key.clone()),
        };
        range.extend(bound);
        let conditions = joined("and", [range, joined("or", [run(), beyond(order, key)])]);
        vec![Segment { conditions, kind: SegmentKind::Values, then: after_values }]
    }
}

pub(super) fn not_null(order: &SortOrder) -> Conditions {
    order.on_key("_not", InputValue::Null)
}

/// Booleans have no `_gt` or `_lt`, but at most one value follows another.
fn beyond(order: &SortOrder, key: &InputValue) -> Conditions {
    match order.key_type {
        KeyType::Boolean => order.on_key("", InputValue::Boolean(!order.descending)),
        _ => order.on_key(order.later(), key.clone()),
    }
}

fn is_last_boolean(order: &SortOrder, key: &InputValue) -> bool {
    *key == InputValue::Boolean(!order.descending)
}

fn joined(operator: &str, branches: [Conditions; 2]) -> Conditions {
    let branches = branches.into_iter().filter(|it| !it.is_empty()).map(InputValue::Object);
    Conditions::from([(operator.to_owned(), InputValue::List(branches.collect()))])
}
