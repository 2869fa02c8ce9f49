//! Gives a body to the answers that hyper writes by itself, when a request's head is too long or malformed.
//!
//! hyper has no hook for those. It writes each in one piece, and no answer of a route is both an error and empty.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::http::StatusCode;
use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::problem::Problem;

pub(super) struct ExplainingStream<S> {
    stream: S,
    /// What is left to write in place of hyper's answer.
    replacement: Option<Bytes>,
}

/// The whole answer that stands for these bytes, if they are one of hyper's refusals.
fn explained(written: &[u8]) -> Option<Bytes> {
    let code = written.strip_prefix(b"HTTP/1.1 ")?.first_chunk::<3>()?;
    let status = StatusCode::from_bytes(code)
        .ok()
        .filter(StatusCode::is_client_error)?;
    let (before, after) = std::str::from_utf8(written)
        .ok()?
        .split_once("content-length: 0\r\n")?;

    let detail = match status {
        StatusCode::URI_TOO_LONG => {
            "the path and the query are longer than the limit of 65,534 bytes"
        }
        StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE => {
            "the request's head has over 100 headers, or over 400 kB"
        }
        _ => "the request is not well-formed HTTP",
    };
    let body = serde_json::to_string(&Problem::new(status, detail)).ok()?;
    let headers = format!(
        "content-type: application/problem+json\r\ncontent-length: {}\r\n",
        body.len()
    );
    Some([before, &headers, after, &body].concat().into())
}

impl<S> ExplainingStream<S> {
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            replacement: None,
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for ExplainingStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for ExplainingStream<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[io::IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self {
            stream,
            replacement,
        } = self.get_mut();
        let first = parts.first().map_or(&[][..], |part| part);
        *replacement = replacement.take().or_else(|| explained(first));
        let Some(rest) = replacement else {
            return Pin::new(stream).poll_write_vectored(context, parts);
        };

        // hyper offers the same bytes again until they are taken.
        while !rest.is_empty() {
            match ready!(Pin::new(&mut *stream).poll_write(context, rest))? {
                0 => return Poll::Ready(Ok(0)),
                written => rest.advance(written),
            }
        }
        *replacement = None;
        Poll::Ready(Ok(first.len()))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
