//! RK512 jobs from the channel, which the partner serves.

use serde_json::json;
use ttyplc::Fault;

use crate::kit::{Bench, DLE, NAK, STX, hex, job, noise, refusal};

pub fn start(rest: &str) -> Bench {
    let bench = Bench::start("rk512", "low", &format!("capacity = 4108\n{rest}"));
    bench.partner.load('D', 10, &noise(10, 4096));
    bench
}

#[track_caller]
pub fn answer(bench: &mut Bench) -> Result<Vec<u8>, Fault> {
    assert_eq!(bench.send_result(), Ok(()));
    bench.receive()
}

/// Runs a job that must have this header on the wire.
#[track_caller]
fn run(bench: &mut Bench, job: &[u8], header: &str) -> Result<Vec<u8>, Fault> {
    bench.begin_send(job);
    assert_eq!(bench.partner.serve().0, hex(header));
    answer(bench)
}

#[track_caller]
pub fn works_again(bench: &mut Bench) {
    let fetched = run(bench, &job('F', 'D', 10, 0, 150), "00 00 45 44 0A 00 00 96 FF FF");
    assert_eq!(fetched.unwrap(), bench.partner.dump('D', 10)[..300]);
    bench.partner.idle();
    assert_eq!(bench.host.channel.peek(), None);
}

#[test]
fn each_area_is_fetched() {
    let mut bench = start("");
    for (area, block, address, unit, header) in [
        ('D', 16, 16, 2, "00 00 45 44 10 10 00 46 FF FF"),
        ('X', 255, 255, 2, "00 00 45 58 FF FF 00 46 FF FF"),
        ('M', 0, 16, 1, "00 00 45 4D 00 10 00 46 FF FF"),
        ('E', 0, 255, 1, "00 00 45 45 00 FF 00 46 FF FF"),
        ('A', 0, 258, 1, "00 00 45 41 01 02 00 46 FF FF"),
        ('Z', 0, 3, 2, "00 00 45 5A 00 03 00 46 FF FF"),
        ('T', 0, 21, 2, "00 00 45 54 00 15 00 46 FF FF"),
    ] {
        let memory = noise(area as u64, 700);
        bench.partner.load(area, block, &memory);
        let fetched = run(&mut bench, &job('F', area, block, address, 70), header);
        assert_eq!(fetched.unwrap(), memory[usize::from(address) * unit..][..70 * unit]);
    }
}

#[test]
fn jobs_of_every_shape_are_sent_and_fetched_back() {
    for keys in ["", "bcc = false"] {
        let mut bench = start(keys);
        for (area, command) in [('D', "41"), ('X', "4F")] {
            for words in [1, 16, 63, 64, 65, 128, 150, 2048_u16] {
                let (data, [high, low]) = (noise(words.into(), usize::from(words) * 2), words.to_be_bytes());
                let rest = format!("10 02 {high:02X} {low:02X} FF FF");
                bench.partner.load(area, 16, &[0xEE; 4102]);
                let send = [job('S', area, 16, 2, words), data.clone()].concat();
                assert_eq!(run(&mut bench, &send, &format!("00 00 {command} 44 {rest}")), Ok(vec![]));
                assert_eq!(
                    bench.partner.dump(area, 16)[2..data.len() + 6],
                    [&[0xEE; 2], &data[..], &[0xEE; 2]].concat()
                );
                let header = format!("00 00 45 {:02X} {rest}", area as u8);
                assert_eq!(run(&mut bench, &job('F', area, 16, 2, words), &header), Ok(data));
            }
        }
    }
}

#[test]
fn an_odd_send_is_padded() {
    let mut bench = start("");
    bench.begin_send(&[job('S', 'D', 10, 0, 2), vec![1, 2, 3]].concat());
    assert_eq!(bench.partner.receive(), hex("00 00 41 44 0A 00 00 02 FF FF 01 02 03 00"));
}

#[test]
fn a_dle_in_the_header_and_in_the_reaction_is_doubled() {
    let mut bench = start("");
    let mut fetch = job('F', 'M', 0, 16, 32);
    fetch[8..11].copy_from_slice(&[1, 6, 4]);
    bench.begin_send(&fetch);
    bench.partner.expect(&[STX]);
    bench.partner.put(&[DLE]);
    bench.partner.expect(&hex("00 00 45 4D 00 10 10 00 20 06 04 10 03 39"));
    bench.partner.provoke(&[DLE, STX], DLE);
    bench.partner.provoke(&hex("00 00 00 10 10 10 03 13"), DLE);
    assert_eq!(answer(&mut bench), Err(refusal(0x10)));
    works_again(&mut bench);
}

