use crate::support::{POINTS, assert_refused, assert_usual, matches, record, spectra};

const ROWS: &str = "2000,0.011,-0.001\n20,0.015,-0.004\n0.2,0.025,-0.0125\n";

#[test]
fn headings_are_known_in_many_spellings() {
    for headings in [
        "Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm",
        "frequency_hz,real_ohm,imag_ohm",
        "frequency_hertz,real_impedance_ohm,imaginary_impedance_ohm",
        "FREQ [HZ],RE(Z) [OHM],IM(Z) [OHM]",
        "f (Hz),Z′ (Ω),Z″ (Ω)",
        "Freq/Hz, Z'/ohm, Z\"/ohm",
        "\"Frequency\n(Hz)\",\"Z' (?)\",\"Z\"\" (?)\"",
        "# freq,z_re,z_im",
        "Frequência (Hz),Parte real (ohm),Parte imaginária (ohm)",
        "Freq（Hz）,Zreal（Ω）,Zimag（Ω）",
        "FrequencyHz,ZRealOhm,ZImagOhm",
        "Freq,Zreal,Zimag\nHz,ohm,ohm",
    ] {
        assert_eq!(assert_usual(format!("{headings}\n{ROWS}"), "").warnings, [""; 0], "{headings}");
    }
}

#[test]
fn tables_are_read_as_people_save_them() {
    for text in [
        "\"Cell 4, after charge\n\nf;-Im(Z)/mOhm;Re(Z)/mOhm\n2000;1;11\n;;\n20;4;15\n0,2;12,5;25\n",
        "f (kHz)|Zre (µΩ)|Zim\n2|11000|−1000\n0.02|15000|−4000\n2e-4|25000|−12500",
        "Freq (Hz)  Z' (Ohm)  Z'' (Ohm)\n 2000   0.011  -0.001\n 20 0.015 -0.004\n 0.2 0.025 -0.0125\n",
        "freq zre zim\n2000 0,011 -0,001\n20 0,015 -0,004\n0,2 0,025 -0,0125\n",
        "f,re,im\n\"2.000,0\",\"0,011\",\"-0,001\"\n20,\"0,015\",\"-0,004\"\n\"0,2\",\"0,025\",\"-0,0125\"\n",
        "f\tre\tim\n2,000\t0.011\t-0.001\n20\t1.5D-2\t-0.004\n.2\t0.025\t-0.0125\n",
        "f,re,im\nkHz,mΩ,mΩ\n2,11,-1\n# paused\n0.02,15,-4\nf,re,im\n0.0002,25,-12.5\n",
        "omega (rad/s),|Z| (mΩ),-Phase (rad)\n12566.37,11.04536,0.0906599\n125.6637,15.52417,0.2606024\n1.256637,27.95085,0.4636476\n",
        "sep=;\n;note;f;re;im\n;\"a;b\";2 000;0,011;-0,001\n;;20;0,015;-0,004\n;x;0,2;0,025;-0,0125\n",
    ] {
        assert_eq!(assert_usual(text, "").warnings, [""; 0], "{text}");
    }
}

#[test]
fn whatever_is_assumed_or_left_out_is_said() {
    for (text, warning) in [
        (format!("Battery 7\n{ROWS}"), "no headings"),
        (ROWS.replace(',', " "), "no headings"),
        (ROWS.replace(',', ";").replace('.', ","), "no headings"),
        (format!("f,re,im\n9000,NaN,\n{ROWS}"), "line 2"),
        (format!("f,re,im\n{ROWS}Mean,0.017,-0.006\n"), "line 5"),
        (format!("f,re,im\n{ROWS}Sweep 1 ended,12:30,5\n"), "line 5"),
        (format!("n,f,re,im\n1,{}Mean,7,0.017,-0.006\n", ROWS.replacen('\n', "\n2,", 2)), "line 5"),
        (format!("f,re,im\n{ROWS}0.02,0.03"), "line 5"),
        (format!("f,re,im\n{ROWS}\ntime,volts,amps\n1,12.6,0.5\n"), "line 7"),
    ] {
        let warnings = assert_usual(&text, "").warnings;
        assert!(warnings.iter().any(|said| said.contains(warning)), "{text}: {warnings:?}");
    }
}

#[test]
fn each_ambiguity_names_the_flag_that_settles_it() {
    let polar = "2000,0.01104536,-5.194429\n20,0.01552417,-14.93142\n0.2,0.02795085,-26.56505\n";
    for (text, flag, settled) in [
        (format!("a,b,c\n{ROWS}"), "--columns frequency=", "--columns frequency=a,real=b,imag=3"),
        (format!("a,b,c\n{ROWS}"), "no frequency column", "--columns frequency,real,imag"),
        (format!("x1,re,im\n{ROWS}"), "no frequency column", "--columns frequency=x1"),
        (ROWS.replace('\n', ",7\n"), "--columns frequency,real,imag", "--columns frequency,real,imag"),
        (polar.to_owned(), "--columns frequency,modulus,phase", "--columns frequency,modulus,phase"),
        (format!("f,re,im,re\n{}", ROWS.replace('\n', ",7\n")), "real=2 or real=4", "--columns real=2"),
        (format!("f,re (Ω·cm²),im (Ω·cm²)\n{ROWS}"), "--unit Ohm", "--unit Ohm"),
        ("F,RE (MOHM),IM (MOHM)\n2000,11,-1\n20,15,-4\n0.2,25,-12.5\n".to_owned(), "milli or mega", "--unit mOhm"),
        ("f (mHz);re (µΩ);im\n2000000;11,000;-1,000\n20000;15,000;-4,000\n200;25,000;-12,500\n".to_owned(), "--decimal", "--decimal point"),
        ("f,Z,phase\n2000,0.01104536,-0.0906599\n20,0.01552417,-0.2606024\n0.2,0.02795085,-0.4636476\n".to_owned(), "--unit deg or --unit rad", "--unit rad"),
    ] {
        assert_refused(spectra(&text, ""), flag);
        assert_usual(&text, settled);
    }
}

