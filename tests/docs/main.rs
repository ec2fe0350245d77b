//! The manual's examples work, and its links lead somewhere.

use std::path::{Path, PathBuf};

use ttyplc::Plan;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn files(directory: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|own| own == extension) {
            found.push((path.clone(), std::fs::read_to_string(path).unwrap()));
        }
    }
    found
}

fn pages() -> Vec<(PathBuf, String)> {
    let readme = Path::new(ROOT).join("README.md");
    [vec![(readme.clone(), std::fs::read_to_string(readme).unwrap())], files(&Path::new(ROOT).join("docs"), "md")]
        .concat()
}

fn blocks(language: &str) -> Vec<(PathBuf, String)> {
    let (opening, mut found) = (format!("```{language}\n"), Vec::new());
    for (path, text) in pages() {
        found.extend(text.split(&opening).skip(1).map(|rest| (path.clone(), rest.split("```").next().unwrap().into())));
    }
    assert!(!found.is_empty());
    found
}

#[test]
fn every_configuration_is_accepted() {
    for (page, block) in blocks("toml") {
        let image = if block.contains("[image]") { "" } else { "[image]\nname = 'docs'\n" };
        if let Err(error) = Plan::from_text(format!("{image}{block}")) {
            panic!("{}: {error}\n{block}", page.display());
        }
    }
}

#[test]
fn every_line_of_c_is_from_an_example() {
    let examples: String = files(&Path::new(ROOT).join("c-examples"), "c").into_iter().map(|(_, text)| text).collect();
    for (page, block) in blocks("c") {
        for line in block.lines().map(str::trim).filter(|line| *line != "...") {
            assert!(examples.contains(line), "{}: no example has `{line}`", page.display());
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_every_page_is_in_the_readme() {
    let pages = pages();
    for (page, text) in &pages {
        for target in text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            let is_there = target.contains("://") || page.parent().unwrap().join(target).exists();
            assert!(is_there, "{}: no {target}", page.display());
        }
        let name = page.strip_prefix(ROOT).unwrap().to_str().unwrap();
        assert!(name == "README.md" || pages[0].1.contains(&format!("]({name})")), "the README lacks {name}");
    }
}

#[test]
fn every_name_from_the_header_is_in_the_header() {
    let header = std::fs::read_to_string(Path::new(ROOT).join("include/ttyplc.h")).unwrap();
    for (page, text) in pages() {
        for call in text.split("`ttyplc_").skip(1).filter_map(|rest| rest.split('`').next()?.split_once('(')) {
            assert!(header.contains(&format!("ttyplc_{}(", call.0)), "{}: no ttyplc_{}", page.display(), call.0);
        }
    }
}
