//! Converts between UTF-8 and the database's own encoding.
//!
//! The server could do that itself. But it fails on one byte that it cannot convert, even in a column that is not read, and
//! the stream would never get past that row. Decoding here never fails.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum TextEncoding {
    /// Also for `SQL_ASCII`, which holds any bytes. Those that are not UTF-8 are read as Windows-1252.
    #[default]
    Utf8,
    Latin1,
    Other(&'static Encoding),
}

impl TextEncoding {
    /// Takes PostgreSQL's name. `None` for the few encodings that only the server can convert.
    pub fn named(name: &str) -> Option<Self> {
        let label = match name {
            "UTF8" | "SQL_ASCII" => return Some(Self::Utf8),
            "LATIN1" => return Some(Self::Latin1),
            "LATIN7" => "iso-8859-13".into(),
            "LATIN8" => "iso-8859-14".into(),
            "LATIN9" => "iso-8859-15".into(),
            "LATIN10" => "iso-8859-16".into(),
            "WIN866" => "ibm866".into(),
            "KOI8R" => "koi8-r".into(),
            "KOI8U" => "koi8-u".into(),
            "EUC_CN" => "gbk".into(),
            _ => name.replace("WIN", "windows-").replace('_', "-"),
        };
        Encoding::for_label(label.as_bytes()).map(Self::Other)
    }

    /// The text, if its bytes need no conversion.
    #[inline]
    pub fn as_is(self, bytes: &[u8]) -> Option<&str> {
        let is_same = matches!(self, Self::Utf8) || bytes.is_ascii();
        std::str::from_utf8(bytes).ok().filter(|_| is_same)
    }

    #[inline]
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        if let Some(text) = self.as_is(bytes) {
            return text.into();
        }
        match self {
            Self::Utf8 => {
                let parts = bytes.utf8_chunks().flat_map(|chunk| {
                    [
                        chunk.valid().into(),
                        WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0,
                    ]
                });
                parts.collect::<String>().into()
            }
            Self::Latin1 => encoding_rs::mem::decode_latin1(bytes),
            Self::Other(encoding) => encoding.decode_without_bom_handling(bytes).0,
        }
    }

    /// For a statement. Its names came from the server, so the encoding has every character.
    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        match self {
            Self::Utf8 => text.as_bytes().into(),
            Self::Latin1 => text
                .chars()
                .map(|next| u8::try_from(next).unwrap_or(b'?'))
                .collect(),
            Self::Other(encoding) => encoding.encode(text).0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_encoding_of_the_server_gives_its_own_letters() {
        for (name, bytes, text) in [
            ("SQL_ASCII", &b"\xc3\xa9 \xe9"[..], "é é"),
            ("LATIN1", b"\xe9\x80", "é\u{80}"),
            ("LATIN2", b"\xb3", "ł"),
            ("LATIN5", b"\xf0", "ğ"),
            ("LATIN9", b"\xa4", "€"),
            ("ISO_8859_5", b"\xb0", "А"),
            ("WIN1252", b"\x80\x81", "€\u{81}"),
            ("WIN874", b"\xa1", "ก"),
            ("KOI8R", b"\xc1", "а"),
            ("EUC_JP", b"\xa4\xa2", "あ"),
            ("EUC_KR", b"\xb0\xa1", "가"),
            ("EUC_CN", b"\xb0\xa1", "啊"),
        ] {
            assert_eq!(
                TextEncoding::named(name).unwrap().decode(bytes),
                text,
                "{name}"
            );
        }
        assert!(TextEncoding::named("EUC_TW").is_none());
    }
}
