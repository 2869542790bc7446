//! Decides from a row's status columns whether it earns.

mod columns;
mod orders;
mod own_words;
mod vocabulary;

use chrono::{Datelike, NaiveDate, Utc};

pub use columns::Columns;
use columns::{Column, Role};
pub use orders::Orders;
pub use own_words::OwnWords;
pub use vocabulary::yes_or_no;
use vocabulary::{CHARGEBACK, Class, DISPUTED, NOT_ENDED, OVERDUE, REFUNDED, Term};

use super::cell::{self, quote};
use super::source::Line;
use super::{date, words};

/// The state of a row that is paid, or in a file that does not say.
const LISTED: &str = "listed";
/// The state of a row whose word is in `ended_states`.
const ENDED: &str = "ended";
/// Stands for an empty status in `active_states` and `ended_states`.
const BLANK: &str = "blank";

/// What a row's status comes to.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// `cancels_on` is the day of a cancellation that is still to come.
    Earns {
        state: String,
        cancels_on: Option<NaiveDate>,
    },
    Ended(&'static str),
    /// Neither paid nor over yet. No state table has the word, so it neither grants nor revokes.
    Undecided(&'static str),
    /// Completes a sentence about the row.
    Unknown(String),
}

/// What one cell says.
enum Said<'w> {
    Known(Term),
    /// It is in `active_states`, and would otherwise mean `usually`.
    Active {
        written: &'w str,
        usually: Option<Class>,
    },
    Ended,
    Unknown(String),
}

pub struct StatusReader<'a> {
    pub columns: &'a Columns,
    pub own: &'a OwnWords,
}

/// What a row's other cells say, by which its flags are read.
#[derive(Clone, Copy, Default)]
struct Circumstances {
    is_running: bool,
    is_partly_refunded: bool,
    has_won_dispute: bool,
    has_expiry: bool,
}

impl<'a> StatusReader<'a> {
    /// Whether the file has a status for every row, but none in this one.
    pub fn is_blank(&self, line: &Line<'_>) -> bool {
        self.columns.has_words()
            && self.word_columns().all(|column| line.at(column.place).is_empty())
    }

    /// Where a row's cells differ, the worst counts.
    pub fn read(&self, line: &Line<'_>, has_expiry: bool) -> Verdict {
        let (charges, others): (Vec<_>, Vec<_>) =
            self.word_columns().partition(|column| matches!(column.role, Role::LastCharge));
        let mut said: Vec<_> = others.iter().filter_map(|column| self.word(column, line)).collect();
        let is_running = says(&said, Class::Active) || says(&said, Class::Running);
        said.extend(charges.iter().filter_map(|column| match self.word(column, line)? {
            // A subscription that goes on after a failed charge is still being collected.
            Said::Known(Term { class: Class::Unpaid | Class::Lapsed, .. }) if is_running => {
                Some(self.own.on_term(OVERDUE))
            }
            other => Some(other),
        }));
        if self.is_blank(line) {
            said.extend(self.blank());
        }
        let circumstances =
            Circumstances { is_running, has_expiry, ..self.amounts_and_disputes(line, &said) };
        let mut cancels_on = None;
        for column in &self.columns.all {
            let cell = line.at(column.place);
            said.extend(match column.role {
                Role::Ending(term) => self.flag(column, term, cell, circumstances, &mut cancels_on),
                Role::RefundedAmount { total } => (refund(cell, line.at(total))
                    == Some(Refund::Whole))
                .then(|| self.own.on_term(REFUNDED)),
                Role::Suspect { money_only } => self.suspect(column, cell, money_only),
                Role::Words | Role::LastCharge | Role::Earning { .. } | Role::DisputeWon => None,
            });
        }
        self.weigh(said, cancels_on)
    }

