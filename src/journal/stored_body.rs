//! A record's body as it was read. A packed one is rendered only when it is needed, and on the thread that needs it.

use std::sync::Arc;

use super::layout::{Layout, Scratch};

#[derive(Clone, Debug)]
enum Form {
    Whole(Vec<u8>),
    Packed { layout: Arc<Layout>, values: Box<[u8]>, length: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct StoredBody(Form);

/// Memory that is reused from one body to the next.
#[derive(Debug, Default)]
pub(crate) struct UnpackBuffer {
    body: Vec<u8>,
    scratch: Scratch,
}

impl From<Vec<u8>> for StoredBody {
    fn from(body: Vec<u8>) -> Self {
        Self(Form::Whole(body))
    }
}

impl StoredBody {
    /// The body of this `length` that has these `values` in the slots of its layout.
    pub(super) fn packed(layout: Arc<Layout>, values: &[u8], length: usize) -> Self {
        Self(Form::Packed { layout, values: values.into(), length })
    }

    /// The bytes that the record was appended with, or `None` if its values do not fit its layout.
    pub(crate) fn unpack<'a>(&'a self, buffer: &'a mut UnpackBuffer) -> Option<&'a [u8]> {
        match &self.0 {
            Form::Whole(body) => Some(body),
            Form::Packed { layout, values, length } => {
                buffer.body.clear();
                buffer.body.reserve(*length);
                layout.fill(values, &mut buffer.scratch, &mut buffer.body)?;
                (buffer.body.len() == *length).then_some(&buffer.body)
            }
        }
    }

    /// The bytes, unless they are packed.
    pub(super) fn whole(&self) -> Option<&[u8]> {
        match &self.0 {
            Form::Whole(body) => Some(body),
            Form::Packed { .. } => None,
        }
    }
}
