//! Memory as the system counts it.

use std::ffi::OsString;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

/// The bytes that `malloc` has handed out, to Rust and to zstd's C alike. NaN without glibc.
pub fn heap_bytes() -> f64 {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: the call takes no arguments and only reads the allocator's counters.
        let info = unsafe { libc::mallinfo2() };
        (info.uordblks + info.hblkhd) as f64
    }
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    f64::NAN
}

/// What a command cost.
pub struct Usage {
    pub seconds: f64,
    pub peak_bytes: f64,
}

/// Runs a command through a new copy of this program. Linux starts a child's peak at the size of
/// its parent, and this process holds whole tables.
pub fn usage_of(command: &[OsString]) -> Result<Usage> {
    let mut go_between = Command::new(std::env::current_exe()?);
    let start = Instant::now();
    let peak = output_of(go_between.args(["peak", "--"]).args(command))?;
    Ok(Usage { seconds: start.elapsed().as_secs_f64(), peak_bytes: peak.trim().parse()? })
}

/// The other side of [`usage_of`].
pub fn print_peak(command: &[OsString]) -> Result<()> {
    output_of(Command::new(&command[0]).args(&command[1..]))?;
    println!("{}", peak_of_children());
    Ok(())
}

fn peak_of_children() -> f64 {
    #[cfg(unix)]
    {
        // SAFETY: `rusage` holds only integers, and the call writes no further than its end.
        let (status, usage) = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            (libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage), usage)
        };
        if status == 0 {
            return usage.ru_maxrss as f64 * if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
        }
    }
    f64::NAN
}

/// A command's standard output. If it fails, the error holds its standard error.
pub fn output_of(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {program}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program} failed ({}): {}", output.status, errors.trim_end());
    Ok(String::from_utf8(output.stdout)?)
}
