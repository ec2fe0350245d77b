//! The declarations in include/ttyplc.h. It is generated, so a simple reader will do; what it does not know fails.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use crate::support::rig::{ROOT, succeeds};

#[derive(Default)]
pub struct Header {
    /// Each name with its prototype, less the names of the parameters.
    pub functions: BTreeMap<String, String>,
    pub constants: BTreeSet<String>,
    pub typedefs: Vec<String>,
    /// Each struct's members, by name and declaration.
    pub structs: BTreeMap<String, Vec<(String, String)>>,
}

/// Splits `const char *name[4]` into `const char *` and `name`.
fn type_and_name(declaration: &str) -> (&str, &str) {
    let declaration = declaration.split('[').next().unwrap().trim();
    let (kind, name) = declaration.split_at(declaration.rfind([' ', '*']).map_or(declaration.len(), |at| at + 1));
    (kind.trim(), name)
}

pub fn read() -> Header {
    // The preprocessor drops the comments, and says which lines are ours.
    let text = succeeds(Command::new("cc").current_dir(ROOT).args(["-E", "-dD", "include/ttyplc.h"]));
    let (mut header, mut code, mut ours) = (Header::default(), String::new(), false);
    for line in text.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["#", _, file, ..] => ours = file.ends_with("ttyplc.h\""),
            ["#define", name, _, ..] if ours => _ = header.constants.insert(name.into()),
            ref words if ours && !line.starts_with('#') => code += &(words.join(" ") + " "),
            _ => {}
        }
    }
    let mut depth = 0;
    let is_end = |c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ';' && depth == 0
    };
    code.replace("struct ttyplc_", "ttyplc_").split(is_end).map(str::trim).for_each(|item| header.add(item));
    header.typedefs.sort();
    header
}

impl Header {
    fn add(&mut self, item: &str) {
        if let Some((head, rest)) = item.split_once('{') {
            let (body, name) = rest.split_once('}').unwrap();
            let parts = body.split([',', ';']).map(str::trim).filter(|part| !part.is_empty());
            if head.starts_with("enum") {
                self.constants.extend(parts.map(|part| part.split(' ').next().unwrap().into()));
            } else {
                let members = parts.map(|part| (type_and_name(part).1.into(), part.into()));
                self.structs.insert(name.trim().into(), members.collect());
            }
        } else if let Some((head, parameters)) = item.split_once('(') {
            let types: Vec<_> = parameters.trim_end_matches(')').split(',').map(|each| type_and_name(each).0).collect();
            self.functions.insert(type_and_name(head).1.into(), format!("{head}({})", types.join(", ")));
        } else if !item.is_empty() {
            let (kind, name) = type_and_name(item.strip_prefix("typedef ").expect(item));
            self.typedefs.push(format!("{name}: {}", if kind == name { "opaque" } else { kind }));
        }
    }
}
