//! Finds the header row, and which column is which. Errors complete a sentence about the file.

use std::collections::BTreeMap;

use strum::VariantArray;

use super::cell::quote_all;
use super::email;
use super::settings::CsvColumn;
use super::source::{DELIMITERS, Line, Top, View};
use crate::model::text;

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
        // Its values decide, once the rows have been seen.
        CsvColumn::Status => ["", ""],
    }
}

/// A header without its case, spacing, punctuation or a remark in brackets.
pub fn spelling(header: &str) -> String {
    letters(without_remark(header))
}

pub fn without_remark(header: &str) -> &str {
    header.split(['(', '[']).next().unwrap_or(header)
}

fn letters(header: &str) -> String {
    text::fold(header).chars().filter(|c| c.is_alphanumeric()).collect()
}

type Named = BTreeMap<CsvColumn, Option<String>>;

#[derive(Debug)]
pub struct Header {
    /// The number of its line.
    pub line: usize,
    /// Shopify's `Name` is the order's number.
    pub order_name: Option<usize>,
    /// The headers that could also mean the email.
    pub other_emails: Vec<usize>,
    titles: Vec<String>,
    places: BTreeMap<CsvColumn, usize>,
}

impl Header {
    /// Gives the header, and the view that has it. `named` is the config's `columns`.
    pub fn find(tops: &[Top], named: &Named) -> Result<(Self, View), String> {
        let mut best: Option<(usize, &Line<'_>, &View)> = None;
        let mut sheets = Vec::new();
        let has_address = |line: &Line<'_>| line.filled().any(email::is_valid);
        for Top { view, lines } in tops {
            for line in lines {
                if has_address(line) {
                    match best {
                        Some(_) => break,
                        None => continue,
                    }
                }
                let known = known_columns(line, named);
                if known > best.map_or(0, |(most, ..)| most) {
                    best = Some((known, line, view));
                }
            }
            if let View::Sheet(name) = view
                && lines.iter().any(|line| !has_address(line) && known_columns(line, named) > 0)
            {
                sheets.push(name.as_str());
            }
        }
        if sheets.len() > 1 {
            let sheets = quote_all(sheets);
            return Err(format!(
                "has a list in each of the sheets {sheets}; pick one with `sheet`"
            ));
        }
        let Some((_, line, view)) = best else {
            return Err(match named.get(&CsvColumn::Email) {
                Some(Some(title)) => {
                    format!("has no header row with the column {title:?} of `columns.email`")
                }
                _ => "has no header row with an email column; add one, or name the column with \
                         `columns.email`"
                    .to_owned(),
            });
        };
        Ok((Self::read(line, named)?, view.clone()))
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
                    let is_split =
                        line.delimiter.is_some() && without_remark(cell).contains(DELIMITERS);
                    if is_split && !is_confirmed {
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
        let titles = line.cells.iter().map(ToString::to_string).collect();
        let mut header =
            Self { line: line.number, order_name: None, other_emails: Vec::new(), titles, places };
        if !named.contains_key(&CsvColumn::Name) {
            header.prefer_billing_name();
        }
        if !named.contains_key(&CsvColumn::Email) {
            let usual = usual_headers(CsvColumn::Email).join(" ");
            let is_usual = |title| usual.split(' ').any(|usual| usual == spelling(title));
            let others = header.unused().filter(|(_, title)| is_usual(*title));
            header.other_emails = others.map(|(place, _)| place).collect();
        }
        Ok(header)
    }

    /// In an export with a row for each item of an order, `Name` is not a person's.
    fn prefer_billing_name(&mut self) {
        let find = |wanted| self.titles.iter().position(|title| spelling(title) == wanted);
        if let (Some(order), Some(_)) = (find("name"), find("lineitemname")) {
            self.order_name = Some(order);
            self.places.remove(&CsvColumn::Name);
            self.places.extend(find("billingname").map(|place| (CsvColumn::Name, place)));
        }
    }

    pub fn width(&self) -> usize {
        self.titles.len()
    }

    pub fn title(&self, place: usize) -> &str {
        &self.titles[place]
    }

    pub fn is_used(&self, place: usize) -> bool {
        self.places.values().any(|used| *used == place)
    }

    /// The place and title of each column that is none of [`CsvColumn`]. A title may be empty.
    pub fn unused(&self) -> impl Iterator<Item = (usize, &str)> {
        self.titles
            .iter()
            .map(String::as_str)
            .enumerate()
            .filter(|(place, _)| !self.is_used(*place))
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
                usual.split_whitespace().any(|title| title == spelling) && !is_named(cell, named)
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
        // `Expired` is a flag or a date, which its values tell.
        cell.len() <= 40
            && spelling(cell) != "expired"
            && meant.iter().any(near)
            && !is_named(cell, named)
    };
    line.filled().find(is_slip).map_or(Ok(()), |cell| {
        Err(format!(
            "has a column {cell:?} that may mean {column}; rename it, or confirm it with \
             `columns.{column}`"
        ))
    })
}
