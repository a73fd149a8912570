//! One request and its reply: where it goes, when it may go, and what a failure means.
//!
//! A `connection` sends a `request` to an `endpoint`, through a `transport` and within a
//! `throttle`. `reply` reads what came back, and gives each failure its `verdict`. A `route` lists
//! the endpoints of one subgraph, each with its `health`.

mod connection;
mod endpoint;
mod health;
mod reply;
mod request;
mod route;
mod throttle;
mod transport;
mod url;
mod verdict;

pub use transport::{HttpRequest, HttpResponse, Transport, TransportFuture};

pub(super) use connection::Connection;
pub(super) use endpoint::Endpoint;
pub(super) use reply::Answer;
pub(super) use request::{GraphqlRequest, allows_errors};
pub(super) use route::{Route, Routes};
pub(super) use throttle::{Slot, Throttle};
pub(super) use transport::default_transport;
pub(super) use url::gateway_url;
pub(super) use verdict::{
    BlockChoice, Circumstances, Failure, READ_A_MIRROR, Verdict, earliest_block,
};
