//! Web servers with odd habits, redirects and headers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use vlcc::storage::Storage;
use vlcc::{Dataset, Reader};

use super::proxy::Request;
use super::scripted::{MODIFIED, Reply, Server, asked};
use super::{LARGE, TOKEN, downloaded, reading, scattered, small, storage};
use crate::support::{Doing, assert_fails};

fn open(server: &Server, storage: Storage) -> vlcc::Result<Reader> {
    Reader::open_url(&server.url(), reading(storage))
}

fn with_token() -> Storage {
    storage(&[]).with_header("Authorization", format!("Bearer {TOKEN}")).with_header("X-Key", "k")
}

fn serving_large() -> Server {
    Server::start(|request| Reply::ranged(request, &LARGE.1))
}

fn refusing_suffixes<const STATUS: u16>(request: &Request, file: &[u8]) -> Reply {
    match request.header("range").is_some_and(|range| range.contains("=-")) {
        true if STATUS == 200 => Reply::whole(file),
        true => Reply::new(STATUS, ""),
        false => Reply::ranged(request, file),
    }
}

#[test]
fn servers_that_take_ranges_in_their_own_way_give_the_rows() {
    type Habit = fn(&Request, &[u8]) -> Reply;
    let whole_if_covered: Habit = |request, file| match asked(request, file.len()) {
        Some((0, end)) if end == file.len() => Reply { is_chunked: true, ..Reply::whole(file) },
        _ => Reply::ranged(request, file),
    };
    let habits: [(&str, Habit); 9] = [
        ("200 to a range that covers it", whole_if_covered),
        ("chunked", |request, file| Reply { is_chunked: true, ..Reply::ranged(request, file) }),
        ("400 to a suffix", refusing_suffixes::<400>),
        ("404 to a suffix", refusing_suffixes::<404>),
        ("501 to a suffix", refusing_suffixes::<501>),
        ("200 to a suffix", refusing_suffixes::<200>),
        ("less than asked", |request, file| {
            let (start, end) = asked(request, file.len()).unwrap();
            Reply::part(file, start, end.min(start + 50_000))
        }),
        ("more than asked", |request, file| {
            let (start, end) = asked(request, file.len()).unwrap();
            Reply::part(file, start.saturating_sub(7), file.len().min(end + 7))
        }),
        ("cut bodies, and no tag", |request, file| Reply {
            is_cut: request.number % 5 == 0,
            ..Reply::ranged(request, file).without("ETag")
        }),
    ];
    let little = small(0..100);
    for (name, habit) in habits {
        let _doing = Doing(name.into());
        for ((table, file), rows) in [(&*LARGE, scattered(20, 1)), (&little, vec![99, 0])] {
            let copy = file.clone();
            let server = Server::start(move |request| habit(request, &copy));
            let reader = open(&server, storage(&[])).unwrap();
            table.check_take(&reader, &rows).unwrap();
            assert!(downloaded(&storage(&[]), &server.url()).unwrap() == *file);
            assert!(server.log().iter().all(|request| request.head[0].starts_with("GET")));
            if table.rows == 100 {
                reader.verify().unwrap();
            }
        }
    }
    // A store with the API of S3 may have such habits too.
    for (_, habit) in &habits[..2] {
        let (habit, file) = (*habit, little.1.clone());
        let server = Server::start(move |request| habit(request, &file));
        Reader::open_url("s3://b/a.vlcc", reading(server.as_store())).unwrap().verify().unwrap();
    }
}

#[test]
fn a_cut_body_goes_on_where_it_ended_unless_the_file_has_changed() {
    for later in [MODIFIED, "Thu, 02 Jan 2020 00:00:00 GMT"] {
        let server = Server::start(move |request| {
            let reply = Reply::ranged(request, &[7; 1000]).without("ETag").without("Last-Modified");
            let time = if request.number < 2 { MODIFIED } else { later };
            Reply { is_cut: request.number == 1, ..reply.with("Last-Modified", time) }
        });
        let outcome = downloaded(&storage(&[]), &server.url());
        assert_eq!(server.log()[2].header("range"), Some("bytes=500-999"));
        match later {
            MODIFIED => assert_eq!(outcome.unwrap(), [7; 1000]),
            _ => assert_fails(outcome, "Io", "was replaced"),
        }
    }
}

#[test]
fn wrong_parts_are_errors() {
    for (range, words) in [
        ("bytes 5-9/1000", "the server sent 5..10"),
        ("bytes 0-3/1000", "more than the 0..4"),
        ("bytes 0-4/*", "gives no range and size"),
        ("bytes 0-1000/1000", "gives no range and size"),
    ] {
        let server = Server::start(move |request| match request.number {
            0 => Reply::ranged(request, &[0; 1000]),
            _ => {
                Reply::part(&[0; 1000], 0, 5).without("Content-Range").with("Content-Range", range)
            }
        });
        assert_fails(downloaded(&storage(&[]), &server.url()), "Io", words);
    }
}

#[test]
fn a_server_without_ranges_or_versions_is_downloaded_from() {
    let text = |number: usize| format!("{number}\n").repeat(100_000).into_bytes();
    for (is_chunked, changes) in [(false, false), (true, false), (true, true)] {
        let server = Server::start(move |request| {
            let body = text(if changes { request.number } else { 0 });
            Reply { is_chunked, is_cut: request.number == 0, ..Reply::new(200, body) }
        });
        match downloaded(&storage(&[]), &server.url()) {
            outcome if changes => assert_fails(outcome, "Io", "changed while it was being fetched"),
            outcome => assert!(outcome.unwrap() == text(0)),
        }
        assert_eq!(server.log().len(), 2);
    }
    let empty = Server::start(|request| Reply::ranged(request, b""));
    assert_eq!(downloaded(&storage(&[]), &empty.url()).unwrap(), b"");
    assert_eq!(storage(&[]).size(&empty.url()).unwrap(), Some(0));
}

