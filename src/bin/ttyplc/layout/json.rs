//! The layout as JSON. docs/image.md says what each offset leads to.

use serde_json::{Value, json};
use ttyplc::image::format::{INPUT_HEAD_SIZE, OUTPUT_HEAD_SIZE, SETTINGS_SIZE, VERSION};
use ttyplc::{Layout, Named, PortLayout, VariableLayout};

pub fn describe(name: &str, layout: &Layout) -> Value {
    let ports: Vec<_> = layout.ports.iter().map(port).collect();
    json!({"name": name, "version": VERSION, "hash": layout.hash, "size": layout.size, "ports": ports})
}

fn port(port: &PortLayout) -> Value {
    json!({
        "name": port.name,
        "control": port.control,
        "status": port.status,
        "settings": {"text": port.settings, "message": port.settings + SETTINGS_SIZE},
        "devices": {"offset": port.devices, "count": port.device_count},
        "channel": {"out": port.channel_out, "in": port.channel_in, "capacity": port.capacity},
        "inputs": {"offset": port.inputs, "size": port.inputs_size},
        "outputs": {"offset": port.outputs, "size": port.outputs_size},
        "variables": port.variables.iter().map(variable).collect::<Vec<_>>(),
    })
}

fn variable(variable: &VariableLayout) -> Value {
    json!({
        "name": variable.name,
        "access": variable.access.name(),
        "type": variable.kind.name(),
        "count": variable.count,
        "input": {"record": variable.input, "values": variable.input + INPUT_HEAD_SIZE},
        "output": variable.output.map(|at| json!({"record": at, "values": at + OUTPUT_HEAD_SIZE})),
    })
}
