//! Selecting fields, and decoding them from the response.
//!
//! *Lowering* a struct or a path into a [`Scope`] adds its fields to the query, and returns a
//! [`Reader`] that knows their response keys. The reader then decodes each row directly from the
//! response's bytes, without building a tree of JSON values.

mod column;
mod computed;
mod reader;
mod scope;
mod source;
mod tree;

pub use column::ColumnValue;
pub(super) use computed::Lower;
pub use computed::{Computed, Selector, computed, try_computed};
pub use reader::{DecodeError, Object, Reader};
pub(super) use scope::NestedArguments;
pub use scope::Scope;
pub(super) use source::{Entities, Scalars, Source, entity_reader, read_scalar};
pub use source::{describe, last_list};

use super::Entity;

/// A struct or enum that the rows of an entity can be read into. Implement it with
/// `#[derive(Select)]`.
#[diagnostic::on_unimplemented(
    message = "an entity cannot be read into `{Self}`",
    label = "use a struct that has `#[derive(Select)]`",
    note = "for one field of a reference, name it: `#[subgrounds(path = pool.id)]`"
)]
pub trait Select: Sized + Send + 'static {
    /// The entity that the type's `#[subgrounds(from = ..)]` attribute names.
    type Entity: Entity;

    /// The derived type itself, without any `Option` or `Box` around it.
    #[doc(hidden)]
    type Bare;

    #[doc(hidden)]
    fn lower(scope: &mut Scope) -> Reader<Self>;
}

macro_rules! wrappers {
    ($($wrapper:ident $wrap:expr),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Select> Select for $wrapper<T> {
            type Entity = T::Entity;
            type Bare = T::Bare;

            fn lower(scope: &mut Scope) -> Reader<Self> {
                T::lower(scope).map($wrap)
            }
        }
    )*};
}
wrappers!(Box Box::new, Option Some);
