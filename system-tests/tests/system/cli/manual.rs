//! Follows pages of the manual as a reader would, and compares what they print.
//!
//! A block is saved as a file if the text before it ends in that file's name and a colon. In a
//! `console` block, each line after `$ ` is run, and the lines up to the next are its output.

use std::fs;

use tracewarden_system_tests::{Folder, Process, Server, repository};

use super::shell;

fn follow(page: &str) {
    let page = fs::read_to_string(repository().join("docs").join(page)).unwrap();
    let (server, folder) = (Server::start(), Folder::default());
    let mut commands = 0;
    for [prose, block] in page.split("\n```").collect::<Vec<_>>().as_chunks().0 {
        let (language, text) = block.split_once('\n').unwrap();
        if language == "console" {
            for step in text.strip_prefix("$ ").unwrap().split("\n$ ") {
                let (command, printed) = step.split_once('\n').unwrap_or((step, ""));
                let mut shell = shell(&server, &folder, &format!("exec 2>&1; {command}"));
                let output = Process::spawn(&mut shell).finish().stdout;
                assert_eq!(timeless(&output), timeless(printed), "$ {command}\n{output}");
                commands += 1;
            }
        } else if let Some(before) = prose.trim_end().strip_suffix("`:") {
            folder.file(before.rsplit('`').next().unwrap(), format!("{text}\n"));
        }
    }
    assert!(commands > 0);
}

/// The lines, with every digit of a time such as `2026-03-02T09:14:00Z` made a zero.
fn timeless(text: &str) -> Vec<String> {
    const TIME: &[u8] = b"0000-00-00T00:00:00";
    let mut text = text.trim_end().as_bytes().to_vec();
    for start in 0..text.len().saturating_sub(TIME.len()) {
        let window = &mut text[start..start + TIME.len()];
        if window.iter().map(|it| if it.is_ascii_digit() { &b'0' } else { it }).eq(TIME) {
            window.copy_from_slice(TIME);
        }
    }
    String::from_utf8(text).unwrap().lines().map(str::to_owned).collect()
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    follow("tutorial.md");
}

#[test]
fn the_language_reference_prints_what_it_shows() {
    follow("language.md");
}

#[test]
fn the_cli_reference_prints_what_it_shows() {
    follow("cli.md");
}
