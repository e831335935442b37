//! Excitation and sampling. Timer 1 starts each conversion in hardware, so the samples have no
//! jitter. A little later its interrupt collects the conversion before, chooses the input for the
//! one after, and steps the waveform, which leaves through timer 2's PWM.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, Ordering, compiler_fence};

use avr_device::interrupt;
use plante_firmware::Waveform;
use plante_firmware::design::TICK_US;
use plante_protocol::{BLOCK_SAMPLES, Excitation, sum_shift};

use crate::ring::Ring;
use crate::{adc, chip};

/// The duty that means no current.
const MID_DUTY: u8 = 127;
const TIMER_1_COMPARE_B: u8 = 0b101;

/// In CPU cycles of timer 1, whose interrupt comes at 0. A conversion takes 1,728.
const TRIGGER_AT: u16 = TICK_US * 16 - 400;
const COLLECT_BY: u16 = 1_200;

struct State {
    has_result: bool,
    on_current: bool,
    shift: u8,
    /// What the 8-bit PWM could not express, carried into the next tick.
    carry: u8,
    level: i16,
    decimation: u32,
    ticks_to_step: u32,
    pairs_to_sample: u32,
    sums: [u32; 2],
    waveform: Waveform,
}

struct Shared(UnsafeCell<State>);

// SAFETY: the main loop touches it only while timer 1's interrupt is off.
unsafe impl Sync for Shared {}

static STATE: Shared = Shared(UnsafeCell::new(State {
    has_result: false,
    on_current: false,
    shift: 0,
    carry: 0,
    level: 0,
    decimation: 0,
    ticks_to_step: 0,
    pairs_to_sample: 0,
    sums: [0; 2],
    waveform: Waveform::SILENT,
}));
static SAMPLES: Ring<[u16; 2], 64> = Ring::new();
static CLIPPED: AtomicBool = AtomicBool::new(false);
static OVERRAN: AtomicBool = AtomicBool::new(false);

/// Starts the PWM at no current, so that its filter has settled before the exciter is enabled.
pub fn init() {
    let timer = chip().TC2;
    timer.tccr2a().write(|w| w.wgm2().pwm_fast().com2b().match_clear());
    timer.tccr2b().write(|w| w.cs2().direct());
    set_duty(MID_DUTY);
}

pub fn start(excitation: &Excitation) {
    stop();
    while SAMPLES.pop().is_some() {}
    CLIPPED.store(false, Ordering::SeqCst);
    // SAFETY: `stop` has turned the interrupt off.
    let state = unsafe { &mut *STATE.0.get() };
    state.waveform.load(excitation);
    state.has_result = false;
    state.on_current = false;
    state.shift = sum_shift(excitation.decimation);
    state.decimation = excitation.decimation;
    state.ticks_to_step = 1;
    state.pairs_to_sample = excitation.decimation;
    state.sums = [0; 2];
    OVERRAN.store(false, Ordering::SeqCst);

    let (timer, converter) = (chip().TC1, chip().ADC);
    adc::select(adc::AMPLIFIER);
    timer.tccr1a().reset();
    timer.tccr1b().write(|w| w.wgm1().set(0b01).cs1().direct());
    timer.ocr1a().write(|w| w.set(TICK_US * 16 - 1));
    timer.ocr1b().write(|w| w.set(TRIGGER_AT));
    timer.tcnt1().write(|w| w.set(0));
    timer.tifr1().write(|w| w.ocf1a().set_bit().ocf1b().set_bit());
    converter.adcsrb().write(|w| w.adts().set(TIMER_1_COMPARE_B));
    converter.adcsra().modify(|_, w| w.adate().set_bit());
    timer.timsk1().write(|w| w.ocie1a().set_bit());
}

pub fn stop() {
    chip().TC1.timsk1().reset();
    compiler_fence(Ordering::SeqCst);
    adc::init();
    chip().TC1.tccr1b().write(|w| w.cs1().no_clock());
    set_duty(MID_DUTY);
}

pub fn take_block(samples: &mut [[u16; 2]; BLOCK_SAMPLES]) -> Option<bool> {
    if SAMPLES.count() < BLOCK_SAMPLES {
        return None;
    }
    for slot in samples {
        *slot = SAMPLES.pop()?;
    }
    Some(CLIPPED.load(Ordering::SeqCst))
}

pub fn overran() -> bool {
    OVERRAN.load(Ordering::SeqCst)
}

#[inline(always)]
fn set_duty(duty: u8) {
    chip().TC2.ocr2b().write(|w| w.set(duty));
}

#[avr_device::interrupt(atmega328p)]
fn TIMER1_COMPA() {
    // SAFETY: the main loop keeps away while this interrupt is on.
    let state = unsafe { &mut *STATE.0.get() };
    let code = chip().ADC.adc().read().bits();
    let wants_current = state.on_current || !state.has_result;
    adc::select(if wants_current { adc::EXCITER_SENSE } else { adc::AMPLIFIER });
    // The next conversion starts on this flag's rising edge.
    chip().TC1.tifr1().write(|w| w.ocf1b().set_bit());
    if chip().TC1.tcnt1().read().bits() > COLLECT_BY {
        OVERRAN.store(true, Ordering::Relaxed);
    }
    // The rest takes long enough to starve the UART, so every other interrupt is let in.
    chip().TC1.timsk1().reset();
    // SAFETY: this one is masked, and no other touches its state.
    unsafe { interrupt::enable() };
    if core::mem::replace(&mut state.has_result, true) {
        gather(state, code);
    }

    let wanted =
        (u16::from(MID_DUTY) << 8).wrapping_add_signed(state.level) + u16::from(state.carry);
    state.carry = wanted as u8;
    set_duty((wanted >> 8) as u8);
    state.ticks_to_step -= 1;
    if state.ticks_to_step == 0 {
        state.ticks_to_step = state.decimation;
        state.level = state.waveform.step();
    }
    interrupt::disable();
    chip().TC1.timsk1().write(|w| w.ocie1a().set_bit());
}

#[inline(always)]
fn gather(state: &mut State, code: u16) {
    if !(2..=1021).contains(&code) {
        CLIPPED.store(true, Ordering::Relaxed);
    }
    state.sums[usize::from(state.on_current)] += u32::from(code);
    state.on_current = !state.on_current;
    if state.on_current {
        return;
    }
    state.pairs_to_sample -= 1;
    if state.pairs_to_sample == 0 {
        state.pairs_to_sample = state.decimation;
        let [voltage, current] = core::mem::take(&mut state.sums);
        let sample = [(voltage >> state.shift) as u16, (current >> state.shift) as u16];
        if OVERRAN.load(Ordering::Relaxed) || !SAMPLES.push(sample) {
            OVERRAN.store(true, Ordering::Relaxed);
        }
    }
}
