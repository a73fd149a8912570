//! The default transport in a browser and in Node: JavaScript's `fetch`.

use std::sync::Arc;

use js_sys::wasm_bindgen::{JsCast, JsValue};
use js_sys::{Function, Promise, Reflect, Uint8Array};
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    AbortController, Headers, ReadableStreamDefaultReader, Request, RequestInit, RequestRedirect,
    Response, ResponseType,
};

use super::{CANNOT_CONNECT, HttpRequest, HttpResponse, Transport, TransportFuture, too_large};
use crate::runtime;
use crate::{Error, ErrorKind};

struct Fetch;

pub(crate) fn default_transport() -> Result<Arc<dyn Transport>, Error> {
    Ok(Arc::new(Fetch))
}

impl Transport for Fetch {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        let reply = runtime::spawn(post(request));
        Box::pin(async { reply.await.map_err(runtime::task_failed)? })
    }
}

struct AbortOnDrop(AbortController);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

async fn post(request: HttpRequest) -> Result<HttpResponse, Error> {
    let (promise, _abort) =
        start(&request).map_err(|it| failure(ErrorKind::Config, "cannot call `fetch`", &it))?;
    let reply: Response = JsFuture::from(promise).await.map_err(cannot_connect)?.unchecked_into();
    if reply.type_() == ResponseType::Opaqueredirect {
        // A browser hides the status and the target.
        return Ok(HttpResponse::new(307, Vec::new()).with_header("location", "another URL"));
    }
    let mut response = HttpResponse::new(reply.status(), Vec::new());
    for name in ["retry-after", "location"] {
        if let Ok(Some(value)) = reply.headers().get(name) {
            response = response.with_header(name, value);
        }
    }
    let Some(body) = reply.body() else { return Ok(response) };
    let reader: ReadableStreamDefaultReader = body.get_reader().unchecked_into();
    let cut_off = |it| failure(ErrorKind::Network, "the connection failed", &it);
    while let Some(chunk) = next_chunk(&reader).await.map_err(cut_off)? {
        if response.body.len().saturating_add(chunk.len()) > request.max_reply_bytes {
            return Err(too_large(request.max_reply_bytes));
        }
        response.body.extend(chunk);
    }
    Ok(response)
}

fn start(request: &HttpRequest) -> Result<(Promise, AbortOnDrop), JsValue> {
    let (options, headers, abort) = (RequestInit::new(), Headers::new()?, AbortController::new()?);
    request.headers.iter().try_for_each(|(name, value)| headers.append(name, value))?;
    options.set_method("POST");
    options.set_headers(&headers);
    options.set_body(&Uint8Array::from(request.body.as_slice()));
    options.set_signal(Some(&abort.signal()));
    // On a redirect, `fetch` would forward the headers, which may contain a key, to any other host.
    options.set_redirect(RequestRedirect::Manual);
    let request = Request::new_with_str_and_init(&request.url, &options)?;
    // Neither a worker nor Node has a `window`.
    let fetch: Function = Reflect::get(&js_sys::global(), &"fetch".into())?.dyn_into()?;
    Ok((fetch.call1(&js_sys::global(), &request)?.dyn_into()?, AbortOnDrop(abort)))
}

async fn next_chunk(reader: &ReadableStreamDefaultReader) -> Result<Option<Vec<u8>>, JsValue> {
    let step = JsFuture::from(reader.read()).await?;
    let bytes = Reflect::get(&step, &"value".into())?;
    Ok(bytes.dyn_ref().map(Uint8Array::to_vec))
}

/// A browser does not tell a page why a request failed.
fn cannot_connect(cause: JsValue) -> Error {
    let error = failure(ErrorKind::Network, CANNOT_CONNECT, &cause);
    let message = format!("{} (in a browser, the server must also allow CORS)", error.message());
    error.with_message(message)
}

fn failure(kind: ErrorKind, what: &str, cause: &JsValue) -> Error {
    let words = cause.dyn_ref().map(|error: &js_sys::Error| String::from(error.message()));
    Error::new(kind, format!("{what}: {}", words.as_deref().unwrap_or("no reason was given")))
}
