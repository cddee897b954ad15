//! A web server on loopback that answers as a test tells it to.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

use super::proxy::Request;

pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    pub is_chunked: bool,
    /// Hangs up halfway through the body.
    pub is_cut: bool,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into(), is_chunked: false, is_cut: false }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|header| header.0 != name);
        self
    }

    pub fn whole(file: &[u8]) -> Self {
        Self::new(200, file).with("ETag", "\"1\"").with("Last-Modified", MODIFIED)
    }

    pub fn part(file: &[u8], start: usize, end: usize) -> Self {
        let range = format!("bytes {start}-{}/{}", end - 1, file.len());
        Self { status: 206, ..Self::whole(&file[start..end]).with("Content-Range", range) }
    }

    /// What a sound server says.
    pub fn ranged(request: &Request, file: &[u8]) -> Self {
        match asked(request, file.len()) {
            None => Self::whole(file),
            Some((start, end)) if start < end => Self::part(file, start, end),
            Some(_) => Self::new(416, ""),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let mut head = format!("HTTP/1.1 {} Scripted\r\n", self.status);
        head.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        let chunk = |c: &[u8]| [format!("{:x}\r\n", c.len()).as_bytes(), c, b"\r\n"].concat();
        let (length, body) = match self.is_chunked {
            true => {
                let chunks = self.body.chunks(5000).chain([&[][..]]);
                (
                    "Transfer-Encoding: chunked".into(),
                    chunks.map(chunk).collect::<Vec<_>>().concat(),
                )
            }
            false => (format!("Content-Length: {}", self.body.len()), self.body.clone()),
        };
        let body = &body[..body.len() >> u8::from(self.is_cut)];
        [format!("{head}{length}\r\n\r\n").as_bytes(), body].concat()
    }
}

pub const MODIFIED: &str = "Wed, 01 Jan 2020 00:00:00 GMT";

/// The start and the end of the range that a request asks for.
pub fn asked(request: &Request, size: usize) -> Option<(usize, usize)> {
    let (first, last) = request.header("range")?.strip_prefix("bytes=")?.split_once('-')?;
    let last: usize = last.parse().unwrap();
    Some(
        first
            .parse()
            .map_or((size.saturating_sub(last), size), |first| (first, size.min(last + 1))),
    )
}

pub struct Server {
    pub origin: String,
    log: Arc<Mutex<Vec<Request>>>,
    connections: Arc<AtomicUsize>,
}

impl Server {
    pub fn start(script: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { origin, log: Arc::default(), connections: Arc::default() };
        let (log, connections) = (server.log.clone(), server.connections.clone());
        let serve = Arc::new(move |mut client: TcpStream| {
            while let Some((mut request, _)) = Request::read(&client) {
                let mut log = log.lock().unwrap();
                request.number = log.len();
                log.push(request.clone());
                drop(log);
                let reply = script(&request);
                if client.write_all(&reply.bytes()).is_err() || reply.is_cut {
                    return;
                }
            }
        });
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                connections.fetch_add(1, Relaxed);
                let serve = serve.clone();
                thread::spawn(move || serve(client));
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("{}/a.vlcc", self.origin)
    }

    pub fn log(&self) -> Vec<Request> {
        self.log.lock().unwrap().clone()
    }

    pub fn connections(&self) -> usize {
        self.connections.load(Relaxed)
    }

    /// Makes it the store of every service.
    pub fn as_store(&self) -> vlcc::storage::Storage {
        super::storage(&super::settings_for(&self.origin))
    }
}
