//! Reading, sending, echo and unplugging.

use super::*;

#[test]
fn doubled_ff_survives_the_edge_of_the_read_buffer() {
    let (pty, mut line) = opened(|_| ());
    let bytes = [&[1][..], &[0xFF; 700], &[0, 0]].concat();
    pty.write(&bytes);
    assert_eq!(receive(&mut line, bytes.len()), plain(&bytes));
    assert_eq!(line.read(|input| panic!("{input:?}")), Ok(false));
    assert_eq!(forbid(|| (line.check(), line.take_errors())), (Ok(()), Errors::default()));
}

#[test]
fn a_send_never_ends_before_its_bits_could_have_left() {
    let (pty, mut line) = opened(|settings| settings.baud = 11_000);
    let start = now();
    let SendState::Left(end) = send(&mut line, &[7; 20]) else { panic!("blocked") };
    assert!(end >= start + Duration::from_millis(20) && end <= now());
    assert_eq!(pty.read_exact(20), [7; 20]);
}

#[test]
fn a_reply_ends_the_send() {
    let (_pty, mut line) = opened(|settings| settings.baud = 50);
    assert_eq!(line.send(&[0; 200]).unwrap().state, SendState::Leaving);
    let at = now();
    line.answered(at);
    assert_eq!(line.send(&[]).unwrap().state, SendState::Left(at));
}

#[test]
fn more_than_the_kernel_holds_arrives_in_order() {
    let (pty, mut line) = opened(|settings| settings.baud = 12_000_000);
    let bytes: Vec<u8> = (0..200_000u32).map(|index| (index % 251) as u8).collect();
    std::thread::scope(|scope| {
        scope.spawn(|| assert!(pty.read_exact(bytes.len()) == bytes));
        assert!(matches!(send(&mut line, &bytes), SendState::Left(_)));
    });
}

#[test]
fn xoff_for_ever_blocks_one_send_and_not_the_next() {
    let timeout = Duration::from_millis(50);
    let (pty, mut line) = opened(|settings| (settings.flow, settings.send_timeout) = (Flow::XonXoff, timeout));
    pty.write(b"\x13!");
    assert_eq!(receive(&mut line, 1), plain(b"!"));
    let start = now();
    assert_eq!(send(&mut line, b"lost"), SendState::Blocked);
    assert!(now() >= start + timeout);
    assert!(matches!(send(&mut line, b"next"), SendState::Left(_)));
    assert_eq!(pty.read_exact(4), b"next");
}

#[test]
fn a_discarded_send_leaves_the_xoff_in_force() {
    let (pty, mut line) = opened(|settings| settings.flow = Flow::XonXoff);
    pty.write(b"\x13!");
    assert_eq!(receive(&mut line, 1), plain(b"!"));
    assert_eq!(line.send(b"lost").unwrap().taken, 0);
    line.discard();
    assert!(matches!(send(&mut line, b""), SendState::Left(_)));
    assert_eq!(line.send(b"next").unwrap().taken, 0);
    pty.write(b"\x11");
    assert!(matches!(send(&mut line, b"next"), SendState::Left(_)));
    assert_eq!(pty.read_exact(4), b"next");
}

#[test]
fn a_stuck_port_closes() {
    let (_pty, mut line) = opened(|_| ());
    while line.send(&[0; 4096]).unwrap().taken > 0 {}
    let start = now();
    line.close();
    assert!(now() - start < PATIENCE && !line.is_sending());
}

#[test]
fn an_unplugged_device_is_lost_to_every_call() {
    let (pty, mut line) = opened(|_| ());
    drop(pty);
    assert!(wait(&line, PollFlags::empty(), PATIENCE));
    forbid(|| {
        assert_eq!(line.read(|_| ()), Err(Lost));
        assert_eq!(line.send(b"x"), Err(Lost));
        assert_eq!(line.check(), Err(Lost));
        line.close();
        assert_eq!(line.read(|_| ()), Err(Lost));
    });
}

#[test]
fn a_reply_equal_to_the_request_comes_through_once() {
    let (pty, mut line) = opened(|settings| settings.echo = true);
    let request = [1, 6, 0, 0xFF, 0, 3];
    for _ in 0..3 {
        send(&mut line, &request);
        pty.write(&[&pty.read_exact(6), &request[..], b"."].concat());
        assert_eq!(receive(&mut line, 7), plain(&[&request[..], b"."].concat()));
    }
    assert_eq!(line.take_errors(), Errors::default());
}

#[test]
fn a_damaged_echo_is_counted_and_the_next_exchange_works() {
    let (pty, mut line) = opened(|settings| settings.echo = true);
    send(&mut line, b"abcd");
    pty.write(b"aXcd");
    assert_eq!(receive(&mut line, 3), [Input::Damaged; 3]);
    send(&mut line, b"abcd");
    pty.write(b"abcdok");
    assert_eq!(receive(&mut line, 2), plain(b"ok"));
    assert_eq!(line.take_errors(), Errors { echo: 1, ..Errors::default() });
}

#[test]
fn a_missing_echo_is_counted_and_what_comes_later_gets_through() {
    let (pty, mut line) = opened(|settings| settings.echo = true);
    send(&mut line, b"abcd");
    std::thread::sleep(Duration::from_millis(110));
    assert_eq!(forbid(|| (line.check(), line.take_errors().echo)), (Ok(()), 1));
    pty.write(b"ok");
    assert_eq!(receive(&mut line, 2), plain(b"ok"));
}
