//! A load or a supply that is driven from its description.

use std::rc::Rc;
use std::time::Duration;

use super::description::{Description, Kind, Setting, placeholders};
use super::line::{Failure, Line, TRIES, number, shown, switch_state};
use super::stage::{Measurement, Order, Ratings, WATCHDOG_S};
use crate::analysis::Direction;
use crate::events::update;
use crate::events::{Accuracy, Counter};

/// A two-way supply stops sinking at this share of the end voltage, so that the host sees the end first.
const FLOOR_SHARE: f64 = 0.98;
const MAX_OLD_ERRORS: usize = 32;

pub struct Scpi {
    description: Rc<Description>,
    ratings: Ratings,
    remote_sense: bool,
    /// The queries of the armed output, with the answers that they must give.
    armed: Vec<(String, String)>,
    next_watched: usize,
    /// When the latest command that was no query went out.
    sent_at: Duration,
}

impl Description {
    pub fn model(&self, identity: &str) -> Option<&super::description::Model> {
        let identity = identity.to_uppercase();
        self.models.iter().find(|model| identity.contains(&model.identity.to_uppercase()))
    }
}

impl Scpi {
    pub async fn find(
        line: &mut Line,
        description: &Rc<Description>,
        remote_sense: bool,
    ) -> Result<(Self, String, Ratings), Failure> {
        let identity = line.identify().await?;
        let refusal =
            |why: String| Failure::Refused(format!("{} is `{identity}`, {why}", line.name));
        let Some(model) = description.model(&identity) else {
            let name = &description.name;
            return Err(refusal(format!(
                "and that is no {name}. Check the address, and see `plante probe`"
            )));
        };
        let version = |text: &str| -> Vec<u32> {
            text.trim().split('.').take(3).flat_map(str::parse).collect()
        };
        let firmware = identity.rsplit(',').next().unwrap_or_default();
        if let Some(old) =
            description.firmware_above.as_ref().filter(|old| version(firmware) <= version(old))
        {
            return Err(refusal(format!(
                "and its own stops need a firmware above {old}. Update it"
            )));
        }
        let mut values = [model.volts, model.amps, model.watts].map(Option::unwrap_or_default);
        if let Some(queries) = &description.read.ratings {
            for (value, query) in
                values.iter_mut().zip([&queries.volts, &queries.amps, &queries.watts])
            {
                *value = line.ask(query, |text| number(text).filter(|value| *value > 0.0)).await?;
            }
        }
        let [max_voltage_v, max_current_a, max_power_w] = values;
        let ratings = Ratings { max_voltage_v, max_current_a, max_power_w };
        let description = description.clone();
        Ok((
            Self {
                description,
                ratings,
                remote_sense,
                armed: Vec::new(),
                next_watched: 0,
                sent_at: Duration::ZERO,
            },
            identity,
            ratings,
        ))
    }

    fn ranges(&self, order: &Order) -> [f64; 2] {
        [
            self.description.voltage.range(order.max_voltage_v, self.ratings.max_voltage_v),
            self.description.current.range(order.max_current_a, self.ratings.max_current_a),
        ]
    }

    pub fn accuracy(&self, order: &Order) -> [Accuracy; 2] {
        let [volts, amps] = self.ranges(order);
        [self.description.voltage.accuracy(volts), self.description.current.accuracy(amps)]
    }

    /// None for a stop that this output does not use.
    fn value(&self, name: &str, order: &Order) -> Option<String> {
        let switch = |is_on: bool| Some(if is_on { "ON" } else { "OFF" }.into());
        let value = match name {
            "sense" => return switch(self.remote_sense),
            "stops_on_time" => return switch(order.stop_s.is_some()),
            "stops_on_charge" => return switch(order.stop_ah.is_some()),
            "amps" => order.current_a.abs(),
            "volts" | "stop_volts" => order.voltage_v.clamp(0.0, self.ratings.max_voltage_v),
            "floor_volts" => FLOOR_SHARE * order.voltage_v.max(0.0),
            "max_volts" => order.max_voltage_v.min(self.ratings.max_voltage_v),
            "volt_range" => self.ranges(order)[0],
            "amp_range" => self.ranges(order)[1],
            // It must never limit the current, and is set less finely than that.
            "watts" => {
                let needed_w = order.max_voltage_v * order.current_a.abs();
                (needed_w + 0.01 * self.ratings.max_power_w).ceil().min(self.ratings.max_power_w)
            }
            "rated_watts" => self.ratings.max_power_w,
            "watchdog_seconds" => WATCHDOG_S,
            "stop_seconds" => order.stop_s?.ceil(),
            "stop_minutes" => (order.stop_s? / 0.6).ceil() / 100.0,
            "stop_ah" => (order.stop_ah? * 1e3).ceil() / 1e3,
            "stop_mah" => (order.stop_ah? * 1e3).ceil(),
            _ => return None,
        };
        Some(((value * 1e4).round() / 1e4).to_string())
    }

