//! Paths from an entity to a field. A path is a value whose type records which operations it
//! allows.

mod comparisons;
mod field;
mod operators;
mod reference;
mod searches;

use std::marker::PhantomData;

pub use field::Field;
pub use reference::Reference;

use super::Entity;
use super::arguments::Arguments;
use super::capability::{Capabilities, Depth};
use super::shape::Shape;

/// The compile-time description of a path: where it starts, how many values it yields, and what its
/// last field supports.
///
/// This is the `C` parameter of [`Field`] and [`Reference`]. Only [`Via`] implements this trait.
pub trait Route: 'static + sealed::Sealed {
    /// The entity at which the path starts.
    type Root: Entity;
    /// How many values the path yields. See [`shape`](super::shape).
    type Shape: Shape;
    /// How many references the path follows.
    type Depth: Depth;
    /// The filters and sort orders that the path's last field supports. See
    /// [`capability`](super::capability).
    type Capabilities: Capabilities;
    /// This route extended by one field, which has the shape `S` and the capabilities `O`.
    type Then<S: Shape, O: Capabilities>: Route<Root = Self::Root>;
}

mod sealed {
    pub trait Sealed {}
    impl<R, S, D, O> Sealed for super::Via<R, S, D, O> {}
}

/// The [`Route`] that starts at the entity `R`, and has the shape `S`, the depth `D` and the
/// capabilities `O`.
#[derive(Debug)]
pub struct Via<R, S, D, O>(PhantomData<(R, S, D, O)>);

impl<R: Entity, S: Shape, D: Depth, O: Capabilities> Route for Via<R, S, D, O> {
    type Root = R;
    type Shape = S;
    type Depth = D;
    type Capabilities = O;
    type Then<Next: Shape, P: Capabilities> = Via<R, S::Then<Next>, D::Next<O>, P>;
}

/// One field of a path.
#[derive(Clone, Debug)]
pub struct Step {
    pub(super) field: &'static str,
    pub(super) arguments: Option<Box<Arguments>>,
}

impl Step {
    pub(super) fn new(field: &'static str) -> Self {
        Self { field, arguments: None }
    }

    /// Returns a path with only this step. An inline `vec!` would be compiled again for each field
    /// in the user's crate.
    pub(super) fn into_path(self) -> Vec<Self> {
        vec![self]
    }

    pub(super) fn arguments_mut(&mut self) -> &mut Arguments {
        self.arguments.get_or_insert_default()
    }
}
