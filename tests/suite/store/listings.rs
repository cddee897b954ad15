//! Prefixes with odd keys, and listings that are not whole.

use vlcc::Dataset;

use super::scripted::{Reply, Server};
use super::{reading, small};
use crate::support::assert_fails;

#[test]
fn markers_are_passed_over_and_keys_with_empty_parts_are_read() {
    let keys = ["t/", "t//a.vlcc", "t/b.vlcc/", "t/c.vlcc", "t/c.vlcc/d//e.vlcc", "t/x//_SUCCESS"];
    let files = [("/b/t//a.vlcc", small(0..2).1), ("/b/t/c.vlcc/d//e.vlcc", small(2..5).1)];
    let server = Server::start(move |request| {
        let entries = |entry: fn(&str, usize) -> String| {
            keys.map(|key| entry(key, if key.contains("//") { 9 } else { 0 })).concat()
        };
        let body = match request.path() {
            path if path.contains("list-type") => entries(|key, size| {
                format!("<Contents><Key>{key}</Key><Size>{size}</Size></Contents>")
            }),
            path if path.contains("comp=list") => {
                let blobs = entries(|key, size| {
                    let size = format!("<Content-Length>{size}</Content-Length>");
                    format!("<Blob><Name>{key}</Name><Properties>{size}</Properties></Blob>")
                });
                format!("<Blobs>{blobs}</Blobs><NextMarker/>")
            }
            path => {
                let path = path.replace("%2F", "/").replace("%2E", ".");
                let file = files.iter().find(|file| path.starts_with(file.0));
                return file.map_or(Reply::new(404, ""), |file| Reply::ranged(request, &file.1));
            }
        };
        Reply::new(200, format!("<?xml version=\"1.0\"?><Listing>{body}</Listing>"))
    });
    for scheme in ["s3", "gs"] {
        let url = format!("{scheme}://b/t/");
        let dataset = Dataset::open_url(&url, reading(server.as_store())).unwrap();
        assert_eq!(dataset.files(), [format!("{url}/a.vlcc"), format!("{url}c.vlcc/d//e.vlcc")]);
        small(0..5).0.assert_holds(&dataset.take(&[4, 0]).unwrap(), &[4, 0]);
    }
    let names = server.as_store().prefix("az://b/t").unwrap().list("").unwrap();
    assert_eq!(names, ["/a.vlcc", "c.vlcc/d//e.vlcc", "x//_SUCCESS"]);
}

#[test]
fn a_listing_is_whole_or_an_error() {
    let list = |last_page: &'static str| {
        let server = Server::start(move |request| {
            let (key, more) = match request.path().contains("continuation-token=next") {
                false => ("t/a", "<NextContinuationToken>next</NextContinuationToken>"),
                true => ("t/b&amp;", last_page),
            };
            let entry = format!("<Contents><Key>{key}</Key><Size>1</Size></Contents>");
            let page = format!("<ListBucketResult>{more}{entry}</ListBucketResult>");
            Reply { is_cut: request.number == 1, ..Reply::new(200, page) }
        });
        server.as_store().prefix("s3://b/t").unwrap().list("")
    };
    assert_eq!(list("<IsTruncated>false</IsTruncated>").unwrap(), ["a", "b&"]);
    for (page, words) in [
        ("<IsTruncated>true</IsTruncated>", "s3://b/t/: the store cut its listing short"),
        ("<IsTruncated>true</IsTruncated><NextContinuationToken/>", "no token to go on"),
        ("<NextContinuationToken>next</NextContinuationToken>", "goes in a circle"),
        ("<Contents>", "listing cannot be read"),
    ] {
        assert_fails(list(page), "Io", words);
    }
}
