//! Judges whether a column that is not used may be the expiry, by its header and by its values.
//!
//! Passing over an expiry column would give access to everyone whose time is up.

use chrono::{Datelike, Days, NaiveDate, Utc};

use super::words::{self, WordList};
use super::{cell, date};

/// Parts of a header that mean an end wherever they stand.
static EXPIRY: WordList = WordList::new(
    "expir ablauf caduc vencim scaden échéance verloop vervaldat utgång udløb utløp wygaś lejár \
     истека истеч истек 期限 到期 만료",
);
/// These, and the words below, mean an end only over dates.
static END_PARTS: WordList = WordList::new(
    "valid until through deadline lapse cutoff lastday upto runsout timeout letztertag dernierjour \
     últimodía ultimogiorno laatstedag sistadag ostatnidzień последнийдень terminat cancel deactivat churn suspen \
     offboard revoc remov enddat gültig laufzeit \
     austritt kündig befrist venc vigencia finaliz término termine einddat geldig slutdat giltig \
     gyldig päätty voimassa ważn zakończ końc platnost érvényes bitiş geçerli sonkullan berakhir \
     berlaku kedaluwarsa hếthạn kếtthúc срок действ окончан закінч заверш λήξ 終了 満了 退会 解約 \
     结束 結束 截止 有效期 过期 종료 유효 انتهاء پایان انقضا תוקף תפוגה סיום समाप्त หมดอายุ สิ้นสุด",
);
static END_WORDS: WordList = WordList::new(
    "exp end ends ended ending til till thru stop stops finish finishes final exit left leave leaving \
     departure close closes closed closing sortie radiation bis ende endet fin jusqu \
     hasta até fim fine fino tot einde slut slutt koniec konec loppu asti vége до по конец",
);
/// What `end` follows in a header with neither spaces nor capitals, such as `membershipend`.
static ENDING_THINGS: WordList =
    WordList::new("member subscription access period current plan contract licen");
static START_WORDS: WordList =
    WordList::new("from since start validated validation ab von seit desde depuis");
/// A payment card's month and year are no one's expiry.
static OF_A_CARD: WordList = WordList::new("card cc karte carte tarjeta");
/// Starts of the words for a day that is not an end.
static OTHER_DAYS: WordList = WordList::new(
    "join entry creat add regist sign enrol subscribed start begin since from birth dob born purchas \
     bought order paid payment pledge donat submit timestamp updat modif chang last first recent \
     seen login logged visit import invit confirm optin consent sent fulfil ship deliver activat \
     issu grant approv verif validat accept complet hire onboard contact respon survey check attend \
     event screening show session arriv transact sale sold booking booked time anniversar receiv \
     applied application captur availab beitr beigetr eintritt erstell angelegt anmeld angemeld \
     seit geburt kauf bestell zuletzt letzt aktualis geändert zeitstempel inscri adhé créé création \
     début depuis naissance achat commande derni horodat alta ingres inicio desde nacimiento \
     nascimento nascita compra pedido últim marca cadastr criad criação adesão entrada iscri inizio \
     acquist aangemaakt aanmeld aangemeld ingeschreven inschrijf sinds geboorte toegevoegd skapad \
     oprettet opprettet liitty luotu rekisteröi dołącz utworz rejestr zarejestr urodz vytvoř katil \
     kayit oluştur doğum csatlakoz létrehoz bergabung dibuat созда регистр зарегистр вступ начал \
     рожд покуп добавл присоедин створ реєстр εγγραφ δημιουργ",
);
/// The same, in scripts that do not part their words, and as the ends of compounds.
static OTHER_DAY_PARTS: WordList = WordList::new(
    "beginn datumseit mitgliedseit 登録 入会 加入 作成 開始 購入 生年月日 更新日時 注册 註冊 创建 建立 \
     开始 购买 生日 가입 등록 생성 시작 구매 تسجيل انضمام إنشاء הצטרפות הרשמה สมัคร",
);
/// Any date at all, in a few languages.
static PLAIN_DATE: WordList =
    WordList::new("date datum fecha data dato day дата 日付 日期 날짜 tarih");
