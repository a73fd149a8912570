//! The compile error for reading a nullable field into one of our scalars without an `Option`.
//!
//! rustc would print the type's full path, such as `subgrounds::prelude::BigInt`. To get the short
//! name, each scalar's impl requires a trait that nothing implements and that has its own message.
//! The impls are written out because rustc would quote the entire macro that generated them.

use super::shape::AnOption;
use crate::scalar::{BigDecimal, BigInt, Bytes, Int8, Timestamp};

macro_rules! never_null {
    ($($module:ident, $message:literal, $label:literal;)*) => {$(
        mod $module {
            #[diagnostic::on_unimplemented(
                message = $message,
                label = $label,
                note = "if it is never null in your rows, add `#[subgrounds(required)]`; `default` replaces a null with a default value"
            )]
            pub trait NeverNull {
                fn never<T>() -> T;
            }
        }
    )*};
}
never_null! {
    big_int, "this subgraph field can be null, so it cannot be read into `BigInt`", "use `Option<BigInt>`";
    big_decimal, "this subgraph field can be null, so it cannot be read into `BigDecimal`", "use `Option<BigDecimal>`";
    bytes, "this subgraph field can be null, so it cannot be read into `Bytes`", "use `Option<Bytes>`";
    int8, "this subgraph field can be null, so it cannot be read into `Int8`", "use `Option<Int8>`";
    timestamp, "this subgraph field can be null, so it cannot be read into `Timestamp`", "use `Option<Timestamp>`";
}

impl<Field: big_int::NeverNull> AnOption<Field> for BigInt {
    type Inner = Self;

    fn of(_: Option<Self>) -> Self {
        Field::never()
    }
}

impl<Field: big_decimal::NeverNull> AnOption<Field> for BigDecimal {
    type Inner = Self;

    fn of(_: Option<Self>) -> Self {
        Field::never()
    }
}

impl<Field: bytes::NeverNull> AnOption<Field> for Bytes {
    type Inner = Self;

    fn of(_: Option<Self>) -> Self {
        Field::never()
    }
}

impl<Field: int8::NeverNull> AnOption<Field> for Int8 {
    type Inner = Self;

    fn of(_: Option<Self>) -> Self {
        Field::never()
    }
}

impl<Field: timestamp::NeverNull> AnOption<Field> for Timestamp {
    type Inner = Self;

    fn of(_: Option<Self>) -> Self {
        Field::never()
    }
}
