//! Asset lists. How spreadsheets encode them is tested where they are read, in `joulegate-sheet`.

use std::fs;

use joulegate_e2e::{Finished, Process, Site, wait_until};
use serde_json::Value;

fn import(site: &Site, bytes: impl AsRef<[u8]>) -> Finished {
    fs::write(site.path("assets.csv"), bytes).unwrap();
    site.run(&["tag", "import", "assets.csv", "--json"])
}

fn tags(site: &Site) -> Vec<[String; 3]> {
    let Value::Array(tags) = site.run(&["tag", "list", "--json"]).json() else {
        panic!("not a list")
    };
    tags.iter()
        .map(|tag| ["name", "asset", "location"].map(|field| tag[field].as_str().unwrap().into()))
        .collect()
}

#[test]
fn a_file_from_excel_imports_once_and_exports_as_text() {
    let site = Site::start();
    let text = "\u{feff}sep=;\r\nEquipment 2026;;\r\n;;\r\n NAME ;Asset Number;location\r\nPumpe Ü;00417;\"Ward 3;\r\neast\"\r\n;;\r\n=1+1;0042;<script>\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        [
            import(&site, &utf16).json()["added"].clone(),
            import(&site, text).json()["added"].clone()
        ],
        [2, 0]
    );
    let expected = [["Pumpe Ü", "00417", "Ward 3; east"], ["=1+1", "0042", "<script>"]];
    assert_eq!(tags(&site), expected);

    site.run(&["tag", "export", "export.csv"]).ok();
    let export = fs::read_to_string(site.path("export.csv")).unwrap();
    assert!(
        !export.contains(",=1+1") && !export.contains("\"=1+1") && !export.contains(",00417,"),
        "{export}"
    );
    let other = Site::start();
    import(&other, export).ok();
    assert_eq!(tags(&other), expected);
}

#[test]
fn a_bad_file_names_its_row_and_changes_nothing() {
    let site = Site::start();
    for (last_row, cause) in [
        (",17,,", "row 4: the tag's name is empty"),
        ("PUMP,2,,", "row 4: the name \"PUMP\" is also in row 2"),
        ("Bed,3,solar,", "row 4: the site has no profile \"solar\""),
        ("Bed,3,,http://x", "row 4: \"http://x\" is not coap://"),
    ] {
        import(&site, format!("name,asset,profile,coap\nPump,1,,\n\n{last_row}\n")).fails(2, cause);
    }
    import(&site, "title,asset\nPump,1\n").fails(2, "name");
    assert_eq!(tags(&site).len(), 0);
}

#[test]
fn an_import_cut_short_by_a_crash_can_be_run_again() {
    let mut site = Site::start();
    let rows: String = (0..2000).map(|n| format!("Bed {n}\n")).collect();
    fs::write(site.path("assets.csv"), format!("name\n{rows}")).unwrap();
    let importing =
        Process::start(&mut site.command(&["tag", "import", "assets.csv", "--site", "site"]));
    wait_until("the import has begun", || {
        site.server.as_ref().unwrap().log().contains("tags_added")
    });
    site.server = None;
    drop(importing);

    site.restart();
    let again = site.run(&["tag", "import", "assets.csv", "--json"]).json();
    assert!(again["existing"].as_u64() > Some(0), "{again}");
    let names: std::collections::BTreeSet<_> =
        tags(&site).into_iter().map(|[name, ..]| name).collect();
    assert_eq!((names.len(), tags(&site).len()), (2000, 2000));
}
