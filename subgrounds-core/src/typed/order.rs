use std::fmt;
use std::marker::PhantomData;

use subgrounds_schema::{Schema, TypeKind};

use super::Entity;
use super::arguments::Sorting;
use super::capability::{ChildKey, OwnKey};
use crate::Error;
use crate::error::excerpt;

/// A sort key and a direction for a list of `E`, from a path's `asc` or `desc`.
///
/// Ties go by id, in the same direction. Nulls come last ascending, and first descending. To hold
/// either sort of key in one variable, turn an `Order<E>` into an `Order<E, ChildKey>` with `into`.
/// For an order that a user names at run time, see [`parse`](Self::parse).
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

impl<E: Entity> Order<E, ChildKey> {
    /// The order with these names, as a handler gets them from `?sort=amountUSD&dir=desc`.
    ///
    /// `key` is a field's name in the schema. A field of a reference is `pool__feeTier` or
    /// `pool.feeTier`. `direction` is `asc` or `desc`, in any letter case.
    ///
    /// # Errors
    ///
    /// `InvalidQuery` for any other name. The error lists the valid names.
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
    /// [`Order::parse`] for a nested list, which the server sorts only by the entity's own fields.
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

/// The keys that have `asc` and `desc` as typed paths. The API also lists references and lists,
/// which the server cannot sort by.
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