    fn word_columns(&self) -> impl Iterator<Item = &'a Column> {
        let all = self.columns.all.iter();
        all.filter(|column| column.role.has_words())
    }

    fn word(&self, column: &Column, line: &Line<'_>) -> Option<Said<'a>> {
        let cell = Some(line.at(column.place)).filter(|cell| !cell.is_empty())?;
        let term = match (column.role, yes_or_no(cell)) {
            (Role::Earning { yes, no, .. }, Some(answer)) => Some(if answer { yes } else { no }),
            _ => vocabulary::term(&words::split(cell)).filter(|term| term.class != Class::OffTopic),
        };
        let said = self.own.rule_on(cell, term).or(term.map(Said::Known));
        if said.is_none() && cell::is_placeholder(cell) {
            return self.blank();
        }
        Some(said.unwrap_or_else(|| unknown(column, cell)))
    }

    /// People mark only the exceptions, so a blank earns. Among ticks, it may as well mean "no".
    fn blank(&self) -> Option<Said<'a>> {
        let is_ticked =
            |column: &&Column| matches!(column.role, Role::Earning { is_ticked: true, .. });
        self.own.rule_on(BLANK, None).or_else(|| {
            Some(Said::Unknown(format!(
                "its {} is blank; fill it in, or add \"{BLANK}\" to `active_states` or `ended_states`",
                quote(&self.word_columns().find(is_ticked)?.title)
            )))
        })
    }

    fn amounts_and_disputes(&self, line: &Line<'_>, said: &[Said<'_>]) -> Circumstances {
        let is_partly_refunded = says(said, Class::PartlyRefunded);
        let mut circumstances = Circumstances { is_partly_refunded, ..Circumstances::default() };
        for Column { place, role, .. } in &self.columns.all {
            match role {
                Role::DisputeWon => {
                    circumstances.has_won_dispute |= yes_or_no(line.at(*place)) == Some(true)
                }
                Role::RefundedAmount { total } => {
                    circumstances.is_partly_refunded |=
                        refund(line.at(*place), line.at(*total)) == Some(Refund::Part);
                }
                _ => {}
            }
        }
        circumstances
    }

    /// Reads a cell under a header such as `Refunded?` or `Cancelled at`.
    fn flag(
        &self,
        column: &Column,
        term: Term,
        cell: &str,
        row: Circumstances,
        cancels_on: &mut Option<NaiveDate>,
    ) -> Option<Said<'a>> {
        let answer = yes_or_no(cell);
        let (key, own_term) = (words::key(cell), vocabulary::term(&words::split(cell)));
        let day = date::latest_day(cell);
        // Databases write a missing date as zeros, or as the first day of their calendar.
        let is_zero = key.starts_with('0') && !key.contains(|c| matches!(c, '1'..='9'))
            || cell::cents(cell) == Some(0)
            || day.is_some_and(|day| day.year() <= 1970);
        if answer == Some(false)
            || own_term == Some(NOT_ENDED)
            || cell::is_placeholder(cell)
            || is_zero
        {
            return None;
        }
        let is_partial =
            key == "partial" || own_term.is_some_and(|own| own.class == Class::PartlyRefunded);
        let is_dated = day.is_some();
        let is_notice =
            !matches!(term.word, "revoked" | "widerrufen" | "terminated" | "voided" | "void");
        let term = match term.class {
            Class::Disputed if row.has_won_dispute || matches!(&*key, "won" | "warningclosed") => {
                return None;
            }
            Class::Disputed if key == "lost" => CHARGEBACK,
            Class::Disputed => DISPUTED,
            Class::Refunded if is_partial || row.is_partly_refunded && term != CHARGEBACK => {
                return None;
            }
            // A subscription is cancelled on one day, and runs to the end of what was paid for.
            Class::Cancelled if is_dated && is_notice && (row.is_running || row.has_expiry) => {
                return None;
            }
            Class::Cancelled if is_dated => {
                *cancels_on = day.filter(|day| *day > Utc::now().date_naive());
                Some(term).filter(|_| cancels_on.is_none())?
            }
            Class::Cancelled if row.is_running && is_notice => {
                let problem = format!(
                    "it is active, but marked under {}; correct one of them, or add \"{}\" to \
                     `active_states` or `ended_states`",
                    quote(&column.title),
                    term.word
                );
                return Some(
                    self.own.rule_on(term.word, Some(term)).unwrap_or(Said::Unknown(problem)),
                );
            }
            _ if answer.is_some() || is_dated || key == "full" => term,
            _ => match own_term
                .filter(|own| own.class.ends() && own.class != Class::Lapsed || *own == term)
            {
                Some(own) => own,
                None => {
                    return Some(
                        self.own.rule_on(cell, None).unwrap_or_else(|| unknown(column, cell)),
                    );
                }
            },
        };
        Some(self.own.on_term(term))
    }

    fn suspect(&self, column: &Column, cell: &str, money_only: bool) -> Option<Said<'a>> {
        let term = vocabulary::term(&words::split(cell))?;
        (term.class.ends() && (term.class.is_about_money() || !money_only)).then(|| {
            Said::Unknown(format!(
                "it says {} under {}; name the column that says who has paid with \
                 `columns.status`, or set that to false",
                quote(cell),
                quote(&column.title)
            ))
        })
    }

    fn weigh(&self, mut said: Vec<Said<'_>>, cancels_on: Option<NaiveDate>) -> Verdict {
        // Whoever lets `declined` earn does not want the row ended by a second column that agrees.
        if said
            .iter()
            .any(|said| matches!(said, Said::Active { usually: Some(class), .. } if !class.earns()))
        {
            said.retain(|said| !matches!(said, Said::Known(term) if term.class != Class::Refunded));
        }
        let worst = said.into_iter().min_by_key(|said| match said {
            Said::Known(term) if term.class.ends() => 0,
            Said::Ended => 0,
            Said::Unknown(_) => 1,
            Said::Known(term) if !term.class.earns() => 2,
            Said::Active { .. } => 3,
            Said::Known(_) => 4,
        });
        let earns = |state: &str| Verdict::Earns { state: state.to_owned(), cancels_on };
        match worst {
            Some(Said::Ended) => Verdict::Ended(ENDED),
            Some(Said::Unknown(problem)) => Verdict::Unknown(problem),
            Some(Said::Active { written, .. }) => earns(written),
            Some(Said::Known(term)) if term.class.ends() => Verdict::Ended(term.word),
            Some(Said::Known(term)) if !term.class.earns() => Verdict::Undecided(term.word),
            // Where `active_states` leaves out `listed`, the row stays as it was stored. The planner
            // then sees that the config ended it, and holds the revoke.
            Some(Said::Known(_)) => self.own.listed().map_or(Verdict::Ended(LISTED), earns),
            None => self.own.listed().map_or(Verdict::Undecided(BLANK), earns),
        }
    }
}

fn says(said: &[Said<'_>], class: Class) -> bool {
    said.iter().any(|said| match said {
        Said::Known(term) => term.class == class,
        Said::Active { usually, .. } => usually.unwrap_or(Class::Active) == class,
        Said::Ended | Said::Unknown(_) => false,
    })
}

fn unknown(column: &Column, cell: &str) -> Said<'static> {
    Said::Unknown(format!(
        "its {} is {}, which is not a known status; correct it, or add it to `active_states` or \
         `ended_states`",
        quote(&column.title),
        quote(cell)
    ))
}

#[derive(PartialEq)]
enum Refund {
    Part,
    Whole,
}

fn refund(refunded: &str, total: &str) -> Option<Refund> {
    let refunded = cell::cents(refunded).filter(|cents| *cents > 0)?;
    Some(if refunded < cell::cents(total)? { Refund::Part } else { Refund::Whole })
}
