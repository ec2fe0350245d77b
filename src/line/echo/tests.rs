use super::*;

const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A send that starts and ends at `at`.
fn send(echo: &mut Echo, bytes: &[u8], at: Duration) {
    echo.begin(at);
    echo.expect(bytes, 8);
    echo.left(at);
}

fn after(bytes: &[u8]) -> Echo {
    let mut echo = Echo::new();
    send(&mut echo, bytes, ms(0));
    echo
}

/// What the protocol gets, with `?` for a damaged character in both directions.
fn hear(echo: &mut Echo, text: &str, at: Duration) -> String {
    let inputs = text.bytes().map(|byte| if byte == b'?' { Input::Damaged } else { Input::Byte(byte) });
    let passed = inputs.filter_map(|input| echo.filter(input, at));
    passed.map(|input| if let Input::Byte(byte) = input { byte.into() } else { '?' }).collect()
}

#[test]
fn an_echo_goes_however_split_or_late() {
    let mut echo = after(b"abcd");
    assert_eq!(hear(&mut echo, "a", ms(1)), "");
    send(&mut echo, b"ef", ms(2));
    assert_eq!(hear(&mut echo, "bc", ms(16)), "");
    assert_eq!(hear(&mut echo, "defabcd", ms(5000)), "abcd");
    assert_eq!((echo.take_faults(), echo.is_awaited()), (0, false));
}

#[test]
fn an_echo_that_was_given_up_is_still_not_taken_for_a_reply() {
    let mut echo = after(b"abcd");
    echo.all_read(LATENCY - Duration::from_nanos(1));
    assert_eq!(echo.take_faults(), 0);
    echo.all_read(LATENCY);
    assert_eq!(echo.take_faults(), 1);
    assert_eq!(hear(&mut echo, "abcdok", ms(300)), "ok");
}

#[test]
fn after_a_missing_echo_a_telegram_is_whole_or_marked() {
    for (telegram, passed) in [("xyz", "xyz"), ("abxyz", "?yz")] {
        let mut echo = after(b"abcd");
        echo.all_read(ms(200));
        assert_eq!(hear(&mut echo, telegram, ms(300)), passed);
        assert_eq!((echo.take_faults(), echo.is_awaited()), (1, false));
    }
}

#[test]
fn a_wrong_echo_spoils_input_until_it_must_be_over() {
    let mut echo = after(b"abcd");
    assert_eq!(hear(&mut echo, "a?cd", ms(1)), "???");
    assert_eq!(hear(&mut echo, "x", LATENCY - Duration::from_nanos(1)), "?");
    assert_eq!(hear(&mut echo, "x", LATENCY), "x");
    assert_eq!(echo.take_faults(), 1);
}

#[test]
fn no_single_fault_lets_our_bytes_through_or_outlasts_the_next_send() {
    for sent in ["a", "aaaa", "abab", "abcd"] {
        for (at, read) in (0..sent.len()).flat_map(|at| [(at, ms(1)), (at, ms(900))]) {
            let (head, tail) = sent.split_at(at);
            let rest = &tail[1..];
            for heard in [[head, "x", tail], [head, "x", rest], [head, "?", rest], [head, "", rest], [""; 3]] {
                let mut echo = after(sent.as_bytes());
                let passed = hear(&mut echo, &heard.concat(), read);
                assert!(passed.chars().all(|c| c == '?'), "{heard:?} gave {passed}");
                send(&mut echo, sent.as_bytes(), ms(1000));
                assert_eq!(hear(&mut echo, &format!("{sent}ok"), ms(1001)), "ok", "after {heard:?}");
                assert_eq!(echo.take_faults(), 1);
            }
        }
    }
}

#[test]
fn what_went_out_before_a_cut_is_still_echo() {
    let mut echo = after(b"abcd");
    echo.cut(ms(1));
    assert_eq!(hear(&mut echo, "abok", ms(2)), "ok");
    assert_eq!(echo.take_faults(), 0);
}

#[test]
fn only_the_data_bits_come_back() {
    let mut echo = Echo::new();
    echo.expect(&[b'a' | 0x80], 7);
    assert_eq!(hear(&mut echo, "aok", ms(0)), "ok");
}

#[test]
fn sending_for_ever_without_an_echo_needs_no_more_memory() {
    let mut echo = Echo::new();
    let capacity = echo.expected.capacity();
    (0..100).for_each(|_| echo.expect(&[0; 1000], 8));
    assert_eq!((echo.expected.capacity(), echo.take_faults()), (capacity, 1));
}
