//! One small table in the forms that spreadsheets save it, and the faults that files have.

use encoding_rs::{
    Encoding, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1254,
};
use joulegate_sheet::{Error, read, write};

const PLAIN: &str = "name,asset number\n\"Pump, große\",007\nCafé bed,\n";

fn names(bytes: &[u8], encoding: Option<&str>) -> Result<Vec<String>, Error> {
    let sheet = read(bytes, &["name"], encoding)?;
    Ok(sheet.rows.iter().filter_map(|row| row.get("name").map(str::to_owned)).collect())
}

fn encoded(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    let (bytes, _, lossy) = encoding.encode(text);
    assert!(!lossy, "{text}");
    bytes.into_owned()
}

#[test]
fn every_form_gives_the_same_rows() {
    let texts = [
        PLAIN,
        "\u{feff}name,asset number\r\n\"Pump, große\",007\r\nCafé bed,",
        "name,asset number\r\"Pump, große\",007\rCafé bed\r\u{1a}",
        "NAME;Asset_Number\nPump, große;007\nCafé bed;\n;\n",
        " Name \tAssetNumber\t\t\nPump, große\t007\t\t\nCafe\u{301} bed\u{a0}\t\t\t\n",
        "sep=:\nname:asset-number\nPump, große:007\nCafé bed:\n",
        "Tags, \"ward\" 4;;\n\n;;\n;Asset number;Name*\n;=\"007\";Pump, große\n\n;;Café bed\n",
        "name, \"asset\nnumber\"\n \"Pump, große\" , '007\nname,\"asset\nnumber\"\nCafé bed, \n",
    ];
    let mut files: Vec<Vec<u8>> = texts.map(Vec::from).into();
    for text in [PLAIN.to_owned(), format!("\u{feff}{PLAIN}")] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    files.push(encoded(PLAIN, WINDOWS_1252));

    for (index, file) in files.iter().enumerate() {
        let sheet =
            read(file, &["name"], None).unwrap_or_else(|error| panic!("form {index}: {error}"));
        let rows: Vec<_> =
            sheet.rows.iter().map(|row| (row.get("name"), row.get("asset number"))).collect();
        assert_eq!(
            rows,
            [(Some("Pump, große"), Some("007")), (Some("Café bed"), None)],
            "form {index}"
        );
        assert!(sheet.has("Asset Number") && !sheet.has("location"));
    }
}

#[test]
fn a_single_column_keeps_its_commas() {
    assert_eq!(names(b"Name\nPump, large\n\"Bed; 2\"\n", None).unwrap(), ["Pump, large", "Bed; 2"]);
}

#[test]
fn rows_know_their_lines() {
    let sheet =
        read(b"title\r\n\r\nname,x\r\n\r\n\r\n\"a\r\nb\",1\r\n,\r\nc,2", &["name"], None).unwrap();
    assert_eq!(sheet.rows.iter().map(|row| row.line).collect::<Vec<_>>(), [6, 9]);
}

#[test]
fn western_text_is_read_with_a_note() {
    for name in [
        "Größe",
        "Bébé’s crème – 5 µl",
        "Estação nº 2",
        "Blåbær 37°C",
        "“Niño” 3 m² €5",
        "Ø 12 ÄRZTE",
    ] {
        let sheet =
            read(&encoded(&format!("name\n{name}"), WINDOWS_1252), &["name"], None).unwrap();
        assert_eq!(sheet.rows[0].get("name"), Some(name));
        assert!(sheet.notes[0].contains("Windows-1252"));
    }
    assert!(read(PLAIN.as_bytes(), &["name"], None).unwrap().notes.is_empty());
}

