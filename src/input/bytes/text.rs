//! The one place for encodings and line endings.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};

use super::scanner::{Scanner, UTF8_MARK};
use super::source::{Source, read_head};
use crate::error::{Error, Result};
use crate::input::options::TextEncoding;

const HEAD_BYTES: usize = 64 << 10;
/// How much of a file's unusual lines is kept to judge it by.
const EVIDENCE_BYTES: usize = 256 << 10;

/// How much of a source is looked at before its rows are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Survey {
    /// The first rows. A reader who then meets something that they did not show asks for the whole.
    #[default]
    Head,
    Whole,
}

/// How a source's bytes are text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Charset {
    /// UTF-8 as far as was surveyed.
    #[default]
    Utf8,
    /// UTF-8 by the user's word, so anything else is a bad row.
    StatedUtf8,
    /// Each cell is UTF-8 if it is valid as such, and else Windows-1252: files that were joined or patched have both.
    Western,
    /// By a byte-order mark or the user's word.
    Declared(TextEncoding),
    /// A legacy code page, by the statistics of the text.
    Detected(TextEncoding),
}

impl Charset {
    /// The name of the code page, if it is a guess.
    pub fn guessed_name(&self) -> Option<&'static str> {
        match self {
            Self::Western => Some("Windows-1252"),
            Self::Detected(encoding) => Some(encoding.get().name()),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::input) struct Coding {
    pub charset: Charset,
    /// Whether lines end with a lone `\r`.
    bare_returns: bool,
}

impl Coding {
    /// Whether the stored bytes need no rewriting, so that they can be read from any offset.
    pub fn is_as_stored(&self) -> bool {
        !self.bare_returns && !matches!(self.charset, Charset::Declared(_) | Charset::Detected(_))
    }

    /// Hands `consume` the text with ASCII as ASCII and `\n` ending its lines.
    pub fn read<T, E: From<Error>>(
        &self,
        source: &Source,
        consume: impl FnOnce(&mut dyn Read) -> Result<T, E>,
    ) -> Result<T, E> {
        source.read(|raw| consume(&mut self.rewrite(Box::new(raw))))
    }

    fn rewrite<'a>(&self, mut text: Box<dyn Read + 'a>) -> Box<dyn Read + 'a> {
        if let Charset::Declared(encoding) | Charset::Detected(encoding) = &self.charset {
            let mut decoder = DecodeReaderBytesBuilder::new();
            text = Box::new(
                decoder
                    .encoding(Some(encoding.get()))
                    .strip_bom(true)
                    .build(text),
            );
        }
        if self.bare_returns {
            text = Box::new(ReturnsAsNewlines(text));
        }
        text
    }
}

/// What a survey of a text source found.
pub(in crate::input) struct TextSample {
    pub coding: Coding,
    /// The first whole lines, rewritten by the coding.
    pub head: Vec<u8>,
    /// Whether there is nothing after `head`.
    pub is_whole: bool,
    pub was_surveyed_whole: bool,
    /// Lines with a backslash, from as far as was surveyed.
    pub backslashed_lines: Vec<u8>,
}

impl TextSample {
    pub fn take(source: &Source, stated: Option<&TextEncoding>, survey: Survey) -> Result<Self> {
        let raw = source.head(HEAD_BYTES)?;
        let is_whole = raw.len() < HEAD_BYTES;
        if raw.starts_with(b"\xff\xfe\0\0") || raw.starts_with(b"\0\0\xfe\xff") {
            return Err(source.error("this is UTF-32 text; save it as UTF-8"));
        }

        let marked = Encoding::for_bom(&raw).map(|(encoding, _)| encoding);
        let stated = stated.map(TextEncoding::get);
        let charset = match marked.or(stated).or_else(|| unmarked_utf16(&raw)) {
            Some(encoding) if encoding != UTF_8 => Charset::Declared(encoding.into()),
            _ if stated == Some(UTF_8) => Charset::StatedUtf8,
            _ => Charset::Utf8,
        };
        let mut coding = Coding {
            charset,
            bare_returns: has_bare_returns(&raw),
        };

        let is_head_utf8 = std::str::from_utf8(&raw)
            .map_or_else(|error| !is_whole && error.error_len().is_none(), |_| true);
        if coding.charset == Charset::Utf8 && (survey == Survey::Whole || !is_head_utf8) {
            let wide_lines = coding.read(source, |text| {
                Ok::<_, Error>(lines_where(text, is_not_utf8_or_wide))
            })?;
            coding.charset = detect_charset(&wide_lines, marked.is_some());
        }

        let mut head = read_head(
            &mut coding.rewrite(Box::new(Cursor::new(&raw))),
            4 * HEAD_BYTES,
        )
        .map_err(|error| source.error(error))?;
        if head.starts_with(UTF8_MARK) {
            head.drain(..UTF8_MARK.len());
        }
        if let Some(end) = memchr::memrchr(b'\n', &head).filter(|_| !is_whole) {
            head.truncate(end + 1);
        }

        let has_backslash = |line: &[u8], _: usize| memchr::memchr(b'\\', line).is_some();
        let backslashed_lines = match survey {
            Survey::Head if !has_backslash(&head, 0) => Vec::new(),
            Survey::Head => lines_where(&mut head.as_slice(), has_backslash),
            Survey::Whole => {
                // Marks for "no value" say little, and must not crowd out the lines that say more.
                let is_telling = |line: &[u8], kept: usize| {
                    memchr::memchr_iter(b'\\', line)
                        .any(|at| kept < 1024 || line.get(at + 1) != Some(&b'N'))
                };
                coding.read(source, |text| Ok::<_, Error>(lines_where(text, is_telling)))?
            }
        };
        Ok(Self {
            coding,
            head,
            is_whole,
            was_surveyed_whole: survey == Survey::Whole,
            backslashed_lines,
        })
    }
}

