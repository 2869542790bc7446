//! Reads an expiry column. Errors complete a sentence about the cell.

use chrono::{DateTime, Datelike, Month, NaiveDate, NaiveTime, TimeDelta, TimeZone, Utc, Weekday};
use chrono_tz::Tz;

use super::{cell, words};
use crate::model::Time;

const FOR_EVER: [&str; 6] = ["never", "no expiry", "lifetime", "forever", "permanent", "unlimited"];
/// In German, French, Spanish, Italian, Portuguese, Dutch and Russian, as [`words::key`] spells them.
const MONTHS: [&str; 12] = [
    "januar janner janvier janv enero ene gennaio gen janeiro januari января январь янв",
    "februar fevrier fevr fev febrero febbraio fevereiro februari февраля февраль фев",
    "marz maerz mrz mars marzo marco maart mrt марта март мар",
    "avril avr abril abr aprile апреля апрель апр",
    "mai mayo maggio mag maio mei мая маи",
    "juni juin junio giugno giu junho июня июнь июн",
    "juli juillet juil julio luglio lug julho июля июль июл",
    "aout agosto ago augustus августа август авг",
    "sept septembre septiembre settembre set setembro сентября сентябрь сен",
    "oktober okt octobre octubre ottobre ott outubro out октября октябрь окт",
    "novembre noviembre novembro ноября ноябрь ноя",
    "dezember dez decembre diciembre dic dicembre dezembro декабря декабрь дек",
];
const NOT_A_DATE: &str = "is not a date; write it like 2031-12-31, or set `date_format`";
const YEAR_IN_DOUBT: &str =
    "could start or end with its year; write four digits, or set `date_format`";
/// Without it, nearly every short date could start with its year.
const OLDEST_LIKELY_YEAR: i32 = 2020;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Order {
    DayFirst,
    MonthFirst,
}

/// What one cell says by itself.
enum Written {
    Plain(NaiveDate),
    /// Such as `03/04/2031`. Each reading is there if it is a real day.
    YearLast {
        day_first: Option<NaiveDate>,
        month_first: Option<NaiveDate>,
        /// Whether it could also start with its year, as `27/06/15` could.
        or_year_first: bool,
    },
}

pub struct Expiries<'a> {
    format: Option<&'a str>,
    timezone: Tz,
    seen_day_first: bool,
    seen_month_first: bool,
    seen_year_last: bool,
    /// A date that is past unless it starts with its year, so that a guess could end someone's access.
    seen_year_first: bool,
    /// Ten digits are a Unix time only in a column of them. Among dates, they may be a stray phone number.
    seen_written_date: bool,
}

impl<'a> Expiries<'a> {
    pub fn new(format: Option<&'a str>, timezone: Tz) -> Self {
        Self {
            format,
            timezone,
            seen_day_first: false,
            seen_month_first: false,
            seen_year_last: false,
            seen_year_first: false,
            seen_written_date: false,
        }
    }

    /// Notes what a cell shows of the column's order. Call it for every cell before `until`.
    pub fn observe(&mut self, cell: &str) {
        let written = parse(without_time(cell));
        self.seen_written_date |= written.is_ok();
        if let Ok(Written::YearLast { day_first, month_first, or_year_first }) = written {
            self.seen_year_last |= !or_year_first && day_first.or(month_first).is_some();
            self.seen_year_first |=
                or_year_first && day_first.is_some_and(|day| day < Utc::now().date_naive());
            self.seen_day_first |= day_first.is_some() && month_first.is_none();
            self.seen_month_first |= month_first.is_some() && day_first.is_none();
        }
    }

    /// The instant at which access ends, if it does.
    pub fn until(&self, cell: &str) -> Result<Option<Time>, &'static str> {
        if cell::is_placeholder(cell) || is_for_ever(cell) {
            return Ok(None);
        }
        let day = self.day(cell)?;
        match day.year() {
            // Exports write a missing date as the first day of their calendar.
            ..=1970 => Err("is too long ago to be meant; leave the cell blank for no expiry"),
            9999.. => Ok(None),
            _ => {
                // A time with an offset may fall on our next day, and is honoured.
                let exact = DateTime::parse_from_rfc3339(cell).ok().map(|time| time.to_utc());
                Ok(Some(end_of(day, self.timezone).ok_or(NOT_A_DATE)?).max(exact))
            }
        }
    }

    fn day(&self, cell: &str) -> Result<NaiveDate, &'static str> {
        if let Some(day) = self.format.and_then(|format| by_format(cell, format)) {
            return Ok(day);
        }
        if let Some(time) = unix_time(cell).filter(|_| !self.seen_written_date) {
            return Ok(time.with_timezone(&self.timezone).date_naive());
        }
        let (day_first, month_first) = match parse(without_time(cell))? {
            Written::Plain(day) => return Ok(day),
            Written::YearLast { or_year_first: true, .. }
                if self.format.is_none() && self.seen_year_first && !self.seen_year_last =>
            {
                return Err(YEAR_IN_DOUBT);
            }
            Written::YearLast { day_first, month_first, .. } => (day_first, month_first),
        };
        let order = match (self.format, day_first, month_first) {
            (_, None, None) => return Err("is not a day of the calendar"),
            (Some(format), ..) => order_of(format),
            (None, Some(day), None) | (None, None, Some(day)) => return Ok(day),
            (None, Some(day), Some(same)) if day == same => return Ok(day),
            (None, ..) => Some(self.column_order()?),
        };
        match order {
            Some(Order::DayFirst) => day_first,
            Some(Order::MonthFirst) => month_first,
            None => None,
        }
        .ok_or("does not fit `date_format`")
    }

    fn column_order(&self) -> Result<Order, &'static str> {
        match (self.seen_day_first, self.seen_month_first) {
            (true, false) => Ok(Order::DayFirst),
            (false, true) => Ok(Order::MonthFirst),
            (true, true) => Err("is ambiguous, as the column has both day-first and month-first \
                                 dates; write it like 2031-12-31"),
            (false, false) => Err("could be day-first or month-first; set `date_format` to \
                                   \"DD/MM/YYYY\" or \"MM/DD/YYYY\", or write it like 2031-12-31"),
        }
    }
}

