//! The test as the port's partner.

pub use std::time::Duration;

pub use ttyplc::protocol::*;

pub use crate::support::sim::*;

/// One character at 9600 8E1.
pub const CHAR: Duration = Duration::from_nanos(1_145_834);
pub const ZVZ: Duration = ms(220);
pub const QVZ: Duration = ms(2000);
pub const BWZ: Duration = ms(4000);
pub const PAUSE: Duration = ms(20);

pub const STX: u8 = 0x02;
pub const DLE: u8 = 0x10;
pub const NAK: u8 = 0x15;

pub const fn status(number: u16) -> Fault {
    Fault(0xE002_0000 | number as u32)
}

pub const fn refused(number: u8) -> Fault {
    Fault(0xE003_0000 | number as u32)
}

/// A port whose start-up NAK has left.
pub fn started(protocol: &str, keys: &str) -> Port {
    let mut port = Port::new(&format!("protocol = \"{protocol}\"\n{keys}"));
    assert_eq!(port.expect("15").start, Instant::default());
    port
}

/// A 3964R port that has been idle for a while.
pub fn idle(keys: &str) -> Port {
    let mut port = started("3964r", keys);
    port.expect_silence(ms(1000));
    port
}

/// A payload as a 3964R block, with the BCC by its short formula.
pub fn block(payload: &[u8]) -> Vec<u8> {
    let mut wire: Vec<u8> = payload.iter().flat_map(|&byte| vec![byte; if byte == DLE { 2 } else { 1 }]).collect();
    wire.extend([DLE, 0x03, payload.iter().filter(|byte| **byte != DLE).fold(0x13, |bcc, byte| bcc ^ byte)]);
    wire
}

/// Bytes that hold every value, DLE included, and do not repeat from telegram to telegram.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index + index / 256) as u8).collect()
}

pub fn join(header: &str, data: &[u8]) -> Vec<u8> {
    [&hex(header), data].concat()
}

pub trait Partner {
    /// The port's next write is this, and starts exactly this long from now.
    fn expect_after(&mut self, wait: Duration, bytes: &str);
    /// Sends STX and gets DLE at once.
    fn open(&mut self);
    /// Sends a block, which is acknowledged at once.
    fn give(&mut self, payload: &[u8]);
    /// Answers an STX that has been seen, and checks the block. It is not yet acknowledged.
    fn let_send(&mut self, payload: &[u8]);
    /// Takes and acknowledges the port's next block.
    fn accept(&mut self, payload: &[u8]);
    /// A block goes through in each direction, and nothing else happens.
    fn assert_works(&mut self);
    fn fault(&self) -> Fault;
}

impl Partner for Port {
    #[track_caller]
    fn expect_after(&mut self, wait: Duration, bytes: &str) {
        let from = self.now;
        assert_eq!(self.expect(bytes).start - from, wait, "before {bytes}");
    }

    #[track_caller]
    fn open(&mut self) {
        self.feed(&[STX]);
        self.expect_after(ms(0), "10");
    }

    #[track_caller]
    fn give(&mut self, payload: &[u8]) {
        self.open();
        self.feed(&block(payload));
        self.expect_after(ms(0), "10");
    }

    #[track_caller]
    fn let_send(&mut self, payload: &[u8]) {
        let from = self.now;
        self.feed(&[DLE]);
        let sent = self.next_sent();
        assert_eq!(format!("{:02X?}", sent.bytes), format!("{:02X?}", block(payload)));
        assert_eq!(sent.start, from);
    }

    #[track_caller]
    fn accept(&mut self, payload: &[u8]) {
        self.expect("02");
        self.let_send(payload);
        self.feed(&[DLE]);
    }

    #[track_caller]
    fn assert_works(&mut self) {
        self.expect_silence(ms(30_000));
        assert_eq!((self.take(), self.result()), (None, None));
        self.give(b"in");
        assert_eq!(self.take(), Some((b"in".to_vec(), Fault::NONE)));
        self.submit(b"out");
        self.accept(b"out");
        assert_eq!(self.result(), Some(Ok(())));
        assert!(!self.engine.is_busy());
    }

    fn fault(&self) -> Fault {
        self.engine.station.fault
    }
}
