//! A damaged spreadsheet is reported, and takes nobody's access away.

use custsync::model::{HoldingId, ItemId, ItemSet, RecordId};
use custsync::provider::{Error, Subject, Urgency};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{CLEAN, List, confirm, holdings, mapping};

const HEADER: &str = "email,name,product,expires\n";
const ANN: &str = "ann@example.test,Ann Lee,Press,2031-01-01\n";
const BOB: &str = "bob@example.test,Bob Roy,Press,\n";
const MAPPED: &str = "'Press', '#VIP'";

#[tokio::test]
async fn a_bad_row_is_named_by_its_line_and_its_holding_is_never_confirmed_gone() {
    let before = List::new("", [HEADER, ANN, BOB].concat()).list().await;
    let [ann, bob] = &before.holdings[..] else { panic!("{before:?}") };
    let long_name = format!("ann@example.test,{},Press,", "n".repeat(2_001));
    for (row, problem) in [
        ("ann@example.test,Ann Lee,Press,soon", "is not a date"),
        (",Ann Lee,Press,", "no email"),
        (",Mail,Press,", "no email"),
        ("ann.example.test,Ann Lee,Press,", "not one valid address"),
        ("ann@example.test; al@example.test,Ann Lee,Press,", "not one valid address"),
        ("#ann@example.test,Ann Lee,Press,", "not one valid address"),
        ("ann@example.test,Lee, Ann,Press,", "the header has 4 cells, and it has 5"),
        ("ann@example.test,Press,2031-01-01", "and it has 3"),
        ("ann@example.test;Ann Lee;Press;", "and it has 1"),
        ("ann@example.test,\"Ann Lee,Press,", "quote in it is not closed"),
        ("ann@example.test,Ann Lee,#REF!,", "failed formula"),
        ("ann@example.test,Ann Lee,#NV,", "failed formula"),
        ("ann@example.test,Ann Lee,#GETTING_DATA,", "failed formula"),
        ("ann@example.test,Ann Lee,Err:502,", "failed formula"),
        ("ann@example.test,Ann Lee,Loading...,", "failed formula"),
        ("ann@example.test,Ann Lee,=LOWER(F2),", "failed formula"),
        ("ann@example.test,Ann Lee,1.2E+12,", "rounded number"),
        ("ann@example.test,Ann Lee,Press & Partners,", "may be one product or several"),
        ("\"ann@example.test, Al <al@example.test>\",Ann Lee,Press,", "but several"),
        ("ann–lee@example.test,Ann Lee,Press,", "not one valid address"),
        ("ann@example.test,Lee, Ann,Press", "beside the product column"),
        ("ann@example.test,Press,", "beside the product column"),
        (&long_name, "limit of 2000 bytes"),
    ] {
        let list = List::new(&mapping(MAPPED), format!("Guests\r\n{HEADER}\n{row}\n{BOB}"));
        let after = list.list().await;
        let [bad] = &after.unreadable[..] else { panic!("{row} gave {after:?}") };
        assert!(bad.reason.starts_with("line 4: ") && bad.reason.contains(problem), "{bad:?}");
        assert!(!bad.reason.contains('@'), "{bad:?}");
        assert_eq!(confirm(&list, ann).await, Err(Error::Unreadable(bad.reason.clone())));
        assert_eq!(confirm(&list, bob).await.unwrap().unwrap().holdings, std::slice::from_ref(bob));
    }
}

#[tokio::test]
async fn a_bad_row_that_is_surely_someone_elses_does_not_keep_a_leaver() {
    let list = List::new("", [HEADER, BOB].concat());
    let bob = &list.list().await.holdings[0];
    list.save([HEADER, "ann@example.test,Ann Lee,Press,soon\n"].concat());
    assert_eq!(confirm(&list, bob).await, Ok(None));
    list.save([HEADER, "bob@example.test,Bob Roy,Staff,\n", "??,,Press,\n"].concat());
    assert!(matches!(confirm(&list, bob).await, Err(Error::Unreadable(_))));
}

#[tokio::test]
async fn an_old_expiry_does_not_count_while_its_renewal_is_unreadable() {
    let expired = "ann@example.test,Ann Lee,Press,2020-01-01\n";
    for renewal in [
        "ann@example.test,Ann Lee,Press,03/04/2031\n",
        "ann@example,Ann Lee,Press,2031-01-01\n",
        "ann@example.test,Lee, Ann,Press,2031-01-01\n",
    ] {
        for rows in [[HEADER, expired, renewal], [HEADER, renewal, expired]] {
            let reading = List::new("", rows.concat()).list().await;
            assert_eq!(holdings(&reading), ["ann@example.test/press unknown -"], "{rows:?}");
        }
    }
}

