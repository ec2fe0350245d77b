//! The protocol's side of a channel: the job in hand, and the telegrams that wait for the host.

use std::collections::VecDeque;

use super::{Buffer, Fault, Named};

/// Who may speak when on a channel.
#[repr(u32)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Either side, at any time.
    #[default]
    Duplex = 0,
    SendOnly = 1,
    ReceiveOnly = 2,
    /// The host asks, and each request gets one answer.
    Client = 3,
    /// The partner asks, and the host answers.
    Server = 4,
}

impl Named for Mode {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("duplex", Self::Duplex),
        ("send-only", Self::SendOnly),
        ("receive-only", Self::ReceiveOnly),
        ("client", Self::Client),
        ("server", Self::Server),
    ];
}

/// How one job differs from the port's usual ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct JobOptions {
    /// Expect no reply.
    pub no_reply: bool,
    /// Pass on any reply with a right checksum, without comparing it to the request.
    pub unchecked: bool,
}

impl JobOptions {
    /// From the options word of the image and the C API. An unknown bit must not pass for none.
    pub fn from_bits(bits: u32) -> Option<Self> {
        (bits < 4).then_some(Self { no_reply: bits & 1 != 0, unchecked: bits & 2 != 0 })
    }

    pub fn bits(self) -> u32 {
        u32::from(self.no_reply) | u32::from(self.unchecked) << 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Job {
    None,
    Waiting,
    Running,
    Ended(Result<(), Fault>),
}

#[derive(Debug)]
struct Entry {
    data: Buffer,
    fault: Fault,
    /// An unasked-for failure that came before this entry. It rides here to take no place.
    failure_before: Option<Fault>,
}

/// One job going out, and a bounded queue of telegrams coming in.
#[derive(Debug)]
pub struct Mailbox {
    job: Job,
    job_data: Buffer,
    options: JobOptions,
    reply_due: bool,
    receiving: bool,
    /// The telegram that the host has, or is about to get. Nothing changes or drops it.
    head: Option<Entry>,
    head_is_unasked_failure: bool,
    waiting: VecDeque<Entry>,
    spare: Vec<Buffer>,
    depth: usize,
    last_failure: Option<Fault>,
    overflowed: bool,
    lost: usize,
    ignored: usize,
}

/// The protocol's calls.
impl Mailbox {
    /// The most bytes that a job or a telegram can hold.
    pub fn capacity(&self) -> usize {
        self.job_data.capacity()
    }

    /// Whether the host has handed over a job that the protocol has not started.
    pub fn has_job(&self) -> bool {
        self.job == Job::Waiting
    }

    /// Takes the waiting job, if there is one. It must be ended by [`finish`](Self::finish) or
    /// [`finish_request`](Self::finish_request).
    pub fn start_job(&mut self) -> Option<JobOptions> {
        self.has_job().then(|| {
            self.job = Job::Running;
            self.options
        })
    }

    /// The job's bytes. They stay as they are until the job has ended.
    pub fn job(&self) -> &[u8] {
        &self.job_data
    }

    /// Ends the job. No answer follows.
    pub fn finish(&mut self, result: Result<(), Fault>) {
        if matches!(self.job, Job::Waiting | Job::Running) {
            self.job = Job::Ended(result);
        }
    }

    /// Ends the job as sent. Exactly one [`answer`](Self::answer) must follow.
    pub fn finish_request(&mut self) {
        self.reply_due |= self.job == Job::Running;
        self.finish(Ok(()));
    }

    pub fn is_reply_due(&self) -> bool {
        self.reply_due
    }

    /// Gives the last request its one answer.
    pub fn answer(&mut self, reply: Result<&[u8], Fault>) {
        if std::mem::take(&mut self.reply_due) {
            self.enqueue(reply);
        }
    }

    /// Whether the host has enabled receiving. If not, telegrams are counted and dropped.
    pub fn is_receiving(&self) -> bool {
        self.receiving
    }

    /// Whether a telegram delivered now would be kept without pushing another out.
    pub fn has_room(&self) -> bool {
        self.receiving && self.waiting.len() < self.depth
    }

    /// Queues a telegram that nobody asked for.
    pub fn deliver(&mut self, telegram: &[u8]) {
        if telegram.len() > self.capacity() {
            self.deliver_failure(Fault::TOO_LONG);
        } else {
            self.enqueue(Ok(telegram));
        }
    }

    /// Queues bytes that have no boundaries: they join those that already wait.
    pub fn deliver_stream(&mut self, mut bytes: &[u8]) {
        let joinable = self.receiving && self.last_failure.is_none();
        if let Some(last) = self.waiting.back_mut().filter(|last| joinable && last.fault == Fault::NONE) {
            let (fits, rest) = bytes.split_at(bytes.len().min(last.data.room()));
            if last.data.extend(fits) {
                bytes = rest;
            }
        }
        for part in bytes.chunks(self.capacity()) {
            self.enqueue(Ok(part));
        }
    }

    /// Reports a failed reception that nobody asked for. Several in a row merge into the first.
    pub fn deliver_failure(&mut self, fault: Fault) {
        let repeats_head = self.head_is_unasked_failure && self.waiting.is_empty();
        if self.receiving && !repeats_head {
            self.last_failure.get_or_insert(fault);
            self.refill();
        }
    }

    fn enqueue(&mut self, telegram: Result<&[u8], Fault>) {
        if !self.receiving {
            self.ignored += 1;
            return;
        }
        if self.waiting.len() == self.depth {
            self.drop_oldest();
        }
        let mut data = self.take_spare();
        let fault = match telegram {
            Ok(bytes) if data.extend(bytes) => Fault::NONE,
            Ok(_) => Fault::TOO_LONG,
            Err(fault) => fault,
        };
        self.waiting.push_back(Entry { data, fault, failure_before: self.last_failure.take() });
        self.refill();
    }

    fn drop_oldest(&mut self) {
        let Some(oldest) = self.waiting.pop_front() else { return };
        let next = self.waiting.front_mut().map_or(&mut self.last_failure, |e| &mut e.failure_before);
        *next = oldest.failure_before.or(*next);
        self.spare.push(oldest.data);
        self.overflowed = true;
        self.lost += 1;
    }

    fn take_spare(&mut self) -> Buffer {
        let mut buffer = self.spare.pop().unwrap_or_default();
        buffer.clear();
        buffer
    }

    fn refill(&mut self) {
        if self.head.is_some() {
            return;
        }
        let before = self.waiting.front_mut().map_or(&mut self.last_failure, |e| &mut e.failure_before);
        if let Some(fault) = before.take() {
            self.head = Some(Entry { data: self.take_spare(), fault, failure_before: None });
            self.head_is_unasked_failure = true;
        } else if let Some(mut entry) = self.waiting.pop_front() {
            if entry.fault == Fault::NONE && std::mem::take(&mut self.overflowed) {
                entry.fault = Fault::OVERFLOW;
            }
            self.head = Some(entry);
        }
    }
}

/// The driver's calls.
impl Mailbox {
    pub(super) fn new(capacity: usize, depth: usize) -> Self {
        Self {
            job: Job::None,
            job_data: Buffer::new(capacity),
            options: JobOptions::default(),
            reply_due: false,
            receiving: false,
            head: None,
            head_is_unasked_failure: false,
            waiting: VecDeque::with_capacity(depth),
            spare: vec![Buffer::new(capacity); depth + 1],
            depth,
            last_failure: None,
            overflowed: false,
            lost: 0,
            ignored: 0,
        }
    }

    pub(super) fn submit(&mut self, data: &[u8], options: JobOptions) {
        self.job_data.clear();
        self.options = options;
        self.job = match self.job_data.extend(data) {
            false => Job::Ended(Err(Fault::OVER_CAPACITY)),
            true if self.reply_due => Job::Ended(Err(Fault::REPLY_DUE)),
            true => Job::Waiting,
        };
    }

    pub(super) fn refuse(&mut self, fault: Fault) {
        self.job = Job::Ended(Err(fault));
    }

    /// How many telegrams the host has yet to acknowledge.
    pub fn telegrams(&self) -> usize {
        usize::from(self.head.is_some()) + self.waiting.len()
    }

    /// Whether the protocol has started a job and not ended it, or owes an answer.
    pub(super) fn is_in_hand(&self) -> bool {
        self.job == Job::Running || self.reply_due
    }

    /// Fails the job and the answer that are still open, if any.
    pub(super) fn abandon(&mut self, fault: Fault) {
        self.finish(Err(fault));
        self.answer(Err(fault));
    }

    /// How the job ended, once.
    pub fn take_result(&mut self) -> Option<Result<(), Fault>> {
        let Job::Ended(result) = self.job else { return None };
        self.job = Job::None;
        Some(result)
    }

    pub fn set_receiving(&mut self, enabled: bool) {
        self.receiving = enabled;
    }

    /// The telegram that is the host's turn. It stays the same until [`release`](Self::release).
    pub fn head(&self) -> Option<(&[u8], Fault)> {
        self.head.as_ref().map(|entry| (&*entry.data, entry.fault))
    }

    /// The host has acknowledged the head.
    pub fn release(&mut self) {
        self.spare.extend(self.head.take().map(|entry| entry.data));
        self.head_is_unasked_failure = false;
        self.refill();
    }

    /// The telegrams lost and ignored since the last call.
    pub(super) fn take_dropped(&mut self) -> (usize, usize) {
        (std::mem::take(&mut self.lost), std::mem::take(&mut self.ignored))
    }
}
