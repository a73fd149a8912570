//! An export that is stopped and resumed equals an unbroken one.

use std::time::Duration;

use subgrounds_testkit::{ServeOptions, Server};

use crate::failures::{SMALL_PAGES, SWAPS, refusal};
use crate::harness::{Folder, Ran, exchange, query, run, shop};

const NESTED: &str = "{ pools(orderBy: liquidity) { id swaps { id } mints { amount } }
    _meta { block { number } } swaps(orderBy: gasPrice) { id gasPrice } }";

fn slow_exchange() -> Server {
    exchange().serve_with(ServeOptions::default().latency(Duration::from_millis(25))).unwrap()
}

fn contents(folder: &Folder) -> Vec<(String, String)> {
    folder.names().into_iter().map(|name| (folder.read(&name), name)).collect()
}

fn requests_for_rows(server: &Server) -> usize {
    let bodies = server.subgraph().requests().into_iter().map(|it| String::from_utf8(it.body));
    bodies.flatten().filter(|body| body.contains("first:")).count()
}

fn kill_and_resume(text: &str, name: &str, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (server, unbroken, broken) = (slow_exchange(), Folder::new(), Folder::new());
    server.subgraph().set_head(900);
    unbroken.query(server.url(), text, &format!("--all -o {name}")).ok();
    let options = format!("--all -o {name} --resume {SMALL_PAGES}");
    let mut resumes = 0;
    server.subgraph().log_requests();
    loop {
        server.subgraph().reset_stats();
        let mut child = broken.query_command(server.url(), text, &options).spawn().unwrap();
        // Counting requests, not time, makes the kills fall inside the read on any machine.
        let last_request = random.usize(1..17);
        while requests_for_rows(&server) < last_request && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(random.u64(1..30)));
        }
        child.kill().unwrap();
        let ran = Ran(child.wait_with_output().unwrap());
        let names = broken.names();
        if names.iter().all(|it| !it.ends_with(".partial")) && !names.is_empty() {
            break;
        }
        assert!(ran.stderr().is_empty() || ran.stderr().starts_with("Wrote"), "{}", ran.stderr());
        let is_saved = broken.path(&format!("{name}.resume")).exists();
        server.subgraph().set_head(if is_saved { 1000 } else { 900 });
        resumes += u32::from(is_saved);
    }
    assert!(
        resumes > 0 && contents(&broken) == contents(&unbroken),
        "{name}: {:?}",
        broken.names()
    );
}

#[test]
fn killed_at_random_points_while_the_head_moves() {
    // Each export mostly waits for its slow server.
    std::thread::scope(|scope| {
        scope.spawn(|| kill_and_resume(SWAPS, "x.csv", 6));
        scope.spawn(|| kill_and_resume(SWAPS, "x.jsonl", 7));
        scope.spawn(|| kill_and_resume(NESTED, "x.csv", 8));
    });
}

#[test]
fn a_failure_loses_no_row_and_little_work() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    let text = "{ swaps(first: 3000) { id } }";
    let options = format!("-o x.csv --resume {SMALL_PAGES}");
    server.subgraph().inject_at(25, refusal("not now"));
    folder.query(server.url(), text, &options).fails(3, "run the same command with --resume");
    assert_eq!(folder.names(), ["x.csv.partial", "x.csv.resume"]);
    server.subgraph().reset_stats();
    folder.query(server.url(), text, &options).ok();
    assert!(server.subgraph().stats().requests < 15);
    assert_eq!(folder.names(), ["x.csv"]);
    assert!(folder.read("x.csv") == query(&server, text, "--format csv").ok());
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_the_rows_so_far() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    server.subgraph().inject_at(10, subgrounds_testkit::Fault::Hang);
    let options = format!("-o x.jsonl --resume {SMALL_PAGES}");
    let mut child = folder.query_command(server.url(), SWAPS, &options).spawn().unwrap();
    while server.subgraph().stats().requests < 10 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    run(folder.program("sh").args(["-c", &format!("kill -INT {}", child.id())])).ok();
    Ran(child.wait_with_output().unwrap()).fails(130, "with --resume");
    folder.query(server.url(), SWAPS, &options).ok();
    assert!(folder.read("x.jsonl") == query(&server, SWAPS, "--format jsonl").ok());
}