/// With a status to say who has paid, the next charge is no end.
static NEXT: WordList = WordList::new("next nächste prochain prochaine próximo próxima prossimo");
/// This many people, all with a past date, are no list whose every entry has expired.
const ENOUGH_ROWS: usize = 5;

/// How many of a column's cells are dates, and of what sort.
#[derive(Default, Clone)]
pub struct Dates {
    filled: usize,
    /// In any form or language, with a day or a named month.
    sure: usize,
    /// Such as `01/21`, `Q1 2021` or `44227`, which are dates only under the right header.
    possible: usize,
    with_digits: usize,
    future: usize,
    /// At a time of day, as the record of an event is.
    timed: usize,
    before_2000: usize,
    for_ever: usize,
}

#[derive(PartialEq)]
pub enum Suspicion {
    /// Its header hints at an end, and it holds dates.
    ByHeader,
    /// It holds dates that nothing else explains.
    ByValues,
    Slight,
}

/// What the rest of the file shows.
#[derive(Clone, Copy)]
pub struct Context {
    pub rows: usize,
    pub has_status: bool,
}

pub fn suspicion(title: &str, dates: &Dates, context: Context) -> Option<Suspicion> {
    let words = words::split(title);
    let key = words.concat();
    let is_run_together = |word: &String| word.contains("end") && ENDING_THINGS.starts(word);
    let has_end_word = END_WORDS.has_any(&words) || words.iter().any(is_run_together);
    let hints_at_end = has_end_word
        || (EXPIRY.occurs_in(&key)
            || END_PARTS.occurs_in(&key)
            || words.last().is_some_and(|word| word == "to")
            || key.ends_with("bis")
            || key.ends_with("ende"))
            && !START_WORDS.has_any(&words);
    if hints_at_end {
        let is_vague_date =
            dates.possible * 2 > dates.filled || EXPIRY.occurs_in(&key) && dates.with_digits > 0;
        if dates.sure > 0 || is_vague_date && !OF_A_CARD.has_any(&words) {
            return Some(Suspicion::ByHeader);
        }
        return (EXPIRY.occurs_in(&key) && dates.filled > 0).then_some(Suspicion::Slight);
    }
    let is_next = NEXT.has_any(&words)
        || words.iter().any(|word| word.starts_with("renew") && word != "renewed" || word == "due");
    let is_other_day =
        words.iter().any(|word| OTHER_DAYS.starts(word)) || OTHER_DAY_PARTS.occurs_in(&key);
    let is_explained =
        if is_next { context.has_status && NEXT.has_any(&words) } else { is_other_day };
    if dates.sure * 2 <= dates.filled || is_explained {
        return None;
    }
    // The English words for an end are nearly all known, so another English header is likely none.
    let is_history = PLAIN_DATE.has(&key)
        || !is_next && words.iter().any(|word| matches!(&**word, "date" | "on" | "at"))
        || !is_next && words.iter().any(|word| word.len() > 4 && word.ends_with("ed"))
        || dates.timed * 2 > dates.sure
        || dates.before_2000 * 2 > dates.sure
        || dates.sure >= ENOUGH_ROWS && dates.sure * 5 >= context.rows * 4;
    let is_likely = dates.future > 0 || dates.for_ever > 0 || !is_history;
    Some(if is_likely { Suspicion::ByValues } else { Suspicion::Slight })
}

