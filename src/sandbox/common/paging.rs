//! Cuts lists into pages, faithfully or not.

use super::{Call, Refusal};

/// A way for a list to go wrong while every reply stays a valid 200.
#[derive(Clone, Debug)]
pub enum Listing {
    /// Only the first so many rows exist, and the totals agree.
    Hollow(usize),
    /// Pages after the first act as if an earlier row had gone, so one row is never shown.
    SkipRow,
    /// Pages after the first act as if a row had been added in front, so one row comes twice.
    RepeatRow,
    /// Every page is the first, and promises more.
    Endless,
    /// Links point to this origin, and the first page always has a `next`.
    NextAt(String),
}

/// The total that an endless list claims.
const ENDLESS_TOTAL: usize = 1_000_000_000;

#[derive(Clone, Copy)]
pub struct Window {
    pub offset: usize,
    pub size: usize,
    pub reversed: bool,
}

pub struct Page<'a, T> {
    pub rows: Vec<&'a T>,
    pub total: usize,
    pub more: bool,
}

/// A page chosen by `page` and `per_page`.
pub struct NumberedPage<'a, T> {
    pub rows: Vec<&'a T>,
    pub total: usize,
    pub number: usize,
    pub next: Option<usize>,
    pub last: usize,
}

impl<Q> Call<'_, Q> {
    pub fn page<'a, T>(&self, list: &'a [T], window: Window) -> Page<'a, T> {
        let Window { offset, size, reversed } = window;
        let length = list.len();
        let (start, end, total) = match self.listing {
            Some(&Listing::Hollow(shown)) => (offset, length.min(shown), length.min(shown)),
            Some(Listing::SkipRow) if offset > 0 => (offset + 1, length, length.saturating_sub(1)),
            Some(Listing::RepeatRow) if offset > 0 => (offset - 1, length, length + 1),
            Some(Listing::Endless) => (0, length, ENDLESS_TOTAL),
            _ => (offset, length, length),
        };
        let stop = start.saturating_add(size);
        let rows = (start..stop.min(end))
            .map(|place| &list[if reversed { length - 1 - place } else { place }])
            .collect();
        let more = match self.listing {
            Some(Listing::Endless) => true,
            Some(Listing::NextAt(_)) if offset == 0 => true,
            _ => stop < end,
        };
        Page { rows, total, more }
    }

    pub fn numbered_page<'a, T>(
        &self,
        list: &'a [T],
        usual_size: usize,
        largest_size: usize,
        reversed: bool,
    ) -> Result<NumberedPage<'a, T>, Refusal> {
        let size = self.number("per_page")?.unwrap_or(usual_size).min(largest_size).max(1);
        let number = match self.listing {
            Some(Listing::Endless) => 1,
            _ => self.number("page")?.unwrap_or(1).max(1),
        };
        let offset = (number - 1) * size;
        let Page { rows, total, more } = self.page(list, Window { offset, size, reversed });
        let next = more.then_some(number + 1);
        let last = total.div_ceil(size).max(next.unwrap_or(1));
        Ok(NumberedPage { rows, total, number, next, last })
    }

    /// This request's URL, for another page.
    pub fn page_url(&self, number: usize) -> String {
        let origin = match self.listing {
            Some(Listing::NextAt(origin)) => origin,
            _ => self.base,
        };
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(self.request.query.iter().filter(|(name, _)| name != "page"))
            .append_pair("page", &number.to_string())
            .finish();
        format!("{origin}{}?{query}", self.request.path)
    }
}
