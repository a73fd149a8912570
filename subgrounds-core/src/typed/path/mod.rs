//! Paths: the way from an entity to a field, as a value whose type knows what it can do.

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

/// What the type of a path knows about the way to its last field. Only [`Via`] is one.
pub trait Route: 'static + sealed::Sealed {
    /// The entity that it starts at.
    type Root: Entity;
    /// How many values it leads to.
    type Shape: Shape;
    /// How many references it passes.
    type Depth: Depth;
    /// What its last field can do.
    type Capabilities: Capabilities;
    /// This route and one more step, of shape `S` and capabilities `O`.
    type Then<S: Shape, O: Capabilities>: Route<Root = Self::Root>;
}

mod sealed {
    pub trait Sealed {}
    impl<R, S, D, O> Sealed for super::Via<R, S, D, O> {}
}

/// The [`Route`] with this root, shape, depth and capabilities.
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

    /// A path of this step alone. Users' crates would compile a `vec!` again for each field.
    pub(super) fn into_path(self) -> Vec<Self> {
        vec![self]
    }

    pub(super) fn arguments_mut(&mut self) -> &mut Arguments {
        self.arguments.get_or_insert_default()
    }
}
