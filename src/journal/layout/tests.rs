//! Whatever is stored compactly comes back byte for byte, and takes little more than its values.

use fastrand::Rng;

use super::decimal::Decimal;
use super::samples::{event, typical_event};
use super::*;
use crate::sparkplug::proto::metric::Value;

/// Stores a record and reads it back. Returns its stored size and its layout's key, unless it has no compact form.
#[track_caller]
fn round_trip(cache: &mut LayoutCache, id: u64, body: &[u8]) -> Option<(usize, u64)> {
    let mut stored = Vec::new();
    let Some(layout) = cache.compact(id, body, &mut stored) else {
        assert!(stored.is_empty());
        return None;
    };
    let mut values = &stored[..];
    assert_eq!(take_varint(&mut values), Some(id - layout.key()));
    assert_eq!(take_varint(&mut values), Some(body.len() as u64));
    let mut read = b"an earlier record".to_vec();
    layout.fill(values, &mut Scratch::default(), &mut read).unwrap();
    assert!(read[17..] == *body, "record {id} has changed");
    Some((stored.len(), layout.key()))
}

fn any_value(random: &mut Rng, kind: usize) -> Value {
    let odd_texts =
        ["", "a\"b\\", "{\"a\":1}", "{\"a\":", "}{,:", "{}", "温度", "{\"Value0\":{\"x\":[1,{}]},\"y\":-0}"];
    let odd_numbers = [0.0, -0.0, 0.1, 1e21, 1e-7, 5e-324, f64::NAN, f64::INFINITY, 9_007_199_254_740_992.0, 100.0];
    match kind % 7 {
        0 => Value::DoubleValue(f64::from_bits(random.u64(..))),
        1 => Value::DoubleValue(odd_numbers[random.usize(..odd_numbers.len())]),
        2 => Value::FloatValue(random.f32() * 100.0),
        3 => Value::LongValue(random.u64(..) >> random.u32(..64)),
        4 => Value::StringValue(odd_texts[random.usize(..odd_texts.len())].into()),
        5 => Value::BytesValue(vec![random.u8(..); random.usize(..200)]),
        _ => Value::BooleanValue(random.bool()),
    }
}

#[test]
fn an_event_takes_little_more_than_its_values_once() {
    let mut cache = LayoutCache::default();
    for id in 1000..1200 {
        let body = typical_event(id);
        let (size, key) = round_trip(&mut cache, id, &body).unwrap();
        assert!(body.len() > 1700 && size <= 20 * 8 + 75 && key == 1000, "{} as {size}, with {key}", body.len());
    }
}

#[test]
fn events_share_a_layout_whichever_of_their_variables_have_changed() {
    let mut cache = LayoutCache::default();
    let mut random = Rng::with_seed(1);
    for id in 1000..1200 {
        let mut values =
            vec![Value::StringValue(format!("LOT-{}", "7".repeat(random.usize(..9)))), Value::LongValue(id)];
        values.extend((0..18).map(|_| Value::FloatValue(random.f32() * 400.0)));
        let changed = random.u32(..);
        let (size, key) = round_trip(&mut cache, id, &event(id, &values, |i| changed >> i & 1 == 1)).unwrap();
        assert!(size < 200 && key == 1000, "{size} bytes, with {key}");
    }
}

#[test]
fn a_large_array_is_stored_once() {
    let array = Value::BytesValue(vec![7; 1 << 20]);
    let body = event(5, &[array], |_| true);
    let (size, _) = round_trip(&mut LayoutCache::default(), 5, &body).unwrap();
    assert!(size < body.len() - (1 << 20));
}

#[test]
fn many_kinds_of_event_each_keep_their_layout() {
    let mut cache = LayoutCache::default();
    for id in 1..200 {
        let values = vec![Value::DoubleValue(id as f64); 1 + id as usize % 20];
        assert_eq!(round_trip(&mut cache, id, &event(id, &values, |_| true)).unwrap().1, (id - 1) % 20 + 1);
    }
}

#[test]
fn odd_and_mangled_records_come_back_as_they_were() {
    let mut cache = LayoutCache::default();
    let mut random = Rng::with_seed(2);
    let mut compacted = 0;
    for id in 1..6000 {
        let first = random.usize(..7);
        let values: Vec<_> = (first..first + random.usize(1..4)).map(|kind| any_value(&mut random, kind)).collect();
        let mut body = event(id, &values, |i| (id >> i) & 1 == 1);
        if id % 2 == 0 {
            let at = random.usize(..body.len());
            body[at] = [random.u8(..), body[at] ^ 1, b'0', b',', b'"', 0][random.usize(..6)];
        }
        let stored = round_trip(&mut cache, id, &body);
        assert!(stored.is_some() || id % 2 == 0, "record {id} has no layout");
        compacted += u32::from(stored.is_some());
    }
    assert!(compacted > 4000, "{compacted}");
}

#[test]
fn values_that_belong_to_another_layout_cause_no_panic() {
    let mut random = Rng::with_seed(3);
    let mut stored = Vec::new();
    let layout = LayoutCache::default().compact(1, &typical_event(1), &mut stored).unwrap().clone();
    let mut refused = 0;
    for _ in 0..3000 {
        let mut steps = layout.steps().to_vec();
        let mut values = stored[3..].to_vec();
        let target = if random.bool() { &mut steps } else { &mut values };
        let at = random.usize(..target.len());
        target[at] = random.u8(..);
        refused += u32::from(Layout::new(1, &steps).fill(&values, &mut Scratch::default(), &mut Vec::new()).is_none());
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn decimals_are_rounded_and_written_exactly() {
    let cases = [
        (0.1, 1, "0.1"),
        (0.1, 20, "0.10000000000000000555"),
        (-0.0, 1, "-0.0"),
        (2.5, 0, "3"),
        (100.0, 0, "100"),
        (0.000_012_5, 7, "0.0000125"),
        (-1234.5678, 2, "-1234.57"),
        (0.1_f32.into(), 1, "0.1"),
    ];
    for (value, decimals, expected) in cases {
        let number = Decimal::rounded(value, decimals).unwrap();
        let mut text = Vec::new();
        number.write(&mut text);
        assert_eq!(str::from_utf8(&text), Ok(expected));
        assert_eq!(Decimal::read(&text), Some((number, text.len())));
    }
    assert_eq!([f64::NAN, f64::INFINITY, 1e300].map(|value| Decimal::rounded(value, 1)), [None; 3]);
    assert_eq!(["01", "-", ".5", "1.", "99999999999999999999"].map(|text| Decimal::read(text.as_bytes())), [None; 5]);
}

/// These bytes follow the format's description, and stand for every record that is stored somewhere.
#[test]
fn the_stored_form_never_changes() {
    let steps = b"\x01a\x06\x01b\x02\x01c\x07\x00\x03\x00\x04\x00\x01\x00\x05\x00\x08\x01{\x0a\x00\x01,\x0a\x01\x01,\x0a\x02\x01,\x09\x01}\x00";
    let values =
        [&b"\x81\x01"[..], &1.25_f64.to_le_bytes(), b"\x07\x02hi1234\x03\x05\x01\x02!\x00\x05\x01\x01\x08true"]
            .concat();
    let mut record = Vec::new();
    Layout::new(1, steps).fill(&values, &mut Scratch::default(), &mut record).unwrap();
    let expected =
        [&b"a\x81\x01b"[..], &1.25_f64.to_le_bytes(), b"c\x81\x01\x07\x02hi1234\x03\x81\x01!{1.25,7,\"hi\",true}"];
    assert_eq!(record, expected.concat());
}
