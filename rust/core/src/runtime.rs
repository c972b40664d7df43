//! Threads, cancellation and progress.
//!
//! Each [`Runtime`] owns its threads. Rayon's global pool is never used, because it hangs in a forked child.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::{Error, Result, memory};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Progress is counted in integers; this many units are the whole job.
const WHOLE_JOB: f64 = (1u64 << 60) as f64;
/// Address space that a new thread needs for its stack and first allocations.
const THREAD_BYTES: usize = 4 << 20;

/// What running work sends to the calling thread.
enum Message<Q, A, T> {
    Question(Q, Sender<A>),
    Done(Result<T>),
}

/// Runs computations while the calling thread watches over them.
pub struct Runtime<'a> {
    pool: Option<rayon::ThreadPool>,
    monitor: &'a dyn Fn(f64) -> Result<()>,
    last_poll: Cell<Instant>,
    workers: Workers,
}

impl<'a> Runtime<'a> {
    /// Runs everything on the calling thread, unwatched.
    pub fn inline() -> Self {
        Self { pool: None, monitor: &|_| Ok(()), last_poll: Instant::now().into(), workers: Workers::default() }
    }

    /// Runs work on `threads` new threads. Meanwhile the calling thread hands `monitor` the fraction done,
    /// twenty times a second. An error from `monitor` stops the work and becomes its result.
    pub fn new(threads: usize, monitor: &'a dyn Fn(f64) -> Result<()>) -> Result<Self> {
        memory::ensure(threads * THREAD_BYTES)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1)).build()?;
        // A thread's first allocation may reserve a large arena; later memory checks must see it.
        pool.broadcast(|_| std::hint::black_box(Box::new(0u8)));
        let workers = Workers { parallel: threads > 1, ..Workers::default() };
        Ok(Self { pool: Some(pool), monitor, workers, ..Self::inline() })
    }

    /// Runs `work` to its end, or until the monitor objects.
    pub fn run<T: Send>(&self, work: impl FnOnce(&Workers) -> Result<T> + Send) -> Result<T> {
        self.run_answering(|()| Ok(()), |_, workers| work(workers))
    }

    /// The same for work that may ask questions, which the calling thread answers one at a time.
    pub(crate) fn run_answering<Q: Send, A: Send, T: Send>(
        &self,
        answer: impl Fn(Q) -> Result<A> + Sync,
        work: impl FnOnce(&(dyn Fn(Q) -> Result<A> + Sync), &Workers) -> Result<T> + Send,
    ) -> Result<T> {
        let workers = &self.workers;
        let Some(pool) = &self.pool else { return work(&answer, workers) };
        pool.in_place_scope(|scope| {
            // The receiver goes before the scope waits for the work, so no question waits for ever.
            let (sender, receiver) = channel();
            scope.spawn(move |_| {
                let ask = |question| {
                    let (reply, replies) = channel();
                    drop(sender.send(Message::Question(question, reply)));
                    replies.recv().map_err(|_| Error::Stopped)
                };
                drop(sender.send(Message::Done(work(&ask, workers))));
            });
            let watch = || loop {
                self.poll()?;
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(Message::Done(result)) => return result,
                    Ok(Message::Question(question, reply)) => drop(reply.send(answer(question)?)),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Stopped),
                }
            };
            watch().inspect_err(|_| workers.stopped.store(true, Relaxed))
        })
    }

    /// Reports to the monitor, if that is due. Long work on the calling thread calls this often.
    pub(crate) fn poll(&self) -> Result<()> {
        if self.last_poll.get().elapsed() < POLL_INTERVAL {
            return Ok(());
        }
        self.last_poll.set(Instant::now());
        (self.monitor)((self.workers.done.load(Relaxed) as f64 / WHOLE_JOB).min(1.0))
    }
}

/// What running work may do: spread itself over the threads, report progress and learn that it must stop.
#[derive(Default)]
pub struct Workers {
    parallel: bool,
    stopped: AtomicBool,
    done: AtomicU64,
}

impl Workers {
    /// Fails once the work is to stop. Long loops call this often.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.parallel
    }

    pub(crate) fn count(&self) -> usize {
        if self.parallel { rayon::current_num_threads() } else { 1 }
    }

    pub(crate) fn advance(&self, fraction: f64) {
        self.done.fetch_add((fraction * WHOLE_JOB) as u64, Relaxed);
    }

    /// Applies `task` to every item, and returns the results in order.
    pub(crate) fn map<I: Send, T: Send>(&self, items: Vec<I>, task: impl Fn(I) -> Result<T> + Sync) -> Result<Vec<T>> {
        let checked = |item| self.check().and_then(|()| task(item));
        if self.parallel && items.len() > 1 {
            items.into_par_iter().with_max_len(1).map(checked).collect()
        } else {
            items.into_iter().map(checked).collect()
        }
    }

    /// Applies `task` to consecutive ranges of at most `size` that cover `0..len`.
    pub(crate) fn map_ranges<T: Send>(
        &self,
        len: usize,
        size: usize,
        task: impl Fn(Range<usize>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.map((0..len).step_by(size).map(|start| start..len.min(start + size)).collect(), task)
    }

    /// Runs `work` and all that it spawns. On one thread it gets no scope, and must do everything itself.
    pub(crate) fn scope<'s>(&self, work: impl FnOnce(Option<&rayon::Scope<'s>>) + Send) {
        if self.parallel { rayon::scope(|scope| work(Some(scope))) } else { work(None) }
    }

    pub(crate) fn sort_by<T: Send>(&self, items: &mut [T], compare: impl Fn(&T, &T) -> std::cmp::Ordering + Sync) {
        if self.parallel { items.par_sort_unstable_by(compare) } else { items.sort_unstable_by(compare) }
    }

    pub(crate) fn sort<T: Ord + Send>(&self, items: &mut [T]) {
        if self.parallel { items.par_sort_unstable() } else { items.sort_unstable() }
    }
}
