//! Finds the header row, and which column is which. Errors complete a sentence about the file.

use std::collections::BTreeMap;

use strum::VariantArray;

use super::cell::is_email;
use super::date;
use super::grid::{DELIMITERS, Grid, Line};
use super::settings::CsvColumn;
use crate::model::text;

/// How many rows of titles and notes may stand above the header.
pub const SEARCHED_ROWS: usize = 50;

/// The usual headers, as [`spelling`] gives them: first the plain ones, then those that count
/// only where no plain one is present.
fn usual_headers(column: CsvColumn) -> [&'static str; 2] {
    match column {
        CsvColumn::Email => [
            "email emailaddress",
            "mail emails emailadresse emailid customeremail contactemail guestemail memberemail \
             useremail primaryemail workemail",
        ],
        CsvColumn::Id => ["id", "customerid memberid userid guestid contactid"],
        CsvColumn::Name => {
            ["name fullname", "customername contactname guestname membername displayname"]
        }
        CsvColumn::FirstName => ["firstname givenname forename", "first fname"],
        CsvColumn::LastName => ["lastname familyname surname", "last lname"],
        CsvColumn::Company => [
            "company companyname",
            "organisation organization organisationname organizationname business businessname",
        ],
        CsvColumn::Phone => [
            "phone phonenumber phoneno telephone telephonenumber tel",
            "mobile mobilenumber mobilephone cell cellphone",
        ],
        CsvColumn::Product => {
            ["product products", "productname productid plan planname membership"]
        }
        CsvColumn::Expires => [
            "expires expire expiry expiration expirydate expirationdate expiredate expiresat expireson",
            "expiresdate expdate dateofexpiry validuntil validtill validto validthrough until accessuntil \
             accessends accessexpires enddate end ends endson endsat",
        ],
    }
}

/// A header without its case, spacing, punctuation or a remark in brackets.
pub fn spelling(header: &str) -> String {
    letters(without_remark(header))
}

fn without_remark(header: &str) -> &str {
    header.split(['(', '[']).next().unwrap_or(header)
}

/// Whether a header has a word for an end, in one of the commoner languages.
fn hints_at_end(header: &str) -> bool {
    const STEMS: &str = "expir valid until through deadline lapse cutoff lastday ablauf gültig \
                         caduc venc scaden échéance verloop geldig ważn срок действ истек 期限 到期";
    const WORDS: &str = "exp end ends ending til till thru bis ende fin hasta até tot до";
    const OF_A_START: &str = "from since start validated ab von desde";
    let (folded, spelling) = (text::fold(header), spelling(header));
    let words: Vec<_> = folded.split(|c: char| !c.is_alphabetic()).collect();
    let has = |list: &str| list.split(' ').any(|word| words.contains(&word));
    let has_stem = STEMS.split(' ').any(|stem| spelling.contains(stem));
    (has_stem || has(WORDS) || words.last() == Some(&"to")) && !has(OF_A_START)
}

fn letters(header: &str) -> String {
    text::fold(header).chars().filter(|c| c.is_alphanumeric()).collect()
}

type Named = BTreeMap<CsvColumn, Option<String>>;

#[derive(Debug)]
pub struct Header {
    pub width: usize,
    /// The titles of the columns that mean nothing to us, by place.
    pub ignored: BTreeMap<usize, String>,
    places: BTreeMap<CsvColumn, usize>,
}

