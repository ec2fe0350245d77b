//! `ascii`, `stx-etx` and the channel's queue, on the virtual clock.

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod config;
mod devices;
mod formats;
mod modes;
mod properties;
mod queue;
mod stx_etx;

use support::sim::Port;
use ttyplc::protocol::Fault;

/// What the host gets: a telegram, or why there is none.
type Reception = Result<Vec<u8>, Fault>;

fn ascii(keys: &str) -> Port {
    Port::new(&format!("protocol = \"ascii\"\n{keys}"))
}

fn good(data: impl AsRef<[u8]>) -> Reception {
    Ok(data.as_ref().to_vec())
}

/// Takes all that waits for the host.
fn received(port: &mut Port) -> Vec<Reception> {
    let reception = |(data, fault): (Vec<u8>, Fault)| {
        assert!(fault == Fault::NONE || data.is_empty(), "{fault} came with data");
        if fault == Fault::NONE { Ok(data) } else { Err(fault) }
    };
    std::iter::from_fn(|| port.take()).map(reception).collect()
}

/// Runs a job to its end, and gives what went on the wire.
#[track_caller]
fn send(port: &mut Port, data: impl AsRef<[u8]>) -> Result<Vec<u8>, Fault> {
    port.submit(data.as_ref());
    if let Some(result) = port.result() {
        assert!(port.sent.is_empty());
        return Err(result.expect_err("the job was done before its last bit had left"));
    }
    let sent = port.next_sent();
    assert_eq!(port.result(), Some(Ok(())));
    Ok(sent.bytes)
}
