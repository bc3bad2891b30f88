//! The words, quoted texts and comments of SML.

use super::{SmlError, excerpt};

/// A position in SML text.
#[derive(Clone)]
pub(in crate::secs) struct Scanner<'a> {
    text: &'a str,
    pub(super) rest: &'a str,
}

/// A value, or a part of a header.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) at: usize,
    pub(super) text: &'a str,
    pub(super) quoted: bool,
}

/// The characters that close a quote. Word processors curl quotes, and not always the right way.
fn closers(opener: char) -> Option<&'static [char]> {
    match opener {
        '"' => Some(&['"']),
        '\'' => Some(&['\'']),
        '“' | '”' | '„' => Some(&['”', '“', '"']),
        '‘' | '’' => Some(&['’', '‘', '\'']),
        _ => None,
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | '\u{FEFF}' | '\u{200B}')
}

impl<'a> Scanner<'a> {
    pub(in crate::secs) fn new(text: &'a str) -> Self {
        Self { text, rest: text }
    }

    pub(super) fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    pub(in crate::secs) fn error(&self, offset: usize, message: impl ToString) -> SmlError {
        let before = self.text.get(..offset).unwrap_or(self.text);
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        SmlError { line, column, offset, message: message.to_string() }
    }

    /// An error at the present position that shows what stands there.
    pub(super) fn expected(&self, what: &str) -> SmlError {
        match self.rest.split_whitespace().next() {
            Some(found) => self.error(self.offset(), format!("expected {what}, found `{}`", excerpt(found))),
            None => self.error(self.offset(), format!("expected {what}, but the text ends")),
        }
    }

    /// Skips blanks and comments, and tells the next character.
    pub(super) fn peek(&mut self) -> Result<Option<char>, SmlError> {
        loop {
            self.rest = self.rest.trim_start_matches(is_blank);
            if let Some(comment) = self.rest.strip_prefix("/*") {
                let unclosed = || self.error(self.offset(), "this comment has no closing */");
                self.rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
            } else if self.rest.starts_with('*') || self.rest.starts_with("//") {
                self.take_while(|c| c != '\n' && c != '\r');
            } else {
                return Ok(self.rest.chars().next());
            }
        }
    }

    /// Takes `symbol` if it comes next.
    pub(super) fn eat(&mut self, symbol: &str) -> Result<bool, SmlError> {
        self.peek()?;
        Ok(self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some())
    }

    pub(super) fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !keep(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// The next word or quoted text; `None` at punctuation and at the end.
    pub(super) fn token(&mut self) -> Result<Option<Token<'a>>, SmlError> {
        let Some(first) = self.peek()? else { return Ok(None) };
        let at = self.offset();
        if let Some(closers) = closers(first) {
            let inside = self.rest.strip_prefix(first).and_then(|inside| inside.split_once(closers));
            let (text, rest) = inside.ok_or_else(|| self.error(at, "this quote is never closed"))?;
            self.rest = rest;
            return Ok(Some(Token { at, text, quoted: true }));
        }
        let text = self.take_while(|c| !is_blank(c) && !"<>[]{}*/:".contains(c) && closers(c).is_none());
        Ok((!text.is_empty()).then_some(Token { at, text, quoted: false }))
    }

    /// What stands in square brackets, if they come next.
    pub(super) fn bracketed(&mut self) -> Result<Option<&'a str>, SmlError> {
        if !self.eat("[")? {
            return Ok(None);
        }
        let inside = self.take_while(|c| !"]<>".contains(c));
        if self.eat("]")? { Ok(Some(inside.trim())) } else { Err(self.expected("`]`")) }
    }

    pub(in crate::secs) fn at_item(&mut self) -> Result<bool, SmlError> {
        Ok(matches!(self.peek()?, Some('<' | '{')) || self.clone().bare_list().is_some())
    }

    /// Takes the opening of a list as the standard prints it, `L,2` with no brackets, and gives its length.
    pub(super) fn bare_list(&mut self) -> Option<usize> {
        let digits = self.rest.strip_prefix(['L', 'l'])?.strip_prefix(',')?.trim_start_matches(' ');
        let end = digits.find(|c: char| !c.is_ascii_digit()).unwrap_or(digits.len());
        let length = digits[..end].parse().ok()?;
        self.rest = &digits[end..];
        Some(length)
    }

    /// Skips the `1.` with which the standard numbers the items of such a list.
    pub(super) fn skip_item_number(&mut self) -> Result<(), SmlError> {
        self.peek()?;
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        self.rest = after.strip_prefix('.').filter(|_| after.len() < self.rest.len()).unwrap_or(self.rest);
        Ok(())
    }

    /// Checks that nothing but a final dot is left.
    pub(in crate::secs) fn finish(&mut self) -> Result<(), SmlError> {
        self.eat(".")?;
        match self.peek()? {
            None => Ok(()),
            Some('<') => Err(self.error(self.offset(), "a message holds one item; put several in a list, <L ...>")),
            Some(_) => Err(self.expected("the end")),
        }
    }
}
