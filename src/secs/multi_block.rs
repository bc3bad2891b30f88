//! The messages that are announced before they are sent, if they are longer than one SECS-I block.

/// The longest body that fits one block.
pub(crate) const ONE_BLOCK: usize = 244;

/// The stream and function of the inquiry that goes before a long message of this kind.
pub(crate) fn inquiry_kind(kind: (u8, u8)) -> Option<(u8, u8)> {
    Some(match kind {
        (2, 23 | 33 | 35 | 45 | 49) => (2, 39),
        (3, 17) => (3, 15),
        (6, 3 | 9 | 11 | 13) => (6, 5),
        (7, 3 | 23) => (7, 1),
        (14, 19) => (14, 23),
        (16, 5 | 11 | 15) => (16, 1),
        _ => return None,
    })
}
