//! Finds the columns that say whether a row is paid, by their headers and their values.

use super::OwnWords;
use super::vocabulary::{self, Class, INACTIVE, PAID, Term, UNPAID};
use crate::adapters::csv::cell::{self, quote, quote_all};
use crate::adapters::csv::date;
use crate::adapters::csv::header::Header;
use crate::adapters::csv::settings::CsvColumn;
use crate::adapters::csv::survey::{Survey, Values};
use crate::adapters::csv::words::{self, WordList};

static STATUS: WordList = WordList::new(
    "status state statut état estado estatus stato situação situación stan stav tila durumu durum \
     állapot stare статус состояние стан ステータス 状態 状況 状态 狀態 상태 الحالة סטטוס",
);
/// Starts of the words that make a status one of payment, whatever it holds.
static OF_PAYMENT: WordList = WordList::new(
    "pay paid financ bill charge invoice transaction patron pledge subscription attendee zahl \
     bezahl rechnung abo paiement pago pagament betaal betal maksu płatno platb ödeme suscrip \
     assinatura оплат платеж подписк 支払 決済 支付 付款 결제",
);
/// Starts of the words that leave it open what a status is about.
static NEUTRAL: WordList = WordList::new(
    "member order purchase sale customer subscriber user account access plan product licen ticket \
     regist enrol booking backer donation renewal current last latest metadata mitglied bestell \
     auftrag kunde konto commande adhé membre client pedido membres socio ordine zamówien sipariş \
     tilau заказ 会員 注文 契約 订单 会员 주문",
);
static CONNECTORS: WordList = WordList::new("of de du del della dell di da do der des la l d van");
/// Starts of the words that put a column on another subject.
static OTHER_SUBJECTS: WordList = WordList::new(
    "fulfil ship deliver email mail sms marketing newsletter tax reason message previous old prior \
     policy hotel flight travel versand liefer livraison envío entrega spedizione",
);
/// What a flag's header may have beside its word, as in `Refunded date (UTC)`.
static FLAG_FILLERS: WordList =
    WordList::new("at on date utc flag status am le el de datum fecha data");
static AMOUNT: WordList = WordList::new("amount total betrag montant importe");
static TOTAL: WordList =
    WordList::new("amount total ordertotal ordertotalamount totalamount betrag montant importe");
static ORDER: WordList = WordList::new("order orderid ordernumber orderno ordername");

pub struct Column {
    pub place: usize,
    pub title: String,
    pub role: Role,
}

#[derive(Clone, Copy)]
pub enum Role {
    /// A word such as `paid` or `refunded`.
    Words,
    /// The same, of the latest charge alone.
    LastCharge,
    /// A yes or no under a header such as `Paid`. `is_ticked` says that some row has a yes.
    Earning {
        yes: Term,
        no: Term,
        is_ticked: bool,
    },
    /// A yes, or a date, under a header such as `Refunded`.
    Ending(Term),
    DisputeWon,
    RefundedAmount {
        total: usize,
    },
    /// Not known to be a status, but some cell reads like one that ends access.
    Suspect {
        money_only: bool,
    },
}

impl Role {
    /// Whether the column says of every row whether it is paid.
    pub fn has_words(self) -> bool {
        matches!(self, Self::Words | Self::LastCharge | Self::Earning { .. })
    }
}

#[derive(Default)]
pub struct Columns {
    pub all: Vec<Column>,
    /// The order's number, which joins an order's further lines to the one that has its status.
    pub order: Option<usize>,
    /// For `check`.
    pub warnings: Vec<String>,
}

