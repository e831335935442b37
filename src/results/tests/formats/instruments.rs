//! Exports laid out otherwise than the usual ones: other columns, other orders, several sweeps.

use crate::support::{POINTS, assert_refused, matches, record, spectra};

pub fn samples() -> Vec<(&'static str, usize, String)> {
    let rows = |row: &dyn Fn(f64, f64, f64) -> String| {
        POINTS.map(|(f, re, im)| row(f, re, im) + "\n").concat()
    };
    let gamry = rows(&|f, re, im| format!("\t0\t{im}\t{re}\t{f}"));
    let gamry = format!("\tTABLE\n\tPt\tZimag\tZreal\tFreq\n\t#\tohm\tohm\tHz\n{gamry}");
    let versa = format!(
        "Type=2\nDefinition=Point #, Z Real, Z Imag, E Real, Frequency(Hz), 0\n0,0,0,0,0\n{}",
        rows(&|f, re, im| format!("1,{re},{im},7,{f}"))
    );
    let zplot = |sign: &str| {
        rows(&|f, re, im| {
            [f, 0.01, 0.0, 5.0, re, im, 0.0, 0.0, 3.0].map(|v| format!("{v:E}")).join(sign)
        })
    };
    let quoted = "\"  Freq\u{a0}(Hz)  Ampl  Bias  Time(Sec)  Z'(a)  Z''(b)  GD  Err  Range\"";
    vec![
        (
            "Gamry",
            2,
            format!(
                "EXPLAIN\nTAG\tEISGALV\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\n\t0\t1\t2\t2\nZCURVE1{gamry}FRACURVE\tTABLE\n\t0\t1\t2\t3\nZCURVE2{gamry}"
            ),
        ),
        (
            "VersaStudio",
            2,
            format!(
                "<Application>\n</Application>\n<Segment1>\n{versa}</Segment1>\n<Segment2>\n{versa}</Segment2>\n<Graph1>\n1,2,3,4,5\n"
            ),
        ),
        (
            "ZPlot",
            1,
            format!(
                "ZPLOT2 ASCII\n  Data Points: 3\nEnd Comments\n{}",
                zplot("\t").replace('.', ",")
            ),
        ),
        (
            "ZPlot",
            1,
            format!(
                "\"ZPlotW Data File: Version 3.5\"\n0,3,0,1,2000,0.2\n3\n{quoted}\n{}",
                zplot(", ")
            ),
        ),
        (
            "Autolab",
            2,
            format!(
                "\"Z60W Data File: Version 1.1\"\n0,2,0,1,0.2,2000\n3\n{quoted}\n{}",
                zplot(",")
            )
            .repeat(2),
        ),
        (
            "BioLogic",
            1,
            format!(
                "BT-Lab ASCII FILE\nNb header lines : 3\nEwe/V\tfreq/Hz\tRe(Y)/Ohm-1\tRe(Z)/Ohm\t-Im(Z)/Ohm\n2\t0\t0\t0\t0\n{}",
                rows(&|f, re, im| format!("2\t{f}\t9\t{re}\t{}", -im))
            ),
        ),
        (
            "CH Instruments",
            1,
            format!(
                "A.C. Impedance\nInstrument Model:  CHI760E\n\nFreq/Hz\tZ'/ohm\tZ\"/ohm\n\n{}",
                rows(&|f, re, im| format!("{f}\t{re}\t{im}"))
            ),
        ),
        (
            "Ivium",
            1,
            format!(
                "Z1 /ohm\tZ2 /ohm\tfreq. /Hz\n{}",
                rows(&|f, re, im| format!("{re}\t{im}\t{f}"))
            ),
        ),
        (
            "Ivium",
            1,
            format!(
                "\u{1}\0\0\u{4}QR=QR\nMethod=Impedance\nprimary_data\n3\n3\0\n{}ocpdata\n2\n1\n1 2.1 5\n",
                rows(&|f, re, im| format!(" {re:E}  {im:E}  {f:E}"))
            ),
        ),
        (
            "PalmSens",
            1,
            format!(
                "freq / Hz,neg. Phase / °,Z' / Ohm,-Z'' / Ohm,\n{}",
                rows(&|f, re, im| format!("{f},5,{re},{},", -im))
            ),
        ),
        (
            "PalmSens",
            1,
            format!(
                "Frequency\tZdash\tZdashneg\tZ\tPhase\n{}",
                rows(&|f, re, im| format!("{f}\t{re}\t{}\t1\t5", -im))
            ),
        ),
        (
            "Digatron",
            1,
            format!(
                "Battery Name;b\n\nStatus;ActFreq;SetFreq;Zimg1;Zreal1\n[];[EIS];[EIS];[EIS];[EIS]\nMSG;;;;\n{}",
                rows(&|f, re, im| format!("EIS;{f};1;{};{}", im * 1e3, re * 1e3))
            ),
        ),
    ]
}

#[test]
fn each_instrument_is_recognised_by_content_and_read_by_name() {
    for (format, sweeps, text) in samples() {
        let read = spectra(&text, "").unwrap_or_else(|error| panic!("{format}: {error}"));
        assert_eq!(
            (read.format, read.spectra.len(), &read.warnings[..]),
            (format, sweeps, &[][..])
        );
        assert!(read.spectra.iter().all(|spectrum| matches(spectrum, &POINTS)), "{read:?}");
    }
}

#[test]
fn a_gamry_discharge_is_a_record_and_no_spectrum() {
    let text = "EXPLAIN\nTAG\tPWR800_DISCHARGE\nCURVE\tTABLE\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA\n\t0\t0\t2.1\t-1.5\n\t1\t10\t2.0\t-1.5\n";
    assert_refused(spectra(text, ""), "no ZCURVE");
    let last = record(text, "").unwrap().samples[1];
    assert_eq!((last.time_s, last.voltage_v, last.current_a), (10.0, 2.0, -1.5));
}
