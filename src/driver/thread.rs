//! Threads that inherit nothing from the host: not its priority, its CPU or its signals.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::os::unix::thread::JoinHandleExt;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{Builder, JoinHandle, Thread};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sched::CpuSet;
use nix::sys::signal::{SigSet, SigmaskHow};

use crate::config::Scheduling;
use crate::error::{Error, SetupError};

/// Under a host's `mlockall` all of a stack is resident, so it is small.
const STACK: usize = if cfg!(debug_assertions) { 1 << 20 } else { 128 << 10 };
/// How much of it is touched before the work starts, so that the work meets no page fault.
const USED_STACK: usize = 32 << 10;

/// Where a thread without a `cpu` may run.
#[derive(Clone, Copy, Debug)]
pub enum Cpus {
    /// All but the isolated ones.
    All,
    Inherited,
}

type Work<T> = Box<dyn FnOnce() -> T + Send>;

/// A thread that is set up and waits for its work. If dropped, it ends without any.
pub struct Prepared<T> {
    handle: JoinHandle<Option<T>>,
    work: SyncSender<Work<T>>,
}

/// A thread at work.
pub struct Worker<T>(JoinHandle<Option<T>>);

impl<T: Send + 'static> Worker<T> {
    /// Never waits for the new thread, so it may be called while the library is being loaded.
    pub fn prepare(name: &str, scheduling: Scheduling, cpus: Cpus) -> Result<Prepared<T>, SetupError> {
        Self::with_stack(STACK, name, scheduling, cpus)
    }

    /// For a thread that reads settings, which may be deeply nested.
    pub fn prepare_roomy(name: &str, scheduling: Scheduling, cpus: Cpus) -> Result<Prepared<T>, SetupError> {
        Self::with_stack(2 * STACK, name, scheduling, cpus)
    }

    fn with_stack(stack: usize, name: &str, scheduling: Scheduling, cpus: Cpus) -> Result<Prepared<T>, SetupError> {
        let (work, inbox) = sync_channel::<Work<T>>(1);
        let body = move || {
            let work = inbox.recv().ok()?;
            drop(inbox);
            // Ordinary threads may be woken 50 µs late to save power.
            let _ = nix::sys::prctl::set_timerslack(1);
            touch_stack();
            Some(work())
        };
        // The mask is inherited, so no handler of the host ever runs on the new thread.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK);
        let spawned = Builder::new().name(name.into()).stack_size(stack + thread_local_size()).spawn(body);
        let _ = mask.and_then(|mask| mask.thread_set_mask());
        let handle = spawned.map_err(|error| Error::System.because(format!("cannot start a thread: {error}")))?;
        set_cpus(handle.as_pthread_t() as libc::pthread_t, scheduling.cpu, cpus)?;
        set_priority(handle.as_pthread_t() as libc::pthread_t, scheduling.priority)?;
        Ok(Prepared { handle, work })
    }

    pub fn thread(&self) -> Thread {
        self.0.thread().clone()
    }

    /// Waits for the work to end, but not for ever. False if the thread is left to itself.
    pub fn join_within(self, limit: Duration) -> bool {
        let start = Instant::now();
        while !self.0.is_finished() {
            if start.elapsed() >= limit {
                return false;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        self.join();
        true
    }

    /// What the work returned; `None` if it panicked.
    pub fn join(self) -> Option<T> {
        self.0.join().ok().flatten()
    }
}

impl<T> Prepared<T> {
    pub fn start(self, work: impl FnOnce() -> T + Send + 'static) -> Worker<T> {
        // The thread does nothing before this but wait for it, so it is there to take it.
        let _ = self.work.send(Box::new(work));
        Worker(self.handle)
    }
}

/// What the C library may take out of each new stack for the thread-local variables of the host and its libraries.
fn thread_local_size() -> usize {
    unsafe extern "C" fn add(object: *mut libc::dl_phdr_info, _size: usize, total: *mut c_void) -> c_int {
        // SAFETY: the C library gives a valid description, with this many headers, and the pointer from below.
        unsafe {
            for index in 0..(*object).dlpi_phnum {
                let header = &*(*object).dlpi_phdr.add(index.into());
                if header.p_type == libc::PT_TLS {
                    *total.cast::<usize>() += header.p_memsz as usize;
                }
            }
        }
        0
    }
    let mut total = 0_usize;
    // SAFETY: `add` only reads what it is given and adds to `total`, which outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut total).cast()) };
    total
}

#[inline(never)]
fn touch_stack() {
    std::hint::black_box(&mut [0_u8; USED_STACK]);
}

fn set_priority(thread: libc::pthread_t, priority: Option<u8>) -> Result<(), SetupError> {
    let policy = if priority.is_some() { libc::SCHED_FIFO } else { libc::SCHED_OTHER };
    // SAFETY: `sched_param` is plain integers, for which zero is valid. Its fields vary by C library.
    let mut param: libc::sched_param = unsafe { std::mem::zeroed() };
    param.sched_priority = priority.unwrap_or(0).into();
    // SAFETY: the thread is neither joined nor detached, and `param` outlives the call.
    let errno = unsafe { libc::pthread_setschedparam(thread, policy, &param) };
    match priority {
        Some(priority) if errno != 0 => Err(Error::Unsupported.because(format!(
            "`priority = {priority}` cannot be had: {}. Raise the real-time limit (`ulimit -r {priority}`, \
             or LimitRTPRIO={priority} in a systemd unit), grant CAP_SYS_NICE, or remove `priority`",
            Errno::from_raw(errno).desc()
        ))),
        _ => Ok(()),
    }
}

fn set_cpus(thread: libc::pthread_t, cpu: Option<usize>, others: Cpus) -> Result<(), SetupError> {
    match (cpu, others) {
        (Some(cpu), _) if !allow(thread, |each| each == cpu) => Err(Error::Unsupported.because(format!(
            "`cpu = {cpu}` cannot be had: it is not online, or not in this process's cpuset. \
             CPUs count from 0; `lscpu` lists them"
        ))),
        (None, Cpus::All) => {
            // The kernel moves no thread off an isolated CPU. One that a scan started there would stay behind it.
            let isolated = std::fs::read_to_string("/sys/devices/system/cpu/isolated").unwrap_or_default();
            if !allow(thread, |cpu| !is_listed(&isolated, cpu)) {
                allow(thread, |_| true);
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Whether a list such as `1,4-7` has this CPU.
fn is_listed(list: &str, cpu: usize) -> bool {
    list.trim().split(',').any(|range| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        matches!((first.parse(), last.parse()), (Ok(first), Ok(last)) if (first..=last).contains(&cpu))
    })
}

/// False if the process may use none of these CPUs.
fn allow(thread: libc::pthread_t, is_wanted: impl Fn(usize) -> bool) -> bool {
    // SAFETY: `cpu_set_t` is an array of integers, and all zeros is the empty set.
    let mut set: libc::cpu_set_t = unsafe { std::mem::zeroed() };
    // SAFETY: each index is below the set's size, the thread is neither joined nor detached, and
    // `set` has the size given.
    unsafe {
        (0..CpuSet::count()).filter(|cpu| is_wanted(*cpu)).for_each(|cpu| libc::CPU_SET(cpu, &mut set));
        libc::pthread_setaffinity_np(thread, size_of_val(&set), &set) == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_lists_of_cpus_are_read() {
        let cpus = |list| (0..20).filter(|cpu| is_listed(list, *cpu)).collect::<Vec<_>>();
        assert_eq!(cpus("1,4-6,12\n"), [1, 4, 5, 6, 12]);
        assert_eq!(cpus("\n"), [0; 0]);
    }
}
