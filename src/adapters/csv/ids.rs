//! Reads a file of ids: one on each line, or an export with an id column.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::path::Path;

use encoding_rs::WINDOWS_1252;

use super::grid::{Grid, Line};
use super::header::{SEARCHED_ROWS, spelling};
use super::{decode, file};
use crate::model::text::MAX_ID_BYTES;

/// Best first, since an export's plain `id` may be that of a payment.
const ID_HEADERS: [&str; 5] = ["subscriptionid", "subscriptionids", "subscriptionuid", "id", "ids"];

/// Each id once, in the file's order. One bad row refuses the file, so that none is missed unnoticed.
pub fn read_ids(path: &Path) -> Result<Vec<String>, String> {
    // Ids are ASCII, so an export's code page does not matter.
    file::read_bytes(path)
        .and_then(|bytes| decode::text(&bytes, Some(WINDOWS_1252)))
        .and_then(|text| ids_in(&text))
        .map_err(|problem| format!("{} {problem}", path.display()))
}

fn ids_in(text: &str) -> Result<Vec<String>, String> {
    let readings = Grid::readings(text);
    let with_header = readings.iter().filter_map(|rows| find_header(rows.clone()));
    let (header, rows) =
        match with_header.min_by_key(|(header, _)| (header.rank, Reverse(header.width))) {
            Some((header, rows)) => (Some(header), rows),
            None => (None, readings[0].clone()),
        };
    let mut seen = HashSet::new();
    let mut ids = Vec::new();
    for line in rows {
        let id = id_in(&line, header.as_ref())
            .map_err(|problem| format!("has a bad row at line {}: {problem}", line.number))?;
        if rank(id).is_none() && seen.insert(id.to_owned()) {
            ids.push(id.to_owned());
        }
    }
    if ids.is_empty() { Err("has no ids in it".to_owned()) } else { Ok(ids) }
}

struct IdHeader {
    rank: usize,
    place: usize,
    width: usize,
}

fn rank(title: &str) -> Option<usize> {
    let title = spelling(title);
    ID_HEADERS.iter().position(|known| *known == title)
}

fn find_header(mut rows: Grid<'_>) -> Option<(IdHeader, Grid<'_>)> {
    let header = rows.by_ref().take(SEARCHED_ROWS + 1).find_map(|line| {
        let ranks =
            line.cells.iter().enumerate().filter_map(|(place, cell)| Some((rank(cell)?, place)));
        let (rank, place) = ranks.min()?;
        Some(IdHeader { rank, place, width: line.cells.len() })
    });
    Some((header?, rows))
}

fn id_in<'l>(line: &'l Line<'_>, header: Option<&IdHeader>) -> Result<&'l str, &'static str> {
    const NOT_AN_ID: &str = "it is not one id; give one on each line, or a column headed `id`";
    line.flaw.map_or(Ok(()), Err)?;
    let id = match header {
        Some(header) if line.cells.iter().skip(header.width).any(|cell| !cell.is_empty()) => {
            return Err("it has more cells than the header");
        }
        Some(header) if header.width > 1 && line.cells.len() == 1 => {
            return Err("it has one cell, unlike the header");
        }
        Some(header) => line.cells.get(header.place).map_or("", AsRef::as_ref),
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
