//! Makes up plausible values. Each is a function of the variable and the time, so none costs anything until it is read.

use crate::gem::equipment::{Codec, bounds, empty_list, numbers};
use crate::model::Variable;
use crate::secs::{Format, Item, ValueType};

/// The variable's type. Without one in the model it is U2, or F8 if its range needs that.
pub(super) fn type_of(variable: &Variable) -> ValueType {
    let fits = |bound: &f64| bound.fract() == 0.0 && (0.0..=65_535.0).contains(bound);
    let narrow = variable.min.iter().chain(&variable.max).all(fits);
    variable.value_type.unwrap_or(ValueType::scalar(if narrow { Format::U2 } else { Format::F8 }))
}

/// The value at `level`, from 0 to 1, of the range in which the variable usually is.
fn at_level(variable: &Variable, level: f64) -> f64 {
    let (least, greatest) = bounds(variable, type_of(variable).format);
    let (low, high) = match (variable.min, variable.max) {
        (Some(_), Some(_)) => (least, greatest),
        (Some(_), None) => (least, greatest.min(least + 100.0)),
        (None, _) => (least.max(greatest.min(100.0) - 100.0), greatest.min(100.0)),
    };
    let value = low * (1.0 - level) + high * level;
    let rounded = (value * 1000.0).round() / 1000.0;
    if (low..=high).contains(&rounded) && high - low >= 1.0 { rounded } else { value }
}

/// The value of the variable at position `at` in the model, `seconds` into the run.
pub(super) fn moving_value(at: usize, variable: &Variable, seconds: f64, codec: &Codec) -> Item {
    let wave = |shift: usize| 0.5 + 0.3 * (seconds * 0.7 + (at + shift) as f64).sin();
    match type_of(variable).format {
        Format::L => Item::of([numbers(Format::U2, [wave(0) * 100.0]), codec.label(state_word(at, seconds))]),
        Format::A => codec.label(state_word(at, seconds)),
        format if format.is_text() => codec.text_as(format, state_word(at, seconds)),
        format => numbers(format, (0..length(variable)).map(|shift| at_level(variable, wave(shift)))),
    }
}

/// The value of a constant until it is set, which is the middle of its range.
pub(super) fn default_value(variable: &Variable, codec: &Codec) -> Item {
    match type_of(variable).format {
        Format::L => empty_list(),
        Format::A => codec.label("DEFAULT"),
        format if format.is_text() => codec.text_as(format, "DEFAULT"),
        format => numbers(format, (0..length(variable)).map(|_| at_level(variable, 0.5))),
    }
}

fn length(variable: &Variable) -> usize {
    if type_of(variable).array { 4 } else { 1 }
}

fn state_word(at: usize, seconds: f64) -> &'static str {
    match (at + (seconds / 3.0) as usize) % 3 {
        0 => "IDLE",
        1 => "READY",
        _ => "ACTIVE",
    }
}
