//! Holds a Parquet file to the limits on expansion, whatever its footer claims.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result as ParquetResult;
use parquet::file::reader::{ChunkReader, Length};

use crate::input::bytes::expansion::check_expansion;

/// A dictionary stores a long string once, and every row may repeat it.
const TEXT_PER_BYTE: u64 = 8;

#[derive(Clone)]
pub(super) struct Limits {
    stored: u64,
    /// False while the footer is read, which has no page header.
    checks_pages: Arc<AtomicBool>,
}

impl Limits {
    pub fn start_checking_pages(&self) {
        self.checks_pages.store(true, Relaxed);
    }

    pub fn check_bytes(&self, bytes: u64) -> io::Result<()> {
        check_expansion(self.stored, bytes)
    }

    /// Runs of equal values take next to no room, so each value counts as a byte.
    pub fn check_values(&self, values: u64) -> io::Result<()> {
        check_expansion(self.stored, values)
    }

    #[inline]
    pub fn check_text(&self, bytes: u64) -> io::Result<()> {
        check_expansion(self.stored, bytes / TEXT_PER_BYTE)
    }
}

/// Looks at each page header before the decoder does, which allocates whatever size it gives.
pub(super) struct LimitedFile {
    file: File,
    pub limits: Limits,
}

impl LimitedFile {
    pub fn open(path: &Path, stored: u64) -> io::Result<Self> {
        Ok(Self {
            file: File::open(path)?,
            limits: Limits {
                stored,
                checks_pages: Arc::default(),
            },
        })
    }
}

/// A header is a Thrift struct whose first two fields are the page's type and its size, as zigzag varints.
fn uncompressed_size(header: &[u8]) -> Option<u64> {
    const NEXT_FIELD_IS_I32: u8 = 0x15;
    let [NEXT_FIELD_IS_I32, _, NEXT_FIELD_IS_I32, size @ ..] = header else {
        return None;
    };
    let length = size.iter().position(|&byte| byte < 128)? + 1;
    Some(
        size[..length]
            .iter()
            .rfold(0, |size, &byte| size << 7 | u64::from(byte & 127))
            >> 1,
    )
}

impl Length for LimitedFile {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for LimitedFile {
    type T = <File as ChunkReader>::T;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        if self.limits.checks_pages.load(Relaxed) {
            let mut header = Vec::new();
            self.file
                .get_read(start)?
                .take(8)
                .read_to_end(&mut header)?;
            self.limits
                .check_bytes(uncompressed_size(&header).unwrap_or(0))?;
        }
        self.file.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<bytes::Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        self.file.get_bytes(start, length)
    }
}

/// The pages of one column, with their values counted.
pub(super) struct CountedPages {
    pages: Box<dyn PageReader>,
    limits: Limits,
    values: u64,
}

impl CountedPages {
    pub fn new(pages: Box<dyn PageReader>, limits: &Limits) -> Self {
        Self {
            pages,
            limits: limits.clone(),
            values: 0,
        }
    }
}

impl Iterator for CountedPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for CountedPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        let page = self.pages.get_next_page()?;
        self.values += page.as_ref().map_or(0, |page| page.num_values().into());
        self.limits.check_values(self.values)?;
        Ok(page)
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> ParquetResult<bool> {
        self.pages.at_record_boundary()
    }
}