#[test]
fn error_numbers_end_the_job_and_reach_the_host() {
    let mut bench = start("");
    let send = [job('S', 'D', 10, 0, 150), vec![7; 300]].concat();
    for number in [0x0A, 0x0C, 0x10, 0x12, 0x14, 0x16, 0x2A, 0x32, 0x34, 0x36, 0xFE, 0xFF] {
        for (job, telegram) in [(&send, 0), (&send, 2), (&job('F', 'D', 10, 0, 150), 1)] {
            bench.partner.call(json!(["refuse", number, telegram]));
            bench.begin_send(job);
            assert_eq!(bench.partner.serve().1, number);
            assert_eq!(answer(&mut bench), Err(refusal(number)));
        }
    }
    works_again(&mut bench);
}

#[test]
fn the_partners_coordination_flag_locks_the_second_job() {
    let mut bench = start("");
    bench.partner.load('M', 0, &[0; 8]);
    let mut send = [job('S', 'D', 10, 0, 1), vec![1, 2]].concat();
    send[3] = 1;
    assert_eq!(run(&mut bench, &send, "00 00 41 44 0A 00 00 01 FF 1F"), Ok(vec![]));
    send[8..11].copy_from_slice(&[1, 6, 0]);
    let header = "00 00 41 44 0A 00 00 01 06 10";
    assert_eq!(run(&mut bench, &send, header), Ok(vec![]));
    assert_eq!(run(&mut bench, &send, header), Err(refusal(0x32)));
    bench.partner.load('M', 0, &[0; 8]);
    assert_eq!(run(&mut bench, &send, header), Ok(vec![]));
}

#[test]
fn a_reaction_that_nobody_asked_for_answers_no_job() {
    let mut bench = start("");
    bench.partner.send(&hex("00 00 00 00 01 02"));
    bench.await_fault(Fault::WRONG_REPLY);
    works_again(&mut bench);
}

#[test]
fn a_partner_that_restarts_between_telegrams_refuses_the_continuation() {
    let mut bench = start("");
    for job in [job('F', 'D', 10, 0, 150), [job('S', 'D', 10, 0, 150), vec![7; 300]].concat()] {
        bench.begin_send(&job);
        bench.partner.call(json!(["serve_telegram"]));
        bench.partner.expect(&[STX]);
        bench.partner.call(json!(["restart"]));
        assert_eq!(bench.partner.serve().1, 0x36);
        assert_eq!(answer(&mut bench), Err(refusal(0x36)));
        works_again(&mut bench);
    }
}

#[test]
fn refused_blocks_inside_a_job_change_no_data() {
    let mut bench = start("");
    let data = noise(3, 300);
    bench.begin_send(&[job('S', 'D', 10, 0, 150), data.clone()].concat());
    for _ in 0..3 {
        bench.partner.call(json!(["receive", NAK]));
        bench.partner.call(json!(["serve_telegram"]));
    }
    assert_eq!(bench.partner.serve().1, 0);
    assert_eq!(answer(&mut bench), Ok(vec![]));
    assert_eq!(bench.partner.dump('D', 10)[..300], data);
    works_again(&mut bench);
}

#[test]
fn both_sides_run_long_jobs_at_once() {
    for conflict in ["low", "high"] {
        let served = "[[port.serve]]\nname = \"block\"\ndb = 20\naddress = 0\ncount = 400";
        let mut bench = Bench::start("rk512", conflict, served);
        bench.partner.load('D', 10, &[0; 800]);
        for round in 0..10 {
            // In odd rounds all pieces are equal, and so look like repeats.
            let data = |seed| if round % 2 == 0 { noise(seed, 800) } else { vec![seed as u8; 800] };
            let (ours, theirs) = (data(round), data(round + 100));
            bench.begin_send(&[job('S', 'D', 10, 0, 400), ours.clone()].concat());
            assert_eq!(bench.partner.job("00 00 41 44 14 00 01 90 FF FF", &theirs), Ok(vec![]));
            assert_eq!(bench.partner.serve().1, 0);
            assert_eq!(answer(&mut bench), Ok(vec![]));

            bench.begin_send(&job('F', 'D', 10, 0, 400));
            assert_eq!(bench.partner.job("00 00 45 44 14 00 01 90 FF FF", &[]), Ok(theirs));
            assert_eq!(bench.partner.serve().1, 0);
            assert_eq!(answer(&mut bench), Ok(ours));
        }
        bench.partner.idle();
        assert!(bench.partner.call(json!(["conflicts"])).as_u64() > Some(0));
    }
}
