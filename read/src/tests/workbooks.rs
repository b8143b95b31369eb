//! Excel's workbooks.

use std::io::{Cursor, Write};

use proptest::prelude::*;
use zip::write::SimpleFileOptions;

use super::*;

/// A title, a header, and two rows with dates, a formula, an error and a gap.
const ROWS: &str = r#"<row r="1"><c r="B1" t="inlineStr"><is><t>Traffic, by port</t></is></c></row>
<row r="3"><c r="B3" t="s"><v>0</v></c><c r="C3" t="s"><v>1</v></c><c r="D3" t="s"><v>2</v></c></row>
<row r="4"><c r="B4" s="1"><v>46102</v></c><c r="C4"><f>1+4.5</f><v>5.5</v></c><c r="D4"><v>7</v></c></row>
<row r="5"><c r="B5" s="1"><v>46102.5</v></c><c r="C5" t="e"><v>#DIV/0!</v></c></row>"#;

fn zipped(parts: &[(&str, String)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Its sheets are an empty one, one with these rows, and one more.
pub(super) fn workbook(rows: &str) -> Vec<u8> {
    with_sheets(["", rows, ROWS])
}

fn with_sheets(sheets: [&str; 3]) -> Vec<u8> {
    with_parts(sheets, "", "")
}

/// `properties` are the workbook's, and `merged` follows the cells of each sheet.
fn with_parts([first, second, third]: [&str; 3], properties: &str, merged: &str) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let sheets = (1..=3).map(|sheet| format!(r#"<sheet name="Tab {sheet}" sheetId="{sheet}" r:id="s{sheet}"/>"#));
    let link =
        |id: &str, kind: &str, to: &str| format!(r#"<Relationship Id="{id}" Type="{KINDS}/{kind}" Target="{to}"/>"#);
    let links = (1..=3).map(|sheet| link(&format!("s{sheet}"), "worksheet", &format!("worksheets/{sheet}.xml")));
    let sheet = |rows: &str| format!("<worksheet><sheetData>{rows}</sheetData>{merged}</worksheet>");
    zipped(&[
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml"))),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{KINDS}">{properties}<sheets>{}</sheets></workbook>"#, sheets.format("")),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{}</Relationships>", links.format(""))),
        ("xl/sharedStrings.xml", "<sst><si><t>time</t></si><si><t>café</t></si><si><t>out</t></si></sst>".into()),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#.into(),
        ),
        ("xl/worksheets/1.xml", sheet(first)),
        ("xl/worksheets/2.xml", sheet(second)),
        ("xl/worksheets/3.xml", sheet(third)),
    ])
}

#[test]
fn the_first_sheet_with_cells_is_read_and_the_others_are_named() {
    let case = Case::named("book.xlsx", workbook(ROWS));
    case.gives(&[("café", "5.5 -"), ("out", "7 -")]);
    assert_eq!(case.survey().times, [START * 1000, (START + 43_200) * 1000]);
    case.notes(r#"and not "Tab 1", "Tab 3""#);
}

#[test]
fn a_cover_is_passed_over() {
    let row = |row: usize| format!(r#"<row r="{row}"><c r="A{row}"><v>{}</v></c></row>"#, row % 2);
    let table = format!(r#"<row r="1"><c r="A1" t="s"><v>2</v></c></row>{}"#, (2..8).map(row).join(""));
    Case::named("book.xlsx", with_sheets(["", ROWS, &table])).gives(&[("out", "0 1 0 1 0 1")]);
}

#[test]
fn what_is_no_workbook_or_would_fill_the_memory_is_refused() {
    Case::of(zipped(&[("data.csv", "a\n1\n".into())])).is_refused(&["zip archive", "unpack it"]);
    let far_corner = r#"<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#;
    Case::of(workbook(far_corner)).is_refused(&["data.csv", "cell XFD1048576", "delete it"]);
    Case::of(workbook(&" ".repeat(crate::limits::DOCUMENT_BYTES))).is_refused(&["over the limit"]);
}

/// Rows from the first on, whose cells are numbers, text or empty.
fn cells(rows: &[&[&str]]) -> String {
    let cell = |row: usize, (text, column): (&&str, char)| match text.parse::<f64>() {
        _ if text.is_empty() => String::new(),
        Ok(_) => format!(r#"<c r="{column}{row}"><v>{text}</v></c>"#),
        Err(_) => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |(own, row): (&&[&str], usize)| {
        format!(r#"<row r="{row}">{}</row>"#, own.iter().zip('A'..).map(|own| cell(row, own)).join(""))
    };
    rows.iter().zip(1..).map(row).join("")
}

#[test]
fn a_merged_cell_stands_for_each_of_its_rows() {
    let rows = cells(&[
        &["time", "port", "load"],
        &["1774051200", "a", "5"],
        &["", "b", "7"],
        &["1774051260", "a", "3"],
        &["", "b", "2"],
    ]);
    let merged = r#"<mergeCells><mergeCell ref="A2:A3"/><mergeCell ref="A4:A5"/></mergeCells>"#;
    Case::of(with_parts([&rows, "", ""], "", merged))
        .gives(&[(r#"load{port="a"}"#, "5 3"), (r#"load{port="b"}"#, "7 2")]);
}

#[test]
fn days_may_count_from_1904() {
    let rows = cells(&[&["time", "load"], &["44640", "44640"], &["44640.5", "3"]]);
    let case = Case::of(with_parts([&rows, "", ""], r#"<workbookPr date1904="1"/>"#, ""));
    case.gives(&[("load", "44640 3")]);
    assert_eq!(case.survey().times[0], START * 1000);
}

#[test]
fn a_formula_without_its_value_is_named() {
    Case::of(workbook(&ROWS.replace("<v>5.5</v>", "<v/>"))).is_refused(&["cell C4 has no saved value"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_sheet_is_read_or_refused(at in 0..ROWS.len(), length in 0..4_usize, piece in "[0-9A-Z<>\"/.e-]{0,9}") {
        let mut rows = ROWS.to_owned();
        rows.replace_range(at..ROWS.len().min(at + length), &piece);
        let read = Case::of(workbook(&rows)).read();
        prop_assert!(matches!(read, Ok(_) | Err(Error::Input(_))), "{read:?}");
    }
}
