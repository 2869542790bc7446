//! A spreadsheet gives the same people however it was saved.

use custsync::adapters::csv::read_ids;
use custsync::model::{ItemId, ItemSet, RecordId};
use custsync::provider::{Search, Subject, Urgency};
use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

use super::{CLEAN, List, holdings};

#[tokio::test]
async fn rows_become_people_and_their_holdings() {
    let list = List::new("", CLEAN);
    let reading = list.list().await;
    assert_eq!(
        holdings(&reading),
        [
            "raj@example.test/press listed 2031-12-26 00:00",
            "zoe@example.test/press listed 2031-03-05 00:00",
            "zoe@example.test/staff listed -",
        ]
    );
    assert_eq!(reading.holdings[0].items, [ItemId::new("press")]);
    let [raj, zoe] = &reading.records[..] else { panic!("{reading:?}") };
    assert_eq!(raj.profile.email.as_deref(), Some("Raj@Example.test"));
    assert_eq!(zoe.profile.name.as_deref(), Some("Zoë O’Neil"));
    assert_eq!(zoe.profile.company.as_deref(), Some("Quay, Ltd"));

    let search = Search { emails: vec!["RAJ@example.test".to_owned()], ..Search::default() };
    assert_eq!(
        list.csv.find(&search, Urgency::Fresh).await.unwrap().records,
        std::slice::from_ref(raj)
    );
    let holding = Subject::Holding(reading.holdings[2].id.clone());
    let read = list.csv.read(&holding, Urgency::Fresh).await.unwrap().unwrap();
    assert_eq!(read.holdings, reading.holdings[2..]);
}

#[tokio::test]
async fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let expected = List::new("", CLEAN).list().await;
    let delimited =
        |delimiter: &str| CLEAN.replace(", ", "\0").replace(',', delimiter).replace('\0', ", ");
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let reversed: Vec<_> = rows.lines().rev().collect();
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().to_owned(),
        delimited(";"),
        delimited("\t"),
        delimited(" , "),
        format!("sep=~\n{}", delimited("~")),
        format!(
            "Guests, spring\nAsk ops@example.test\n,,,\n\n{}",
            CLEAN.replace('\n', "\n,,,,\n\n")
        ),
        format!("Email:,ops@example.test,,,\n{CLEAN}# ask ops@example.test first, please\n"),
        format!("E-Mail Address,Full Name,Organisation, PRODUCT ,Expiry date (UTC)\n{rows}"),
        format!("{header}\n{}\n{header}\n{rows}", reversed.join("\n")),
        format!("{header}\n{}", rows.replace('\n', ",\n")),
        CLEAN.replace("Staff,", "STAFF"),
        CLEAN.replace("Staff", "Ｓｔａｆｆ."),
        CLEAN.replace("Staff,", "\u{a0}staff,Never"),
        CLEAN.replace("Raj@Example.test", "Raj <Raj@Example.test>"),
        CLEAN.replace("Raj Iyer", "\"Raj\nIyer\"").replace('ë', "e\u{308}"),
        CLEAN.replace("2031-03-04", "4/3/2031").replace("2031-12-25", "25/12/2031"),
        CLEAN.replace("2031-03-04", "3/4/31 0:00").replace("2031-12-25", "12/25/31 0:00"),
    ];
    let utf16 = |to_bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{}", delimited("\t")).encode_utf16().flat_map(to_bytes).collect()
    };
    let encoded =
        [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), WINDOWS_1252.encode(CLEAN).0.into()];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            List::new("", &bytes).list().await,
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[tokio::test]
async fn the_config_names_other_headers_and_code_pages() {
    let text = "Номер;Почта;First name;Surname;Plan\n007;olga@example.test;Ольга;Белова;a/b\n";
    let bytes = WINDOWS_1251.encode(text).0;
    let columns = "columns = { id = 'номер', email = 'ПОЧТА' }";
    let refusal = List::new(columns, &bytes).list_for(ItemSet::Any).await.unwrap_err().to_string();
    assert!(refusal.contains("at line 1") && refusal.contains("`encoding`"), "{refusal}");

    for content in [&bytes[..], text.as_bytes()] {
        let reading = List::new(&format!("{columns}\nencoding = 'cp1251'"), content).list().await;
        assert_eq!(reading.records[0].profile.name.as_deref(), Some("Ольга Белова"));
        assert_eq!(holdings(&reading), ["007/a%2Fb listed -"]);
    }
}

