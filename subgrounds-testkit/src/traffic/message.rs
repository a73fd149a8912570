//! Request and reply types that do not depend on any HTTP library.

/// A POST request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The URL's path, with its query string.
    pub path: String,
    /// The name and value of each HTTP header.
    pub headers: Vec<(String, String)>,
    /// A JSON object with `query` and, optionally, `variables`.
    pub body: Vec<u8>,
}

/// An HTTP reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// The name and value of each HTTP header. Names are in lower case.
    pub headers: Vec<(String, String)>,
    /// The body, which is JSON unless an injected fault replaces it.
    pub body: Vec<u8>,
}

/// What happens to a request. A custom transport must simulate each variant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The server sends this reply in full.
    Reply(Reply),
    /// The server sends this reply, whose body is truncated, and then closes the connection.
    CutOff(Reply),
    /// The connection is reset.
    Reset,
    /// The server never replies.
    Hang,
}

impl Request {
    /// Creates a request with this body, the path `/` and no headers.
    pub fn new(body: impl Into<Vec<u8>>) -> Self {
        Self { path: "/".to_owned(), headers: Vec::new(), body: body.into() }
    }

    /// Sets the request's path.
    #[must_use]
    pub fn with_path(self, path: impl Into<String>) -> Self {
        Self { path: path.into(), ..self }
    }

    /// Adds a header to the request.
    #[must_use]
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Returns the value of a header. The name is matched case-insensitively.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name)
    }
}

impl Reply {
    pub(super) fn new(status: u16, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }.with("content-type", content_type)
    }

    pub(crate) fn json(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self::new(status, "application/json", body)
    }

    pub(crate) fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    /// Returns the value of a header. The name is matched case-insensitively.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name)
    }
}

fn find<'a>(headers: &'a [(String, String)], name: &str) -> Option<&'a str> {
    headers.iter().find(|(it, _)| it.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
}
