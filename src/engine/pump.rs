//! Keeps the threads fed, and hands their results on in order.
//!
//! A fixed number of tickets circulate. A ticket cuts a job and processes it, and is issued again
//! when the result has been written, which bounds memory. Whoever finishes the next result in order
//! does the writing, for the others too: a file takes one writer at a time, and this way none waits.
//! It also adds up the pieces of a long gather that is stacked, which must be done in order.
//! No task blocks on another, so idle threads can help inside a large gather.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::Thread;
use std::time::{Duration, Instant};

use rayon::{ScopeFifo, ThreadPool};

use super::Observer;
use super::cutter::Cutter;
use super::sink::Sink;
use super::worker::{self, Parcel};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{Job, Pass};
use crate::step::{Carried, Chunk, Pool};

/// Sees each chunk after each step, counted from 0 for the input, on any thread and in any order.
pub type SharedWatch<'a> = &'a (dyn Fn(usize, &Chunk) -> Result<()> + Sync);

struct Supply<'a> {
    cutter: Cutter<'a>,
    issued: u64,
    /// A job that did not fit in memory beside those in work, and the tickets that wait with it.
    held: Option<Job>,
    waiting: usize,
    bytes_in_work: usize,
}

#[derive(Default)]
struct Order {
    ready: BTreeMap<u64, Parcel>,
    next: u64,
    is_writing: bool,
    carried: Carried,
}

struct Pump<'a, 'k> {
    pass: &'a Pass<'a>,
    supply: Mutex<Supply<'a>>,
    order: Mutex<Order>,
    sink: Mutex<&'k mut dyn Sink>,
    outputs: usize,
    watch: SharedWatch<'k>,
    spare: Pool<Parcel>,
    failure: Mutex<Option<Error>>,
    halted: AtomicBool,
    done: AtomicU64,
    tasks: AtomicUsize,
    monitor: Thread,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn open<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

pub fn run<'a>(
    pass: &'a Pass<'a>,
    cutter: Cutter<'a>,
    sink: &mut dyn Sink,
    watch: SharedWatch,
    pool: &ThreadPool,
    observer: &dyn Observer,
) -> Result<Cutter<'a>> {
    let (traces, threads) = (cutter.traces.clone(), pool.current_num_threads());
    let pump = Pump {
        pass,
        supply: Mutex::new(Supply { cutter, issued: 0, held: None, waiting: 0, bytes_in_work: 0 }),
        order: Mutex::default(),
        outputs: if sink.takes_outputs() { pass.slots.end } else { 0 },
        watch,
        sink: Mutex::new(sink),
        spare: Pool::default(),
        failure: Mutex::new(None),
        halted: AtomicBool::new(false),
        done: AtomicU64::new(traces.start),
        tasks: AtomicUsize::new(0),
        monitor: std::thread::current(),
    };
    let stopped = pool.in_place_scope_fifo(|scope| {
        (0..super::resources::jobs_in_work(pass, threads)).for_each(|_| pump.issue_ticket(scope));
        while pump.tasks.load(SeqCst) > 0 {
            if observer.should_stop() {
                let why = pump.stop();
                observer.stopped(&why);
                return Some(why);
            }
            observer.progress(pump.done.load(SeqCst), &traces);
            std::thread::park_timeout(Duration::from_millis(25));
        }
        None
    });
    let sink = open(pump.sink);
    match (stopped, open(pump.failure)) {
        (Some(why), _) => Err(why),
        (None, Some(failure)) => Err(sink.abandon(failure)),
        (None, None) => Ok(open(pump.supply).cutter),
    }
}

/// Counts a task out even if it panics, so that the monitor does not wait for ever.
struct TaskEnd<'a>(&'a AtomicUsize, &'a Thread);

impl Drop for TaskEnd<'_> {
    fn drop(&mut self) {
        if self.0.fetch_sub(1, SeqCst) == 1 {
            self.1.unpark();
        }
    }
}

impl Pump<'_, '_> {
    fn issue_ticket<'s>(&'s self, scope: &ScopeFifo<'s>) {
        self.tasks.fetch_add(1, SeqCst);
        scope.spawn_fifo(move |scope| {
            let _end = TaskEnd(&self.tasks, &self.monitor);
            if let Err(error) = self.work(scope) {
                lock(&self.failure).get_or_insert(error);
                self.halted.store(true, SeqCst);
            }
        });
    }

    fn held_bytes(&self, traces: usize) -> usize {
        traces * self.pass.bytes_per_held_trace().unwrap_or(0)
    }

    fn work<'s>(&'s self, scope: &ScopeFifo<'s>) -> Result<()> {
        let Some((sequence, job)) = self.take_job()? else { return Ok(()) };
        let mut parcel = self.spare.take();
        worker::process(self.pass, job, self.outputs, &mut parcel, &mut |step, chunk| {
            (self.watch)(step, chunk)
        })?;

        let mut order = lock(&self.order);
        order.ready.insert(sequence, parcel);
        if std::mem::replace(&mut order.is_writing, true) {
            return Ok(());
        }
        let mut carried = order.carried.take();
        loop {
            let next = order.next;
            let Some(mut parcel) = order.ready.remove(&next) else { break };
            order.next += 1;
            drop(order);
            worker::finish(self.pass, &mut parcel, &mut carried, &mut |step, chunk| {
                (self.watch)(step, chunk)
            })?;
            self.write(parcel, scope)?;
            order = lock(&self.order);
        }
        (order.is_writing, order.carried) = (false, carried);
        Ok(())
    }

    fn take_job(&self) -> Result<Option<(u64, Job)>> {
        let mut supply = lock(&self.supply);
        if self.halted.load(SeqCst) {
            return Ok(None);
        }
        let job = match supply.held.take() {
            Some(job) => Some(job),
            None => supply.cutter.next_job()?,
        };
        let Some(job) = job else { return Ok(None) };
        let bytes = self.held_bytes(job.entries.len());
        if supply.bytes_in_work > 0 && supply.bytes_in_work + bytes > self.pass.input.memory_limit_bytes {
            supply.held = Some(job);
            supply.waiting += 1;
            return Ok(None);
        }
        supply.bytes_in_work += bytes;
        supply.issued += 1;
        Ok(Some((supply.issued - 1, job)))
    }

    fn write<'s>(&'s self, parcel: Parcel, scope: &ScopeFifo<'s>) -> Result<()> {
        {
            let mut sink = lock(&self.sink);
            if self.halted.load(SeqCst) {
                return Ok(());
            }
            sink.accept(self.pass, &parcel)?;
        }
        self.done.store(parcel.cursor.next_trace, SeqCst);
        let (bytes, mut tickets) = (self.held_bytes(parcel.traces), 1);
        self.spare.give_back(parcel);
        if bytes > 0 {
            let mut supply = lock(&self.supply);
            supply.bytes_in_work -= bytes;
            tickets += std::mem::take(&mut supply.waiting);
        }
        (0..tickets).for_each(|_| self.issue_ticket(scope));
        Ok(())
    }

    /// Halts the writing and saves progress. A write that is stuck on a pipe is not waited for.
    fn stop(&self) -> Error {
        self.halted.store(true, SeqCst);
        let (why, asked) = (Error::new(ErrorKind::Interrupted, "stopped by a signal"), Instant::now());
        while asked.elapsed() < Duration::from_secs(2) {
            if let Ok(mut sink) = self.sink.try_lock() {
                return sink.abandon(why);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        why
    }
}
