//! A scanning meter of the 34970A family, for taps, cadmium and temperature.

use std::time::Duration;

use super::layout::Part;
use super::line::{Failure, Line, number};
use super::task::Context;
use crate::config::Channels;
use crate::events::Accuracy;

const MODELS: [&str; 4] = ["34970A", "34972A", "DAQ970A", "DAQ973A"];
/// For one year on the 10 V range, at one mains cycle a reading.
pub const ACCURACY: Accuracy = Accuracy::new(3e-5, 0.0035, 5e-5);
/// To switch to a channel and measure it, and to send its reading at 9600 baud.
const CHANNEL_S: f64 = 0.045;
const SENDING_S: f64 = 0.022;
pub const OPEN_V: f64 = 0.1;
const POLL_S: f64 = 0.1;

pub fn is_meter(identity: &str) -> bool {
    MODELS.iter().any(|model| identity.contains(model))
}

/// Every channel of a scan. None stands for one that is beyond its range.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scan {
    pub began: Duration,
    pub cells_v: Vec<Option<f64>>,
    pub cadmium_v: Option<[f64; 2]>,
    pub temperature_c: Option<f64>,
}

pub fn scan_s(channels: &Channels) -> f64 {
    channels.all().len() as f64 * (CHANNEL_S + SENDING_S) + 2.0 * POLL_S
}

pub struct Meter {
    line: Line,
    pub identity: String,
    channels: Channels,
}

/// Long runs are written as ranges, since the meter's input holds about 100 characters.
fn list(channels: &[u16]) -> String {
    let runs = channels.chunk_by(|a, b| a.checked_add(1) == Some(*b)).map(|run| match run {
        [first, .., last] if run.len() > 6 => format!("{first}:{last}"),
        _ => run.iter().map(u16::to_string).collect::<Vec<_>>().join(","),
    });
    format!("(@{})", runs.collect::<Vec<_>>().join(","))
}

impl Meter {
    pub async fn find(
        context: &Context,
        part: &Part,
        channels: &Channels,
    ) -> Result<Self, Failure> {
        let mut line = part.line(context);
        line.open().await?;
        let identity = line.identify().await?;
        if !is_meter(&identity) {
            return Err(Failure::Refused(format!(
                "{} is `{identity}`, and that is no meter of the 34970A family. Check the address",
                line.name
            )));
        }
        Ok(Self { line, identity, channels: channels.clone() })
    }

    /// `has_blocks` says whether a tap has more than one cell.
    pub async fn set_up(&mut self, has_blocks: bool) -> Result<(), Failure> {
        let (voltages, all) = (self.channels.voltages(), self.channels.all());
        let mut commands = vec!["ABOR".to_string(), "*CLS".into()];
        if !voltages.is_empty() {
            commands.push(format!("CONF:VOLT:DC 10,{}", list(&voltages)));
            commands.extend(
                has_blocks.then(|| format!("CONF:VOLT:DC 100,{}", list(&self.channels.cells))),
            );
            commands.push(format!("VOLT:DC:NPLC 1,{}", list(&voltages)));
        }
        // The usual 10 MΩ would load a cadmium rod.
        commands
            .extend(self.channels.cadmium.map(|pair| format!("INP:IMP:AUTO ON,{}", list(&pair))));
        commands.extend(
            self.channels.temperature.map(|channel| format!("CONF:TEMP TC,K,{}", list(&[channel]))),
        );
        // Each CONF replaces the scan list, so this comes last.
        commands.extend([format!("ROUT:SCAN {}", list(&all)), "FORM:READ:CHAN ON".into()]);
        for command in &commands {
            self.line.send(command).await?;
            self.line.ask_within("*OPC?", Duration::from_secs(5), number).await?;
        }
        let code = |text: &str| Some((number(text.split(',').next()?)?, super::line::shown(text)));
        match self.line.ask("SYST:ERR?", code).await? {
            (0.0, _) => Ok(()),
            (_, error) => Err(Failure::Refused(format!(
                "{} says `{error}` to the channels {}. Check its cards, and `channels` in the config",
                self.line.name,
                list(&all)
            ))),
        }
    }

    pub async fn scan(&mut self) -> Result<Scan, Failure> {
        let (all, context) = (self.channels.all(), self.line.context.clone());
        let patience = Duration::from_secs_f64(2.0 + 2.0 * scan_s(&self.channels));
        // Taking the readings empties the memory, so a garbled answer needs a new scan.
        for _ in 0..super::line::TRIES {
            self.line.send("INIT").await?;
            let began = self.line.sent_at;
            context.sleep(CHANNEL_S * all.len() as f64).await;
            while self.line.ask("DATA:POIN?", number).await? < all.len() as f64 {
                if context.now() > began + patience {
                    return Err(Failure::Lost(format!(
                        "{} has stopped scanning. It may have been switched off, or changed by hand",
                        self.line.name
                    )));
                }
                context.sleep(POLL_S).await;
            }
            let query = format!("DATA:REM? {}", all.len());
            let asked = self.line.ask_within(&query, patience, |text| Some(readings(text, &all)));
            // A meter that has restarted has nothing to give, and stays silent.
            let silent =
                |_| Failure::Lost("the meter gives no readings. It may have restarted".into());
            let lost = |why| if matches!(why, Failure::Refused(_)) { silent(why) } else { why };
            if let Some(values) = asked.await.map_err(lost)? {
                let value = |channel: &u16| values[all.binary_search(channel).ok()?];
                return Ok(Scan {
                    began,
                    cells_v: self.channels.cells.iter().map(value).collect(),
                    cadmium_v: self.channels.cadmium.and_then(|[positive, negative]| {
                        // An open channel reads about 0 V, which a positive plate never does.
                        Some([
                            value(&positive).filter(|volts| volts.abs() > OPEN_V)?,
                            value(&negative)?,
                        ])
                    }),
                    temperature_c: self
                        .channels
                        .temperature
                        .as_ref()
                        .and_then(value)
                        .filter(|celsius| (-60.0..200.0).contains(celsius)),
                });
            }
            self.line.count_retry();
        }
        Err(Failure::Lost(format!(
            "{} sends garbled readings, or those of other channels. Check its cable",
            self.line.name
        )))
    }
}

/// Pairs of a reading and its channel, which must be the expected ones.
fn readings(text: &str, channels: &[u16]) -> Option<Vec<Option<f64>>> {
    let fields = text
        .split(',')
        .map(|field| field.trim().parse::<f64>().ok())
        .collect::<Option<Vec<_>>>()?;
    let is_right = fields.len() == 2 * channels.len()
        && fields.chunks(2).zip(channels).all(|(pair, channel)| pair[1] == f64::from(*channel));
    is_right.then(|| {
        fields.chunks(2).map(|pair| Some(pair[0]).filter(|value| value.abs() < 1e30)).collect()
    })
}
