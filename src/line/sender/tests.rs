use std::cell::Cell;

use super::SendState::*;
use super::*;

/// A character takes 1000 µs.
const TIMING: Timing =
    Timing { baud: 10_000, bits: 10, timeout: us(50_000), rts: None, kernel_delay: None, is_pty: false };

const fn us(count: u64) -> Duration {
    Duration::from_micros(count)
}

#[derive(Default)]
struct Fake {
    now: Duration,
    /// How long a write takes.
    write_time: Duration,
    room: usize,
    queued: usize,
    is_empty: Option<bool>,
    is_driving: bool,
    flushes: u32,
    xoffs_forgotten: u32,
    questions: Cell<u32>,
}

impl Uart for Fake {
    fn now(&self) -> Duration {
        self.now
    }

    fn write(&mut self, bytes: &[u8]) -> Result<usize, Lost> {
        self.now += self.write_time;
        Ok(bytes.len().min(self.room))
    }

    fn queued(&self) -> usize {
        self.questions.update(|count| count + 1);
        self.queued
    }

    fn is_empty(&self) -> Option<bool> {
        self.questions.update(|count| count + 1);
        self.is_empty
    }

    fn drive(&mut self, sending: bool) -> Result<(), Lost> {
        self.is_driving = sending;
        Ok(())
    }

    fn flush(&mut self) {
        (self.queued, self.flushes) = (0, self.flushes + 1);
    }

    fn forget_xoff(&mut self) {
        self.xoffs_forgotten += 1;
    }
}

struct Rig {
    sender: Sender,
    uart: Fake,
}

impl Rig {
    fn new(timing: Timing, is_empty: Option<bool>) -> Self {
        Self { sender: Sender::new(timing), uart: Fake { room: usize::MAX, is_empty, ..Fake::default() } }
    }

    /// Offers `count` bytes at a time in µs, and checks the state and the wake-up.
    #[track_caller]
    fn turn(&mut self, at: u64, count: usize, state: SendState, wake: Option<u64>) -> Progress {
        self.uart.now = us(at);
        let progress = self.sender.send(&mut self.uart, &vec![0; count]).unwrap();
        assert_eq!((progress.state, progress.wake), (state, wake.map(us)));
        assert_eq!(self.sender.is_sending(), matches!(state, Queued | Leaving));
        progress
    }
}

#[test]
fn a_pty_is_timed_from_after_the_write_and_asked_nothing() {
    let mut rig = Rig::new(Timing { is_pty: true, ..TIMING }, None);
    rig.uart.write_time = us(300);
    rig.turn(0, 4, Leaving, Some(4300));
    rig.turn(1000, 2, Leaving, Some(6300));
    rig.turn(6299, 0, Leaving, Some(6300));
    rig.turn(9000, 0, Left(us(6300)), None);
    assert_eq!(rig.uart.questions.get(), 0);
}

#[test]
fn a_uart_has_left_when_it_says_so() {
    let mut rig = Rig::new(Timing { kernel_delay: Some(us(2000)), ..TIMING }, Some(false));
    rig.uart.queued = 8;
    rig.turn(0, 8, Queued, Some(10_000));
    rig.uart.queued = 0;
    rig.turn(5000, 0, Leaving, Some(10_000));
    rig.turn(6000, 0, Leaving, Some(10_000));
    assert_eq!(rig.uart.questions.get(), 2);
    rig.turn(10_000, 0, Leaving, Some(10_250));
    rig.uart.is_empty = Some(true);
    rig.turn(10_250, 0, Left(us(10_250)), None);
}

#[test]
fn without_a_status_register_held_bytes_get_their_time_again() {
    let mut rig = Rig::new(TIMING, None);
    rig.uart.queued = 3;
    rig.turn(0, 8, Queued, Some(8000));
    rig.turn(20_000, 0, Queued, Some(23_000));
    rig.uart.queued = 0;
    rig.turn(23_000, 0, Leaving, Some(26_000));
    rig.turn(26_000, 0, Left(us(26_000)), None);
}

#[test]
fn a_driver_that_counts_whole_buffers_does_not_stretch_a_send() {
    let mut rig = Rig::new(TIMING, None);
    rig.uart.queued = 1280;
    rig.turn(0, 1, Queued, Some(1000));
    rig.turn(1000, 0, Queued, Some(1250));
    rig.uart.queued = 0;
    rig.turn(1250, 0, Leaving, Some(2250));
}

#[test]
fn a_write_that_lasts_to_the_last_bit_is_not_waited_for_again() {
    let mut rig = Rig::new(Timing { kernel_delay: Some(us(2000)), ..TIMING }, Some(true));
    rig.uart.write_time = us(10_100);
    rig.turn(0, 8, Left(us(10_100)), None);
    // This one was only preempted.
    rig.uart.is_empty = Some(false);
    rig.turn(20_000, 8, Leaving, Some(40_100));
}

