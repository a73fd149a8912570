//! The traits and types through which a schema module describes its schema.

use std::borrow::Cow;
use std::sync::OnceLock;

use subgrounds_schema::Schema;
pub(super) use subgrounds_schema::naming::name_hash;

use super::path::{Reference, Route};
use crate::scalar::{Scalar, ScalarError};
use crate::{Error, JsonRef};

/// A schema type that has fields, such as `dex::Swap`.
///
/// The schema macro implements this trait. Do not implement it yourself.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity of a subgraph",
    label = "name a type from a `#[subgrounds::schema]` module, such as `dex::Swap`"
)]
pub trait Entity: Generated + Sized + 'static {
    /// The entity's name in the schema.
    const NAME: &'static str;

    /// The type of the entity's ids.
    type Id: Scalar;

    /// A marker for the filters that apply to the entity rather than to one of its fields: `or` and
    /// `_change_block`. See [`capability`](super::capability).
    type Capabilities;

    /// The type of a path that ends at this entity. It has a method for each of the entity's
    /// fields.
    type Path<C: Route>;

    /// A marker type that identifies the entity's schema module.
    #[doc(hidden)]
    type Module;

    #[doc(hidden)]
    fn embedded() -> &'static Embedded;

    #[doc(hidden)]
    fn path<C: Route>(reference: Reference<Self, C>) -> Self::Path<C>;
}

/// Maps the entity hash that `last_list` returns to the type that `nested` uses for a struct field
/// of type `F`. Each schema module implements this trait.
#[doc(hidden)]
pub trait Listed<const ENTITY: u64, F> {
    type Member;
}

/// Seals the traits that only the schema macro implements.
#[doc(hidden)]
pub trait Generated {}

/// Means that a selection from `Self` can be used on rows of `E`. This is true if `Self` is `E`, or
/// is an interface that `E` implements.
#[diagnostic::on_unimplemented(
    message = "this selects from `{Self}`, but the rows here are `{E}`",
    label = "expected a selection from `{E}`",
    note = "a struct names its entity in `#[subgrounds(from = ..)]`, and a path starts at it"
)]
#[doc(hidden)]
pub trait SameEntity<E> {}

#[diagnostic::do_not_recommend]
impl<E> SameEntity<E> for E {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement the interface `{I}`",
    label = "each variant must stand for an implementor of `{I}`"
)]
#[doc(hidden)]
pub trait Implements<I> {}

/// A schema in its compact form, parsed on first use.
#[derive(Debug)]
#[doc(hidden)]
pub struct Embedded {
    compact: &'static str,
    parsed: OnceLock<Result<Schema, Error>>,
}

impl Embedded {
    pub const fn new(compact: &'static str) -> Self {
        Self { compact, parsed: OnceLock::new() }
    }

    pub(super) fn schema(&self) -> Result<&Schema, Error> {
        let parsed = self.parsed.get_or_init(|| Ok(Schema::from_compact(self.compact)?));
        parsed.as_ref().map_err(Error::clone)
    }
}

#[doc(hidden)]
pub fn enum_name(json: JsonRef<'_>) -> Result<Cow<'_, str>, ScalarError> {
    json.as_str().ok_or_else(|| format!("the server sent {json} for an enum").into())
}

/// Generates the impls for an enum that the schema macro has declared.
#[doc(hidden)]
#[macro_export]
macro_rules! __schema_enum {
    ($name:ident, $unlisted:ident, $($variant:ident = $text:literal),*) => {
        impl $name {
            /// Returns the value's name in the schema.
            pub fn as_str(&self) -> &::core::primitive::str {
                match self {
                    $(Self::$variant => $text,)*
                    Self::$unlisted(name) => name,
                }
            }
        }

        /// A name that is not in the snapshot converts to the variant for unlisted values.
        impl ::core::convert::From<&::core::primitive::str> for $name {
            fn from(name: &::core::primitive::str) -> Self {
                match name {
                    $($text => Self::$variant,)*
                    _ => Self::$unlisted(::core::convert::From::from(name)),
                }
            }
        }

        impl ::core::fmt::Display for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                f.pad(self.as_str())
            }
        }

        const _: () = {
            use ::core::convert::From;
            use ::core::result::Result as __Result;
            use ::std::string::String as __String;
            use $crate::scalar::ScalarError as __Error;
            use $crate::typed::__private::serde as __serde;

            impl $crate::scalar::Scalar for self::$name {
                fn decode(json: $crate::JsonRef<'_>) -> __Result<Self, __Error> {
                    $crate::typed::__private::enum_name(json).map(|name| Self::from(&*name))
                }

                fn encode(&self) -> $crate::query::InputValue {
                    $crate::query::InputValue::enum_value(self.as_str())
                }
            }

            #[diagnostic::do_not_recommend]
            impl $crate::scalar::FromScalar<Self> for self::$name {
                fn from_scalar(value: Self) -> __Result<Self, __Error> {
                    __Result::Ok(value)
                }
            }

            #[diagnostic::do_not_recommend]
            impl $crate::scalar::FromScalar<self::$name> for __String {
                fn from_scalar(value: self::$name) -> __Result<Self, __Error> {
                    __Result::Ok(Self::from(value.as_str()))
                }
            }

            #[diagnostic::do_not_recommend]
            impl $crate::scalar::ToScalar<Self> for self::$name {
                fn to_scalar(&self) -> __Result<Self, __Error> {
                    __Result::Ok(::core::clone::Clone::clone(self))
                }
            }

            impl __serde::Serialize for self::$name {
                fn serialize<__S: __serde::Serializer>(&self, to: __S) -> __Result<__S::Ok, __S::Error> {
                    to.serialize_str(self.as_str())
                }
            }

            impl<'de> __serde::Deserialize<'de> for self::$name {
                fn deserialize<__D: __serde::Deserializer<'de>>(from: __D) -> __Result<Self, __D::Error> {
                    <__String as __serde::Deserialize>::deserialize(from).map(|name| Self::from(&*name))
                }
            }
        };
    };
}
