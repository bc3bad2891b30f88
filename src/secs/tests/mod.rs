//! Expected bytes are written out from the format table of SEMI E5.

mod clock;
mod codec;
mod codes;
mod dialect;
mod json;
mod pattern;
mod properties;
mod sml_in;
mod sml_out;

use super::*;

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect()
}

/// The item with these bytes.
fn wire(text: &str) -> Item {
    ItemRef::decode(&hex(text), &Limits::default()).unwrap().to_item()
}

fn item(sml: &str) -> Item {
    sml.parse().unwrap_or_else(|error| panic!("{sml}: {error}"))
}

fn dialect(encoding: &str) -> Dialect {
    Dialect { encoding: Encoding::from_label(encoding).unwrap(), ..Dialect::default() }
}

/// `depth` lists, each holding the next.
fn nested(depth: usize) -> Vec<u8> {
    [[1, 1].repeat(depth - 1), vec![1, 0]].concat()
}

/// One item of each format, as SML and on the wire.
const FORMATS: [(&str, &str); 16] = [
    ("<L <L> <U1 7>>", "01 02 01 00 A5 01 07"),
    ("<B 0x00 0xFF>", "21 02 00 FF"),
    ("<BOOLEAN TRUE FALSE>", "25 02 01 00"),
    ("<A \"Hi\">", "41 02 48 69"),
    ("<J \"ｱｲ\">", "45 02 B1 B2"),
    ("<W \"é\">", "49 04 00 02 C3 A9"),
    ("<I8 -9223372036854775808>", "61 08 80 00 00 00 00 00 00 00"),
    ("<I1 -128 127>", "65 02 80 7F"),
    ("<I2 -2>", "69 02 FF FE"),
    ("<I4 -65536>", "71 04 FF FF 00 00"),
    ("<F8 -2.5>", "81 08 C0 04 00 00 00 00 00 00"),
    ("<F4 0.1>", "91 04 3D CC CC CD"),
    ("<U8 18446744073709551615>", "A1 08 FF FF FF FF FF FF FF FF"),
    ("<U1 255>", "A5 01 FF"),
    ("<U2 258 1>", "A9 04 01 02 00 01"),
    ("<U4 1000>", "B1 04 00 00 03 E8"),
];
