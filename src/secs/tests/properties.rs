use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;

/// An item as a plain tree.
#[derive(Clone, Debug)]
enum Tree {
    Leaf(Format, Vec<u8>),
    List(Vec<Tree>),
}

impl Tree {
    /// The wire form by the standard's rule, with at least `least` length bytes.
    fn encode(&self, least: usize) -> Vec<u8> {
        let (format, length, data) = match self {
            Self::Leaf(format, data) => (*format, data.len(), data.clone()),
            Self::List(items) => (Format::L, items.len(), items.iter().flat_map(|item| item.encode(least)).collect()),
        };
        let count = least.max(if length < 256 { 1 } else { 2 });
        [&[format as u8 * 4 + count as u8], &(length as u32).to_be_bytes()[4 - count..], &data].concat()
    }
}

fn trees() -> impl Strategy<Value = Tree> {
    let data = prop_oneof![4 => vec(any::<u8>(), 0..24), 1 => vec(any::<u8>(), 250..270), 2 => ".{0,8}".prop_map(String::into_bytes)];
    let leaves = (select(&Format::ALL[1..]), data).prop_map(|(format, mut data)| {
        data.truncate(data.len() / format.width() * format.width());
        // Values read from a Boolean are 0 or 1.
        data.iter_mut().filter(|_| format == Format::Boolean).for_each(|byte| *byte &= 1);
        Tree::Leaf(format, data)
    });
    leaves.prop_recursive(4, 24, 5, |inner| vec(inner, 0..5).prop_map(Tree::List))
}

/// The item built anew from the values read out of it.
fn rebuilt(item: ItemRef<'_>) -> Item {
    match item.format() {
        Format::L => Item::list(item.items().map(rebuilt)),
        format if format.is_text() => Item::bytes(format, item.bytes()),
        format => Item::numbers(format, item.numbers()),
    }
    .unwrap()
}

const WORDS: &[&str] = &[
    "<L ",
    "<L ",
    ">",
    ">",
    ">",
    "<U1 1>",
    "<A 'é'>",
    "<F4 ",
    "<B[] {a}>",
    "<SVID {b=1}>",
    "{c=[]}",
    "<L {d=[]}... ",
    "{e=2}",
    "[2]",
    "\"",
    "“",
    "*",
    "\n",
    "-1",
    ".",
    ":",
];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn values_read_from_an_item_encode_to_the_same_item(tree in trees(), length_bytes in 1..=3_usize) {
        let bytes = tree.encode(length_bytes);
        let item = ItemRef::decode(&bytes, &Limits::default()).unwrap();
        prop_assert_eq!(rebuilt(item).into_encoded(), tree.encode(1));
    }

    #[test]
    fn sml_reads_back_to_the_same_bytes(tree in trees(), length_bytes in 1..=3_usize, encoding: u8) {
        fuzzing::secs(&[vec![encoding], tree.encode(length_bytes)].concat());
    }

    #[test]
    fn a_damaged_body_reads_back_too(tree in trees(), at: prop::sample::Index, byte: u8) {
        let mut bytes = tree.encode(1);
        *at.get_mut(&mut bytes) = byte;
        fuzzing::secs(&[vec![byte], bytes].concat());
    }

    #[test]
    fn a_body_cut_short_is_refused(tree in trees(), at: prop::sample::Index) {
        let bytes = tree.encode(1);
        let cut = ItemRef::decode(&bytes[..at.index(bytes.len())], &Limits::default());
        prop_assert!(matches!(cut, Err(DecodeError::Truncated(_))));
    }

    #[test]
    fn any_jumble_of_sml_parses_or_is_refused_cleanly(words in vec(select(WORDS), 0..6)) {
        fuzzing::sml(format!("S1F1 <L {}>", words.concat()).as_bytes());
    }
}
