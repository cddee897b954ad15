//! A loopback proxy in front of the S3 server, which counts requests and spoils some.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::moto::Moto;

#[derive(Clone, Debug)]
pub struct Request {
    /// The request line and the headers.
    pub head: Vec<String>,
    /// How many have come before it since the last look at the log.
    pub number: usize,
    /// The length of the longest chain of requests, each answered before the next came, up to it.
    pub round: usize,
    pub response_bytes: usize,
}

impl Request {
    /// With its body; `None` once the client has hung up.
    pub fn read(client: &TcpStream) -> Option<(Self, Vec<u8>)> {
        let mut input = BufReader::new(client);
        let lines = input.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let request = Self { head, number: 0, round: 0, response_bytes: 0 };
        let mut body = vec![0; request.header("content-length").map_or(0, |n| n.parse().unwrap())];
        input.read_exact(&mut body).ok().filter(|()| !request.head.is_empty())?;
        Some((request, body))
    }

    /// With the query.
    pub fn path(&self) -> &str {
        self.head[0].split(' ').nth(1).unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.iter().find_map(|line| value_of(line, name))
    }
}

fn value_of<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    line.split_once(": ").filter(|(found, _)| found.eq_ignore_ascii_case(name)).map(|pair| pair.1)
}

pub enum Action {
    Pass,
    Answer(&'static str, String),
    /// Passes the request on, and answers 500 whatever came of it.
    LoseAnswer,
    /// Hangs up halfway through the response's body.
    Cut,
    Delay(Duration),
    /// Answers once no request has come for a while, so that those sent together are one round.
    Gather,
    /// Leaves these headers out of the request and the response.
    Without(&'static [&'static str]),
}

type Rule = Box<dyn FnMut(&Request) -> Action + Send>;

struct State {
    rule: Rule,
    log: Vec<Request>,
    answered_round: usize,
    last_arrival: Instant,
}

pub struct Proxy {
    pub endpoint: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn start(moto: &'static Moto) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let rule = Box::new(|_: &Request| Action::Pass);
        let state =
            State { rule, log: Vec::new(), answered_round: 0, last_arrival: Instant::now() };
        let state = Arc::new(Mutex::new(state));
        let shared = state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let state = shared.clone();
                // A client that hangs up is no fault of ours.
                thread::spawn(move || while serve(&client, moto, &state).unwrap_or(false) {});
            }
        });
        Self { endpoint, state }
    }

    pub fn set_rule(&self, rule: impl FnMut(&Request) -> Action + Send + 'static) {
        self.state.lock().unwrap().rule = Box::new(rule);
    }

    /// The requests since the last call.
    pub fn take_log(&self) -> Vec<Request> {
        let mut state = self.state.lock().unwrap();
        state.answered_round = 0;
        std::mem::take(&mut state.log)
    }
}

/// Answers one request, and tells whether the connection stays open.
fn serve(mut client: &TcpStream, moto: &Moto, state: &Mutex<State>) -> io::Result<bool> {
    let Some((mut request, body)) = Request::read(client) else { return Ok(false) };
    let action = {
        let mut state = state.lock().unwrap();
        (request.number, request.round) = (state.log.len(), state.answered_round + 1);
        state.last_arrival = Instant::now();
        state.log.push(request.clone());
        (state.rule)(&request)
    };
    let dropped = if let Action::Without(names) = action { names } else { &[] };
    let keeps = |line: &String| {
        let mut names = dropped.iter().chain(&["authorization", "connection"]);
        names.all(|name| value_of(line, name).is_none())
    };
    request.head.retain(keeps);
    let (mut head, mut body) = match &action {
        Action::Answer(status, body) => {
            let head =
                vec![format!("HTTP/1.1 {status}"), format!("Content-Length: {}", body.len())];
            (head, body.clone().into_bytes())
        }
        Action::LoseAnswer => {
            moto.exchange(&request.head, &body);
            let head = ["HTTP/1.1 500 Internal Server Error", "Content-Length: 0"];
            (head.map(String::from).into(), Vec::new())
        }
        _ => moto.exchange(&request.head, &body),
    };
    head.retain(keeps);
    match action {
        _ if request.head[0].starts_with("HEAD") => body.clear(),
        Action::Cut => body.truncate(body.len() / 2),
        Action::Delay(time) => thread::sleep(time),
        Action::Gather => {
            while state.lock().unwrap().last_arrival.elapsed() < Duration::from_millis(150) {
                thread::sleep(Duration::from_millis(10));
            }
        }
        _ => {}
    }
    {
        let mut state = state.lock().unwrap();
        state.answered_round = state.answered_round.max(request.round);
        if let Some(logged) = state.log.get_mut(request.number) {
            logged.response_bytes = body.len();
        }
    }
    let head = format!("{}\r\n\r\n", head.join("\r\n"));
    client.write_all(&[head.as_bytes(), &body].concat())?;
    Ok(!matches!(action, Action::Cut))
}