    fn fill(&self, text: &str, order: &Order) -> Option<String> {
        placeholders(text).try_fold(text.to_string(), |text, name| {
            Some(text.replace(&format!("{{{name}}}"), &self.value(name, order)?))
        })
    }

    async fn send(&mut self, line: &mut Line, command: &str) -> Result<(), Failure> {
        line.send(command).await?;
        self.sent_at = line.sent_at;
        if let Some(query) = &self.description.confirm {
            line.ask(query, number).await?;
        }
        Ok(())
    }

    async fn apply(
        &mut self,
        line: &mut Line,
        setting: &Setting,
        order: &Order,
    ) -> Result<(), Failure> {
        let command = setting.send.as_ref().and_then(|text| self.fill(text, order));
        let Some((query, expected)) = &setting.check else {
            if let Some(command) = &command {
                self.send(line, command).await?;
            }
            return Ok(());
        };
        let Some(expected) = self.fill(expected, order) else { return Ok(()) };
        self.armed.retain(|(earlier, _)| earlier != query);
        self.armed.push((query.clone(), expected.clone()));
        let mut answer = String::new();
        for attempt in 0..TRIES {
            if let Some(command) = command.as_ref().filter(|_| attempt > 0 || !setting.is_plain) {
                self.send(line, command).await?;
            }
            answer = line.ask(query, legible).await?;
            if agrees(&answer, &expected) {
                return Ok(());
            }
        }
        let error = self
            .latest_error(line)
            .await?
            .map_or(String::new(), |error| format!(" (it says `{error}`)"));
        Err(Failure::Refused(format!(
            "{} did not take a setting: `{query}` gives `{}`, and should give `{expected}`{error}. \
             It may have clamped the value. Check the limits in its menus, and that it allows remote control",
            line.name,
            shown(&answer)
        )))
    }

    /// Empties the queue of errors.
    async fn latest_error(&self, line: &mut Line) -> Result<Option<String>, Failure> {
        let (Some(query), mut latest) = (&self.description.read.error, None) else {
            return Ok(None);
        };
        for _ in 0..MAX_OLD_ERRORS {
            let code = |text: &str| Some((number(text.split(',').next()?)?, shown(text)));
            match line.ask(query, code).await? {
                (0.0, _) => break,
                (_, text) => latest = Some(text),
            }
        }
        Ok(latest)
    }

    pub async fn set_up(&mut self, line: &mut Line) -> Result<(), Failure> {
        for setting in &self.description.clone().connect {
            self.apply(line, setting, &Order::default()).await?;
        }
        Ok(())
    }

    pub async fn arm(&mut self, line: &mut Line, order: &Order) -> Result<Order, Failure> {
        let (description, direction) = (self.description.clone(), Direction::of(order.current_a));
        let stop = |wanted: Option<f64>, longest: f64, values: &[&str], switch: &str| {
            let is_needed = wanted.is_some() || !description.sets(direction, &[switch]);
            (is_needed && description.sets(direction, values))
                .then(|| wanted.map_or(longest, |wanted| wanted.min(longest)))
        };
        let order = Order {
            stop_s: stop(
                order.stop_s,
                description.longest.seconds,
                &["stop_seconds", "stop_minutes"],
                "stops_on_time",
            ),
            stop_ah: stop(
                order.stop_ah,
                description.longest.ah,
                &["stop_ah", "stop_mah"],
                "stops_on_charge",
            ),
            ..*order
        };
        self.latest_error(line).await?;
        self.armed.clear();
        for setting in description.settings(direction) {
            self.apply(line, setting, &order).await?;
        }
        // One setting can undo another, as a change of range clamps a level.
        match self.changed_setting(line, true).await? {
            Some(change) => {
                Err(Failure::Refused(format!("{} did not keep a setting: {change}", line.name)))
            }
            None => Ok(order),
        }
    }

    pub async fn adjust(&mut self, line: &mut Line, order: &Order) -> Result<Duration, Failure> {
        let description = self.description.clone();
        let began = line.context.now();
        let moves = |setting: &&Setting| {
            ["amps", "volts", "watts"].iter().any(|name| setting.reads_back(name))
        };
        for setting in description.settings(Direction::of(order.current_a)).filter(moves) {
            self.apply(line, setting, order).await?;
        }
        Ok(self.sent_at.max(began))
    }

