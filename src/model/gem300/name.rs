//! A tool's name for a variable or an event, in a form in which case and separators do not count.

use crate::secs::Id;

/// A word this short matches only where a word of the name begins: `am` is not the end of `Program`.
const SHORT_WORD: usize = 6;
const PORT_WORDS: [&str; 3] = ["loadport", "port", "lp"];
const MOST_PORT_DIGITS: usize = 2;

/// The letters and digits of a name. Each word begins with a capital, and has no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Name<'a> {
    text: &'a str,
    /// Whether the whole name is in one case with no separators, so that it has no words to go by.
    is_one_word: bool,
}

/// A name as it is matched, and the number of the port that it names.
pub(super) struct Spelling {
    text: String,
    pub(super) port: Option<u32>,
}

impl Spelling {
    pub(super) fn new(name: &str, id: &Id) -> Self {
        // The second of two entries with one name has its ID appended. A single digit is more likely a port.
        let suffix = format!("_{id}");
        let stem = name.strip_suffix(&suffix).filter(|_| suffix.len() > 2).unwrap_or(name);
        let mut text = capitalise_words(stem);
        let port = take_port(&mut text);
        Self { text, port }
    }

    pub(super) fn name(&self) -> Name<'_> {
        Name::new(&self.text)
    }

    /// Gives the same name with `To` for each 2 that stands between two words, as in `Idle2Busy`.
    pub(super) fn with_to(&self) -> Self {
        let bytes = self.text.as_bytes();
        let is_letter = |at: Option<usize>| at.and_then(|at| bytes.get(at)).is_some_and(u8::is_ascii_alphabetic);
        let mut text = String::new();
        for (at, c) in self.text.char_indices() {
            match c == '2' && is_letter(at.checked_sub(1)) && is_letter(Some(at + 1)) {
                true => text.push_str("To"),
                false => text.push(c),
            }
        }
        Self { text, port: self.port }
    }

    /// Gives the same name with a number at its end read as a port's, as in `AccessMode_2`.
    pub(super) fn with_trailing_port(&self) -> Option<Self> {
        let stem = self.text.trim_end_matches(|c: char| c.is_ascii_digit());
        let digits = &self.text[stem.len()..];
        let port = digits.parse().ok().filter(|_| digits.len() <= MOST_PORT_DIGITS && self.port.is_none())?;
        Some(Self { text: stem.into(), port: Some(port) })
    }
}

fn capitalise_words(name: &str) -> String {
    let chars: Vec<char> = name.chars().collect();
    let mut text = String::new();
    for (at, c) in chars.iter().enumerate().filter(|(_, c)| c.is_ascii_alphanumeric()) {
        let before = at.checked_sub(1).map(|at| chars[at]).filter(char::is_ascii_alphabetic);
        let opens_word = c.is_ascii_uppercase() && chars.get(at + 1).is_some_and(char::is_ascii_lowercase);
        let begins = before.is_none_or(|before| opens_word || (c.is_ascii_uppercase() && before.is_ascii_lowercase()));
        text.push(if begins { c.to_ascii_uppercase() } else { c.to_ascii_lowercase() });
    }
    text
}

/// Takes the number out of `Lp1` or `Port02`.
fn take_port(text: &mut String) -> Option<u32> {
    let (start, length) = Name::new(text).numbers().find(|(start, length)| {
        *length <= MOST_PORT_DIGITS
            && PORT_WORDS.iter().any(|word| Name::new(text).before(*start).strip(word).is_some())
    })?;
    text.drain(start..start + length).as_str().parse().ok()
}

impl<'a> Name<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, is_one_word: !text.bytes().skip(1).any(|c| c.is_ascii_uppercase()) }
    }

    pub(super) fn as_str(self) -> &'a str {
        self.text
    }

    /// What comes before `word`, if the name ends with it.
    pub(super) fn strip(self, word: &str) -> Option<Self> {
        let rest = self.strip_within_word(word)?;
        let begins_word = !self.text[rest.text.len()..].starts_with(|c: char| c.is_ascii_lowercase());
        (begins_word || word.len() > SHORT_WORD || (self.is_one_word && word.len() > 3)).then_some(rest)
    }

    /// Like [`Self::strip`], but `word` may begin anywhere.
    pub(super) fn strip_within_word(self, word: &str) -> Option<Self> {
        let (rest, end) = self.text.split_at_checked(self.text.len().checked_sub(word.len())?)?;
        end.eq_ignore_ascii_case(word).then_some(Self { text: rest, ..self })
    }

    pub(super) fn ends_with_any(self, words: &[String]) -> bool {
        words.iter().any(|word| self.strip(word).is_some())
    }

    /// The name without any run of these words at its end.
    pub(super) fn trim_end(self, words: &[String]) -> Self {
        let shortest = words.iter().filter_map(|word| self.strip(word)).min_by_key(|rest| rest.text.len());
        shortest.map_or(self, |rest| rest.trim_end(words))
    }

    pub(super) fn contains(self, word: &str) -> bool {
        self.text.to_ascii_lowercase().contains(word)
    }

    /// The name up to this byte.
    pub(super) fn before(self, end: usize) -> Self {
        Self { text: &self.text[..end], ..self }
    }

    /// Where each run of digits starts, and its length.
    pub(super) fn numbers(self) -> impl Iterator<Item = (usize, usize)> + 'a {
        let runs = self.text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        let placed = runs.scan(0, |start, run| Some((std::mem::replace(start, *start + run.len()), run)));
        placed.filter(|(_, run)| run[0].is_ascii_digit()).map(|(start, run)| (start, run.len()))
    }
}

/// The start of the tool's own `name` that has `length` letters and digits, such as `PM1` of `PM1_EPTState`.
pub(super) fn original_prefix(name: &str, length: usize) -> &str {
    let mut ends = name.char_indices().filter(|(_, c)| c.is_ascii_alphanumeric()).map(|(at, _)| at + 1);
    length.checked_sub(1).and_then(|last| ends.nth(last)).map_or("", |end| &name[..end])
}

/// The port that a location such as `LP2`, `FIMS2` or `2` belongs to.
pub(crate) fn port_of_location(location: &str) -> Option<u32> {
    let text = capitalise_words(location).to_ascii_lowercase();
    let digits = PORT_WORDS.iter().chain(&["fims", ""]).filter_map(|word| text.strip_prefix(word));
    digits.filter_map(|digits| digits.parse().ok()).next()
}
