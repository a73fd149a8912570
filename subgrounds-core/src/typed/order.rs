use std::fmt;
use std::marker::PhantomData;

use subgrounds_schema::{Schema, TypeKind};

use super::Entity;
use super::arguments::Sorting;
use super::capability::{ChildKey, OwnKey};
use crate::Error;
use crate::error::excerpt;

/// A sort key and a direction for a list of `E`. Create one by calling `asc` or `desc` on a path.
///
/// Rows with equal keys are sorted by id, in the same direction. Nulls come last in ascending
/// order, and first in descending order.
///
/// `K` records whether the key is a field of `E` itself ([`OwnKey`]) or may be a field of a
/// referenced entity ([`ChildKey`]). To hold either kind in one variable, convert an `Order<E>` to
/// an `Order<E, ChildKey>` with `into`. To let a user choose the order at run time, see
/// [`parse`](Self::parse).
#[doc(alias = "orderBy")]
#[must_use]
pub struct Order<E, K = OwnKey> {
    pub(super) sorting: Sorting,
    marker: PhantomData<fn() -> (E, K)>,
}

/// A sort direction (GraphQL's `orderDirection`), for use with [`Order::direction`].
#[doc(alias = "orderDirection")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Ascending: the lowest value comes first.
    #[default]
    Asc,
    /// Descending: the highest value comes first.
    Desc,
}

impl<E, K> Order<E, K> {
    /// Replaces the direction and keeps the sort key. Use this to choose the direction at run time.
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

impl<E: Entity> Order<E, ChildKey> {
    /// Parses an order from a field name and a direction, such as a web handler receives in
    /// `?sort=amountUSD&dir=desc`.
    ///
    /// `key` is the field's name in the schema. To sort by a field of a referenced entity, write
    /// `pool__feeTier` or `pool.feeTier`. `direction` is `asc` or `desc`, in any letter case.
    ///
    /// # Errors
    ///
    /// Returns an `InvalidQuery` error if `E` cannot be sorted by `key`, or if `direction` is not
    /// valid. The error lists the valid names.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// use subgrounds::typed::Order;
    ///
    /// let query = dex::swaps().order_by(Order::parse("amountUSD", "desc")?).select_paths(Swap::amount_usd());
    /// assert!(client.fetch(&query).await?.iter().rev().is_sorted());
    ///
    /// let error = Order::<Swap, _>::parse("amount", "desc").unwrap_err();
    /// assert!(error.to_string().contains("amountUSD"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "sort")]
    pub fn parse(key: &str, direction: &str) -> Result<Self, Error> {
        sorting_named(E::NAME, sort_keys(E::embedded().schema()?, E::NAME), key, direction)
            .map(Self::new)
    }
}

impl<E: Entity> Order<E, OwnKey> {
    /// Like [`Order::parse`], but accepts only the entity's own fields.
    ///
    /// Use this for a nested list, which the server cannot sort by a field of a referenced entity.
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::typed::Order;
    /// let latest = Pool::swaps().order_by(Order::parse_own("timestamp", "desc")?).first(3);
    /// assert!(Order::<Swap>::parse_own("pool__feeTier", "asc").is_err());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn parse_own(key: &str, direction: &str) -> Result<Self, Error> {
        let (schema, entity) = (E::embedded().schema()?, E::NAME);
        let mut keys = sort_keys(schema, entity);
        keys.retain(|key| schema.field(entity, key).is_some());
        sorting_named(entity, keys, key, direction).map(Self::new)
    }
}

/// Returns the keys whose typed paths have `asc` and `desc`. The schema's `_orderBy` enum also
/// lists references and lists, but the server cannot sort by those.
fn sort_keys<'a>(schema: &'a Schema, entity: &str) -> Vec<&'a str> {
    let single = |owner: &str, field: &str| {
        let field = schema.field(owner, field).filter(|it| !it.type_ref.is_list())?;
        schema.type_of(&field.type_ref)
    };
    let is_scalar = |key: &&str| {
        let of_child = || {
            let (reference, field) = key.split_once("__")?;
            single(&single(entity, reference)?.name, field)
        };
        single(entity, key).or_else(of_child).is_some_and(|it| it.kind == TypeKind::Scalar)
    };
    let listed =
        schema.get(&format!("{entity}_orderBy")).into_iter().flat_map(|it| &it.enum_values);
    listed.map(|it| it.name.as_str()).filter(is_scalar).collect()
}

fn sorting_named(
    entity: &str,
    keys: Vec<&str>,
    key: &str,
    direction: &str,
) -> Result<Sorting, Error> {
    let name = key.replace('.', "__");
    if !keys.contains(&name.as_str()) {
        return Err(Error::invalid(format!(
            "`{entity}` cannot be sorted by {:?}",
            excerpt(key, 60)
        ))
        .with_advice(format!("Use one of: {}", keys.join(", "))));
    }
    match direction.to_ascii_lowercase().as_str() {
        "asc" => Ok(Sorting { key: name, descending: false }),
        "desc" => Ok(Sorting { key: name, descending: true }),
        _ => Err(Error::invalid(format!("{:?} is not a sort direction", excerpt(direction, 60)))
            .with_advice("Use one of: asc, desc")),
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
