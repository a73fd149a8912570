//! The query tree, pagination and client of Subgrounds.
//!
//! Do not depend on this crate directly. Depend on the `subgrounds` crate, which re-exports
//! everything here together with the macros.
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

mod answer;
mod block;
mod client;
mod error;
mod filter;
mod input_value;
#[doc(hidden)]
pub mod internal;
mod json;
mod lock;
mod packed_map;
pub mod pagination;
pub mod query;
mod replication;
mod runtime;
pub mod scalar;
mod secret;
mod stored_format;
pub mod table;
pub mod typed;

pub use answer::{Count, Fetch, FetchPages, FetchRows, ReadInfo, Row, TextQuery};
pub use block::{Block, BlockId};
#[cfg(feature = "blocking")]
pub use client::blocking;
pub use client::{
    Chains, ChangeBatch, Changes, ChangesState, Checkpoint, Client, ClientBuilder, Fallback,
    FetchLists, History, HttpRequest, HttpResponse, PageRequest, QueryPage, RequestInfo,
    RequestOutcome, RowStream, SharedWatch, Sourced, Transport, TransportFuture, Update, Watch,
};
pub use error::{Error, ErrorKind};
/// The version of the `http` crate whose types [`HttpRequest`] and [`HttpResponse`] convert to.
pub use http;
pub use json::{Json, JsonRef};
/// The version of reqwest whose `Client` implements [`Transport`].
#[cfg(not(target_family = "wasm"))]
pub use reqwest;
