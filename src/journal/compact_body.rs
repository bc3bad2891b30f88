//! A record's body that may still be in its compact form. It is expanded when it is needed, on the thread that needs it.

use std::sync::Arc;

use super::layout::{Layout, Scratch};

#[derive(Clone, Debug)]
enum Form {
    Whole(Vec<u8>),
    Values { layout: Arc<Layout>, values: Box<[u8]>, length: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct CompactBody(Form);

/// Memory that is reused from one body to the next.
#[derive(Debug, Default)]
pub(crate) struct ExpandBuffer {
    body: Vec<u8>,
    scratch: Scratch,
}

impl From<Vec<u8>> for CompactBody {
    fn from(body: Vec<u8>) -> Self {
        Self(Form::Whole(body))
    }
}

impl CompactBody {
    /// The body of this `length` that has these `values` in the slots of its layout.
    pub(super) fn new(layout: Arc<Layout>, values: &[u8], length: usize) -> Self {
        Self(Form::Values { layout, values: values.into(), length })
    }

    /// The bytes that the record was appended with, or `None` if its values do not fit its layout.
    pub(crate) fn expand<'a>(&'a self, buffer: &'a mut ExpandBuffer) -> Option<&'a [u8]> {
        match &self.0 {
            Form::Whole(body) => Some(body),
            Form::Values { layout, values, length } => {
                layout.expand(values, *length, &mut buffer.scratch, &mut buffer.body).map(|()| &buffer.body[..])
            }
        }
    }
}
