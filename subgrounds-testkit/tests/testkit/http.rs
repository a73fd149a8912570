//! The server, seen through a bare socket.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use flate2::read::GzDecoder;
use subgrounds_testkit::{Fault, ServeOptions, Server};

use crate::{body, notes};

const ALL: &str = "{ notes { id } }";

fn address(server: &Server) -> &str {
    server.url().strip_prefix("http://").unwrap()
}

fn send(server: &Server, body: &[u8]) -> TcpStream {
    let mut socket = TcpStream::connect(address(server)).unwrap();
    let head = format!(
        "POST /any/path?x=1 HTTP/1.1\r\nhost: local\r\nconnection: close\r\n\
         accept-encoding: gzip\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    socket.write_all(&[head.as_bytes(), body].concat()).unwrap();
    socket
}

fn receive(mut socket: TcpStream) -> io::Result<(String, Vec<u8>)> {
    let mut bytes = Vec::new();
    socket.read_to_end(&mut bytes)?;
    let end = bytes.windows(4).position(|it| it == b"\r\n\r\n").ok_or(ErrorKind::UnexpectedEof)?;
    Ok((String::from_utf8_lossy(&bytes[..end]).into_owned(), bytes[end + 4..].to_vec()))
}

#[test]
fn it_answers_on_any_path_and_logs_the_request() {
    let server = notes().build().unwrap().serve().unwrap();
    server.subgraph().log_requests();
    let (head, reply) = receive(send(&server, &body(ALL))).unwrap();
    assert!(head.starts_with("HTTP/1.1 200") && head.contains("application/json"), "{head}");
    assert_eq!(reply, server.subgraph().execute(&body(ALL)));
    let [request] = &server.subgraph().requests()[..] else { panic!("not one request") };
    assert_eq!((request.path.as_str(), request.header("Host")), ("/any/path?x=1", Some("local")));
    assert_eq!(request.body, body(ALL));
}

#[test]
fn it_compresses_when_told_to() {
    let subgraph = notes().build().unwrap();
    let server = subgraph.serve_with(ServeOptions::default().gzip(true)).unwrap();
    let (head, reply) = receive(send(&server, &body(ALL))).unwrap();
    assert!(head.contains("content-encoding: gzip"), "{head}");
    let mut plain = Vec::new();
    GzDecoder::new(reply.as_slice()).read_to_end(&mut plain).unwrap();
    assert_eq!(plain, subgraph.execute(&body(ALL)));
}

#[test]
fn it_refuses_a_body_that_is_too_large_or_not_a_query() {
    let server = notes().build().unwrap().serve().unwrap();
    for (body, status) in [(vec![b' '; (2 << 20) + 1], "413"), (b"{}".to_vec(), "400")] {
        assert_eq!(&receive(send(&server, &body)).unwrap().0[9..12], status);
    }
}

#[test]
fn faults_reach_the_socket() {
    let server = notes().build().unwrap().serve().unwrap();
    let with = |fault| {
        server.subgraph().inject(fault);
        receive(send(&server, &body(ALL)))
    };
    assert_eq!(with(Fault::Reset).unwrap_err().kind(), ErrorKind::ConnectionReset);
    let complete = server.subgraph().execute(&body(ALL));
    let (head, start) = with(Fault::CutOff).unwrap();
    assert!(head.contains(&format!("content-length: {}", complete.len())), "{head}");
    assert_eq!(start, complete[..complete.len() / 2]);
    let (head, page) = with(Fault::Html(502)).unwrap();
    assert!(head.contains(" 502 ") && head.contains("text/html") && page.starts_with(b"<!DOC"));
    let (head, _) = with(Fault::Redirect(server.url().to_owned())).unwrap();
    assert!(head.contains(" 307 ") && head.contains(&format!("location: {}", server.url())));
    let (head, raw) = with(Fault::Raw { status: 418, body: vec![0xff] }).unwrap();
    assert_eq!((&head[9..12], raw), ("418", vec![0xff]));
}

#[test]
fn hung_requests_stay_in_flight_until_the_server_is_dropped() {
    let subgraph = notes().build().unwrap();
    let server = subgraph.serve().unwrap();
    subgraph.inject_always(Fault::Hang);
    let sockets = [(); 3].map(|()| send(&server, &body(ALL)));
    while subgraph.stats().requests < 3 {
        thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(subgraph.stats().peak_in_flight, 3);
    drop(server);
    assert!(sockets.into_iter().all(|socket| receive(socket).is_err()));
}

#[test]
fn latency_holds_back_the_reply() {
    let options = ServeOptions::default().latency(Duration::from_secs(3600));
    let server = notes().build().unwrap().serve_with(options).unwrap();
    let socket = send(&server, &body(ALL));
    socket.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    let kind = receive(socket).unwrap_err().kind();
    assert!(matches!(kind, ErrorKind::WouldBlock | ErrorKind::TimedOut), "{kind}");
}

#[test]
fn a_request_waits_while_another_takes_its_rows_time() {
    let options = ServeOptions::default().time_per_row(Duration::from_secs(3600)).max_concurrent(1);
    let server = notes().build().unwrap().serve_with(options).unwrap();
    let stats = || server.subgraph().stats();
    assert!(receive(send(&server, &body("{ __typename }"))).is_ok());
    let sockets = [(); 2].map(|()| send(&server, &body(ALL)));
    while stats().peak_in_flight < 2 || stats().rows_scanned == 0 {
        thread::sleep(Duration::from_millis(1));
    }
    assert_eq!((stats().requests, stats().rows_scanned), (2, 3));
    drop(server);
    assert!(sockets.into_iter().all(|socket| receive(socket).is_err()));
}

#[test]
fn it_starts_and_stops_inside_async_code_and_names_a_port_that_is_taken() {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let server = notes().build().unwrap().serve().unwrap();
        let port = address(&server).rsplit(':').next().unwrap().parse().unwrap();
        let error = server.subgraph().serve_with(ServeOptions::default().port(port)).unwrap_err();
        assert!(error.to_string().contains(address(&server)), "{error}");
    });
}

#[test]
fn a_page_of_another_origin_may_post_with_a_key() {
    let server = notes().build().unwrap().serve().unwrap();
    let mut socket = TcpStream::connect(address(&server)).unwrap();
    socket.write_all(b"OPTIONS /x HTTP/1.1\r\nhost: local\r\nconnection: close\r\n\r\n").unwrap();
    let (preflight, _) = receive(socket).unwrap();
    assert!(preflight.starts_with("HTTP/1.1 200") && preflight.contains("authorization"));
    server.subgraph().inject(Fault::Html(502));
    let (failed, _) = receive(send(&server, b"{}")).unwrap();
    assert!([preflight, failed].iter().all(|it| it.contains("access-control-allow-origin: *")));
    assert_eq!(server.subgraph().stats().requests, 1);
}