impl Dates {
    pub fn observe(&mut self, cell: &str) {
        if date::is_for_ever(cell) {
            self.for_ever += 1;
            return;
        }
        self.filled += usize::from(!cell::is_placeholder(cell));
        if cell.len() > 80 || !cell.contains(char::is_numeric) || cell.contains('@') {
            return;
        }
        let cell: String = cell.chars().map(western_digit).collect();
        self.with_digits += usize::from(!matches!(&*cell, "0" | "1"));
        let text = date::without_time(&cell);
        let parts = Parts::of(text);
        // Any other ten digits may be a phone number.
        let stamp = date::unix_time(&cell).map(|time| time.timestamp() % 3600);
        let day = match stamp {
            Some(second) => date::latest_day(&cell).filter(|_| matches!(second, 0 | 3599)),
            None if parts.is_version() => None,
            None => date::latest_day(&cell).or_else(|| parts.first_possible_day()),
        };
        let Some(day) = day else {
            self.possible +=
                usize::from(stamp.is_some() || date::looks_like_one(text) || parts.may_be_date());
            return;
        };
        let time = cell[text.len()..].trim_start_matches(|c: char| !c.is_ascii_digit());
        let is_round = time.is_empty()
            || time.contains(":59")
            || time.split(':').nth(1).is_some_and(|minute| minute.starts_with("00"));
        self.sure += 1;
        self.possible += 1;
        // Another time zone's today may be our tomorrow.
        self.future += usize::from(day > Utc::now().date_naive() + Days::new(1));
        self.timed += usize::from(!is_round);
        self.before_2000 += usize::from(day.year() < 2000);
    }
}

/// The numbers and words of a cell.
struct Parts<'c> {
    text: &'c str,
    numbers: Vec<&'c str>,
    words: Vec<&'c str>,
}

impl<'c> Parts<'c> {
    fn of(text: &'c str) -> Self {
        let runs = |is_part: fn(char) -> bool| {
            text.split(move |c| !is_part(c)).filter(|run| !run.is_empty()).collect()
        };
        Self { text, numbers: runs(|c| c.is_ascii_digit()), words: runs(char::is_alphabetic) }
    }

    fn year(&self) -> Option<i32> {
        let years = self.numbers.iter().filter(|number| number.len() == 4);
        // The Thai calendar is 543 years ahead.
        let year = |written: i32| if written > 2500 { written - 543 } else { written };
        years
            .filter_map(|number| number.parse().ok())
            .map(year)
            .find(|year| (1900..=2100).contains(year))
    }

    /// Such as `1.2.31`.
    fn is_version(&self) -> bool {
        self.year().is_none()
            && self.text.contains('.')
            && self.numbers.iter().any(|number| number.len() == 1)
    }

    /// For a date that cannot be read, such as `Jan 2021` or `31. tammikuuta 2021`.
    fn first_possible_day(&self) -> Option<NaiveDate> {
        let month = self.words.iter().find_map(|word| date::month_named(word));
        let is_small = |number: &&&str| {
            number.len() <= 2 && number.parse().is_ok_and(|n: u8| (1..=31).contains(&n))
        };
        let small = self.numbers.iter().filter(is_small).count();
        let is_wordy =
            self.words.len() > if self.text.starts_with(char::is_numeric) { 3 } else { 2 };
        let is_date = small + 1 == self.numbers.len()
            && !is_wordy
            && (month.is_some()
                || small == 2
                || small == 1 && self.text.contains(' ') && !self.words.is_empty()
                || self.text.contains(['年', '년']));
        NaiveDate::from_ymd_opt(self.year().filter(|_| is_date)?, month.unwrap_or(1), 1)
    }

    fn may_be_date(&self) -> bool {
        let is_short = |number: &&str| number.len() <= 2;
        let has_month = self.words.iter().any(|word| date::month_named(word).is_some());
        let is_parted = self.numbers.len() >= 2 && self.text.contains(['/', '-', '年']);
        let is_packed = matches!(self.numbers[..], [digits] if matches!(digits.len(), 6 | 8 | 14));
        self.words.len() <= 4
            && (self.year().is_some() && self.numbers.len() <= 3
                || has_month
                || is_parted && self.numbers.iter().all(is_short)
                || is_packed)
    }
}

/// Arabic, Persian, Devanagari, Bengali, Thai and full-width digits, by their zeros.
fn western_digit(c: char) -> char {
    const ZEROS: [u32; 6] = [0x660, 0x6f0, 0x966, 0x9e6, 0xe50, 0xff10];
    let digit =
        ZEROS.iter().find_map(|zero| char::from_digit(u32::from(c).checked_sub(*zero)?, 10));
    digit.unwrap_or(c)
}
