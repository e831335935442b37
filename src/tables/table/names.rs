//! The quantities that a column can hold, and their names in English and Portuguese.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::unit::Dimension;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Frequency,
    Real,
    Imaginary,
    Modulus,
    Phase,
    Uncertainty,
    StateOfCharge,
    OpenCircuit,
    Cell,
    Sweep,
    Label,
    Simulated,
    Time,
    /// The date and the time of day in one cell.
    Timestamp,
    Date,
    /// A time that starts again with each step of a cycler's programme.
    StepTime,
    Voltage,
    Current,
    Temperature,
    /// Words such as `Charge` and `Discharge`.
    Mode,
    /// The instrument's own count of charge.
    AmpHours,
    WattHours,
    /// How one of our own runs corrected a discharge for its temperature.
    CorrectionRule,
    /// The number of a step in a cycler's programme.
    Step,
    /// One cell's or block's voltage. A table has one such column for each.
    Tap,
    Density,
    CadmiumPositive,
    CadmiumNegative,
    /// The current or the power that a profile asks for.
    Load,
}

use Quantity::*;

/// In the order of [`Quantity`]. Names are as [`key`] leaves them. The first is the one that
/// `--columns` takes, and an earlier name wins over a later one.
pub(super) const NAMES: [(Quantity, Dimension, &str); 29] = [
    (
        Frequency,
        Dimension::Frequency,
        "frequency freq frequencia frequ?ncia frequencies f fr frq frequenz omega angularfrequency",
    ),
    (
        Real,
        Dimension::Impedance,
        "real realimpedance zreal zre z' z'a z'real rez realz re zr zprime realpart impedancereal partereal impedanciareal resistance resistencia r",
    ),
    (
        Imaginary,
        Dimension::Impedance,
        "imag imaginaryimpedance zimag zim zimg z'' z''b z''imag imz imagz imgz im img zi zimaginary imaginary imaginaryz imaginarypart imagimpedance impedanceimag impedanceimaginary parteimaginaria impedanciaimaginaria imaginaria imaginario zimaginario zimaginaria reactance reatancia x",
    ),
    (
        Modulus,
        Dimension::Impedance,
        "modulus absoluteimpedance z zmod modz zabs absz zmag magz magnitude mag mod modulo modulodez modulodaimpedancia impedancemodulus impedancemagnitude impedance impedancia",
    ),
    (
        Phase,
        Dimension::Angle,
        "phase phasez zphz zphase phaseangle phaseofz fase angulodefase angulo angle phi theta φ θ",
    ),
    (
        Uncertainty,
        Dimension::Impedance,
        "uncertainty impedanceuncertainty standarduncertainty sigma stderr stdev incerteza",
    ),
    (StateOfCharge, Dimension::Share, "soc stateofcharge estadodecarga estadodacarga"),
    (
        OpenCircuit,
        Dimension::Voltage,
        "ocv opencircuitvoltage opencircuit voc tensaodecircuitoaberto tensaoemaberto",
    ),
    (Cell, Dimension::Count, "cell cellnumber celula elemento vaso"),
    (
        Sweep,
        Dimension::Count,
        "sweep sweepnumber spectrum varredura espectro cyclenumber cyclecount cycleindex cycle ciclo",
    ),
    (Label, Dimension::Count, "label name sample battery rotulo nome amostra bateria"),
    (Simulated, Dimension::Count, "simulated simulado"),
    (
        Time,
        Dimension::Time,
        "time testtime totaltime cumulativetime runtime progtime programtime elapsedtime elapsed tempodecorrido tempototal tempo hora horario seconds minutes hours segundos minutos horas t",
    ),
    (
        Timestamp,
        Dimension::Time,
        "timestamp datetime dateandtime datahora dataehora unixtime realtime absolutetime systemtime systime recordtime logtime",
    ),
    (Date, Dimension::Time, "date data"),
    (StepTime, Dimension::Time, "steptime stepduration tempodopasso tempodaetapa"),
    (
        Voltage,
        Dimension::Voltage,
        "voltage tensao tens?o voltagem batteryvoltage terminalvoltage stringvoltage totalvoltage overallvoltage tensaototal potential potencial ecell ewe eweece vbat vbatt ubat volts volt vol vdc edc vf v u e value valor",
    ),
    (
        Current,
        Dimension::Current,
        "current corrente batterycurrent ibat ibatt amps amperes curr cur i",
    ),
    (
        Temperature,
        Dimension::Temperature,
        "temperature temperatura temp batterytemperature batterytemp celltemperature celltemp temperaturadabateria electrolytetemperature cellsurfacetemperature surfacetemperature auxtemperature ambienttemperature",
    ),
    (Mode, Dimension::Count, "mode steptype state status stepname workmode md modo estado"),
    (
        AmpHours,
        Dimension::Charge,
        "ah dischargecapacity dischargingcapacity dchgcap dchgcapacity qdischarge capacidadededescarga netcapacity capacity capacidade cap",
    ),
    (
        WattHours,
        Dimension::Energy,
        "wh dischargeenergy dischargingenergy dchgenergy energydischarge energiadedescarga netenergy energy energia",
    ),
    (CorrectionRule, Dimension::Count, "correctionrule"),
    (Step, Dimension::Count, "step stepindex stepnumber stepcount stepid stepno ns passo etapa"),
    (Tap, Dimension::Voltage, "tap"),
    (Density, Dimension::Count, "density"),
    (CadmiumPositive, Dimension::Voltage, "cadmiumpositive"),
    (CadmiumNegative, Dimension::Voltage, "cadmiumnegative"),
    (Load, Dimension::Current, "profileload"),
];

