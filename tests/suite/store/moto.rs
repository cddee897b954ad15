//! An S3 server on loopback, which ends with this process.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::OnceLock;
use std::time::Duration;

use super::daemon::{Daemon, program};

/// The server checks no signature, but takes a request that has none as anonymous.
pub const AUTHORIZATION: &str = "Authorization: AWS4-HMAC-SHA256 \
    Credential=dummy/20200101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0";

pub struct Moto {
    pub port: u16,
    _daemon: Daemon,
}

impl Moto {
    /// The server that tests share, or `None` after saying that it is not installed.
    pub fn shared() -> Option<&'static Self> {
        static SHARED: OnceLock<Option<Moto>> = OnceLock::new();
        program("moto_server")?;
        SHARED.get_or_init(|| Self::start(&[])).as_ref()
    }

    pub fn start(arguments: &[&str]) -> Option<Self> {
        let folder = tempfile::tempdir().unwrap();
        let log = folder.path().join("log");
        let arguments = [arguments, &["-H", "127.0.0.1", "-p", "0"]].concat();
        let daemon = Daemon::start(&program("moto_server")?, &arguments, &log);
        let read_port = |_| {
            std::thread::sleep(Duration::from_millis(100));
            let text = fs::read_to_string(&log).unwrap();
            let (_, rest) = text.split_once("://127.0.0.1:")?;
            rest.split_once(|c: char| !c.is_ascii_digit())?.0.parse().ok()
        };
        let port = (0..1200).find_map(read_port);
        let port = port.unwrap_or_else(|| panic!("no server: {:?}", fs::read_to_string(&log)));
        Some(Self { port, _daemon: daemon })
    }

    /// Sends a request's line and headers, and its body. Gives the same of the response.
    pub fn exchange(&self, head: &[String], body: &[u8]) -> (Vec<String>, Vec<u8>) {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        let head = format!("{}\r\n{AUTHORIZATION}\r\nConnection: close\r\n\r\n", head.join("\r\n"));
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut response = Vec::new();
        stream.read_to_end(&mut response).unwrap();
        let end = response.windows(4).position(|four| four == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&response[..end]).lines().map(Into::into).collect();
        (head, response.split_off(end + 4))
    }

    /// The response's body, or `None` for a 404.
    pub fn call(&self, method: &str, path: &str, body: &[u8]) -> Option<Vec<u8>> {
        let head = [
            format!("{method} /{path} HTTP/1.1"),
            format!("Host: 127.0.0.1:{}", self.port),
            format!("Content-Length: {}", body.len()),
        ];
        let (head, body) = self.exchange(&head, body);
        assert!(head[0].contains(" 20") || head[0].contains(" 404"), "{head:?}");
        head[0].contains(" 20").then_some(body)
    }
}