impl Columns {
    pub fn find(header: &Header, survey: &Survey<'_>, own: &OwnWords) -> Self {
        let mut found = Self::default();
        let named = header.place(CsvColumn::Status);
        if let Some(place) = named {
            let (title, values) = (header.title(place), survey.values(place));
            let yes_is_paid = Role::Earning { yes: PAID, no: UNPAID, is_ticked: false };
            let role = flag(title, values).unwrap_or(yes_is_paid);
            found.all.push(Column { place, title: title.to_owned(), role });
        }
        let place_of = |list: &WordList| {
            let is_listed = |title| list.has(&words::key(title));
            header.unused().find(|(_, title)| is_listed(*title)).map(|(place, _)| place)
        };
        let total = place_of(&TOTAL);
        for (place, title) in header.unused() {
            let values = survey.values(place);
            let role = refunded_amount(title, values, total)
                .or_else(|| flag(title, values))
                .or_else(|| named.is_none().then(|| found.words(title, values, own)).flatten());
            // A named column stands in for the others that say "paid", not for the refund flags.
            let role = role.filter(|role| named.is_none() || !matches!(role, Role::Earning { .. }));
            found.all.extend(role.map(|role| Column { place, title: title.to_owned(), role }));
        }
        // Gumroad's `Refunded?` is set for a part refund too.
        if found.all.iter().any(|column| words::key(&column.title) == "fullyrefunded") {
            found.all.retain(|column| {
                words::key(&column.title) != "refunded" || Some(column.place) == named
            });
        }
        if named.is_none() {
            found.add_suspects(header, survey);
        }
        found.order = header.order_name.or_else(|| place_of(&ORDER)).filter(|_| found.has_words());
        found
    }

    pub fn has_words(&self) -> bool {
        self.all.iter().any(|column| column.role.has_words())
    }

    pub fn used(&self) -> impl Iterator<Item = &Column> {
        self.all.iter().filter(|column| !matches!(column.role, Role::Suspect { .. }))
    }

    /// A `Status` column counts only if its words show that it is about payment.
    fn words(&mut self, title: &str, values: &Values, own: &OwnWords) -> Option<Role> {
        let terms = terms_in(values);
        let Some(qualifiers) = qualifiers(title) else {
            // `Payment` or `Subscription` may as well hold a method or a plan.
            let is_all_known = terms.len() == values.distinct().count();
            let has_end = terms.iter().any(|term| term.is_telling && term.class.ends());
            return (is_about_access(title) && is_all_known && has_end).then_some(Role::Words);
        };
        if !qualifiers.iter().all(|word| is_on_subject(word)) {
            return None;
        }
        let is_of_payment = qualifiers.iter().any(|word| OF_PAYMENT.starts(word));
        let has = |test: &dyn Fn(&Term) -> bool| terms.iter().any(test);
        let is_off_topic = has(&|term| term.class == Class::OffTopic)
            && !has(&|term| term.is_telling && term.class != Class::Lapsed);
        // Such as `Refunded (duplicate)`.
        let mentions_end = values
            .distinct()
            .flat_map(words::split)
            .any(|word| vocabulary::term(&[word]).is_some_and(|term| is_unmistakable(term, false)));
        // `Confirmed` and `Declined` answer an invitation, but `Approved` and `Declined` a charge.
        let is_outcome = has(&|term| term.class.ends())
            && has(&|term| {
                matches!(term.word, "approved" | "completed" | "success" | "successful")
            });
        let counts = is_outcome
            || has(&|term| term.class != Class::OffTopic && (term.is_telling || is_of_payment));
        if counts && !is_off_topic || mentions_end || values.distinct().any(|cell| own.has(cell)) {
            let is_last = qualifiers.iter().any(|word| matches!(&**word, "last" | "latest"));
            return Some(if is_last { Role::LastCharge } else { Role::Words });
        }
        let has_flags = values.distinct().any(|cell| vocabulary::yes_or_no(cell) == Some(false));
        if has_flags || has(&|term| !term.class.earns()) || is_of_payment && values.filled > 0 {
            self.warnings.push(format!(
                "{} is not read as a status, so rows marked {} all earn; if it says who has paid, \
                 name it with `columns.status`, or else set that to false",
                quote(title),
                quote_all(values.distinct().take(5))
            ));
        }
        None
    }

