//! SECS-II decoding and encoding beside go-secs, on the same bytes: `cargo bench --bench codec` (needs Go).
//!
//! Decoding reads every value, and encoding starts from plain values. The run fails unless both
//! sides give the same bytes and the same sum of values.

use std::error::Error;
use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use gemspark::secs::{EncodeError, Encoding, Format, Item, ItemRef, Limits, Number};

const ROUNDS: usize = 7;
const ROUND: Duration = Duration::from_millis(100);

type Encoder = fn(&Values) -> Result<Item, EncodeError>;

/// `gosecs/main.go` has the same cases.
const CASES: [(&str, Encoder); 3] = [("event", event), ("trace", trace), ("list", list)];

struct Values {
    floats: Vec<f64>,
    ids: Vec<u32>,
    names: Vec<String>,
}

fn u4(value: u32) -> Result<Item, EncodeError> {
    Item::int(Format::U4, value)
}

fn f8(value: f64) -> Result<Item, EncodeError> {
    Item::numbers(Format::F8, [Number::F8(value)])
}

fn ascii(text: &str) -> Result<Item, EncodeError> {
    Item::text(Format::A, text, Encoding::default())
}

/// S6F11 with one report of 20 values.
fn event(values: &Values) -> Result<Item, EncodeError> {
    let report = Item::of([u4(1000)?, Item::try_list(values.floats[..20].iter().copied().map(f8))?]);
    Ok(Item::of([u4(1)?, u4(7501)?, Item::of([report])]))
}

/// S6F1 with 10,000 values.
fn trace(values: &Values) -> Result<Item, EncodeError> {
    let samples = Item::try_list(values.floats[..10_000].iter().copied().map(f8))?;
    Ok(Item::of([u4(3000)?, u4(1)?, ascii("2026030112000050")?, samples]))
}

/// S1F4 with 100,000 items: whole numbers, floats and text in turn.
fn list(values: &Values) -> Result<Item, EncodeError> {
    Item::try_list((0..100_000).map(|i| match i % 3 {
        0 => u4(values.ids[i]),
        1 => f8(values.floats[i]),
        _ => ascii(&values.names[i]),
    }))
}

/// The sum of all numbers and of all bytes of text.
fn sum(item: ItemRef<'_>) -> f64 {
    if item.format() == Format::L {
        item.items().map(sum).sum()
    } else if let Some(text) = item.text(Encoding::default()) {
        text.bytes().map(u32::from).sum::<u32>().into()
    } else {
        item.numbers().map(Number::to_f64).sum()
    }
}

/// Nanoseconds per call: the median of the rounds.
fn time<T>(mut call: impl FnMut() -> T) -> f64 {
    let mut run = |calls: u32| {
        let start = Instant::now();
        (0..calls).for_each(|_| drop(black_box(call())));
        start.elapsed()
    };
    let mut calls = 1;
    while run(calls) < ROUND {
        calls *= 2;
    }
    let mut rounds = [(); ROUNDS].map(|()| run(calls));
    rounds.sort();
    rounds[ROUNDS / 2].as_nanos() as f64 / f64::from(calls)
}

/// What go-secs reports for a case: CRC-32 of its bytes, sum of values, decode time, encode time.
fn go_secs(case: &str) -> Result<[f64; 4], Box<dyn Error>> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/gosecs");
    let output = Command::new("go").args(["run", ".", case]).current_dir(folder).output();
    let output = output.map_err(|error| format!("cannot run go, which this benchmark needs: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let values = Values {
        floats: (0..100_000).map(|i| f64::from(i) + 0.25).collect(),
        ids: (0..100_000).collect(),
        names: (0..100_000).map(|i| format!("LOT-{i}")).collect(),
    };
    if cfg!(debug_assertions) {
        eprintln!("This is a debug build, so its times say nothing. Use `cargo bench`.");
    }
    println!("| Case | Bytes | Job | gemspark, µs | go-secs, µs | go-secs / gemspark |\n|---|---|---|---|---|---|");
    for (name, encode) in CASES {
        let bytes = encode(&values)?.into_encoded();
        let decode = || ItemRef::decode(black_box(&bytes), &Limits::default()).map(sum);
        let [crc, total, their_decode, their_encode] = go_secs(name)?;
        if crc != f64::from(crc32fast::hash(&bytes)) || total != decode()? {
            return Err(format!("{name}: go-secs has other bytes or other values").into());
        }
        let encode = || encode(black_box(&values)).map(Item::into_encoded);
        for (job, ours, theirs) in [("decode", time(decode), their_decode), ("encode", time(encode), their_encode)] {
            let (size, ratio) = (bytes.len(), theirs / ours);
            println!("| {name} | {size} | {job} | {:.2} | {:.2} | {ratio:.2} |", ours / 1e3, theirs / 1e3);
        }
    }
    Ok(())
}
