//! Writing SML: on one line, or indented with `{:#}`.
//!
//! Whatever would not read back the same, or would act on a terminal, is written in hexadecimal.

use std::fmt::{self, Display, Formatter, Write};

use crate::secs::{Encoding, Format, Item, ItemRef, Limits, Message, Number, item::header, walk::Step};
use crate::terminal::is_hidden;

/// Lists deeper than this are indented no further, which keeps the output in step with the input.
const MAX_INDENT: usize = 32;

impl<'a> ItemRef<'a> {
    /// SML with text in the tool's encoding. Past `cap` bytes it ends in a short note that it was cut.
    pub(crate) fn sml(self, encoding: Encoding, cap: usize) -> impl Display + 'a {
        fmt::from_fn(move |f| Writer::run(f, encoding, cap, self.encoded().len(), |writer| writer.item(self)))
    }
}

impl Message {
    /// SML with text in the tool's encoding. Past `cap` bytes it ends in a short note that it was cut.
    pub(crate) fn sml(&self, encoding: Encoding, cap: usize) -> impl Display + '_ {
        fmt::from_fn(move |f| Writer::run(f, encoding, cap, self.body.len(), |writer| writer.message(self)))
    }
}

impl Display for ItemRef<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.sml(Encoding::default(), usize::MAX).fmt(f)
    }
}

impl Display for Item {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.sml(Encoding::default(), usize::MAX).fmt(f)
    }
}

/// The start of someone's text, safe to show in an error.
pub(in crate::secs) fn excerpt(text: &str) -> String {
    let (mut shown, mut chars) = (String::new(), text.chars());
    for c in chars.by_ref().take(40) {
        if is_hidden(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown.extend(chars.next().map(|_| '…'));
    shown
}

struct Writer<'a, 'f> {
    out: &'a mut Formatter<'f>,
    encoding: Encoding,
    room: usize,
    cut: bool,
}

impl Write for Writer<'_, '_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let (fits, rest) = text.split_at(text.floor_char_boundary(self.room));
        self.out.write_str(fits)?;
        self.room -= fits.len();
        self.cut = !rest.is_empty();
        if self.cut { Err(fmt::Error) } else { Ok(()) }
    }
}

impl<'a, 'f> Writer<'a, 'f> {
    fn run(
        out: &'a mut Formatter<'f>,
        encoding: Encoding,
        cap: usize,
        size: usize,
        write: impl FnOnce(&mut Self) -> fmt::Result,
    ) -> fmt::Result {
        let mut writer = Self { out, encoding, room: cap, cut: false };
        match write(&mut writer) {
            Err(_) if writer.cut => write!(writer.out, "… (cut; {size} bytes in all)"),
            result => result,
        }
    }

    fn message(&mut self, message: &Message) -> fmt::Result {
        write!(self, "S{}F{}{}", message.stream, message.function, if message.wait { " W" } else { "" })?;
        if message.body.is_empty() {
            return Ok(());
        }
        self.separate(0)?;
        let rest = match ItemRef::decode_prefix(&message.body, &Limits { nesting: usize::MAX, items: usize::MAX }) {
            Ok((item, [])) => return self.item(item),
            Ok((item, rest)) => {
                self.item(item)?;
                self.separate(0)?;
                rest
            }
            Err(error) => {
                write!(self, "/* {error} */ ")?;
                &message.body
            }
        };
        self.write_str("<RAW")?;
        self.hex(rest)?;
        self.write_char('>')
    }

    fn separate(&mut self, depth: usize) -> fmt::Result {
        if self.out.alternate() { write!(self, "\n{:1$}", "", 2 * depth.min(MAX_INDENT)) } else { self.write_char(' ') }
    }

