//! A depth-first pass over an item that takes linear time and no recursion, however deep the lists go.

use super::{Format, ItemRef, view::header};

/// What comes next in an item.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step<'a> {
    /// A list begins.
    Open { items: usize, header_size: usize },
    /// Any item but a list.
    Leaf(ItemRef<'a>),
    /// The innermost list ends.
    Close,
}

impl<'a> ItemRef<'a> {
    pub(super) fn walk(self) -> impl Iterator<Item = Step<'a>> {
        let (mut rest, mut left, mut outer) = (self.encoded(), 1_usize, Vec::new());
        std::iter::from_fn(move || {
            if left == 0 {
                left = outer.pop()?;
                return Some(Step::Close);
            }
            left -= 1;
            let (format, length, header_size) = header(rest)?;
            if format == Format::L {
                rest = rest.get(header_size..)?;
                outer.push(std::mem::replace(&mut left, length));
                return Some(Step::Open { items: length, header_size });
            }
            Some(Step::Leaf(ItemRef::checked(rest.split_off(..header_size + length)?)))
        })
    }
}
