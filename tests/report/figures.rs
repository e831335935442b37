//! `plante plot` and `plante eis simulate`.

use std::collections::BTreeMap;

use quick_xml::events::{BytesStart, Event};

use crate::home::{Home, near, read};

const LORICA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/lorica-75ah-eis.csv");
const STAGES: &str = "steps = [{ repeat = 3, steps = ['Discharge at 15 A for 1 h', 'Rest for 1 h', 'Read density', 'Read cadmium', 'Sweep from 700 Hz to 1 Hz'] }]
battery = { capacity = '75 Ah', cells = 3, full = true }";

/// The text of a figure, once an XML parser has accepted it.
fn words(svg: &str) -> Vec<String> {
    for outside in ["href", "url(", "var(", "<script", "<style", "class=", "NaN"] {
        assert!(!svg.contains(outside), "a figure depends on `{outside}`");
    }
    assert!(svg.contains(r#"xmlns="http://www.w3.org/2000/svg""#));
    let (mut reader, mut all) = (quick_xml::Reader::from_str(svg), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) if tag.name() == BytesStart::new("text").name() => {
                let from = reader.buffer_position() as usize;
                reader.read_to_end(tag.name()).unwrap();
                let inside = &svg[from..reader.buffer_position() as usize - "</text>".len()];
                all.push(quick_xml::escape::unescape(inside).unwrap().into());
            }
            Event::Eof => return all,
            _ => {}
        }
    }
}

/// The points of each series and kind.
fn data(home: &Home, line: &str) -> BTreeMap<(String, String), Vec<(f64, f64)>> {
    home.plante(&format!("{line} -o f.svg --data f.csv")).expect(0);
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for row in csv::Reader::from_path(home.path("f.csv")).unwrap().records().map(Result::unwrap) {
        let point = (row[3].parse().unwrap(), row[4].parse().unwrap());
        all.entry((row[1].to_owned(), row[2].to_owned())).or_default().push(point);
    }
    all
}

#[test]
fn every_figure_of_a_run_stands_alone_and_says_that_it_is_simulated() {
    let home = Home::new();
    home.try_procedure(STAGES, "--sim=lorica:soc=100", 0);
    let help = home.plante("plot --help").expect(0).out;
    let names = help.lines().filter_map(|line| line.trim().strip_prefix("- ")?.split_once(':'));
    let names = Vec::from_iter(names.map(|(name, _)| name).take(26));
    assert_eq!((names[0], names[25]), ("discharge", "randles"));
    for name in names {
        let ran = home.plante(&format!("plot {name} r.plante -o f.svg"));
        if ["bars", "pulses", "prediction", "cycles", "capacitor"].contains(&name) {
            ran.expect(1).says("this figure needs");
        } else {
            ran.expect(0);
            assert!(words(&read(&home.path("f.svg"))).concat().contains("SIMULATED"), "{name}");
        }
    }
    // The rests are taken out, so each stage starts where the last one ended.
    let curve = data(&home, "plot discharge r.plante").into_values().next().unwrap();
    assert!(curve.windows(2).all(|two| (0.0..0.3).contains(&(two[1].0 - two[0].0 + 0.05))));
    assert!((curve.last().unwrap().0 - 45.0).abs() < 0.1);
    for (sources, mark) in [("r.plante", "1"), (LORICA, "0"), (&format!("r.plante {LORICA}"), "")] {
        data(&home, &format!("plot nyquist {sources}"));
        let table = read(&home.path("f.csv"));
        assert!(table.lines().skip(1).all(|row| row.rsplit(',').next() == Some(mark)), "{sources}");
    }
}

