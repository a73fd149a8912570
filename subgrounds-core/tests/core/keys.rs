//! A key of any characters stays out of errors and `Debug` output, however a server echoes it.

use serde_json::json;
use subgrounds::{Client, HttpRequest, HttpResponse, Transport, TransportFuture};

use crate::harness::{ALL_NOTES, notes, parse};
use crate::property::{CaseRng, check};

/// Quotes the URL and the headers that it got, as a careless proxy does.
struct Echo(u8);

impl Transport for Echo {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        let headers: Vec<_> = request.headers.iter().map(|(_, value)| value.as_str()).collect();
        let seen = format!("{} with {}", request.url, headers.join(", "));
        let response = match self.0 {
            0 => HttpResponse::new(200, json!({ "errors": [{ "message": seen }] }).to_string()),
            1 => HttpResponse::new(403, format!("{seen:?}")),
            2 => HttpResponse::new(502, json!({ "reason": seen }).to_string()),
            _ => HttpResponse::new(302, "").with_header("location", request.url),
        };
        Box::pin(async { Ok(response) })
    }
}

/// Letters that no message has, with any other characters around and between them.
fn random_key(rng: &mut CaseRng) -> String {
    let odd = |rng: &mut CaseRng| -> String {
        let character = |rng: &mut CaseRng| match rng.u8(..8) {
            0 => char::from_u32(rng.u32(0xa1..0xd800)).unwrap(),
            1 | 2 => *rng.pick(&['=', '+', '/']),
            _ => rng.u8(b' '..=b'~').into(),
        };
        (0..rng.u8(..3)).map(|_| character(rng)).collect()
    };
    format!("{}QZXJQZ{}XJQZXJ{}", odd(rng), odd(rng), odd(rng))
}

#[test]
fn a_key_of_any_characters_is_never_shown() {
    let document = parse(&notes(), ALL_NOTES);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    check(600, |_, rng| {
        let key = random_key(rng);
        let builder = match rng.u8(..5) {
            0 => Client::builder("http://127.0.0.1/x").api_key(&key),
            1 => Client::builder("http://127.0.0.1/x").header("x-api-key", &key),
            2 => Client::builder("http://127.0.0.1/api/[api-key]/subgraphs/id/x").api_key(&key),
            3 => Client::builder(format!("http://127.0.0.1/api/{key}/subgraphs/id/x")),
            _ => Client::builder(format!("http://127.0.0.1/x?token={key}")),
        };
        let builder = builder.transport(Echo(rng.u8(..4))).retries(0);
        let mut shown = format!("{builder:?}");
        let error = match builder.build() {
            Ok(client) => {
                shown += &format!("{client:?}");
                runtime.block_on(client.fetch(&document)).unwrap_err()
            }
            Err(error) => error,
        };
        shown += &format!("{error} {error:?} {:?}", error.server_messages());
        assert!(!shown.contains("QZXJ"), "{key:?} is in {shown}");
    });
}
