//! One small file for each kind of fault that real exports have shown. The files were made for this
//! project, after the layouts of those exports.

use serde_json::Value;

use super::commands::{Ran, assert_results, run};

fn on(name: &str, command: &str) -> Ran {
    run(&command.replace("FILE", &format!("tests/formats/misread/{name}")))
}

#[test]
fn each_file_gives_its_right_result() {
    let cases: Value = serde_json::from_str(include_str!("misread/expected.json")).unwrap();
    for (name, case) in cases.as_object().unwrap() {
        let ran = on(name, &format!("{} --json", case["command"].as_str().unwrap()));
        assert_results(name, &ran, &case["right"]);
        let warning = match name.as_str() {
            "rounded-current.csv" => "counts 3.200 Ah; the file's own count is used",
            "ms-labelled-s.csv" => "the pace of `DateTime` is used",
            "pre-discharge.csv" => "not a capacity",
            "unsigned-cycle.csv" => "the current has no sign",
            _ => "",
        };
        let is_as_expected = ran.err.contains(warning) && ran.err.is_empty() == warning.is_empty();
        assert!(is_as_expected, "{name}: {}", ran.err);
    }
}

#[test]
fn a_file_without_a_result_says_why() {
    let rest = on("rest-only.txt", "analyze capacity FILE");
    assert!(rest.code == 1 && rest.err.contains("no current flows") && !rest.err.contains("sign"));
    for command in ["capacity", "supercap"] {
        let millivolts = on("vedirect-mv.csv", &format!("analyze {command} FILE"));
        assert!(millivolts.code == 2 && millivolts.err.contains("--unit mV,mA"));
    }
    let milliamperes = on("vedirect-mv.csv", "analyze capacity FILE --unit mV");
    assert!(milliamperes.code == 2 && milliamperes.err.contains("give --unit mA"));
    let both = on("vedirect-mv.csv", "analyze capacity FILE --unit mV,mA --json");
    assert_results("", &both, &serde_json::json!({ "ah": 10.0, "end_v": 10.5 }));
}

#[test]
fn an_emptying_step_neither_leads_nor_bends_peukerts_law() {
    let text = on("pre-discharge.csv", "analyze capacity FILE --cutoff 10.5V --nominal 10Ah").out;
    let lead = text.lines().find(|line| line.contains(" Ah")).unwrap();
    assert!(lead.contains("10.00 Ah, 100.0 %") && text.contains("(emptying)"), "{text}");

    let slow = "tests/formats/misread/time-and-date.csv";
    let json =
        on("pre-discharge.csv", &format!("analyze capacity FILE {slow} --cutoff 10.5V --json"))
            .json();
    let near = |pointer, value: f64| {
        (json.pointer(pointer).unwrap().as_f64().unwrap() - value).abs() < 1e-3
    };
    assert!(near("/capacity/ah", 1.0) && near("/full_capacity_ah", 10.0), "{json}");
    assert!(near("/peukert/exponent", 1.0), "{json}");
}

#[test]
fn a_binary_file_is_named_with_the_export_to_use() {
    let folder = tempfile::tempdir().unwrap();
    for (name, start, words) in [
        ("a.bin", &b"BIO-LOGIC MODULAR FILE\x1a"[..], "export it as text (.mpt)"),
        ("a.bin", b"NEWARE20240101\0\0", "from BTSDA"),
        ("a.ndax", b"PK\x03\x04", "from BTSDA"),
        ("a.bin", b"\0\x01\0\0Standard Jet DB\0", "from MITS Pro"),
        ("a.ISM", b"\0\0\xff\xff\xff\xfe", "Zahner"),
        ("a.pssession", b"\xff\xfe{\0\"\0", "from PSTrace"),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, start).unwrap();
        for command in ["eis show", "analyze capacity"] {
            let ran = run(&format!("{command} {}", path.display()));
            assert!(ran.code == 1 && ran.err.contains(words), "{name}: {}", ran.err);
        }
    }
}
