//! Conversions for alloy's integers, addresses and hashes.

use alloy_primitives::{Address, FixedBytes, Sign, Signed, Uint};
use bigdecimal::num_bigint;

use super::convert::{compares, does_not_fit, reads};
use super::{BigDecimal, BigInt, Bytes, FromScalar, ParseScalarError, ScalarError, ToScalar};

/// ```
/// use alloy_primitives::U256;
/// use subgrounds::scalar::{BigDecimal, BigInt};
///
/// let wei = BigInt::from(U256::MAX);
/// assert_eq!(U256::try_from(&wei), Ok(U256::MAX));
/// assert!(U256::try_from(&wei + 1).is_err());
/// assert_eq!(BigDecimal::from(U256::from(5)).to_string(), "5");
/// ```
impl<const BITS: usize, const LIMBS: usize> From<Uint<BITS, LIMBS>> for BigInt {
    fn from(number: Uint<BITS, LIMBS>) -> Self {
        num_bigint::BigInt::from_bytes_le(num_bigint::Sign::Plus, &number.as_le_bytes()).into()
    }
}

impl<const BITS: usize, const LIMBS: usize> From<Signed<BITS, LIMBS>> for BigInt {
    fn from(number: Signed<BITS, LIMBS>) -> Self {
        let magnitude = Self::from(number.unsigned_abs());
        if number.is_negative() { -magnitude } else { magnitude }
    }
}

fn magnitude<const BITS: usize, const LIMBS: usize>(number: &BigInt) -> Option<Uint<BITS, LIMBS>> {
    Uint::checked_from_limbs_slice(&number.0.magnitude().to_u64_digits())
}

impl<const BITS: usize, const LIMBS: usize> TryFrom<&BigInt> for Uint<BITS, LIMBS> {
    type Error = ParseScalarError;

    fn try_from(number: &BigInt) -> Result<Self, ParseScalarError> {
        let wanted = || format!("within the range of `U{BITS}`");
        let converted = magnitude(number).filter(|_| !number.is_negative());
        converted.ok_or_else(|| ParseScalarError::new(&number.to_string(), &wanted()))
    }
}

impl<const BITS: usize, const LIMBS: usize> TryFrom<&BigInt> for Signed<BITS, LIMBS> {
    type Error = ParseScalarError;

    fn try_from(number: &BigInt) -> Result<Self, ParseScalarError> {
        let wanted = || format!("within the range of `I{BITS}`");
        let sign = if number.is_negative() { Sign::Negative } else { Sign::Positive };
        let converted = magnitude(number).and_then(|it| Self::checked_from_sign_and_abs(sign, it));
        converted.ok_or_else(|| ParseScalarError::new(&number.to_string(), &wanted()))
    }
}

macro_rules! integers {
    ($($integer:ident),*) => {$(
        impl<const BITS: usize, const LIMBS: usize> From<$integer<BITS, LIMBS>> for BigDecimal {
            fn from(number: $integer<BITS, LIMBS>) -> Self {
                BigInt::from(number).into()
            }
        }

        impl<const BITS: usize, const LIMBS: usize> TryFrom<BigInt> for $integer<BITS, LIMBS> {
            type Error = ParseScalarError;

            fn try_from(number: BigInt) -> Result<Self, ParseScalarError> {
                Self::try_from(&number)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<const BITS: usize, const LIMBS: usize> FromScalar<BigInt> for $integer<BITS, LIMBS> {
            fn from_scalar(value: BigInt) -> Result<Self, ScalarError> {
                Self::try_from(&value).map_err(|_| does_not_fit::<Self>(&value))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<const BITS: usize, const LIMBS: usize> ToScalar<BigInt> for $integer<BITS, LIMBS> {
            fn to_scalar(&self) -> Result<BigInt, ScalarError> {
                Ok((*self).into())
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
