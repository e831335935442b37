//! An HP 34970A on RS-232, with three cards of 20 channels.
//!
//! The cells or blocks are wired from channel 101 up. A thermocouple follows them, and then the cadmium rod.

use std::collections::{BTreeMap, VecDeque};

use rand_pcg::Pcg32;

use super::device::{Device, Error, View};
use super::scpi::{self, Parser};
use super::slot::Mishap;

const HEADERS: &[(&str, &str)] = &[
    ("identity", "*IDN"),
    ("done", "*OPC"),
    ("clear", "*CLS"),
    ("reset", "*RST"),
    ("error", "SYSTem:ERRor"),
    ("volts", "CONFigure:VOLTage:[DC]"),
    ("temperature", "CONFigure:TEMPerature"),
    ("option", "[SENSe]:VOLTage:[DC]:NPLCycles"),
    ("option", "[SENSe]:TEMPerature:NPLCycles"),
    ("option", "[SENSe]:TEMPerature:TRANsducer:TCouple:RJUNction:TYPE"),
    ("high impedance", "INPut:IMPedance:AUTO"),
    ("scan", "ROUTe:SCAN"),
    ("channels", "FORMat:READing:CHANnel"),
    ("start", "INITiate"),
    ("abort", "ABORt"),
    ("count", "DATA:POINts"),
    ("remove", "DATA:REMove"),
];
const CHANNEL_S: f64 = 0.04;
const BYTE_S: f64 = 10.0 / 9600.0;
const OVERLOAD: f64 = 9.9e37;
const OVERRANGE: f64 = 1.2;
const OPEN_V: f64 = 0.003;
/// A cadmium rod reads low by this share into the usual 10 MΩ.
const LOADED_ROD: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
enum Function {
    Volts,
    VoltsUnloaded,
    Temperature,
}

pub struct Meter {
    parser: Parser,
    functions: BTreeMap<u16, Function>,
    /// A channel that is not here finds its own range.
    ranges_v: BTreeMap<u16, f64>,
    scan_list: Vec<u16>,
    shows_channels: bool,
    /// The channels that the scan under way has yet to measure, each with its time.
    to_measure: VecDeque<(f64, u16)>,
    memory: VecDeque<(f64, u16)>,
    error: Error,
    open_tap: Option<usize>,
}

/// A channel's place among all 60.
fn place(channel: u16) -> Option<usize> {
    let (card, number) = (usize::from(channel / 100), usize::from(channel % 100));
    ((1..=3).contains(&card) && (1..=20).contains(&number)).then(|| 20 * (card - 1) + number - 1)
}

fn channels(argument: &str) -> Option<Vec<u16>> {
    let mut all = Vec::new();
    for item in argument.split_once("(@")?.1.strip_suffix(')')?.split(',') {
        let (first, last) = item.split_once(':').unwrap_or((item, item));
        let [first, last] = [first, last]
            .map(|text| text.trim().parse().ok().filter(|channel| place(*channel).is_some()));
        all.extend((first?..=last?).filter(|channel| place(*channel).is_some()));
    }
    all.sort_unstable();
    Some(all)
}

impl Meter {
    pub fn new(random: &mut Pcg32) -> Self {
        Self {
            parser: Parser::new(HEADERS),
            functions: BTreeMap::new(),
            ranges_v: BTreeMap::new(),
            scan_list: Vec::new(),
            shows_channels: false,
            to_measure: VecDeque::new(),
            memory: VecDeque::new(),
            error: Error::draw(random, 0.0035, 5e-5),
            open_tap: None,
        }
    }

    fn read(&self, channel: u16, view: &View<'_>) -> Option<f64> {
        let (place, cells) = (place(channel)?, view.part.taps());
        let volts = match (
            place.checked_sub(cells),
            self.functions.get(&channel).unwrap_or(&Function::Volts),
        ) {
            (Some(0), Function::Temperature) => return Some(view.temperature_c),
            (_, Function::Temperature) => return None,
            (None, _) => view.part.tap_v(place).filter(|_| self.open_tap != Some(place + 1)),
            (Some(plate @ (1 | 2)), function) => view.part.cadmium_v().map(|plates_v| {
                plates_v[plate - 1]
                    * if *function == Function::Volts { 1.0 - LOADED_ROD } else { 1.0 }
            }),
            _ => None,
        };
        // An open channel is no overload.
        let most_v = self.ranges_v.get(&channel).map_or(300.0, |range_v| OVERRANGE * range_v);
        Some(self.error.apply(volts.unwrap_or(OPEN_V))).filter(|volts| volts.abs() <= most_v)
    }