#[test]
fn other_code_pages_must_be_named() {
    let samples = [
        ("Łóżko", WINDOWS_1250),
        ("Přístroj", WINDOWS_1250),
        ("Насос", WINDOWS_1251),
        ("Yatağı", WINDOWS_1254),
        ("Café", MACINTOSH),
        ("ポンプ", SHIFT_JIS),
    ];
    for (name, encoding) in samples {
        let file = encoded(&format!("name\n{name}\n"), encoding);
        assert!(
            matches!(names(&file, None), Err(Error::AmbiguousEncoding { line: 2, .. })),
            "{name}"
        );
        assert_eq!(names(&file, Some(encoding.name())).unwrap(), [name]);
    }
    let mixed = ["name\nCafé\n".as_bytes(), b"Caf\xe9\n"].concat();
    assert!(matches!(names(&mixed, None), Err(Error::AmbiguousEncoding { line: 2, .. })));
}

#[test]
fn faults_name_their_line_and_cause() {
    let fault = |bytes: &[u8]| names(bytes, None).unwrap_err();
    assert_eq!(fault(b" \r\n"), Error::Empty);
    assert_eq!(fault(b"name\nan infusion\0 pump\n"), Error::ZeroByte { line: 2 });
    assert_eq!(fault(b"name,x\na,1\n\"b,2\nc,3\n"), Error::Quote { line: 3 });
    assert_eq!(fault(b"name,x\n\"a,1\n\"b\",2\n"), Error::Quote { line: 2 });
    assert_eq!(
        fault(b"name,x\na,b,1\n"),
        Error::ExtraCell { line: 2, cell: "1".into(), separator: ',' }
    );
    assert_eq!(
        fault(b"name,Name\na,a\nb,c\n"),
        Error::DuplicateColumn { line: 3, column: "Name".into() }
    );
    assert_eq!(
        fault(b"\xef\xbb\xbfname\na\n\xff"),
        Error::Malformed { line: 3, encoding: "UTF-8" }
    );
    assert!(fault(b"title,x\na,1\n").to_string().contains("the column \"name\""));
    assert!(fault(b"PK\x03\x04....").to_string().contains("xlsx"));
    assert_eq!(names(b"name", Some("klingon")), Err(Error::UnknownEncoding("klingon".into())));
}

#[test]
fn a_rounded_number_is_pointed_out() {
    let sheet = read(b"name,asset\na,1.23457E+11\n", &["name"], None).unwrap();
    assert!(sheet.notes[0].starts_with("line 2: 1.23457E+11"));
}

#[test]
fn written_cells_stay_text() {
    let guarded = [
        "=1+1",
        "+49",
        "-x",
        "@a",
        "007",
        "1-2",
        "1e5",
        "Mar 1",
        "TRUE",
        "123456789012",
        "'=1",
        "=\"7\"",
    ];
    let left_alone =
        ["17", "0", "A12", "4 West", "'t Hooft", "<script>", "a;=1", "two\nlines", "Łóżko"];
    for (cells, prefix) in [(&guarded[..], "'"), (&left_alone[..], "")] {
        for cell in cells {
            let file = write(&["name"], [vec![cell.to_string()]]);
            let expected = format!("\u{feff}name\r\n\"{prefix}{}\"\r\n", cell.replace('"', "\"\""));
            assert_eq!(String::from_utf8_lossy(&file), expected);
            assert_eq!(names(&file, None).unwrap(), [*cell]);
        }
    }
}

#[test]
fn any_cell_reads_back_and_no_file_panics() {
    let alphabet: Vec<char> = "'\"=,;\t\n 01e-é".chars().collect();
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..3000 {
        let text: String = (0..rng.usize(1..9)).filter_map(|_| rng.choice(&alphabet)).collect();
        let cell = text.trim();
        let file = write(&["name", "x"], [vec![cell.to_owned(), "x".to_owned()]]);
        let sheet = read(&file, &["name"], None).unwrap();
        assert_eq!(sheet.rows[0].get("name").unwrap_or_default(), cell);

        let mut damaged = format!("name,x\n{text}").into_bytes();
        damaged.insert(rng.usize(..damaged.len()), rng.u8(..));
        if let Ok(sheet) = read(&damaged, &["name"], None) {
            assert!(sheet.rows.iter().all(|row| row.line > 1));
        }
    }
}
