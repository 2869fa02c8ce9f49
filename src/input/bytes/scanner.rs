//! A window of whole lines over a stream, with the byte offset and the line count.

use std::io::{self, Read};

pub(in crate::input) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The longest line, or quoted record of several lines.
pub(in crate::input) const MAX_LINE_BYTES: usize = 1 << 20;
const FIRST_BUFFER_BYTES: usize = 64 << 10;

pub(in crate::input) const STRIPPED_NEWLINES: &str = "were its newlines stripped? `curl -d @FILE` does that, and `curl --data-binary @FILE` does not";

pub(in crate::input) fn line_too_long() -> io::Error {
    io::Error::other("the row is longer than the limit of 1 MiB (is a quote left open?)")
}

/// The length of the first line, with its `\n`.
pub(in crate::input) fn line_length(bytes: &[u8]) -> usize {
    memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1)
}

pub(in crate::input) struct Scanner<'a> {
    reader: &'a mut dyn Read,
    buffer: Vec<u8>,
    start: usize,
    /// Just past the last whole line in the buffer.
    lines_end: usize,
    filled: usize,
    exhausted: bool,
    /// The offset of the window in the stream.
    pub offset: u64,
    /// How many lines have been consumed.
    pub lines: u64,
}

impl<'a> Scanner<'a> {
    pub fn new(reader: &'a mut dyn Read, offset: u64) -> Self {
        Self::sized(reader, offset, None)
    }

    /// A request's body is often a few dozen bytes, and clearing a whole buffer would take longer than reading it.
    pub fn sized(reader: &'a mut dyn Read, offset: u64, size: Option<usize>) -> Self {
        let buffer =
            vec![0; size.map_or(FIRST_BUFFER_BYTES, |size| FIRST_BUFFER_BYTES.min(size + 1))];
        Self {
            reader,
            buffer,
            start: 0,
            lines_end: 0,
            filled: 0,
            exhausted: false,
            offset,
            lines: 0,
        }
    }

    /// One or more whole lines; only the stream's last may lack its `\n`. Empty at the end.
    pub fn window(&mut self) -> io::Result<&[u8]> {
        if self.start == self.lines_end {
            self.widen()?;
            if self.offset == 0 && self.buffer[..self.lines_end].starts_with(UTF8_MARK) {
                self.consume(UTF8_MARK.len(), 0);
            }
        }
        Ok(&self.buffer[self.start..self.lines_end])
    }

    /// Adds at least one line to the window, and says whether there was one.
    pub fn widen(&mut self) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.filled, 0);
        (self.filled, self.lines_end, self.start) =
            (self.filled - self.start, self.lines_end - self.start, 0);
        while !self.exhausted {
            if self.filled > MAX_LINE_BYTES {
                return Err(line_too_long());
            }
            if self.filled == self.buffer.len() {
                self.buffer.resize(self.filled * 2, 0);
            }
            let fresh = self.filled;
            match self.reader.read(&mut self.buffer[fresh..]) {
                Ok(0) => self.exhausted = true,
                Ok(count) => self.filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
            if let Some(at) = memchr::memrchr(b'\n', &self.buffer[fresh..self.filled]) {
                self.lines_end = fresh + at + 1;
                return Ok(true);
            }
        }
        Ok(std::mem::replace(&mut self.lines_end, self.filled) < self.filled)
    }

    #[inline]
    pub fn consume(&mut self, bytes: usize, lines: u64) {
        self.start += bytes;
        self.offset += bytes as u64;
        self.lines += lines;
    }

    /// The next line with its ending, not yet consumed. Empty at the end.
    pub fn peek_line(&mut self) -> io::Result<&[u8]> {
        let window = self.window()?;
        let length = line_length(window);
        if length > MAX_LINE_BYTES {
            Err(line_too_long())
        } else {
            Ok(&window[..length])
        }
    }

    pub fn skip_line(&mut self) -> io::Result<()> {
        let length = self.peek_line()?.len();
        self.consume(length, u64::from(length > 0));
        Ok(())
    }
}
