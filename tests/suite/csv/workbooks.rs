//! `.xlsx` and `.ods` files read like the CSV that they would export.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{List, holdings};

fn zipped(parts: &[(String, String)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        archive.start_file(name, options).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A sheet is its attributes and its rows. In a row, `|` parts the cells, and one that starts with
/// a space is the XML that follows `<c`. Style 1 is a date.
fn xlsx(workbook_properties: &str, sheets: &[(&str, &[&str])]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let cell = |cell: &str| match cell {
        "" => "<c/>".to_owned(),
        xml if xml.starts_with(' ') => format!("<c{xml}</c>"),
        text => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let (mut parts, mut listed, mut links) = (Vec::new(), String::new(), String::new());
    for (n, (attributes, rows)) in sheets.iter().enumerate() {
        let rows = rows
            .iter()
            .map(|row| format!("<row>{}</row>", row.split('|').map(cell).collect::<String>()));
        let sheet =
            format!("<worksheet><sheetData>{}</sheetData></worksheet>", rows.collect::<String>());
        parts.push((format!("xl/worksheets/sheet{n}.xml"), sheet));
        listed += &format!(r#"<sheet {attributes} sheetId="{n}" r:id="r{n}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{n}" Type="{KINDS}/worksheet" Target="worksheets/sheet{n}.xml"/>"#
        );
    }
    let book = format!(
        r#"<workbook xmlns:r="{KINDS}"><workbookPr {workbook_properties}/><sheets>{listed}</sheets></workbook>"#
    );
    let root =
        format!(r#"<Relationship Id="r" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#);
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    parts.extend([
        ("[Content_Types].xml".into(), "<Types/>".into()),
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml".into(), book),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml".into(), styles.into()),
    ]);
    zipped(&parts)
}

fn ods(rows: &str) -> Vec<u8> {
    let table = format!(r#"<table:table table:name="Guests">{rows}</table:table>"#);
    zipped(&[
        ("mimetype".into(), "application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml".into(), "<manifest:manifest/>".into()),
        (
            "content.xml".into(),
            format!(
                "<office:document-content><office:spreadsheet>{table}</office:spreadsheet></office:document-content>"
            ),
        ),
    ])
}

fn ods_texts(texts: &[&str]) -> String {
    let cell = |text| {
        format!(
            r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#
        )
    };
    texts.iter().map(cell).collect()
}

const AS_CSV: &str = "Email,ID,Expires,Refunded,Product\nann@example.test,7001,2031-03-04,no,Press\nbob@example.test,7002,,yes,\n";

#[tokio::test]
async fn an_xlsx_file_reads_like_its_csv_in_either_date_system() {
    let expected = List::new("", AS_CSV).list().await;
    for (properties, day) in [("", 47_911), (r#"date1904="1""#, 46_449)] {
        let ann = format!(
            r#"ann@example.test| ><v>7001</v>| s="1"><v>{day}</v>| t="b"><v>0</v>|Press||a note"#
        );
        let bob = r#"bob@example.test| ><v>7002</v>| t="str"><f>T(1)</f><v></v>| t="b"><v>1</v>"#;
        let rows = [
            "Spring guests",
            "",
            "Email|ID|Expires|Refunded|Product",
            &ann,
            bob,
            "Total| ><v>2</v>",
        ];
        let book =
            xlsx(properties, &[(r#"name="Read me""#, &["Hello"]), (r#"name="Guests""#, &rows)]);
        assert_eq!(List::new("date_format = 'MM/DD/YYYY'", book).list().await, expected);
    }
}

#[tokio::test]
async fn an_ods_file_reads_like_its_csv() {
    let typed = |kind, key, value| {
        format!(r#"<table:table-cell office:value-type="{kind}" office:{key}="{value}"/>"#)
    };
    let rows = [
        ods_texts(&["Email", "ID", "Expires", "Refunded", "Product"]),
        ods_texts(&["ann@example.test"])
            + &typed("float", "value", "7001")
            + &typed("date", "date-value", "2031-03-04")
            + &ods_texts(&["no", "Press"]),
        ods_texts(&["bob@example.test", "7002"])
            + "<table:table-cell/>"
            + &typed("boolean", "boolean-value", "true"),
    ];
    let rows = rows.map(|cells| format!("<table:table-row>{cells}</table:table-row>")).concat();
    let padding = r#"<table:table-row table:number-rows-repeated="1048570"><table:table-cell table:number-columns-repeated="16384"/></table:table-row>"#;
    assert_eq!(
        List::new("", ods(&(rows + padding))).list().await,
        List::new("", AS_CSV).list().await
    );
}

#[tokio::test]
async fn a_cell_whose_value_is_lost_is_a_bad_row() {
    let rows = [
        "Email|ID|Expires",
        "ann@example.test|1| ><f>TODAY()</f><v></v>",
        r#"bob@example.test|2| t="e"><v>#REF!</v>"#,
        "cy@example.test| ><v>1.2345678901234567E18</v>",
    ];
    let list = List::new("", xlsx("", &[(r#"name="Guests""#, &rows)]));
    assert_eq!(list.standings().await, "!!!");
    assert!(
        list.list().await.unreadable[2].reason.starts_with("line 4: its id is the rounded number")
    );
}

#[tokio::test]
async fn sheet_picks_one_of_several_lists() {
    let now = (r#"name="Now""#, &["Email", "ann@example.test"][..]);
    let before = &["Email", "bob@example.test"][..];
    let book = xlsx("", &[now, (r#"name="2030""#, before)]);
    assert!(
        List::new("", &book).refusal().await.contains("\"Now\", \"2030\"; pick one with `sheet`")
    );
    assert!(List::new("sheet = 'Then'", &book).refusal().await.contains("has no sheet \"Then\""));
    assert_eq!(
        holdings(&List::new("sheet = 2030", &book).list().await),
        ["bob@example.test/ listed -"]
    );
    let hidden = xlsx("", &[(r#"name="2030" state="hidden""#, before), now]);
    assert_eq!(holdings(&List::new("", hidden).list().await), ["ann@example.test/ listed -"]);
}

#[tokio::test]
async fn a_workbook_that_is_cut_short_or_too_large_fails_the_poll() {
    let book = xlsx("", &[(r#"name="Guests""#, &["Email", "ann@example.test"])]);
    // The size that the archive's directory states for its first part.
    let mut huge = book.clone();
    let at = huge.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap() + 24;
    huge[at..at + 4].copy_from_slice(&(200_u32 << 20).to_le_bytes());
    let repeated = |times, text: &str| {
        ods(&format!(
            r#"<table:table-row table:number-rows-repeated="{times}">{}</table:table-row>"#,
            ods_texts(&[text, text])
        ))
    };
    for (content, expected) in [
        (book[..book.len() / 2].to_vec(), "cannot be read"),
        (zipped(&[("guests.csv".into(), AS_CSV.into())]), "is a zip archive, and no .xlsx"),
        (huge, "limit of 128 MiB when unpacked"),
        (repeated(600_000, "x"), "limit of 1000000 cells"),
        (repeated(100_000, &"x".repeat(1_000)), "limit of 128 MiB when unpacked"),
    ] {
        let refusal = List::new("", content).refusal().await;
        assert!(refusal.contains(expected), "{refusal}");
    }
}
