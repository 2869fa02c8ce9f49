//! Moves a worker's part of a long task to a thread of its own, so that no epoch waits for one of the task's steps.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{Builder, Thread};

use super::collective::{Mesh, POLL_INTERVAL};
use crate::error::{Error, Result};

/// Ends a task at its next yield, however its worker leaves.
struct StopOnDrop<'a> {
    is_stopped: &'a AtomicBool,
    task: Thread,
}

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.is_stopped.store(true, SeqCst);
        self.task.unpark();
    }
}

impl Mesh<'_> {
    /// Meanwhile this thread passes the messages of `work` on, and does the short work that comes up.
    ///
    /// `work` rests while there is short work, or while `has_new_requests` tells of some that no worker sees.
    pub fn on_own_thread<T: Send>(
        &mut self,
        mut has_new_requests: impl FnMut() -> bool + Send,
        work: impl FnOnce(&mut Mesh<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let (open_channel, outbox) = self.channel.lend();
        let [had_short_work, is_stopped] = &<[AtomicBool; 2]>::default();
        let mut is_in_demand = move || {
            if is_stopped.load(SeqCst) {
                return Err(Error::stopped());
            }
            Ok(had_short_work.swap(false, SeqCst) | has_new_requests())
        };
        let run =
            move || work(&mut Mesh::without_worker(open_channel()).yielding_to(&mut is_in_demand));

        std::thread::scope(|scope| {
            // Named like a worker, since its panic comes back as the worker's.
            let task = Builder::new()
                .name("timely:task".into())
                .spawn_scoped(scope, run)
                .map_err(|error| Error::Failed(format!("a thread could not start: {error}")))?;
            let _stop = StopOnDrop {
                is_stopped,
                task: task.thread().clone(),
            };

            loop {
                // This comes first, since it may use up the wake-up for a message.
                had_short_work.fetch_or(self.do_short_work()?, SeqCst);
                if self.channel.take_in() {
                    task.thread().unpark();
                }
                if !self.channel.forward(&outbox) {
                    return task.join().unwrap_or_else(|panic| resume_unwind(panic));
                }
                self.step_or_park(POLL_INTERVAL);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Channel, FailureFlag};

    /// Each worker counts as a process of its own, so that messages are encoded.
    fn on_three_workers<T: Send + 'static>(life: fn(Mesh<'_>) -> T) -> Vec<T> {
        let work = move |worker: &mut timely::worker::Worker| {
            life(Mesh::new(
                worker,
                &Channel::open(worker, 1, &FailureFlag::default()),
            ))
        };
        let workers = timely::execute(timely::Config::process(3), work).unwrap();
        workers.join().into_iter().map(Result::unwrap).collect()
    }

    #[test]
    fn short_work_goes_on_beside_a_task_that_never_yields() {
        let outcomes = on_three_workers(|mesh| {
            let (worker, has_begun, has_passed) = (
                std::thread::current(),
                AtomicBool::new(false),
                AtomicBool::new(false),
            );
            let mut short_work = || Ok(has_passed.swap(has_begun.load(SeqCst), SeqCst));
            let mut mesh = mesh.yielding_to(&mut short_work);

            let shares = mesh.on_own_thread(
                || false,
                |mesh| {
                    has_begun.store(true, SeqCst);
                    worker.unpark();
                    while !has_passed.load(SeqCst) {
                        std::thread::yield_now();
                    }
                    mesh.all_gather(mesh.index().to_string().repeat(300_000))
                },
            );
            (shares.unwrap(), mesh.all_gather(mesh.index()).unwrap())
        });

        for (shares, after_the_task) in outcomes {
            assert!(shares == ["0", "1", "2"].map(|index| index.repeat(300_000)));
            assert_eq!(after_the_task, [0, 1, 2]);
        }
    }

    #[test]
    fn an_error_of_the_short_work_ends_a_task_that_waits() {
        let outcomes = on_three_workers(|mesh| {
            let mut short_work = || Err(Error::usage("on purpose"));
            let mut mesh = mesh.yielding_to(&mut short_work);
            mesh.on_own_thread(|| false, |mesh| mesh.receive::<u8>(0))
                .unwrap_err()
                .to_string()
        });
        assert_eq!(outcomes, ["on purpose"; 3]);
    }
}