    fn item(&mut self, item: ItemRef<'_>) -> fmt::Result {
        let (mut depth, mut just_opened) = (0, false);
        for step in item.walk() {
            if depth > 0 && !matches!(step, Step::Close) {
                self.separate(depth)?;
            }
            match step {
                Step::Open { items, header_size } => {
                    self.open(Format::L, items, header_size)?;
                    depth += 1;
                }
                Step::Leaf(leaf) => self.leaf(leaf)?,
                Step::Close => {
                    depth -= 1;
                    if self.out.alternate() && !just_opened {
                        self.separate(depth)?;
                    }
                    self.write_char('>')?;
                }
            }
            just_opened = matches!(step, Step::Open { .. });
        }
        Ok(())
    }

    fn open(&mut self, format: Format, length: usize, header_size: usize) -> fmt::Result {
        write!(self, "<{format}")?;
        match header(format, length) {
            Ok((_, shortest)) if shortest < header_size => write!(self, ":{}", header_size - 1),
            _ => Ok(()),
        }
    }

    fn leaf(&mut self, item: ItemRef<'_>) -> fmt::Result {
        let (format, bytes) = (item.format(), item.bytes());
        self.open(format, bytes.len(), item.encoded().len() - bytes.len())?;
        match (format, bytes) {
            (Format::A | Format::J, []) => self.write_str(" \"\"")?,
            (Format::A | Format::J, _) => self.text(self.encoding, format, bytes)?,
            // Quoted text at the start stands for encoding 2, UTF-8.
            (Format::Localized, [0, 2, text @ ..]) => match str::from_utf8(text) {
                Ok(text) if !text.contains(|c| c == '"' || is_hidden(c)) => write!(self, " \"{text}\"")?,
                _ => {
                    self.hex(&[0, 2])?;
                    self.text(Encoding::default(), Format::A, text)?;
                }
            },
            (Format::B | Format::Localized, _) => self.hex(bytes)?,
            (Format::Boolean, _) => bytes.iter().try_for_each(|byte| match byte {
                0 => self.write_str(" FALSE"),
                1 => self.write_str(" TRUE"),
                other => self.hex(&[*other]),
            })?,
            _ => item.numbers().try_for_each(|number| self.number(number))?,
        }
        self.write_char('>')
    }

    fn number(&mut self, number: Number) -> fmt::Result {
        match number {
            Number::F4(x) if x.is_nan() && x.to_bits() != f32::NAN.to_bits() => {
                write!(self, " NaN({:#X})", x.to_bits())
            }
            Number::F8(x) if x.is_nan() && x.to_bits() != f64::NAN.to_bits() => {
                write!(self, " NaN({:#X})", x.to_bits())
            }
            _ => write!(self, " {number}"),
        }
    }

    fn hex(&mut self, bytes: &[u8]) -> fmt::Result {
        bytes.iter().try_for_each(|byte| write!(self, " {byte:#04X}"))
    }

    fn text(&mut self, encoding: Encoding, format: Format, bytes: &[u8]) -> fmt::Result {
        let quote = if bytes.contains(&b'"') && !bytes.contains(&b'\'') { b'\'' } else { b'"' };
        // No multi-byte code page in use puts a control byte or a quote inside a character.
        let unquotable = |byte: &u8| byte.is_ascii_control() || *byte == quote;
        let quote = char::from(quote);
        let readable = |run| {
            let text = encoding.decode(format, run);
            let same = encoding.encode(format, &text).is_ok_and(|again| again == run);
            (same && !text.contains(|c| c == quote || is_hidden(c))).then_some(text)
        };
        for run in bytes.chunk_by(|a, b| unquotable(a) == unquotable(b)) {
            if let Some(text) = readable(run) {
                write!(self, " {quote}{text}{quote}")?;
                continue;
            }
            for part in run.chunk_by(|a, b| a.is_ascii() == b.is_ascii()) {
                match readable(part) {
                    Some(text) => write!(self, " {quote}{text}{quote}")?,
                    None => self.hex(part)?,
                }
            }
        }
        Ok(())
    }
}