#[tokio::test]
async fn rows_between_two_stray_quotes_are_neither_given_access_nor_taken_for_deleted() {
    for (header, bad_rows) in [("email,name,product\n", 1), ("email,notes,product\n", 0)] {
        let sound = "ann@example.test,A,Press\nbob@example.test,B,Press\ncy@example.test,C,Staff\n";
        let list = List::new("", [header, sound].concat());
        let before = list.list().await.holdings;
        list.save([header, &sound.replace(",A,", ",\"A,").replace(",C,", ",C\",")].concat());
        let after = list.list().await;
        assert_eq!((after.records.len(), after.unreadable.len()), (1 - bad_rows, bad_rows));
        for holding in &before {
            let Err(Error::Unreadable(why)) = confirm(&list, holding).await else {
                panic!("{holding:?}")
            };
            assert!(why.starts_with("line 2: a quoted cell"), "{why}");
        }
    }
}

#[tokio::test]
async fn an_address_in_a_note_is_nobody() {
    let list = List::new("", "email,notes\nboss@example.test,\n");
    let boss = &list.list().await.holdings[0];
    for note in [
        "\"Also copy\nboss@example.test, my manager\nThanks\"",
        "\"Billing:\nBo, boss@example.test, ext 4\"",
    ] {
        list.save(format!("email,notes\nann@example.test,{note}\nbob@example.test,\n"));
        let reading = list.list().await;
        assert_eq!(
            holdings(&reading),
            ["ann@example.test/ listed -", "bob@example.test/ listed -"]
        );
        assert_eq!((reading.unreadable.len(), confirm(&list, boss).await), (0, Ok(None)));
    }
}

#[tokio::test]
async fn a_note_whose_quotes_are_broken_makes_no_person() {
    for (note, expected) in [
        ("\"Also copy\nboss@example.test, my manager", &[][..]),
        (
            "\"She said \"hi\"\nboss@example.test, my manager\nThanks\"",
            &["bob@example.test/ listed -"],
        ),
        (
            "\"Copy\nboss@example.test, the \"chief\"\nboss@example.test, thanks\"",
            &["bob@example.test/ listed -"],
        ),
    ] {
        let list =
            List::new("", format!("email,notes\nann@example.test,{note}\nbob@example.test,\n"));
        let reading = list.list().await;
        assert_eq!(holdings(&reading), expected, "{note}");
        assert!(reading.unreadable[0].reason.starts_with("line 2: a quote in it is not closed"));
        assert!(reading.unreadable[1].reason.contains("whose quote at line 2 is not closed"));
    }
}

#[tokio::test]
async fn a_row_that_ran_into_the_one_above_is_not_taken_for_deleted() {
    let header = "name,email,product\n";
    let list = List::new("", [header, "Bob,bob@example.test,Press\n"].concat());
    let bob = &list.list().await.holdings[0];
    for rows in [
        "Ann,ann@example.test,\"Press\nBob\",bob@example.test,Press\n",
        "\"Bob,bob@example.test,Press\nAnn\",ann@example.test,Press\n",
        "Ann,ann@example.test,PressBob,bob@example.test,Press\n",
        "\"Ann,ann@example.test,Press\nBob\",bob@example.test,Press\n",
    ] {
        list.save([header, rows].concat());
        assert_ne!(confirm(&list, bob).await, Ok(None), "{rows}");
    }
}

#[tokio::test]
async fn cells_that_may_have_shifted_give_no_details() {
    let content = "email,name,company,expires\nann@example.test,Lee, Ann,Quay\n";
    let reading = List::new("", content).list().await;
    assert_eq!((reading.records.len(), reading.unreadable.len()), (0, 1));
}

#[tokio::test]
async fn rows_that_only_resemble_damage_are_read() {
    let content = "\
id,email,product,team,valid from,added to list
#A-B,ann@example.test,#VIP,\"Sent by Cy,cy@example.test\ncall back\",2020-01-01,2020-01-01
3,di@example.test,Guest,Sales,,
";
    assert_eq!(
        holdings(&List::new(&mapping(MAPPED), content).list().await),
        ["#A-B/#vip listed -", "3/guest listed -"]
    );
}

#[tokio::test]
async fn a_shifted_row_whose_id_and_email_stand_first_keeps_no_leaver() {
    let list = List::new("", "id,email,name\n1,ann@example.test,Ann\n2,bob@example.test,Bob\n");
    let before = list.list().await.holdings;
    list.save("id,email,name\n1,ann@example.test,Lee, Ann\n");
    assert!(confirm(&list, &before[0]).await.is_err());
    assert_eq!(confirm(&list, &before[1]).await, Ok(None));
}

