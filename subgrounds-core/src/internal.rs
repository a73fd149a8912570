//! What `subgrounds-sync` and the command share with this crate. They require exactly this version
//! of it, so all of this may change freely.

pub use crate::client::Backoff;
pub use crate::stored_format::StoredFormat;
