//! The layout as a header for C and C++.

use ttyplc::config::identifier;
use ttyplc::{Layout, PortLayout, ValueType};

use super::structs::{self, Kind, Member, Struct};
use super::template::{self, FLAGS};

pub fn header(image: &str, layout: &Layout) -> String {
    let numbers = template::constants(layout).into_iter().chain(FLAGS.map(|(name, bit)| (name.to_owned(), bit)));
    let constants: String = numbers.map(|(name, number)| define(&name, number)).collect();
    let text = include_str!("c/image.h")
        .replace("$constants\n", &constants)
        .replace("$structs\n", &structs::of(layout).iter().map(declare).collect::<String>())
        .replace("$functions\n", &layout.ports.iter().map(functions).collect::<String>());
    template::for_image(&text, image)
}

fn define(name: &str, number: u32) -> String {
    let number = if template::is_code(name) { format!("0x{number:08X}") } else { number.to_string() };
    format!("#define $IMAGE_{name} {number}u\n")
}

fn declare(Struct { name, about, size, members }: &Struct) -> String {
    let about = if about.is_empty() { String::new() } else { format!("/* {about} */\n") };
    let body: String = members.iter().map(member).collect();
    let offsets: String = (members.iter().filter(|member| !member.is_padding()))
        .map(|member| format!("$IMAGE_ASSERT(offsetof(struct $image_{name}, {}) == {});\n", member.name, member.offset))
        .collect();
    format!(
        "\n{about}struct $image_{name} {{\n{body}}};\n{offsets}$IMAGE_ASSERT(sizeof(struct $image_{name}) == {size});\n"
    )
}

fn member(Member { name, kind, count, .. }: &Member) -> String {
    let kind = match kind {
        Kind::Struct(name, _) => &format!("struct $image_{name}"),
        Kind::Byte | Kind::Value(ValueType::Bool | ValueType::U8) => "uint8_t",
        Kind::Value(ValueType::U16) => "uint16_t",
        Kind::Value(ValueType::I16) => "int16_t",
        Kind::Flags | Kind::Value(ValueType::U32) => "uint32_t",
        Kind::Value(ValueType::I32) => "int32_t",
        Kind::Value(ValueType::U64) => "uint64_t",
        Kind::Value(ValueType::I64) => "int64_t",
        Kind::Value(ValueType::F32) => "float",
        Kind::Value(ValueType::F64) => "double",
    };
    format!("    {kind} {name}{};\n", count.map_or(String::new(), |count| format!("[{count}]")))
}

fn functions(port: &PortLayout) -> String {
    let lose = |name| format!("        $image_lose(&inputs->{name}.quality, &inputs->{name}.fault);\n");
    let lose_all: String = port.variables.iter().map(|variable| lose(identifier(&variable.name))).collect();
    let read = if port.variables.is_empty() { "" } else { include_str!("c/read.h") };
    let write = if template::has_outputs(port) { include_str!("c/write.h") } else { "" };
    template::for_port(&[include_str!("c/port.h"), read, write].concat().replace("$lose\n", &lose_all), port)
}
