//! The one place for encodings and line endings.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::options::ReadOptions;
use super::source::{Source, read_head};
use crate::error::Result;

pub(super) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Hands `consume` the text with ASCII as ASCII and `\n` ending its lines, and whether that took no rewriting.
pub(super) fn read<T>(
    source: &Source,
    options: &ReadOptions,
    consume: impl FnOnce(&mut dyn Read, bool) -> Result<T>,
) -> Result<T> {
    source.read(|raw| {
        let head = read_head(raw, 4096).map_err(|error| source.error(error))?;
        if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
            return Err(source.error("this is UTF-32 text; save it as UTF-8"));
        }
        let stated = options.encoding.as_ref().and_then(|encoding| encoding.get());
        let marked = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
        let encoding = marked.or(stated).or_else(|| unmarked_utf16(&head)).filter(|&found| found != UTF_8);
        let bare_returns = head.contains(&b'\r') && !head.contains(&b'\n') && !ends_at_first_return(&head);

        let mut text: Box<dyn Read> = Box::new(Cursor::new(&head).chain(raw));
        if encoding.is_some() {
            text = Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).strip_bom(true).build(text));
        }
        if bare_returns {
            text = Box::new(ReturnsAsNewlines(text));
        }
        consume(&mut text, encoding.is_none() && !bare_returns)
    })
}

/// A sample that stops between `\r` and `\n` says nothing of the line endings.
fn ends_at_first_return(head: &[u8]) -> bool {
    memchr::memchr(b'\r', head).is_some_and(|at| at + 2 >= head.len())
}

fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

struct ReturnsAsNewlines<R>(R);

impl<R: Read> Read for ReturnsAsNewlines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}

/// UTF-8 where the bytes are valid as such (borrowed), else Windows-1252, which covers Latin-1 (owned).
///
/// Deciding cell by cell gives the same text however the file is shared among workers.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let (wide, stray) = bytes.utf8_chunks().fold((0, 0), |(wide, stray), chunk| {
        (wide + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), stray + chunk.invalid().len())
    });
    if wide <= stray {
        return legacy(bytes);
    }
    // UTF-8 with a few stray bytes, which must not garble the rest.
    bytes.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &legacy(chunk.invalid())).collect()
}

/// A short, escaped excerpt for a message.
pub(super) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let ellipsis = if text.chars().nth(SHOWN).is_some() { "…" } else { "" };
    format!("{:?}{ellipsis}", text.chars().take(SHOWN).collect::<String>())
}
