//! Conversions to and from the `http` crate's types, which most HTTP libraries take.

use http::header::{HeaderMap, HeaderName, HeaderValue};

use super::{HttpRequest, HttpResponse};
use crate::{Error, ErrorKind};

/// Carries [`HttpRequest::max_reply_bytes`] through middleware, as an extension.
#[derive(Clone)]
struct MaxReplyBytes(usize);

/// Creates a POST request. Its headers are marked as sensitive, since they may contain an API key.
impl TryFrom<HttpRequest> for http::Request<Vec<u8>> {
    type Error = Error;

    fn try_from(request: HttpRequest) -> Result<Self, Error> {
        let builder =
            http::Request::post(request.url).extension(MaxReplyBytes(request.max_reply_bytes));
        let mut converted = builder.body(request.body).map_err(invalid)?;
        *converted.headers_mut() = header_map(&request.headers)?;
        converted.headers_mut().values_mut().for_each(|value| value.set_sensitive(true));
        Ok(converted)
    }
}

/// The request's method is ignored, because a [`Transport`](super::Transport) always sends a POST.
impl<B: Into<Vec<u8>>> From<http::Request<B>> for HttpRequest {
    fn from(request: http::Request<B>) -> Self {
        let limit = request.extensions().get().map_or(usize::MAX, |it: &MaxReplyBytes| it.0);
        Self {
            url: request.uri().to_string(),
            headers: header_list(request.headers()),
            max_reply_bytes: limit,
            body: request.into_body().into(),
        }
    }
}

impl TryFrom<HttpResponse> for http::Response<Vec<u8>> {
    type Error = Error;

    fn try_from(response: HttpResponse) -> Result<Self, Error> {
        let builder = http::Response::builder().status(response.status);
        let mut converted = builder.body(response.body).map_err(invalid)?;
        *converted.headers_mut() = header_map(&response.headers)?;
        Ok(converted)
    }
}

/// The body must already be decompressed.
impl<B: Into<Vec<u8>>> From<http::Response<B>> for HttpResponse {
    fn from(response: http::Response<B>) -> Self {
        let (status, headers) = (response.status().as_u16(), header_list(response.headers()));
        Self { status, headers, body: response.into_body().into() }
    }
}

fn header_map(headers: &[(String, String)]) -> Result<HeaderMap, Error> {
    let mut map = HeaderMap::new();
    for (name, value) in headers {
        let name = HeaderName::try_from(name).map_err(invalid)?;
        map.try_append(name, HeaderValue::try_from(value).map_err(invalid)?).map_err(invalid)?;
    }
    Ok(map)
}

pub(super) fn header_list(headers: &HeaderMap) -> Vec<(String, String)> {
    let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
    headers.iter().map(|(name, value)| (name.to_string(), text(value))).collect()
}

/// The `http` crate's errors never quote the invalid text, so they cannot leak an API key.
fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Config, format!("not valid HTTP: {cause}"))
}
