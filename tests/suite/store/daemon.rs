//! Finds and runs a server's program.

use std::fs::File;
use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// A program on the path or in the checkout's environments, or `None` after saying that it is not.
pub fn program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let above = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().take(3);
    let ours = above.flat_map(|at| [".venv/bin", ".servers/bin"].map(|folder| at.join(folder)));
    let folders = std::env::split_paths(&path).chain(ours);
    let found = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
    if found.is_none() {
        assert!(std::env::var_os("CI").is_none(), "{name} is missing");
        // Unlike `eprintln!`, this is not captured.
        std::io::stderr().write_all(format!("SKIPPED: a test needs {name}\n").as_bytes()).unwrap();
    }
    found
}

/// Ports that were free a moment ago.
pub fn free_ports<const N: usize>() -> [u16; N] {
    let listeners = [(); N].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    listeners.map(|listener| listener.local_addr().unwrap().port())
}

/// A shell that ends the server when its standard input closes, so at the latest with this process.
pub struct Daemon(Child);

impl Daemon {
    pub fn start(program: &Path, arguments: &[&str], log: &Path) -> Self {
        let keeper = Command::new("sh")
            .args(["-c", r#""$@" & read _; kill -9 $!; wait"#, "sh"])
            .arg(program)
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(File::create(log).unwrap())
            .spawn();
        Self(keeper.unwrap())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // This closes its standard input first.
        self.0.wait().unwrap();
    }
}