#[test]
fn a_picture_has_the_size_that_is_asked_for() {
    let home = Home::new();
    for (size, pixels) in [("640x480", (640, 480)), ("4x3in", (1200, 900))] {
        home.plante(&format!("plot bode {LORICA} --state 50 -o f.png --size {size}")).expect(0);
        let file = std::io::BufReader::new(std::fs::File::open(home.path("f.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        assert_eq!((frame.width, frame.height), pixels);
        let dark = bytes.iter().filter(|byte| **byte < 128).count() as f64 / bytes.len() as f64;
        assert!((0.005..0.2).contains(&dark), "{dark} of it is ink");
    }
    home.plante(&format!("plot bode {LORICA} -o f.svg --size 85x60mm")).expect(0);
    assert!(read(&home.path("f.svg")).contains(r#"width="85mm" height="60mm""#));
    home.plante(&format!("plot bode {LORICA} -o f.svg --size 99999x5"))
        .expect(2)
        .says("200 to 8000");
    home.plante(&format!("plot bode {LORICA} -o f.pdf")).expect(2).says(".svg or .png");
}

#[test]
fn the_data_is_the_measured_points_and_those_left_out_set_no_axis() {
    let (home, one) = (Home::new(), format!("{LORICA} --state 100 --cell 1"));
    let shown = &home.json(&format!("eis show {one}"))["spectra"][0];
    let count = shown["frequency_hz"].as_array().unwrap().len();
    let all = data(&home, &format!("plot nyquist {one}")).into_values().next().unwrap();
    assert_eq!(all.len(), count);
    for at in 0..count {
        let [re, im] = ["real_ohm", "imag_ohm"].map(|key| shown[key][at].as_f64().unwrap());
        assert!(all.iter().any(|(x, y)| (x - re).hypot(y + im) < 1e-6 * re.hypot(im)));
    }
    assert!(words(&read(&home.path("f.svg"))).contains(&"Re Z, Ω".into()));

    let narrowed = data(&home, &format!("plot nyquist {one} --max-frequency 700"));
    let kinds = Vec::from_iter(narrowed.keys().map(|key| key.1.as_str()));
    assert_eq!((kinds, narrowed.values().flatten().count()), (vec!["left out", "point"], count));
    let words = words(&read(&home.path("f.svg")));
    assert!(words.contains(&"Re Z, mΩ".into()) && words.concat().contains("above 700.0 Hz"));
}

#[test]
fn a_files_name_stays_text_and_the_file_stays_whole() {
    let home = Home::new();
    let table = home.plante("eis simulate -c R0-p(R1,C1) --values 0.01,0.02,5 --csv").expect(0).out;
    let table = String::from_iter(
        table.lines().map(|row| row.splitn(4, ',').take(3).collect::<Vec<_>>().join(",") + "\n"),
    );
    for name in ["=<script>&\x1b.csv", "plain.csv"] {
        home.write(name, &table);
    }
    let series = data(&home, "plot nyquist =<script>&\x1b.csv plain.csv");
    assert!(series.keys().any(|key| key.0.starts_with("'=<script>")), "{series:?}");
    assert!(words(&read(&home.path("f.svg"))).concat().contains("=<script>&\u{fffd}"));
    home.plante("plot nyquist plain.csv -o f.svg --data plain.csv")
        .expect(2)
        .says("one of the inputs");
    assert_eq!(read(&home.path("plain.csv")), table);
}

#[test]
fn a_simulated_spectrum_follows_the_formula() {
    let home = Home::new();
    let line = "eis simulate --circuit R0-p(R1,C1) --values 0.01,20m,5 --min-frequency 0.1 --max-frequency 100";
    let made = &home.json(line)["spectra"][0];
    assert_eq!(
        (made["frequency_hz"].as_array().unwrap().len(), &made["simulated"]),
        (31, &true.into())
    );
    for at in 0..31 {
        let turns = std::f64::consts::TAU * made["frequency_hz"][at].as_f64().unwrap() * 0.1;
        near(&made["real_ohm"][at], 0.01 + 0.02 / (1.0 + turns * turns), 1e-9);
        near(&made["imag_ohm"][at], -0.02 * turns / (1.0 + turns * turns), 1e-9);
    }
    home.plante("eis simulate -c R0-p(R1,C1) --values 1,2").expect(2).says("R0, R1, C1");
    home.plante("eis simulate -c R0 --values -1").expect(2).says("R0 must be positive");
    // Kappel's distributed inductance has the phase β × 90° at every frequency.
    let series = data(&home, "eis simulate -c La0 --values 1e-6,0.5 --values 1e-6,1");
    let half = &series[&("La0_1 = 0.5".into(), "point".into())];
    assert!(series.len() == 2 && half.iter().all(|(x, y)| (x + y).abs() < 1e-9));
}
