//! One request and its reply: where it goes, when it may go, and what a failure means.

mod endpoint;
mod exchange;
mod throttle;
mod transport;
mod url;
mod verdict;

pub use transport::{HttpRequest, HttpResponse, Transport, TransportFuture};

pub(super) use endpoint::{Endpoint, Endpoints};
pub(super) use exchange::{Answer, Exchange, Failure};
pub(super) use throttle::Throttle;
pub(super) use transport::default_transport;
pub(super) use url::gateway_url;
pub(super) use verdict::Verdict;
