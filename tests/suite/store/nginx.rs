//! Reads from nginx on loopback.

use std::fs;
use std::net::TcpStream;
use std::time::Duration;

use vlcc::Reader;

use super::daemon::{Daemon, free_ports, program};
use super::{LARGE, TOKEN, downloaded, reading, scattered, small, storage};
use crate::support::assert_fails;

/// The first server wants a token, and redirects `/hub/` to the second, which refuses one.
/// `user` is ignored but for root, for whom the default names a group that may not exist.
fn configuration(root: &str, [first, second]: [u16; 2]) -> String {
    let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let scratch = scratch.map(|kind| format!("{kind}_temp_path {root}/{kind};")).concat();
    format!(
        r#"daemon off; master_process off; user root root; pid {root}/pid; error_log stderr;
        events {{}}
        http {{
            {scratch} root {root}; access_log off; gzip on; gzip_types *;
            server {{
                listen 127.0.0.1:{first};
                if ($http_authorization != "Bearer {TOKEN}") {{ return 401; }}
                location /hub/ {{
                    access_log {root}/hub.log;
                    rewrite ^/hub(.*) http://127.0.0.1:{second}$1?signed=yes redirect;
                }}
                location /no-tag/ {{ alias {root}/; etag off; }}
                location /no-ranges/ {{ alias {root}/; max_ranges 0; }}
            }}
            server {{ listen 127.0.0.1:{second}; if ($http_authorization) {{ return 403; }} }}
        }}"#
    )
}

#[test]
fn nginx_serves_rows_with_a_token_through_a_redirect_and_without_tags() {
    let Some(program) = program("nginx") else { return };
    let (folder, ports) = (tempfile::tempdir().unwrap(), free_ports());
    let (root, path) = (folder.path().to_str().unwrap(), |name| folder.path().join(name));
    let little = small(0..9);
    fs::write(path("large.vlcc"), &LARGE.1).unwrap();
    fs::write(path("small.vlcc"), &little.1).unwrap();
    fs::write(path("nginx.conf"), configuration(root, ports)).unwrap();
    let arguments = ["-e", "stderr", "-c", &format!("{root}/nginx.conf")];
    let _daemon = Daemon::start(&program, &arguments, &path("log"));
    let is_up = (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        TcpStream::connect(("127.0.0.1", ports[1])).is_ok()
    });
    assert!(is_up, "{:?}", fs::read_to_string(path("log")));

    let url = |name: &str| format!("http://127.0.0.1:{}/{name}", ports[0]);
    let signed_in = storage(&[]).with_header("Authorization", format!("Bearer {TOKEN}"));
    let open = |name: &str| Reader::open_url(&url(name), reading(signed_in.clone()));
    for place in ["", "hub/", "no-tag/"] {
        let reader = open(&format!("{place}large.vlcc")).unwrap();
        LARGE.0.check_take(&reader, &scattered(256, 1)).unwrap();
        little.0.check_take(&open(&format!("{place}small.vlcc")).unwrap(), &[8, 0]).unwrap();
    }
    assert_eq!(fs::read_to_string(path("hub.log")).unwrap().lines().count(), 2);
    assert_fails(Reader::open_url(&url("small.vlcc"), reading(storage(&[]))), "Io", "401 Unauth");
    assert_fails(open("none.vlcc"), "Io", "none.vlcc: 404 Not Found");
    assert_fails(open("no-ranges/large.vlcc"), "Io", "Range request not supported");
    assert!(downloaded(&signed_in, &url("no-ranges/large.vlcc")).unwrap() == LARGE.1);

    let reader = open("large.vlcc").unwrap();
    fs::write(path("large.vlcc"), &little.1).unwrap();
    assert_fails(reader.take(&[100_000]), "Io", "the object was replaced");
}
