//! Every link in the manual leads to a file, and to an anchor in it.

use std::fs;
use std::path::Path;

use super::pages;
use crate::recordings::repository;

/// The lines outside code blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The pieces of text that stand between `start` and the next `end`.
fn between<'a>(text: &'a str, start: &'a str, end: char) -> impl Iterator<Item = &'a str> {
    text.split(start).skip(1).filter_map(move |it| it.split(end).next())
}

/// The anchor that GitHub gives a heading.
fn slug(heading: &str) -> String {
    let heading = heading.trim_start_matches('#').trim().to_lowercase();
    heading.replace(|it: char| !it.is_alphanumeric() && !" -_".contains(it), "").replace(' ', "-")
}

fn resolves(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    let has_anchor = || {
        let text = prose(&target);
        text.lines().any(|line| line.starts_with('#') && slug(line) == anchor)
            || between(&text, "<a id=\"", '"').any(|it| it == anchor)
    };
    target.exists() && (anchor.is_empty() || has_anchor())
}

#[test]
fn every_link_resolves() {
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        for link in between(&prose(&page), "](", ')').filter(|it| !it.starts_with("https://")) {
            count += 1;
            if !resolves(&page, link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(count > 100 && broken.is_empty(), "{count} links, broken: {broken:#?}");
}

/// Other sites may link to them. Where a section has moved, its old page keeps an `<a id>`.
#[test]
fn the_pages_and_anchors_of_every_release_still_resolve() {
    let page = repository().join("docs/guide.md");
    let links = include_str!("released-links.txt").lines();
    let broken: Vec<&str> = links.filter(|link| !resolves(&page, link)).collect();
    assert!(broken.is_empty(), "{broken:#?}");
}