/// Whether the cell was meant as a date, even if it does not say which day.
pub fn looks_like_one(cell: &str) -> bool {
    !matches!(parse(without_time(cell)), Err(NOT_A_DATE))
}

pub fn is_for_ever(cell: &str) -> bool {
    FOR_EVER.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The latest day that a cell can mean by itself.
pub fn latest_day(cell: &str) -> Option<NaiveDate> {
    match parse(without_time(cell)) {
        Ok(Written::Plain(day)) => Some(day),
        Ok(Written::YearLast { day_first, month_first, .. }) => day_first.max(month_first),
        Err(_) => unix_time(cell).map(|time| time.date_naive()),
    }
}

/// Seconds or milliseconds since 1970, that fall in this century.
pub fn unix_time(cell: &str) -> Option<Time> {
    let digits = Some(cell::without_point(cell)).filter(|digits| is_number(digits))?;
    let seconds = digits.get(..10).filter(|_| matches!(digits.len(), 10 | 13))?.parse().ok()?;
    DateTime::from_timestamp(seconds, 0).filter(|time| (2001..2100).contains(&time.year()))
}

fn by_format(cell: &str, format: &str) -> Option<NaiveDate> {
    let parse = |text| NaiveDate::parse_from_str(text, format).ok();
    let day = parse(cell).or_else(|| parse(without_time(cell)))?;
    if format.contains("%y") {
        return day.with_year(2000 + day.year() % 100);
    }
    // `%Y` takes `31` for the year 31.
    (day.year() >= 1000).then_some(day)
}

/// The order of a format that ends with the year.
fn order_of(format: &str) -> Option<Order> {
    let (day, month) = (format.find(['d', 'e'])?, format.find('m')?);
    let year_is_last = format.find(['y', 'Y'])? > day.max(month);
    year_is_last.then_some(if day < month { Order::DayFirst } else { Order::MonthFirst })
}

/// Cuts off a time of day, such as `T00:00:00Z` or ` 11:59 PM`.
pub fn without_time(cell: &str) -> &str {
    let Some((before, _)) = cell.split_once(':') else { return cell };
    let date = before.trim_end_matches(|c: char| c.is_ascii_digit());
    date.strip_suffix([' ', 'T', '\u{a0}']).map_or(cell, |date| date.trim_end_matches(" at"))
}

fn parse(text: &str) -> Result<Written, &'static str> {
    let parts = text.split(|c: char| c.is_whitespace() || "-/.,'–年月日년월일".contains(c));
    let is_filler =
        |part: &str| ["", "of", "de", "г"].contains(&part) || part.parse::<Weekday>().is_ok();
    let parts = parts.filter(|part| !is_filler(part));
    let plain = |year, month, day| {
        date(year, month, day).map(Written::Plain).ok_or("is not a day of the calendar")
    };
    match parts.take(4).collect::<Vec<_>>()[..] {
        [digits] if digits.len() == 8 && is_number(digits) && digits.starts_with("20") => {
            plain(&digits[..4], number(&digits[4..6]), &digits[6..])
        }
        [days] | [days, _] if days.len() == 5 && is_number(days) => {
            Err("is a spreadsheet's day number; format the column as dates and save it again")
        }
        [year, month, day] if year.len() == 4 && is_number(year) => {
            plain(year, number(month).or_else(|| month_named(month)), day)
        }
        [month, day, year] | [day, month, year] if month_named(month).is_some() => {
            plain(year, month_named(month), day)
        }
        [first, second, year] if [first, second, year].into_iter().all(is_number) => {
            if year.len() == 2 && text.contains('-') {
                return Err(YEAR_IN_DOUBT);
            }
            Ok(Written::YearLast {
                day_first: date(year, number(second), first),
                month_first: date(year, number(first), second),
                or_year_first: date(first, number(second), year)
                    .is_some_and(|day| year.len() == 2 && day.year() >= OLDEST_LIKELY_YEAR),
            })
        }
        _ => Err(NOT_A_DATE),
    }
}

fn date(year: &str, month: Option<u32>, day: &str) -> Option<NaiveDate> {
    let year = match year.len() {
        2 => 2000 + number(year)?,
        4 => number(year)?,
        _ => return None,
    };
    let day = ["st", "nd", "rd", "th", "er"]
        .iter()
        .find_map(|ending| day.strip_suffix(ending))
        .unwrap_or(day);
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month?, number(day)?)
}

fn is_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn number(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| is_number(text))
}

pub fn month_named(name: &str) -> Option<u32> {
    if !name.starts_with(char::is_alphabetic) {
        return None;
    }
    name.parse::<Month>().ok().map(|month| month.number_from_month()).or_else(|| {
        let name = words::key(name);
        (1..)
            .zip(MONTHS)
            .find_map(|(month, names)| names.split(' ').any(|each| each == name).then_some(month))
    })
}

/// The first instant of the next day, which a clock change can put later than midnight.
pub fn end_of(day: NaiveDate, timezone: Tz) -> Option<Time> {
    let midnight = day.succ_opt()?.and_time(NaiveTime::MIN);
    let half_hours = (0..=48).map(|count| midnight + TimeDelta::minutes(30 * count));
    half_hours
        .filter_map(|time| timezone.from_local_datetime(&time).earliest())
        .map(|time| time.to_utc())
        .next()
}
