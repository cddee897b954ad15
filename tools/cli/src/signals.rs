//! Ctrl-C and its kin remove the temporary files before they end the process.

use vlcc::internal::scratch::{keep_track, remove_all_and_exit};

pub fn clean_up_when_interrupted() {
    keep_track(|| {
        keeping_ignored_signals(|| {
            // Without a handler a signal leaves the files behind, which is no reason to stop.
            ctrlc::set_handler(|| remove_all_and_exit(130)).ok();
        })
    });
}

/// `nohup` ignores one signal and a shell's background job another. Those have to stay ignored,
/// and the others still have to be handled.
#[cfg(unix)]
fn keeping_ignored_signals(set_handlers: impl FnOnce()) {
    // SAFETY: ignoring a signal installs no code.
    let ignore = |signal| unsafe { libc::signal(signal, libc::SIG_IGN) };
    let before = [libc::SIGINT, libc::SIGHUP].map(|signal| (signal, ignore(signal)));
    set_handlers();
    for (signal, action) in before {
        if action == libc::SIG_IGN {
            ignore(signal);
        }
    }
}

#[cfg(not(unix))]
fn keeping_ignored_signals(set_handlers: impl FnOnce()) {
    set_handlers();
}