    /// No list of headers is complete, so `refunded` is not passed over under any of them.
    fn add_suspects(&mut self, header: &Header, survey: &Survey<'_>) {
        let has_words = self.has_words();
        for (place, title) in header.unused() {
            let is_other = words::split(title).iter().any(|word| OTHER_SUBJECTS.starts(word));
            if is_other || self.all.iter().any(|column| column.place == place) {
                continue;
            }
            let terms = terms_in(survey.values(place));
            let is_about_access = is_about_access(title);
            let says_paid = terms
                .iter()
                .any(|term| term.class == Class::Paid || term.is_telling && is_about_access);
            let money_only = !says_paid && (has_words || qualifiers(title).is_some());
            if terms
                .iter()
                .any(|term| term.class.ends() && (says_paid || is_unmistakable(*term, money_only)))
            {
                let role = Role::Suspect { money_only };
                self.all.push(Column { place, title: title.to_owned(), role });
            }
        }
    }
}

fn is_on_subject(word: &str) -> bool {
    OF_PAYMENT.starts(word) || NEUTRAL.starts(word)
}

fn is_about_access(title: &str) -> bool {
    let words = words::split(title);
    !words.is_empty() && words.iter().all(|word| is_on_subject(word))
}

fn is_unmistakable(term: Term, money_only: bool) -> bool {
    let is_cancelled = term.class == Class::Cancelled && term.is_telling;
    term.class.ends() && (term.class.is_about_money() || is_cancelled && !money_only)
}

fn terms_in(values: &Values) -> Vec<Term> {
    values.distinct().filter_map(|cell| vocabulary::term(&words::split(cell))).collect()
}

/// The other words of a header that has one for "status".
fn qualifiers(title: &str) -> Option<Vec<String>> {
    let mut words = words::split(title);
    let (word, rest) = words.iter_mut().find_map(|word| {
        let rest = STATUS.strip_from(word)?.to_owned();
        Some((word, rest))
    })?;
    *word = rest;
    words.retain(|word| !word.is_empty() && !CONNECTORS.has(word));
    Some(words)
}

/// A column whose header is itself a status, such as `Paid?` or `Cancelled at`.
fn flag(title: &str, values: &Values) -> Option<Role> {
    let mut words = words::split(title);
    if words.concat() == "disputewon" {
        return Some(Role::DisputeWon);
    }
    let word_count = words.len();
    words.retain(|word| !FLAG_FILLERS.has(word));
    let term = vocabulary::term(&words).filter(|term| term.is_telling)?;
    let has = |answer| values.distinct().any(|cell| vocabulary::yes_or_no(cell) == Some(answer));
    // Otherwise it holds amounts, counts or dates.
    let is_yes_or_no = (has(true) || has(false)) && !values.has_numbers;
    match term.class {
        Class::Paid | Class::Active => {
            let no = if term.class == Class::Paid { UNPAID } else { INACTIVE };
            let has_words = terms_in(values).iter().any(|term| term.is_telling);
            (is_yes_or_no || has_words).then(|| Role::Earning {
                yes: term,
                no,
                is_ticked: has(true),
            })
        }
        Class::Refunded | Class::Cancelled => {
            // `Cancellation` may hold the terms of one.
            let is_flag =
                term.word.ends_with("ed") || values.filled == 0 || has(true) || has(false);
            let has_marks =
                values.has_numbers || terms_in(values).iter().any(|term| term.is_telling);
            (is_flag || has_marks).then_some(Role::Ending(term))
        }
        Class::Disputed => Some(Role::Ending(term)),
        // Alone, these may describe the person.
        Class::Lapsed if word_count == 1 && matches!(term.word, "disabled" | "former") => None,
        Class::Lapsed | Class::Unpaid => is_yes_or_no.then_some(Role::Ending(term)),
        _ => None,
    }
}

fn refunded_amount(title: &str, values: &Values, total: Option<usize>) -> Option<Role> {
    let (amount, rest): (Vec<_>, Vec<_>) =
        words::split(title).into_iter().partition(|word| AMOUNT.has(word));
    let is_amount = |value: &str| cell::cents(value).is_some() && date::latest_day(value).is_none();
    let has_amounts = !amount.is_empty() || values.has_numbers && values.distinct().all(is_amount);
    let is_refund = has_amounts && vocabulary::term(&rest)?.class == Class::Refunded;
    total.filter(|_| is_refund).map(|total| Role::RefundedAmount { total })
}
