//! A subgraph over HTTP, on the loopback address.

use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::connect_info::{ConnectInfo, Connected};
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::serve::IncomingStream;
use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::{StreamExt, stream};
use socket2::{SockRef, Socket};
use tokio::sync::oneshot;

use crate::rpc::RPC_PATH;
use crate::traffic::MAX_BODY;
use crate::{Capacity, Error, Outcome, Reply, Request, Subgraph};

/// Read bodies that are somewhat over the limit, so that the sender gets an error reply instead of
/// a connection reset.
const MAX_READ: usize = 4 * MAX_BODY;
/// How long to wait for the start of a cut-off body to be sent before closing the connection.
const CUT_OFF_PAUSE: Duration = Duration::from_millis(2);

/// Options for [`Subgraph::serve_with`].
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ServeOptions {
    port: u16,
    latency: Duration,
    time_per_row: Duration,
    max_concurrent: usize,
    gzip: bool,
}

impl ServeOptions {
    /// Sets the port to listen on. The default, 0, picks any free port.
    pub fn port(self, port: u16) -> Self {
        Self { port, ..self }
    }

    /// Waits this long before answering each request. Concurrent requests wait at the same time.
    pub fn latency(self, latency: Duration) -> Self {
        Self { latency, ..self }
    }

    /// Delays each reply by this long for every row that its request
    /// [scans](crate::Stats::rows_scanned).
    ///
    /// ```
    /// use std::time::Duration;
    /// use subgrounds_testkit::{ServeOptions, sample::Sample};
    ///
    /// let slow = ServeOptions::default().time_per_row(Duration::from_micros(5));
    /// let server = Sample::default().subgraph()?.serve_with(slow)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn time_per_row(self, time_per_row: Duration) -> Self {
        Self { time_per_row, ..self }
    }

    /// Runs at most this many requests at once, and queues the rest. The default, 0, means no
    /// limit.
    ///
    /// A request waits for its [latency](Self::latency) before it joins the queue.
    ///
    /// ```
    /// use subgrounds_testkit::{ServeOptions, sample::Sample};
    ///
    /// let two_cores = ServeOptions::default().max_concurrent(2);
    /// let server = Sample::default().subgraph()?.serve_with(two_cores)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_concurrent(self, max_concurrent: usize) -> Self {
        Self { max_concurrent, ..self }
    }

    /// Sets whether to compress replies for clients that accept gzip. The default is `false`.
    pub fn gzip(self, gzip: bool) -> Self {
        Self { gzip, ..self }
    }
}

/// A running server. It stops when it is dropped.
#[derive(Debug)]
#[must_use = "the server stops when it is dropped"]
pub struct Server {
    url: String,
    subgraph: Subgraph,
    running: Option<(oneshot::Sender<()>, JoinHandle<io::Result<()>>)>,
}

impl Server {
    /// Returns the server's URL, such as `http://127.0.0.1:41234`.
    ///
    /// The server accepts POST requests on any path, including cross-origin requests from a web
    /// page.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Returns the JSON-RPC URL of the subgraph's chain, which is `/rpc` under [`url`](Self::url).
    ///
    /// The endpoint supports `eth_getBlockByNumber`, `eth_getBlockByHash`, `eth_blockNumber` and
    /// `eth_chainId`.
    ///
    /// ```
    /// let server = subgrounds_testkit::sample::Sample::default().swaps(10).subgraph()?.serve()?;
    /// assert_eq!(server.rpc_url(), format!("{}/rpc", server.url()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rpc_url(&self) -> String {
        format!("{}{RPC_PATH}", self.url)
    }

    /// Returns the subgraph that this server serves.
    pub fn subgraph(&self) -> &Subgraph {
        &self.subgraph
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// Methods for serving the subgraph over HTTP.
impl Subgraph {
    /// Starts an HTTP server for the subgraph on a free port of 127.0.0.1.
    ///
    /// The server has its own threads, so this works inside and outside async code.
    pub fn serve(&self) -> Result<Server, Error> {
        self.serve_with(ServeOptions::default())
    }

    /// Starts an HTTP server like [`serve`](Self::serve) does, with the given options.
    pub fn serve_with(&self, options: ServeOptions) -> Result<Server, Error> {
        start(self, options)
            .map_err(|it| Error::at(format_args!("cannot serve on 127.0.0.1:{}", options.port), it))
    }
}

fn start(subgraph: &Subgraph, options: ServeOptions) -> io::Result<Server> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, options.port))?;
    listener.set_nonblocking(true)?;
    let url = format!("http://{}", listener.local_addr()?);
    let capacity = Capacity::new(options.max_concurrent, options.time_per_row);
    let router = Router::new()
        .fallback_service(axum::routing::post(handle).options(preflight).with_state((
            subgraph.clone(),
            options,
            capacity,
        )))
        .layer(DefaultBodyLimit::max(MAX_READ))
        .layer(axum::middleware::map_response(allow_any_origin));
    let (stop, stopped) = oneshot::channel();
    let (report, started) = std::sync::mpsc::channel();
    // Create and drop the runtime on its own thread, because dropping a runtime in async code
    // panics.
    let run = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let served = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            let service = router.into_make_service_with_connect_info::<Connection>();
            tokio::spawn(axum::serve(listener, service).into_future());
            let _ = report.send(());
            let _ = stopped.await;
            io::Result::Ok(())
        });
        runtime.shutdown_background();
        served
    };
    let thread = thread::Builder::new().name("subgraph".to_owned()).spawn(run)?;
    if started.recv().is_err() {
        let cause = thread.join().ok().and_then(Result::err);
        return Err(cause.unwrap_or_else(|| io::Error::other("the server's thread ended")));
    }
    Ok(Server { url, subgraph: subgraph.clone(), running: Some((stop, thread)) })
}

