//! One instrument in the rack: its line, its pace, and what can go wrong with it.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::choice::Make;
use super::device::{Device, Touch, View};

const BOOT_TIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Touch(Touch),
    /// It takes no current above this.
    Clamp {
        amps: f64,
    },
    /// It takes requests, and works on them only after this long.
    Stall(Duration),
    /// Its next answers are damaged.
    Garble {
        answers: u32,
    },
    PowerCycle,
    /// The cable is out for this long.
    Disconnect(Duration),
    /// A limit in its menus holds the power down.
    LimitPower {
        watts: f64,
    },
    /// It was left at constant voltage, and ignores the next changes of mode.
    WrongMode {
        changes: u32,
    },
    /// It reports a tenth of its voltage.
    WrongScale,
    /// Its own stops and its watchdog take their settings, and do nothing.
    DeadStops,
    /// The meter's lead to this cell, from 1, is off.
    OpenTap(u8),
}

pub const MISHAPS: [(&str, Mishap); 12] = [
    ("switch", Mishap::Touch(Touch::Switch)),
    ("knob", Mishap::Touch(Touch::HalveCurrent)),
    ("clamp", Mishap::Clamp { amps: 1.0 }),
    ("stall", Mishap::Stall(Duration::from_secs(4))),
    ("garble", Mishap::Garble { answers: 2 }),
    ("power-cycle", Mishap::PowerCycle),
    ("disconnect", Mishap::Disconnect(Duration::from_secs(30))),
    ("power-limit", Mishap::LimitPower { watts: 300.0 }),
    ("wrong-mode", Mishap::WrongMode { changes: 1 }),
    ("wrong-scale", Mishap::WrongScale),
    ("dead-stops", Mishap::DeadStops),
    ("open-tap", Mishap::OpenTap(1)),
];

pub struct Slot {
    pub make: Make,
    pub(super) device: Box<dyn Device>,
    /// Its true current, positive when charging, and the last error of its voltage loop.
    pub(super) current_a: f64,
    pub(super) error_v: f64,
    pub outgoing: Vec<u8>,
    /// How often it has lost its power.
    pub boots: u32,
    seed: u64,
    random: Pcg32,
    partial: Vec<u8>,
    /// Requests, each with the time at which it takes effect.
    waiting: VecDeque<(Duration, Vec<u8>)>,
    heard_at: Duration,
    stalled_until: Duration,
    away_until: Duration,
    to_garble: u32,
}

impl Slot {
    pub fn new(make: Make, seed: u64) -> Self {
        let (mut random, zero) = (Pcg32::seed_from_u64(seed), Duration::ZERO);
        Self {
            make,
            device: (make.build)(&mut random),
            current_a: 0.0,
            error_v: 0.0,
            outgoing: Vec::new(),
            boots: 0,
            seed,
            random,
            partial: Vec::new(),
            waiting: VecDeque::new(),
            heard_at: Duration::MAX,
            stalled_until: zero,
            away_until: zero,
            to_garble: 0,
        }
    }

    pub fn is_on(&self) -> bool {
        self.device.demand().is_some()
    }

    pub fn is_away(&self, now: Duration) -> bool {
        now < self.away_until
    }

    pub fn receive(&mut self, bytes: &[u8], now: Duration) {
        if self.is_away(now) {
            return;
        }
        self.partial.extend(bytes);
        while let Some(length) = self.device.frame(&self.partial) {
            let mut request: Vec<u8> = self.partial.drain(..length).collect();
            let quiet_s = now
                .checked_sub(std::mem::replace(&mut self.heard_at, now))
                .map_or(f64::MAX, |quiet| quiet.as_secs_f64());
            if self.device.is_overrun(self.waiting.len(), quiet_s) && now >= self.stalled_until {
                request.drain(..request.len() / 2);
            }
            let free_at = self.waiting.back().map_or(now, |(at, _)| *at).max(self.stalled_until);
            let latency =
                Duration::from_secs_f64(self.device.latency_s(&request, &mut self.random));
            self.waiting.push_back((free_at + latency, request));
        }
    }

    pub(super) fn due_at(&self) -> Option<Duration> {
        self.waiting.front().map(|(at, _)| self.stalled_until.max(*at))
    }

    pub(super) fn is_to_be_set(&self) -> bool {
        self.waiting
            .front()
            .is_some_and(|(_, request)| !request.contains(&b'?') && !request.starts_with(&[1, 3]))
    }

    pub(super) fn serve(&mut self, view: &View<'_>, now: Duration) {
        let Some((_, request)) = self.waiting.pop_front() else { return };
        let answer = self.device.handle(&request, view);
        self.send(answer, now);
    }

    pub(super) fn report(&mut self, view: &View<'_>, now: Duration) {
        if now >= self.stalled_until {
            let report = self.device.report(view);
            self.send(report, now);
        }
    }

    fn send(&mut self, mut answer: Vec<u8>, now: Duration) {
        if answer.len() > 1 && self.to_garble > 0 {
            self.to_garble -= 1;
            let at = self.random.random_range(0..answer.len() - 1);
            match self.random.random_range(0..3) {
                0 => answer.truncate(at),
                1 => answer[at] |= 0x80,
                _ => answer.insert(at, b'#'),
            }
        }
        if !self.is_away(now) {
            self.outgoing.extend(answer);
        }
    }

    pub(super) fn suffer(&mut self, mishap: Mishap, now: Duration) {
        match mishap {
            Mishap::Stall(time) => self.stalled_until = self.stalled_until.max(now + time),
            Mishap::Garble { answers } => self.to_garble += answers,
            Mishap::PowerCycle => {
                *self = Self {
                    away_until: self.away_until.max(now + BOOT_TIME),
                    boots: self.boots + 1,
                    ..Self::new(self.make, self.seed)
                }
            }
            Mishap::Disconnect(time) => self.away_until = self.away_until.max(now + time),
            own => self.device.suffer(own),
        }
    }
}
