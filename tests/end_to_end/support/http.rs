//! Just enough of an HTTP/1.1 client, which sends exactly the headers it is given.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;

pub struct Response {
    pub status: u16,
    /// In lower case.
    pub headers: String,
    pub body: String,
}

impl Response {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {}", self.body))
    }
}

pub struct Connection {
    address: String,
    pub stream: BufReader<TcpStream>,
}

impl Connection {
    pub fn open(address: &str) -> io::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(std::time::Duration::from_secs(300)))?;
        Ok(Self {
            address: address.into(),
            stream: BufReader::new(stream),
        })
    }

    /// `line` is a method and a path. The body of an event stream is left unread.
    pub fn send(&mut self, line: &str, headers: &[&str], body: &str) -> io::Result<Response> {
        let mut request = format!("{line} HTTP/1.1\r\n");
        for usual in [
            format!("Host: {}", self.address),
            format!("Content-Length: {}", body.len()),
        ] {
            if !headers
                .iter()
                .any(|header| header.split(':').next() == usual.split(':').next())
            {
                request += &format!("{usual}\r\n");
            }
        }
        request.extend(
            headers
                .iter()
                .flat_map(|header| [header, "\r\n"])
                .chain(["\r\n", body]),
        );
        self.stream.get_mut().write_all(request.as_bytes())?;

        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.stream.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        let headers = head.to_ascii_lowercase();
        let length = headers
            .lines()
            .find_map(|header| header.strip_prefix("content-length:")?.trim().parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        self.stream.read_exact(&mut body)?;
        let status = head[9..12].parse().map_err(io::Error::other)?;
        Ok(Response {
            status,
            headers,
            body: String::from_utf8(body).map_err(io::Error::other)?,
        })
    }
}