#[cfg(unix)]
#[test]
fn a_file_that_can_grow_no_more_is_an_error_and_can_be_resumed() {
    let (server, folder) = (slow_exchange(), Folder::new());
    let options = format!("-o x.jsonl --resume {SMALL_PAGES}");
    let mut limited = folder.program("sh");
    limited.args([
        "-c",
        r#"trap "" XFSZ; ulimit -f 128; exec "$@""#,
        "sh",
        env!("CARGO_BIN_EXE_subgrounds"),
    ]);
    run(limited.args(["query", server.url(), SWAPS]).args(options.split(' ')))
        .fails(1, "cannot write");
    assert!(!folder.path("x.jsonl").exists());
    folder.query(server.url(), SWAPS, &options).ok();
    assert!(folder.read("x.jsonl") == query(&server, SWAPS, "--format jsonl").ok());
}

const BOOKS: &str = "{ books(orderBy: pages) { id pages } }";
/// Frozen: users hold files like it. Add a fixture for a new version, and never edit this one.
const VERSION_1: &str = include_str!("fixtures/version-1.resume");
/// Its first row is marked, to show that it is kept. It ends in part of a row that was not saved.
const PARTIAL: &str = "id,pages\nB1,-3\nb2,2";

fn stopped(resume_file: &str, partial: &str) -> (Server, Folder) {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    server.subgraph().redeploy("QmShop");
    folder.write("x.csv.resume", resume_file);
    folder.write("x.csv.partial", partial);
    (server, folder)
}

#[test]
fn a_damaged_resume_file_resumes_or_is_refused_and_loses_nothing() {
    crate::property::check(30, |_, rng| {
        let (server, folder) = stopped(&rng.damaged(VERSION_1), PARTIAL);
        let ran = folder.query(server.url(), BOOKS, "-o x.csv --resume --retries 0");
        match ran.0.status.code() {
            Some(0) => assert!(folder.path("x.csv").exists()),
            Some(2..=4) => {
                assert!(folder.path("x.csv.resume").exists() && !folder.path("x.csv").exists())
            }
            _ => panic!("{}", ran.stderr()),
        }
    });
}

#[test]
fn a_version_1_file_resumes() {
    let (server, folder) = stopped(VERSION_1, PARTIAL);
    folder.query(server.url(), BOOKS, "-o x.csv --resume").ok();
    assert_eq!(contents(&folder), [("id,pages\nB1,-3\nb2,20\nb3,30\n".into(), "x.csv".into())]);
}

#[test]
fn without_resume_an_export_starts_over() {
    let (server, folder) = stopped(VERSION_1, PARTIAL);
    folder.query(server.url(), "{ lamps { id } }", "-o x.csv").ok();
    assert_eq!(contents(&folder), [("id\nl1\n".into(), "x.csv".into())]);
}

#[test]
fn another_export_is_refused_and_nothing_is_lost() {
    let (server, folder) = stopped(VERSION_1, PARTIAL);
    let resume =
        |text, options| folder.query(server.url(), text, &format!("-o x.csv --resume {options}"));
    resume("{ books { id pages } }", "").fails(2, "another query");
    resume(BOOKS, "--floats").fails(2, "another --floats");
    resume(BOOKS, "--block 4").fails(2, "another --block");
    resume(BOOKS, "--format jsonl").fails(2, "another --format");
    resume(BOOKS, "--format parquet").fails(2, "CSV and JSON Lines");
    server.subgraph().redeploy("QmOther");
    resume(BOOKS, "").fails(3, "leave out --resume");
    assert_eq!(
        [folder.read("x.csv.resume"), folder.read("x.csv.partial")],
        [VERSION_1, "id,pages\nB1,-3\n"]
    );
}

#[test]
fn damaged_files_are_refused() {
    let newer = VERSION_1.replacen("\"version\": 1", "\"version\": 2", 1);
    for (resume_file, partial, cause) in [
        (newer.as_str(), PARTIAL, "x.csv.resume: it has format 2"),
        (&VERSION_1[..40], PARTIAL, "x.csv.resume: it is damaged"),
        (VERSION_1, "id,", "x.csv.partial is missing, or has been cut short"),
    ] {
        let (server, folder) = stopped(resume_file, partial);
        folder.query(server.url(), BOOKS, "-o x.csv --resume").fails(2, cause);
        assert!(!folder.path("x.csv").exists());
    }
}
