//! How a process of a served cluster outlives the loss of another.
//!
//! timely cannot take a new peer into a running dataflow, nor end the threads of a broken one. So the process replaces
//! itself with a fresh copy, which has the same process id and waits for the others. Process 0 hands its listening socket
//! over as standard input, so no client is turned away meanwhile.

use std::net::TcpListener;

use reelflow::Error;

use super::console::Console;

/// Set in the fresh copy, to what was lost.
pub(super) const VARIABLE: &str = "REELFLOW_REJOINING";

/// What was lost, if this process is such a copy.
pub(super) fn cause() -> Option<String> {
    std::env::var(VARIABLE).ok()
}

/// The cause without the peer's address or its error, for those who have no token.
pub(super) fn public_cause() -> Option<String> {
    let cause = cause()?;
    let (peer, _) = cause.split_once(" (")?;
    Some(format!(
        "the cluster lost {peer}, and resumes once every process runs and the store is loaded"
    ))
}

#[cfg(unix)]
pub(super) fn inherited_listener() -> Option<TcpListener> {
    use std::os::fd::AsFd;

    cause()?;
    let listener = TcpListener::from(std::io::stdin().as_fd().try_clone_to_owned().ok()?);
    listener.local_addr().is_ok().then_some(listener)
}

/// Returns only if the copy could not be started, with the error to end on.
#[cfg(unix)]
pub(super) fn start_afresh(loss: Error, listener: Option<TcpListener>, console: &Console) -> Error {
    use std::os::fd::OwnedFd;
    use std::os::unix::process::CommandExt;
    use std::process::{Command, Stdio};

    tracing::warn!(cause = %loss, "waiting for the cluster");
    console.flush();

    let input = listener.map_or_else(Stdio::null, |listener| OwnedFd::from(listener).into());
    let failure = match std::env::current_exe() {
        Ok(program) => Command::new(program)
            .args(std::env::args_os().skip(1))
            .env(VARIABLE, loss.to_string())
            .stdin(input)
            .exec(),
        Err(error) => error,
    };
    Error::Failed(format!(
        "{loss}; this process could not start afresh: {failure}"
    ))
}

#[cfg(not(unix))]
pub(super) fn inherited_listener() -> Option<TcpListener> {
    None
}

#[cfg(not(unix))]
pub(super) fn start_afresh(loss: Error, _: Option<TcpListener>, _: &Console) -> Error {
    loss
}
