//! Runs the present test again, alone in a process of its own.

use std::process::Command;

const MARK: &str = "VLCC_TEST_CHILD";

/// What the parent handed over, if this process is such a child.
pub fn argument() -> Option<String> {
    std::env::var(MARK).ok()
}

/// `limits` are shell commands such as `ulimit -t 9`, which apply on Unix.
pub fn command(limits: &str, argument: &str) -> Command {
    let (program, thread) = (std::env::current_exe().unwrap(), std::thread::current());
    let mut command = Command::new(if cfg!(unix) { "sh".as_ref() } else { program.as_path() });
    if cfg!(unix) {
        command.args(["-ec", &format!("{limits}\nexec \"$0\" \"$@\"")]).arg(&program);
    }
    command.args(["--exact", thread.name().unwrap(), "--nocapture"]).env(MARK, argument);
    command
}

pub fn run_alone(limits: &str, test: impl FnOnce()) {
    if argument().is_some() {
        return test();
    }
    let output = command(limits, "alone").output().unwrap();
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(
        output.status.success() && out.contains(" 1 passed"),
        "{}\n{out}{errors}",
        output.status
    );
}
