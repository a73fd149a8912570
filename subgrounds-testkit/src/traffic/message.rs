//! Requests and replies, apart from any HTTP library.

/// A POST request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The URL's path, with its query string.
    pub path: String,
    /// The name and value of each HTTP header.
    pub headers: Vec<(String, String)>,
    /// JSON with `query`, and perhaps `variables`.
    pub body: Vec<u8>,
}

/// An HTTP reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// Names, in lower case, and values.
    pub headers: Vec<(String, String)>,
    /// The bytes of the reply: JSON, unless a fault says otherwise.
    pub body: Vec<u8>,
}

/// What a client gets for a request. A transport must act out each of these.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The server sends this reply to its end.
    Reply(Reply),
    /// A reply that has only the start of its body, after which the connection ends.
    CutOff(Reply),
    /// The connection is reset.
    Reset,
    /// Nothing, ever.
    Hang,
}

impl Request {
    /// A request to `/`, with no headers.
    pub fn new(body: impl Into<Vec<u8>>) -> Self {
        Self { path: "/".to_owned(), headers: Vec::new(), body: body.into() }
    }

    /// This request, to another path.
    #[must_use]
    pub fn with_path(self, path: impl Into<String>) -> Self {
        Self { path: path.into(), ..self }
    }

    /// This request, with one more header.
    #[must_use]
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// The value of a header, whose name may be in any case.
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

    /// The value of a header, whose name may be in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name)
    }
}

fn find<'a>(headers: &'a [(String, String)], name: &str) -> Option<&'a str> {
    headers.iter().find(|(it, _)| it.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
}
