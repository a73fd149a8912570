use std::fmt;
use std::marker::PhantomData;

use super::arguments::Sorting;
use super::capability::{ChildKey, OwnKey};

/// A sort key and a direction for a list of `E`, from a path's `asc` or `desc`.
///
/// Ties go by id, in the same direction. Nulls come last ascending, and first descending. To hold
/// either sort of key in one variable, turn an `Order<E>` into an `Order<E, ChildKey>` with `into`.
#[must_use]
pub struct Order<E, K = OwnKey> {
    pub(super) sorting: Sorting,
    marker: PhantomData<fn() -> (E, K)>,
}

/// GraphQL's `orderDirection`, for [`Order::direction`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the lowest up.
    #[default]
    Asc,
    /// From the highest down.
    Desc,
}

impl<E, K> Order<E, K> {
    /// The same key, in a direction that is chosen at run time.
    ///
    /// ```
    /// # use doc_setup::*;
    /// use subgrounds::typed::Direction;
    ///
    /// let pools = dex::pools().order_by(Pool::liquidity().asc().direction(Direction::Desc));
    /// assert!(pools.select_paths(Pool::id()).document().to_string().contains("desc"));
    /// ```
    pub fn direction(mut self, direction: Direction) -> Self {
        self.sorting.descending = direction == Direction::Desc;
        self
    }

    pub(super) fn new(sorting: Sorting) -> Self {
        Self { sorting, marker: PhantomData }
    }
}

impl<E> From<Order<E, OwnKey>> for Order<E, ChildKey> {
    fn from(order: Order<E, OwnKey>) -> Self {
        Self::new(order.sorting)
    }
}

impl<E, K> Clone for Order<E, K> {
    fn clone(&self) -> Self {
        Self::new(self.sorting.clone())
    }
}

impl<E, K> fmt::Debug for Order<E, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sorting.fmt(f)
    }
}
