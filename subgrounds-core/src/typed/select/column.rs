//! The values that a computed column of a table can hold.

use crate::scalar::{BigDecimal, BigInt, Bytes, Int8, Timestamp};

/// A type that [`Computed::column`](super::Computed::column) can put in a table.
///
/// These types are numbers, `bool`, `String`, the subgraph scalars, and an `Option` of any of them.
/// Only this crate implements the trait.
#[diagnostic::on_unimplemented(
    message = "a table has no column for a `{Self}`",
    label = "not a number, a `bool`, a `String` or a subgraph's scalar",
    note = "compute one of those instead, such as its text"
)]
pub trait ColumnValue: Send + 'static {
    /// The name of the subgraph scalar that determines the column's type.
    #[doc(hidden)]
    const SCALAR: &'static str;

    /// Encodes the value as a subgraph would send that scalar.
    #[doc(hidden)]
    fn to_json(&self) -> serde_json::Value;
}

macro_rules! column_values {
    ($($scalar:literal: $($type:ty),+ => $json:expr;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl ColumnValue for $type {
            const SCALAR: &'static str = $scalar;

            fn to_json(&self) -> serde_json::Value {
                let json: fn(&Self) -> serde_json::Value = $json;
                json(self)
            }
        }
    )+)*};
}
column_values! {
    "Boolean": bool => |it| (*it).into();
    "Int": i8, i16, i32, u8, u16 => |it| (*it).into();
    "Float": f32, f64 => |it| (*it).into();
    "Int8": i64, isize, u32, Int8 => |it| it.to_string().into();
    "BigInt": i128, u64, u128, usize, BigInt => |it| it.to_string().into();
    "BigDecimal": BigDecimal => |it| it.to_string().into();
    "Bytes": Bytes => |it| it.to_string().into();
    "Timestamp": Timestamp => |it| it.to_string().into();
    "String": String, &'static str => |it| it.to_string().into();
}

#[diagnostic::do_not_recommend]
impl<T: ColumnValue> ColumnValue for Option<T> {
    const SCALAR: &'static str = T::SCALAR;

    fn to_json(&self) -> serde_json::Value {
        self.as_ref().map(T::to_json).into()
    }
}
