//! Both sides of Hilscher's handshake. Each side keeps its own register and only stores it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::PortMemory;
use super::exchange::{load, store};
use crate::protocol::Fault;

/// Byte offsets in the OUT and IN structures. Both start with the register and the count.
pub const COUNT: usize = 4;
pub const OUT_DATA: usize = 8;
pub const RECEIVE_ERROR: usize = 8;
pub const SEND_ERROR: usize = 12;
pub const IN_DATA: usize = 16;

/// Bits of both registers: the command or its acknowledgement.
pub const TX: u32 = 1 << 0;
pub const RX: u32 = 1 << 1;
pub const TX_ENABLE: u32 = 1 << 6;
pub const RX_ENABLE: u32 = 1 << 7;
/// Bits of the driver's register.
pub const RUN: u32 = 1 << 3;
pub const TX_ERROR: u32 = 1 << 4;
pub const RX_ERROR: u32 = 1 << 5;

impl PortMemory {
    /// The register that the host writes.
    pub fn host_register(&self) -> u32 {
        self.word(self.layout().channel_out).load(Acquire)
    }

    /// The register that the driver writes.
    pub fn driver_register(&self) -> u32 {
        self.word(self.layout().channel_in).load(Acquire)
    }

    /// Whether the two registers differ in this bit: a send is open, or a telegram waits.
    pub fn is_pending(&self, bit: u32) -> bool {
        (self.host_register() ^ self.driver_register()) & bit != 0
    }
}

/// The host's side.
pub struct HostSide<'a>(pub &'a PortMemory);

impl HostSide<'_> {
    fn change(&self, change: impl FnOnce(u32) -> u32) {
        self.0.word(self.0.layout().channel_out).store(change(self.0.host_register()), Release);
    }

    /// Sets the enable bits to these.
    pub fn enable(&self, bits: u32) {
        self.change(|register| register & !(TX_ENABLE | RX_ENABLE) | bits);
    }

    /// Starts a send. None may be open, and `data` must fit.
    pub fn send(&self, data: &[u8]) {
        let out = self.0.layout().channel_out;
        store(self.0.words(out + OUT_DATA, self.0.layout().capacity), data);
        self.0.word(out + COUNT).store(data.len() as u32, Relaxed);
        self.change(|register| register ^ TX);
    }

    /// How the last send ended; `None` while it is open.
    pub fn send_result(&self) -> Option<Result<(), Fault>> {
        let register = self.0.driver_register();
        let fault = Fault(self.0.word(self.0.layout().channel_in + SEND_ERROR).load(Relaxed));
        let ended = (register ^ self.0.host_register()) & TX == 0;
        ended.then_some(if register & TX_ERROR == 0 { Ok(()) } else { Err(fault) })
    }

    /// The length and fault of the telegram that waits.
    pub fn peek(&self) -> Option<(usize, Fault)> {
        let layout = self.0.layout();
        self.0.is_pending(RX).then(|| {
            let [count, fault] = [COUNT, RECEIVE_ERROR].map(|at| self.0.word(layout.channel_in + at).load(Relaxed));
            if count as usize > layout.capacity { (0, Fault::OVER_CAPACITY) } else { (count as usize, Fault(fault)) }
        })
    }

    /// Copies the start of the telegram that [`peek`](Self::peek) found, and acknowledges it.
    pub fn take(&self, data: &mut [u8]) {
        load(self.0.words(self.0.layout().channel_in + IN_DATA, self.0.layout().capacity), data);
        self.change(|register| register ^ RX);
    }
}

/// The driver's side. Changes to its register reach the host with [`commit`](Self::commit).
pub struct DriverSide {
    memory: PortMemory,
    register: u32,
}

impl DriverSide {
    /// Carries on from the register in the image, so that a host notices no restart.
    pub fn new(memory: PortMemory) -> Self {
        let register = memory.driver_register() & (TX | RX | TX_ERROR | RX_ERROR | TX_ENABLE | RX_ENABLE);
        Self { memory, register }
    }

    /// Sets the bits of `mask` as they are in `bits`.
    pub fn set(&mut self, mask: u32, bits: u32) {
        self.register = self.register & !mask | bits & mask;
    }

    /// Whether the host's register differs from ours in this bit.
    pub fn differs(&self, host: u32, bit: u32) -> bool {
        (host ^ self.register) & bit != 0
    }

    /// Copies the host's job into `room`, which has the channel's capacity.
    pub fn job<'r>(&self, room: &'r mut [u8]) -> Result<&'r [u8], Fault> {
        let layout = self.memory.layout();
        let count = self.memory.word(layout.channel_out + COUNT).load(Relaxed);
        let data = room.get_mut(..count as usize).ok_or(Fault::OVER_CAPACITY)?;
        load(self.memory.words(layout.channel_out + OUT_DATA, layout.capacity), data);
        Ok(data)
    }

    /// Acknowledges the send. The bit is made equal to the host's and not merely toggled, so that a
    /// host that toggled out of turn does not cause a second send.
    pub fn acknowledge(&mut self, result: Result<(), Fault>) {
        self.set_error(SEND_ERROR, TX_ERROR, result.err().unwrap_or_default());
        self.set(TX, self.memory.host_register());
    }

    /// Hands a telegram over. The host must have acknowledged the last.
    pub fn present(&mut self, data: &[u8], fault: Fault) {
        let layout = self.memory.layout();
        store(self.memory.words(layout.channel_in + IN_DATA, layout.capacity), data);
        self.memory.word(layout.channel_in + COUNT).store(data.len() as u32, Relaxed);
        self.set_error(RECEIVE_ERROR, RX_ERROR, fault);
        self.register ^= RX;
    }

    fn set_error(&mut self, at: usize, bit: u32, fault: Fault) {
        self.memory.word(self.memory.layout().channel_in + at).store(fault.0, Relaxed);
        self.set(bit, if fault == Fault::NONE { 0 } else { bit });
    }

    pub fn commit(&self) {
        self.memory.word(self.memory.layout().channel_in).store(self.register, Release);
    }
}
