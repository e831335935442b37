//! One programme, written out in each maker's layout. The headings follow public exports and the
//! makers' open-source readers; the readings are made here.

/// Amperes and seconds. Each discharge is 10 Ah, and the first has a rest in it.
pub const STEPS: [(f64, u32); 8] = [
    (0.0, 600),
    (-2.0, 9000),
    (0.0, 3600),
    (-2.0, 9000),
    (0.0, 1800),
    (2.0, 19_800),
    (0.0, 1800),
    (-4.0, 9000),
];

/// Fills `row` for every reading. A step's first row comes `lag_s` after its start, or else a whole
/// interval after it. Rests are logged more sparsely than loads.
pub fn export(head: &str, row: &str, modes: [&str; 3], lag_s: Option<u32>) -> String {
    let (mut text, mut start_s, mut drawn_ah, mut count) = (format!("{head}\n"), 0, 0.0, 0);
    let clock = |s: u32| format!("{}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60);
    for (amperes, length_s) in STEPS {
        let pace_s = if amperes == 0.0 { 600 } else { 300 };
        let volts = |ah: f64| 12.7 - 0.15 * ah + amperes * if amperes > 0.0 { 0.4 } else { 0.1 };
        for step_s in lag_s.into_iter().chain((pace_s..=length_s).step_by(pace_s as usize)) {
            let (time_s, step_ah) = (start_s + step_s, amperes * f64::from(step_s) / 3600.0);
            let v = volts(drawn_ah - step_ah);
            let step_wh = step_ah * (v + volts(drawn_ah)) / 2.0;
            let (day, of_day_s) = (14 + (time_s + 72_000) / 86_400, (time_s + 72_000) % 86_400);
            let half_day_s = (of_day_s + 39_600) % 43_200 + 3600;
            let half = if of_day_s < 43_200 { "AM" } else { "PM" };
            count += 1;
            let numbers = [
                ("s", f64::from(time_s)),
                ("step", f64::from(step_s)),
                ("min", f64::from(time_s) / 60.0),
                ("h", f64::from(time_s) / 3600.0),
                ("V", v),
                ("A", amperes),
                ("|A|", amperes.abs()),
                ("Ah", step_ah),
                ("|Ah|", step_ah.abs()),
                ("out", -step_ah.min(0.0)),
                ("net", step_ah - drawn_ah),
                ("Wh", step_wh),
                ("|Wh|", step_wh.abs()),
            ];
            let mut line = row.replace("{n}", &count.to_string());
            for (name, value) in numbers {
                line = line.replace(&format!("{{{name}}}"), &format!("{value:.5}"));
                line = line.replace(&format!("{{m{name}}}"), &format!("{:.2}", 1e3 * value));
            }
            let words = [
                ("{clock}", clock(time_s)),
                ("{stepclock}", clock(step_s)),
                ("{iso}", format!("2025-03-{day} {}", clock(of_day_s))),
                ("{us}", format!("03/{day}/2025 {} {half}", clock(half_day_s))),
                ("{unix}", (1_700_000_000 + time_s).to_string()),
                (
                    "{mode}",
                    modes[usize::from(amperes < 0.0) + 2 * usize::from(amperes > 0.0)].into(),
                ),
            ];
            text += &words.iter().fold(line, |line, (name, word)| line.replace(name, word));
            text.push('\n');
        }
        (start_s, drawn_ah) =
            (start_s + length_s, drawn_ah - amperes * f64::from(length_s) / 3600.0);
    }
    text
}

/// Each maker, its text, and the only warning that it should give.
pub fn samples() -> Vec<(&'static str, String, &'static str)> {
    let prompt = |head: &str, row: &str, modes| export(head, row, modes, Some(0));
    let letters = ["R", "D", "C"];
    let neware = ["Rest", "CC_DChg", "CCCV_Chg"];
    let bitrode = ["REST", "DCHG", "CHRG"];
    let digatron = ["PAU", "DCH", "CHA"];
    vec![
        ("Maccor", prompt(
            "Today's Date 04/04/2025  Date of Test:\t03/14/2025\t Filename:\ta.001\nRec#\tCyc#\tStep\tTest (Min)\tStep (Min)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time\tACImp/Ohms\tWF Chg Cap",
            "{n}\t0\t1\t{min}\t0\t{|Ah|}\t{|Wh|}\t{|A|}\t{V}\t{mode}\t0\t{us}\t0\tN/A", letters), "no sign"),
        ("Maccor", prompt(
            "Rec#,Cycle P,Step,Test Time,Step Time,Capacity (AHr),Energy (WHr),Current (A),Voltage (V),MD,DPT,EVTemp (C),Temp 1",
            "{n},0,1,:0:{clock},:0:{stepclock},{|Ah|},{|Wh|},{A},{V},{mode},,30,20", letters), ""),
        ("Maccor", prompt(
            "Rec#\tTestTime\tmAmp-hr\tmWatt-hr\tmAmps\tVolts\tState",
            "{n}\t  0d {clock}.00\t{m|Ah|}\t{m|Wh|}\t{mA}\t{mV}\t{mode}", letters), "voltage is in mV"),
        ("Maccor", prompt(
            "Today's Date ,28-Nov-25\nDate of Test:,14-Mar-25 8:00:00 PM\nRec,Cycle C,Step,Test Time (sec),Step Time (sec),Capacity,Energy,Current,Voltage,DPT Time",
            "{n},1,1,{s},{step},{|Ah|},{|Wh|},{|A|},{V},{us}", letters), "no sign"),
        ("Neware", prompt(
            "Record Index,Status,Jump,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),Energy(mWh),Relative Time(h:min:s.ms),Absolute Time",
            "{n},{mode},0,1,1,{mA},{V},{m|Ah|},{m|Wh|},{stepclock}.000,{iso}", neware), ""),
        ("Neware", prompt(
            "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)\n,Step ID,Step Type,Step Time(h:min:s.ms),Start Vol(V)\n,,Record ID,Time(h:min:s.ms),Voltage(V),Current(mA),Temperature(C),Capacity(mAh),Realtime,Min-T(C),Capacitance_DChg(mAh),dQ/dV(mAh/V)\n1,9,9",
            ",1,{mode},0:00:00.000,1.0\n,,\"\t{n}\",\"\t{stepclock}:000\",{V},{mA},0.0,{m|Ah|},\"\t{iso}\",0,0,0", neware), ""),
        ("Bitrode", prompt(
            "Test Name,C10\nTest Date,3/14/2025 8:00:00 PM\nCircuit,4\n\n\"Exclude\",\"Total Time, (h:m:s)\",\"Cycle\",\"Loop Counter #1\",\"Step\",\"Step time, (h:m:s)\",\"Current, A\",\"Voltage, V\",\"Power, W\",\"Amp-Hours, AH\",\"Watt-Hours, WH\",\"Cell Voltage A1, V\",\"Temperature A1, °C\",\"Mode\",\"Data Acquisition Flag\",\n",
            "No,=\"{clock}.0\",1,1,1,=\"{stepclock}.0\",{A},{V},0,{Ah},{Wh},2.1,20.0,{mode}, ,", bitrode)
            + "\nNotes:,\"1.0a, 2 cells\",\nTotal Number of Data Lines in the Database: 170\n", ""),
        ("Bitrode", export(
            "Total Time,Cycle,Loop Counter #1,Step,Step time,Current,Voltage,Power,Amp-Hours,Watt-Hours,Mode,Data Acquisition Flag",
            "{s},1,1,1,{step},{A},{V},0,{Ah},{Wh},{mode},S", bitrode, None) + "Notes:,first\n2.0a was set, see log\nTotal lines: 160\n", ""),
        ("Arbin", export(
            "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity,dV/dt,Internal_Resistance,Temperature",
            "{n},{s},{unix},{step},1,{A},{V},0,{out},0,0,20", letters, None), ""),
        ("Arbin", export(
            "Data Point,Date Time,Test Time (s),Current (A),Voltage (V),Discharge Capacity (Ah),mAh/g,dV/dt (V/s),Aux_Voltage_1 (V),Aux_Temperature_1 (C),Aux_dT/dt_1 (C/s)",
            "{n},\"\t{us}\",{s},{A},{V},{out},0,0,2,20,0", letters, None), ""),
        ("BioLogic", prompt(
            "BT-Lab ASCII FILE\nNb header lines : 6\n\nEcell ctrl range : min = 0.00 V, max = 9.00 V\nctrl1_val  \t2.000\t4.000\nmode\tox/red\tNs\tI Range\ttime/s\tcontrol/V/mA\tEcell/V\tI/mA\t<I>/mA\tdq/mA.h\t(Q-Qo)/mA.h\tQ charge/discharge/mA.h\tstep time/s\t",
            "1\t0\t1\t38\t{s}\t{mA}\t{V}\t{mA}\t{mA}\t0\t{mnet}\t{mAh}\t{step}", letters).replace("0.", "0,").replace('.', ",").replace("mA,h", "mA.h"), ""),
        ("Basytec", prompt(
            "~Resultfile from Basytec Battery Test System\n~Start of Test: 14.03.2025 20:00:00\n~\n~Time[h] DataSet t-Set[h] Line Command U[V] I[A] Ah[Ah] Ah-Step T1[°C] State",
            "{h} {n} 0 3 {mode} {V} {A} {net} {Ah} 20 1", ["Pause", "Discharge", "Charge"]), ""),
        ("PEC", prompt(
            "Request Year:,2025\nTestRegime Name:,C10\n#RESULTS CHECK\nReqYear,Test,CellNr\n2025,1,1\n#END RESULTS CHECK\nTest,Step,Total Time (Hours in hh:mm:ss.xxx),Load On Time (Seconds),Real Time,Position Start Time,Voltage (mV),Current (mA),Discharge Capacity (mAh),50% DoD (mV),Open Circuit Voltage 1 (V),Ambient temperature (°C),Cell surface temperature (°C),",
            "1,1,{clock}.000,0,{us},03/14/2025 20:00:00,{mV},{mA},{mout},0,0,30,20,", letters), ""),
        ("Landt", prompt(
            "channel_index,cycle_index,step_index,date_time_iso_string,test_time_s,step_time_s,current_A,voltage_V,discharge_capacity_Ah,charge_capacity_Ah,temperature_1_C,temperature_2_C,step_name",
            "{n},1,1,{iso},{s},{step},{A},{V},{out},0,0,0,{mode}", ["rest", "discharge CC", "charge CC"]), ""),
        ("Novonix", prompt(
            &format!("[Summary]\nNovonix UHPC data file\nCapacity (Ah): 5\n[End Summary]\n[Protocol]\n{}\n[End Protocol]\n[Data]\nDate and Time,Cycle Number,Step Type,Run Time (h),Current (A),Potential (V),Capacity (Ah),Temperature (°C),Circuit Temperature (°C),dVdt (V/h)", "{\"a\":1},".repeat(9000)),
            "{iso},1,7,{h},{A},{V},{net},20,30,0", letters), ""),
        ("Digatron", prompt(
            "Measurement ID,1\nNominal Voltage,12\n\0\nStep,Status,Step Time,Prog Time,Cycle,Voltage,Current,AhAccu,LogTemp001\n[],[],[ss.xxx],[ss.xxx],[],[V],[A],[AhAccu],[T1]\n1,MSG,0,0,0,test begins,,,",
            "1,{mode},{step},{s},0,{V},{A},{net},20", digatron), ""),
        ("Digatron", prompt(
            "Step,Status,Timestamp,Program Duration#s,Step Duration#s,Voltage#V,Current#A,AhCha#AH,AhDch#Ah,T1#degC,Tenv#degC",
            "1,{mode},{iso}+00:00,{ms},{mstep},{V},{A},0,{out},20,30", digatron), "1000 times as fast"),
        ("ZKETECH", prompt(
            "*Step,Mode,Capacity\n*1-1,D-CC,10.000\n\nTime(S),Cur(A),Vol(V)",
            "{s},{|A|},{V}", letters), "no sign"),
    ]
}
