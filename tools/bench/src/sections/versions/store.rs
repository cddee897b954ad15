//! `slow_store.py` in a process of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use vlcc::{Dataset, ReadOptions};

use crate::suite::checkout;

const DELAY_SECONDS: &str = "0.02";

pub struct SlowStore {
    server: Child,
    address: String,
}

impl SlowStore {
    pub fn serve(python: &Path, folder: &Path) -> Result<Self> {
        let mut command = Command::new(python);
        command.arg("-B").arg(checkout().join("tools/bench/slow_store.py"));
        let server = command.arg(folder).arg(DELAY_SECONDS).stdout(Stdio::piped()).spawn()?;
        let mut store = Self { server, address: String::new() };
        let output = BufReader::new(store.server.stdout.take().expect("it is piped"));
        let port = output.lines().next().context("the store has not started")??;
        store.address = format!("127.0.0.1:{port}");
        Ok(store)
    }

    pub fn open(&self, name: &str) -> Result<Dataset> {
        let options = ReadOptions::default()
            .with_store_setting("aws_endpoint", format!("http://{}", self.address))
            .with_store_setting("allow_http", "true")
            .with_store_setting("aws_region", "us-east-1")
            .with_store_setting("aws_access_key_id", "dummy")
            .with_store_setting("aws_secret_access_key", "dummy");
        Ok(Dataset::open_url(&format!("s3://bucket/{name}/"), options)?)
    }

    /// The rounds of requests since this was last asked.
    pub fn rounds(&self) -> Result<f64> {
        let (mut connection, mut answer) = (TcpStream::connect(&self.address)?, String::new());
        connection.write_all(b"GET /counts HTTP/1.1\r\n\r\n")?;
        connection.shutdown(Shutdown::Write)?;
        connection.read_to_string(&mut answer)?;
        let counts = answer.lines().last().unwrap_or_default();
        Ok(serde_json::from_str::<[f64; 3]>(counts)?[0])
    }
}

impl Drop for SlowStore {
    fn drop(&mut self) {
        self.server.kill().and_then(|()| self.server.wait()).ok();
    }
}