impl Header {
    /// Gives the header, and the rows below it. `named` is the config's `columns`.
    pub fn find<'a>(text: &'a str, named: &Named) -> Result<(Self, Grid<'a>), String> {
        let mut best: Option<(usize, Line<'_>, Grid<'_>)> = None;
        for mut grid in Grid::readings(text) {
            for _ in 0..=SEARCHED_ROWS {
                let Some(line) = grid.next() else { break };
                if line.filled().any(is_email) {
                    match best {
                        Some(_) => break,
                        None => continue,
                    }
                }
                let known = known_columns(&line, named);
                if known > best.as_ref().map_or(0, |(most, ..)| *most) {
                    best = Some((known, line, grid.clone()));
                }
            }
        }
        let Some((_, line, rows)) = best else {
            return Err(match named.get(&CsvColumn::Email) {
                Some(Some(title)) => {
                    format!("has no header row with the column {title:?} of `columns.email`")
                }
                _ => "has no header row with an email column; add one, or name the column with \
                         `columns.email`"
                    .to_owned(),
            });
        };
        let header = Self::read(&line, named)?;
        if !named.contains_key(&CsvColumn::Expires) && header.place(CsvColumn::Expires).is_none() {
            header.check_for_unknown_expiry(rows.clone())?;
        }
        Ok((header, rows))
    }

    fn read(line: &Line<'_>, named: &Named) -> Result<Self, String> {
        if let Some(flaw) = line.flaw {
            return Err(format!("has a bad header at line {}: {flaw}", line.number));
        }
        let mut places = BTreeMap::new();
        for &column in CsvColumn::VARIANTS {
            match (&candidates(line, column, named)[..], named.get(&column)) {
                (&[place], title) => {
                    let cell = &line.cells[place];
                    let is_confirmed = title.is_some_and(|title| title.as_deref() == Some(cell));
                    if without_remark(cell).contains(DELIMITERS) && !is_confirmed {
                        return Err(format!(
                            "has a second delimiter in its header, in {cell:?}; save it with one"
                        ));
                    }
                    places.insert(column, place);
                }
                ([], Some(None)) => {}
                ([], None) => check_for_slip(line, column, named)?,
                ([], Some(Some(title))) => {
                    return Err(format!("has no column {title:?}, which `columns.{column}` names"));
                }
                (&[one, other, ..], _) => {
                    let (one, other) = (&line.cells[one], &line.cells[other]);
                    return Err(format!(
                        "has two {column} columns, {one:?} and {other:?}; rename one, or choose \
                         with `columns.{column}`"
                    ));
                }
            }
        }
        let unused =
            line.cells.iter().enumerate().filter(|(at, title)| {
                !title.is_empty() && !places.values().any(|place| place == at)
            });
        let ignored = unused.map(|(at, title)| (at, title.to_string())).collect();
        Ok(Self { width: line.cells.len(), ignored, places })
    }

    /// Passing over an expiry column would give access to everyone whose time is up.
    fn check_for_unknown_expiry(&self, rows: Grid<'_>) -> Result<(), String> {
        let suspects: Vec<_> =
            self.ignored.iter().filter(|(_, title)| hints_at_end(title)).collect();
        let mut rows = rows.take_while(|_| !suspects.is_empty());
        let dated = rows.find_map(|line| {
            let has_date = |at: usize| line.cells.get(at).is_some_and(|c| date::looks_like_one(c));
            suspects.iter().find(|(at, _)| has_date(**at))
        });
        dated.map_or(Ok(()), |(_, title)| {
            Err(format!(
                "has dates under {title:?}, which may be its expiry column; name it with \
                 `columns.expires`, or set that to false"
            ))
        })
    }

    pub fn place(&self, column: CsvColumn) -> Option<usize> {
        self.places.get(&column).copied()
    }

    /// `None` if the file lacks the column, or the cell is blank.
    pub fn cell<'l>(&self, line: &'l Line<'_>, column: CsvColumn) -> Option<&'l str> {
        line.cells.get(self.place(column)?).map(AsRef::as_ref).filter(|cell| !cell.is_empty())
    }

    /// Lists that were pasted together repeat their header.
    pub fn is_repeated_by(&self, line: &Line<'_>, named: &Named) -> Result<bool, String> {
        let has_email = line.filled().any(|cell| cell.contains('@'));
        let known = if has_email { 0 } else { known_columns(line, named) };
        match (known > 0).then(|| Self::read(line, named)) {
            Some(Ok(other)) if other.places == self.places => Ok(true),
            // One cell that says "Email" does not make a header.
            _ if known < 2 => Ok(false),
            _ => Err(format!(
                "has a second header at line {}, with other columns than the first; give all its \
                 rows the same columns",
                line.number
            )),
        }
    }
}

/// How many columns the line would give as a header. Without an email it gives none.
fn known_columns(line: &Line<'_>, named: &Named) -> usize {
    let has = |column: &&CsvColumn| !candidates(line, **column, named).is_empty();
    if has(&&CsvColumn::Email) { CsvColumn::VARIANTS.iter().filter(has).count() } else { 0 }
}

/// The places whose header could mean `column`.
fn candidates(line: &Line<'_>, column: CsvColumn, named: &Named) -> Vec<usize> {
    let places = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
        let could_be_title = |cell: &str| (1..=200).contains(&cell.len());
        (0..line.cells.len())
            .filter(|&at| could_be_title(&line.cells[at]) && fits(&line.cells[at]))
            .collect()
    };
    let tries = match named.get(&column) {
        Some(None) => return Vec::new(),
        Some(Some(title)) => {
            [places(&|cell| cell == title), places(&|cell| same_title(cell, title))]
        }
        None => usual_headers(column).map(|usual| {
            places(&|cell| {
                let spelling = spelling(cell);
                usual.split(' ').any(|title| title == spelling) && !is_named(cell, named)
            })
        }),
    };
    tries.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

fn same_title(cell: &str, title: &str) -> bool {
    let cell = letters(cell);
    !cell.is_empty() && cell == letters(title)
}

fn is_named(cell: &str, named: &Named) -> bool {
    named.values().flatten().any(|title| same_title(cell, title))
}

/// Passing over a misspelt product or expiry column would change everyone's access, unnoticed.
fn check_for_slip(line: &Line<'_>, column: CsvColumn, named: &Named) -> Result<(), String> {
    let meant: &[&str] = match column {
        CsvColumn::Product => &["product"],
        CsvColumn::Expires => &["expires", "expiry", "expirydate", "expiration"],
        _ => &[],
    };
    let is_slip = |cell: &&str| {
        let near = |title: &&str| strsim::osa_distance(&spelling(cell), title) == 1;
        cell.len() <= 40 && meant.iter().any(near) && !is_named(cell, named)
    };
    line.filled().find(is_slip).map_or(Ok(()), |cell| {
        Err(format!(
            "has a column {cell:?} that may mean {column}; rename it, or confirm it with \
             `columns.{column}`"
        ))
    })
}
