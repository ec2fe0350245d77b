use std::time::Duration;

use ttyplc::image::trace::Cursor;
use ttyplc::trace::{Entry, Event, Traced};

use crate::bare_image;

fn frame(number: u32) -> Entry {
    let bytes = number.to_ne_bytes().into_iter().collect();
    Entry { time: Duration::from_micros(number.into()), event: Event::Sent { bytes, first: true } }
}

#[test]
fn every_frame_is_read_in_order_or_counted_as_missed() {
    let (rig, image) = bare_image("");
    let mut writer = Cursor::at_end(image.memory.ports().next().unwrap());
    let mut trace = rig.attach().port("p").unwrap().trace();
    let (mut written, mut next, mut missed) = (0, 0, 0);
    for burst in [0, 1, 1023, 1024, 5, 5000, 1] {
        (written..written + burst).for_each(|number| writer.write(&frame(number)));
        written += burst;
        for traced in trace.by_ref() {
            match traced {
                Traced::Missed(count) => (next, missed) = (next + count, missed + count),
                Traced::Entry(entry) => {
                    assert_eq!(entry, frame(next));
                    next += 1;
                }
            }
        }
        assert_eq!(next, written);
    }
    assert_eq!(missed, (1024 - 512) + (5000 - 512));
}