/// A second handle to a client's socket, used to reset the connection.
#[derive(Clone)]
struct Connection(Option<Arc<Socket>>);

impl Connected<IncomingStream<'_, tokio::net::TcpListener>> for Connection {
    fn connect_info(stream: IncomingStream<'_, tokio::net::TcpListener>) -> Self {
        let _ = stream.io().set_nodelay(true);
        Self(SockRef::from(stream.io()).try_clone().ok().map(Arc::new))
    }
}

/// Answers a browser's CORS preflight request. `Stats` does not count these requests.
async fn preflight() -> impl IntoResponse {
    [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "POST, OPTIONS"),
        // The wildcard does not cover `authorization`.
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*, authorization"),
    ]
}

async fn allow_any_origin(mut response: Response) -> Response {
    response
        .headers_mut()
        .insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    response
}

async fn handle(
    State((subgraph, options, capacity)): State<(Subgraph, ServeOptions, Capacity)>,
    ConnectInfo(connection): ConnectInfo<Connection>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let in_flight = subgraph.begin_request();
    if !options.latency.is_zero() {
        tokio::time::sleep(options.latency).await;
    }
    let path = uri.path_and_query().map_or("/", |path| path.as_str());
    let request = headers.iter().fold(Request::new(body).with_path(path), |it, (name, value)| {
        it.with_header(name.as_str(), String::from_utf8_lossy(value.as_bytes()))
    });
    let gzip =
        options.gzip && request.header("accept-encoding").is_some_and(|it| it.contains("gzip"));
    let respond = move || match in_flight.respond_with_cost(&request) {
        (Outcome::Reply(reply), rows) if gzip => {
            (Outcome::Reply(compressed(reply)), in_flight, rows)
        }
        (outcome, rows) => (outcome, in_flight, rows),
    };
    // Run on a blocking thread, so that a slow query does not delay other requests.
    let work = capacity.run(async {
        let done = tokio::task::spawn_blocking(respond).await;
        done.map_or((None, 0), |(outcome, in_flight, rows)| (Some((outcome, in_flight)), rows))
    });
    let Some((outcome, _in_flight)) = work.await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let broken = || Err::<Vec<u8>, _>(io::Error::from(io::ErrorKind::ConnectionReset));
    match outcome {
        Outcome::Reply(reply) => response(reply, Body::from),
        Outcome::Hang => std::future::pending().await,
        Outcome::CutOff(reply) => response(reply, |start| {
            let end = stream::once(tokio::time::sleep(CUT_OFF_PAUSE)).map(move |()| broken());
            Body::from_stream(stream::iter([Ok(start)]).chain(end))
        }),
        Outcome::Reset => {
            // A body that fails immediately closes the connection before the headers are sent.
            let _ = connection.0.map(|socket| socket.set_linger(Some(Duration::ZERO)));
            Body::from_stream(stream::iter([broken()])).into_response()
        }
    }
}

fn response(reply: Reply, body: impl FnOnce(Vec<u8>) -> Body) -> Response {
    let head = Response::builder().status(reply.status);
    let head = reply.headers.into_iter().fold(head, |head, (name, value)| head.header(name, value));
    head.body(body(reply.body)).unwrap_or_else(|error| {
        let message = format!("the injected fault is not valid HTTP: {error}");
        (StatusCode::INTERNAL_SERVER_ERROR, message).into_response()
    })
}

fn compressed(reply: Reply) -> Reply {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    match encoder.write_all(&reply.body).and_then(|()| encoder.finish()) {
        Ok(body) => Reply { body, ..reply }.with("content-encoding", "gzip"),
        Err(_) => reply,
    }
}