    pub async fn changed_setting(
        &mut self,
        line: &mut Line,
        is_thorough: bool,
    ) -> Result<Option<String>, Failure> {
        let count = if is_thorough { self.armed.len() } else { self.armed.len().min(1) };
        for _ in 0..count {
            self.next_watched = (self.next_watched + 1) % self.armed.len();
            let (query, expected) = &self.armed[self.next_watched];
            let mut answers = Vec::new();
            // Only an answer that comes three times is not a garbled one.
            loop {
                let answer = line.ask(query, legible).await?;
                if agrees(&answer, expected) {
                    break;
                }
                if answers.iter().filter(|earlier| **earlier == answer).count() + 1 == TRIES {
                    return Ok(Some(format!(
                        "`{query}` gives `{}`, and was set to `{expected}`",
                        shown(&answer)
                    )));
                }
                if answers.len() >= 2 * TRIES {
                    return Err(line.give_up(query, Some(&answer)));
                }
                answers.push(answer);
            }
        }
        Ok(None)
    }

    pub async fn switch(&mut self, line: &mut Line, is_on: bool) -> Result<Duration, Failure> {
        let description = self.description.clone();
        let settings = if is_on { &description.on } else { &description.off };
        for command in settings.iter().flat_map(|setting| &setting.send) {
            self.send(line, command).await?;
        }
        Ok(self.sent_at)
    }

    pub async fn is_on(&mut self, line: &mut Line) -> Result<bool, Failure> {
        line.ask(&self.description.read.is_on, switch_state).await
    }

    pub async fn measure(&mut self, line: &mut Line) -> Result<Measurement, Failure> {
        let is_on = self.is_on(line).await?;
        let read = &self.description.read;
        let (voltage_v, amps) =
            match (&read.volts_and_amps, read.volts.as_ref().zip(read.amps.as_ref())) {
                (_, Some((volts, amps))) => {
                    (line.ask(volts, number).await?, line.ask(amps, number).await?)
                }
                (both, None) => {
                    let pair = |text: &str| {
                        let mut values = text.split(',').map(number);
                        values.next()?.zip(values.next()?)
                    };
                    line.ask(both.as_deref().unwrap_or_default(), pair).await?
                }
            };
        let current_a = if self.description.kind == Kind::Load { 0.0 - amps } else { amps };
        Ok(Measurement { is_on, voltage_v, current_a, temperature_c: None })
    }

    pub async fn counter(&mut self, line: &mut Line) -> Result<Option<Counter>, Failure> {
        let Some(charge) = &self.description.read.counted_ah else { return Ok(None) };
        let ah = line.ask(&charge.ask, number).await? * charge.times;
        let seconds = match &self.description.read.counted_seconds {
            Some(time) => Some(line.ask(&time.ask, number).await? * time.times),
            None => None,
        };
        Ok(Some(update!(Counter { ah, seconds, ..Counter::default() })))
    }
}

/// An answer that has only the signs of numbers and words. Any other is garbled.
fn legible(answer: &str) -> Option<String> {
    let is_usual = |c: char| c.is_ascii_alphanumeric() || " +-.,:;_/%\"".contains(c);
    answer.chars().all(is_usual).then(|| answer.into())
}

/// Whether an answer shows the expected values, within the digits that it has.
fn agrees(answer: &str, expected: &str) -> bool {
    let same = |(answer, expected): (&str, &str)| {
        let (answer, expected) = (answer.trim().trim_matches('"'), expected.trim());
        if let Some((found, wanted)) = number(answer).zip(number(expected)) {
            let decimals = answer
                .split_once('.')
                .map_or(0, |(_, rest)| rest.chars().take_while(char::is_ascii_digit).count());
            return (found - wanted).abs()
                <= 0.1f64.powi(decimals as i32).min(0.051) + 5e-4 * wanted.abs();
        }
        match switch_state(answer).zip(switch_state(expected)) {
            Some((found, wanted)) => found == wanted,
            // SCPI has a short and a long form of each word.
            None => {
                let [answer, expected] = [answer, expected].map(str::to_uppercase);
                number(&expected).is_none()
                    && (answer.starts_with(&expected)
                        || answer.len() >= 3 && expected.starts_with(&answer))
            }
        }
    };
    answer.split(',').count() == expected.split(',').count()
        && answer.split(',').zip(expected.split(',')).all(same)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_agrees_within_its_digits_and_no_further() {
        let right = [
            ("15.000000", "15"),
            ("14.41 V", "14.4123"),
            ("1", "ON"),
            ("CURRENT", "CURR"),
            ("30.000A, 7.5000A,10.500V", "30,7.5,10.5"),
            ("+1.05E+01", "10.5"),
            ("5.00kW", "5000"),
        ];
        let wrong = [
            ("5.000", "9"),
            ("5", "5.9"),
            ("0", "ON"),
            ("CC", "BATTERY"),
            ("30,7.5", "30,7.5,10.5"),
            ("10.5#", "10.5"),
            ("105", "10.5"),
            ("", "CURR"),
        ];
        assert!(right.iter().all(|(answer, expected)| agrees(answer, expected)));
        assert_eq!(wrong.iter().find(|(answer, expected)| agrees(answer, expected)), None);
    }
}
