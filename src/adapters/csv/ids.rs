//! Reads a file of ids: one on each line, or an export with an id column.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::Path;

use encoding_rs::WINDOWS_1252;

use super::header::spelling;
use super::source::{Document, Line, Top, View, file};
use crate::model::text::MAX_ID_BYTES;

/// Best first, since an export's plain `id` may be that of a payment.
const ID_HEADERS: [&str; 5] = ["subscriptionid", "subscriptionids", "subscriptionuid", "id", "ids"];

/// Each id once, in the file's order. One bad row refuses the file, so that none is missed unnoticed.
pub fn read_ids(path: &Path) -> Result<Vec<String>, String> {
    // Ids are ASCII, so an export's code page does not matter.
    file::read_whole(path)
        .and_then(|bytes| Document::open(bytes, Some(WINDOWS_1252)))
        .and_then(ids_in)
        .map_err(|problem| format!("{} {problem}", path.display()))
}

fn ids_in(mut document: Document) -> Result<Vec<String>, String> {
    let tops = document.tops(None)?;
    let with_header = tops.iter().filter_map(|top| Some((find_header(top)?, top)));
    let (header, top) =
        match with_header.min_by_key(|(header, _)| (header.rank, Reverse(header.width))) {
            Some((header, top)) => (Some(header), top),
            None => (None, &tops[0]),
        };
    let has_rows = |top: &&Top| !top.lines.is_empty();
    if matches!(top.view, View::Sheet(_)) && tops.iter().filter(has_rows).count() > 1 {
        return Err("has several sheets; save the one with the ids as a file of its own".to_owned());
    }
    let mut seen = HashSet::new();
    let mut ids = Vec::new();
    document.rows(&top.view, header.as_ref().map_or(0, |header| header.line), |line| {
        let id = id_in(&line, header.as_ref())
            .map_err(|problem| format!("has a bad row at line {}: {problem}", line.number))?;
        if rank(id).is_none() && seen.insert(id.to_owned()) {
            ids.push(id.to_owned());
        }
        Ok(())
    })?;
    if ids.is_empty() { Err("has no ids in it".to_owned()) } else { Ok(ids) }
}

struct IdHeader {
    line: usize,
    rank: usize,
    place: usize,
    width: usize,
}

fn rank(title: &str) -> Option<usize> {
    let title = spelling(title);
    ID_HEADERS.iter().position(|known| *known == title)
}

fn find_header(top: &Top) -> Option<IdHeader> {
    top.lines.iter().find_map(|line| {
        let ranks =
            line.cells.iter().enumerate().filter_map(|(place, cell)| Some((rank(cell)?, place)));
        let (rank, place) = ranks.min()?;
        Some(IdHeader { line: line.number, rank, place, width: line.cells.len() })
    })
}

fn id_in<'l>(line: &'l Line<'_>, header: Option<&IdHeader>) -> Result<&'l str, &'static str> {
    const NOT_AN_ID: &str = "it is not one id; give one on each line, or a column headed `id`";
    line.flaw.map_or(Ok(()), Err)?;
    let id = match header {
        Some(header) if line.cells.iter().skip(header.width).any(|cell| !cell.is_empty()) => {
            return Err("it has more cells than the header");
        }
        Some(header) if header.width > 1 && line.cells.len() == 1 && line.delimiter.is_some() => {
            return Err("it has one cell, unlike the header");
        }
        Some(header) => line.at(header.place),
        None if line.filled().count() > 1 => return Err(NOT_AN_ID),
        None => line.filled().next().unwrap_or_default(),
    };
    let is_foreign = |c: char| !c.is_ascii_graphic() || matches!(c, ';' | '|' | '"' | '`');
    match id {
        "" => Err("its id is blank"),
        _ if id.len() > MAX_ID_BYTES || (id.contains(is_foreign) && rank(id).is_none()) => {
            Err(NOT_AN_ID)
        }
        _ => Ok(id),
    }
}