#[test]
fn rts_frames_the_send_with_both_delays() {
    let mut rig = Rig::new(Timing { rts: Some((us(500), us(200))), ..TIMING }, Some(false));
    assert_eq!(rig.turn(0, 2, Queued, Some(500)).taken, 0);
    assert!(rig.uart.is_driving && !rig.turn(499, 2, Queued, Some(500)).wants_write);
    assert_eq!(rig.turn(500, 2, Leaving, Some(2500)).taken, 2);
    rig.sender.answered(us(2400));
    rig.turn(2400, 0, Leaving, Some(2650));
    rig.uart.is_empty = Some(true);
    rig.turn(2650, 0, Leaving, Some(2850));
    assert_eq!(rig.turn(2700, 1, Leaving, Some(3700)).taken, 1);
    rig.turn(3700, 0, Leaving, Some(3900));
    rig.turn(3899, 0, Leaving, Some(3900));
    assert!(rig.uart.is_driving);
    rig.turn(3900, 0, Left(us(3700)), None);
    assert!(!rig.uart.is_driving);
}

#[test]
fn a_reply_ends_a_send_unless_the_kernel_still_holds_it() {
    let mut rig = Rig::new(TIMING, Some(false));
    rig.turn(0, 8, Leaving, Some(8000));
    rig.sender.answered(us(100));
    rig.turn(150, 0, Left(us(100)), None);
    rig.uart.queued = 8;
    rig.turn(200, 8, Queued, Some(8200));
    rig.sender.answered(us(300));
    rig.turn(300, 0, Queued, Some(550));
}

#[test]
fn a_held_line_is_given_up_and_progress_puts_that_off() {
    let mut rig = Rig::new(TIMING, Some(false));
    (rig.uart.room, rig.uart.queued) = (10, 10);
    assert!(rig.turn(0, 30, Queued, Some(60_000)).wants_write);
    (rig.uart.room, rig.uart.queued) = (0, 4);
    rig.turn(60_000, 20, Queued, Some(114_000));
    rig.turn(113_999, 20, Queued, Some(114_000));
    assert!(!rig.turn(114_000, 20, Blocked, None).wants_write);
    assert_eq!((rig.uart.flushes, rig.uart.xoffs_forgotten), (1, 1));
    (rig.uart.room, rig.uart.is_empty) = (10, Some(true));
    rig.turn(120_000, 1, Leaving, Some(121_000));
    rig.uart.is_empty = Some(false);
    // The same for a byte that is stuck in the transmitter itself.
    rig.turn(170_000, 0, Leaving, Some(171_000));
    rig.turn(171_000, 0, Blocked, None);
}

#[test]
fn nothing_is_written_behind_what_a_flush_could_not_reach() {
    let mut rig = Rig::new(Timing { rts: Some((us(0), us(0))), ..TIMING }, Some(false));
    rig.turn(0, 2, Leaving, Some(2000));
    rig.turn(52_000, 0, Blocked, None);
    let held = rig.turn(60_000, 3, Queued, Some(60_250));
    assert_eq!((held.taken, held.wants_write, rig.uart.is_driving), (0, false, false));
    rig.turn(109_999, 3, Queued, Some(110_000));
    assert_eq!(rig.turn(110_000, 3, Blocked, None).taken, 0);
    rig.turn(120_000, 3, Queued, Some(120_250));
    rig.sender.discard(&mut rig.uart);
    rig.turn(120_000, 0, Left(us(120_000)), None);
    rig.turn(130_000, 3, Queued, Some(130_250));
    rig.uart.is_empty = Some(true);
    assert_eq!(rig.turn(130_250, 3, Leaving, Some(133_250)).taken, 3);
    assert!(rig.uart.is_driving);
}

#[test]
fn a_discard_releases_rts_at_once_and_reports_the_end() {
    let mut rig = Rig::new(Timing { rts: Some((us(0), us(900))), ..TIMING }, Some(false));
    rig.turn(0, 100, Leaving, Some(100_000));
    rig.uart.now = us(5000);
    rig.sender.discard(&mut rig.uart);
    assert_eq!((rig.uart.is_driving, rig.uart.flushes, rig.uart.xoffs_forgotten), (false, 1, 0));
    rig.turn(5000, 0, Left(us(5000)), None);
}

#[test]
fn a_discard_before_the_first_byte_ends_the_send_then() {
    let mut rig = Rig::new(Timing { is_pty: true, ..TIMING }, None);
    rig.uart.room = 0;
    rig.turn(1000, 1, Queued, Some(51_000));
    rig.sender.discard(&mut rig.uart);
    rig.turn(1000, 0, Left(us(1000)), None);
}
