use ttyplc::{Error, Layout, Plan, Role};

use crate::bare_image;
use crate::support::sim::config;

const MIXED: &str = "
    read = [{ name = 'bits', unit = 1, table = 'coil', address = 0, count = 3 },
            { name = 'wide', unit = 1, table = 'input', address = 0, type = 'f64' }]
    write = [{ name = 'words', unit = 2, table = 'holding', address = 0, count = 5 }]";

fn layout(keys: &str) -> Layout {
    Layout::of(&Plan::from_text(config(&format!("protocol = 'modbus-rtu-master'\n{keys}"))).unwrap())
}

#[test]
fn records_are_padded_to_eight_bytes() {
    let port = layout(MIXED).ports.remove(0);
    let places: Vec<_> = port.variables.iter().map(|variable| (variable.input, variable.output)).collect();
    assert_eq!(places, [(8, None), (32, None), (56, Some(8))]);
    assert_eq!((port.inputs_size, port.outputs_size, port.device_count), (88, 32, 2));
}

#[test]
fn the_hash_follows_names_types_and_counts_but_not_the_line() {
    let hash = layout(MIXED).hash;
    assert_eq!(
        layout(&format!("baud = 1200\nretries = 3\n{}", MIXED.replace("address = 0", "address = 9"))).hash,
        hash
    );
    for (old, new) in [("'wide'", "'other'"), ("'f64'", "'u64'"), ("count = 5", "count = 6")] {
        assert_ne!(layout(&MIXED.replace(old, new)).hash, hash, "{new}");
    }
}

#[test]
fn a_host_reads_the_layout_from_the_image() {
    let (rig, _image) = bare_image(MIXED);
    assert_eq!(rig.attach().layout(), &Layout::of(&rig.plan()));
    assert_eq!(std::fs::metadata(rig.shm_path()).unwrap().len(), rig.layout()["size"].as_u64().unwrap());
}

#[test]
fn a_struct_or_variable_of_another_layout_is_refused() {
    let ((rig, _image), (other_rig, _other_image)) = (bare_image(MIXED), bare_image(MIXED));
    let (image, foreign) = (rig.attach(), other_rig.attach().variable("words").unwrap());
    let (port, hash) = (image.port("p").unwrap(), image.layout().hash);
    let mut claim = port.claim(Role::Tool).unwrap();
    assert_eq!(claim.outputs.write(foreign.layout(), &[0; 10]), Err(Error::NotWritable));
    assert_eq!(claim.outputs.write_all(hash ^ 1, &[0; 32]), Err(Error::Type));
    assert_eq!(claim.outputs.write_all(hash, &[0; 40]), Err(Error::Size));
    assert_eq!(port.inputs().read(hash ^ 1, &mut [0; 88]), Err(Error::Type));
    assert_eq!(port.inputs().read(hash, &mut [0; 80]), Err(Error::Size));
}