/// Lines beyond ASCII, leaving room for those that are not UTF-8.
fn is_not_utf8_or_wide(line: &[u8], kept: usize) -> bool {
    !line.is_ascii() && (kept < EVIDENCE_BYTES / 2 || std::str::from_utf8(line).is_err())
}

/// The first lines that pass a test, which also gets the bytes kept so far. A fault is left for the reader to find.
fn lines_where(text: &mut dyn Read, is_wanted: impl Fn(&[u8], usize) -> bool) -> Vec<u8> {
    let (mut scanner, mut kept) = (Scanner::new(text, 0), Vec::new());
    while let Ok(window @ [_, ..]) = scanner.window()
        && kept.len() < EVIDENCE_BYTES
    {
        if is_wanted(window, kept.len()) {
            for line in window.split_inclusive(|&byte| byte == b'\n') {
                if is_wanted(line, kept.len()) {
                    kept.extend_from_slice(line);
                }
            }
        }
        let length = window.len();
        scanner.consume(length, 0);
    }
    kept
}

/// How many characters beyond ASCII are valid UTF-8, and how many bytes are not.
fn count_wide_and_stray(bytes: &[u8]) -> (usize, usize) {
    bytes.utf8_chunks().fold((0, 0), |(wide, stray), chunk| {
        (
            wide + chunk.valid().chars().filter(|c| !c.is_ascii()).count(),
            stray + chunk.invalid().len(),
        )
    })
}

fn detect_charset(wide_lines: &[u8], is_marked_utf8: bool) -> Charset {
    let (wide, stray) = count_wide_and_stray(wide_lines);
    if stray == 0 {
        return Charset::Utf8;
    }

    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(wide_lines, true);
    let guess = detector.guess(None, Utf8Detection::Deny);

    // Double-byte code pages are valid UTF-8 by chance for about one character in four.
    let is_patched_utf8 = is_marked_utf8
        || if guess.is_single_byte() {
            3 * wide > stray
        } else {
            wide > 2 * stray
        };
    if is_patched_utf8 || guess == WINDOWS_1252 {
        Charset::Western
    } else {
        Charset::Detected(guess.into())
    }
}

/// A quoted cell may hold `\n` in any file. A sample that stops between `\r` and `\n` says nothing of the line endings.
fn has_bare_returns(head: &[u8]) -> bool {
    let head = &head[..head.len().min(4098)];
    let mut unquoted = head.split(|byte| *byte == b'"').step_by(2);
    let ends_line = |at: usize| at + 2 < head.len().min(4096) && !head[at..].starts_with(b"\r\n");
    !unquoted.any(|part| part.contains(&b'\n'))
        && memchr::memchr(b'\r', head).is_some_and(ends_line)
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
        buffer[..count]
            .iter_mut()
            .filter(|byte| **byte == b'\r')
            .for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}

/// UTF-8 where the bytes are valid as such (borrowed), else Windows-1252, which covers Latin-1 (owned).
///
/// Deciding cell by cell gives the same text however the file is shared among workers.
pub(in crate::input) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }

    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let (wide, stray) = count_wide_and_stray(bytes);
    if wide <= stray {
        return legacy(bytes);
    }
    // UTF-8 with a few stray bytes, which must not garble the rest.
    bytes
        .utf8_chunks()
        .map(|chunk| chunk.valid().to_owned() + &legacy(chunk.invalid()))
        .collect()
}
