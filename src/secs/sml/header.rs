//! The `S1F3 W` that opens a message, and the name that may stand in front of it.

use super::{Scanner, SmlError};

/// Stream, function and W-bit.
pub(in crate::secs) struct Header {
    pub(in crate::secs) stream: u8,
    pub(in crate::secs) function: u8,
    pub(in crate::secs) wait: bool,
}

/// The digits of stream and function in a word such as `S1F3`, and whether a `W` clings to it.
type Parts<'a> = (&'a str, &'a str, bool);

fn split(word: &str) -> Option<Parts<'_>> {
    let word = word.trim().trim_end_matches('.');
    let (word, wait) = word.strip_suffix(['W', 'w']).map_or((word, false), |word| (word.trim_end(), true));
    let (stream, function) = word.strip_prefix(['S', 's'])?.split_once(['F', 'f'])?;
    let stream = stream.trim_end_matches([',', ' ']);
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    (digits(stream) && digits(function)).then_some((stream, function, wait))
}

impl<'a> Scanner<'a> {
    pub(in crate::secs) fn header(&mut self) -> Result<Header, SmlError> {
        self.peek()?;
        let start = self.clone();
        let missing = || start.expected("a stream and function such as S1F1");
        let (mut at, mut parts) = self.skip_to_header()?.ok_or_else(missing)?;
        // In `S1F1: 'S1F1' W` the first is only the name.
        if self.eat(":")? {
            let mut ahead = self.clone();
            if let Some(found) = ahead.skip_to_header()? {
                (*self, (at, parts)) = (ahead, found);
            }
        } else if !parts.2 {
            // In `"S1F1" S1F1 W` too, but two different headers are two messages.
            let mut ahead = self.clone();
            if let Some(found) = ahead.header_here()?.filter(|(_, again)| (again.0, again.1) == (parts.0, parts.1)) {
                (*self, (at, parts)) = (ahead, found);
            }
        }
        let (stream, function, wait) = parts;
        let stream = stream.parse().ok().filter(|stream| *stream < 128);
        Ok(Header {
            stream: stream.ok_or_else(|| self.error(at, "a stream is at most 127"))?,
            function: function.parse().map_err(|_| self.error(at, "a function is at most 255"))?,
            wait: wait || self.wait_bit()?,
        })
    }

    /// Reads a header that comes next, which may be in two words, as in `S1,F3`.
    fn header_here(&mut self) -> Result<Option<(usize, Parts<'a>)>, SmlError> {
        let start = self.clone();
        let Some(token) = self.token()? else { return Ok(None) };
        if let Some(parts) = split(token.text) {
            return Ok(Some((token.at, parts)));
        }
        if token.quoted || !token.text.starts_with(['S', 's']) || !matches!(self.token(), Ok(Some(_))) {
            return Ok(None);
        }
        let both = start.rest.get(token.at - start.offset()..self.offset() - start.offset());
        Ok(both.and_then(split).map(|parts| (token.at, parts)))
    }

    fn skip_to_header(&mut self) -> Result<Option<(usize, Parts<'a>)>, SmlError> {
        loop {
            let mut ahead = self.clone();
            if let Some(found) = ahead.header_here()? {
                *self = ahead;
                return Ok(Some(found));
            }
            match self.token()? {
                Some(_) => {}
                None if self.eat(":")? || self.eat("/")? || self.bracketed()?.is_some() => {}
                None => return Ok(None),
            }
        }
    }

    fn wait_bit(&mut self) -> Result<bool, SmlError> {
        let mut ahead = self.clone();
        let word = match ahead.bracketed()? {
            Some(inside) => Some(inside),
            None => ahead.token()?.map(|token| token.text.trim_end_matches('.')),
        };
        let wait = matches!(word, Some("W" | "w"));
        if wait {
            *self = ahead;
        }
        Ok(wait)
    }
}
