//! The default transport of a native program.

use std::sync::Arc;

use http::header::{HeaderValue, USER_AGENT};
use reqwest::redirect::Policy;

use super::convert::header_list;
use super::{CANNOT_CONNECT, HttpRequest, HttpResponse, Transport, TransportFuture, too_large};
use crate::{Error, ErrorKind};

impl Transport for reqwest::Client {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let mut post = reqwest::Client::post(self, request.url).body(request.body);
            for (name, value) in request.headers {
                let mut value = HeaderValue::try_from(value).map_err(|_| {
                    Error::new(ErrorKind::Config, format!("the `{name}` header is invalid"))
                })?;
                value.set_sensitive(true);
                post = post.header(name, value);
            }
            let mut reply = post.send().await.map_err(network_error)?;
            let limit = request.max_reply_bytes;
            let announced =
                usize::try_from(reply.content_length().unwrap_or(0)).unwrap_or(usize::MAX);
            if announced > limit {
                return Err(too_large(limit));
            }
            let mut response =
                HttpResponse::new(reply.status().as_u16(), Vec::with_capacity(announced));
            response.headers = header_list(reply.headers());
            while let Some(chunk) = reply.chunk().await.map_err(network_error)? {
                if response.body.len() + chunk.len() > limit {
                    return Err(too_large(limit));
                }
                response.body.extend_from_slice(&chunk);
            }
            Ok(response)
        })
    }
}

/// Keeps only the text of the root cause: reqwest's error prints the URL, which may contain a key.
fn network_error(error: reqwest::Error) -> Error {
    let what = if error.is_connect() { CANNOT_CONNECT } else { "the connection failed" };
    let error = error.without_url();
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    let cause = chain.last().map(ToString::to_string).unwrap_or_default();
    Error::new(ErrorKind::Network, format!("{what}: {cause}"))
}

pub(crate) fn default_transport() -> Result<Arc<dyn Transport>, Error> {
    // Another origin must not see the headers, and only these two statuses keep a POST's body.
    let redirects = Policy::custom(|attempt| {
        let is_same_origin =
            attempt.previous().iter().all(|from| from.origin() == attempt.url().origin());
        match matches!(attempt.status().as_u16(), 307 | 308)
            && is_same_origin
            && attempt.previous().len() <= 5
        {
            true => attempt.follow(),
            false => attempt.stop(),
        }
    });
    let agent = HeaderValue::from_static(concat!("subgrounds-rust/", env!("CARGO_PKG_VERSION")));
    let builder = reqwest::Client::builder().redirect(redirects).referer(false);
    match builder.default_headers([(USER_AGENT, agent)].into_iter().collect()).build() {
        Ok(client) => Ok(Arc::new(client)),
        Err(error) => Err(Error::new(ErrorKind::Config, "cannot set up HTTP").with_source(error)),
    }
}
