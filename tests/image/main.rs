//! The image by itself: its layout, and blocks that cross between processes.

#[path = "../support/mod.rs"]
mod support;

mod beat;
mod layout;
mod tearing;
mod trace;

use std::path::Path;

use support::rig::{Rig, port};
use ttyplc::Layout;
use ttyplc::image::OwnedImage;

/// An image with these variables and no driver behind it.
fn bare_image(variables: &str) -> (Rig, OwnedImage) {
    let rig = Rig::new(&port("p", Path::new("/nonexistent"), &format!("protocol = 'modbus-rtu-master'\n{variables}")));
    let plan = rig.plan();
    let mut image = OwnedImage::acquire(&plan.image, Layout::of(&plan)).unwrap();
    image.activate(&plan.image, 0);
    (rig, image)
}