#[tokio::test]
async fn whole_numbers_written_with_a_point_are_the_same_ids() {
    let reading = List::new("", "id,email,product\n12.0,ann@example.test,7.0\n").list().await;
    assert_eq!(holdings(&reading), ["12/7 listed -"]);
}

#[tokio::test]
async fn a_column_can_be_declared_absent() {
    let content = "id,email,card expiry\n1,ann@example.test,2020-01-01\n";
    let reading = List::new("columns = { id = false, expires = false }", content).list().await;
    assert_eq!(holdings(&reading), ["ann@example.test/ listed -"]);
}

#[tokio::test]
async fn a_phone_number_that_excel_rounded_is_no_phone_number() {
    let content = "email;phone\nann@example.test;4,47701E+11\nbob@example.test;447700900123\n";
    let records = List::new("", content).list().await.records;
    let phones: Vec<_> = records.iter().map(|each| each.profile.phone.as_deref()).collect();
    assert_eq!(phones, [None, Some("447700900123")]);
}

/// The instant at which access ends, or what is wrong with the first of the cells.
async fn expiry(keys: &str, cells: &[&str]) -> String {
    let rows = cells.iter().enumerate().map(|(n, cell)| format!("p{n}@example.test,\"{cell}\"\n"));
    let reading =
        List::new(keys, format!("email,expires\n{}", rows.collect::<String>())).list().await;
    match reading.unreadable.first() {
        Some(row) => row.reason.clone(),
        None => holdings(&reading)[0].replace("p0@example.test/ listed ", ""),
    }
}

#[tokio::test]
async fn the_usual_spellings_of_a_date_are_read() {
    for cell in [
        "2031-09-23",
        "2031/9/23",
        "20310923",
        "23.09.2031",
        "9/23/31",
        "23-09-2031",
        "23-Sep-31",
        "Sept. 23, 2031",
        "Tuesday, 23rd of September 2031",
        "2031-09-23T10:00:00Z",
        "9/23/2031 12:00:00 AM",
        "2031年9月23日",
        "2031년 9월 23일",
        "23. September 2031",
        "23 de septiembre de 2031",
        "23 сентября 2031 г.",
        "1947931200",
        "1947931200000",
    ] {
        assert_eq!(expiry("", &[cell]).await, "2031-09-24 00:00", "{cell}");
    }
    assert_eq!(expiry("", &["9999-12-31"]).await, "-");
    assert_eq!(expiry("", &["2031-09-23T23:00:00-08:00"]).await, "2031-09-24 07:00");
    assert_eq!(expiry("timezone = 'Asia/Tokyo'", &["2031-09-23"]).await, "2031-09-23 15:00");
    // That night, Havana's clocks went from 23:59 to 01:00.
    assert_eq!(expiry("timezone = 'America/Havana'", &["2024-03-09"]).await, "2024-03-10 05:00");
}

#[tokio::test]
async fn a_doubtful_date_is_settled_or_named_but_never_guessed() {
    for (keys, cells, expected) in [
        ("", &["03/04/2031", "13/04/2031"][..], "2031-04-04"),
        ("", &["03/04/2031", "04/13/2031"], "2031-03-05"),
        ("", &["04/04/2031"], "2031-04-05"),
        ("date_format = 'mm/dd/yyyy'", &["03/04/2031", "2031-01-01"], "2031-03-05"),
        ("date_format = '%d/%m/%Y'", &["03.04.31"], "2031-04-04"),
        ("date_format = 'YY-MM-DD'", &["81-03-04"], "2081-03-05"),
        (
            "",
            &["03/04/2031"],
            "line 2: the expiry \"03/04/2031\" could be day-first or month-first",
        ),
        ("", &["03/04/2031", "13/04/2031", "04/13/2031"], "both day-first and month-first"),
        ("date_format = 'DD/MM/YYYY'", &["04/13/2031"], "does not fit `date_format`"),
        ("", &["31-12-30"], "could start or end with its year"),
        ("", &["27/06/15", "28/01/31"], "could start or end with its year"),
        ("", &["31/12/77", "30/06/28"], "2078-01-01"),
        ("", &["27/06/25", "27/01/31"], "could start or end with its year"),
        ("", &["27/06/15", "05/01/31"], "2015-06-28"),
        ("date_format = 'YY/MM/DD'", &["27/06/15"], "2027-06-16"),
        ("", &["2031-02-30"], "not a day of the calendar"),
        ("", &["48213"], "day number"),
        ("", &["1899-12-30"], "too long ago"),
        ("", &["1612345678", "2031-01-01"], "is not a date"),
        ("", &["March 2031"], "is not a date"),
    ] {
        let found = expiry(keys, cells).await;
        assert!(found.contains(expected), "{cells:?} gave {found}");
    }
}