#[tokio::test]
async fn an_id_that_two_people_share_is_neither_of_theirs() {
    let list =
        List::new("", "id,email\n1,ann@example.test\n2,cy@example.test\n1,bob@example.test\n");
    let reading = list.list().await;
    assert_eq!(holdings(&reading), ["2/ listed -"]);
    assert!(reading.unreadable[0].reason.starts_with("line 4: line 2 has the same id"));
    let read = list.csv.read(&Subject::Profile(RecordId::new("1")), Urgency::Listing).await;
    assert!(matches!(read, Err(Error::Unreadable(_))));
}

#[tokio::test]
async fn a_file_that_cannot_be_trusted_fails_the_poll_and_every_read() {
    let list = List::new("", [HEADER, ANN].concat());
    let ann = &list.list().await.holdings[0];
    let assert_fails = async |expected: &str| {
        let mapped = ItemSet::Only([ItemId::new("press")].into());
        let Err(Error::Unavailable(said)) = list.list_for(mapped.clone()).await else {
            panic!("no {expected}")
        };
        assert!(said.contains("list.csv") && said.contains(expected), "{said}");
        let subject = Subject::Record { id: ann.record.clone(), known: Vec::new(), items: mapped };
        assert_eq!(list.csv.read(&subject, Urgency::Listing).await, Err(Error::Unavailable(said)));
    };
    let too_long = format!("email\n{}", "x\n".repeat(250_001));
    for (content, expected) in [
        (&b""[..], "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (ANN.as_bytes(), "has no header row"),
        (b"PK\x03\x04", "zip archive that cannot be read"),
        (b"\xd0\xcf\x11\xe0", "old .xls format"),
        (b"email,product\n\0\0\0\0\0\0\0\0", "is damaged"),
        (b"email,name\nzo\xc3\xab@example.test,\nann@example.test,Ren\xe9\n", "at line 2"),
        (b"email,name\nann@example.test,\xb1\xdd\xbb\xb0\n", "`encoding`"),
        (b"email,E-mail,product\n", "two email columns"),
        (b"email,prodcut\n", "may mean product"),
        (b"email,name,product;\nann@example.test,Ann,Press;\n", "second delimiter"),
        (b"email,name,product\nemail,product,name\n", "second header at line 2"),
        (b"email,product\nproduct,e-mail\n", "second header at line 2"),
        (b"email,product,good thru\nann@example.test,Press,1/1/2020\n", "may be its expiry"),
        (b"email,ticket\n", "has no product column"),
        (too_long.as_bytes(), "limit of 250000 rows"),
        (&vec![b'\n'; 33 << 20], "limit of 32 MiB"),
    ] {
        list.save(content);
        assert_fails(expected).await;
    }
    std::fs::remove_file(&list.path).unwrap();
    assert_fails("does not exist").await;
    assert!(list.csv.probe().await.is_err());
}

const JUNK: [&str; 12] = ["", "\"", "\"\"", ",", ";", "\n", "\r", "\0", "@", "é", "=\"", ":"];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damage_to_other_rows_never_takes_a_sound_one_away(
        edits in prop::collection::vec((any::<Index>(), 0..4usize, select(&JUNK[..])), 1..6),
    ) {
        const SOUND: &str = "\nsam@example.test,Sam,\"A, B\",Staff,\n";
        let (header, rows) = CLEAN.split_once('\n').unwrap();
        let mut rows: Vec<char> = rows.chars().collect();
        for (at, removed, junk) in edits {
            let at = at.index(rows.len());
            rows.splice(at..rows.len().min(at + removed), junk.chars());
        }
        let rows = String::from_iter(rows);
        let list = List::new("", format!("{header}\n{rows}{SOUND}{rows}"));
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let sam = Subject::Holding(HoldingId::new("sam@example.test/staff"));
        let found = runtime.block_on(list.csv.read(&sam, Urgency::Listing));
        // Two stray quotes can make valid CSV with the row inside a cell, which puts it in doubt.
        let is_kept = matches!(found, Ok(Some(_)) | Err(Error::Unreadable(_)));
        prop_assert!(is_kept, "{found:?}");
        list.save(format!("{header}\n{}{SOUND}{rows}", rows.replace('"', "")));
        let found = holdings(&runtime.block_on(list.list()));
        prop_assert!(found.contains(&"sam@example.test/staff listed -".to_owned()), "{found:?}");
    }
}