/// Times from the start of the test. They beat a plain `Time`, which may be each step's own.
const ELAPSED: [&str; 10] = [
    "testtime",
    "totaltime",
    "cumulativetime",
    "runtime",
    "progtime",
    "programtime",
    "elapsedtime",
    "elapsed",
    "tempodecorrido",
    "tempototal",
];

impl Quantity {
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.iter().map(|entry| entry.0)
    }

    pub fn word(self) -> &'static str {
        NAMES[self as usize].2.split(' ').next().unwrap_or_default()
    }

    pub fn dimension(self) -> Dimension {
        NAMES[self as usize].1
    }

    /// The quantity of a name as [`key`] leaves it, and how far down its list of names it stands.
    pub(super) fn named(name: &str) -> Option<(Self, usize)> {
        static KNOWN: LazyLock<HashMap<&str, (Quantity, usize)>> = LazyLock::new(|| {
            let ranked = |&(quantity, _, names): &(_, _, &'static str)| {
                names.split(' ').zip(0..).map(move |(name, place)| {
                    let behind = if ELAPSED.contains(&name) { 0 } else { ELAPSED.len() + 1 };
                    (name, (quantity, place + behind))
                })
            };
            NAMES.iter().flat_map(ranked).collect()
        });
        KNOWN.get(name).copied()
    }
}

/// Whether a heading of time counts from the start of the test, whatever the date.
pub fn is_elapsed(heading: &str) -> bool {
    ELAPSED.iter().any(|name| key(heading).starts_with(name))
}

/// Letters, digits, primes and the signs of units only, in lower case and without accents.
pub fn key(name: &str) -> String {
    let mut key = String::new();
    for c in name.to_lowercase().replace("ãª", "e").replace("ã£", "a").replace("ã³", "o").chars()
    {
        match c {
            'á' | 'à' | 'â' | 'ã' => key.push('a'),
            'é' | 'ê' | 'ˆ' => key.push('e'),
            'í' => key.push('i'),
            'ó' | 'ô' | 'õ' => key.push('o'),
            'ú' | 'ü' => key.push('u'),
            'ç' => key.push('c'),
            '\'' | '′' | '’' | '‘' | '´' | '`' => key.push('\''),
            '"' | '″' | '”' | '“' => key.push_str("''"),
            '\u{fffd}' => key.push('?'),
            c if c.is_alphanumeric() || "°%?¡℃".contains(c) => key.push(c),
            _ => {}
        }
    }
    key
}
