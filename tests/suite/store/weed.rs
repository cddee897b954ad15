//! SeaweedFS on loopback, which the command's tests use too.

use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use super::daemon::{Daemon, free_ports, program};

const PORTS: [&str; 8] = [
    "s3.port",
    "s3.port.grpc",
    "master.port",
    "master.port.grpc",
    "volume.port",
    "volume.port.grpc",
    "filer.port",
    "filer.port.grpc",
];

pub struct Weed {
    _daemon: Daemon,
    folder: TempDir,
    ports: [u16; 8],
}

impl Weed {
    /// `None` after saying that it is not installed.
    pub fn start(users: &[serde_json::Value]) -> Option<Self> {
        let program = program("weed")?;
        let (folder, ports) = (tempfile::tempdir().unwrap(), free_ports::<8>());
        let (root, log) = (folder.path().display(), folder.path().join("log"));
        let config = serde_json::json!({"identities": users});
        fs::write(folder.path().join("s3.json"), config.to_string()).unwrap();
        let fixed = "-logtostderr=true server -s3 -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3.port.iceberg=0 \
        -master.telemetry=false -master.peers=none -master.volumeSizeLimitMB=64 -volume.max=20 \
        -volume.minFreeSpace=0";
        let mut arguments: Vec<_> = fixed.split(' ').map(String::from).collect();
        arguments.extend(PORTS.iter().zip(ports).map(|(flag, port)| format!("-{flag}={port}")));
        arguments.extend([format!("-dir={root}"), format!("-s3.config={root}/s3.json")]);
        arguments
            .extend(["filer", "s3"].map(|part| format!("-{part}.localSocket={root}/{part}.sock")));
        let _daemon =
            Daemon::start(&program, &Vec::from_iter(arguments.iter().map(|a| &**a)), &log);
        Some(Self { _daemon, folder, ports })
    }

    pub fn port(&self) -> u16 {
        self.ports[0]
    }

    /// Waits for the server to take a request.
    pub fn wait_until(&self, is_taken: impl Fn() -> bool) {
        let is_up = (0..600).any(|_| {
            std::thread::sleep(Duration::from_millis(200));
            is_taken()
        });
        assert!(is_up, "{:?}", fs::read_to_string(self.folder.path().join("log")));
    }
}

/// No flag moves these sockets, and a server that is killed leaves them.
impl Drop for Weed {
    fn drop(&mut self) {
        for (part, at) in [("s3", 1), ("master", 3), ("volume", 5), ("filer", 7)] {
            fs::remove_file(format!("/tmp/seaweedfs-{part}-grpc-{}.sock", self.ports[at])).ok();
        }
    }
}
