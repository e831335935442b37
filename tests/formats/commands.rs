//! Running the program on a file.

use serde_json::Value;

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{}", self.err))
    }
}

pub fn run(arguments: &str) -> Ran {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_plante"));
    let ran = command.args(arguments.split_whitespace()).output().unwrap();
    let [out, err] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { code: ran.status.code().unwrap(), out, err }
}

/// `analyze capacity --json` on a file with this content.
pub fn analyze(content: impl AsRef<[u8]>, flags: &str) -> Ran {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    run(&format!("analyze capacity {} --json {flags}", file.path().display()))
}

/// Holds a command's JSON to each of the `right` figures, within 0.2 %.
#[track_caller]
pub fn assert_results(name: &str, ran: &Ran, right: &Value) {
    assert_eq!(ran.code, 0, "{name}\n{}", ran.err);
    let json = ran.json();
    let spectrum = &json["spectra"][0];
    let point = |hz: f64| {
        let at =
            spectrum["frequency_hz"].as_array().unwrap().iter().position(|own| own == hz).unwrap();
        vec![spectrum["real_ohm"][at].clone(), spectrum["imag_ohm"][at].clone()]
    };
    for (key, right) in right.as_object().unwrap() {
        let right = right.as_array().cloned().unwrap_or(vec![right.clone()]);
        let found: Vec<Value> = match key.as_str() {
            "discharges_ah" => {
                json["discharges"].as_array().unwrap().iter().map(|d| d["ah"].clone()).collect()
            }
            "first_wh" => vec![json["capacity"]["wh"].clone()],
            "points" => vec![spectrum["real_ohm"].as_array().unwrap().len().into()],
            "at_100_hz_ohm" => point(100.0),
            "highest" => [vec![right[0].clone()], point(right[0].as_f64().unwrap())].concat(),
            key => vec![json["capacity"][key].clone()],
        };
        let is_near = |(found, right): (&Value, &Value)| {
            found
                .as_f64()
                .is_some_and(|found| (found / right.as_f64().unwrap() - 1.0).abs() < 0.002)
        };
        let all_near = found.len() >= right.len() && found.iter().zip(&right).all(is_near);
        assert!(all_near, "{name}\n{key}: {found:?}, not {right:?}\n{}", ran.err);
    }
}
