//! Splits a record of delimited text into cells.
//!
//! The `csv` crate cannot do this job: it has no two-byte delimiter, and takes an unclosed quote, a space before
//! a quote and Spark's `\"` for data without a word.

use super::dialect::{Backslashes, Dialect, Quotes, unescaped};
use crate::input::bytes::scanner::line_length;
use crate::input::bytes::text::decode;
use crate::input::formats::cell::{Cell, Cells};
use crate::input::options::Delimiter;

#[derive(Debug, PartialEq, Eq)]
pub(in crate::input) enum Split {
    /// The record takes this many bytes, with its line ending.
    Record(usize),
    /// A quote is still open, or a newline is escaped, at the end of the bytes.
    Open,
    /// A quote was left open, and one on a later line does not close it.
    Unclosed,
}

/// Splits the record that `bytes` starts with.
pub(in crate::input) fn split(bytes: &[u8], dialect: Dialect, cells: &mut Cells) -> Split {
    let Dialect {
        delimiter,
        quotes,
        backslashes,
    } = dialect;
    let mut line_end = line_length(bytes);
    let mut at = if delimiter == Delimiter::Blanks {
        line_end - skip_blanks(&bytes[..line_end]).len()
    } else {
        0
    };
    cells.clear();

    loop {
        let opening = at + padding(&bytes[at..], delimiter);
        let mut enclosed = None;
        if quotes == Quotes::Enclose && bytes.get(opening) == Some(&b'"') {
            match unquote(&bytes[opening + 1..], dialect) {
                Quoted::Closed(text, length) => enclosed = Some((text, opening + 1 + length)),
                Quoted::Open => return Split::Open,
                Quoted::Stray(stray) if opening + 1 + stray >= line_end => return Split::Unclosed,
                // As in `"Weird Al" Live`: the quotes are part of the text.
                Quoted::Stray(_) => {}
            }
        }

        let plain = &bytes[at..line_end];
        let plain = &plain[..delimiter.find(plain).unwrap_or(plain.len())];
        let is_escaped = backslashes == Backslashes::Escape
            && plain.contains(&b'\\')
            && plain.trim_ascii() != b"\\N";
        let may_span_lines = enclosed.is_some() || is_escaped;
        if let Some((text, end)) = enclosed {
            cells.push(Cell::Text(&decode(&text)));
            at = end;
        } else if is_escaped {
            let Some((text, length)) = unescape(&bytes[at..], delimiter) else {
                return Split::Open;
            };
            cells.push(Cell::Text(&decode(&text)));
            at += length;
        } else {
            // As in `"11'09"01"`: enclosed by a writer that does not escape.
            let inside = plain
                .trim_ascii()
                .strip_prefix(b"\"")
                .and_then(|rest| rest.strip_suffix(b"\""));
            cells.push(Cell::Text(&decode(
                inside
                    .filter(|_| quotes == Quotes::Enclose)
                    .unwrap_or(plain),
            )));
            at += plain.len();
        }

        if may_span_lines && at >= line_end {
            line_end = at + line_length(&bytes[at..]);
        }
        match delimiter.strip(&bytes[at..line_end]) {
            Some(rest) => at = line_end - rest.len(),
            None => return Split::Record(line_end),
        }
    }
}

fn skip_blanks(line: &[u8]) -> &[u8] {
    Delimiter::Blanks.strip(line).unwrap_or(line)
}

fn padding(bytes: &[u8], delimiter: Delimiter) -> usize {
    let is_padding =
        |byte: u8| matches!(byte, b' ' | b'\t' | b'\r') && !delimiter.may_start_with(byte);
    bytes.iter().take_while(|&&byte| is_padding(byte)).count()
}

/// An unquoted cell's text and its length, with the newline if that ends it. `None` if an escaped newline is last.
fn unescape(bytes: &[u8], delimiter: Delimiter) -> Option<(Vec<u8>, usize)> {
    let (mut text, mut at) = (Vec::new(), 0);
    while let Some(&byte) = bytes
        .get(at)
        .filter(|_| delimiter.strip(&bytes[at..]).is_none())
    {
        let escaped = bytes
            .get(at + 1)
            .filter(|_| byte == b'\\')
            .and_then(|&next| unescaped(next, delimiter));
        text.push(escaped.unwrap_or(byte));
        at += 1 + usize::from(escaped.is_some());

        if byte == b'\n' {
            return Some((text, at - 1));
        }
    }
    (at < bytes.len() || !bytes.ends_with(b"\n")).then_some((text, at))
}

enum Quoted {
    /// The text, and how many bytes lie before the delimiter or line end that follows it.
    Closed(Vec<u8>, usize),
    Open,
    /// The place of a quote that is neither escaped nor the cell's end.
    Stray(usize),
}

/// `inside` starts after the opening quote.
fn unquote(inside: &[u8], dialect: Dialect) -> Quoted {
    let (mut text, mut at) = (Vec::new(), 0);
    let escape = if dialect.backslashes == Backslashes::Escape {
        b'\\'
    } else {
        b'"'
    };

    while let Some(found) = memchr::memchr2(b'"', escape, &inside[at..]).map(|found| at + found) {
        text.extend_from_slice(&inside[at..found]);
        at = found + 1;
        let escaped = match (inside[found], inside.get(at)) {
            (b'"', Some(b'"')) => Some(b'"'),
            (b'\\', Some(&next)) => unescaped(next, dialect.delimiter),
            _ => None,
        };

        if escaped.is_some() || inside[found] == b'\\' {
            text.push(escaped.unwrap_or(b'\\'));
            at += usize::from(escaped.is_some());
            continue;
        }
        let end = at + padding(&inside[at..], dialect.delimiter);
        if matches!(inside.get(end), None | Some(b'\n'))
            || dialect.delimiter.strip(&inside[end..]).is_some()
        {
            return Quoted::Closed(text, end);
        }
        // Spark escapes quotes with a backslash, and leaves the backslashes of unquoted cells as they are.
        if escape == b'"' && inside[..found].ends_with(b"\\") {
            return unquote(
                inside,
                Dialect {
                    backslashes: Backslashes::Escape,
                    ..dialect
                },
            );
        }
        return Quoted::Stray(found);
    }
    Quoted::Open
}