#[test]
fn a_reversed_sign_is_noticed_and_can_be_flipped() {
    let text = format!("f,re,im\n{}", ROWS.replace('-', ""));
    assert!(spectra(&text, "").unwrap().warnings[0].contains("--flip-sign"));
    assert_eq!(assert_usual(&text, "--flip-sign").warnings, [""; 0]);
    let coil = "f,re,im\n10,1,0.1\n100,1,1\n1000,1,10\n";
    assert_eq!(spectra(coil, "").unwrap().warnings, [""; 0]);
}

#[test]
fn faults_are_refused_at_their_line() {
    assert_refused(
        spectra("f,re,im\n1,2,3\n2,0.0l5,3\n", ""),
        "line 3: `0.0l5` in `re` is not a number",
    );
    assert_refused(spectra("f,re,im\n2000,0,011,-0,001\n", ""), "line 2: 5 cells in a table of 3");
    assert_refused(spectra("f,re,im\n-1,2,3\n", ""), "line 2: the frequency is negative");
    assert_refused(spectra("f,re,im\n", ""), "no rows of numbers");
    assert_refused(spectra("\n", ""), "empty");
    assert_refused(spectra("Dear Sir, hello.\n", ""), "found no table");
    assert_refused(spectra("1,".repeat(3000), ""), "more columns than the limit");
    assert_refused(spectra("x".repeat(70_000), ""), "longer than the limit");
    assert_refused(spectra(b"BIO-LOGIC MODULAR FILE\x1a", ""), ".mpt");
}

#[test]
fn several_sweeps_are_split() {
    let upward: String = ROWS.lines().rev().map(|row| format!("{row}\n")).collect();
    let sizes = |rows: String| -> Vec<usize> {
        spectra(format!("f,re,im\n{rows}"), "")
            .unwrap()
            .spectra
            .iter()
            .map(|sweep| sweep.points.len())
            .collect()
    };
    assert_eq!(sizes(ROWS.repeat(3)), [3, 3, 3]);
    assert_eq!(sizes(format!("{ROWS}{upward}")), [3, 3]);
    assert_eq!(sizes(format!("{ROWS}\nSecond\nf,re,im\n{ROWS}2000,0.011,-0.001\n")), [3, 3, 1]);
    assert_eq!(sizes(format!("{ROWS}200,0.013,-0.002\n2,0.02,-0.008\n")), [5]);
}

#[test]
fn columns_describe_their_spectra_in_any_order_of_rows() {
    let rows: String =
        ROWS.lines().map(|row| format!("50,1,2.01,{row}\n50,2,2.02,{row}\n")).collect();
    let read = spectra(format!("SoC (%),Célula,OCV (V),f,re,im\n{rows}"), "").unwrap();
    let second = &read.spectra[1];
    assert_eq!(
        (second.label.as_str(), second.cell, second.soc_percent, second.open_circuit_v),
        ("file, 50 %, cell 2", Some(2), Some(50.0), Some(2.02))
    );
    assert!(read.spectra.len() == 2 && matches(second, &POINTS));
}

#[test]
fn empty_cells_repeat_a_value_only_where_it_is_given_once() {
    let states = |cells: [&str; 6]| -> Vec<Option<f64>> {
        let rows: String =
            ROWS.lines().cycle().zip(cells).map(|(row, soc)| format!("{soc},{row}\n")).collect();
        spectra(format!("soc,f,re,im\n{rows}"), "")
            .unwrap()
            .spectra
            .iter()
            .map(|s| s.soc_percent)
            .collect()
    };
    assert_eq!(states(["80", "", "", "40", "", ""]), [Some(80.0), Some(40.0)]);
    assert_eq!(states(["", "80", "80", "40", "", "40"]), [Some(80.0), Some(40.0)]);
    assert_eq!(states(["80", "80", "80", "", "", ""]), [Some(80.0), None]);
}

#[test]
fn a_long_stretch_of_words_is_refused_where_it_passes_the_limit() {
    let with_words = |rows| format!("f,re,im\n{ROWS}{}", "some, words\n".repeat(rows));
    assert_usual(with_words(5000), "");
    assert_refused(spectra(with_words(6000), ""), "line 5005: more than the limit of 5000 rows");
}

#[test]
fn a_table_of_the_other_kind_names_the_command_that_reads_it() {
    assert_refused(spectra("Time (s),Voltage (V)\n0,2.1\n1,2.0\n", ""), "`plante analyze`");
    assert_refused(record(format!("f,re,im\n{ROWS}"), ""), "`plante eis show`");
}

#[test]
fn headings_that_could_mislead_are_questioned() {
    for (headings, words) in [
        ("f,Z' (M Ohm),Z'' (M Ohm)", "milli or mega"),
        ("f,Re(Y)/Ohm-1,Im(Y)/Ohm-1", "admittance"),
        ("f,Zreal,Zimag,Zreal.1,Zimag.1", "real=2 or real=4"),
    ] {
        assert_refused(spectra(format!("{headings}\n{ROWS}"), ""), words);
    }
    let titled = assert_usual(format!("Impedance in mOhm\nf,re,im\n{ROWS}"), "");
    assert!(titled.warnings[0].contains("line 1 speaks of mOhm"));
    assert_usual(format!("Freq (Hz) Z real (Ohm) Z imag (Ohm)\n{}", ROWS.replace(',', " ")), "");
}
