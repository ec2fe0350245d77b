//! The layout as IEC 61131-3 Structured Text.

use std::collections::HashSet;

use ttyplc::config::identifier;
use ttyplc::{Layout, PortLayout, ValueType};

use super::structs::{self, Kind, Member, Struct};
use super::template::{self, FLAGS};

struct Constant {
    name: String,
    kind: &'static str,
    value: String,
}

pub fn source(image: &str, layout: &Layout) -> String {
    let number = |(name, number): (String, u32)| {
        let value = if template::is_code(&name) { format!("16#{number:08X}") } else { number.to_string() };
        Constant { name: format!("$IMAGE_{name}"), kind: "UDINT", value }
    };
    let flag = |(name, bit)| Constant { name: format!("$IMAGE_{name}"), kind: "DWORD", value: format!("16#{bit:02X}") };
    let constants: Vec<_> = template::constants(layout).into_iter().map(number).chain(FLAGS.map(flag)).collect();
    let globals = constants.iter().map(|Constant { name, kind, value }| format!("    {name} : {kind} := {value};\n"));

    let ports: String = layout.ports.iter().map(blocks).collect();
    let code = [include_str!("st/image.st"), &ports, include_str!("st/codesys.st")].concat();
    let text =
        (code.split_inclusive("\nEND_FUNCTION").map(|unit| with_externals(unit, &constants)).collect::<String>())
            .replace("$constants\n", &globals.collect::<String>())
            .replace("$structs\n", &structs::of(layout).iter().map(declare).collect::<String>());
    template::for_image(&text, image)
}

/// The standard has each function and block declare the globals that it uses.
fn with_externals(unit: &str, constants: &[Constant]) -> String {
    let Some((head, body)) = unit.rsplit_once("END_VAR\n") else { return unit.into() };
    let words: HashSet<_> = body.split(|c: char| !(c.is_ascii_alphanumeric() || "$_".contains(c))).collect();
    let used = constants.iter().filter(|constant| words.contains(constant.name.as_str()));
    let list: String = used.map(|Constant { name, kind, .. }| format!("    {name} : {kind};\n")).collect();
    if list.is_empty() { unit.into() } else { format!("{head}END_VAR\nVAR_EXTERNAL CONSTANT\n{list}END_VAR\n{body}") }
}

fn declare(Struct { name, about, members, .. }: &Struct) -> String {
    let about = if about.is_empty() { String::new() } else { format!("(* {about} *)\n") };
    let body: String = members.iter().map(member).collect();
    format!("\n{about}TYPE $image_{name} :\nSTRUCT\n{body}END_STRUCT;\nEND_TYPE\n")
}

fn member(Member { name, kind, count, .. }: &Member) -> String {
    let kind = match kind {
        Kind::Struct(name, _) => &format!("$image_{name}"),
        Kind::Byte => "BYTE",
        Kind::Flags => "DWORD",
        Kind::Value(ValueType::Bool) => "BOOL",
        Kind::Value(ValueType::U8) => "USINT",
        Kind::Value(ValueType::U16) => "UINT",
        Kind::Value(ValueType::I16) => "INT",
        Kind::Value(ValueType::U32) => "UDINT",
        Kind::Value(ValueType::I32) => "DINT",
        Kind::Value(ValueType::U64) => "ULINT",
        Kind::Value(ValueType::I64) => "LINT",
        Kind::Value(ValueType::F32) => "REAL",
        Kind::Value(ValueType::F64) => "LREAL",
    };
    let array = count.map_or(String::new(), |count| format!("ARRAY[0..{}] OF ", count - 1));
    format!("    {name} : {array}{kind};\n")
}

fn blocks(port: &PortLayout) -> String {
    let lose = |name| {
        format!(
            "    inputs.{name}.quality := $IMAGE_QUALITY_DRIVER_LOST;\n    \
                 inputs.{name}.fault := $IMAGE_FAULT_DRIVER_LOST;\n"
        )
    };
    let lose_all: String = port.variables.iter().map(|variable| lose(identifier(&variable.name))).collect();
    let read = if port.variables.is_empty() { "" } else { include_str!("st/read.st") };
    let write = if template::has_outputs(port) { include_str!("st/write.st") } else { "" };
    let text = [include_str!("st/heartbeat.st"), read, write, include_str!("st/channel.st")].concat();
    template::for_port(&text.replace("$lose\n", &lose_all).replace("$last", &(port.capacity - 1).to_string()), port)
}
