//! alloy's integers, addresses and hashes.

use alloy_primitives::{Address, FixedBytes, Signed, Uint};

use super::convert::{by_digits, compares, does_not_fit, reads};
use super::{BigInt, Bytes, FromScalar, ScalarError, ToScalar};

macro_rules! integers {
    ($($integer:ident),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<const BITS: usize, const LIMBS: usize> FromScalar<BigInt> for $integer<BITS, LIMBS> {
            fn from_scalar(value: BigInt) -> Result<Self, ScalarError> {
                by_digits(&value)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<const BITS: usize, const LIMBS: usize> ToScalar<BigInt> for $integer<BITS, LIMBS> {
            fn to_scalar(&self) -> Result<BigInt, ScalarError> {
                by_digits(self)
            }
        }
    )*};
}
integers!(Uint, Signed);

reads!(Bytes => Address: |value| Address::try_from(&*value).map_err(|_| does_not_fit::<Address>(&value)));
reads!(Bytes => alloy_primitives::Bytes: |value| Ok(Vec::from(value).into()));
reads!(String => Address: |value| <Address as FromScalar<Bytes>>::from_scalar(value.parse()?));
compares!(Bytes => Address, alloy_primitives::Bytes: |value| Ok(value.to_vec().into()));
// Subgraphs store addresses as lower-case text, and `Address` prints with a checksum.
compares!(String => Address: |value| Ok(Bytes::from(value.as_slice()).to_string()));

#[diagnostic::do_not_recommend]
impl<const N: usize> FromScalar<Bytes> for FixedBytes<N> {
    fn from_scalar(value: Bytes) -> Result<Self, ScalarError> {
        <[u8; N]>::from_scalar(value).map(Self)
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> FromScalar<String> for FixedBytes<N> {
    fn from_scalar(value: String) -> Result<Self, ScalarError> {
        <[u8; N]>::from_scalar(value.parse()?).map(Self)
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> ToScalar<Bytes> for FixedBytes<N> {
    fn to_scalar(&self) -> Result<Bytes, ScalarError> {
        Ok(self.0.into())
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> ToScalar<String> for FixedBytes<N> {
    fn to_scalar(&self) -> Result<String, ScalarError> {
        Ok(Bytes::from(self.0).to_string())
    }
}
