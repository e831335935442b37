use crate::support::{assert_refused, record};

/// Three rows at these times, which should come out 0, 90 and 3600 s apart.
fn log(heading: &str, times: [&str; 3]) -> String {
    format!(
        "{heading};Tensão (mV);Corrente (mA)\n{};12600;0\n{};12400;-2500\n{};11900;-2500\n",
        times[0], times[1], times[2]
    )
}

#[track_caller]
fn assert_usual(text: &str, flags: &str) -> Vec<String> {
    let read = record(text, flags).unwrap_or_else(|error| panic!("{text}\n{error}"));
    let found: Vec<_> = read
        .samples
        .iter()
        .map(|s| [s.time_s, s.voltage_v, s.current_a].map(|v| (v * 100.0).round() / 100.0))
        .collect();
    assert_eq!(found, [[0.0, 12.6, 0.0], [90.0, 12.4, -2.5], [3600.0, 11.9, -2.5]], "{text}");
    read.warnings
}

#[test]
fn time_is_read_in_every_usual_form() {
    for (heading, times) in [
        ("Test Time / s", ["5", "95", "3605"]),
        ("Tempo (min)", ["0", "1,5", "60"]),
        ("hours", ["0", "0.025", "1"]),
        ("time", ["2025-03-30 23:59:00.250", "2025-03-31 00:00:30.250", "2025-03-31 00:59:00.250"]),
        (
            "timestamp",
            ["2025-03-30T01:59:00+01:00", "2025-03-30T03:00:30+02:00", "2025-03-30T01:59:00Z"],
        ),
        ("Data;Hora", ["30/03/2025;23:59:00", "31/03/2025;00:00:30", "31/03/2025;00:59:00"]),
        ("Date", ["3/30/25 11:59:00 PM", "3/31/25 12:00:30 AM", "3/31/25 12:59:00 AM"]),
        ("time", ["28-Feb-2025 23:59:00", "1-Mar-2025 0:00:30", "Mar 1, 2025 00:59:00"]),
        ("Prog Time [hh:mm:ss.ttt]", ["23:59:00.000", "24:00:30.000", "1.00:59:00"]),
        ("Date;Time", ["19-03-2025;23:59:00", "20-03-2025;00:00:30", "20-03-2025;00:59:00"]),
        ("time", ["20250330T235900", "20250331_000030", "20250331-005900"]),
        ("time", ["20250330235900", "20250331000030", "20250331005900"]),
        ("Date;Time", ["20250330;235900", "20250331;30", "20250331;5900"]),
        ("Date;Time", ["30/03/2025;23:59:00", "31/03/2025;00:00:30", ";00:59:00"]),
        (
            "time",
            ["Sun Mar 30 23:59:00 2025", "Mon Mar 31 00:00:30 2025", "Mon Mar 31 00:59:00 2025"],
        ),
        (
            "Date;Time;Total Time",
            [
                "30/03/2025;0:00:00;0:00:00",
                "31/03/2025;0:00:00;0:01:30",
                "31/03/2025;0:58:30;1:00:00",
            ],
        ),
        ("elapsed", ["0:00", "1:30", "1:00:00"]),
    ] {
        assert_eq!(assert_usual(&log(heading, times), ""), [""; 0], "{times:?}");
    }
}

#[test]
fn assumptions_about_time_are_said() {
    for (times, said) in [
        (["0", "90", "3600"], "taken as seconds"),
        (["1700000000000", "1700000090000", "1700003600000"], "milliseconds"),
        (["1700000000000000000", "1700000090000000000", "1700003600000000000"], "nanoseconds"),
        (["25/03/14 23:59:00", "25/03/15 00:00:30", "25/03/15 00:59:00"], "year first"),
        (["23:59:00", "00:00:30", "00:59:00"], "clock starts again"),
        (["03/04/2025 23:59:00", "04/04/2025 00:00:30", "04/04/2025 00:59:00"], "day first"),
        (["03/04/2025 23:59:00", "03/05/2025 00:00:30", "03/05/2025 00:59:00"], "month first"),
    ] {
        assert!(assert_usual(&log("time", times), "").concat().contains(said), "{times:?}");
    }
}

#[test]
fn times_of_day_may_run_backward_across_midnight_and_hours_be_written_by_hand() {
    let times =
        |text| record(text, "").unwrap().samples.iter().map(|s| s.time_s).collect::<Vec<_>>();
    assert_eq!(
        times("time,V\n00:30:00,11\n00:00:00,11.5\n23:30:00,12\n23:00:00,12.5\n"),
        [0.0, 1800.0, 3600.0, 5400.0]
    );
    assert_eq!(times("Tempo;Tensão\n0h00;12,5\n1h;12,1\n1h30;11,9\n"), [0.0, 3600.0, 5400.0]);
}

#[test]
fn ambiguous_time_names_its_flag() {
    for (times, flag) in [
        (["0:00", "1:30", "60:00"], "--unit min"),
        (["45000", "45000.00104167", "45000.04166667"], "--unit d"),
    ] {
        assert_refused(record(log("time", times), ""), flag);
        assert_usual(&log("time", times), flag);
    }
}

#[test]
fn rows_are_sorted_and_quantities_may_have_rows_of_their_own() {
    let text = "rig,7\nload,2.5\n\nt (s),U,I,T (°F)\n0,12.6,0,\n45,,,77\n3600,11.9,,\n89,,-2.5,\n90,12.4,,\n";
    assert!(assert_usual(text, "")[0].contains("sorted"));
    let (time, celsius) = record(text, "").unwrap().temperatures[0];
    assert!(time == 45.0 && (celsius - 25.0).abs() < 1e-9);
}

#[test]
fn a_clock_that_starts_again_is_not_woven_in() {
    let step = |volts: f64| (0..20).map(|t| format!("{t},{volts},1\n")).collect::<String>();
    assert_refused(
        record(format!("time (s),V,I\n{}{}", step(12.6), step(12.0)), ""),
        "line 22: the time starts again",
    );
}

#[test]
fn bare_columns_are_taken_only_when_plain() {
    assert!(
        assert_usual("0 12.6 0\n90 12.4 -2.5\n3600 11.9 -2.5\n", "")
            .concat()
            .contains("no headings")
    );
    let swapped = "0,0,12.6\n90,-2.5,12.4\n3600,-2.5,11.9\n";
    assert_refused(record(swapped, ""), "--columns");
    assert_usual(swapped, "--columns time,current,voltage");
    assert_refused(record("t,Cell 1 (V),Cell 2 (V)\n0,2,2\n1,2,2\n", ""), "voltage=2 or voltage=3");
}

#[test]
fn a_long_plain_record_reads_the_same_as_one_with_a_comment_in_it() {
    let row = |n: u32| {
        format!(
            "{n}.5;x;{}.{:03};-{n};{};1.250\r\n",
            12_000 + n,
            n % 1000,
            ["R", "D"][n as usize % 2]
        )
    };
    let plain = format!(
        "Title\r\nt (min);Note;U (mV);-I (mA);Mode;Ah\r\n{}",
        (0..3000).map(row).collect::<String>()
    );
    let read = record(&plain, "").unwrap();
    assert_eq!((read.samples[2].time_s, read.lines[2999]), (120.0, 3002));
    assert_eq!(Ok(read), record(plain.clone() + "# end\n", ""));
    assert_refused(record(plain + "3000.5;x;1o;0;R;1\n", ""), "line 3003");
}
