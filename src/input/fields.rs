//! Splits a record of delimited text into cells.
//!
//! The `csv` crate cannot do this job: it has no two-byte delimiter, and takes an unclosed quote, a space before
//! a quote and Spark's `\"` for data without a word.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::options::Delimiter;
use super::scanner::line_length;
use super::text::decode;
use crate::domain::unguard_formula;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Dialect {
    pub delimiter: Delimiter,
    pub quotes: Quotes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Quotes {
    Enclose,
    Literal,
}

impl Dialect {
    pub fn usual(delimiter: Delimiter) -> Self {
        Self { delimiter, quotes: if delimiter.doubled { Quotes::Literal } else { Quotes::Enclose } }
    }
}

/// The cells of one row as text, in one reused buffer. Every tabular format is read through this.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    text: String,
    ends: Vec<usize>,
    /// Whether any cell so far was not UTF-8.
    pub saw_legacy_text: bool,
}

impl Cells {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
    }

    pub fn push_bytes(&mut self, bytes: &[u8]) {
        let text = decode(bytes);
        self.saw_legacy_text |= matches!(text, Cow::Owned(_));
        self.push(&text);
    }

    /// Drops cells from the end, or adds empty ones.
    pub fn resize(&mut self, length: usize) {
        self.ends.resize(length, self.text.len());
        self.text.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells, not counting empty ones at the end.
    pub fn used_len(&self) -> usize {
        (0..self.len()).rfind(|&index| !self.get(index).is_empty()).map_or(0, |index| index + 1)
    }

    pub fn untrimmed(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else { return "" };
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    /// The trimmed cell, or nothing past the last.
    pub fn get(&self, index: usize) -> &str {
        // Also the end-of-file mark of DOS, and byte-order marks left by joining files.
        self.untrimmed(index).trim_matches(|c: char| c.is_whitespace() || c == '\x1a' || c == '\u{feff}')
    }

    /// Takes off the marks that keep a spreadsheet from running cells as formulas.
    pub fn unguard(&mut self) {
        if self.text.contains('\'') {
            let cells: Vec<String> = self.iter().map(|cell| unguard_formula(cell).to_owned()).collect();
            self.clear();
            cells.iter().for_each(|cell| self.push(cell));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Split {
    /// The record takes this many bytes, with its line ending.
    Record(usize),
    /// A quote is still open at the end of the bytes.
    Open,
    /// A quote was left open, and one on a later line does not close it.
    Unclosed,
}

/// Splits the record that `bytes` starts with.
pub(super) fn split(bytes: &[u8], dialect: Dialect, cells: &mut Cells) -> Split {
    let Dialect { delimiter, quotes } = dialect;
    cells.clear();
    let (mut at, mut line_end) = (0, line_length(bytes));
    loop {
        let opening = at + padding(&bytes[at..], delimiter);
        let mut enclosed = None;
        if quotes == Quotes::Enclose && bytes.get(opening) == Some(&b'"') {
            let inside = &bytes[opening + 1..];
            let mut found = unquote(inside, delimiter, b'"');
            if matches!(found, Quoted::Stray(stray) if stray > 0 && inside[stray - 1] == b'\\') {
                found = unquote(inside, delimiter, b'\\');
            }
            match found {
                Quoted::Closed(text, length) => enclosed = Some((text, opening + 1 + length)),
                Quoted::Open => return Split::Open,
                Quoted::Stray(stray) if opening + 1 + stray >= line_end => return Split::Unclosed,
                // As in `"Weird Al" Live`: the quotes are part of the text.
                Quoted::Stray(_) => {}
            }
        }
        if let Some((text, end)) = enclosed {
            cells.push_bytes(&text);
            at = end;
            if at >= line_end {
                line_end = at + line_length(&bytes[at..]);
            }
        } else {
            let line = &bytes[at..line_end];
            let length = delimiter.find(line).unwrap_or(line.len());
            let cell = &line[..length];
            // As in `"11'09"01"`: enclosed by a writer that does not escape.
            let unescaped = cell.trim_ascii().strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
            cells.push_bytes(unescaped.filter(|_| quotes == Quotes::Enclose).unwrap_or(cell));
            at += length;
        }
        match delimiter.strip(&bytes[at..line_end]) {
            Some(rest) => at = line_end - rest.len(),
            None => return Split::Record(line_end),
        }
    }
}

fn padding(bytes: &[u8], delimiter: Delimiter) -> usize {
    bytes.iter().take_while(|&&byte| matches!(byte, b' ' | b'\t' | b'\r') && byte != delimiter.byte).count()
}

enum Quoted {
    /// The text, and how many bytes lie before the delimiter or line end that follows it.
    Closed(Vec<u8>, usize),
    Open,
    /// The place of a quote that is neither escaped nor the cell's end.
    Stray(usize),
}

fn unquote(inside: &[u8], delimiter: Delimiter, escape: u8) -> Quoted {
    let (mut text, mut at) = (Vec::new(), 0);
    while let Some(found) = memchr::memchr2(b'"', escape, &inside[at..]).map(|found| at + found) {
        text.extend_from_slice(&inside[at..found]);
        at = found + 1;
        match (inside[found], inside.get(at)) {
            (first, Some(&second)) if first == escape && (second == b'"' || second == escape) => {
                text.push(second);
                at += 1;
            }
            (b'"', _) => {
                let end = at + padding(&inside[at..], delimiter);
                let closes = matches!(inside.get(end), None | Some(b'\n'));
                let closes = closes || delimiter.strip(&inside[end..]).is_some();
                return if closes { Quoted::Closed(text, end) } else { Quoted::Stray(found) };
            }
            (other, _) => text.push(other),
        }
    }
    Quoted::Open
}
