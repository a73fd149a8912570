use std::fmt::Display;

use super::{Scalar, ScalarError, ToScalar};
use crate::Json;

/// Wraps a value so that a filter uses its `Display` text.
///
/// Use this to filter with a type from another crate that does not implement [`ToScalar`]. It is
/// the counterpart of `#[subgrounds(parse)]`, which reads such a type with `FromStr`.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// use subgrounds::scalar::Displayed;
///
/// let tier = std::num::NonZeroU16::new(500).unwrap();
/// let pools = dex::pools().filter(Pool::fee_tier().eq(Displayed(tier)));
/// assert_eq!(client.fetch(&pools.first(1).select_paths(Pool::fee_tier())).await?, [500]);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Displayed<T>(pub T);

#[diagnostic::do_not_recommend]
impl<S: Scalar, T: Display> ToScalar<S> for Displayed<T> {
    fn to_scalar(&self) -> Result<S, ScalarError> {
        let text = self.0.to_string();
        let quoted: Json = serde_json::to_string(&text)?.parse()?;
        // Numbers and booleans are sent without quotes, so try the unquoted text too.
        S::decode(quoted.view()).or_else(|_| {
            match text.parse::<Json>().map(|it| S::decode(it.view())) {
                Ok(Ok(value)) => Ok(value),
                _ => Err(format!("{quoted} is not a value of the field's type").into()),
            }
        })
    }
}