#[tokio::test]
async fn a_holding_keeps_its_id_through_a_renewal_and_a_read_sees_the_edit() {
    let list = List::new("", "email,product,expires\nann@example.test,Press,2020-01-01\n");
    let known = vec![list.list().await.holdings[0].id.clone()];
    let ann = Subject::Record { id: RecordId::new("ann@example.test"), known, items: ItemSet::Any };
    list.save("email,product,expires\nann@example.test,press,2031-01-01\nann@example.test,Press,2020-01-01\n");
    let read = list.csv.read(&ann, Urgency::Fresh).await.unwrap().unwrap();
    assert_eq!(holdings(&read), ["ann@example.test/press listed 2031-01-02 00:00"]);
    list.save("email,product,expires\n");
    assert_eq!(list.csv.read(&ann, Urgency::Fresh).await, Ok(None));
}

#[test]
fn ids_come_one_on_a_line_or_from_an_export() {
    let read = |content: &str| read_ids(&List::new("", content).path);
    for content in [
        "sbs_1\nsbs_2",
        "\u{feff} sbs_1 \r\n\r\nsbs_2\r\nsbs_1\r\n",
        "ID\nsbs_1\nsbs_2\n",
        "Export\nID;Customer;Subscription ID\n9;\"Lee; Ann\";sbs_1\n8;Raj;sbs_2\n",
    ] {
        assert_eq!(read(content).unwrap(), ["sbs_1", "sbs_2"], "{content}");
    }
    for (content, expected) in [
        ("id\n", "has no ids"),
        ("id,state\nsbs_1,active\nTotal\n", "line 3: it has one cell"),
        ("ref,state\nsbs_1,active\n", "line 1: it is not one id"),
        ("name,id\nAnn,sbs_1\nRaj,\n", "line 3: its id is blank"),
        ("name,id\nLee, Ann,sbs_1\n", "line 2: it has more cells"),
    ] {
        let refusal = read(content).unwrap_err();
        assert!(refusal.contains("list.csv") && refusal.contains(expected), "{refusal}");
    }
}

#[tokio::test]
async fn a_long_file_reads_the_same_wherever_its_pieces_end() {
    let row =
        |n: usize| format!("p{n:04}@example.test,Zoë {n},\"{}\"\n", "a \"\"b\"\"\n".repeat(n % 7));
    let long_note =
        format!("long@example.test,Long,\"{}\"\n", "x@example.test,y,z\n.\n".repeat(9_000));
    let text = format!(
        "email,name,note\n{long_note}{}nobody,,\n",
        (0..2_000).map(row).collect::<String>()
    );
    let expected = List::new("", &text).list().await;
    assert_eq!((expected.records.len(), expected.unreadable.len()), (2_001, 1));
    assert!(expected.unreadable[0].reason.starts_with(&format!("line {}:", text.lines().count())));
    let windows = text.replace('\n', "\r\n");
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in
        [utf16, WINDOWS_1252.encode(&windows).0.into_owned(), text.replace('\n', "\r").into_bytes()]
    {
        assert!(List::new("", bytes).list().await == expected);
    }
}

#[tokio::test]
async fn a_list_in_which_no_value_repeats_keeps_them_all() {
    let first = chrono::NaiveDate::from_ymd_opt(2031, 1, 1).unwrap();
    let day = |n| first + chrono::Days::new(n);
    let row = |n| format!("{n:04},p@d{n}.test,Firm {n},pass {n},{}\n", day(n));
    let text =
        format!("id,email,company,product,expires\n{}", (0..2_100).map(row).collect::<String>());
    let reading = List::new("", text).list().await;
    let expected = (0..2_100).map(|n| format!("{n:04}/pass {n} listed {} 00:00", day(n + 1)));
    assert!(holdings(&reading).into_iter().eq(expected));
    for (n, record) in reading.records.into_iter().enumerate() {
        let details = (record.profile.email.unwrap(), record.profile.company.unwrap());
        assert_eq!(details, (format!("p@d{n}.test"), format!("Firm {n}")));
    }
}
