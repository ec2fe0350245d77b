//! The port's sign of life.

use ttyplc::image::format::Status;

use crate::bare_image;

#[test]
fn a_dead_drivers_beat_does_not_look_new_when_the_clock_has_wrapped() {
    let (_rig, image) = bare_image("");
    let port = image.memory.ports().next().unwrap();
    port.set_status(Status::BeatMs, 5000);
    assert_eq!([6000, 6001, u32::MAX, 5000].map(|now| port.is_beating(now)), [true, false, false, false]);
    port.set_status(Status::BeatMs, 5001);
    assert!(port.is_beating(5001));
}