    fn answer(&mut self, line: &[u8], view: &View<'_>) -> Option<String> {
        let request = self.parser.parse(line)?;
        let listed = channels(request.argument);
        match (request.name, listed) {
            ("identity", _) => {
                return Some(format!("HEWLETT-PACKARD,34970A,{},13-2-2", view.serial()));
            }
            ("done", _) => return Some("1".into()),
            ("error", _) => {
                return Some(self.parser.errors.pop_front().unwrap_or("+0,\"No error\"".into()));
            }
            ("count", _) => return Some(format!("+{}", self.memory.len())),
            ("channels", _) => return request.switch(&mut self.shows_channels, ["0", "1"]),
            ("remove", _) => {
                let count = (scpi::number(request.argument, 0.0)? as usize).min(self.memory.len());
                let show = |(value, channel): (f64, u16)| {
                    let text = format!("{value:+.8E}");
                    let (digits, power) = text.split_once('E').unwrap_or_default();
                    let channel =
                        if self.shows_channels { format!(",{channel}") } else { String::new() };
                    format!("{digits}E{:+03}{channel}", power.parse::<i32>().unwrap_or_default())
                };
                return Some(self.memory.drain(..count).map(show).collect::<Vec<_>>().join(","));
            }
            ("clear", _) => self.parser.errors.clear(),
            ("abort", _) => self.to_measure.clear(),
            ("reset", _) => {
                (self.functions, self.ranges_v, self.scan_list, self.shows_channels) =
                    Default::default()
            }
            ("start", _) => {
                self.memory.clear();
                self.to_measure = (1..)
                    .map(|count| view.time_s + CHANNEL_S * f64::from(count))
                    .zip(self.scan_list.clone())
                    .collect();
            }
            (_, None) => self.parser.fail("+112,\"Channel list: channel number out of range\""),
            ("high impedance", Some(listed)) => self
                .functions
                .extend(listed.into_iter().map(|channel| (channel, Function::VoltsUnloaded))),
            ("option", _) => {}
            // A CONF also replaces the scan list.
            (name, Some(listed)) => {
                let function =
                    if name == "volts" { Function::Volts } else { Function::Temperature };
                self.functions.extend(
                    listed.iter().filter(|_| name != "scan").map(|channel| (*channel, function)),
                );
                let range_v = request
                    .argument
                    .split(',')
                    .next()
                    .and_then(|text| text.trim().parse::<f64>().ok());
                self.ranges_v
                    .extend(listed.iter().filter_map(|channel| Some((*channel, range_v?))));
                self.scan_list = listed;
            }
        }
        None
    }
}

impl Device for Meter {
    fn latency_s(&self, request: &[u8], _: &mut Pcg32) -> f64 {
        match request {
            [b'*', b'R', ..] => 2.0,
            [b'D', b'A', b'T', b'A', b':', b'R', ..] => {
                BYTE_S * (request.len() + 20 * self.scan_list.len()) as f64
            }
            _ => 0.005 + BYTE_S * request.len() as f64,
        }
    }

    fn handle(&mut self, request: &[u8], view: &View<'_>) -> Vec<u8> {
        self.tick(view, 0.0);
        scpi::line(self.answer(request, view), "\r\n")
    }

    fn suffer(&mut self, mishap: Mishap) {
        if let Mishap::OpenTap(cell) = mishap {
            self.open_tap = Some(cell.into());
        }
    }

    fn tick(&mut self, view: &View<'_>, _: f64) {
        while let Some(&(_, channel)) =
            self.to_measure.front().filter(|(at_s, _)| *at_s <= view.time_s)
        {
            self.memory.push_back((self.read(channel, view).unwrap_or(OVERLOAD), channel));
            self.to_measure.pop_front();
        }
    }
}
