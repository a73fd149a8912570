//! Sends one request and reads its reply: which server it goes to, when it may be sent, and what a
//! failure means.
//!
//! - `connection` sends a `request` to an `endpoint` through a `transport`, within the limits that
//!   `throttle` enforces.
//! - `reply` parses the response, and `errors` classifies each failure.
//! - `endpoint_group` lists the endpoints that serve one subgraph, and `health` tracks which of
//!   them are down.
//! - `metrics` reports every request to the user's hook.

mod connection;
mod endpoint;
mod endpoint_group;
mod errors;
mod health;
mod metrics;
mod reply;
mod request;
mod throttle;
mod transport;
mod url;

pub use metrics::{RequestInfo, RequestOutcome};
pub use transport::{HttpRequest, HttpResponse, Transport, TransportFuture};

pub(super) use connection::Connection;
pub(super) use endpoint::Endpoint;
pub(super) use endpoint_group::{EndpointGroup, EndpointGroups};
pub(super) use errors::{
    BlockChoice, ErrorClass, Failure, READ_A_MIRROR, ReadSetup, earliest_block,
};
pub(super) use metrics::{RequestHook, RequestMeter};
pub(super) use reply::Answer;
pub(super) use request::{GraphqlRequest, allows_errors};
pub(super) use throttle::{Slot, Throttle};
pub(super) use transport::default_transport;
pub(super) use url::gateway_url;