#[test]
fn a_redirect_is_followed_once_and_again_when_its_target_expires() {
    let signature = Arc::new(AtomicUsize::new(0));
    let (checked, given) = (signature.clone(), signature.clone());
    let store = Server::start(move |request| {
        match request.path().ends_with(&format!("?sig={}", checked.load(Relaxed))) {
            true => Reply::ranged(request, &LARGE.1),
            false => Reply::new(403, "<Code>Expired</Code>"),
        }
    });
    let target = store.url();
    let hub = Server::start(move |request| match request.path() {
        "/a.vlcc" => Reply::new(307, "").with("Location", "/moved"),
        _ => Reply::new(302, "").with("Location", format!("{target}?sig={}", given.load(Relaxed))),
    });
    let reader = open(&hub, with_token()).unwrap();
    for round in 1..=3 {
        LARGE.0.check_take(&reader, &scattered(3, round)).unwrap();
        assert_eq!(hub.log().len() as u64, 2 * round);
        signature.fetch_add(1, Relaxed);
    }
    assert!(store.log().len() > 20);
    for (server, sent) in [(hub, true), (store, false)] {
        for request in server.log() {
            assert_eq!(request.header("authorization").is_some_and(|v| v.ends_with(TOKEN)), sent);
            assert_eq!(request.header("x-key").is_some(), sent);
        }
    }
}

#[test]
fn redirects_that_lead_nowhere_are_errors() {
    let refusing = Server::start(|_| Reply::new(403, ""));
    let signed = format!("{}?sig={TOKEN}", refusing.url());
    for (location, words) in [
        ("/a.vlcc".into(), "redirects more than 10 times".into()),
        ("file:///a.vlcc".into(), "no web address".into()),
        (signed, format!("403 Forbidden, after a redirect to {}", refusing.origin)),
    ] {
        let hub = Server::start(move |_| Reply::new(302, "").with("Location", &location));
        let error = open(&hub, storage(&[])).unwrap_err().to_string();
        assert!(error.ends_with::<&String>(&words) && !error.contains(TOKEN), "{error}");
    }
}

#[test]
fn headers_are_never_shown_and_never_go_to_a_bucket() {
    let server = Server::start(|request| {
        let token = request.header("authorization").unwrap().trim_start_matches("Bearer ");
        Reply::new(401, format!("<Message>{token} is wrong</Message>"))
    });
    assert_fails(open(&server, with_token()), "Io", "401 Unauthorized: [hidden] is wrong");
    assert!(!format!("{:?}", reading(with_token().with_header(TOKEN, ""))).contains(TOKEN));
    let whole = format!("Authorization: Bearer {TOKEN}");
    for (name, value, words) in [
        (&*whole, "", "a header's name"),
        ("A", &*format!("{TOKEN}\n"), "the header a holds a line break"),
        ("Range", "bytes=0-1", "cannot be set"),
    ] {
        let error = open(&server, storage(&[]).with_header(name, value)).unwrap_err();
        assert!(!format!("{error:?}").contains(TOKEN));
        assert_fails::<()>(Err(error), "InvalidInput", words);
    }
    let store = serving_large();
    Reader::open_url("s3://b/a", reading(store.as_store().with_header("X-Key", "k"))).unwrap();
    assert_eq!(store.log()[0].header("x-key"), None);
}

#[test]
fn retry_after_is_heeded_by_reads_and_writes() {
    let once_busy = |status, pause: &'static str| {
        Server::start(move |request| match request.number {
            0 => Reply::new(status, "").with("Retry-After", pause).with("Date", MODIFIED),
            _ => Reply::ranged(request, b"abc"),
        })
    };
    let waits = |call: &dyn Fn()| {
        let start = Instant::now();
        call();
        assert!(start.elapsed() >= Duration::from_secs(1));
    };
    for (status, pause) in [(429, "1"), (503, "Wed, 01 Jan 2020 00:00:01 GMT")] {
        waits(&|| assert_eq!(storage(&[]).size(&once_busy(status, pause).url()).unwrap(), Some(3)));
    }
    waits(&|| assert_eq!(downloaded(&once_busy(429, "1").as_store(), "s3://b/a").unwrap(), b"abc"));
    waits(&|| once_busy(429, "1").as_store().upload("s3://b/a").unwrap().commit().unwrap());
    assert_fails(open(&once_busy(429, "86400"), storage(&[])), "Io", "asks to wait 86400 seconds");
}

#[test]
fn a_request_gets_ten_attempts() {
    let server = Server::start(|_| Reply::new(503, ""));
    assert_fails(open(&server, storage(&[])), "Io", "503 Service Unavailable (attempt 10 of 10)");
    assert_eq!(server.log().len(), 10);
}

#[test]
fn urls_on_one_host_share_connections() {
    let file = small(0..3).1;
    let server = Server::start(move |request| Reply::ranged(request, &file));
    let urls: Vec<_> = (0..300).map(|n| format!("{}/{n}.vlcc", server.origin)).collect();
    assert_eq!(Dataset::open_files_with(&urls, reading(storage(&[]))).unwrap().num_rows(), 900);
    assert!(server.connections() < 64, "{} connections", server.connections());
}
